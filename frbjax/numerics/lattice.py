"""Cubic (Catmull–Rom) interpolation on an even lattice, and what follows from it.

Positions are in cells. Depositing a weight is the transpose of interpolating, so a deposited row
times a function's lattice values is the weighted sum of that function, to third order. Linear
weights would be off by half a percent in a Schechter cut-off, and have no second derivative.
"""

import functools
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from frbjax.numerics.arrays import pick

Value: TypeAlias = Any

HIGHEST = jax.lax.Precision.HIGHEST
# Cells in each block of `correlate`: about the length of a beam, so that little of a block is zero.
_BLOCK = 32
# The four weights' coefficients of t³, t², t and 1, at a share t of the way across a cell.
_CUBICS = np.array([[-1, 3, -3, 1], [2, -5, 4, -1], [-1, 0, 1, 0], [0, 2, 0, 0]]) / 2
_SLOPES = _CUBICS[:3] * [[3], [2], [1]]


def cubic_weights(position: Array, total: ArrayLike = 1.0) -> tuple[Array, Array]:
    """The cell at or below each position, and the shares of `total` from one below to two above."""
    cell = jnp.floor(position)
    t = position - cell
    return cell.astype(jnp.int32), _shares(t, jnp.full_like(t, total))


@jax.custom_jvp
def _shares(t: Array, total: Array) -> Array:
    """All four at once: for each of a stack of four, XLA would work out the arguments anew."""
    return total[..., None] * _polynomial(_CUBICS.reshape(4, *(1,) * t.ndim, 4), t[..., None])


@_shares.defjvp
def _shares_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """Here a stack is quicker, since reverse mode turns it into slices and not into sums."""

    def stacked(t: Array, total: Array) -> Array:
        return jnp.stack([total * each for each in _cubics(t)], axis=-1)

    return _shares(*primals), jax.jvp(stacked, primals, tangents)[1]


@jax.custom_jvp
def _cubics(t: Array) -> list[Array]:
    return [_polynomial(cubic, t) for cubic in _CUBICS.T]


# Written out, since reverse mode would store an array for each product.
_cubics.defjvps(lambda dt, _, t: [dt * _polynomial(slope, t) for slope in _SLOPES.T])


def _polynomial(coefficients: Value, t: Array) -> Array:
    if isinstance(coefficients, np.ndarray):
        coefficients = coefficients.astype(t.dtype)
    return functools.reduce(lambda value, next_: value * t + next_, coefficients)


def cubics_through(values: Value, xp: Any = jnp) -> Value:
    """The coefficients of each cell's cubic, along a new last axis. The cells run along the first.

    Outside compiled code, give NumPy as `xp`.
    """
    size, padded = len(values), xp.concatenate([values[:1], values, values[-1:], values[-1:]])
    near = xp.stack([padded[k : k + size] for k in range(4)], axis=-1)
    if xp is np:
        return near @ _CUBICS.T
    return jnp.matmul(near, _CUBICS.T.astype(near.dtype), precision=HIGHEST)


def look_up_columns(cubics: Value, position: Array) -> list[Array]:
    """Each column of a table, as `look_up` finds one. `cubics` is [cell, column, power]."""
    cell = jnp.floor(position)
    own, t = pick(cubics.reshape(len(cubics), -1), cell.astype(jnp.int32)), position - cell
    powers = jnp.unstack(own, axis=-1)
    return [_polynomial(powers[first : first + 4], t) for first in range(0, len(powers), 4)]


def look_up(cubics: Array, position: Array, first: ArrayLike = 0) -> Array:
    """A table at each position, which must lie within it.

    One gather of a cell's cubic is ten times quicker than four of the values. Where several tables
    lie end to end, `first` is the cell from which each position counts.
    """
    cell = jnp.floor(position)
    own, t = pick(cubics, cell.astype(jnp.int32) + first), position - cell
    return ((own[..., 0] * t + own[..., 1]) * t + own[..., 2]) * t + own[..., 3]


def interpolate(values: Array, position: Array, first: ArrayLike = 0) -> Array:
    """`values` at each position, which must lie between 1 and len(values) − 2 or on a cell."""
    return look_up(cubics_through(values), jnp.clip(position, 0, len(values) - 1), first)


def lagrange_weights(t: Value) -> list[Value]:
    """The weights of the knots at −1, 0, 1 and 2 in the cubic through all four, at t."""
    inner, outer = t * (t - 1), (t + 1) * (t - 2)
    return [inner * (2 - t) / 6, outer * (t - 1) / 2, -outer * t / 2, inner * (t + 1) / 6]


def interpolate_2d(values: Array, row: Array, column: Array) -> Array:
    """A table at each pair of positions. Beyond its last cell but one, it is constant."""
    height, width = values.shape
    # Just short of the end, so that the four cells about a position exist.
    row, column = jnp.clip(row, 1, height - 2.001), jnp.clip(column, 1, width - 2.001)
    # With four rows interleaved, the 16 cells about a position lie together. Their gradient is then
    # one scatter, and takes half the time that square patches or short rows do.
    interleaved = jnp.stack([values[k : height - 3 + k] for k in range(4)], axis=-1).ravel()
    starts = 4 * ((row.astype(jnp.int32) - 1) * width + column.astype(jnp.int32) - 1)
    patches = jax.vmap(
        lambda at: jax.lax.dynamic_slice(interleaved, (at,), (16,), allow_negative_indices=False)
    )(starts.ravel())
    down, across = (each - jnp.floor(each) for each in (row, column))
    return _bicubic(patches.reshape(*starts.shape, 16), down, across)


def _patch_value(patches: Array, down: Array, across: Array) -> Array:
    """The value at these shares of the way down and across the middle cell of each patch."""
    cells, weights = jnp.unstack(patches, axis=-1), _cubics(across)
    rows = (sum(weights[j] * cells[4 * j + k] for j in range(4)) for k in range(4))
    return functools.reduce(jnp.add, map(jnp.multiply, _cubics(down), rows))


_bicubic = jax.custom_jvp(_patch_value)


@_bicubic.defjvp
def _bicubic_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    """A patch's 16 weights are one array here, which reverse mode fills in one pass and not 16."""
    patches, down, across = primals
    value, slope = jax.jvp(functools.partial(_patch_value, patches), (down, across), tangents[1:])
    cubics, cell = _CUBICS.reshape(4, *(1,) * value.ndim, 4), np.arange(16)
    down, across = (jnp.broadcast_to(t, value.shape)[..., None] for t in (down, across))
    weights = _polynomial(cubics[..., cell % 4], down) * _polynomial(cubics[..., cell // 4], across)
    return value, slope + jnp.sum(weights * tangents[0], axis=-1)


def deposit(position: Array, weight: Array, size: int) -> Array:
    """Spread weights over a lattice. What falls beyond its ends is dropped."""
    # Not `clip`: XLA would then hand the whole gradient to a library that runs it op by op.
    position = jnp.where((position < -3) | (position > size + 1), -3, position)
    cell, shares = cubic_weights(position, weight)
    # One scatter of four-wide rows costs much less than four scatters.
    columns = jnp.zeros((size + 5, 4), shares.dtype)
    columns = columns.at[jnp.clip(cell + 3, 0, size + 4)].add(shares, mode="promise_in_bounds")
    return functools.reduce(jnp.add, (columns[4 - k : 4 - k + size, k] for k in range(4)))


def deposit_linearly(position: Array, weight: Array, size: int) -> Array:
    """The same for positions from 0 to `size` − 1, with shares that are never negative."""
    cell = jnp.clip(jnp.floor(position), 0, size - 2)
    index, t = cell.astype(jnp.int32), position - cell
    return jnp.zeros(size, t.dtype).at[index].add(weight * (1 - t)).at[index + 1].add(weight * t)


def cumulate(masses: Array) -> Array:
    """The mass below each cell's centre, with Gregory's fourth-order correction."""
    padded = jnp.pad(masses, 1)
    return jnp.cumsum(masses) - masses / 2 - (padded[2:] - padded[:-2]) / 24


def share_above(distance: Value, cubic_part: Value = 1.0, xp: Any = jnp) -> Value:
    """A cell's quadrature weight in an integral that starts `distance` cells below it.

    It is the integral of the cell's interpolating function: the cubic one at `cubic_part` 1, and
    at 0 the linear one, which is less accurate but never negative. Outside compiled code,
    give NumPy as `xp`.
    """
    t = xp.where(distance > 0, distance, -distance)
    near, far = xp.maximum(1 - t, 0), xp.maximum(2 - t, 0)
    linear = near * near / 2
    outer = far**3 * (far / 8 - 1 / 6)
    inner = 0.5 - t + t**3 * (5 / 6 - 0.375 * t)
    beyond = linear + cubic_part * (xp.where(t > 1, outer, inner) - linear)
    return xp.where(distance > 0, 1 - beyond, beyond)


def correlate(values: Array, taps: Array) -> Array:
    """out[j] = Σ taps[m] · values[j + m − 1], with zeros beyond the ends.

    Written as a banded matrix product in blocks. XLA's own convolution is slow on a CPU, and an
    FFT would lose the small values, which span tens of decades here.
    """
    size, blocks = len(values), -(-len(values) // _BLOCK)
    reach = -(-(len(taps) - 1) // _BLOCK) + 1
    padded = jnp.pad(values, (1, (blocks + reach) * _BLOCK - size - 1)).reshape(-1, _BLOCK)
    windows = jnp.concatenate([padded[k : k + blocks] for k in range(reach)], axis=1)
    # Rows one longer than the matrix's shift by one at each wrap, which makes it Toeplitz.
    width = reach * _BLOCK
    band = jnp.tile(jnp.pad(taps, (0, width + 1 - len(taps))), _BLOCK)[: _BLOCK * width]
    out = jnp.matmul(windows, band.reshape(_BLOCK, width).T, precision=HIGHEST)
    return out.reshape(-1)[:size]
