"""Timings of the likelihood, and the independent quadrature that checks it."""
