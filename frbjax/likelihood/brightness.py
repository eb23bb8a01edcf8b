"""The factor B: how many bursts would look as bright as one does, or at least as bright.

    B(x)       = ∫ dlog ε p(log ε) φ(x − log ε)
    B_above(x) = the same, with φ integrated above x − log ε

x is the log10 of the luminosity or energy that would give that brightness at the beam's centre.
Both are tabulated once for each beam, on an even lattice in x. The tables are linear in φ.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.survival import bright_tail
from frbjax.numerics.lattice import correlate, cubics_through, cumulate, look_up, share_above
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.special import LOWEST_LOG, log_weighted_sum
from frbjax.parts import Piece
from frbjax.parts.quantity import Quantity

# log10 of erg/s. A burst of 1 Jy has these luminosities at 3 kpc, and at 1,000 times z = 4's.
_FAINTEST, _BRIGHTEST = 31.0, 49.0

# In dex: they serve brightnesses within this of 1 Jy. For others, the lattice grows in such steps.
_USUAL_BRIGHTNESS = 3.0

SPARE_TAPS = 4
"""The cells that cubic weights reach beyond the ends of a beam."""


class Lattice(NamedTuple):
    """`size` even cells in log10 X, `step` dex apart from `start`. A beam spans `taps` of them.

    `softness` is the scale in dex over which each edge of φ is spread. The spreading leaves the
    integral of any cubic as it is, and keeps nodes that lie that far apart from missing the edge.
    """

    start: Any
    step: float
    size: int
    taps: int
    softness: float

    @classmethod
    def of(
        cls,
        quantity: Quantity,
        log10_brightnesses: np.ndarray,
        depth: float,
        step: float,
        softness: float = 0.0,
    ) -> "Lattice":
        """For bursts and thresholds of these brightnesses, through beams `depth` dex deep."""
        under, over = (
            _USUAL_BRIGHTNESS * math.floor(np.max(side, initial=0.0) / _USUAL_BRIGHTNESS)
            for side in (-log10_brightnesses, log10_brightnesses - 2)
        )
        # On whole steps, so that an edge of φ falls at the same place in a cell of any lattice.
        start = step * math.floor((_FAINTEST + quantity.log10_seconds - under) / step)
        taps = math.ceil(depth / step) + SPARE_TAPS
        return cls(
            start,
            step,
            math.ceil((_BRIGHTEST - _FAINTEST + under + over) / step) + taps,
            taps,
            max(softness, step),
        )

    @property
    def depth(self) -> float:
        """In dex: no beam has a greater loss."""
        return self.step * (self.taps - SPARE_TAPS)

    def cells(self, pieces: list[Piece]) -> tuple[Array, Array]:
        """φ in each cell, over a unit that keeps it within float32; and ln of that unit.

        A cell near an edge of φ has the share of its cubic weights that lies inside the edge, so
        any sum over the table is differentiable in that edge. The last cell holds all beyond it.
        """
        logs, weights = (jnp.stack(x) for x in zip(*map(self._piece, pieces), strict=True))
        logs = jnp.where(weights != 0, logs, -jnp.inf)
        log_unit = jax.lax.stop_gradient(jnp.maximum(jnp.max(logs), LOWEST_LOG))
        values = jnp.sum(weights * jnp.exp(logs - log_unit), axis=0)
        last = self.size - 1
        return jnp.append(values[:last], jnp.sum(values[last:])), log_unit

    def _piece(self, piece: Piece) -> tuple[Array, Array]:
        """One piece's ln φ and weight in each cell but the last, and then at nodes beyond."""
        low, high, log_density = piece
        centres = self.start + self.step * np.arange(self.size - 1)

        # Cubic weights dip below zero, which φ would magnify where it falls by e-folds in a cell.
        # There they give way to linear ones. The floor keeps that finite where φ is zero.
        at_edge = jnp.maximum(log_density(low + self.step * jnp.arange(2.0)), -1e15)
        cubic_part = jnp.exp(-jnp.minimum((at_edge[1] - at_edge[0]) ** 2, 200.0))
        shares = share_above((centres - low) / self.softness, cubic_part)
        if high is not None:
            shares -= share_above((centres - jnp.maximum(high, low)) / self.softness, cubic_part)

        beyond, steps = bright_tail(jnp.asarray(centres[-1] + self.step / 2), piece)
        return log_density(jnp.append(centres, beyond)), jnp.append(shares, steps / self.step)


class Brightness(NamedTuple):
    """B through each layer of each beam, and then B_above, end to end as cubics."""

    lattice: Lattice
    cubics: Array

    @classmethod
    def of(cls, lattice: Lattice, cells: Array, taps: Array) -> "Brightness":
        """From `Lattice.cells`, and the `beam_taps` of every layer."""
        both = jnp.stack([cells, lattice.step * cumulate(cells[::-1])[::-1]])
        # A beam carries no cell beyond the lattice's end, so the last few are not whole.
        is_whole = np.arange(lattice.size) < lattice.size - lattice.taps
        tables = jax.vmap(lambda row: jax.vmap(correlate, (None, 0))(row, taps))(both)
        return cls(lattice, cubics_through((tables * is_whole[None, None]).ravel()))

    def at(self, log10_l: Array, layer: Array, is_limit: Array) -> Array:
        """B, or B_above for a limit. Under the lattice it is constant, and above it zero."""
        start, step, size = self.lattice[:3]
        position = jnp.clip((log10_l - start) / step, 2, size - 3)
        first = size * layer + jnp.where(is_limit, len(self.cubics) // 2, 0)
        return look_up(self.cubics, position, first.astype(jnp.int32))


def log_mean_phi(pieces: list[Piece], starts: Array, widths: Array, shares: Array) -> Array:
    """ln of the mean of φ over a mixture of ranges in log10 X, which are given as [range, term].

    Each range is cut at the edges of each piece, so unlike a table this sees every edge exactly. It
    never underflows. A range may have no width.
    """
    logs, weights = [], []
    for low, high, log_density in pieces:
        top = jnp.inf if high is None else high - starts
        first = jnp.clip(low - starts, 0, widths)
        length = jnp.clip(top, first, widths) - first
        is_inside = (starts >= low) & (top > 0)
        share = jnp.where(widths > 0, length / jnp.where(widths > 0, widths, 1.0), is_inside)
        for t, dt in zip(*gauss_legendre(2), strict=True):
            logs.append(log_density(starts + first + length * float(t)))
            weights.append(shares * share * float(dt))
    return log_weighted_sum(jnp.vstack(logs), jnp.vstack(weights), axis=0)
