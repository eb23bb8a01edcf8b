"""A survey's numbers, with what the model's parameters make of them."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from frbjax.factors.convention import convention_of
from frbjax.factors.survey_numbers import Searches, SurveyNumbers
from frbjax.parts import Model
from frbjax.parts.fields import Value

_SMEARING = 8.3e-3  # ms, per pc cm⁻³ and MHz of channel, at 1 GHz
_HOURS_IN_A_YEAR = 365.25 * 24


class Telescope(NamedTuple):
    """A survey's numbers as plain arrays, which can be stacked and indexed inside compiled code.

    Attributes:
        log10_threshold: Of F₁, or 0 if the survey has none.
        log10_snr: Of the S/N at that threshold.
        band_shift: What K(z) gains because the survey is not at the reference frequency.
        smearing: In ms per pc cm⁻³.
        search: Its `Searches`.
        beam: Where the first layer of its beam is, among those of all surveys.
        beam_spread: In dex: the range of a Gaussian beam's loss, or 0 for any other beam.
        foreground: The total DM less DM_E, for a typical burst.
        log_exposure: ln of steradians · years, with the rate's dependence on frequency.
        log_days: The same of T, the days for which a drift scan has each source in its beam.
    """

    log10_threshold: Any
    log10_snr: Any
    band_shift: Any
    frequency: Any
    sampling_time: Any
    smearing: Any
    max_dm: Any
    search: Searches
    beam: Any
    beam_spread: Any
    foreground: Any
    log_exposure: Any
    log_days: Any

    @classmethod
    def of(
        cls,
        model: Model,
        surveys: SurveyNumbers,
        search: Searches,
        beam: Any,
        dm_galactic: Any,
        xp: Any = jnp,
    ) -> "Telescope":
        """Some surveys, along a first axis. `dm_galactic` serves for each that has none.

        Outside compiled code, give NumPy as `xp`: JAX would compile each operation.
        """
        surveys, search, beam = jax.tree.map(xp.asarray, (surveys, search, beam))
        log_ratio = xp.zeros_like(surveys.frequency)
        if model.reference_frequency:
            log_ratio = xp.log(surveys.frequency / model.reference_frequency)
        shared_beam = convention_of(model).beam_in_selection(model.beam)
        shared_area = model.beam.solid_angle(surveys.field_of_view)
        area = xp.where(surveys.has_beam, surveys.own_area, shared_area)
        years = surveys.hours / _HOURS_IN_A_YEAR
        galactic = xp.where(surveys.has_dm_galactic, surveys.dm_galactic, dm_galactic)
        log_rate = model.rate_spectral_index * log_ratio
        return cls(
            log10_threshold=xp.log10(surveys.threshold),
            log10_snr=xp.log10(surveys.least_snr),
            band_shift=-model.spectral_index * log_ratio / math.log(10),
            frequency=surveys.frequency,
            sampling_time=surveys.sampling_time,
            smearing=model.smearing_factor * dm_smearing(surveys.channel_width, surveys.frequency),
            max_dm=surveys.max_dm,
            search=search,
            beam=beam,
            beam_spread=xp.where(surveys.has_beam, surveys.own_spread, shared_beam.spread),
            foreground=galactic + (0.0 if model.galaxy.halo is None else model.galaxy.halo),
            log_exposure=xp.log(area * math.radians(1) ** 2 * years) + log_rate,
            log_days=xp.log(area / surveys.sky_area * surveys.hours / 24) + log_rate,
        )


def dm_smearing(channel_width: Value, frequency: Value) -> Value:
    """In ms per pc cm⁻³: the sweep across one channel."""
    return _SMEARING * channel_width * (1e3 / frequency) ** 3
