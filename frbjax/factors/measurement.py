"""What is known of each burst. This is the one form that bursts take on the way to the integral."""

from typing import Any, NamedTuple

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.factors.doubts import DEFAULT_GALACTIC_DM, Doubts, disc_dms, doubts_of, saturation
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import ordered_surveys, survey_indices
from frbjax.parts import Model
from frbjax.parts.fields import is_known


class Thresholds(NamedTuple):
    """A threshold is `log10_own`, plus its survey's log10 F₁ where `by_survey` is set.

    A survey's parameters may be free, so they are kept apart. With a law of widths the threshold is
    that for a 1 ms burst.
    """

    survey: Any
    log10_own: Any
    by_survey: Any


class Measurements(NamedTuple):
    """One entry for each burst. No free parameter's value enters.

    Attributes:
        log10_measure: Of the flux, the fluence or the S/N. An S/N is over the row's own S/N
            threshold, unless `snr_by_survey` says that it has none.
        dm_extragalactic: With the halo still in it.
        dm: The total, or NaN if it is not known.
        redshift: NaN unless it is known and used.
        doubts: Their `Doubts`, or None if every value is exact.
        n_bursts: How many its source gave, if the model has repeaters; or None.
    """

    log10_measure: Any
    snr_by_survey: Any
    dm_extragalactic: Any
    dm: Any
    log10_width: Any
    redshift: Any
    threshold: Thresholds
    doubts: Any = None
    n_bursts: Any = None

    @property
    def survey(self) -> Any:
        """The index of each one's survey, in `survey_order`."""
        return self.threshold.survey

    @property
    def disc(self) -> Any:
        """Each one's Galactic DM without the halo, if that is uncertain; or None."""
        return None if self.doubts is None else self.doubts.disc

    @property
    def all_doubts(self) -> Doubts:
        """`doubts`, spelt out even if every value is exact."""
        return self.doubts or Doubts.of_none(len(self.dm))

    def take(self, index: Any) -> "Measurements":
        """Some of the bursts."""
        return jax.tree.map(lambda values: values[index], self)


def measure(bursts: Catalogue, model: Model) -> Measurements:
    """A catalogue's bursts as a completed model reads them."""
    survey = survey_indices(bursts, model)
    surveys, observable = ordered_surveys(model), observable_of(model)

    final, own = bursts.column("threshold"), bursts.column("fluence_threshold")
    # A row that repeats its survey's threshold can share that survey's normalisation.
    own = np.where(own == np.array([each.known_threshold for each in surveys])[survey], np.nan, own)
    own_snr = np.where(observable.is_relative, bursts.column("snr_threshold"), 1.0)
    # A response is in fluences of its own, and holds for the survey's S/N threshold alone.
    has_response = np.array([x.response is not None for x in surveys])[survey]
    has_snr = np.array([x.snr_threshold is not None for x in surveys])[survey]
    own, own_snr = (
        np.where(has_response, np.nan, own),
        np.where(has_response & has_snr, np.nan, own_snr),
    )
    dm = bursts.column("dm_extragalactic")
    limits = [np.inf if x.max_localised_dm is None else x.max_localised_dm for x in surveys]
    localised = model.uses_redshifts & ~np.isnan(bursts.column("redshift"))
    localised &= (dm <= np.array(limits)[survey]) | (not model.has_population)
    with np.errstate(all="ignore"):
        log10_width = np.log10(bursts.column("width"))
        log10_own = np.log10(np.nan_to_num(own, nan=1)) + observable.log10_fixed_by_width(
            log10_width
        )
        measures = bursts.column(observable.column) / np.fmax(saturation(bursts, model), 1.0)
        return Measurements(
            log10_measure=np.log10(measures / np.nan_to_num(own_snr, nan=1)),
            snr_by_survey=np.isnan(own_snr),
            dm_extragalactic=dm,
            dm=bursts.column("dm"),
            log10_width=np.where(np.isfinite(log10_width), log10_width, 0.0),
            redshift=np.where(localised, bursts.column("redshift"), np.nan),
            threshold=Thresholds(
                survey=survey,
                log10_own=np.where(np.isnan(final), log10_own, np.log10(final)),
                by_survey=np.isnan(final) & np.isnan(own),
            ),
            doubts=doubts_of(bursts, model, localised),
            n_bursts=model.repeaters and np.nan_to_num(bursts.column("n_bursts"), nan=1),
        )


def mean_galactic_dms(bursts: Catalogue, measured: Measurements, model: Model) -> np.ndarray:
    """For each survey, the mean Galactic DM of its bursts."""
    galactic = disc_dms(bursts, otherwise=np.nan)
    known, size = np.isfinite(galactic), len(model.surveys) + 1
    counts = np.bincount(measured.survey[known], minlength=size)
    sums = np.bincount(measured.survey[known], galactic[known], size)
    return np.where(counts > 0, sums / np.maximum(counts, 1), DEFAULT_GALACTIC_DM)


def known_thresholds(wanted: Thresholds, model: Model) -> np.ndarray:
    """log10 of each threshold; NaN where it rests on a parameter that is not fixed."""
    by_survey = np.log10([each.known_threshold for each in ordered_surveys(model)])[wanted.survey]
    return wanted.log10_own + np.where(wanted.by_survey, by_survey, 0.0)


def known_margins(measured: Measurements, model: Model) -> np.ndarray:
    """log10 of each burst's brightness over the threshold at its width; NaN in the same way."""
    least = [x.least_snr if is_known(x.snr_threshold) else np.nan for x in ordered_surveys(model)]
    log10_snr = np.where(measured.snr_by_survey, np.log10(least)[measured.survey], 0.0)
    thresholds = known_thresholds(measured.threshold, model)
    return observable_of(model).log10_margin(measured, thresholds, log10_snr)
