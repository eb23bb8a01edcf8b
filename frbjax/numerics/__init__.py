"""Quadrature, interpolation and special functions. Nothing here knows about bursts."""
