"""The integral of any luminosity function above a luminosity, and its inverse."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.special import log_weighted_sum, safe_log
from frbjax.parts import LuminosityFunction, Piece
from frbjax.parts.fields import Value

BRIGHT_REACH = 10.0
"""In dex: φ is integrated this far past the highest threshold. A slope of −1.3 leaves 0.1% more."""

TAIL_NODES = 24
"""Gauss's rule then follows the steepest φ that is allowed over a tail's 10 dex or so."""

# Cells of about 0.003 dex, across which ln ∫ φ is nearly straight, even in a Schechter cut-off.
_CELLS = 8192
# Far below anything that is ever drawn, but finite, so that it can be interpolated.
_FLOOR = -1e30
# A tail's nodes are e to this power times closer at its start, where a cut-off would lie.
_TAIL_CROWDING = 4.0
# So many follow a Schechter cut-off wherever in the tail it lies.
_WHOLE_NODES = 192


class Survival(NamedTuple):
    """ln ∫ φ dlog10 L from each of `log10_l` upwards."""

    log10_l: Array
    log_above: Array
    top: Array

    @classmethod
    def of(
        cls, luminosity: LuminosityFunction, brightest: Array, faintest: Array | None = None
    ) -> "Survival":
        """A table that serves thresholds up to `brightest`, from `faintest` or else from L0."""
        low = luminosity.log10_l0 if faintest is None else faintest
        step = (jnp.maximum(brightest - low, 0.0) + BRIGHT_REACH) / _CELLS
        edges = low + step * np.arange(_CELLS)
        masses = jnp.full(_CELLS, _FLOOR)
        for start, end, log_density in luminosity.pieces():
            top = edges + step if end is None else jnp.minimum(edges + step, end)
            length = top - jnp.maximum(edges, start)
            piece = jnp.where(
                length > 0, log_density(top - length / 2) + safe_log(length), -jnp.inf
            )
            masses = jnp.logaddexp(masses, piece)
        ends = [jnp.inf if each.high is None else each.high for each in luminosity.pieces()]
        return cls(edges, jax.lax.cumlogsumexp(masses, reverse=True), jnp.array(ends).max())

    def above(self, log10_l: Array) -> Array:
        """The log of the integral above each luminosity."""
        position = (log10_l - self.log10_l[0]) / (self.log10_l[1] - self.log10_l[0])
        position = jnp.clip(position, 0, _CELLS - 1)
        cell = jnp.minimum(position.astype(int), _CELLS - 2)
        t = position - cell
        return (1 - t) * self.log_above[cell] + t * self.log_above[cell + 1]

    def draw(self, key: Array, log10_least: Array) -> Array:
        """One log10 L from φ above each least value."""
        target = self.above(log10_least) - jax.random.exponential(key, log10_least.shape)
        return jnp.clip(jnp.interp(-target, -self.log_above, self.log10_l), log10_least, self.top)


def bright_tail(start: Array, piece: Piece, count: int = TAIL_NODES) -> tuple[Array, Array]:
    """Nodes and weights for the integral of a piece above each start, along a new last axis."""
    t, dt = (x.reshape(*(1,) * start.ndim, -1) for x in gauss_legendre(count))
    bottom = jnp.maximum(piece.low, start)[..., None]
    reach = jnp.full_like(bottom, BRIGHT_REACH)
    if piece.high is not None:
        reach = jnp.clip(piece.high - bottom, 0.0, BRIGHT_REACH)
    rise = np.expm1(_TAIL_CROWDING * t) / np.expm1(_TAIL_CROWDING)
    d_rise = _TAIL_CROWDING * (rise + 1 / np.expm1(_TAIL_CROWDING)) * dt
    return bottom + reach * rise, reach * d_rise


def log_integral_above(luminosity: LuminosityFunction, log10_l: Value) -> Array:
    """ln ∫ φ dlog10 L above one luminosity; −inf if φ ends under it."""
    pieces, start = luminosity.pieces(), jnp.asarray(log10_l, float)
    nodes, steps = zip(*(bright_tail(start, x, _WHOLE_NODES) for x in pieces), strict=True)
    logs = [piece.log_density(at) for piece, at in zip(pieces, nodes, strict=True)]
    return log_weighted_sum(jnp.concatenate(logs), jnp.concatenate(steps))
