"""Taking our columns from a sheet, as text and as numbers in our units."""

import re
from typing import Any

import numpy as np

from frbjax.catalogue.columns import TEXT_COLUMNS, UNITS
from frbjax.errors import InputError, listing
from frbjax.inputs import stated_units
from frbjax.inputs.draft import Draft, Format, Options
from frbjax.inputs.files import cells, markup, units
from frbjax.inputs.files.sheet import Sheet, cell_text
from frbjax.inputs.meaning import Choice, Chooser

_STATISTIC = (
    r"(?:total|sum|mean|average|avg|median|st(?:andar)?d\.? ?(?:dev(?:iation)?|err(?:or)?)?|stdev"
    r"|minimum|maximum|overall|variance|rms|all)s?"
)
_SUMMARY = re.compile(
    rf"\W*(?:(?:grand|sub|(?:un)?weighted|sample|geometric)\W?)?{_STATISTIC}"
    r"(?:\W+(?:of|for|over|all|the|values?|frbs?|bursts?|sources?|sample|\d+))*\W*(?:\(.*\))?"
    r"|[\[<(][a-z][a-z .]*[\])>]",
    re.I,
)
# These may be nicknames, unless all bursts of the table have official names.
_MAYBE_SUMMARY = re.compile(r"\W*(?:min|max|range|sigma|σ|scatter|mode|count|combined)\W*", re.I)
_COMPACT_ANGLE = re.compile(r"([+−-]?)(\d\d?)(\d\d)(\d\d(?:\.\d*)?)")


def drafted(sheet: Sheet, format: Format, options: Options) -> Draft:
    """A draft with each column that the format's vocabulary finds in a sheet."""
    draft = Draft(sheet, format, options)
    chooser = Chooser(draft.sheet, draft.format.vocabulary, draft.options.columns, draft.dm_model)
    chosen, draft.not_understood = chooser.choices(), chooser.rejected
    draft.headings = {column: choice.heading.strip() for column, choice in chosen.items()}
    for column in TEXT_COLUMNS:
        if column in chosen:
            draft.values[column] = draft.text(chosen[column].heading)
    draft.take_names(draft["name"])
    _set_aside_what_is_no_burst(draft)
    draft.mark = cells.decimal_mark(
        draft.cells(choice.heading) for column, choice in chosen.items() if column in UNITS
    )
    for column, choice in chosen.items():
        if column in UNITS:
            _measure(draft, column, choice)
        if column in draft.values and choice.meaning.dm_model:
            draft.use_dm_model(choice.meaning.dm_model)
        if column in draft.values and choice.meaning.doubt:
            draft.warn(f"Column '{choice.heading}' is read as {column}: {choice.meaning.doubt}.")
    return draft


def _set_aside_what_is_no_burst(draft: Draft) -> None:
    commented = np.zeros(draft.sheet.rows, bool)
    commented[draft.sheet.commented] = True
    # In a workbook, or once the columns are put in another order, the sign is in the name.
    for i in np.flatnonzero(np.char.startswith(draft["name"], "#")):
        is_burst = markup.DESIGNATION.fullmatch(draft["name"][i].strip("# "))
        commented[i] |= bool(is_burst) and not draft.format.is_verbatim
    draft.set_aside(commented, "name", "it is behind a comment sign")
    if not draft.format.is_verbatim and draft.sheet.columns:
        labels, first = draft["name"].tolist(), next(iter(draft.sheet.columns.values()))
        # A summary's label stands in the first column, which need not be that of the names.
        for i in () if isinstance(first, np.ndarray) else np.flatnonzero(draft.unnamed):
            labels[i] = first[i]
        draft.set_aside(_summaries(labels), "name", "it sums up other rows")
    draft.no_bursts = np.flatnonzero(~draft.kept).tolist()


def _summaries(labels: list[str]) -> np.ndarray:
    words = [i for i, x in enumerate(labels) if x and not x[0].isdigit() and x[:3] != "FRB"]
    found = np.zeros(len(labels), bool)
    found[[i for i in words if _SUMMARY.fullmatch(labels[i], 0, 60)]] = True
    if len(words) < len(labels):
        found[words] |= all(found[i] or _MAYBE_SUMMARY.fullmatch(labels[i], 0, 60) for i in words)
    return found


def _measure(draft: Draft, column: str, choice: Choice) -> None:
    scale: Any = choice.scale
    texts = draft.cells(choice.heading)
    # A spreadsheet changes the mark only in those columns that it takes for numbers.
    mark = draft.mark or cells.decimal_mark([texts]) or "." * draft.sheet.typeset
    by_row = None
    if column in ("ra", "dec", "gl", "gb"):
        found, signs = cells.angles(_divided(texts, choice), mark)
        in_hours = (signs == "h") | (np.isin(signs, (":", " ")) & (column == "ra"))
        scale = np.select([in_hours, signs != ""], [15.0, 1.0], scale)
    else:
        found = cells.numbers(texts, mark)
        if found.problems or draft.sheet.unit_column(choice.heading):
            by_row = stated_units.row_scales(draft, column, choice, found, mark)
    if found.problems and not _survives(draft, column, choice, found):
        return
    if column == "threshold" and choice.unit:
        is_flux = units.scale(choice.unit, "flux")
        draft.provenance["threshold_of"] = "flux" if is_flux else "fluence"
    if found.limits:
        # A bound on a redshift is mostly made from the DM, and is no measurement.
        fate = "count as missing" if column == "redshift" else "are taken as values"
        found.values[found.limits if column == "redshift" else []] = np.nan
        names = listing(draft["name"][found.limits].tolist())
        draft.warn(f"Limits in column '{choice.heading}' {fate}: {names}.")
    for marker, columns in draft.format.missing.items():
        if column in columns:
            found.values[found.values == marker] = np.nan
    if by_row is not None:
        draft.scales[column] = scale = by_row
    elif choice.scale != 1:
        draft.scales[column] = choice.scale
        draft.note(f"{column} was converted from {choice.unit}.")
    elif not choice.unit and (of := column.removesuffix("_error")) in draft.scales:
        # An error that states no unit has that of its value.
        draft.scales[column] = scale = draft.scales[of]
    elif not choice.unit:
        stated_units.warn_of_remarks(draft, column, choice)
    draft.values[column] = found.values * scale


def _divided(texts: Any, choice: Choice) -> Any:
    """Angles that are written as 053158.7 under a heading that says hhmmss, with their colons."""
    if not re.search("hhmmss|ddmmss", choice.heading + choice.unit, re.I):
        return texts
    written = [cell_text(cell).strip() for cell in texts]
    if not any(map(_COMPACT_ANGLE.fullmatch, written)):
        return texts
    # A spreadsheet drops the zeros in front.
    padded = (re.sub(r"\d+", lambda x: x[0].zfill(6), cell, count=1) for cell in written)
    matches = zip(map(_COMPACT_ANGLE.fullmatch, padded), written, strict=True)
    return [match.expand(r"\1\2:\3:\4") if match else cell for match, cell in matches]


def _survives(draft: Draft, column: str, choice: Choice, found: cells.Numbers) -> bool:
    """Whether a column with cells that are no numbers can be used. It may refuse the file."""
    index, problem = next(iter(found.problems.items()))
    unclear = [i for i, each in found.problems.items() if isinstance(each, cells.Ambiguous)]
    is_words = len(found.problems) > np.isfinite(found.values).sum()
    is_ours = choice.is_mapped or draft.format.is_verbatim
    if unclear and not draft.sheet.typeset:
        index, problem = unclear[0], found.problems[unclear[0]]
    elif is_words and not is_ours and column != "dm":
        draft.reject(column, f"in row {index + 1}, as in most, {problem}")
        return False
    elif draft.sheet.typeset and not is_words:
        # A table in print cannot be corrected, and often has a remark in place of a number.
        texts = draft.sheet.columns[choice.heading]
        shown = [f"row {i + 1} ({draft['name'][i]}) {texts[i][:30]!r}" for i in found.problems]
        draft.warn(f"In column '{choice.heading}', these count as missing: {listing(shown)}.")
        return True
    raise InputError(f"{draft.place(index, choice.heading)}: {problem}.")
