"""Priors, samplers behind one signature, results and their files."""
