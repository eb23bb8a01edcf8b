"""Fitting a catalogue to a model's surveys, before any arrays are made."""

from collections.abc import Callable
from typing import Any

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.columns import UNITS
from frbjax.catalogue.cuts import noting_counts
from frbjax.catalogue.hosts import with_trusted_hosts
from frbjax.catalogue.refusal import UnusableBursts
from frbjax.errors import InputError
from frbjax.factors.measurement import known_margins, measure
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import complete_model, is_drift_scan, ordered_surveys
from frbjax.parts import Model
from frbjax.validation.brightness import at_beam_centre
from frbjax.validation.own_parts import check_own_parts
from frbjax.validation.refusals import FAR_UNDER_THRESHOLD, check, shortfalls
from frbjax.validation.uncut import check_cuts

# Rounding can put a few bursts under a threshold, but not so many, nor such a share of them.
_MOST_STRAYS, _MOST_STRAY_SHARE = 2, 0.1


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
    bursts = with_trusted_hosts(bursts, whole)
    if whole.has_population:
        bursts = _above_completeness(at_beam_centre(bursts, whole), whole)
        bursts = _above_threshold(bursts, whole)
    bursts, whole, found = usable(bursts, model, check, skip_unusable)
    bursts = bursts._amended()
    # A fit's catalogue need not hold on to the text of its files.
    bursts._recipe = ()
    return bursts, whole, warnings + found


def usable(
    bursts: Catalogue,
    model: Model,
    check: Callable[[Catalogue, Model], list[str]],
    skip_unusable: bool,
) -> tuple[Catalogue, Model, list[str]]:
    """The bursts that pass a check, the completed model, and its warnings and the catalogue's."""
    while True:
        whole = complete_model(bursts, model)
        try:
            return bursts, whole, [*check(bursts, whole), *bursts.warnings]
        except UnusableBursts as error:
            # A file that writes −1 or 0 has said itself that there is no such value.
            excused = bursts._account.had_placeholders() & _lacks(bursts, error.column)
            bad = error.bad & (skip_unusable or excused)
            if bad.all() or not bad.any():
                later, can_skip = _later_faults(bursts, model, check, error)
                error.tell_of(later, can_skip=can_skip)
                raise
            bursts = bursts.without(bad, error.problem, error.column, counted=error.counted)


def _later_faults(
    bursts: Catalogue, model: Model, check: Callable[[Catalogue, Model], Any], first: UnusableBursts
) -> tuple[list[UnusableBursts], bool]:
    """The refusals that would follow if the first were skipped, and whether any burst is left."""
    faults = [first]
    while not faults[-1].bad.all():
        bursts = bursts.without(faults[-1].bad, "")
        try:
            check(bursts, complete_model(bursts, model))
        except UnusableBursts as error:
            faults.append(error)
        except InputError:
            break
        else:
            return faults[1:], True
    return faults[1:], False


def _lacks(bursts: Catalogue, column: str) -> np.ndarray | bool:
    return column in UNITS and np.isnan(bursts.column(column))


def _above_threshold(bursts: Catalogue, model: Model) -> Catalogue:
    """Set aside the bursts that lie under their thresholds, which the normalisation leaves out.

    One that is far under is left for the checks to refuse, since its unit is probably wrong.
    """
    if model.cut_at_threshold is False or not len(bursts):
        return bursts
    measured, surveys = measure(bursts, model), ordered_surveys(model)
    shortfall = shortfalls(measured, model)
    under = (shortfall > 1 + 1e-9) & (shortfall <= FAR_UNDER_THRESHOLD)
    under &= np.array([x.cut_at_threshold is None for x in surveys])[measured.survey]
    # A drift scan's row with several bursts stands for some that did pass.
    is_source = np.array([is_drift_scan(model, x) for x in surveys])[measured.survey]
    under &= ~(is_source & (bursts.column("n_bursts") > 1))
    is_few = under.sum() <= max(_MOST_STRAYS, _MOST_STRAY_SHARE * len(bursts))
    if model.cut_at_threshold is None and not model.igm.scatters and is_few:
        return bursts
    reason = "it is under its detection threshold (--set cut_at_threshold=false keeps it)"
    return bursts.without(under, reason, observable_of(model).column)


def _above_completeness(bursts: Catalogue, model: Model) -> Catalogue:
    """Set aside all that a survey with `cut_at_threshold` measured under its threshold."""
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
