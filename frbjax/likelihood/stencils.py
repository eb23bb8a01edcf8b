"""Reading the grid: where a burst's term lies among the anchors, and its value between them.

The anchors are made-up bursts, which `grid` lays out along these axes. ln of a term is a cubic
through the logs of its four nearest anchors along each axis.
"""

import functools
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.arrays import pick
from frbjax.numerics.lattice import lagrange_weights
from frbjax.numerics.special import LOWEST_LOG

LEAST_DM = 2.0
"""In pc cm⁻³: the DM_E at which the axis of DM begins."""

# In pc cm⁻³: the DM_E above which the steps in ln DM_E become the finer.
_USUAL_DM = 30.0

# The steps in ln DM_E, under and above that; and the step in the third axis.
_DM_STEPS, _THIRD_STEP = (0.5, 0.22), 0.35


class Planes(NamedTuple):
    """One row for each set of anchors that differ only along the axes.

    Attributes:
        first: The first anchor's place among the terms. Brightness then runs fastest, DM slowest.
        dms: How many nodes the axis of DM has; and so too `thirds` and `brightnesses`.
        third_start: The third axis' first node.
        first_dm: The first anchor's DM_E.
        dm_starts: For each row of a response, the node in DM at which its anchors begin.
    """

    first: Any
    dms: Any
    thirds: Any
    brightnesses: Any
    third_start: Any
    first_dm: Any
    dm_starts: Any

    @property
    def anchors(self) -> int:
        """How many all the planes have."""
        return int(np.max(self.first + self.dms * self.thirds * self.brightnesses))


class Served(NamedTuple):
    """For each term that is read from the grid: its plane, its row of a response, and its shift."""

    plane: Any
    layer: Any
    log10_shift: Any


class Axes(NamedTuple):
    """What all planes share. `has_third` says whether any is interpolated along a third axis."""

    step: float
    log10_step: float
    shear: float
    is_by_width: bool
    has_third: bool

    def dm_position(self, dm: Any, xp: Any = jnp) -> Any:
        """Where a DM_E lies along its axis, in nodes."""
        coarse = xp.log(dm / LEAST_DM) / _DM_STEPS[0]
        return (
            coarse + xp.log((dm + _USUAL_DM) / (LEAST_DM + _USUAL_DM)) / _DM_STEPS[1]
        ) / self.step

    def third_position(self, disc: Any, log10_width: Any, xp: Any = jnp) -> Any:
        """Where a Galactic DM or a width lies along the third axis, in nodes."""
        value = 2 * log10_width if self.is_by_width else xp.log(xp.maximum(disc / 300 + 1, 0.1))
        return value / (_THIRD_STEP * self.step)

    def sheared(self, log10_brightness: Any, dm: Any, xp: Any = jnp) -> Any:
        """The coordinate along the axis of brightness, in dex."""
        return log10_brightness + self.shear * xp.log10(dm) if self.shear else log10_brightness


class Stencils(NamedTuple):
    """For each term that is read from the grid: its first neighbour, and its place among the rest.

    Attributes:
        strides: Between neighbours along each axis, as [axis, term].
        places: In nodes from the second neighbour along each axis.
    """

    first: Array
    strides: Array
    places: Array

    @classmethod
    def of(
        cls, axes: Axes, planes: Planes, served: Served, dm: Array, third: Array, above: Array
    ) -> "Stencils":
        """From each term's DM_E, its `third_position`, and its brightness over its plane's."""
        plane = Planes(*(pick(column, served.plane) for column in planes))
        above = axes.sheared(above + served.log10_shift, dm / plane.first_dm) / axes.log10_step
        row = served.plane * planes.dm_starts.shape[1] + served.layer
        along = axes.dm_position(dm) - pick(planes.dm_starts.ravel(), row)
        positions, counts = [above, along], [plane.brightnesses, plane.dms]
        strides = [jnp.ones_like(plane.first), plane.brightnesses * plane.thirds]
        if axes.has_third:
            is_smooth = ~jnp.isnan(plane.third_start)
            positions.append(jnp.where(is_smooth, third - jnp.nan_to_num(plane.third_start), 0.0))
            counts.append(jnp.where(is_smooth, plane.thirds, 4))
            strides.append(jnp.where(is_smooth, plane.brightnesses, 0))
        position, count, stride = map(jnp.stack, (positions, counts, strides))
        cell = jnp.clip(jnp.floor(position).astype(jnp.int32), 1, count - 3)
        first = plane.first + served.layer * plane.brightnesses + jnp.sum((cell - 1) * stride, 0)
        return cls(first.astype(jnp.int32), stride, jnp.clip(position - cell, -1.5, 2.5))

    def interpolate(self, logs: Array) -> Array:
        """ln of each term, from ln of the anchors.

        Where an edge of φ leaves some neighbour zero, the nearest neighbour stands for the term.
        """
        index = self.first
        for stride in self.strides[1:]:
            index = jnp.stack([index + k * jnp.broadcast_to(stride, index.shape) for k in range(4)])
        # Neighbours in brightness lie side by side, and one gather takes all four.
        finite = jnp.pad(jnp.maximum(logs, LOWEST_LOG), (0, 3))
        windows = jnp.stack([finite[k : k + len(logs)] for k in range(4)], axis=-1)
        cubic = jnp.moveaxis(pick(windows, index), -1, 0)
        for place in (self.places[0], *self.places[:0:-1]):
            weights = lagrange_weights(jnp.broadcast_to(place, cubic.shape[1:]))
            cubic = functools.reduce(jnp.add, map(jnp.multiply, weights, cubic))
        steps = jnp.clip(jnp.round(self.places + 1), 0, 3).astype(jnp.int32)
        nearest = pick(logs, self.first + jnp.sum(steps * self.strides, axis=0, dtype=jnp.int32))
        return jnp.where(abs(cubic) < math.sqrt(-LOWEST_LOG), cubic, nearest)
