"""How many nodes each integral has.

These are a few plain defaults, times the `resolution`. They do not try to predict the error, which
`inference.refinement` measures. No count depends on whether a parameter is a tracer.
"""

import dataclasses
import math

import numpy as np

from frbjax.errors import InputError
from frbjax.factors.dispersion import DM_PER_REDSHIFT
from frbjax.factors.measurement import Measurements, known_margins, known_thresholds
from frbjax.factors.observable import observable_of
from frbjax.numerics.quadrature import even_normal
from frbjax.parts import Model, Survey
from frbjax.parts.beam import Beam
from frbjax.parts.fields import possible_range
from frbjax.parts.luminosity import has_breaks
from frbjax.parts.quantity import LOG10_LUMINOSITY_UNIT

LEAST_RESOLUTION, MOST_RESOLUTION = 0.25, 16

# The fewest redshifts that follow p(DM | z) along a sight line.
_KNOTS = 40

# An L0 that is under the first, in log10 of erg/s, and under every burst by the second, in dex,
# cuts off only nearby sources. Those lie evenly in space, so its edge may be spread out.
_HARMLESS_L0, _CLEAR_OF_L0 = 38.5, 0.75

# In Gpc for each unit of redshift, roughly.
_HUBBLE_DISTANCE = 4.4


@dataclasses.dataclass(frozen=True)
class Sizes:
    """The static sizes of the sum. Catalogues with equal ones can share compiled code.

    Attributes:
        redshifts: The nodes along one sight line.
        knots: At how many redshifts of a sight line p(DM | z) is convolved. It is interpolated
            if there are fewer of these than of `redshifts`.
        is_dense: Whether the redshifts are many and even. A few are placed by Gauss's rule.
        widest: The spacing of redshifts far from the ridge of p(DM | z): see `crowded_nodes`.
        convolution: The nodes in the convolution of the cosmic DM with the local one.
        widths: The nodes in the integral over widths, or 1 if there is none.
        line_shifts: How many shifted copies of that rule take turns along a sight line, so that
            together they follow an edge of φ.
        point_widths: The widths of an S/N at a known redshift.
        has_edges: Whether a step or a corner of φ, or of the threshold, may cut through the bursts.
        far_dms: The nodes over an uncertain foreground for a burst far above it, and `near_dms`
            for any other.
        point_dms: The convolutions that are averaged at a known redshift.
        brightnesses: The nodes across the error of a flux or a fluence.
        beam_ranges: The ranges of the loss in a Gaussian beam, at a known redshift.
        survey_dms: The DMs in a survey's normalisation, if DM bears on its selection. A forecast,
            which has no bursts and is never refined, takes more.
        cell: In dex: the spacing of the table of φ. See `Lattice` for `softness`.
        grid_step: A factor on the steps of the grid that serves many unlocalised bursts.
        resolution: The factor that was asked for.
    """

    redshifts: int
    knots: int
    is_dense: bool
    widest: float
    convolution: int
    widths: int
    line_shifts: int
    point_widths: int
    has_edges: bool
    far_dms: int
    near_dms: int
    point_dms: int
    brightnesses: int
    beam_ranges: int
    survey_dms: int
    cell: float
    softness: float
    grid_step: float
    resolution: float

    @classmethod
    def of(
        cls,
        measured: Measurements,
        model: Model,
        surveys: list[Survey],
        resolution: float,
        *,
        is_generous: bool,
    ) -> "Sizes":
        """For a completed model, whose parameters may be priors, and the surveys in use.

        `is_generous` gives enough nodes for any φ that may come later. That suits a likelihood in
        which all but φ is summed only once.
        """
        if not LEAST_RESOLUTION <= resolution <= MOST_RESOLUTION:
            raise InputError(
                f"resolution must be between {LEAST_RESOLUTION} and {MOST_RESOLUTION}, "
                f"not {resolution}."
            )

        def finer(count: float, multiple: int = 1) -> int:
            return multiple * math.ceil(count * resolution / multiple)

        observable, scatters = observable_of(model), model.igm.scatters
        has_few_gains = any(_has_few_gains(model.beam_of(survey)) for survey in surveys)
        has_widths = observable.is_relative and observable.varies_in_width
        has_edges = model.has_population and (is_generous or _has_edges(measured, model, surveys))

        # Widths blur the edges and the cut-off of φ, which are otherwise sharp in redshift.
        without_edges, with_edges, most = (
            (_KNOTS, 112, 384) if has_widths or not model.has_population else (96, 288, 512)
        )
        needs_most = is_generous or (has_edges and has_few_gains)
        usual = (most if needs_most else with_edges) if has_edges else without_edges
        if not scatters:
            # Each burst's density then piles up under its greatest redshift.
            usual = max(usual + 96, 288 * has_edges)
        redshifts = finer(usual, multiple=8)
        knots = (
            finer(min(usual, _KNOTS * (1.6 if needs_most else 1)), multiple=8)
            if scatters
            else redshifts
        )
        cell = 0.02 if model.uses_redshifts else 0.0375
        grid_step = 1 if has_widths or (scatters and not is_generous) else 0.6
        softness = 0.0 if has_edges else 0.25
        if model.has_population and has_breaks(model.luminosity):
            if has_few_gains and all(map(observable.by_widths, surveys)):
                # This keeps the nodes from missing a step, which the widths blur far more anyway.
                softness = 0.04
            if not scatters:
                # The DM then nearly fixes a burst's luminosity, and so blurs no step in φ.
                cell = 0.0125
            if has_few_gains or not scatters:
                grid_step /= 2
        near_dms = finer(20 if scatters else 64)
        foreground_dms = finer(32 if scatters else 128)
        return cls(
            redshifts=redshifts,
            knots=knots,
            is_dense=usual > _KNOTS,
            widest=max(64 / usual, 0.3),
            convolution=finer(96 if model.source.present else 20),
            widths=finer(10) if observable.varies_in_width else 1,
            line_shifts=8 if has_widths and has_edges else 1,
            point_widths=finer(60 if has_edges else 20) if has_widths else 1,
            has_edges=has_edges,
            far_dms=max(finer(3), 2),
            near_dms=near_dms,
            point_dms=foreground_dms if model.galaxy.scatters else 3 if scatters else 1,
            brightnesses=finer(16),
            beam_ranges=finer(12),
            survey_dms=finer(12 if scatters and len(measured.dm) and not is_generous else 32),
            cell=cell / resolution,
            softness=softness / resolution,
            grid_step=grid_step / resolution,
            resolution=resolution,
        )

    def widths_in_turn(self) -> tuple[np.ndarray, np.ndarray]:
        """Standard normal deviates that stand for widths, and their shares, as [shift, width]."""
        shifts = self.line_shifts
        deviates, shares = (x.reshape(-1, shifts).T for x in even_normal(self.line_widths * shifts))
        # Neighbouring redshifts take shifts that lie far apart.
        order = np.arange(shifts) * 3 % shifts
        return deviates[order], (shares / shares.sum(axis=1, keepdims=True))[order]

    @property
    def line_widths(self) -> int:
        """The widths at each redshift of a sight line. Only an S/N is blurred by them."""
        return self.widths if self.point_widths > 1 else 1


def rough_luminosities(measured: Measurements, model: Model) -> np.ndarray:
    """Roughly each burst's log10 X, at its redshift or else at that of its DM."""
    halo = min(possible_range(model.galaxy, "halo")[1], measured.dm_extragalactic.min(initial=1e9))
    from_dm = np.maximum(measured.dm_extragalactic - halo, 20.0) / DM_PER_REDSHIFT
    z = np.where(measured.redshift > 0, measured.redshift, from_dm)
    threshold = np.nan_to_num(known_thresholds(measured.threshold, model))
    brightness = threshold + np.nan_to_num(known_margins(measured, model))
    unit = LOG10_LUMINOSITY_UNIT + model.quantity.log10_seconds
    return brightness + unit + 2 * np.log10(_HUBBLE_DISTANCE * z)


def _has_edges(measured: Measurements, model: Model, surveys: list[Survey]) -> bool:
    """Whether a step or a corner of φ, or of the threshold, may cut through the bursts."""
    highest_l0 = possible_range(model.luminosity, "log10_l0")[1]
    is_near_l0 = rough_luminosities(measured, model) < highest_l0 + _CLEAR_OF_L0
    is_high = highest_l0 > _HARMLESS_L0 + model.quantity.log10_seconds
    has_corner = any(survey.wide_bursts == "diluted" for survey in surveys)
    return has_breaks(model.luminosity) or is_high or bool(is_near_l0.any()) or has_corner


def _has_few_gains(beam: Beam) -> bool:
    """Whether a step of φ stays a step through this beam. Many gains smooth it into a corner."""
    return not beam.continuous and len(beam.ranges()[0]) < 16
