"""Selecting bursts, and keeping their surveys true to the selection."""

import functools
import math
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.columns import UNITS
from frbjax.catalogue.hosts import without_doubtful_redshifts
from frbjax.catalogue.known_surveys import known_name
from frbjax.errors import InputError, suggest
from frbjax.parts import Cuts, Survey
from frbjax.parts.fields import in_unit, known_or
from frbjax.parts.survey import match_surveys

MISCOUNTED = "counted_before_a_cut"
"""In a catalogue's provenance: the surveys whose n_bursts hold bursts that a cut on S/N took."""
LOST_SOURCES = "lost_repeaters"
"""There too: the surveys that found a repeating source of which they now have no row."""
CHOSEN_SURVEYS = "only_chosen_surveys"
"""There too: present if the user chose among the surveys, so that a model's others are left out."""


def select(
    bursts: Catalogue,
    *,
    surveys: Sequence[str] = (),
    exclude: Sequence[str] = (),
    min_snr: float | None = None,
    min_dm: float | None = None,
    max_dm: float | None = None,
    min_latitude: float | None = None,
    min_host_probability: float | None = None,
) -> Catalogue:
    """A copy of a catalogue with some bursts set aside. Its `provenance["cuts"]` records how.

    Args:
        surveys: Keep only these surveys. A model's other surveys then add no count term.
        exclude: Names of bursts to leave out. They still count towards a rate.
        min_snr: The least S/N. Thresholds rise with it, so the fit is not biased.
        min_dm: The least total DM. It becomes each survey's `min_dm`, so the fit is not biased.
        max_dm: The greatest total DM. It becomes each survey's `max_dm`.
        min_latitude: The least |b|, in degrees. The bursts that it takes still count towards a
            rate, since the surveys' hours covered them.
        min_host_probability: A burst with a less likely host loses its redshift. The burst stays,
            since leaving it out would bias the fit. One with no probability counts as certain,
            unless its host is marked as insecure. This takes the place of a model's own value.

    A limit may be an Astropy `Quantity`.
    """
    min_snr = _limit("min_snr", min_snr, "snr")
    min_dm, max_dm = _limit("min_dm", min_dm, "dm"), _limit("max_dm", max_dm, "dm")
    min_latitude = _limit("min_latitude", min_latitude, "gb")
    min_host_probability = _limit("min_host_probability", min_host_probability, "host_probability")
    recipe = bursts._recipe
    surveys = [surveys] if isinstance(surveys, str) else surveys
    if surveys:
        bursts = _by_survey(bursts, surveys)
    bursts = bursts._amended(warnings=_cut_harder(bursts, min_snr, min_dm))
    exclude = [exclude] if isinstance(exclude, str) else exclude
    others = {x: name for each in bursts._account.sources for x, name in each.other_names.items()}
    exclude = [name if name in bursts["name"] else others.get(name, name) for name in exclude]
    for name in exclude:
        if name not in bursts["name"]:
            raise InputError(f"There is no burst '{name}' to exclude. {_instead(bursts, name)}")
    if exclude:
        bursts = bursts.without(np.isin(bursts["name"], exclude), "excluded by name", counted=True)
    before = bursts
    if min_snr:
        bursts = noting_counts(bursts, bursts.column("snr") < min_snr)
        bursts = raised(_cut(bursts, "snr", min_snr, math.inf), min_snr)
    if min_dm or max_dm is not None:
        bursts = _by_dm(bursts, min_dm or 0.0, math.inf if max_dm is None else max_dm)
    bursts = without_stale_counts(bursts, _thinned(before, bursts))
    if min_latitude:
        bursts = _cut(bursts, "gb", min_latitude, math.inf)
    if min_host_probability is not None:
        bursts = without_doubtful_redshifts(bursts, min_host_probability)
    limits = {"min_snr": min_snr, "min_dm": min_dm, "max_dm": max_dm, "min_latitude": min_latitude}
    limits["min_host_probability"] = min_host_probability
    cuts: dict[str, Any] = {name: float(x) for name, x in limits.items() if x is not None}
    names = {"surveys": surveys, "exclude": exclude}
    cuts |= {key: list(map(str, given)) for key, given in names.items() if given}
    bursts = _recorded(bursts, cuts)
    bursts._recipe = (*recipe, functools.partial(select, **cuts)) if recipe else ()
    return bursts


def _limit(name: str, value: Any, column: str) -> float | None:
    """A cut's value, in the unit of the column that it cuts."""
    if value is None:
        return None
    value = in_unit(value, UNITS[column], name)
    is_number = isinstance(value, Real) or getattr(value, "shape", None) == ()
    if not (is_number and 0 <= float(value) < math.inf):
        raise InputError(f"{name} must be a number that is not negative, not {value!r}.")
    return float(value)


def _thinned(before: Catalogue, after: Catalogue) -> set[str]:
    """The surveys that have lost bursts."""
    had, has = (Counter(x.column("survey").tolist()) for x in (before, after))
    return set(had - has)


def _instead(bursts: Catalogue, name: str) -> str:
    """What became of a burst that is not kept, or the name that may have been meant."""
    for entry in bursts.set_aside:
        if entry.name == name:
            remedy = "Leave it out of the list."
            if entry.reason.startswith("a repeat"):
                remedy += " To take it from its source's n_bursts, remove its row from the file."
            return f"Row {entry.row} is set aside already: {entry.reason}. {remedy}"
    return suggest(name, bursts["name"][:1000].tolist()).partition("Choose")[0]


def miscounted(
    provenance: Mapping[str, Any], surveys: np.ndarray, counts: np.ndarray, faint: np.ndarray
) -> dict[str, list[str]]:
    """What a provenance gains when the `faint` rows are cut, of these surveys and n_bursts."""
    names = set(surveys[faint].tolist()) & set(surveys[counts > 1].tolist())
    return {MISCOUNTED: sorted({*names, *provenance.get(MISCOUNTED, ())})} if names else {}


def noting_counts(bursts: Catalogue, faint: np.ndarray) -> Catalogue:
    """A catalogue with that on record."""
    columns = (bursts.column("survey"), bursts.column("n_bursts"))
    return bursts._amended(provenance=miscounted(bursts.provenance, *columns, faint))


def _cut_harder(bursts: Catalogue, min_snr: float | None, min_dm: float | None) -> list[str]:
    """Warn where a model's cuts have already taken what these would keep."""
    return [
        f"'{name}' was read with {key} = {made:g}, so {asked:g} brings no burst back. Lower it in "
        "the model, and read the original file again."
        for name, survey in bursts.surveys.items()
        for key, asked in (("min_snr", min_snr), ("min_dm", min_dm))
        if survey.cuts and asked is not None and asked < (made := getattr(survey, key) or 0)
    ]


def overruled(cuts: Cuts, repeats: str | None, keep_flagged: bool) -> Cuts:
    """A survey's cuts, under the reader's options of the same names."""
    return cuts.replace(
        keep_flagged=bool(keep_flagged or cuts.keep_flagged),
        repeats=cuts.repeats if repeats is None else repeats,
    )


def stricter(new: Cuts, old: Cuts | None) -> Cuts:
    """The cuts of a sample that has had both."""
    if old is None:
        return new
    ratios, times = (
        [value for each in (new, old) if (value := getattr(each, key)) is not None]
        for key in ("min_dm_ratio", "max_scattering")
    )
    return Cuts(
        keep_flagged=old.keep_flagged,
        min_dm_ratio=max(ratios, default=None),
        max_scattering=min(times, default=None),
        repeats=min(new.repeats, old.repeats, key=("none", "first", "all").index),
    )


def _recorded(bursts: Catalogue, cuts: Mapping[str, Any]) -> Catalogue:
    """Join some cuts to those that were made before, as if all were made at once."""
    if not cuts:
        return bursts._amended()
    joined = dict(bursts.provenance.get("cuts", {}))
    for name, value in cuts.items():
        if name == "exclude":
            value = [*joined.get(name, ()), *value]
        elif name != "surveys":
            value = (min if name == "max_dm" else max)(value, joined.get(name, value))
        joined[name] = value
    return bursts._amended(provenance={"cuts": joined})


def _by_survey(bursts: Catalogue, names: Sequence[str]) -> Catalogue:
    present = sorted({*np.unique(bursts.column("survey")).tolist(), *bursts.surveys} - {""})
    spelt = {known_name(name) or name: name for name in present}
    chosen = []
    for name in names:
        (key,) = match_surveys([known_name(name) or name], list(spelt))
        if name not in present and key not in spelt:
            hint = f"To name its bursts' survey, give --assume survey={shlex.quote(name)}."
            hint = suggest(name, present) if present else hint
            raise InputError(f"The catalogue has no survey '{name}'. {hint}")
        chosen.append(name if name in present else spelt[key])
    other = ~np.isin(bursts.column("survey"), chosen)
    kept = bursts.without(other, "not in a chosen survey", "survey")
    kept = kept._amended(provenance={CHOSEN_SURVEYS: True})
    # A survey that stayed would count as having found nothing.
    kept.surveys = type(kept.surveys)({k: v for k, v in kept.surveys.items() if k in chosen})
    return kept


def _cut(bursts: Catalogue, column: str, low: float, high: float) -> Catalogue:
    unknown = np.isnan(bursts.column(column))
    if unknown.all():
        raise InputError(f"This cut needs a '{column}' column, and the catalogue has none.")
    reason = f"the cut needs its {column}, which is not known"
    bursts = bursts.without(unknown, reason, column, counted=True)
    # A survey's expected count allows for a cut in DM or S/N, but knows nothing of latitudes.
    label, counted = ("|gb|", True) if column == "gb" else (column, False)
    reason = f"{label} is under {low:g}"
    bursts = bursts.without(abs(bursts[column]) < low, reason, column, counted=counted)
    return bursts.without(abs(bursts[column]) > high, f"{label} is over {high:g}", column)


def _each_survey(bursts: Catalogue) -> dict[str, Survey]:
    named = {name: Survey() for name in np.unique(bursts.column("survey")).tolist() if name}
    return named | dict(bursts.surveys)


def raised(bursts: Catalogue, min_snr: float, only: Mapping[str, Any] | None = None) -> Catalogue:
    """Raise each survey's threshold, and each that a row has of its own.

    `only` names the surveys to raise, with the S/N threshold of any that the catalogue lacks.
    """
    surveys = {k: v for k, v in _each_survey(bursts).items() if only is None or k in only}
    chosen = np.isin(bursts.column("survey"), list(surveys)) | (only is None)
    least = np.where(chosen, bursts.column("snr_threshold"), np.inf)
    for name, survey in surveys.items():
        known = known_or(survey.least_snr or (only or {}).get(name), np.nan)
        least = np.where(np.isnan(least) & (bursts.column("survey") == name), known, least)
    columns = {}
    for column in ("threshold", "fluence_threshold"):
        if column in bursts:
            if (stuck := np.isfinite(bursts[column]) & np.isnan(least)).any():
                raise InputError(
                    f"{bursts.where(int(stuck.argmax()), column)}: a cut on S/N must raise this "
                    "threshold, but its S/N is not known. Add an snr_threshold column."
                )
            columns[column] = bursts[column] * np.fmax(1.0, min_snr / least)
    if "snr_threshold" in bursts:
        columns["snr_threshold"] = np.maximum(bursts["snr_threshold"], min_snr * chosen)
    surveys = {k: v.replace(min_snr=max(min_snr, v.min_snr or 0)) for k, v in surveys.items()}
    whose = f" of {', '.join(only)}" if only else ""
    note = f"Thresholds{whose} were raised to an S/N of {min_snr:g} where they were lower."
    return bursts._amended(columns, surveys=surveys, notes=[note])


def _by_dm(bursts: Catalogue, low: float, high: float) -> Catalogue:
    if low >= high:
        raise InputError(f"min_dm must be under max_dm, {high:g}, not {low:g}.")
    bursts, surveys = _cut(bursts, "dm", low, high), {}
    for name, survey in _each_survey(bursts).items():
        least, most = max(low, survey.min_dm or 0), min(high, survey.max_dm or math.inf)
        if least >= most:
            raise InputError(
                f"The cut on DM leaves nothing of what '{name}' searched. Widen it, or leave that "
                "survey out."
            )
        surveys[name] = survey.replace(
            min_dm=least or None, max_dm=None if most == math.inf else most
        )
    unnamed = bool((bursts.column("survey") == "").any())
    warning = (
        "The cut on DM biases the fit of bursts that name no survey. Name one, with --assume "
        "survey=NAME."
    )
    return bursts._amended(surveys=surveys, warnings=[warning] * unnamed)


def without_stale_counts(bursts: Catalogue, thinned: set[str]) -> Catalogue:
    """Drop each `n_detected` that holds bursts which a cut in DM or S/N has since taken.

    If it was the number of the survey's rows, those that are left are counted in its place.
    Otherwise the hours covered only some of the rows, it is not known which, and they go too.
    """
    stale, dropped = {}, []
    for name, survey in bursts.surveys.items():
        if name not in thinned or survey.n_detected is None:
            continue
        stale[name] = survey.replace(n_detected=None)
        files = np.unique(bursts._account.source[bursts.column("survey") == name]).tolist()
        covers_all = survey.n_detected == sum(bursts._account.sources[i].rows for i in files)
        # A drift scan's hours also set how often a source is seen, which no cut changes.
        if survey.hours is not None and survey.sky_area is None and not covers_all:
            stale[name] = stale[name].replace(hours=None)
            dropped.append(name)
    warnings = []
    if dropped:
        warnings.append(
            f"The exposure or count of {', '.join(dropped)} does not hold for this selection, and "
            "is dropped. To fit a rate, give hours and n_detected in the model file."
        )
    return bursts._amended(surveys=stale, warnings=warnings)
