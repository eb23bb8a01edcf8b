"""Samplers behind one signature. They see a log density, and no astronomy."""
