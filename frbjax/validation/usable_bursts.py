"""Fitting a catalogue to a model's surveys, before any arrays are made."""

from collections.abc import Callable

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.columns import UNITS
from frbjax.catalogue.cuts import noting_counts, only_localised
from frbjax.catalogue.refusal import UnusableBursts
from frbjax.errors import InputError
from frbjax.factors.measurement import known_margins, measure
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import complete_model, ordered_surveys, survey_indices
from frbjax.parts import Model, Survey
from frbjax.parts.fields import known_or
from frbjax.validation.own_parts import check_own_parts
from frbjax.validation.refusals import check
from frbjax.validation.uncut import check_cuts


def prepare(
    bursts: Catalogue, model: Model, *, skip_unusable: bool = False
) -> tuple[Catalogue, Model, list[str]]:
    """The bursts as they are used, the completed model, and every warning.

    A burst that the model cannot use is an error. It is set aside with `skip_unusable`, or if its
    file has a placeholder for what the model needs.
    """
    is_readable = isinstance(bursts, Catalogue) and isinstance(model, Model)
    warnings = check_cuts(bursts, model) if is_readable else []
    whole = complete_model(bursts, model)
    warnings += check_own_parts(whole)
    if whole.has_population:
        bursts = _above_completeness(with_brightness(bursts, whole), whole)
    else:
        bursts = only_localised(bursts)
    bursts, whole, found = usable(bursts, model, check, skip_unusable)
    return bursts, whole, found + warnings


def usable(
    bursts: Catalogue,
    model: Model,
    check: Callable[[Catalogue, Model], list[str]],
    skip_unusable: bool,
) -> tuple[Catalogue, Model, list[str]]:
    """The bursts that pass a check, the completed model, and the catalogue's and its warnings."""
    while True:
        whole = complete_model(bursts, model)
        try:
            return bursts, whole, [*bursts.warnings, *check(bursts, whole)]
        except UnusableBursts as error:
            # A file that writes −1 or 0 has said itself that there is no such value.
            excused = bursts._account.had_placeholders() & _lacks(bursts, error.column)
            bad = error.bad & (skip_unusable or excused)
            if bad.all() or not bad.any():
                raise
            bursts = bursts.without(bad, error.problem, error.column)


def _lacks(bursts: Catalogue, column: str) -> np.ndarray | bool:
    return column in UNITS and np.isnan(bursts.column(column))


def with_brightness(bursts: Catalogue, model: Model) -> Catalogue:
    """Give the bursts with neither flux nor fluence those that their S/N and survey imply."""
    snr, width = bursts.column("snr"), bursts.column("width")
    wanted = (
        np.isnan(bursts.column("flux")) & np.isnan(bursts.column("fluence")) & (snr * width > 0)
    )
    if not wanted.any():
        return bursts
    surveys, index = ordered_surveys(model), survey_indices(bursts, model)
    # A measured selection has no law by which an S/N gives one burst's fluence.
    thresholds = np.array([np.nan if x.is_measured else x.known_threshold for x in surveys])[index]
    snrs = np.array([_known_least_snr(each) for each in surveys])[index]
    unit, least = bursts.column("fluence_threshold"), bursts.column("snr_threshold")
    unit, least = np.where(np.isnan(unit), thresholds, unit), np.where(np.isnan(least), snrs, least)
    flux = np.where(wanted, unit * snr / least / np.sqrt(abs(width)), np.nan)
    if not (count := np.isfinite(flux).sum()):
        return bursts
    return bursts._amended(
        {
            "flux": np.where(wanted, flux, bursts.column("flux")),
            "fluence": np.where(wanted, flux * width, bursts.column("fluence")),
        },
        notes=[
            f"flux and fluence are from S/N, width and the survey's threshold for {count} bursts."
        ],
    )


def _known_least_snr(survey: Survey) -> float:
    return np.nan if np.isnan(survey.known_threshold) else known_or(survey.least_snr, np.nan)


def _above_completeness(bursts: Catalogue, model: Model) -> Catalogue:
    cut = {name: x for name, x in model.surveys.items() if x.cut_at_threshold and x.has_threshold}
    if not cut:
        return bursts
    # A burst exactly at the limit must not fall under it by rounding.
    under = known_margins(measure(bursts, model), model) < -1e-12
    affected = set(bursts.column("survey")[under].tolist())
    for name, survey in cut.items():
        if np.isnan(survey.known_threshold):
            raise InputError(
                f"Survey '{name}' is cut at its threshold, which therefore cannot be free. Fix "
                "it, or set cut_at_threshold = false."
            )
        if name not in affected:
            continue
        bad = under & (bursts.column("survey") == name)
        reason = (
            f"under the threshold at which {name} is cut, {survey.known_threshold:g} Jy ms at 1 ms"
        )
        bursts = noting_counts(bursts, bad)
        bursts, under = bursts.without(bad, reason, observable_of(model).column), under[~bad]
    return bursts
