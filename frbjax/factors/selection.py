"""The selection: which bursts a survey finds, and how bright they look to it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.measurement import Measurements, Thresholds
from frbjax.factors.observable import Observable, observable_of
from frbjax.parts import Model, Survey
from frbjax.parts.beam import Beam
from frbjax.parts.fields import Value

_SMEARING = 8.3e-3  # ms, per pc cm⁻³ and MHz of channel, at 1 GHz
_HOURS_IN_A_YEAR = 365.25 * 24
# A survey that sets no limit on DM has one beyond every integral's end.
_NO_DM_LIMIT = 1e7


class Telescope(NamedTuple):
    """A survey's numbers as plain arrays, which can be stacked and indexed inside compiled code.

    Attributes:
        log10_threshold: Of F₁, or 0 if the survey has none.
        log10_snr: Of the S/N at that threshold.
        band_shift: What K(z) gains because the survey is not at the reference frequency.
        smearing: In ms per pc cm⁻³.
        completeness: Pairs of a total DM and the share of bursts found there.
        foreground: The total DM less DM_E, for a typical burst.
        log_exposure: ln of steradians · years, with the rate's dependence on frequency.
    """

    log10_threshold: Any
    log10_snr: Any
    band_shift: Any
    sampling_time: Any
    smearing: Any
    max_dm: Any
    completeness: Any
    foreground: Any
    log_exposure: Any

    @classmethod
    def of(cls, model: Model, survey: Survey, dm_galactic: Value, pairs: int = 2) -> "Telescope":
        """`dm_galactic` serves if the survey has none. `pairs` pads its completeness."""
        frequency = _or(survey.frequency, model.reference_frequency or 1e3)
        log_ratio = (
            jnp.log(frequency / model.reference_frequency) if model.reference_frequency else 0.0
        )
        area = _or(model.beam_of(survey).solid_angle(survey.field_of_view), 1.0)
        exposure = area * math.radians(1) ** 2 * _or(survey.hours, 1.0) / _HOURS_IN_A_YEAR
        table = list(survey.dm_completeness or [(0.0, 1.0)])
        while len(table) < pairs:
            table.append((table[-1][0] + 1, table[-1][1]))
        return cls(
            log10_threshold=jnp.log10(survey.threshold) if survey.has_threshold else 0.0,
            log10_snr=jnp.log10(_or(survey.least_snr, 1.0)),
            band_shift=-model.spectral_index * log_ratio / math.log(10),
            sampling_time=_or(survey.sampling_time, 0.0),
            smearing=_SMEARING * _or(survey.channel_width, 0.0) * (1e3 / frequency) ** 3,
            max_dm=_or(survey.max_dm, _NO_DM_LIMIT),
            completeness=np.array(table),
            foreground=_or(survey.dm_galactic, dm_galactic) + _or(model.galaxy.halo, 0.0),
            log_exposure=jnp.log(exposure) + model.rate_spectral_index * log_ratio,
        )


class Selection(NamedTuple):
    """One survey, or a stack of them along a first axis of `telescope`.

    Brightnesses and thresholds come out shifted to the reference frequency, so that K(z) is the
    same for every survey. DMs are totals.

    Attributes:
        beams: The distinct beams. One survey has one.
    """

    observable: Observable
    telescope: Telescope
    beams: tuple[Beam, ...]

    @classmethod
    def of(cls, model: Model, survey: Survey, dm_galactic: Value) -> "Selection":
        """One survey."""
        telescope = Telescope.of(model, survey, dm_galactic)
        return cls(observable_of(model), telescope, (model.beam_of(survey),))

    @classmethod
    def stack(
        cls, model: Model, surveys: Sequence[Survey], dm_galactic: Any, beams: Sequence[Beam]
    ) -> "Selection":
        """Several surveys."""
        pairs = max(2, *(len(survey.dm_completeness or ()) for survey in surveys))
        each = [Telescope.of(model, x, dm_galactic[i], pairs) for i, x in enumerate(surveys)]
        telescope = Telescope(*(jnp.array(values, float) for values in zip(*each, strict=True)))
        return cls(observable_of(model), telescope, tuple(beams))

    def take(self, index: Any) -> "Selection":
        """Some of a stack's surveys."""
        return self._replace(telescope=jax.tree.map(lambda values: values[index], self.telescope))

    def log10_threshold(self, wanted: Thresholds) -> Array:
        """log10 of a burst's threshold, or of a survey's."""
        by_survey = jnp.where(wanted.by_survey, self.telescope.log10_threshold, 0.0)
        return wanted.log10_own + by_survey + self.telescope.band_shift

    def log10_brightness(self, burst: Measurements) -> Array:
        """log10 of a burst's flux or fluence. For an S/N, of the fluence that gives it at 1 ms."""
        shift = self.telescope.band_shift
        log10_snr = jnp.where(burst.snr_by_survey, self.telescope.log10_snr, 0.0)
        threshold = self.log10_threshold(burst.threshold) - shift
        return self.observable.log10_brightness(burst, threshold, log10_snr) + shift

    def log10_least_brightness(self, deviate: Value, z: Value, dm: Value) -> Array:
        """log10 of what is just found at the beam's centre, for a burst of the population."""
        widening = self.observable.log10_widening(deviate, z, self.smeared(dm))
        return self.telescope.log10_threshold + self.telescope.band_shift + widening

    def smeared(self, dm: Value) -> Array:
        """What sampling and dispersion add to the square of a width."""
        return self.telescope.sampling_time**2 + (self.telescope.smearing * dm) ** 2

    def completeness(self, dm: Array) -> Array:
        """The share of bursts above the threshold that are found, were there no `max_dm`."""
        return jnp.interp(dm, self.telescope.completeness[:, 0], self.telescope.completeness[:, 1])

    def share_found(self, dm: Array) -> Array:
        """The share of bursts above the threshold that are found."""
        return jnp.where(dm <= self.telescope.max_dm, self.completeness(dm), 0.0)


def _or(value: Value, default: Value) -> Value:
    return default if value is None else value
