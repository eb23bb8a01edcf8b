"""The sizes of stage 1's arrays.

They are chosen from the data and from nominal parameters, since the true ones may be traced. Only
the resolution depends on them: stage 1 stretches the lattice if it has to, so nothing is cut off.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from frbjax.likelihood.sample import Sample, nominal_thresholds
from frbjax.numerics.quadrature import clustered_count
from frbjax.parts import Model
from frbjax.parts.base import nominal

CELL = 0.025
"""The lattice's spacing, in dex."""

NEAREST_Z = 2e-4
"""Nearer than this, space is Euclidean and DM does not depend on z, so a kernel is a power law."""

NEARBY_Z = 0.2
"""For a burst that must be nearer than this, `NEAREST_Z` shrinks in proportion."""

HANDOVER = (0.9, 1.4)
"""Between these heights above `NEAREST_Z`, in dex, the nodes take over from the power law."""

MARGIN = 4
"""Spare cells at each end of the lattice, for the reach of cubic weights."""

_TABLE_STEP = 0.1


@dataclasses.dataclass(frozen=True)
class Layout:
    """Static sizes. Catalogues with equal layouts and lengths share compiled code."""

    cell: float
    cells: int
    beam_cells: int
    z_nodes: int
    table_rows: int
    """Rows of the table in threshold, or 0 if each distinct threshold has its own row."""


class Thresholds(NamedTuple):
    """For each distinct threshold, a burst that has it, and for each burst, which it has."""

    example: Any
    row: Any


def plan(sample: Sample, model: Model, resolution: float) -> tuple[Layout, Thresholds | None]:
    """The layout, and the distinct thresholds if they are fewer than a table's rows."""
    cell = CELL / resolution
    thresholds = nominal_thresholds(sample, model)
    thresholds = np.where(np.isnan(thresholds), sample.log10_threshold, thresholds)
    z_max = nominal(model.redshift.max, 5.0)
    dm = np.maximum(sample.dm_extragalactic - nominal(model.galaxy.halo, 0.0), 1.0)
    z_top = np.minimum(dm / 850, z_max)

    faint = min(
        np.min(sample.log10_brightness + _rough_dimming(_nearest(z_top))),
        thresholds.min() + _rough_dimming(_nearest(z_max)),
    )
    bright = max(
        np.max(sample.log10_brightness + _rough_dimming(z_top)),
        thresholds.max() + _rough_dimming(z_max),
    )
    beam_cells = math.ceil(model.beam.nominal_depth / cell)
    cells = math.ceil((bright - faint - HANDOVER[0]) / cell) + 2 * (beam_cells + MARGIN)
    # One cell in luminosity is this step in ln z.
    z_nodes = clustered_count(max(z_max, NEARBY_Z) / NEAREST_Z, cell * math.log(10) / 2)

    rows = math.ceil(np.ptp(thresholds) / _TABLE_STEP * resolution) + 4
    distinct = _distinct_thresholds(sample)
    few = len(distinct.example) <= rows
    layout = Layout(
        cell, _round_up(cells, 32), beam_cells, _round_up(z_nodes, 8), 0 if few else rows
    )
    return layout, distinct if few else None


def _nearest(z_top: Any) -> Any:
    return NEAREST_Z * np.minimum(z_top / NEARBY_Z, 1.0)


def _rough_dimming(z: Any) -> Any:
    """K(z), up to a constant, within 0.1 dex."""
    return 2 * np.log10(z * (1 + z) / (1 + 0.34 * z))


def _round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def _distinct_thresholds(sample: Sample) -> Thresholds:
    key = sample.log10_threshold + 1j * np.where(sample.by_survey, sample.survey, -1)
    _, example, row = np.unique(key, return_index=True, return_inverse=True)
    return Thresholds(example, row)
