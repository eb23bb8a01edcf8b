"""The rows of a large catalogue, in blocks that can be shared among devices.

Bursts are sorted by brightness, so that a block's rows all lie in one window of the lattice. Below
its window a row is a Euclidean power law, which needs no storage.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from frbjax.likelihood.luminosity_grid import EUCLIDEAN_SLOPE, Lattice
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.lattice import HIGHEST
from frbjax.numerics.special import exp10, smallest
from frbjax.numerics.tree import Tree

AXIS = "bursts"
BLOCK = 256
"""Bursts in a block: few enough that its work takes tens of MB, and its rows one window."""


class Blocks(Tree):
    """Numerators as [block, burst, cell], with what `Kernels` has for each of its own rows.

    Attributes:
        offsets: Each window's first cell, or None if rows span the lattice.
        is_original: False for the copies that fill the last block.
    """

    rows: Array
    offsets: Array | None
    log_scales: Array
    ceilings: Array
    beam_of: Array | None
    is_original: Array

    def log_numerators(self, lattice: Lattice, cells: Array, log10_l0: Array) -> Array:
        """ln(row · φ). `cells` is φ, or φ through each beam if beams are not folded in."""
        log_scales = self.log_scales
        if self.beam_of is not None:
            through = jnp.einsum("bnw,kw->bnk", self.rows, cells, precision=HIGHEST)
            integrals = jnp.take_along_axis(through, self.beam_of[..., None], axis=2)[..., 0]
        elif self.offsets is None:
            integrals = jnp.matmul(self.rows, cells, precision=HIGHEST)
        else:
            windows = self._windows(lattice, cells)
            peak = jax.lax.stop_gradient(jnp.max(windows, axis=1, keepdims=True))
            peak = jnp.maximum(peak, smallest(peak))
            windows = (windows / peak).astype(self.rows.dtype)
            integrals = jnp.einsum("bnw,bw->bn", self.rows, windows, precision=HIGHEST)
            log_scales += jnp.log(peak)
        positive = (integrals > smallest(integrals)) & (log10_l0 < self.ceilings)
        logs = jnp.log(jnp.where(positive, integrals, 1.0).astype(cells.dtype))
        return jnp.where(positive, logs + log_scales, -jnp.inf)

    def _windows(self, lattice: Lattice, cells: Array) -> Array:
        """φ in each window, with all that lies below folded into its first cell."""
        assert self.offsets is not None
        width = self.rows.shape[-1]
        growth = exp10(
            EUCLIDEAN_SLOPE * lattice.step * (np.arange(lattice.size) - lattice.size // 2)
        )
        lumped = jnp.cumsum(cells * growth)[self.offsets] / growth[self.offsets]
        padded = jnp.pad(cells, (0, width))
        rest = jax.vmap(lambda at: jax.lax.dynamic_slice_in_dim(padded, at + 1, width - 1))
        return jnp.concatenate([lumped[:, None], rest(self.offsets)], axis=1)


def map_blocks(function: Callable[[Any], Any], blocks: Any, mesh: Mesh | None, at_once: int) -> Any:
    """Apply a function to some blocks at a time on each device. Reverse mode recomputes each."""

    def local(blocks: Any) -> Any:
        if at_once > 1:
            return map_in_batches(function, blocks, at_once)
        return jax.lax.map(jax.checkpoint(function), blocks)

    if mesh is None:
        return local(blocks)
    split = PartitionSpec(AXIS)
    return jax.shard_map(local, mesh=mesh, in_specs=(split,), out_specs=split, check_vma=False)(
        blocks
    )


def shard(tree: Any, mesh: Mesh | None, *, split: bool = True) -> Any:
    """Split the first axis of each array among the devices, or else copy it to all."""
    if mesh is None:
        return tree
    spec = PartitionSpec(AXIS) if split else PartitionSpec()
    return jax.lax.with_sharding_constraint(tree, NamedSharding(mesh, spec))
