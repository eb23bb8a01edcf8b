"""Reading catalogues."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from frbjax.catalogue import burst_warning
from frbjax.catalogue.account import Account
from frbjax.catalogue.burst_warning import AnyWarning
from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.columns import COLUMNS, LIMITED, TEXT_COLUMNS
from frbjax.catalogue.cuts import LOST_SOURCES, MISCOUNTED
from frbjax.catalogue.known_surveys import known_name
from frbjax.catalogue.writing import FORMAT
from frbjax.errors import InputError, listing, suggest
from frbjax.inputs import cutting, deriving, screening
from frbjax.inputs.draft import Draft, Format, Options
from frbjax.inputs.files import cells
from frbjax.inputs.files.headings import heading_key
from frbjax.inputs.files.markup import burst_key
from frbjax.inputs.files.opening import open_sheet
from frbjax.inputs.files.sheet import Sheet, check_rows
from frbjax.inputs.formats import format_of, is_known
from frbjax.inputs.lower_limits import joined_limits
from frbjax.inputs.meaning import check_mapping, named
from frbjax.inputs.model_file import survey_from_table
from frbjax.inputs.placeholders import blank_placeholders
from frbjax.inputs.ranges import screen_ranges
from frbjax.inputs.repeats import same_dm, screen_repeats
from frbjax.inputs.taking import drafted
from frbjax.parts import Galaxy, Model
from frbjax.parts.cuts import REPEATS
from frbjax.parts.survey import survey_key

_OWN = Format("frbjax catalogue", (), named(**{x: x for x in COLUMNS}), is_verbatim=True)


def read_catalogue(
    *paths: Any,
    model: Model | None = None,
    dm_model: str | None = None,
    halo: float | None = None,
    columns: Mapping[str, str] | None = None,
    assume: Mapping[str, Any] | None = None,
    repeats: str | None = None,
    keep_flagged: bool = False,
    beams: str | os.PathLike[str] | None = None,
) -> Catalogue:
    """Read one catalogue from files of any known format, and account for every row.

    Args:
        *paths: Files; or Astropy tables, DataFrames or mappings, which are treated as files are.
        model: The model that will be fitted, which gives the sample that the command line gets.
            It names the Galactic model, and each survey's `min_dm`, `min_snr` and `cuts` are made.
            If its Milky Way has scatter, bursts under their Galactic DM are kept, and if its
            observable is "none", those with no redshift are set aside.
        dm_model: "ymw16" or "ne2001", where the Galactic DM is chosen or computed. By default
            it is YMW16, unless a file has only NE2001's.
        halo: The Milky Way halo's DM.
        columns: Your headings for our columns, with any unit: `{"flux": "S_peak [mJy]"}`.
        assume: Values for missing cells: `{"survey": "CHIME"}`.
        repeats: Of a repeating source, keep the "first" burst, "all" or "none". By default, what
            the survey's `cuts` say, or else the first, whose `n_bursts` then counts them all.
        keep_flagged: Keep the rows that the catalogue's makers flagged.
        beams: The folder of zdm's beam files.

    What was left out, derived or doubted is in the result's `set_aside`, `notes` and `warnings`.
    """
    dm_model = _dm_model(Galaxy(dm_model=dm_model).dm_model, model)
    folder = None if beams is None else os.fspath(beams)
    options = Options(dm_model, columns or {}, assume or {}, repeats, keep_flagged, folder, model)
    _check_options(options)
    sources = [x for path in paths for x in (path if isinstance(path, list | tuple) else [path])]
    if not sources:
        raise InputError("Give one catalogue file or more.")
    sheets = [_sheet(source, options) for source in sources]
    check_rows("The catalogue", sum(sheet.rows for sheet in sheets))
    check_mapping(options.columns, sheets)
    with np.errstate(all="ignore"):
        drafts = [_draft(sheet, options) for sheet in sheets]
        bursts = cutting.recorded(_joined(drafts, halo), drafts, options)
        if len(drafts) == 1 and drafts[0].format is _OWN:
            return bursts
        return bursts._amended(warnings=[screening.likely_duplicates(bursts)])


def _dm_model(given: str | None, model: Model | None) -> str | None:
    if model is None:
        return given
    if not isinstance(model, Model):
        raise InputError(
            f"model must be a frbjax.Model, not a {type(model).__name__}. Use frbjax.read_model "
            "for a name or a file."
        )
    if given and model.galaxy.dm_model not in (None, given):
        raise InputError(
            f"dm_model is {given}, and the model's is {model.galaxy.dm_model}. Leave dm_model out."
        )
    return given or model.galaxy.dm_model


def _check_options(options: Options) -> None:
    if options.repeats not in (None, *REPEATS):
        raise InputError(f"repeats cannot be {options.repeats!r}. {suggest('', REPEATS)}")
    for name in (*options.columns, *options.assume):
        if name not in COLUMNS:
            raise InputError(f"A catalogue has no column '{name}'. {suggest(name, COLUMNS)}")


def _sheet(source: Any, options: Options) -> Sheet:
    if isinstance(source, str | os.PathLike):
        mapped = set(map(heading_key, options.columns.values()))
        return open_sheet(os.fspath(source), lambda x: is_known(x) or heading_key(x) in mapped)
    if not hasattr(source, "keys"):
        raise InputError(f"A catalogue is read from a file or a table, not {source!r}.")
    return Sheet.of_table("", source)


def _draft(sheet: Sheet, options: Options) -> Draft:
    if isinstance(sheet.meta.get("frbjax"), Mapping):
        return _own(drafted(sheet, _OWN, options), sheet.meta["frbjax"])
    draft = drafted(sheet, format_of(sheet), options)
    draft.format.finish(draft)
    if not sheet.rows and not draft.surveys:
        raise InputError(f"{sheet.file} has a header and no rows. Check the download.")
    blank_placeholders(draft)
    _require_dm(draft)
    _assume(draft)
    _unite_spellings(draft)
    screening.screen_values(draft)
    screen_ranges(draft)
    deriving.derive_positions(draft)
    deriving.derive_dms(draft)
    screening.screen_dms(draft)
    cutting.cut_rows(draft)
    screen_repeats(draft)
    screening.screen_unlocalised(draft)
    screening.warn_of_brightness(draft)
    deriving.derive_brightness(draft)
    screening.warn_of_units(draft)
    screening.warn_of_estimated_redshifts(draft)
    for heading, (column, reason) in draft.not_understood.items():
        draft.warn(f"Column '{heading}' is not read as {column}: {reason}.", column=column)
    return draft


def _require_dm(draft: Draft) -> None:
    if not draft.kept.any() or draft.values.keys() & {"dm", "dm_extragalactic"}:
        return
    file = draft.sheet.file or "The table"
    for heading, (column, reason) in draft.not_understood.items():
        if column in ("dm", "dm_extragalactic"):
            raise InputError(f"{file}, column '{heading}': {reason}.")
    headings = [repr(each.strip()[:40]) for each in draft.sheet.columns if each.strip()]
    raise InputError(
        f"{file} has no DM among its columns ({listing(headings, 20)}). If one holds the total "
        "DM, name it with --column dm=HEADING."
    )


def _own(draft: Draft, meta: Mapping[str, Any]) -> Draft:
    """A catalogue that frbjax wrote comes back as it was, less what a given model cannot use."""
    file = draft.sheet.file
    if meta.get("format") != FORMAT:
        raise InputError(f"{file} has format {meta.get('format')}. Upgrade frbjax to read it.")
    surveys = meta.get("surveys", {}).items()
    draft.surveys = {name: survey_from_table(keys, name) for name, keys in surveys}
    draft.has_dm_model = meta.get("dm_model") is not None
    draft.dm_model = meta.get("dm_model") or draft.dm_model
    saved = burst_warning.from_records(meta.get("warnings", []), meta.get("warned"), draft["name"])
    draft.warnings += [x for x in saved if not draft.options.ignores(getattr(x, "column", ""))]
    draft.notes += meta.get("notes", [])
    draft.provenance = dict(meta.get("provenance", {}))
    draft.halo = meta.get("halo")
    limited = draft.provenance.pop("lower_limit_of", None)
    if isinstance(limited, list) and "lower_limit" in draft.values:
        draft.limits = {x: (draft["lower_limit"] > 0) & (x in limited) for x in LIMITED}
    _assume(draft)
    if draft.options.model is not None:
        screening.screen_for_model(draft)
        cutting.cut_rows(draft)
        if cutting.has_new_cuts(draft):
            screen_repeats(draft)
            draft.warn(
                "It was saved without this model's cuts. Those on its columns are made now, but it "
                "has lost its makers' flags, and a row that was set aside then cannot come back. "
                "For the model's own sample, read the original file."
            )
    return draft


def _assume(draft: Draft) -> None:
    for column, value in draft.options.assume.items():
        if column in TEXT_COLUMNS:
            draft.values[column] = np.where(draft[column] == "", str(value), draft[column])
            draft.note(f"A missing {column} is taken as {value}.")
            continue
        if column == "lower_limit":
            _assume_limits(draft, value)
            continue
        try:
            draft.fill(column, float(value), f"assumed to be {value}")
        except (TypeError, ValueError):
            raise InputError(f"The {column} to assume must be a number, not {value!r}.") from None


def _assume_limits(draft: Draft, value: Any) -> None:
    truth = cells.truths([str(value)]).values[0]
    if np.isnan(truth):
        raise InputError(f"The lower_limit to assume must be true or false, not {value!r}.")
    if draft.fill("lower_limit", truth, f"assumed to be {value}").any() and truth:
        draft.limits = {}


def _joined(drafts: Sequence[Draft], halo: float | None) -> Catalogue:
    _set_aside_overlaps(drafts)
    present = [name for name in COLUMNS if any(name in draft.values for draft in drafts)]
    columns = {name: np.concatenate([each[name][each.kept] for each in drafts]) for name in present}
    warnings, start = [], 0
    for draft in drafts:
        warnings += burst_warning.among(draft.warnings, draft.kept, start)
        start += int(draft.kept.sum())
    columns["name"] = _distinct_names(drafts, warnings)
    surveys = {name: survey for draft in drafts for name, survey in draft.surveys.items()}
    if "survey" in columns:
        columns["survey"] = _one_spelling(columns["survey"], list(surveys))
    with_bursts = [draft for draft in drafts if draft.kept.any()] or drafts
    models = {draft.dm_model if draft.has_dm_model else None for draft in with_bursts}
    halos = {draft.halo for draft in drafts if draft.halo} | ({halo} if halo is not None else set())
    stored = {draft.dm_model for draft in drafts if draft.format is _OWN and draft.has_dm_model}
    if len(halos) > 1 or len((stored | {drafts[0].options.dm_model}) - {None}) > 1 < len(drafts):
        raise InputError("The files and options differ in Galactic model or halo. Use one of each.")
    if len(models - {None}) > 1:
        warnings.append(
            "Some files' Galactic DMs are from NE2001, and others' from YMW16. Give --dm-model "
            "ne2001 to use one model."
        )
    provenance = _provenance(drafts)
    if limits := joined_limits(drafts):
        columns["lower_limit"], provenance["lower_limit_of"], more = limits
        warnings += more
    bursts = Catalogue(
        columns,
        surveys=surveys,
        dm_model=models.pop() if len(models) == 1 else None,
        halo=halos.pop() if halos else None,
        provenance=provenance,
    )
    bursts._account = Account.joined([draft.account() for draft in drafts])
    return bursts._amended(warnings=warnings)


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


def _set_aside_overlaps(drafts: Sequence[Draft]) -> None:
    """A burst whose name and DM an earlier file has is counted once."""
    seen: dict[str, float] = {}
    cut: dict[str, float] = {}
    for draft in drafts if len(drafts) > 1 else ():
        keys = [burst_key(name) for name in draft["name"].tolist()]
        dm = np.fmax(draft["dm"], draft["dm_extragalactic"])
        earlier = np.array([seen.get(key, np.nan) for key in keys])
        again = np.where(draft.unnamed, dm == earlier, same_dm(dm, earlier))
        if "truth" not in draft.provenance:
            if draft.options.has_repeaters and (twice := again & (draft["n_bursts"] > 1)).any():
                raise InputError(
                    f"{draft.place(int(twice.argmax()), 'name')}: an earlier file has this "
                    "repeater too, so its bursts cannot be counted. Give only one of the files."
                )
            draft.set_aside(again, "name", "an earlier file has this burst")
        draft.warn(
            "These were cut from an earlier file, and come back through this one, whose sample is "
            "then biased. Give only one of the two files.",
            same_dm(dm, np.array([cut.get(key, np.nan) for key in keys])) & ~draft.unnamed,
        )
        seen |= {keys[i]: dm[i] for i in np.flatnonzero(draft.kept)}
        cut |= {keys[i]: dm[i] for i in np.flatnonzero(~draft.kept) if draft.thinned}


def _distinct_names(drafts: Sequence[Draft], warnings: list[AnyWarning]) -> np.ndarray:
    names: list[str] = []
    for draft in drafts:
        stem = f"{Path(draft.sheet.file).stem}:" if len(drafts) > 1 else ""
        prefixes = np.where(draft.unnamed, stem, "")
        names += np.char.add(prefixes, draft["name"])[draft.kept].tolist()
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


def _unite_spellings(draft: Draft) -> None:
    """Give each survey of a file one name, so that its cuts and its counts take all its rows."""
    if "survey" not in draft.values:
        return
    names, inverse = np.unique(draft["survey"], return_inverse=True)
    meant = _one_spelling(names, list(draft.surveys)).tolist()
    first = dict(zip(meant[::-1], names.tolist()[::-1], strict=True))
    chosen = [x if x in draft.surveys else first[x] for x in meant]
    draft.values["survey"] = np.array(chosen, str)[inverse]


def _one_spelling(names: np.ndarray, defined: Sequence[str]) -> np.ndarray:
    unique, inverse = np.unique(names, return_inverse=True)
    first: dict[str, str] = {}
    spelt = [
        name if name in defined else known_name(name) or first.setdefault(survey_key(name), name)
        for name in unique.tolist()
    ]
    return np.array(spelt, str)[inverse]
