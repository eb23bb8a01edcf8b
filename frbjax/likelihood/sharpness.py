"""What is sharp in a model's integrands, and what blurs it. Sharp features need more nodes."""

from typing import NamedTuple

import numpy as np

from frbjax.factors.dispersion import DM_PER_REDSHIFT
from frbjax.factors.measurement import Measurements, known_margins, known_thresholds
from frbjax.factors.observable import observable_of
from frbjax.parts import Model, Survey
from frbjax.parts.beam import Beam
from frbjax.parts.fields import possible_range
from frbjax.parts.luminosity import has_breaks, has_steps
from frbjax.parts.quantity import LOG10_LUMINOSITY_UNIT

# An L0 that is under the first, in log10 of erg/s, and under every burst by the second, in dex,
# cuts off only nearby sources. Those lie evenly in space, so its edge may be spread out.
_HARMLESS_L0, _CLEAR_OF_L0 = 38.5, 1.25

# So many gains smooth a step of φ into a corner.
_MANY_GAINS = 16

# In Gpc for each unit of redshift, roughly.
_HUBBLE_DISTANCE = 4.4


class Sharpness(NamedTuple):
    """For a model and its bursts, whatever values the parameters take.

    Attributes:
        has_edges: A step or a corner of φ, or of the threshold, may cut through the bursts.
        has_breaks: φ has a step or a corner other than L0.
        has_bare_steps: A step may cut through the bursts, and some beam does not smooth it.
        has_widths: The observable is an S/N under a law of widths, which blurs φ.
        has_only_widths: That is so for every survey, since none has a measured selection.
        has_scatter: The cosmic DM scatters, and so blurs an unlocalised burst's luminosity.
    """

    has_edges: bool
    has_breaks: bool
    has_bare_steps: bool
    has_widths: bool
    has_only_widths: bool
    has_scatter: bool

    @classmethod
    def of(
        cls, measured: Measurements, model: Model, surveys: list[Survey], *, for_any_phi: bool
    ) -> "Sharpness":
        """For a completed model, whose parameters may be priors, and the surveys in use."""
        if not model.has_population:
            return cls(False, False, False, False, False, model.igm.scatters)
        observable = observable_of(model)
        dilutes = any(survey.wide_bursts == "diluted" for survey in surveys)
        may_step = for_any_phi or dilutes or has_steps(model.luminosity)
        may_step = may_step or _is_l0_near(measured, model)
        return cls(
            has_edges=may_step or has_breaks(model.luminosity),
            has_breaks=has_breaks(model.luminosity),
            has_bare_steps=may_step and any(_has_few_gains(model.beam_of(x)) for x in surveys),
            has_widths=observable.is_relative and observable.varies_in_width,
            has_only_widths=all(map(observable.by_widths, surveys)),
            has_scatter=model.igm.scatters,
        )


def rough_luminosities(measured: Measurements, model: Model) -> np.ndarray:
    """Roughly each burst's log10 X, at its redshift or else at that of its DM."""
    halo = min(possible_range(model.galaxy, "halo")[1], measured.dm_extragalactic.min(initial=1e9))
    from_dm = np.maximum(measured.dm_extragalactic - halo, 20.0) / DM_PER_REDSHIFT
    z = np.where(measured.redshift > 0, measured.redshift, from_dm)
    threshold = np.nan_to_num(known_thresholds(measured.threshold, model))
    brightness = threshold + np.nan_to_num(known_margins(measured, model))
    unit = LOG10_LUMINOSITY_UNIT + model.quantity.log10_seconds
    return brightness + unit + 2 * np.log10(_HUBBLE_DISTANCE * z)


def _is_l0_near(measured: Measurements, model: Model) -> bool:
    """Whether L0 may come near the luminosity of a burst, seen or unseen."""
    highest_l0 = possible_range(model.luminosity, "log10_l0")[1]
    is_near = rough_luminosities(measured, model) < highest_l0 + _CLEAR_OF_L0
    return highest_l0 > _HARMLESS_L0 + model.quantity.log10_seconds or bool(is_near.any())


def _has_few_gains(beam: Beam) -> bool:
    return not beam.continuous and len(beam.ranges()[0]) < _MANY_GAINS
