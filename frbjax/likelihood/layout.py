"""The sizes of stage 1's arrays.

They are chosen from the data and from nominal parameters, since the true ones may be traced. Only
the resolution depends on them: stage 1 stretches the lattice if it has to, so nothing is cut off.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from frbjax.likelihood.sample import Sample, nominal_margins, nominal_thresholds, ordered_surveys
from frbjax.numerics.quadrature import clustered_count, gauss_hermite
from frbjax.parts import Model
from frbjax.parts.base import nominal, typical

CELL = 0.025
"""The lattice's spacing, in dex. It is twice this for an S/N, which the widths smooth."""

NEAREST_Z = 2e-4
"""Nearer than this, space is Euclidean and DM does not depend on z, so a kernel is a power law."""

NEARBY_Z = 0.2
"""For a burst that must be nearer than this, `NEAREST_Z` shrinks in proportion."""

HANDOVER = (0.9, 0.5)
"""In dex: how far above the nearest node the nodes take over from the power law, and how slowly."""

MARGIN = 4
"""Spare cells at each end of the lattice, for the reach of cubic weights."""

_MOST_CYCLES = 8


@dataclasses.dataclass(frozen=True)
class Layout:
    """Static sizes. Catalogues with equal layouts and lengths share compiled code.

    Attributes:
        z_nodes: In each burst's own rule, without scatter in the IGM.
        z_step: The greatest step in ln z of the rule that bursts share under scatter.
        z_span: ln of that rule's farthest redshift over its nearest.
        sharpness: How much finer than usual that rule is, because the scatter is small.
        dm_nodes: In the convolution of the cosmic DM with the local.
        width_nodes: In the integral over widths, or 1 if there is none.
        smearing_nodes: How many smearings stand for all DMs in a normalisation.
        beam_nodes: In a localised burst's integral over a Gaussian beam.
    """

    cell: float
    cells: int
    beam_cells: int
    z_nodes: int
    z_step: float
    z_span: float
    sharpness: float
    dm_nodes: int
    width_nodes: int
    smearing_nodes: int
    beam_nodes: int


def plan_layout(sample: Sample, model: Model, depth: float, resolution: float) -> Layout:
    """The layout for some bursts, and for beams down to `depth` dex."""
    snr = model.observable == "snr"
    cell = CELL * (2 if snr else 1) / resolution
    z_max = typical(model.redshift.max, 5.0)
    thresholds, brightness, z_top = _nominal(sample, model)
    nearest = nearest_redshift(z_top.min(initial=z_max))
    spread = typical(model.width.sigma, 0.5) if model.width.modelled else 0.0

    if model.width.modelled:
        surveys = np.log10([each.known_threshold for each in ordered_surveys(model)])
        thresholds = np.concatenate([thresholds, surveys[np.isfinite(surveys)]])
    thresholds = thresholds if len(thresholds) else np.zeros(1)
    near, far = (nearest, z_max) if model.igm.scatters else (nearest_redshift(z_top), z_top)
    least = nearest if model.igm.scatters else nearest_redshift(z_max)
    faint = np.min(
        brightness + _rough_dimming(near), initial=thresholds.min() + _rough_dimming(least)
    )
    bright = np.max(
        brightness + _rough_dimming(far), initial=thresholds.max() + _rough_dimming(z_max)
    )
    # Without a beam to smooth it, an edge of φ would show the gaps between an S/N's widths.
    finer = 2 if snr and depth < 0.25 else 1
    cycles = math.ceil(finer * resolution * max(spread, 0.5) / 0.5 - 1e-9)
    width_nodes = 6 * min(cycles, _MOST_CYCLES) if model.width.modelled else 1
    dex = bright - faint - HANDOVER[0] + spread * gauss_hermite(width_nodes)[0].max()
    beam_cells = math.ceil(depth / cell)
    cells = math.ceil(dex / cell) + 2 * (beam_cells + MARGIN)
    # One cell in luminosity is this step in ln z.
    z_step = cell * math.log(10) / 2 / max(width_nodes / 6, 1) / finer
    spacing = z_step / (3 if snr else 1)
    z_nodes = clustered_count(max(z_max, NEARBY_Z) / nearest_redshift(1.0), spacing)
    feedback = typical(getattr(model.igm, "feedback", 1.0), 0.3)
    narrow = min(typical(sigma, 0.5) for _, _, sigma in model.host.components()) < 0.35
    return Layout(
        cell=cell,
        cells=_round_up(cells, 32),
        beam_cells=beam_cells,
        z_nodes=_round_up(z_nodes, 8 if width_nodes == 1 else width_nodes),
        z_step=z_step,
        z_span=math.ceil(2 * math.log(z_max / nearest)) / 2 if model.igm.scatters else 0.0,
        sharpness=resolution * min(max(math.ceil(0.5 / feedback) / 2, 1), 4),
        dm_nodes=math.ceil(resolution * (64 if model.source.present or narrow else 20)),
        width_nodes=width_nodes,
        smearing_nodes=min(4 + math.ceil(2 * resolution), 12) if snr else 1,
        beam_nodes=math.ceil(resolution * (8 + 4 * depth)),
    )


def nominal_starts(sample: Sample, model: Model) -> np.ndarray:
    """Roughly where each burst's row starts, in dex, up to a constant."""
    _, brightness, z_top = _nominal(sample, model)
    return brightness + (0 if model.igm.scatters else _rough_dimming(nearest_redshift(z_top)))


def _nominal(sample: Sample, model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Roughly each burst's log10 threshold, log10 brightness and greatest redshift."""
    thresholds = nominal_thresholds(sample, model)
    thresholds = np.where(np.isnan(thresholds), sample.log10_threshold, thresholds)
    brightness = sample.log10_brightness
    if model.observable == "snr":
        brightness = thresholds + np.nan_to_num(nominal_margins(sample, model))
    dm = np.maximum(sample.dm_extragalactic - nominal(model.galaxy.halo, 0.0), 1.0)
    return thresholds, brightness, np.minimum(dm / 850, typical(model.redshift.max, 5.0))


def nearest_redshift(z_top: Any, xp: Any = np) -> Any:
    """Where the nodes start, for an integral that ends at `z_top`."""
    return NEAREST_Z * xp.minimum(z_top / NEARBY_Z, 1.0)


def _rough_dimming(z: Any) -> Any:
    """K(z), up to a constant, within 0.1 dex for the paper's model."""
    return 2 * np.log10(z * (1 + z) / (1 + 0.34 * z))


def _round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
