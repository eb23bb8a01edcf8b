"""Quadrature rules."""

import dataclasses
import math
from typing import Any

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


def gauss_hermite(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for a standard normal, in the order in which to stagger them.

    A staggered rule gives each node of another integral just one of these, in turn. In this order
    the heavy nodes lie far apart, and the errors at that integral's ends nearly cancel.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    stride = next(
        k for k in range(max(1, round(0.38 * count)), count + 2) if math.gcd(k, count) == 1
    )
    order = [4, 2, 0, 5, 3, 1] if count == 6 else np.arange(count) * stride % count
    return nodes[order], weights[order] / weights.sum()


@dataclasses.dataclass(frozen=True)
class Graded:
    """Even steps in an index u, which are `coarse` in x, but `fine` from x = `start` to `end`."""

    coarse: float
    fine: float
    start: float
    end: float = 100.0

    def index(self, x: Any, xp: Any = np) -> Any:
        """u(x), with NumPy or with jax.numpy."""
        inside = xp.logaddexp(0, x - self.start) - xp.logaddexp(0, x - self.end)
        return x / self.coarse + (1 / self.fine - 1 / self.coarse) * inside

    def at(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x(u) and dx/du."""
        grid = np.linspace(-60, 60, 2401)
        x = np.interp(u, self.index(grid), grid)
        for _ in range(4):
            step = 2e-5 / (self.index(x + 1e-5) - self.index(x - 1e-5))
            x -= (self.index(x) - u) * step
        return x, step

    def midpoints(
        self, low: float, high: float, multiple: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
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
