"""How a burst's brightness and width bear on its detection: one class for each way.

| Class | The density is in | Normalised over |
|---|---|---|
| `AtObservedWidth` | log s | All that passes the threshold at the burst's own width |
| `WithWidthLaw` | log s, log w | All widths |
| `SignalToNoise` | log S/N | All widths |
| `Scattered` | log S/N | All widths and scattering times |
| `WithoutWidths` | log S/N | All that each survey's measured selection finds |

Below, a deviate is a standard normal variable that stands for a width, and `smeared` is what
sampling and dispersion add to the square of that width, in ms². Frequencies are in MHz.
"""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.refusal import refuse, require_positive
from frbjax.numerics.root_sum_square import RootSumSquare
from frbjax.numerics.special import LN10, exp10
from frbjax.numerics.tree import Tree, static
from frbjax.parts import LogNormalScattering, Model, Survey
from frbjax.parts.fields import Value, is_off
from frbjax.parts.quantity import Quantity

# A survey's keys that need an S/N, and those that need one which follows from widths.
_OF_SNR, _OF_WIDTHS = ("dm_sensitivity",), ("max_width", "wide_bursts")


class Observable(Tree):
    """What all share, which is all that a flux or a fluence needs.

    Attributes:
        column: The catalogue's column that is fitted.
        width: The model's width part.
    """

    column: str = static()
    quantity: Quantity = static()
    width: Any

    has_width_law: ClassVar[bool] = True
    """Whether all widths are summed over, without which no survey's count can be predicted."""

    is_relative: ClassVar[bool] = False
    """Whether the measure is relative to the threshold, so that width and DM blur it."""

    @property
    def varies_in_width(self) -> bool:
        """Whether the bursts have a law of widths to sum over."""
        return self.has_width_law and self.width.modelled

    def check(self, bursts: Catalogue) -> None:
        """Refuse the bursts whose widths and thresholds do not suit this observable."""
        problem = "a final threshold holds at one width only, and this model has a law of widths"
        remedy = "Give fluence_threshold, for a 1 ms burst, in its place."
        final = ~np.isnan(bursts.column("threshold"))
        refuse(bursts, final & self.has_width_law, "threshold", problem, remedy)
        require_positive(bursts, "width", ~final & (not self.is_relative))

    def idle_keys(self, survey: Survey) -> list[str]:
        """The keys of a survey's selection that it has no use for."""
        idle = _OF_WIDTHS * (not self.by_widths(survey)) + _OF_SNR * (not self.is_relative)
        return [name for name in idle if getattr(survey, name) is not None]

    def using(self, survey: Survey) -> Survey:
        """The survey without those."""
        idle = self.idle_keys(survey)
        return survey.replace(**dict.fromkeys(idle)) if idle else survey

    def serves(self, survey: Survey) -> bool:
        """Whether it can tell what this survey finds. A response is for an S/N alone."""
        return self.is_relative or survey.response is None

    def by_widths(self, survey: Survey) -> bool:
        """Whether this survey's S/N follows from the law of widths."""
        return self.is_relative and not survey.is_measured

    def smears(self, survey: Survey) -> bool:
        """Whether a burst's DM widens it in this survey."""
        return self.by_widths(survey) and survey.channel_width is not None

    def needs_frequency(self, survey: Survey) -> bool:
        """Whether this survey's frequency does."""
        return self.smears(survey)

    def tabulated(self) -> "Observable":
        """The same with any tables that its widths need, once every parameter has a value."""
        return self

    def unscattered(self) -> "Observable":
        """The same with each burst's own width in the place of its scattered one."""
        return self

    def draw_scattering(self, key: Array, z: Array, frequency: Value) -> Array:
        """One scattering time in ms for each redshift."""
        return jnp.zeros_like(z)

    def log10_threshold_at(self, log10_width: Value, smeared: Value = 0.0) -> Value:
        """log10 of the threshold over F₁: F₁/√w for a flux, and F₁√w for a fluence."""
        return log10_width * (self.quantity.time_power - 0.5)

    def log10_threshold_shift(self, deviate: Value) -> Value:
        """log10 of the threshold of a flux or a fluence at one width, over that at the median."""
        own, median = (self.log10_width(each, 0.0, None) for each in (deviate, 0.0))
        return self.log10_threshold_at(own - median)

    def log10_fixed_by_width(self, log10_width: Value) -> Value:
        """What a measured width adds to the threshold at which its burst is normalised."""
        return 0.0

    def log10_brightness(self, burst: Any, log10_threshold: Value, log10_snr: Value) -> Value:
        """log10 of a burst's flux or fluence, given its threshold and the S/N at that threshold."""
        return burst.log10_measure

    def log10_margin(self, burst: Any, log10_threshold: Value, log10_snr: Value) -> Value:
        """log10 of a burst's brightness over the threshold at its own width."""
        width = burst.log10_width
        widened = self.log10_threshold_at(width) - self.log10_fixed_by_width(width)
        return burst.log10_measure - log10_threshold - widened

    def log10_width(self, deviate: Value, z: Value, frequency: Value) -> Value:
        """log10 of the width in ms at which a burst reaches the telescope."""
        return self.width.at(deviate, z)

    def deviate_of(self, log10_width: Value, z: Value, frequency: Value) -> Value:
        """The inverse of that."""
        return (log10_width - self.width.at(0.0, z)) / self.width.sigma

    def widens_with_z(self) -> bool:
        """Whether the law of widths may depend on redshift."""
        return self.width.modelled and not is_off(self.width.redshift_index)

    def log_width_density(self, log10_width: Array, z: Array) -> Value:
        """ln p(log10 w | z), where the width is data."""
        return 0.0


class AtObservedWidth(Observable):
    """Each burst's width sets its threshold, and is not modelled."""

    has_width_law: ClassVar[bool] = False

    def log10_fixed_by_width(self, log10_width: Value) -> Value:
        return self.log10_threshold_at(log10_width)

    def log10_width(self, deviate: Value, z: Value, frequency: Value) -> Value:
        return jnp.zeros_like(deviate + z)


class WithWidthLaw(Observable):
    """A flux or a fluence, with a measured width that the model must explain."""

    def log_width_density(self, log10_width: Array, z: Array) -> Value:
        return self.width.log_density(log10_width, z)


class SignalToNoise(Observable):
    """S/N = snr_threshold · s/(F₁ √w_eff), with w_eff² = w² + smeared, for a fluence s."""

    is_relative: ClassVar[bool] = True

    def log10_threshold_at(self, log10_width: Value, smeared: Value = 0.0) -> Value:
        return jnp.log10(exp10(2 * log10_width) + smeared) / 4

    def log10_brightness(self, burst: Any, log10_threshold: Value, log10_snr: Value) -> Value:
        return log10_threshold + self.log10_margin(burst, log10_threshold, log10_snr)

    def log10_margin(self, burst: Any, log10_threshold: Value, log10_snr: Value) -> Value:
        return burst.log10_measure - log10_snr


class WithoutWidths(SignalToNoise):
    """The model has no widths, so every survey must have a measured selection."""

    def serves(self, survey: Survey) -> bool:
        return survey.is_measured

    def log10_width(self, deviate: Value, z: Value, frequency: Value) -> Value:
        return jnp.zeros_like(deviate + z)

    def deviate_of(self, log10_width: Value, z: Value, frequency: Value) -> Value:
        # Only a survey that is not used can have a greatest width here.
        return log10_width + jnp.zeros_like(z)


class Scattered(SignalToNoise):
    """w² gains τ². The deviate stands for the two together, so no integral gains an axis."""

    scattering: LogNormalScattering
    sums: RootSumSquare | None = None

    def needs_frequency(self, survey: Survey) -> bool:
        return self.by_widths(survey)

    def tabulated(self) -> Observable:
        sigmas = (LN10 * part.sigma for part in (self.width, self.scattering))
        return self.replace(sums=RootSumSquare.of(*sigmas))

    def unscattered(self) -> Observable:
        return SignalToNoise(column=self.column, quantity=self.quantity, width=self.width)

    def draw_scattering(self, key: Array, z: Array, frequency: Value) -> Array:
        return exp10(self.scattering.at(jax.random.normal(key, z.shape), z, frequency))

    def log10_width(self, deviate: Value, z: Value, frequency: Value) -> Value:
        assert self.sums is not None
        return self.sums.log_quantile(deviate, *self._log_medians(z, frequency)) / LN10

    def deviate_of(self, log10_width: Value, z: Value, frequency: Value) -> Value:
        assert self.sums is not None
        return self.sums.deviate(LN10 * log10_width, *self._log_medians(z, frequency))

    def widens_with_z(self) -> bool:
        return super().widens_with_z() or not is_off(self.scattering.redshift_index)

    def _log_medians(self, z: Value, frequency: Value) -> tuple[Array, Array]:
        return LN10 * self.width.at(0.0, z), LN10 * self.scattering.at(0.0, z, frequency)


def observable_of(model: Model) -> Observable:
    """The one place where a model's `observable` and `width` choose among these."""
    shared: dict[str, Any] = {
        "column": model.observable,
        "quantity": model.quantity,
        "width": model.width,
    }
    if model.observable != "snr":
        has_law = model.width.modelled and model.has_population
        return (WithWidthLaw if has_law else AtObservedWidth)(**shared)
    if model.scattering is None:
        return (SignalToNoise if model.width.modelled else WithoutWidths)(**shared)
    return Scattered(scattering=model.scattering, **shared)
