"""Quadrature rules."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

# In standard deviations. Beyond lie 7 parts in a million.
_NORMAL_REACH = 4.5


def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, 1)."""
    # New arrays each time, since JAX remembers the precision in which it first met one of NumPy's.
    nodes, weights = _legendre_roots(count)
    return (nodes + 1) / 2, weights / 2


_legendre_roots = functools.cache(np.polynomial.legendre.leggauss)


def even_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Even nodes on (0, 1): the midpoint rule, with Gregory's corrections of fourth order.

    Gauss's rule would leave wider gaps in the middle, through which an edge could slip.
    """
    weights = np.ones(count)
    weights[:3] = weights[:-4:-1] = np.array([26, 21, 25]) / 24
    return (np.arange(count) + 0.5) / count, weights / count


def gauss_hermite(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def crowded_nodes(
    low: Array, high: Array, centre: Array, width: Any, widest: float, t: Any
) -> tuple[Array, Array]:
    """Map t in (0, 1) to x from `low` to `high`, so that nodes crowd about `centre`.

    The spacing is in proportion to `width` at the centre. It grows with the distance from there,
    as under x = centre + width · sinh(u), and levels off in proportion to `widest`. The map is
    smooth in every argument, so a sum over the nodes converges fast and can be differentiated.

    Returns:
        x, and dx/dt.
    """
    ratio = width / (2 * widest)

    def inverse(x: Array) -> Array:
        side = jnp.where(x < centre, -1.0, 1.0)
        distance = side * (x - centre) / widest
        rest = -jnp.expm1(-distance)
        root = jnp.sqrt(rest**2 + 4 * ratio**2 * (1 - rest))
        return side * (distance + jnp.log((rest + root) / (2 * ratio)))

    first, last = inverse(low), inverse(high)
    u = first + (last - first) * t
    side = jnp.where(u < 0, -1.0, 1.0)
    decay = jnp.exp(-side * u)
    x = centre + widest * (u + side * jnp.log((decay + ratio) / (1 + ratio * decay)))
    slope = ratio / (decay + ratio) + ratio * decay / (1 + ratio * decay)
    return x, widest * (last - first) * slope


def even_normal(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Rising, even nodes for a standard normal. Unlike Hermite's, they follow a kink or a step."""
    nodes = _NORMAL_REACH * ((2 * np.arange(count) + 1) / count - 1)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def lagrange_matrix(knots: np.ndarray, x: np.ndarray, order: int = 6) -> np.ndarray:
    """The matrix that takes values at rising `knots` to their local polynomial at each x."""
    first = np.clip(np.searchsorted(knots, x) - order // 2, 0, len(knots) - order)
    near = first[:, None] + np.arange(order)
    matrix = np.zeros((len(x), len(knots)))
    for k in range(order):
        others = knots[np.delete(near, k, axis=1)]
        factors = (x[:, None] - others) / (knots[near[:, [k]]] - others)
        matrix[np.arange(len(x)), near[:, k]] = factors.prod(axis=1)
    return matrix


def integration_matrix(count: int) -> np.ndarray:
    """The matrix that takes values at `gauss_legendre`'s nodes to their integral up to each."""
    legendre, x = np.polynomial.legendre, 2 * gauss_legendre(count)[0] - 1
    series = legendre.legint(np.linalg.inv(legendre.legvander(x, count - 1)), lbnd=-1)
    return legendre.legvander(x, count) @ series / 2
