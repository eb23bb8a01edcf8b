"""A survey as plain arrays, which can be stacked and indexed inside compiled code."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.parts.base import Value
from frbjax.parts.igm import GREATEST_DM
from frbjax.parts.model import Model
from frbjax.parts.survey import Survey

DEFAULT_GALACTIC_DM = 35.0
_SMEARING = 8.3e-3  # ms, per pc cm⁻³ and MHz of channel, at 1 GHz
_HOURS_IN_A_YEAR = 365.25 * 24


class Instrument(NamedTuple):
    """What a survey does to a burst.

    Attributes:
        log10_threshold: Of F₁, or 0 if the survey has none.
        log10_snr: Of the S/N at that threshold.
        shift: What K(z) gains because the survey is not at the reference frequency.
        smearing: In ms per pc cm⁻³.
        foreground: The total DM less DM_E, for a typical burst.
        log_exposure: ln of steradians · years, with the rate's dependence on frequency.
    """

    log10_threshold: Any
    log10_snr: Any
    shift: Any
    sampling_time: Any
    smearing: Any
    max_dm: Any
    completeness: Any
    foreground: Any
    log_exposure: Any

    @classmethod
    def of(
        cls, model: Model, survey: Survey, dm_galactic: Value = DEFAULT_GALACTIC_DM, pairs: int = 0
    ) -> "Instrument":
        """`dm_galactic` serves if the survey has none. `pairs` pads its completeness."""
        frequency = _or(survey.frequency, model.reference_frequency or 1e3)
        log_ratio = (
            jnp.log(frequency / model.reference_frequency) if model.reference_frequency else 0.0
        )
        area = _or(model.beam_of(survey).solid_angle(survey.field_of_view), 1.0)
        exposure = area * math.radians(1) ** 2 * _or(survey.hours, 1.0) / _HOURS_IN_A_YEAR
        table = list(survey.dm_completeness or [(0.0, 1.0)])
        while len(table) < max(pairs, 2):
            table.append((table[-1][0] + 1, table[-1][1]))
        return cls(
            log10_threshold=jnp.log10(survey.threshold) if survey.has_threshold else 0.0,
            log10_snr=jnp.log10(_or(survey.least_snr, 1.0)),
            shift=-model.spectral_index * log_ratio / math.log(10),
            sampling_time=_or(survey.sampling_time, 0.0),
            smearing=_SMEARING * _or(survey.channel_width, 0.0) * (1e3 / frequency) ** 3,
            max_dm=_or(survey.max_dm, 10 * GREATEST_DM),
            completeness=np.array(table),
            foreground=_or(survey.dm_galactic, dm_galactic) + _or(model.galaxy.halo, 0.0),
            log_exposure=jnp.log(exposure) + model.rate_spectral_index * log_ratio,
        )

    @classmethod
    def stack(cls, model: Model, surveys: Sequence[Survey], dm_galactic: Any) -> "Instrument":
        """Several surveys along a first axis."""
        pairs = max(len(survey.dm_completeness or ()) for survey in surveys)
        each = [cls.of(model, survey, dm_galactic[i], pairs) for i, survey in enumerate(surveys)]
        return cls(*(jnp.array(values, float) for values in zip(*each, strict=True)))

    def take(self, index: Any) -> "Instrument":
        """Some of a stack."""
        return jax.tree.map(lambda values: values[index], self)

    def smeared(self, dm: Array) -> Array:
        """What sampling and dispersion add to the square of a width, at a total DM."""
        return self.sampling_time**2 + (self.smearing * dm) ** 2

    def share(self, dm: Array) -> Array:
        """The completeness at a total DM, without the limit of `max_dm`."""
        return jnp.interp(dm, self.completeness[:, 0], self.completeness[:, 1])

    def found(self, dm: Array) -> Array:
        """The share of bursts above the threshold that are found at a total DM."""
        return jnp.where(dm <= self.max_dm, self.share(dm), 0.0)


def _or(value: Value, default: Value) -> Value:
    return default if value is None else value
