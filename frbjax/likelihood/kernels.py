"""One kernel at a time: from nodes in redshift to a row on the lattice in log10 L."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient

from frbjax.likelihood.layout import HANDOVER, MARGIN, NEARBY_Z, NEAREST_Z, Layout
from frbjax.numerics.lattice import cumulate, deposit
from frbjax.numerics.quadrature import clustered_rule
from frbjax.numerics.special import LN10, exp10, smallest
from frbjax.parts import Model
from frbjax.parts.base import Part, static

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


class Nodes(NamedTuple):
    """A quadrature rule in rising redshift, whose integrand lacks only φ(`log10_l`)."""

    log10_l: Array
    weight: Array
    log_z_step: Array
    """The share of ln z that the first node stands for."""


def nearest_redshift(z_top: Array) -> Array:
    """Where the nodes start, for an integral that ends at `z_top`."""
    return NEAREST_Z * jnp.minimum(z_top / NEARBY_Z, 1.0)


def volume_nodes(
    model: Model, layout: Layout, log10_brightness: Array, z_top: Array
) -> tuple[Array, Nodes]:
    """Redshifts up to `z_top`, and the nodes of ∫ V(z) dz for a given brightness."""
    z, dz = clustered_rule(nearest_redshift(z_top), z_top, layout.z_nodes)
    log10_l = log10_brightness + model.log10_dimming(z)
    return z, Nodes(log10_l, dz * model.source_density(z), dz[0] / z[0])


def density_row(nodes: Nodes, lattice: Lattice) -> tuple[Array, Array]:
    """The weight of φ in each cell, over a scale, and the log of that scale."""
    scale = stop_gradient(jnp.maximum(jnp.max(nodes.weight), smallest(nodes.weight)))
    weight = nodes.weight / scale
    deposited = deposit((nodes.log10_l - lattice.start) / lattice.step, weight, lattice.size)

    height = jnp.minimum(lattice.centres - nodes.log10_l[0], HANDOVER[1])
    per_cell = weight[0] * lattice.step / (2 * nodes.log_z_step / LN10)
    power_law = per_cell * exp10(EUCLIDEAN_SLOPE * height)
    t = jnp.clip((height - HANDOVER[0]) / (HANDOVER[1] - HANDOVER[0]), 0, 1)
    handed_over = t * t * (3 - 2 * t)
    return handed_over * deposited + (1 - handed_over) * power_law, jnp.log(scale)


def cumulative_row(nodes: Nodes, lattice: Lattice) -> tuple[Array, Array]:
    """The same for ∫ φ dlog10 L above each node, in place of φ at the node."""
    masses, log_scale = density_row(nodes, lattice)
    below = masses[0] / jnp.expm1(EUCLIDEAN_SLOPE * LN10 * lattice.step)
    return (below + cumulate(masses)) * lattice.step, log_scale
