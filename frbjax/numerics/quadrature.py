"""Quadrature rules."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# The clustered rule starts to crowd within _BEND of its upper limit, in ln x, which is where a host
# of 200 pc cm⁻³ puts a burst of 1,000. It ends exp(-_REACH) times nearer, at 0.03 pc cm⁻³.
_REACH = 9.0
_BEND = 0.22
# In standard deviations. Beyond lie 7 parts in a million.
_NORMAL_REACH = 4.5

NormalRule = Callable[[int], tuple[np.ndarray, np.ndarray]]
"""From a count, nodes and weights for a standard normal."""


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


def gauss_hermite(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for a standard normal, in the order in which to stagger them.

    A staggered rule gives each node of another integral just one of these, in turn. In this order
    the heavy nodes lie far apart, and the errors at that integral's ends nearly cancel.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    # A stride near the golden section, 0.38, leaves no two neighbours in turn close together. For
    # six nodes no stride does that, so their order is written out.
    stride = next(
        k for k in range(max(1, round(0.38 * count)), count + 2) if math.gcd(k, count) == 1
    )
    order = [4, 2, 0, 5, 3, 1] if count == 6 else np.arange(count) * stride % count
    return nodes[order], weights[order] / weights.sum()


def even_normal(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Rising, even nodes for a standard normal. Unlike Hermite's, they follow a kink or a step."""
    nodes = _NORMAL_REACH * ((2 * np.arange(count) + 1) / count - 1)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def end_corrections(count: int, turn: int) -> np.ndarray:
    """Factors on a midpoint rule's weights, for an integrand that is cut off at its upper end.

    Every `turn`-th node belongs to one series, which stops short of the end by its own share δ of
    a turn. By the Euler–Maclaurin formula, its last three nodes then make it exact to third order.
    """
    factors = np.ones(count)
    for last in range(turn):
        delta = (last + 0.5) / turn
        bernoulli = [delta - 0.5, delta**2 - delta + 1 / 6, delta * (delta - 0.5) * (delta - 1)]
        powers = np.vander(delta + np.arange(3), increasing=True).T
        factors[count - 1 - last - turn * np.arange(3)] += np.linalg.solve(
            powers, np.array(bernoulli) / (1, 2, 3)
        )
    return factors


def graded_step(x: np.ndarray, coarse: float, fine: float, start: float) -> np.ndarray:
    """A step that is `coarse`, and smoothly becomes `fine` about x = `start`."""
    return 1 / (1 / coarse + (1 / fine - 1 / coarse) / (1 + np.exp(start - x)))


def smooth_minimum(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The lesser of two steps, without a corner, which would spoil the convergence of a sum."""
    return (one**-8 + other**-8) ** -0.125


class Spacing:
    """An index u whose unit is a given step in x. A sum over it converges as an even one does."""

    def __init__(self, x: np.ndarray, step: np.ndarray) -> None:
        """From the step at many rising x."""
        cells = np.diff(x) * (1 / step[1:] + 1 / step[:-1]) / 2
        self.x, self.step, self.u = x, step, np.concatenate([[0], np.cumsum(cells)])

    def index(self, x: Any) -> Any:
        """u(x)."""
        return np.interp(x, self.x, self.u)

    def at(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x(u) and dx/du."""
        return np.interp(u, self.u, self.x), np.interp(u, self.u, self.step)

    def midpoints(self, low: float, high: float, multiple: int) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights of the midpoint rule in u, in a count that `multiple` divides."""
        first, last = self.index(low), self.index(high)
        count = multiple * math.ceil((last - first) / multiple)
        x, step = self.at(first + (last - first) * (np.arange(count) + 0.5) / count)
        return x, step * (last - first) / count


def interpolation_matrix(position: np.ndarray, size: int) -> np.ndarray:
    """The matrix that takes values at 0, 1, ... to their quintic interpolation at each position."""
    first = np.clip(np.floor(position).astype(int) - 2, 0, size - 6)
    matrix = np.zeros((len(position), size))
    for k in range(6):
        factors = [(position - first - j) / (k - j) for j in range(6) if j != k]
        matrix[np.arange(len(position)), first + k] = np.prod(factors, axis=0)
    return matrix


def integration_matrix(count: int) -> np.ndarray:
    """The matrix that takes values at `gauss_legendre`'s nodes to their integral up to each."""
    legendre, x = np.polynomial.legendre, 2 * gauss_legendre(count)[0] - 1
    series = legendre.legint(np.linalg.inv(legendre.legvander(x, count - 1)), lbnd=-1)
    return legendre.legvander(x, count) @ series / 2


def chebyshev_points(count: int) -> np.ndarray:
    """Interpolation nodes in (−1, 1)."""
    return np.polynomial.chebyshev.chebpts1(count)


def lagrange_basis(x: Array, count: int) -> Array:
    """The weight of each of `chebyshev_points` in interpolating at x, along a new last axis."""
    terms = [jnp.ones_like(x), x]
    while len(terms) < count:
        terms.append(2 * x * terms[-1] - terms[-2])
    inverse = np.linalg.inv(np.polynomial.chebyshev.chebvander(chebyshev_points(count), count - 1))
    return jnp.matmul(jnp.stack(terms[:count], axis=-1), inverse, precision="highest")
