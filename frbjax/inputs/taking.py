"""Taking our columns from a sheet, as text and as numbers in our units."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from frbjax.catalogue.columns import ERRORS, LIMITED, TEXT_COLUMNS, TRUE_OR_FALSE, UNITS
from frbjax.errors import InputError
from frbjax.inputs import stated_units
from frbjax.inputs.draft import Draft, Format, Options
from frbjax.inputs.files import cells, markup, units
from frbjax.inputs.files.headings import heading_key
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
# A stray cell in one of these must not stop a file, unless it has our own name for the column.
_OPTIONAL = ("redshift_error", "beam_gain", "scattering", "n_bursts", *TRUE_OR_FALSE)
# Words that a column on the security of hosts has in place of yes and no.
_OF_HOSTS = {"secure": "yes"} | dict.fromkeys(
    ("insecure", "uncertain", "tentative", "marginal", "ambiguous", "doubtful", "maybe"), "no"
)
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
    take_numbers(draft, chosen)
    for column, choice in chosen.items():
        if column in draft.values and choice.meaning.dm_model:
            draft.use_dm_model(choice.meaning.dm_model)
        if column in draft.values and choice.meaning.doubt:
            message = f"Column '{choice.heading}' is read as {column}: {choice.meaning.doubt}."
            draft.warn(message, column=column)
    return draft


def take_numbers(draft: Draft, chosen: Mapping[str, Choice], is_optional: bool = False) -> None:
    """Read the chosen columns of numbers, and the errors and limits that stand in their cells."""
    found = {}
    for column, choice in chosen.items():
        is_own = choice.is_mapped or heading_key(choice.heading) == heading_key(column)
        is_lenient = is_optional or (column in _OPTIONAL and not is_own) or column == "scattering"
        if column in UNITS and (numbers := _measure(draft, column, choice, is_lenient)):
            found[column] = numbers
    for column, numbers in found.items():
        _take_limits(draft, column, chosen[column].heading, numbers)
        if f"{column}_error" in ERRORS and f"{column}_error" not in found:
            _take_errors(draft, column, chosen[column].heading, numbers)


def _rows(draft: Draft, indices: list[int]) -> np.ndarray:
    rows = np.zeros(draft.sheet.rows, bool)
    rows[indices] = True
    return rows


def _take_limits(draft: Draft, column: str, heading: str, found: cells.Numbers) -> None:
    limits, lower = _rows(draft, found.limits), _rows(draft, found.lower_limits)
    message = f"Limits in column '{heading}'"
    if column == "redshift":
        # A bound on a redshift is mostly made from the DM, and is no measurement.
        draft.values[column][limits] = np.nan
        draft.warn_of(f"{message} count as missing:", found.limits, column)
        return
    if column not in LIMITED:
        lower[:] = False
    elif "lower_limit" in draft.values:
        lower &= draft["lower_limit"] > 0
    else:
        lower |= _marks_beside(draft, column, heading)
        if lower.any():
            draft.limits[column] = lower
    draft.warn_of(f"{message} are taken as values:", np.flatnonzero(limits & ~lower), column)


def _marks_beside(draft: Draft, column: str, heading: str) -> np.ndarray:
    """The rows that a column such as flux_is_lower_limit, or VizieR's l_Flux, marks."""
    endings = ("is_lower_limit", "lower_limit", "limit")
    for beside in draft.find(f"l_{heading}", *(f"{column}_{ending}" for ending in endings)):
        texts = draft.cells(beside)
        found = cells.truths(texts)
        # Under such a heading may also stand the bound itself.
        if all(cell_text(texts[i]).strip() == "<" for i in found.problems):
            draft.used.add(beside.strip())
            return found.values > 0
    return _rows(draft, [])


def _take_errors(draft: Draft, column: str, heading: str, found: cells.Numbers) -> None:
    if not found.errors:
        return
    errors = np.full(draft.sheet.rows, np.nan)
    errors[list(found.errors)] = list(found.errors.values())
    unclear = _rows(draft, list(found.errors)) & np.isnan(errors)
    message = f"In column '{heading}', these errors are not read. Write each as 1.2 ± 0.3:"
    draft.warn_of_cells(message, unclear, column, draft.sheet.columns[heading])
    errors[(errors == 0) | np.isnan(draft[column])] = np.nan
    how = f"from the cells of '{heading.strip()}'"
    draft.fill(f"{column}_error", errors * draft.scales.get(column, 1.0), how)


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


def _measure(draft: Draft, column: str, choice: Choice, is_lenient: bool) -> cells.Numbers | None:
    scale: Any = choice.scale
    texts = draft.cells(choice.heading)
    # A spreadsheet changes the mark only in those columns that it takes for numbers.
    mark = draft.mark or cells.decimal_mark([texts]) or "." * draft.sheet.typeset
    by_row = None
    if column in ("ra", "dec", "gl", "gb"):
        found, signs = cells.angles(_divided(texts, choice), mark)
        in_hours = (signs == "h") | (np.isin(signs, (":", " ")) & (column == "ra"))
        scale = np.select([in_hours, signs != ""], [15.0, 1.0], scale)
    elif column in TRUE_OR_FALSE:
        if column == "secure_host":
            texts = [_OF_HOSTS.get(text.strip().lower(), text) for text in map(cell_text, texts)]
        found = cells.truths(texts)
    else:
        found = cells.numbers(texts, mark)
        if found.problems or draft.sheet.unit_column(choice.heading):
            by_row = stated_units.row_scales(draft, column, choice, found, mark)
    if found.problems and not _survives(draft, column, choice, found, is_lenient):
        return None
    if column == "threshold" and choice.unit:
        is_flux = units.scale(choice.unit, "flux")
        draft.provenance["threshold_of"] = "flux" if is_flux else "fluence"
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
    return found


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


def _survives(
    draft: Draft, column: str, choice: Choice, found: cells.Numbers, is_lenient: bool
) -> bool:
    """Whether a column with cells that are no numbers can be used. It may refuse the file."""
    index, problem = next(iter(found.problems.items()))
    unclear = [i for i, each in found.problems.items() if isinstance(each, cells.Ambiguous)]
    is_words = len(found.problems) > np.isfinite(found.values).sum()
    is_ours = choice.is_mapped or draft.format.is_verbatim
    is_lenient = draft.sheet.typeset or (is_lenient and not is_ours)
    if unclear and not is_lenient:
        index, problem = unclear[0], found.problems[unclear[0]]
    elif is_words and not is_ours and column != "dm":
        draft.reject(column, f"in row {index + 1}, as in most, {problem}")
        return False
    elif is_lenient and not is_words:
        # A table in print cannot be corrected, and often has a remark in place of a number.
        texts = [cell_text(cell) for cell in draft.sheet.columns[choice.heading]]
        message = f"In column '{choice.heading}', these count as missing:"
        draft.warn_of_cells(message, _rows(draft, list(found.problems)), column, texts)
        return True
    raise InputError(f"{draft.place(index, choice.heading)}: {problem}.")
