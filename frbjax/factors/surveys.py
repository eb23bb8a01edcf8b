"""A model's surveys: joined with a catalogue's or the known ones, and put in order."""

from collections.abc import Mapping, Sequence

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.cuts import CHOSEN_SURVEYS
from frbjax.catalogue.known_surveys import (
    KNOWN_SURVEYS,
    known_name,
    known_survey,
    with_chosen_beam,
)
from frbjax.errors import InputError, suggest
from frbjax.factors.observable import observable_of
from frbjax.parts import Model, Survey
from frbjax.parts.fields import is_known, known_or, possible_range
from frbjax.parts.survey import match_surveys


def complete_model(bursts: Catalogue, model: Model) -> Model:
    """The model, with the surveys, halo and Galactic model that the catalogue brings."""
    if not isinstance(bursts, Catalogue):
        raise InputError(
            f"bursts must be a frbjax.Catalogue, not a {type(bursts).__name__}. Use "
            "frbjax.read_catalogue for a file, or frbjax.Catalogue for a table."
        )
    if not isinstance(model, Model):
        raise InputError(
            f"model must be a frbjax.Model, not a {type(model).__name__}. Use frbjax.read_model "
            "for a model file, or frbjax.load for a saved fit."
        )
    surveys = dict(bursts.surveys)
    used = [*np.unique(bursts.column("survey")).tolist(), *surveys] if model.surveys else []
    if not model.use_dm_limits:
        surveys = {name: x.replace(max_dm=_cut_on_dm(bursts, x)) for name, x in surveys.items()}
    for (given, survey), name in zip(
        model.surveys.items(), match_surveys(list(model.surveys), used), strict=True
    ):
        if name != given and name in model.surveys:
            raise InputError(f"The model's surveys '{given}' and '{name}' are one. Join them.")
        if CHOSEN_SURVEYS in bursts.provenance and name not in used:
            # The user left this survey out, so it must not count as having found nothing.
            continue
        try:
            surveys[name] = _joined(bursts, surveys[name], survey) if name in surveys else survey
        except InputError as error:
            raise InputError(f"Survey '{name}': {error}") from None

    dm_model, halo = model.galaxy.dm_model, model.galaxy.halo
    if dm_model and bursts.dm_model and dm_model != bursts.dm_model:
        raise InputError(
            f"The model asks for {dm_model}, but the catalogue's Galactic DMs are from "
            f"{bursts.dm_model}. Use {bursts.dm_model}, or read the original file for this model: "
            "give it to the command, or to read_catalogue(..., model=model)."
        )
    if bursts.halo and halo is not None and not (is_known(halo) and halo == bursts.halo):
        raise InputError(
            f"The catalogue has a halo of {bursts.halo:g}, and the model has another. "
            "Set the halo in one place."
        )
    galaxy = model.galaxy.replace(
        dm_model=dm_model or bursts.dm_model or "ymw16",
        halo=(bursts.halo or 0.0) if halo is None else halo,
    )
    surveys = {name: with_chosen_beam(survey, model) for name, survey in surveys.items()}
    return model.replace(surveys=surveys, galaxy=galaxy, use_errors=model.uses_errors)


def _joined(bursts: Catalogue, own: Survey, survey: Survey) -> Survey:
    """A model's survey over the catalogue's `own`. A cut that the bursts had cannot be undone."""
    made = {
        key: max(getattr(own, key), getattr(survey, key) or 0.0)
        for key in ("min_snr", "min_dm")
        if getattr(own, key)
    }
    cut = _cut_on_dm(bursts, own)
    joined = own.updated(survey)
    if cut is not None and possible_range(joined, "max_dm")[1] > cut:
        made["max_dm"] = cut
    return joined.replace(**made, cuts=own.cuts or survey.cuts)


def _cut_on_dm(bursts: Catalogue, own: Survey) -> float | None:
    """The greatest DM that was kept of a catalogue's survey, if a cut took the bursts beyond."""
    by_file = [x.get("max_dm") for x in bursts.provenance.get("cuts_by_file", {}).values()]
    cuts = [bursts.provenance.get("cuts", {}).get("max_dm")]
    if is_known(own.max_dm) and (own.cuts is not None or own.max_dm in by_file):
        cuts.append(own.max_dm)
    return min((cut for cut in cuts if cut is not None), default=None)


def detected_counts(bursts: Catalogue, model: Model) -> dict[str, int]:
    """How many sources each survey of a completed model found, for its Poisson term.

    Unless the survey gives `n_detected`, these are its distinct sources, fitted or not, that pass
    the cuts in DM and S/N which its expected count allows for.
    """
    fitted, unfitted = bursts.column("survey"), bursts._account.unfitted
    counts = dict(zip(*map(np.ndarray.tolist, np.unique(fitted, return_counts=True)), strict=True))
    if unfitted is not None:
        present = np.unique(np.concatenate([fitted, unfitted.survey])).tolist()
        spellings = match_surveys(list(model.surveys), present)
        for (name, survey), spelt in zip(model.surveys.items(), spellings, strict=True):
            if survey.hours is None:
                continue
            lost = (unfitted.dm < (survey.min_dm or 0)) | (unfitted.snr < (survey.min_snr or 0))
            lost |= unfitted.dm > known_or(survey.max_dm, np.inf)
            others = unfitted.source[(unfitted.survey == spelt) & ~lost]
            counts[name] = len({*bursts._sources()[fitted == name].tolist(), *others.tolist()})
    return {
        name: counts.get(name, 0) if survey.n_detected is None else survey.n_detected
        for name, survey in model.surveys.items()
    }


def survey_order(model: Model) -> list[str]:
    """The surveys' names in the order that `Measurements.survey` counts, which is also JAX's."""
    return sorted(model.surveys)


def ordered_surveys(model: Model) -> list[Survey]:
    """The surveys in that order, as the model uses them; and an empty one, for unnamed bursts."""
    using = observable_of(model).using
    return [*(using(model.surveys[name]) for name in survey_order(model)), Survey()]


def survey_indices(bursts: Catalogue, model: Model) -> np.ndarray:
    """Where each burst's survey is, in `ordered_surveys`."""
    order = {name: index for index, name in enumerate(survey_order(model))}
    names, inverse = np.unique(bursts.column("survey"), return_inverse=True)
    return np.array([order.get(name, len(order)) for name in names], np.int32)[inverse]


def resolve_surveys(
    model: Model, defined: Mapping[str, Survey], names: Sequence[str] = ()
) -> dict[str, Survey]:
    """The named surveys, or else all that are defined, each laid over a known one of its name."""
    known = {}
    for name in {**KNOWN_SURVEYS, **defined}:
        start = (
            known_survey(name) if model.use_dm_limits else known_survey(name).replace(max_dm=None)
        )
        known[name] = with_chosen_beam(start.updated(defined.get(name, Survey())), model)
    chosen = {}
    for given in ([names] if isinstance(names, str) else names) or defined:
        name = given if given in known else known_name(given) or given
        if name not in known:
            raise InputError(f"There is no survey '{name}'. {suggest(name, known)}")
        if not known[name].has_threshold:
            raise InputError(f"Survey '{name}' has no threshold. Give it a fluence_threshold.")
        chosen[name] = known[name]
    return chosen


def has_exposure(model: Model, survey: Survey) -> bool:
    """Whether a survey's count can be predicted."""
    has_sky = survey.field_of_view is not None or not model.beam_of(survey).needs_field_of_view
    has_time = survey.hours is not None
    observable = observable_of(model)
    has_selection = observable.has_width_law and observable.serves(survey) and survey.has_threshold
    return has_selection and has_time and has_sky


def is_drift_scan(model: Model, survey: Survey) -> bool:
    """Whether a survey's rows are sources, each with its number of bursts."""
    return model.repeaters is not None and survey.sky_area is not None


def needs_frequency(model: Model, survey: Survey) -> bool:
    """Whether a survey lacks a frequency that the model would use."""
    used = observable_of(model).needs_frequency(survey) or model.reference_frequency is not None
    return used and survey.frequency is None
