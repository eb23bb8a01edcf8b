"""The sizes of stage 1's arrays.

They are chosen once, from the data and from every value that the parameters may take: a fixed one,
a prior's, or for a tracer all that are allowed. So an eager call, `jit` and a sampler all get one
number. Only the spacing rests on the rough estimates here: stage 1 stretches the lattice if it has
to, and nothing is cut off.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from frbjax.errors import InputError
from frbjax.factors.doubts import BRIGHTER
from frbjax.factors.measurement import Measurements, known_margins, known_thresholds
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import ordered_surveys
from frbjax.likelihood.luminosity_grid import LatticeSizes
from frbjax.likelihood.redshift_nodes import (
    ANY_HOST,
    NEARBY_Z,
    RIDGE_AT,
    SCATTERED,
    USUAL_HOST,
    USUAL_MAX,
    Fineness,
    OwnRedshifts,
    SharedRedshifts,
    nearest_redshift,
)
from frbjax.likelihood.smearing import MOST_DULLING
from frbjax.numerics.quadrature import clustered_count
from frbjax.parts import LogNormalHost, Model, Survey
from frbjax.parts.fields import possible_range
from frbjax.parts.luminosity import has_breaks
from frbjax.parts.parameters import free_parameters
from frbjax.parts.priors import is_prior
from frbjax.parts.quantity import LOG10_LUMINOSITY_UNIT
from frbjax.validation.own_parts import own_parts

MOST_RESOLUTION = 16
# The lattice's spacing in dex, at which the paper's ln f is right to 1e-5. It is twice this for an
# S/N, which the widths smooth.
_CELL = 0.025
# Six Gauss–Hermite nodes serve widths of this standard deviation, in dex. Wider laws get more, up
# to 2 dex, far beyond the 0.3 to 0.4 dex that the examples find or assume.
_WIDTH_NODES, _WIDTH_SIGMA, _WIDEST_SIGMA = 6, 0.5, 2.0
# Hermite's outer nodes then lie so far out that more would only lengthen the lattice.
_MOST_WIDTH_NODES = 48
# A localised burst's widths have no redshifts to take turns along, so it has this many more.
_MORE_WIDTHS = 2
# Where an edge of φ may cut through them, it has so many even ones. ln f is then right to 0.01 for
# a burst that only the narrowest twentieth of the widths allow.
_EVEN_WIDTHS = 48
# A beam under this depth, in dex, does not hide the gaps between an S/N's widths at an edge of φ.
_SHALLOW_BEAM = 0.25
# The convolution is then right to 0.002 in ln f. A source's DM puts a kink into it, and needs more.
_DM_NODES, _DM_NODES_WITH_SOURCE = 20, 96
# One redshift has no neighbours over which the errors of the convolution could average out, so it
# has this many times the nodes. The nodes over the Milky Way's share are such neighbours.
_FINER_DM, _FINER_DM_WITH_FOREGROUND = 3, 1.2
# Across a cut-off of φ, they leave a normalisation right to 1e-4.
_SMEARINGS_PER_DEX = 3
# A ridge this wide in ln z is resolved by the usual nodes, so wider ones share compiled code.
_BROAD_RIDGE = 0.11
# A prior's narrowest end is seldom visited, and every call pays for it. So nodes are this much
# further apart, which leaves ln f right to 0.004 at that very end, for a usual host.
_EASED_AT_PRIOR_END = 1.25
# In dex. A host this wide blurs the sharp lower edge of the scatter.
_BROAD_HOST = 0.3
# The mean cosmic DM per unit redshift, within 10% out to z = 3 for the paper's cosmology.
_DM_PER_REDSHIFT = 850.0
# In Gpc, roughly; and in dex, how far under that of 1 ms a narrow burst's energy can lie.
_HUBBLE_DISTANCE, _NARROWEST_DEX = 4.4, 1.0
# In dex: room on the lattice for a threshold or a spectrum that is not known beforehand.
_SPARE_DEX = 3.0


class LocalisedWidths(NamedTuple):
    """How many widths a localised burst's S/N is summed over, and whether they are even."""

    nodes: int
    even: bool


@dataclasses.dataclass(frozen=True)
class Resolution:
    """Static sizes. Catalogues with equal ones and equal lengths share compiled code.

    Attributes:
        burst_redshifts: The rule of a numerator, and `survey_redshifts` that of a normalisation.
        dm_nodes: In the convolution of the cosmic DM with the local, and `survey_dm_nodes` in a
            normalisation's.
        width_nodes: In the integral over widths, or 1 if there is none.
        smearing_nodes: How many smearings stand for all DMs in a normalisation.
        beam_nodes: In a localised burst's integral over a Gaussian beam.
        finest_cell: The lattice's spacing for a brightness that no width blurs.
        width_sigma: The greatest standard deviation of log10 w that is planned for.
    """

    lattice: LatticeSizes
    burst_redshifts: OwnRedshifts | SharedRedshifts
    survey_redshifts: OwnRedshifts | SharedRedshifts
    dm_nodes: int
    survey_dm_nodes: int
    width_nodes: int
    localised_widths: LocalisedWidths
    smearing_nodes: int
    beam_nodes: int
    finest_cell: float
    width_sigma: float

    def dm_nodes_alone(self, foreground_nodes: int) -> int:
        """In the convolution at a host's redshift."""
        return dm_nodes_alone(self.dm_nodes, foreground_nodes)


def check_resolution(factor: float) -> None:
    """Refuse a factor on the number of nodes that is out of range."""
    if not 0.25 <= factor <= MOST_RESOLUTION:
        raise InputError(f"resolution must be between 0.25 and {MOST_RESOLUTION}, not {factor}.")


def usual_dm_nodes(model: Model) -> int:
    """In the convolution of the cosmic DM with the local, at a resolution of 1."""
    return _DM_NODES_WITH_SOURCE if model.source.present else _DM_NODES


def dm_nodes_alone(usual: int, foreground_nodes: int) -> int:
    """What a convolution at a host's redshift has in the place of the usual number."""
    return math.ceil(usual * (_FINER_DM if foreground_nodes == 1 else _FINER_DM_WITH_FOREGROUND))


def choose_resolution(
    measured: Measurements, model: Model, surveys: list[Survey], depth: float, factor: float
) -> Resolution:
    """The sizes for some bursts, their surveys and beams down to `depth` dex.

    There are `factor` times the usual nodes.
    """
    observable = observable_of(model)
    blurred = observable.is_relative
    cell = _CELL * (2 if blurred else 1) / factor
    finer = 2 if blurred and depth < _SHALLOW_BEAM else 1
    sigma = min(observable.widest_sigma(), _WIDEST_SIGMA)
    rounds = math.ceil(finer * factor * max(sigma / _WIDTH_SIGMA, 1) - 1e-9)
    width_nodes = min(_WIDTH_NODES * rounds, _MOST_WIDTH_NODES)
    if any(x.max_width and x.wide_bursts == "diluted" for x in surveys):
        # The threshold has a kink at that width, which few nodes miss by over 0.01 in ln f.
        width_nodes = _MOST_WIDTH_NODES
    deviates = observable.widths(width_nodes).deviates
    # How many widths take turns along the nodes of a numerator, and of a normalisation.
    turns = (len(observable.unmeasured_widths(width_nodes).deviates), len(deviates))
    # One cell in luminosity is this step in ln z. Each width must come round within a few cells.
    steps = [cell * math.log(10) / 2 / max(turn / _WIDTH_NODES, 1) / finer for turn in turns]

    z_max = possible_range(model.redshift, "max")[1]
    near, far = _rough_redshifts(measured, model)
    rules: list[Any]
    ends: tuple[Any, Any, Any]
    if model.igm.scatters:
        nearest = nearest_redshift(near.min(initial=min(z_max, 1.0)))
        span = math.ceil(2 * math.log(z_max / nearest)) / 2
        # A prior's corner of thin, narrow hosts is seldom visited, and every call would pay for it.
        has_priors = free_parameters(model.host) or free_parameters(model.igm)
        fineness = USUAL_HOST if has_priors else _for_fixed_host(model)
        smooth = blurred and finer == 1 and not has_bare_edges(model)
        smooth &= all(x.own_beam or not x.is_measured for x in surveys)
        ridge = _ridge(model, z_max, fineness.least_feedback, smooth=smooth)
        beyond = math.ceil(2 * math.log(max(z_max / USUAL_MAX, 1))) / 2
        rules = [
            SharedRedshifts(span, steps[0], turns[0], factor, ridge, fineness, beyond),
            # A normalisation averages over DM, which leaves no ridge and no edge.
            SharedRedshifts(span, steps[1], turns[1], factor, None, USUAL_HOST, beyond),
        ]
        ends = (nearest, z_max, nearest)
    else:
        # Each burst's pile-up under its greatest redshift must be met by every width.
        ratio = max(z_max, NEARBY_Z) / nearest_redshift(1.0)
        counts = [clustered_count(ratio, step / (3 if blurred else 1)) for step in steps]
        rules = [OwnRedshifts(_round_up(counts[i], math.lcm(turns[i], 8))) for i in range(2)]
        ends = (nearest_redshift(near), far, nearest_redshift(z_max))

    dm_nodes = factor * usual_dm_nodes(model)
    extent = _rough_extent(measured, model, *ends)
    return Resolution(
        # A threshold goes as the square root of the width, at most.
        lattice=LatticeSizes.of(cell, extent, depth, widening=sigma * np.ptp(deviates) / 2),
        burst_redshifts=rules[0],
        survey_redshifts=rules[1],
        dm_nodes=math.ceil(dm_nodes),
        # A normalisation only averages over the density, and scales it to sum to 1.
        survey_dm_nodes=math.ceil(0.6 * dm_nodes),
        width_nodes=len(deviates),
        localised_widths=_localised_widths(measured, model, width_nodes, factor),
        smearing_nodes=_smearing_nodes(surveys, factor) if blurred else 1,
        # Enough for Gauss's rule to follow a Schechter cut-off across the beam.
        beam_nodes=math.ceil(factor * (8 + 4 * depth)),
        finest_cell=_CELL / factor,
        width_sigma=sigma,
    )


def has_bare_edges(model: Model) -> bool:
    """Whether φ has breaks that some beam, being one of separate gains, does not smooth.

    Widths cannot be relied on to, since smearing leaves them all alike at a high DM.
    """
    beams = map(model.beam_of, ordered_surveys(model))
    return has_breaks(model.luminosity) and not all(beam.continuous for beam in beams)


def may_be_unresolved(model: Model) -> bool:
    """Whether a model has what finer nodes could change: scatter, widths, errors, own parts."""
    has_doubts = model.uses_errors or model.galaxy.scatters
    has_widths = observable_of(model).has_width_law
    return model.igm.scatters or has_widths or has_doubts or bool(own_parts(model))


def rough_starts(measured: Measurements, model: Model) -> np.ndarray:
    """Roughly where each burst's row starts on the lattice, in dex, up to a constant."""
    nearest = nearest_redshift(_rough_redshifts(measured, model)[0])
    own_start = 0 if model.igm.scatters else _rough_dimming(nearest)
    return _rough_brightness(measured, model)[1] + own_start


def rough_luminosities(measured: Measurements, model: Model) -> np.ndarray:
    """Roughly the greatest log10 X that each burst's DM allows, up to a constant."""
    near = _rough_redshifts(measured, model)[0]
    return _rough_brightness(measured, model)[1] + _rough_dimming(near)


def _smearing_nodes(surveys: list[Survey], factor: float) -> int:
    """A threshold is so smooth in the smearing that six serve, and twelve are ample.

    A `dm_sensitivity` has no widths to smooth it, and needs so many more for each dex.
    """
    factors = [np.transpose(x.dm_sensitivity)[1] for x in surveys if x.dm_sensitivity]
    deepest = min((x.min() / x.max() for x in factors), default=1.0)
    dex = -math.log10(max(deepest, 10**-MOST_DULLING))
    return min(4 + math.ceil(2 * factor), 12) + math.floor(_SMEARINGS_PER_DEX * dex)


def _localised_widths(
    measured: Measurements, model: Model, width_nodes: int, factor: float
) -> LocalisedWidths:
    """Hermite's few nodes serve a fit in which φ is smooth, and L0 stays under every burst."""
    luminosity = model.luminosity
    blurred = len(observable_of(model).unmeasured_widths(width_nodes).deviates) > 1
    smooth = free_parameters(model) and not (
        has_breaks(luminosity) or is_prior(luminosity.log10_l0) or _near_l0(measured, model)
    )
    if smooth or not blurred:
        return LocalisedWidths(width_nodes + _MORE_WIDTHS, even=False)
    return LocalisedWidths(math.ceil(factor * _EVEN_WIDTHS), even=True)


def _for_fixed_host(model: Model) -> Fineness:
    host = model.host
    is_broad = type(host) is LogNormalHost and possible_range(host, "sigma")[0] >= _BROAD_HOST
    return ANY_HOST if model.scattering is None or is_broad else SCATTERED


def _near_l0(measured: Measurements, model: Model) -> bool:
    """Whether L0 may cut through the luminosities that some burst's redshift leaves it."""
    z = np.where(measured.redshift > 0, measured.redshift, np.nan)
    unit = LOG10_LUMINOSITY_UNIT + model.quantity.log10_seconds + 2 * math.log10(_HUBBLE_DISTANCE)
    log10_l = _rough_brightness(measured, model)[1] + _rough_dimming(z) + unit
    return bool((log10_l - _NARROWEST_DEX < possible_range(model.luminosity, "log10_l0")[1]).any())


def _ridge(
    model: Model, z_max: float, least_feedback: float, *, smooth: bool
) -> tuple[float, ...] | None:
    """The ridge's width, rounded down in steps of 9% so that like models share compiled code."""
    z = z_max * np.exp(RIDGE_AT)
    # Unless widths and beam smooth it, an edge of φ can cut through the ridge, whose shape must
    # then be right as well as its sum. That takes 2.4 times the nodes, for 0.002 in ln f.
    widths = model.igm.least_width(z) / (1 if smooth else 2.4)
    widths *= _EASED_AT_PRIOR_END if free_parameters(model.igm) else 1
    # The upper limit only keeps it finite.
    widths = np.clip(widths, least_feedback / np.sqrt(z), 10.0)
    if widths.min() > _BROAD_RIDGE:
        return None
    return tuple((2 ** (np.floor(8 * np.log2(widths)) / 8)).tolist())


def _rough_redshifts(measured: Measurements, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest that each burst's greatest redshift may be."""
    z_max = possible_range(model.redshift, "max")[1]
    near, far = (
        np.minimum(np.maximum(measured.dm_extragalactic - halo, 1.0) / _DM_PER_REDSHIFT, z_max)
        for halo in possible_range(model.galaxy, "halo")[::-1]
    )
    if (doubts := measured.doubts) is not None:
        # A measured redshift is a feature of the integrand, which its Euclidean tail must not meet.
        hosted = np.maximum(measured.redshift, doubts.redshift_error)
        near = np.where(doubts.redshift_error > 0, np.minimum(near, hosted), near)
    return near, far


def _rough_brightness(measured: Measurements, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Each burst's log10 threshold and log10 brightness, taking an unknown F₁ as 1 Jy ms."""
    thresholds = known_thresholds(measured.threshold, model)
    thresholds = np.where(np.isnan(thresholds), measured.threshold.log10_own, thresholds)
    if observable_of(model).is_relative:
        return thresholds, thresholds + np.nan_to_num(known_margins(measured, model))
    return thresholds, measured.log10_measure


def _rough_extent(
    measured: Measurements, model: Model, near: Any, far: Any, surveys_near: float
) -> float:
    """In dex: from the faintest node of any integral to the brightest, without widths or beam."""
    thresholds, brightness = _rough_brightness(measured, model)
    raised = 0.0
    if (doubts := measured.doubts) is not None:
        raised = BRIGHTER * doubts.brightness_error + np.nan_to_num(doubts.loss)
    surveys = np.log10([x.known_threshold for x in ordered_surveys(model) if x.has_threshold])
    if observable_of(model).has_width_law:
        thresholds = np.concatenate([thresholds, surveys[np.isfinite(surveys)]])
    thresholds = thresholds if len(thresholds) else np.zeros(1)
    z_max = possible_range(model.redshift, "max")[1]
    faint = np.min(
        brightness + _rough_dimming(near), initial=thresholds.min() + _rough_dimming(surveys_near)
    )
    bright = np.max(
        brightness + raised + _rough_dimming(far), initial=thresholds.max() + _rough_dimming(z_max)
    )
    unknown = np.isnan(surveys).any() or np.isinf(possible_range(model, "spectral_index")).any()
    return bright - faint + _SPARE_DEX * unknown


def _rough_dimming(z: Any) -> Any:
    """K(z), up to a constant, within 0.1 dex for the paper's model."""
    return 2 * np.log10(z * (1 + z) / (1 + 0.34 * z))


def _round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
