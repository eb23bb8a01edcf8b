"""Repetition: how a drift scan's bursts fall among the sources that it sees.

A repeater of rate R is found to burst λ = R μ times on average, where

    μ   = T · g(z) · B_found(z, DM) / ∫ φ above the reference energy
    h_n = fraction · E[Poisson(n | λ)] / E[λ] + (1 − fraction) δ_n1

h_n is the sources seen n times for each burst that is found, and E the mean over R. The means are
taken by quadrature for any law of rates, so no index of a power law is special. They are smooth in
ln μ, and are kept as tables in it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.lattice import HIGHEST, interpolate
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.special import LN10, log_weighted_sum
from frbjax.parts import Repeaters
from frbjax.parts.fields import Value
from frbjax.parts.kinds import is_built_in

# In ln R: a range so thin is one rate.
_THINNEST = 1e-3
# A table runs from where the greatest λ is e^8 times under n, to where the least is e^5 times over.
# Beyond, the nearer end of the range of rates decides alone, to 0.001 in ln h.
_UNDER, _OVER = 8.0, 5.0
# These serve ten decades of rates and up to so many bursts. More bursts have sharper edges.
_CELLS, _SMOOTH_COUNT = 192, 30
# Gauss's nodes: over all rates; and far under, just under and over those that make n likeliest.
_ALL_NODES, _PEAK_NODES = 96, (40, 16, 24)
# In ln(λ/n). Beyond, λ grows only linearly, which keeps gradients finite where ln h is under −1e5.
_MOST_LOG_EXCESS = 12.0


class Repetition(NamedTuple):
    """A law of rates with a value for every parameter. Its means are over the repeaters alone.

    Attributes:
        low: ln of the least R, and `span` ln of the greatest over that.
        log_total: ln ∫ R dN, which makes the bursts' share at each rate a density.
        factor: On the number of nodes.
    """

    law: Repeaters
    low: Array
    span: Array
    log_total: Array
    factor: float

    @classmethod
    def of(cls, law: Repeaters, factor: float = 1.0) -> "Repetition":
        """A user's law may be narrow, so it has more nodes."""
        low = LN10 * jnp.asarray(law.log10_rate_min, float)
        span = jnp.maximum(LN10 * law.log10_rate_max - low, _THINNEST)
        bare = cls(law, low, span, jnp.zeros(()), factor * (1 if is_built_in(type(law)) else 2))
        t, dt = bare._rule(2 * _ALL_NODES)
        return bare._replace(log_total=log_weighted_sum(bare.log_bursts(span * t), span * dt))

    def log_bursts(self, above: Array) -> Array:
        """ln of the share of the repeaters' bursts, per unit of ln R, at `above` over `low`."""
        log_rate = self.low + above
        return self.law.log_density(log_rate / LN10) + log_rate - self.log_total

    def with_one_offs(self, log_repeaters: Array, are_counted: Value = True) -> Array:
        """ln h from a mean over the repeaters, with the other sources if they `are_counted`."""
        fraction = jnp.full_like(log_repeaters, self.law.fraction)
        weights = jnp.stack([fraction, jnp.where(are_counted, 1 - fraction, 0.0)], axis=-1)
        return log_weighted_sum(jnp.stack([log_repeaters, jnp.zeros_like(fraction)], -1), weights)

    def seen_exactly(self, counts: Array, most: int) -> Callable[[Array, Array], Array]:
        """ln(E[Poisson(n | λ)]/E[λ]), as a function of where n is in `counts`, and of ln μ.

        `most` is the greatest of the counts.
        """
        cells = math.ceil(self.factor * _CELLS * math.sqrt(max(most / _SMOOTH_COUNT, 1)))
        n, x = counts[:, None, None], self._grid(cells)[None, :, None]
        above, steps = self._about_peak(n, x)
        logs = self.log_bursts(above) + _log_poisson_shape(n, x + above) - (x + above)
        table = log_weighted_sum(logs, steps) + _log_poisson_peak(n[..., 0]) - jnp.log(n[..., 0])

        def at(which: Array, log_mu: Array) -> Array:
            n = counts[which]
            x = log_mu + self.low - jnp.log(n)
            inside = jnp.clip(x, -self.span - _UNDER, _OVER)
            beyond = self._at_nearer_end(n, x) - self._at_nearer_end(n, inside)
            return interpolate(table.ravel(), self._position(inside, cells), which * cells) + beyond

        return at

    def seen_at_all(self, log_mu: Array) -> Array:
        """ln of that mean, summed over every n."""
        return self._mean(lambda x: -jnp.expm1(-x) / x, log_mu, slope_under=0)

    def seen_again(self, log_mu: Array) -> Array:
        """ln of the sum from n = 2."""

        def share(mean: Array) -> Array:
            small, large = jnp.minimum(mean, 0.05), jnp.maximum(mean, 0.05)
            series = small * (1 / 2 - small * (1 / 3 - small / 8))
            return jnp.where(mean < 0.05, series, -jnp.expm1(-large) / large - jnp.exp(-large))

        return self._mean(share, log_mu, slope_under=1)

    def _mean(self, share: Callable[[Array], Array], log_mu: Array, slope_under: int) -> Array:
        """For a function of λ that goes as this power of a small λ, and as 1/λ of a large one."""
        cells, (t, dt) = math.ceil(self.factor * _CELLS), self._rule(_ALL_NODES)
        above = self.span * t[None, :]
        log_means = self._grid(cells)[:, None] + above
        near = jnp.clip(log_means, -_MOST_LOG_EXCESS, _MOST_LOG_EXCESS)

        def beyond(excess: Array) -> Array:
            return jnp.where(excess > 0, -excess, slope_under * excess)

        logs = self.log_bursts(above) + jnp.log(share(jnp.exp(near))) + beyond(log_means - near)
        table, x = log_weighted_sum(logs, self.span * dt[None, :]), log_mu + self.low
        inside = jnp.clip(x, -self.span - _UNDER, _OVER)
        return interpolate(table, self._position(inside, cells)) + beyond(x - inside)

    def _rule(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return gauss_legendre(math.ceil(self.factor * count))

    def _grid(self, cells: int) -> Array:
        """A table's x, which is ln(λ/n) at the least rate. Its ends have a cell to spare."""
        return _OVER + (self.span + _UNDER + _OVER) * (np.arange(cells) + 3 - cells) / (cells - 4)

    def _position(self, x: Array, cells: int) -> Array:
        return cells - 3 + (x - _OVER) * (cells - 4) / (self.span + _UNDER + _OVER)

    def _about_peak(self, n: Array, x: Array) -> tuple[Array, Array]:
        """Nodes in ln R over `low`, and weights. Poisson's law falls by e^20 across each side."""
        peak = jnp.clip(-x, 0, self.span)
        slope, root = n * abs(jnp.expm1(x + peak)), jnp.sqrt(n)
        under = jnp.maximum(peak - jnp.minimum(1 / (root / 7 + slope / 20), 4.0), 0.0)
        over = jnp.minimum(peak + jnp.log1p(1 / (n / (30 + 7 * root) + slope / 30)), self.span)
        # Nodes and weights are linear in these ends. One product is far quicker than three rules.
        ends = jnp.concatenate(jnp.broadcast_arrays(under, peak, over), axis=-1)
        starts, lengths = np.eye(3, k=-1)[..., None], (np.eye(3) - np.eye(3, k=-1))[..., None]
        rules = [
            (starts[i] + lengths[i] * t, lengths[i] * dt)
            for i, (t, dt) in enumerate(map(self._rule, _PEAK_NODES))
        ]
        nodes, steps = (
            jnp.matmul(ends, np.hstack(each), precision=HIGHEST)
            for each in zip(*rules, strict=True)
        )
        return nodes, steps

    def _at_nearer_end(self, n: Array, x: Array) -> Array:
        """What a table becomes beyond either end, up to a constant."""
        return _log_poisson_shape(n, jnp.clip(0.0, x, x + self.span)) - x - jnp.maximum(x, 0.0)


def _log_poisson_shape(n: Array, log_excess: Array) -> Array:
    """ln of Poisson(n | λ) over Poisson(n | n), from ln(λ/n)."""
    near = jnp.minimum(log_excess, _MOST_LOG_EXCESS)
    return n * (log_excess + 1 - jnp.exp(near) * (1 + (log_excess - near)))


def _log_poisson_peak(n: Array) -> Array:
    """ln Poisson(n | n), by Stirling's series, which unlike ln n! keeps its digits in float32."""
    series = (1 / 12 - (1 / 360 - 1 / (1260 * n**2)) / n**2) / n
    return jnp.where(n == 1, -1.0, -jnp.log(2 * math.pi * n) / 2 - series)
