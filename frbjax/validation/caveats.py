"""What a model leaves unused of a catalogue and its surveys, which a user should be told."""

import numpy as np

from frbjax.catalogue.account import UNDER_GALACTIC_DM
from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import listing, suggest
from frbjax.factors.measurement import Measurements
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import has_exposure, survey_order
from frbjax.parts import Model, Redshift, Survey
from frbjax.parts.fields import is_known, known_or
from frbjax.parts.parameters import parameters
from frbjax.parts.priors import is_prior
from frbjax.parts.survey import match_surveys
from frbjax.validation.doubted import unused_doubts
from frbjax.validation.reach import beyond_reach


def caveats(bursts: Catalogue, model: Model, measured: Measurements) -> list[str]:
    """Warnings for a completed model and its bursts."""
    warnings = [*ignored_redshifts(bursts, model, measured), *unlike_mock(bursts, model)]
    warnings += [*beyond_reach(bursts, model), *unused_doubts(bursts, model, measured)]
    if model.galaxy.scatters and (
        lost := [x.name for x in bursts.set_aside if x.reason == UNDER_GALACTIC_DM]
    ):
        warnings.append(
            f"This model allows a DM under the Galactic one, but the reader did not know that, and "
            f"set aside {listing(lost)}. Use read_catalogue(..., model=model)."
        )
    return warnings + (_of_population(bursts, model, measured) if model.has_population else [])


def _of_population(bursts: Catalogue, model: Model, measured: Measurements) -> list[str]:
    warnings = of_selection(bursts, model, measured)
    used = np.unique(bursts.column("survey")).tolist()
    for index, name in enumerate(survey_order(model)):
        survey, own = model.surveys[name], measured.survey == index
        counts = model.luminosity.log10_rate is not None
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
            elif survey.n_detected is None:
                warnings.append(
                    f"Survey '{name}' has no bursts, and counts as finding none. {near}"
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


def of_selection(bursts: Catalogue, model: Model, measured: Measurements) -> list[str]:
    """What bears on the bursts that the surveys find, whether or not they are fitted."""
    warnings = []
    for index, name in enumerate(survey_order(model)):
        survey, own = model.surveys[name], measured.survey == index
        if not own.any():
            continue
        if observable_of(model).is_relative and survey.channel_width is None:
            warnings.append(
                f"Survey '{name}' has no channel_width, so DM does not smear its bursts."
            )
        if not measured.threshold.by_survey[own].any() and _amends(
            survey, bursts.surveys.get(name)
        ):
            warnings.append(
                f"The bursts of '{name}' have their own thresholds, which override its."
            )
    if model.started_from and (slope := known_or(parameters(model).get("alpha", 0), 0)) > 0:
        warnings.append(
            f"alpha = {slope:g} is the luminosity function's slope, and makes bright bursts the "
            "commoner. It is zdm's gamma − 1. zdm's alpha is for the spectrum."
        )
    return warnings


def missed_surveys(bursts: Catalogue, model: Model) -> list[str]:
    """For a model as it was given: its surveys with no bursts, if it lacks some that have them."""
    used = np.unique(bursts.column("survey")).tolist()
    meant = match_surveys(list(model.surveys), used)
    idle = [f"'{x}'" for x, name in zip(model.surveys, meant, strict=True) if name not in used]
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
