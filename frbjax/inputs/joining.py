"""One catalogue from the drafts of its files, however its rows were split among them."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from frbjax.catalogue import burst_warning
from frbjax.catalogue.account import Account, Unfitted
from frbjax.catalogue.burst_warning import AnyWarning
from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.columns import COLUMNS
from frbjax.catalogue.cuts import LOST_SOURCES, MISCOUNTED
from frbjax.catalogue.known_surveys import known_name
from frbjax.errors import InputError
from frbjax.inputs import screening
from frbjax.inputs.draft import Draft
from frbjax.inputs.files.sheet import Sheet
from frbjax.inputs.lower_limits import joined_limits
from frbjax.inputs.repeats import screen_repeats
from frbjax.parts.survey import survey_key


def joined(drafts: Sequence[Draft], halo: float | None) -> Catalogue:
    """The kept rows of all files, once the repeats of each source among them are dealt with."""
    whole, sizes = _end_to_end(drafts), [draft.sheet.rows for draft in drafts]
    file = np.repeat(np.arange(len(drafts)), sizes)
    screen_repeats(whole, file, np.repeat([draft.is_settled for draft in drafts], sizes))
    screening.screen_unlocalised(whole)
    for bad, column, reason in whole.exclusions:
        for index, draft in enumerate(drafts):
            draft.set_aside(bad[file == index], column, reason)

    if len(drafts) > 1:
        stems = np.array([f"{Path(draft.sheet.file).stem}:" for draft in drafts])[file]
        whole.values["name"] = np.char.add(np.where(whole.unnamed, stems, ""), whole["name"])
    columns = {name: whole[name][whole.kept] for name in COLUMNS if name in whole.values}
    warnings = burst_warning.among(whole.warnings, whole.kept)
    columns["name"] = _distinct_names(columns["name"].tolist(), warnings)
    provenance = whole.provenance
    if limits := joined_limits(drafts):
        columns["lower_limit"], provenance["lower_limit_of"], more = limits
        warnings += more
    dm_model, halo = _milky_way(drafts, halo, warnings)
    bursts = Catalogue(
        columns, surveys=whole.surveys, dm_model=dm_model, halo=halo, provenance=provenance
    )
    account = Account.joined([draft.account() for draft in drafts])
    notes = (*account.notes, *whole.notes)
    bursts._account = dataclasses.replace(account, notes=notes, unfitted=_unfitted(whole, drafts))
    return bursts._amended(warnings=warnings)


def _end_to_end(drafts: Sequence[Draft]) -> Draft:
    """One draft with the rows of all, in turn."""
    name = drafts[0].sheet.file if len(drafts) == 1 else "The catalogue"
    sheet = Sheet(name, {}, sum(draft.sheet.rows for draft in drafts))
    whole, start = Draft(sheet, drafts[0].format, drafts[0].options), 0
    for column in {column for draft in drafts for column in draft.values}:
        whole.values[column] = np.concatenate([draft[column] for draft in drafts])
    for key in ("kept", "counted", "unnamed", "says_repeater", "times"):
        setattr(whole, key, np.concatenate([getattr(draft, key) for draft in drafts]))
    whole.names_sources = all(draft.names_sources for draft in drafts)
    orders = [draft.order for draft in drafts if draft.order is not None]
    if len(orders) == len(drafts) and all(draft.format is whole.format for draft in drafts):
        whole.order = np.concatenate(orders)
    whole.others, by_file = list(drafts), []
    for draft in drafts:
        renumbered = burst_warning.among(draft.warnings, np.ones(len(draft.kept), bool), start)
        by_file.append((draft.sheet.file, renumbered))
        whole.surveys |= draft.surveys
        whole.headings = draft.headings | whole.headings
        start += draft.sheet.rows
    whole.warnings += burst_warning.merged(by_file)
    if "survey" in whole.values:
        whole.values["survey"] = one_spelling(whole["survey"], list(whole.surveys))
    whole.provenance = _provenance(drafts)
    return whole


def _unfitted(whole: Draft, drafts: Sequence[Draft]) -> Unfitted | None:
    """The set-aside bursts that still count. None for old saved files, which have no record."""
    saved = [draft.unfitted for draft in drafts]
    if not any(saved) and not whole.counted.any():
        return None
    rows = whole.counted & (whole["survey"] != "")
    sources = np.where(whole["repeater_name"] == "", whole["name"], whole["repeater_name"])
    unfitted = Unfitted(*(x[rows] for x in (whole["survey"], sources, whole["dm"], whole["snr"])))
    for each in filter(None, saved):
        unfitted = unfitted.joined(each)
    return unfitted


def _milky_way(
    drafts: Sequence[Draft], halo: float | None, warnings: list[AnyWarning]
) -> tuple[str | None, float | None]:
    """The Galactic model and the halo that all the files share, if any."""
    with_bursts = [draft for draft in drafts if draft.kept.any()] or drafts
    models = {draft.dm_model if draft.has_dm_model else None for draft in with_bursts}
    halos = {draft.halo for draft in drafts if draft.halo} | ({halo} if halo is not None else set())
    stored = {draft.dm_model for draft in drafts if draft.format.is_verbatim and draft.has_dm_model}
    if len(halos) > 1 or len((stored | {drafts[0].options.dm_model}) - {None}) > 1 < len(drafts):
        raise InputError("The files and options differ in Galactic model or halo. Use one of each.")
    if len(models - {None}) > 1:
        warnings.append(
            "Some files' Galactic DMs are from NE2001, and others' from YMW16. Give --dm-model "
            "ne2001 to use one model."
        )
    return models.pop() if len(models) == 1 else None, halos.pop() if halos else None


def _provenance(drafts: Sequence[Draft]) -> dict[str, Any]:
    provenance = {key: value for draft in drafts for key, value in draft.provenance.items()}
    cuts = {draft.sheet.file: draft.provenance.get("cuts") for draft in drafts}
    if any(each != provenance.get("cuts") for each in cuts.values()):
        del provenance["cuts"]
        provenance["cuts_by_file"] = {file: each for file, each in cuts.items() if each}
    for key in (MISCOUNTED, LOST_SOURCES):
        if names := {x for draft in drafts for x in draft.provenance.get(key, ())}:
            provenance[key] = sorted(names)
    return provenance


def _distinct_names(names: list[str], warnings: list[AnyWarning]) -> np.ndarray:
    taken, uses, renamed = set(names), Counter[str](), np.zeros(len(names), bool)
    for i, name in enumerate(names if len(taken) < len(names) else ()):
        uses[name] += 1
        if uses[name] > 1:
            while (new := f"{name[:100]} ({uses[name]})") in taken:
                uses[name] += 1
            names[i] = new
            taken.add(new)
            renamed[i] = True
    warnings.append(burst_warning.about("Bursts that shared a name were numbered: ", renamed))
    return np.array(names, str)


def one_spelling(names: np.ndarray, defined: Sequence[str]) -> np.ndarray:
    """Surveys' names, each spelt as it is `defined`, or as we know it, or else in one way."""
    unique, inverse = np.unique(names, return_inverse=True)
    first: dict[str, str] = {}
    spelt = [
        name if name in defined else known_name(name) or first.setdefault(survey_key(name), name)
        for name in unique.tolist()
    ]
    return np.array(spelt, str)[inverse]
