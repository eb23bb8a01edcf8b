"""From a catalogue's columns to the arrays that stage 1 takes."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from frbjax.errors import InputError
from frbjax.parts import Galaxy, Model, Survey, TableBeam
from frbjax.parts.base import is_known, nominal
from frbjax.parts.instrument import DEFAULT_GALACTIC_DM
from frbjax.parts.survey import survey_key


class Bursts(Protocol):
    """What the likelihood asks of a catalogue."""

    known_surveys: ClassVar[tuple[str, ...]]
    provenance: dict[str, Any]

    @property
    def surveys(self) -> Mapping[str, Survey]: ...
    @property
    def dm_model(self) -> str | None: ...
    @property
    def halo(self) -> float | None: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...
    def __len__(self) -> int: ...
    def __getitem__(self, column: str) -> np.ndarray: ...
    def column(self, name: str) -> np.ndarray: ...
    def where(self, index: int, column: str) -> str: ...
    def without(self, bad: Any, reason: str, column: str = ...) -> Any: ...
    def _amended(self, columns: Any = ..., *, notes: Any = ...) -> Any: ...


class Sample(NamedTuple):
    """One entry for each burst.

    A survey's parameters may be traced, so they are kept apart. A burst's threshold is
    `log10_threshold`, plus its survey's log10 F₁ where `by_survey` is set; with modelled widths
    it is that of a 1 ms burst. An S/N is over the row's own S/N threshold unless `snr_by_survey`.
    """

    log10_brightness: Any
    snr_by_survey: Any
    dm_extragalactic: Any
    dm: Any
    """The total, or NaN if it is not known."""
    log10_width: Any
    redshift: Any
    """NaN unless it is known and used."""
    survey: Any
    log10_threshold: Any
    by_survey: Any


def complete_model(bursts: Bursts, model: Model) -> Model:
    """The model, with the surveys, halo and Galactic model that the catalogue brings."""
    if not hasattr(bursts, "provenance"):
        raise InputError(
            f"bursts must be a frbjax.Catalogue, not a {type(bursts).__name__}. Use "
            "frbjax.read_catalogue for a file, or frbjax.Catalogue for a table."
        )
    if not isinstance(model, Model):
        raise InputError(
            f"model must be a frbjax.Model, not a {type(model).__name__}. Use frbjax.read_model "
            "for a file."
        )
    surveys = dict(bursts.surveys)
    used = [*np.unique(bursts.column("survey")).tolist(), *surveys] if model.surveys else []
    spelt = {survey_key(name): name for name in used}
    for given, survey in model.surveys.items():
        name = given if given in used else spelt.get(survey_key(given), given)
        if name != given and name in model.surveys:
            raise InputError(f"The model's surveys '{given}' and '{name}' are one. Join them.")
        surveys[name] = surveys[name].updated(survey) if name in surveys else survey

    dm_model, halo = model.galaxy.dm_model, model.galaxy.halo
    if dm_model and bursts.dm_model and dm_model != bursts.dm_model:
        raise InputError(
            f"The model asks for {dm_model}, but the catalogue's Galactic DMs are from "
            f"{bursts.dm_model}. Use {bursts.dm_model}, or a catalogue made for {dm_model}."
        )
    if bursts.halo and halo is not None and not (is_known(halo) and halo == bursts.halo):
        raise InputError(
            f"The catalogue has a halo of {bursts.halo:g}, and the model has another. "
            "Set the halo in one place."
        )
    galaxy = Galaxy(
        dm_model=dm_model or bursts.dm_model or "ymw16",
        halo=(bursts.halo or 0.0) if halo is None else halo,
    )
    return model.replace(surveys=surveys, galaxy=galaxy)


def survey_order(model: Model) -> list[str]:
    """The surveys' names in the order that `Sample.survey` counts, which is also JAX's."""
    return sorted(model.surveys)


def ordered_surveys(model: Model) -> list[Survey]:
    """The surveys in that order, and last an empty one, for bursts that name none."""
    return [*(model.surveys[name] for name in survey_order(model)), Survey()]


def take_sample(bursts: Bursts, model: Model) -> Sample:
    """The arrays for a completed model."""
    order = {name: index for index, name in enumerate(survey_order(model))}
    names, inverse = np.unique(bursts.column("survey"), return_inverse=True)
    survey = np.array([order.get(name, len(order)) for name in names], np.int32)[inverse]
    surveys = ordered_surveys(model)

    final, own = bursts.column("threshold"), bursts.column("fluence_threshold")
    # A row that repeats its survey's threshold can share that survey's normalisation.
    own = np.where(own == np.array([each.known_threshold for each in surveys])[survey], np.nan, own)
    own_snr = bursts.column("snr_threshold") if model.observable == "snr" else np.nan * own
    dm = bursts.column("dm_extragalactic")
    limits = [np.inf if x.max_localised_dm is None else x.max_localised_dm for x in surveys]
    used = model.uses_redshifts & (dm - nominal(model.galaxy.halo, 0.0) <= np.array(limits)[survey])
    with np.errstate(all="ignore"):
        log10_width = np.log10(bursts.column("width"))
        scaled = np.log10(np.where(np.isnan(own), 1.0, own))
        if not model.width.modelled:
            scaled += model.log10_width_factor(log10_width)
        return Sample(
            log10_brightness=np.log10(
                bursts.column(model.observable) / np.nan_to_num(own_snr, nan=1)
            ),
            snr_by_survey=np.isnan(own_snr),
            dm_extragalactic=dm,
            dm=bursts.column("dm"),
            log10_width=np.where(np.isfinite(log10_width), log10_width, 0.0),
            redshift=np.where(used, bursts.column("redshift"), np.nan),
            survey=survey,
            log10_threshold=np.where(np.isnan(final), scaled, np.log10(final)),
            by_survey=np.isnan(final) & np.isnan(own),
        )


def mean_galactic_dms(bursts: Bursts, sample: Sample, model: Model) -> np.ndarray:
    """For each survey, the mean Galactic DM of its bursts."""
    galactic = np.fmin(bursts.column("dm_galactic"), sample.dm - sample.dm_extragalactic)
    known, size = np.isfinite(galactic), len(model.surveys) + 1
    counts = np.bincount(sample.survey[known], minlength=size)
    sums = np.bincount(sample.survey[known], galactic[known], size)
    return np.where(counts > 0, sums / np.maximum(counts, 1), DEFAULT_GALACTIC_DM)


def nominal_thresholds(sample: Sample, model: Model) -> np.ndarray:
    """Each burst's log10 threshold; NaN where it rests on a parameter that is not known."""
    by_survey = np.log10([each.known_threshold for each in ordered_surveys(model)])[sample.survey]
    return sample.log10_threshold + np.where(sample.by_survey, by_survey, 0.0)


def nominal_margins(sample: Sample, model: Model) -> np.ndarray:
    """log10 of each burst's brightness over the threshold at its width; NaN if it is not known."""
    if model.observable == "snr":
        least = [
            each.least_snr if is_known(each.snr_threshold) else np.nan
            for each in ordered_surveys(model)
        ]
        by_survey = np.where(sample.snr_by_survey, np.log10(least)[sample.survey], 0.0)
        return sample.log10_brightness - by_survey
    widened = model.log10_width_factor(sample.log10_width) if model.width.modelled else 0.0
    return sample.log10_brightness - nominal_thresholds(sample, model) - widened


def has_exposure(model: Model, survey: Survey) -> bool:
    """Whether a survey's count can be predicted."""
    has_sky = survey.field_of_view is not None or isinstance(model.beam_of(survey), TableBeam)
    return model.width.modelled and survey.has_threshold and survey.hours is not None and has_sky
