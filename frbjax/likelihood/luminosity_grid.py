"""The lattice in log10 L, and how an integral's terms, a beam and φ are each laid on it."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import dynamic_update_slice_in_dim, stop_gradient

from frbjax.factors.selection import Selection
from frbjax.factors.survival import TAIL_NODES, bright_tail
from frbjax.likelihood.integral import Terms
from frbjax.likelihood.redshift_nodes import RedshiftNodes
from frbjax.numerics.lattice import cumulate, deposit, share_above
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.special import LN10, exp10, smallest, smooth_step
from frbjax.numerics.tree import Tree, static
from frbjax.parts import Piece

EUCLIDEAN_SLOPE = 1.5
"""Nearby, the volume within which a burst reaches a given flux grows as this power of L."""

HANDOVER_START = 0.9
"""In dex above the nearest node, where nodes start to take over from the Euclidean power law.

A later start shortens the lattice, but takes the power law further from z = 0, where it is exact.
"""

MARGIN = 4
"""Spare cells at each end of the lattice, for the reach of cubic weights."""

# In dex: the handover is spread over some twenty nodes, so that none of them shows.
_HANDOVER_SPAN = 0.5
# A lattice that is too short is stretched by multiples of this share, which costs it no accuracy.
_NOTCH = 1 / 16


class LatticeSizes(NamedTuple):
    """The least spacing in dex, and how many cells the lattice, a beam and a handover span."""

    cell: float
    cells: int
    beam_cells: int
    handover_cells: int

    @classmethod
    def of(cls, cell: float, extent: float, depth: float, widening: float) -> "LatticeSizes":
        """From how far apart all nodes may lie, a beam's depth, and what widths add, in dex."""
        beam_cells = math.ceil(depth / cell)
        cells = math.ceil((extent + widening - HANDOVER_START) / cell) + 2 * (beam_cells + MARGIN)
        # Half as much again leaves room for smearing, which a plan does not know.
        handover = math.ceil((2 * _HANDOVER_SPAN + 1.5 * widening) / cell) + 2
        # Rounded, so that similar catalogues share compiled code.
        return cls(cell, -(-cells // 32) * 32, beam_cells, -(-handover // 8) * 8)


class Lattice(Tree):
    """Even cells in log10 L. Kernels are power laws below `first`, and constant above `last`.

    Attributes:
        handover_cells: Within so many, the nodes of a row take over from its power law.
    """

    start: Array
    step: Array
    size: int = static()
    first: int = static()
    last: int = static()
    handover_cells: int = static()

    @classmethod
    def covering(cls, faint: Array, bright: Array, depth: Array, sizes: LatticeSizes) -> "Lattice":
        """A lattice for nodes from `faint` to `bright`, seen through a beam `depth` dex deep."""
        first, last = sizes.beam_cells + MARGIN, sizes.cells - 3
        # It stretches and moves only by whole notches and cells, so a gradient loses nothing here.
        low, bright, depth = stop_gradient((faint + HANDOVER_START, bright, depth))
        needed = jnp.maximum(
            (bright + depth - low) / (last - first - MARGIN - 1), depth / max(sizes.beam_cells, 1)
        )
        # The allowance keeps rounding from stretching a lattice that a beam fits exactly.
        notches = jnp.maximum(jnp.ceil((needed / sizes.cell - 1) / _NOTCH - 1e-3), 0)
        step = sizes.cell * (1 + _NOTCH * notches)
        # With cells at whole multiples of the step, an edge of φ falls at the same place in a cell
        # however far a plan has let the nodes reach.
        return cls(
            start=step * (jnp.floor(low / step) - first),
            step=step,
            size=sizes.cells,
            first=first,
            last=last,
            handover_cells=sizes.handover_cells,
        )

    @property
    def centres(self) -> Array:
        return self.start + self.step * np.arange(self.size)

    @property
    def beam_cells(self) -> int:
        """How many cells the deepest beam spans."""
        return self.first - MARGIN


def first_step(nodes: RedshiftNodes) -> Array:
    """The share of ln z that the nearest node stands for."""
    return nodes.dz[0] / nodes.z[0]


def density_row(
    terms: Terms, log_z_step: Array, lattice: Lattice, turn: int
) -> tuple[Array, Array]:
    """The weight of φ in each cell, over a scale, and the log of that scale.

    Widths repeat after `turn` nodes. Each of the first so many starts a series of its own, and
    gives the power law from which that series takes over.
    """
    scale = stop_gradient(jnp.maximum(jnp.max(abs(terms.weight)), smallest(terms.weight)))
    weight, log10_l = terms.weight / scale, terms.log10_l
    firsts = log10_l[:, :turn]
    # A series with widths has fewer nodes, so it takes over more slowly.
    span = _HANDOVER_SPAN * (1 if turn == 1 else 2)

    # All series hand over within one window. An earlier one keeps its power law until then.
    cells = min(lattice.handover_cells, lattice.size)
    base = stop_gradient(jnp.max(firsts))
    waits = jnp.maximum(base - ((cells - 1) * lattice.step - span) - firsts, 0.0)
    starts = firsts + stop_gradient(waits)
    position = (log10_l - lattice.start) / lattice.step
    # So nearby, every parameter moves a series as a whole, and leaves its heights as they are.
    heights = stop_gradient(log10_l - jnp.tile(starts, (1, log10_l.shape[1] // turn)))
    taken_over = weight * smooth_step((heights - HANDOVER_START) / span)
    deposited = deposit(position.ravel(), taken_over.ravel(), lattice.size)

    per_cell = lattice.step / (2 * turn * log_z_step / LN10)
    amplitudes = per_cell * weight[:, :turn] * exp10(EUCLIDEAN_SLOPE * (base - firsts))
    end = jnp.ceil((base + HANDOVER_START + span - lattice.start) / lattice.step)
    offset = jnp.clip(end.astype(jnp.int32) - cells, 0, lattice.size - cells)
    window = lattice.start + lattice.step * (offset + np.arange(cells))
    ends = starts.reshape(-1, 1) + HANDOVER_START + span
    left = jnp.sum(amplitudes.reshape(-1, 1) * smooth_step((ends - window[None]) / span), axis=0)
    whole = jnp.where(np.arange(lattice.size) < offset, jnp.sum(amplitudes), 0.0)
    shape = exp10(EUCLIDEAN_SLOPE * jnp.minimum(lattice.centres - base, HANDOVER_START + span))
    power_law = shape * dynamic_update_slice_in_dim(whole, left, offset, 0)
    own_scale = 0 if terms.log_scale is None else terms.log_scale
    return deposited + power_law, jnp.log(scale) + own_scale


def cumulative_row(
    terms: Terms, log_z_step: Array, lattice: Lattice, turn: int
) -> tuple[Array, Array]:
    """The same for ∫ φ dlog10 L above each node, in place of φ at the node."""
    masses, log_scale = density_row(terms, log_z_step, lattice, turn)
    return cumulated(masses, lattice), log_scale


def cumulated(row: Array, lattice: Lattice) -> Array:
    """That, from the row for φ itself."""
    below = row[0] / jnp.expm1(EUCLIDEAN_SLOPE * LN10 * lattice.step)
    return (below + cumulate(row)) * lattice.step


def beam_taps(selection: Selection, lattice: Lattice) -> Array:
    """For each layer, the distribution of the loss on the lattice, from one cell below zero."""
    # Two nodes to a cell leave no cell without one, even at the middle of Gauss's rule.
    losses, weights = selection.beam_losses(2 * lattice.beam_cells + 8)
    return jax.vmap(deposit, (0, 0, None))(
        1 + losses / lattice.step, weights, lattice.beam_cells + 4
    )


def luminosity_cells(lattice: Lattice, pieces: list[Piece]) -> tuple[Array, Array]:
    """φ in each cell, weighted so that its edges are kept, over a unit; and ln of that unit.

    Beyond the lattice the kernels have known shapes, so each tail is integrated by Gauss's rule
    and added to the cell where it begins.
    """
    terms = [_piece_terms(lattice, piece) for piece in pieces]
    peak = jnp.max(jnp.stack([jnp.max(logs) for logs, _ in terms]))
    log_unit = stop_gradient(jnp.maximum(peak, -1e30))
    values = sum(
        (w * jnp.exp(logs - log_unit) for logs, w in terms[1:]),
        terms[0][1] * jnp.exp(terms[0][0] - log_unit),
    )
    tails = values[lattice.size :].reshape(2, TAIL_NODES).sum(axis=1)
    index = jnp.arange(lattice.size)
    ends = jnp.where(
        index == lattice.first, tails[0], jnp.where(index == lattice.last, tails[1], 0)
    )
    return values[: lattice.size] + ends, log_unit


def _piece_terms(lattice: Lattice, piece: Piece) -> tuple[Array, Array]:
    """One piece's ln φ and weight: in each cell, then in the faint tail, then in the bright."""
    low, high, log_density = piece
    faint = lattice.start + lattice.step * lattice.first
    bright = lattice.start + lattice.step * lattice.last
    index = jnp.arange(lattice.size)

    # The cubic weights dip below zero, which φ would magnify where it falls by e-folds in a cell.
    # There they give way to linear ones. The floor and the cap keep that finite where φ is zero.
    start = jnp.clip(low, faint, bright)
    edge = jnp.maximum(log_density(start + lattice.step * np.array([0.0, 1.0])), -1e15)
    cubic_part = jnp.exp(-jnp.minimum((edge[1] - edge[0]) ** 2, 200.0))
    end = (
        lattice.last
        if high is None
        else (jnp.clip(high, start, bright) - lattice.start) / lattice.step
    )
    shares = share_above(index - (start - lattice.start) / lattice.step, cubic_part)
    shares -= share_above(jnp.asarray(index - end, float), cubic_part)

    t, dt = gauss_legendre(TAIL_NODES)
    top = faint if high is None else jnp.minimum(faint, high)
    below, (beyond, steps) = jnp.maximum(top - low, 0.0), bright_tail(bright, piece)
    nodes = jnp.concatenate([lattice.centres, top - below * t, beyond])
    weights = jnp.concatenate([shares, below * dt / lattice.step, steps / lattice.step])
    is_faint = np.pad(np.ones(TAIL_NODES), (lattice.size, TAIL_NODES))
    logs = log_density(nodes) - EUCLIDEAN_SLOPE * LN10 * jnp.maximum(faint - nodes, 0.0) * is_faint
    return jnp.where(weights != 0, logs, -jnp.inf), weights
