"""Mapping over many items in bounded memory."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def stack_trees(trees: Sequence[Any]) -> Any:
    """One pytree of NumPy arrays, in which a new first axis runs over `trees`."""
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def map_points(
    function: Callable[[Any], jax.Array], points: Sequence[dict[str, float]]
) -> jax.Array:
    """A function at each point in turn, compiled once. Points with no values are all alike."""
    if not points[0]:
        return jnp.repeat(function({})[None], len(points), axis=0)
    return jax.lax.map(function, stack_trees(points))


def map_in_batches(function: Callable[[Any], Any], items: Any, batch: int) -> Any:
    """`vmap(function)(items)`, at most `batch` items at a time."""
    return in_batches(jax.vmap(function), items, batch)


def in_batches(mapped: Callable[[Any], Any], items: Any, batch: int) -> Any:
    """A function that gives one result for each item, called on at most `batch` items at a time.

    Unlike `lax.map`, it compiles no second copy for the remainder: the last batch overlaps the one
    before. Results are written in place, and reverse mode recomputes each batch.
    """
    count = len(jax.tree.leaves(items)[0])
    if count <= batch:
        return mapped(items)
    steps = -(-count // batch)
    batch = -(-count // steps)

    @jax.checkpoint
    def compute(start: jax.Array) -> Any:
        return mapped(jax.tree.map(lambda x: jax.lax.dynamic_slice_in_dim(x, start, batch), items))

    def write(index: jax.Array, out: Any) -> Any:
        start = jnp.minimum(index * batch, count - batch)
        return jax.tree.map(
            lambda whole, part: jax.lax.dynamic_update_slice_in_dim(whole, part, start, 0),
            out,
            compute(start),
        )

    shapes = jax.eval_shape(compute, 0)
    empty = jax.tree.map(lambda x: jnp.zeros((count, *x.shape[1:]), x.dtype), shapes)
    return jax.lax.fori_loop(0, steps, write, empty)
