"""What a model leaves unused of a catalogue and its surveys, which a user should be told."""

import numpy as np

from frbjax.catalogue.account import UNDER_GALACTIC_DM
from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.known_surveys import known_name, known_survey
from frbjax.errors import listing, suggest
from frbjax.factors.measurement import Measurements
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import detected_counts, has_exposure, ordered_surveys, survey_order
from frbjax.parts import Model, Redshift, Survey
from frbjax.parts.fields import is_known, known_or
from frbjax.parts.parameters import free_parameters, parameters
from frbjax.parts.priors import is_prior
from frbjax.parts.survey import match_surveys
from frbjax.validation.doubted import unused_doubts
from frbjax.validation.reach import beyond_reach

# As a share of a burst's DM: a response hardly changes over so little.
_NEAR = 0.2


def caveats(bursts: Catalogue, model: Model, measured: Measurements) -> list[str]:
    """Warnings for a completed model and its bursts."""
    warnings = [*_unmeasured_rate(model), *ignored_redshifts(bursts, model, measured)]
    warnings += unlike_mock(bursts, model)
    warnings += [*beyond_reach(bursts, model), *unused_doubts(bursts, model, measured)]
    if model.galaxy.scatters and (
        lost := [x.name for x in bursts.set_aside if x.reason == UNDER_GALACTIC_DM]
    ):
        warnings.append(
            f"This model allows a DM under the Galactic one, but the reader did not know that, and "
            f"set aside {listing(lost)}. Use read_catalogue(..., model=model)."
        )
    if model.has_population:
        return warnings + _of_population(bursts, model, measured)
    is_cut = any(bursts.provenance.get("cuts", {}).get(key) for key in ("min_dm", "max_dm"))
    bias = "A cut on DM biases a fit of the DM–z relation, which has no survey to allow for it."
    return warnings + [bias] * is_cut


def _unmeasured_rate(model: Model) -> list[str]:
    """The warning for a rate that is free, although no survey's count of bursts can measure it."""
    is_counted = any(has_exposure(model, survey) for survey in model.surveys.values())
    if is_counted or not is_prior(model.luminosity.log10_rate):
        return []
    return [
        "No survey has an exposure, so nothing bears on log10_rate, and its interval is only its "
        "prior. Give a survey its hours and field_of_view."
    ]


def _of_population(bursts: Catalogue, model: Model, measured: Measurements) -> list[str]:
    warnings = of_selection(bursts, model, measured)
    used, detected = np.unique(bursts.column("survey")).tolist(), detected_counts(bursts, model)
    for index, name in enumerate(survey_order(model)):
        survey, own = model.surveys[name], measured.survey == index
        counts = model.luminosity.log10_rate is not None
        warnings += _of_chime(bursts, model, name) if own.any() else []
        if not own.any() and _is_spare(model, name):
            continue
        if counts and not has_exposure(model, survey):
            lacking = "hours" if survey.hours is None else "field_of_view or measured beam"
            lacking = lacking if survey.has_threshold else "threshold of its own"
            warnings.append(f"Survey '{name}' adds no count term, since it has no {lacking}.")
        if counts and survey.n_detected == 0 and own.any():
            warnings.append(
                f"Survey '{name}' has bursts, but its n_detected says that it found none."
            )
        if not own.any() and name not in bursts.surveys:
            near = suggest(name, used).partition("Choose")[0]
            if not (counts and has_exposure(model, survey)):
                warnings.append(
                    f"The model's survey '{name}' has no bursts, and is not used. {near}"
                )
            elif survey.n_detected is None and not detected[name]:
                warnings.append(
                    f"Survey '{name}' has no bursts, and counts as finding none. {near}"
                )
    surveys = [x for name, x in model.surveys.items() if name in used or has_exposure(model, x)]
    if surveys and observable_of(model).is_relative and all(x.is_measured for x in surveys):
        idle_parts = ("width.", "scattering.", "smearing_factor")
        if free := [name for name in free_parameters(model) if name.startswith(idle_parts)]:
            warnings.append(
                f"Every survey's selection is measured, and holds the widths already, so nothing "
                f"bears on {listing(free)}. Fix that."
            )
    if model.luminosity.log10_rate is not None and not model.redshift.time_dilation:
        warnings.append(
            "The rate ignores time dilation. Set redshift.time_dilation = true for that."
        )
    if known_or(model.redshift.delay, 1.0) and not known_or(model.redshift.sfr_index, 1.0):
        wanted = is_prior(model.redshift.delay) or is_known(model.redshift.delay)
        idle = "redshift.delay has no effect while sfr_index is 0. Set redshift.sfr_index = 1, say."
        warnings += [idle] * (wanted and type(model.redshift) is Redshift)
    return [warning.strip() for warning in warnings]


def _is_spare(model: Model, name: str) -> bool:
    """Whether a named model has this survey only in case some bursts are from it."""
    is_named = model.started_from in ("population", "chime")
    return is_named and name == "CHIME" and model.surveys[name].hours is None


def of_selection(bursts: Catalogue, model: Model, measured: Measurements) -> list[str]:
    """What bears on the bursts that the surveys find, whether or not they are fitted."""
    warnings, unsmeared = [], []
    for index, name in enumerate(survey_order(model)):
        survey, own = model.surveys[name], measured.survey == index
        if not own.any():
            continue
        if observable_of(model).by_widths(survey) and survey.channel_width is None:
            unsmeared.append(f"'{name}'")
        warnings += _idle_keys(bursts, model, name, own)
        if survey.response:
            low, high = survey.response.dms[0], survey.response.dms[-1]
            is_beyond = abs(measured.dm - np.clip(measured.dm, low, high)) > _NEAR * measured.dm
            beyond = bursts["name"][own & is_beyond].tolist()
            warnings += [
                f"The response of '{name}' was measured at DMs from {low:g} to {high:g}, and is "
                f"taken as constant beyond, where these lie: {listing(beyond)}."
            ] * bool(beyond and low < high)
        if not measured.threshold.by_survey[own].any() and _amends(
            survey, bursts.surveys.get(name)
        ):
            warnings.append(
                f"The bursts of '{name}' have their own thresholds, which override its."
            )
    if unsmeared:
        warnings.append(
            f"DM does not smear the bursts of a survey with no channel_width: {listing(unsmeared)}."
        )
    surveys = ordered_surveys(model)
    if model.sets_the_beam and all(surveys[index].own_beam for index in np.unique(measured.survey)):
        warnings.append(
            "The model's [beam], and --no-beam, do nothing: each survey has a beam or a response "
            "of its own. Change that, in [surveys.NAME.beam]."
        )
    if model.started_from and (slope := known_or(parameters(model).get("alpha", 0), 0)) > 0:
        warnings.append(
            f"alpha = {slope:g} is the luminosity function's slope, and makes bright bursts the "
            "commoner. It is zdm's gamma − 1. zdm's alpha is for the spectrum."
        )
    return warnings


def _idle_keys(bursts: Catalogue, model: Model, name: str, own: np.ndarray) -> list[str]:
    survey, observable = model.surveys[name], observable_of(model)
    idle, reason = observable.idle_keys(survey), 'it needs observable = "snr"'
    if not observable.has_width_law:
        # Each burst is taken at its own width, which the search covered.
        idle = [key for key in idle if key == "dm_sensitivity"]
    # The user did not ask for what a known survey brings.
    idle = [key for key in idle if getattr(survey, key) != getattr(known_survey(name), key)]
    if observable.is_relative:
        reason = "its measured selection holds that already"
    if survey.response:
        idle += [x for x in ("fluence_threshold", "sefd", "beam") if getattr(survey, x) is not None]
        columns = ["fluence_threshold", *["snr_threshold"] * (survey.snr_threshold is not None)]
        idle += [f"bursts' own {x}" for x in columns if np.isfinite(bursts.column(x)[own]).any()]
    return [f"Survey '{name}': its {listing(idle)} is not used, since {reason}."] * bool(idle)


def _of_chime(bursts: Catalogue, model: Model, name: str) -> list[str]:
    """No threshold describes CHIME's search, and a fit must say so."""
    is_chime = known_name(name) == "CHIME" and "truth" not in bursts.provenance
    is_measured = observable_of(model).is_relative and model.surveys[name].is_measured
    return [
        "CHIME is fitted under one threshold, which is a poor model of its search: it finds many "
        "fainter bursts, and misses many brighter ones. Use --model chime, or in Python "
        'read_model("chime"), for its measured selection and its cuts.'
    ] * (is_chime and not is_measured)


def missed_surveys(bursts: Catalogue, model: Model) -> list[str]:
    """For a model as it was given: its surveys with no bursts, if it lacks some that have them."""
    used = np.unique(bursts.column("survey")).tolist()
    meant = match_surveys(list(model.surveys), used)
    pairs = zip(model.surveys, meant, strict=True)
    idle = [f"'{x}'" for x, name in pairs if name not in used and not _is_spare(model, x)]
    lacking = [f"'{name}'" for name in used if name and name not in meant]
    return [
        f"The model's keys for {listing(idle)} are not used: the bursts are of {listing(lacking)}."
    ] * bool(idle and lacking and model.has_population)


def ignored_redshifts(bursts: Catalogue, model: Model, measured: Measurements) -> list[str]:
    """Name the bursts whose redshift is known and not used."""
    ignored = bursts["name"][np.isnan(measured.redshift) & ~np.isnan(bursts.column("redshift"))]
    if not len(ignored):
        return []
    reason = "they are over max_localised_dm" if model.uses_redshifts else "use_redshifts is false"
    return [f"{len(ignored)} redshifts are ignored, since {reason}: {listing(ignored.tolist())}."]


def _amends(survey: Survey, original: Survey | None) -> bool:
    known = original is not None and original.known_threshold == survey.known_threshold
    return survey.has_threshold and not known


def unlike_mock(bursts: Catalogue, model: Model) -> list[str]:
    """Name the fixed parameters that differ from those with which a mock was made."""
    truth = bursts.provenance.get("truth", {})
    changed = [
        f"{name} = {truth[name]:g}"
        for name, value in parameters(model).items()
        if "." in name and name in truth and is_known(value) and value != truth[name]
    ]
    return [f"The mock was simulated with {listing(changed)}, unlike this model."] * bool(changed)
