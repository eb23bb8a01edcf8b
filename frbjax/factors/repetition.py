"""Repetition: how a drift scan's bursts fall among the sources that it sees.

A repeater of rate R is found to burst λ = R μ times on average, where

    μ   = T · g(z) · B_found(z, DM) / ∫ φ above the reference energy
    h_n = fraction · E[Poisson(n | λ)] / E[λ] + (1 − fraction) δ_n1

h_n is the sources seen n times for each burst that is found, and E the mean over R. The means are
taken by quadrature for any law of rates, so no index of a power law is special. They are smooth in
ln μ, and are kept as tables in it.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.arrays import pick
from frbjax.numerics.lattice import HIGHEST, cubics_through, look_up
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.special import LN10, log_weighted_sum
from frbjax.parts import Repeaters
from frbjax.parts.kinds import is_built_in

# In ln R: a range so thin is one rate.
_THINNEST = 1e-3
# A table runs from where the greatest λ is e^8 times under n, to where the least is e^7 times over.
# Beyond, the nearer end of the range of rates decides alone, to 0.001 in ln h.
_UNDER, _OVER = 8.0, 7.0
# These serve ten decades of rates and up to so many bursts. More bursts have sharper edges.
_CELLS, _SMOOTH_COUNT = 192, 30
# Gauss's nodes: over all rates; and far under, just under, just over and far over those that make n
# likeliest.
_ALL_NODES, _PEAK_NODES = 192, (20, 10, 14, 14)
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
        t, dt = bare._rule(_ALL_NODES)
        return bare._replace(log_total=log_weighted_sum(bare.log_bursts(span * t), span * dt))

    def log_bursts(self, above: Array) -> Array:
        """ln of the share of the repeaters' bursts, per unit of ln R, at `above` over `low`."""
        log_rate = self.low + above
        return self.law.log_density(log_rate / LN10) + log_rate - self.log_total

    def table(self, counts: Array, most: int, *, seen_again: bool = False) -> "RepeatTable":
        """The means for some numbers of bursts, of which `most` is the greatest.

        The first count must be 0. It stands for any number, or with `seen_again` any from 2.
        """
        cells = math.ceil(self.factor * _CELLS * math.sqrt(max(most / _SMOOTH_COUNT, 1)))
        n = jnp.where(counts > 0, counts, 2.0 if seen_again else 1.0)
        grid = _OVER + (self.span + _UNDER + _OVER) * (np.arange(cells) + 3 - cells) / (cells - 4)
        each, x = n[:, None, None], grid[None, :, None]
        above, steps = self._about_peak(each, x)
        log_excess = x + above
        of_any = _log_share_seen(log_excess[:1] + jnp.log(each[:1]), seen_again)
        exactly = _log_poisson_shape(each[1:], log_excess[1:]) - log_excess[1:]
        exactly += _log_poisson_peak(each[1:]) - jnp.log(each[1:])
        logs = log_weighted_sum(self.log_bursts(above) + jnp.concatenate([of_any, exactly]), steps)
        return RepeatTable(self, n, cubics_through(logs.ravel()))

    def _rule(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return gauss_legendre(math.ceil(self.factor * count))

    def _about_peak(self, n: Array, x: Array) -> tuple[Array, Array]:
        """Nodes in ln R over `low`, and weights. Poisson's law falls by e^20 across each side."""
        peak = jnp.clip(-x, 0, self.span)
        slope, root = n * abs(jnp.expm1(x + peak)), jnp.sqrt(n)
        under = jnp.maximum(peak - jnp.minimum(1 / (root / 7 + slope / 20), 4.0), 0.0)
        over = jnp.minimum(peak + jnp.log1p(1 / (n / (30 + 7 * root) + slope / 30)), self.span)
        # Nodes and weights are linear in these ends. One product is far quicker than four rules.
        ends = jnp.concatenate(jnp.broadcast_arrays(under, peak, over, self.span + 0 * x), axis=-1)
        starts, lengths = np.eye(4, k=-1)[..., None], (np.eye(4) - np.eye(4, k=-1))[..., None]
        rules = [
            (starts[i] + lengths[i] * t, lengths[i] * dt)
            for i, (t, dt) in enumerate(map(self._rule, _PEAK_NODES))
        ]
        nodes, steps = (
            jnp.matmul(ends, np.hstack(each), precision=HIGHEST)
            for each in zip(*rules, strict=True)
        )
        return nodes, steps


class RepeatTable(NamedTuple):
    """ln(E[Poisson(n | λ)]/E[λ]) for some n, as cubics in ln(λ/n) at the least rate.

    Attributes:
        counts: Each row's n. The first row is the sum over all n from its own upwards.
    """

    repetition: Repetition
    counts: Array
    cubics: Array

    def log_h(self, row: Array, log_mu: Array) -> Array:
        """ln of the repeaters' mean, for each row and ln μ."""
        n, span, cells = (
            pick(self.counts, row),
            self.repetition.span,
            len(self.cubics) // len(self.counts),
        )
        x = log_mu + self.repetition.low - jnp.log(n)
        inside = jnp.clip(x, -span - _UNDER, _OVER)
        position = cells - 3 + (inside - _OVER) * ((cells - 4) / (span + _UNDER + _OVER))
        # Beyond the table the nearer end of the range of rates decides alone, as a power of μ.
        # Where even the least rate gives far too many bursts, ln h is under −1,000, and needs only
        # a slope.
        slope = jnp.where(x < inside, n - 1, jnp.where(row > 0, -n * math.exp(_OVER), -1.0))
        return look_up(self.cubics, position, row * cells) + slope * (x - inside)

    def with_one_offs(self, row: Array, log_repeaters: Array, log_bursts: Array) -> Array:
        """ln of all the sources of a row: from the repeaters' mean, and from the one-offs."""
        fraction = jnp.full_like(log_repeaters, self.repetition.law.fraction)
        one_offs = jnp.where(pick(self.counts, row) == 1, 1 - fraction, 0.0)
        logs = jnp.stack([log_repeaters, log_bursts], axis=-1)
        return log_weighted_sum(logs, jnp.stack([fraction, one_offs], axis=-1))


def _log_share_seen(log_mean: Array, seen_again: bool) -> Array:
    """ln of the chance of at least one burst, or of at least two, over the mean number λ."""
    near = jnp.clip(log_mean, -_MOST_LOG_EXCESS, _MOST_LOG_EXCESS)
    mean, beyond = jnp.exp(near), log_mean - near
    share = -jnp.expm1(-mean) / mean
    if seen_again:
        series = mean * (1 / 2 - mean * (1 / 3 - mean / 8))
        share = jnp.where(mean < 0.05, series, share - jnp.exp(-mean))
    return jnp.log(share) + jnp.where(beyond > 0, -beyond, seen_again * beyond)


def _log_poisson_shape(n: Array, log_excess: Array) -> Array:
    """ln of Poisson(n | λ) over Poisson(n | n), from ln(λ/n)."""
    near = jnp.minimum(log_excess, _MOST_LOG_EXCESS)
    return n * (log_excess + 1 - jnp.exp(near) * (1 + (log_excess - near)))


def _log_poisson_peak(n: Array) -> Array:
    """ln Poisson(n | n), by Stirling's series, which unlike ln n! keeps its digits in float32."""
    series = (1 / 12 - (1 / 360 - 1 / (1260 * n**2)) / n**2) / n
    return jnp.where(n == 1, -1.0, -jnp.log(2 * math.pi * n) / 2 - series)
