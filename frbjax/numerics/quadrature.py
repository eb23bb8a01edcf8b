"""Quadrature rules."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# The clustered rule reaches to within exp(-_REACH) * _BEND of its upper limit, in ln x.
_REACH = 9.0
_BEND = 0.22


def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, 1)."""
    # Not cached: JAX remembers the precision in which it first met a NumPy array.
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def clustered_rule(low: Array, high: Array, count: int) -> tuple[Array, Array]:
    """Rising nodes and weights for ∫ dx: even in ln x, then crowding geometrically on `high`.

    This is the midpoint rule in t, where ln(high/x) ∝ softplus(t). It resolves a feature of any
    width at the upper limit. Gauss's rule would need fewer nodes for a smooth integrand, but
    leaves gaps in which a cut in luminosity would go unseen.
    """
    span = jnp.log(high / low) / _BEND
    step = (span + _REACH) / count
    t = span - step * (np.arange(count) + 0.5)
    nodes = high * jnp.exp(-_BEND * jax.nn.softplus(t))
    remainder = np.zeros(count)
    remainder[-1] = math.exp(-_REACH)
    return nodes, nodes * _BEND * (step * jax.nn.sigmoid(t) + remainder)


def clustered_count(ratio: float, spacing: float) -> int:
    """How many nodes `clustered_rule` needs for high/low = `ratio`, at a spacing in ln x."""
    return math.ceil((math.log(ratio) + _BEND * _REACH) / spacing)
