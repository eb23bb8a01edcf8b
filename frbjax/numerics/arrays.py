"""Tables whose columns are the leaves of a pytree, and the sizes to which they are padded."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

T = TypeVar("T")


def pick(values: Any, index: Any) -> Any:
    """`values[index]`, for indices that are known to be in range and not negative.

    JAX would otherwise compile several operations to wrap and check each index.
    """
    if isinstance(values, np.ndarray) and not isinstance(index, jax.Array):
        return values[index]
    at = jax.numpy.asarray(values).at[index]
    return at.get(mode="promise_in_bounds", wrap_negative_indices=False)


def first_of(values: jax.Array, count: int) -> jax.Array:
    """`values[:count]`, without compiling a program for each count."""
    if isinstance(values, jax.core.Tracer):
        return values[:count]
    return jax.device_put(np.asarray(values)[:count])


def rows(table: T, index: Any) -> T:
    """Some rows of a table: a slice, a mask or an array of indices."""
    return jax.tree.map(lambda column: column[index], table)


def joined(tables: Sequence[T]) -> T:
    """The rows of several NumPy tables, one table after another."""
    return jax.tree.map(lambda *columns: np.concatenate(columns), *tables)


def padded(table: T, length: int) -> T:
    """A NumPy table with its last row repeated up to a length, or with zeros if it has no row."""
    count = len(jax.tree.leaves(table)[0])
    if count == 0:
        return jax.tree.map(lambda column: np.zeros(length, column.dtype), table)
    return table if count == length else rows(table, np.minimum(np.arange(length), count - 1))


def grown(values: np.ndarray, shape: Sequence[int], filler: int = 0) -> np.ndarray:
    """A NumPy array, with a filler after its values along each axis up to a shape."""
    more = np.subtract(shape, values.shape)
    return np.pad(values, [(0, each) for each in more], constant_values=filler)


def bucket(count: int, per_doubling: int = 4, least_step: int = 4) -> int:
    """A count, rounded up to one of a few sizes, so that like inputs share compiled code."""
    step = max(2 ** math.floor(math.log2(max(count, 1))) // per_doubling, least_step)
    return max(-(-count // step) * step, 0)


def repeated(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows that each become several: the row of each copy, and the copy's number within it."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]


def nodes_of(
    rule: Callable[[int], tuple[np.ndarray, np.ndarray]], counts: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each entry, the node and weight with this number in the rule that has this count."""
    nodes, weights = np.zeros(len(counts)), np.ones(len(counts))
    for count in np.unique(counts).tolist():
        own = counts == count
        nodes[own], weights[own] = (values[numbers[own]] for values in rule(count))
    return nodes, weights
