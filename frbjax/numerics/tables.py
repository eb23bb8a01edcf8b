"""Costly functions of redshift, and distributions that change with it, as tables."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.lattice import HIGHEST, interpolate, interpolate_2d
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.special import floored_log, quick_log, smallest

TAIL_LOGIT = 16.0
"""A distribution's range leaves out e⁻¹⁶, or one part in ten million, at each end."""

TAIL_DEVIATE = 5.18
"""The same share, in standard deviations of a normal distribution."""

# 128 cubics in ln(1+z) give a volume to 1e-7. They reach past the greatest `redshift.max`, 20,
# since a quadrature rule may have a knot just beyond it.
_CELLS = 128
_STEP = math.log(26) / _CELLS
# The first knot is just above zero, so that a distance over the redshift has a value there.
_NEARLY_ZERO = 1e-8

# With these, a log-normal host that evolves as the paper's do has its probabilities to 1e-3.
_REDSHIFTS = 32
_BINS = 128
# Draws are interpolated between quantiles that lie 1/16 apart in the logit.
_DRAW_LOGITS = (-TAIL_LOGIT, TAIL_LOGIT, 513)


class RedshiftTable(NamedTuple):
    """A smooth function of redshift: the cubic through each four knots.

    Attributes:
        cubics: The coefficients of t³, t², t and 1, with t in cells from the second of those knots.
    """

    cubics: Array

    @classmethod
    def of(cls, function: Callable[[Array], Array]) -> "RedshiftTable":
        values = function(jnp.asarray(np.expm1(_STEP * np.arange(_CELLS + 1)) + _NEARLY_ZERO))
        # From differences, which lose less to rounding than sums of the values would.
        value, slope = values[1:-2], jnp.diff(values)[1:-1]
        second, third = jnp.diff(values, 2)[:-1] / 2, jnp.diff(values, 3) / 6
        return cls(jnp.stack([third, second, slope - second - third, value], axis=1))

    def __call__(self, z: Any) -> Array:
        position = jnp.log(1 + z) / _STEP
        knot = jnp.clip(jnp.floor(position), 1, len(self.cubics))
        # Unsigned, so that no code is compiled to wrap a negative index around.
        row = self.cubics.at[(knot - 1).astype(jnp.uint32)].get(mode="promise_in_bounds")
        t = position - knot
        return ((row[..., 0] * t + row[..., 1]) * t + row[..., 2]) * t + row[..., 3]


class Axis(NamedTuple):
    """x = centre + scale · sinh(start + step · position): even near the centre, then ever wider."""

    centre: Any
    scale: Any
    start: Array
    step: Array

    @classmethod
    def spanning(cls, low: Any, high: Any, centre: Any, scale: Any, cells: int) -> "Axis":
        start, end = (jnp.arcsinh((x - centre) / scale) for x in (low, high))
        return cls(centre, scale, start, (end - start) / cells)

    def value(self, position: Any) -> Array:
        return self.centre + self.scale * jnp.sinh(self.start + self.step * position)

    def slope(self, position: Any) -> Array:
        return self.scale * self.step * jnp.cosh(self.start + self.step * position)

    def position(self, x: Any) -> Array:
        # Written out, since `jnp.arcsinh` takes several times as long.
        t = (x - self.centre) / self.scale
        sign = jnp.where(t < 0, -1.0, 1.0)
        return (sign * quick_log(sign * t + jnp.sqrt(1 + t * t)) - self.start) / self.step


class Tabulated(NamedTuple):
    """The distribution of a positive variable at each redshift, from its density alone.

    It holds the logit of the cumulative probability, which is smooth, and keeps both tails.

    Attributes:
        redshifts: The first axis of `logits`.
        logs: Its second, in the natural logarithm of the variable.
    """

    density: Callable[[Array, Array], Array]
    redshifts: Axis
    logs: Axis
    logits: Array

    @classmethod
    def of(
        cls,
        density: Callable[[Array, Array], Array],
        redshifts: tuple[float, Any],
        logs: tuple[float, float],
        core: tuple[Any, Any],
    ) -> "Tabulated":
        """Tabulate `density(x, z)`.

        Args:
            redshifts: The redshift under which it hardly changes, and the greatest.
            logs: The least and greatest ln x.
            core: The centre and the scale of the range of ln x in which bins are finest.
        """
        # One knot lies beyond each end of what is asked for. The first is mirrored in zero.
        along = Axis.spanning(0.0, redshifts[1], 0.0, redshifts[0], _REDSHIFTS - 3)
        along = along._replace(start=-along.step)
        across = Axis.spanning(*logs, *core, _BINS)
        nodes, weights = gauss_legendre(2)
        position = (nodes[:, None] + np.arange(_BINS)).ravel()
        x = jnp.exp(across.value(position))
        z = along.value(np.arange(1, _REDSHIFTS)) + 1e-6 * redshifts[0]
        dx = x * across.slope(position) * np.repeat(weights, _BINS)
        masses = jnp.broadcast_to(density(x[None, :], z[:, None]) * dx[None, :], (len(z), len(x)))
        masses = masses[:, :_BINS] + masses[:, _BINS:] + smallest(masses) ** 0.5
        below, above = jnp.cumsum(masses, axis=1), jax.lax.cumsum(masses, axis=1, reverse=True)
        logits = jnp.log(below[:, :-1]) - jnp.log(above[:, 1:])
        # The first row is extrapolated. As a product of matrices, the table is made only once.
        extend = np.eye(_REDSHIFTS, _REDSHIFTS - 1, -1)
        extend[0, :3] = 3, -3, 1
        across = across._replace(start=across.start + across.step)
        return cls(density, along, across, jnp.matmul(extend, logits, precision=HIGHEST))

    def log_density_of_log(self, log_x: Array, z: Array) -> Array:
        """ln p(ln x | z), from the density itself."""
        return floored_log(self.density(jnp.exp(log_x), z)) + log_x

    def below(self, x: Array, z: Array) -> Array:
        """The probability of less than x."""
        return jax.nn.sigmoid(self._logit(x, z))

    def between(self, low: Array, high: Array, z: Array) -> Array:
        """The difference of two of those, in a form that keeps its precision in both tails."""
        under, over = jnp.exp(self._logit(low, z)), jnp.exp(-self._logit(high, z))
        return jnp.maximum(1 - under * over, 0.0) / ((1 + under) * (1 + over))

    def _logit(self, x: Array, z: Array) -> Array:
        """ln of P(less than x) over P(more than x), for a positive x."""
        return interpolate_2d(
            self.logits, self.redshifts.position(z), self.logs.position(quick_log(x))
        )

    def log_range(self, z: Array) -> tuple[Array, ...]:
        """ln of the least value, the median and the greatest. They only place nodes."""
        table = jax.lax.stop_gradient(self._log_quantiles(np.array([-TAIL_LOGIT, 0, TAIL_LOGIT])))
        position = jax.lax.stop_gradient(self.redshifts.position(z))
        return tuple(jnp.interp(position, np.arange(_REDSHIFTS), column) for column in table.T)

    def log_quantile(self, logit: float, z: Array) -> Array:
        """ln of the value under which the probability has this logit."""
        return interpolate(self._log_quantiles(np.array([logit]))[:, 0], self.redshifts.position(z))

    def draw(self, key: Array, z: Array) -> Array:
        """One value for each redshift."""
        low, high, count = _DRAW_LOGITS
        level = (jax.random.logistic(key, z.shape) - low) / (high - low) * (count - 1)
        table = self._log_quantiles(np.linspace(low, high, count))
        return jnp.exp(interpolate_2d(table, self.redshifts.position(z), level))

    def _log_quantiles(self, logits: np.ndarray) -> Array:
        """As [redshift, logit]."""
        edges = jnp.arange(self.logits.shape[1], dtype=self.logits.dtype)
        rows = jax.vmap(lambda row: jnp.interp(logits, row, edges))(self.logits[1:])
        return self.logs.value(jnp.concatenate([2 * rows[:1] - rows[1:2], rows]))
