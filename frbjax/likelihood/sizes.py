"""How many nodes each integral has.

These are a few plain defaults, times the `resolution`. They do not try to predict the error, which
`inference.refinement` measures. No count depends on whether a parameter is a tracer.
"""

import dataclasses
import math

import numpy as np

from frbjax.errors import InputError
from frbjax.factors.measurement import Measurements
from frbjax.factors.observable import observable_of
from frbjax.likelihood.sharpness import Sharpness
from frbjax.numerics.quadrature import even_normal
from frbjax.parts import Model, Survey

LEAST_RESOLUTION, MOST_RESOLUTION = 0.25, 16

# At how many redshifts of a sight line p(DM | z) is convolved: usually, and in the finest sums.
_KNOTS, _MOST_KNOTS = 40, 64


@dataclasses.dataclass(frozen=True)
class Sizes:
    """The static sizes of the sum. Catalogues with equal ones can share compiled code.

    Attributes:
        redshifts: The nodes along one sight line.
        knots: At how many redshifts of a sight line p(DM | z) is convolved. It is interpolated
            if there are fewer of these than of `redshifts`.
        per_repeat: A source of n bursts needs √n times so many redshifts, on several sight lines.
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
    per_repeat: int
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

        sharp = Sharpness.of(measured, model, surveys, for_any_phi=is_generous)
        scatters, has_edges, has_widths = sharp.has_scatter, sharp.has_edges, sharp.has_widths
        usual, knots = _redshifts_and_knots(model, sharp, is_generous)
        cell, softness = _cell_and_softness(model, sharp)
        foreground_dms = finer(32 if scatters else 128)
        return cls(
            redshifts=finer(usual, multiple=8),
            knots=finer(knots, multiple=8),
            per_repeat=2 * finer(min(knots, _MOST_KNOTS), multiple=8),
            is_dense=usual > _KNOTS,
            widest=max(64 / usual, 0.3),
            convolution=finer(96 if model.source.present else 20),
            widths=finer(10) if observable_of(model).varies_in_width else 1,
            line_shifts=8 if has_widths and has_edges else 1,
            point_widths=finer(60 if has_edges else 20) if has_widths else 1,
            has_edges=has_edges,
            far_dms=max(finer(3), 2),
            near_dms=finer(20 if scatters else 64),
            point_dms=foreground_dms if model.galaxy.scatters else 3 if scatters else 1,
            brightnesses=finer(16),
            beam_ranges=finer(12),
            survey_dms=finer(12 if scatters and len(measured.dm) and not is_generous else 32),
            cell=cell / resolution,
            softness=softness / resolution,
            grid_step=_grid_step(sharp, is_generous) / resolution,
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


def _redshifts_and_knots(model: Model, sharp: Sharpness, is_generous: bool) -> tuple[int, int]:
    """The nodes of a sight line, and at how many of them p(DM | z) is convolved."""
    # Widths blur the edges and the cut-off of φ, which are otherwise sharp in redshift.
    is_blurred = sharp.has_widths or not model.has_population
    without_edges, with_edges, most = (_KNOTS, 112, 384) if is_blurred else (96, 288, 512)
    needs_most = is_generous or sharp.has_bare_steps
    redshifts = (most if needs_most else with_edges) if sharp.has_edges else without_edges
    if sharp.has_scatter:
        return redshifts, min(redshifts, _MOST_KNOTS if needs_most else _KNOTS)
    # Each burst's density then piles up under its greatest redshift.
    redshifts = max(redshifts + 96, 288 if sharp.has_edges else 0)
    return redshifts, redshifts


def _cell_and_softness(model: Model, sharp: Sharpness) -> tuple[float, float]:
    """In dex: the spacing of the table of φ, and the scale over which its edges are spread."""
    cell = 0.02 if model.uses_redshifts else 0.0375
    if not sharp.has_edges:
        # L0 then falls among the nearest redshifts, and is spread over half their spacing in dex.
        return cell, 0.5 if sharp.has_widths else 0.25
    if sharp.has_breaks and not sharp.has_scatter:
        # The DM nearly fixes a burst's luminosity, and so blurs no step in φ.
        cell = 0.0125
    # Spreading a step of φ keeps it from falling between two nodes. But it also biases ln f, as the
    # fourth power of the spread, and most where the law of widths is narrow.
    is_spread = sharp.has_breaks and sharp.has_bare_steps and sharp.has_only_widths
    return cell, 0.03 if is_spread else 0.0


def _grid_step(sharp: Sharpness, is_generous: bool) -> float:
    """The factor on the grid's steps. It is less where little blurs φ."""
    step = 1 if sharp.has_widths or (sharp.has_scatter and not is_generous) else 0.6
    is_halved = sharp.has_breaks and (sharp.has_bare_steps or not sharp.has_scatter)
    return step / 2 if is_halved else step
