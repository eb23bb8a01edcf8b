"""One kernel at a time: from nodes in redshift to a row on the lattice in log10 L."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient

from frbjax.likelihood.layout import HANDOVER, MARGIN, Layout
from frbjax.likelihood.nodes import Nodes
from frbjax.numerics.lattice import cumulate, deposit
from frbjax.numerics.special import LN10, exp10, smallest
from frbjax.parts.base import Part, static
from frbjax.parts.beam import Beam

EUCLIDEAN_SLOPE = 1.5
"""Nearby, the volume within which a burst reaches a given flux grows as this power of L."""


class Lattice(Part):
    """Even cells in log10 L. Kernels are power laws below `first`, and constant above `last`."""

    start: Array
    step: Array
    size: int = static()
    first: int = static()
    last: int = static()

    @classmethod
    def covering(cls, faint: Array, bright: Array, depth: Array, layout: Layout) -> "Lattice":
        """A lattice for nodes from `faint` to `bright`, seen through a beam `depth` dex deep."""
        first, last = layout.beam_cells + MARGIN, layout.cells - 3
        low = faint + HANDOVER[0]
        step = jnp.maximum(layout.cell, (bright + depth - low) / (last - first - MARGIN))
        step = jnp.maximum(step, depth / max(layout.beam_cells, 1))
        return cls(start=low - first * step, step=step, size=layout.cells, first=first, last=last)

    @property
    def centres(self) -> Array:
        return self.start + self.step * np.arange(self.size)


def density_row(nodes: Nodes, lattice: Lattice, cycle: int) -> tuple[Array, Array]:
    """The weight of φ in each cell, over a scale, and the log of that scale.

    Widths repeat after `cycle` nodes. Each of the first so many starts a series of its own, and
    gives the power law from which that series takes over.
    """
    scale = stop_gradient(jnp.maximum(jnp.max(nodes.weight), smallest(nodes.weight)))
    weight = (nodes.weight / scale).reshape(-1, cycle * nodes.weight.shape[1])
    log10_l = nodes.log10_l.reshape(weight.shape)
    # A series with widths has fewer nodes, so it takes over more slowly.
    span = HANDOVER[1] * (1 if cycle == 1 else 2)

    def handed_over(height: Array) -> Array:
        t = jnp.clip((height - HANDOVER[0]) / span, 0, 1)
        return t * t * (3 - 2 * t)

    position = (log10_l - lattice.start) / lattice.step
    taken = weight * handed_over(log10_l - log10_l[:1])
    deposited = deposit(position.ravel(), taken.ravel(), lattice.size)

    base = stop_gradient(jnp.max(log10_l[0]))
    per_cell = lattice.step / (2 * cycle * nodes.log_z_step / LN10)
    amplitudes = per_cell * weight[0] * exp10(EUCLIDEAN_SLOPE * (base - log10_l[0]))
    left = 1 - handed_over(lattice.centres[None, :] - log10_l[0][:, None])
    shape = exp10(EUCLIDEAN_SLOPE * jnp.minimum(lattice.centres - base, HANDOVER[0] + span))
    return deposited + shape * jnp.sum(amplitudes[:, None] * left, axis=0), jnp.log(scale)


def cumulative_row(nodes: Nodes, lattice: Lattice, cycle: int) -> tuple[Array, Array]:
    """The same for ∫ φ dlog10 L above each node, in place of φ at the node."""
    masses, log_scale = density_row(nodes, lattice, cycle)
    below = masses[0] / jnp.expm1(EUCLIDEAN_SLOPE * LN10 * lattice.step)
    return (below + cumulate(masses)) * lattice.step, log_scale


def beam_taps(beam: Beam, lattice: Lattice, layout: Layout) -> Array:
    """The distribution of the loss on the lattice, from one cell below zero."""
    losses, weights = beam.losses(2 * layout.beam_cells + 8)
    return deposit(1 + losses / lattice.step, weights, layout.beam_cells + 4)
