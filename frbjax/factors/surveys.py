"""A model's surveys: joined with a catalogue's or the known ones, and put in order."""

from collections.abc import Mapping, Sequence

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.known_surveys import KNOWN_SURVEYS, known_name
from frbjax.errors import InputError, suggest
from frbjax.factors.observable import observable_of
from frbjax.parts import Model, Survey
from frbjax.parts.fields import is_known, possible_range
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
    for (given, survey), name in zip(
        model.surveys.items(), match_surveys(list(model.surveys), used), strict=True
    ):
        if name != given and name in model.surveys:
            raise InputError(f"The model's surveys '{given}' and '{name}' are one. Join them.")
        try:
            surveys[name] = _joined(bursts, name, survey) if name in surveys else survey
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
    return model.replace(surveys=surveys, galaxy=galaxy)


def _joined(bursts: Catalogue, name: str, survey: Survey) -> Survey:
    """A model's survey over the catalogue's. A cut that the bursts have had cannot be undone."""
    own = bursts.surveys[name]
    made = {
        key: max(getattr(own, key), getattr(survey, key) or 0.0)
        for key in ("min_snr", "min_dm")
        if getattr(own, key)
    }
    records = [bursts.provenance.get("cuts"), *bursts.provenance.get("cuts_by_file", {}).values()]
    was_cut = any(x and "max_dm" in x and x["max_dm"] == own.max_dm for x in records)
    was_cut |= own.cuts is not None and is_known(own.max_dm)
    if was_cut and possible_range(survey, "max_dm")[1] > own.max_dm:
        made["max_dm"] = own.max_dm
    return own.updated(survey).replace(**made, cuts=own.cuts or survey.cuts)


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


def resolve_surveys(defined: Mapping[str, Survey], names: Sequence[str] = ()) -> dict[str, Survey]:
    """The named surveys, or else all that are defined, each laid over a known one of its name."""
    known = dict(KNOWN_SURVEYS)
    for name, survey in defined.items():
        known[name] = KNOWN_SURVEYS.get(known_name(name) or "", Survey()).updated(survey)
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
