"""From a catalogue's columns to the arrays that stage 1 takes."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from frbjax.errors import InputError
from frbjax.parts import Galaxy, Model, Survey
from frbjax.parts.base import is_known
from frbjax.parts.survey import survey_key


class Bursts(Protocol):
    """What the likelihood asks of a catalogue."""

    known_surveys: ClassVar[tuple[str, ...]]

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

    A burst's threshold is `log10_threshold`, plus its survey's log10 F₁ where `by_survey` is set.
    They are kept apart because a survey's parameters may be traced.
    """

    log10_brightness: Any
    dm_extragalactic: Any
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


def take_sample(bursts: Bursts, model: Model) -> Sample:
    """The arrays for a completed model. A burst in no known survey has the index after the last."""
    order = {name: index for index, name in enumerate(survey_order(model))}
    names, inverse = np.unique(bursts.column("survey"), return_inverse=True)
    survey = np.array([order.get(name, len(order)) for name in names], np.int32)[inverse]

    final, own = bursts.column("threshold"), bursts.column("fluence_threshold")
    with np.errstate(all="ignore"):
        scaled = np.where(np.isnan(own), 1.0, own) / np.sqrt(bursts.column("width"))
        return Sample(
            log10_brightness=np.log10(bursts.column(model.observable)),
            dm_extragalactic=bursts.column("dm_extragalactic"),
            survey=survey,
            log10_threshold=np.log10(np.where(np.isnan(final), scaled, final)),
            by_survey=np.isnan(final) & np.isnan(own),
        )


def nominal_thresholds(sample: Sample, model: Model) -> np.ndarray:
    """Each burst's log10 threshold; NaN where it rests on a parameter that is not known."""
    known = [model.surveys[name].known_threshold for name in survey_order(model)]
    by_survey = np.log10([*known, np.nan])[sample.survey]
    return sample.log10_threshold + np.where(sample.by_survey, by_survey, 0.0)
