"""What is known of a burst beyond its best values: errors, limits, a doubtful host, its gain."""

from typing import Any, NamedTuple

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import ordered_surveys, survey_indices
from frbjax.numerics.special import LN10
from frbjax.parts import Model

# In pc cm⁻³: about the Milky Way's disc at high latitudes, where most surveys look.
DEFAULT_GALACTIC_DM = 35.0


class Doubts(NamedTuple):
    """One entry for each burst. No parameter's value enters.

    Attributes:
        disc: Its Galactic DM without the halo, if the model takes that as uncertain; or None.
        redshift_error: 0 for a redshift that is exact or unknown.
        right_host: The probability that the redshift is the burst's; `wrong_host`, that it is not.
        brightness_error: In dex; 0 if it is exact, or a limit.
        is_limit: Whether its brightness is only a lower limit.
        loss: −log10 of the beam's gain at its position, or NaN.
    """

    disc: Any
    redshift_error: Any
    right_host: Any
    wrong_host: Any
    brightness_error: Any
    is_limit: Any
    loss: Any

    @classmethod
    def of_none(cls, count: int) -> "Doubts":
        """For bursts whose values are all exact, and whose gains are unknown."""
        zeros = np.zeros(count)
        return cls(None, zeros, zeros + 1, zeros, zeros, zeros > 0, zeros + np.nan)

    @property
    def has_any(self) -> np.ndarray:
        """Which bursts need more than their best values."""
        sizes = self.redshift_error + self.wrong_host + self.brightness_error
        return (sizes > 0) | self.is_limit | np.isfinite(self.loss) | (self.disc is not None)


def doubts_of(bursts: Catalogue, model: Model, localised: np.ndarray) -> Doubts | None:
    """Those that a completed model uses, or None if there are none."""

    def used(name: str, otherwise: float, where: Any) -> np.ndarray:
        values = bursts.column(name)
        return np.where(model.uses_errors & where & ~np.isnan(values), values, otherwise)

    fitted, weighs = observable_of(model).column, model.has_population
    marks_fitted = fitted in bursts.provenance.get("lower_limit_of", [fitted])
    is_limit = used("lower_limit", 0.0, weighs and marks_fitted) > 0
    is_limit |= saturation(bursts, model) >= 1
    error = used(f"{fitted}_error", 0.0, ~is_limit)
    right_host = host_probabilities(bursts, model, localised & weighs)
    with np.errstate(all="ignore"):
        doubts = Doubts(
            disc=disc_dms(bursts) if model.galaxy.scatters else None,
            redshift_error=used("redshift_error", 0.0, localised),
            right_host=right_host,
            wrong_host=1 - right_host,
            brightness_error=np.where(error > 0, error / bursts.column(fitted) / LN10, 0.0),
            is_limit=is_limit,
            loss=np.where(_uses_gain(bursts, model), -np.log10(bursts.column("beam_gain")), np.nan),
        )
    return doubts if doubts.has_any.any() else None


def host_probabilities(bursts: Catalogue, model: Model, weighed: np.ndarray) -> np.ndarray:
    """The probability that each burst's redshift is its own.

    It is 1 for a burst that is not among the `weighed`, or whose catalogue gives no probability,
    and for all if the model does not use errors.
    """
    given = bursts.column("host_probability")
    return np.where(model.uses_errors & weighed & ~np.isnan(given), given, 1.0)


def saturation(bursts: Catalogue, model: Model) -> np.ndarray:
    """Each burst's S/N over its survey's `saturation_snr`, or NaN. From 1, it is a lower limit."""
    limits = [(model.has_population and x.saturation_snr) or np.nan for x in ordered_surveys(model)]
    return bursts.column("snr") / np.array(limits)[survey_indices(bursts, model)]


def disc_dms(bursts: Catalogue, otherwise: float = DEFAULT_GALACTIC_DM) -> np.ndarray:
    """Each burst's Galactic DM, without the halo."""
    derived = bursts.column("dm") - bursts.column("dm_extragalactic")
    return np.nan_to_num(np.fmin(bursts.column("dm_galactic"), derived), nan=otherwise)


def _uses_gain(bursts: Catalogue, model: Model) -> Any:
    """A gain means nothing where the model has no beam, or has folded it into φ."""
    if "beam_gain" not in bursts or model.as_published or not model.has_population:
        return False
    beams = map(model.beam_of, ordered_surveys(model))
    varies = [beam.has_gains and beam.greatest_depth > 0 for beam in beams]
    return np.array(varies)[survey_indices(bursts, model)]
