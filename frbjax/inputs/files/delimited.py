"""Text whose fields are set apart by a sign or by spaces, under any preamble."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator

from frbjax.errors import InputError
from frbjax.inputs.files import cells, layout, markup
from frbjax.inputs.files.aligned import aligned_rows
from frbjax.inputs.files.sheet import (
    HEADER_SEARCH,
    MOST_REMARKS,
    Commented,
    Recognise,
    Sheet,
    no_header,
    score,
)

_DELIMITERS = (",", ";", "\t", "|", "&")
_RULE = re.compile(r"[-=+|:,;\s\"]*$")
_WORD = re.compile(r'"((?:[^"]|"")*+)"|(\S+)')
# What is in brackets belongs to the heading before it.
_HEADING = re.compile(r'"((?:[^"]|"")*+)"|([^\s(\[]++(?:\s*+[(\[][^)\]]{0,80}+[)\]])*+)')
# Spaces that lie inside a value: after FRB, around the sign of an error, before a footnote mark.
_INNER_SPACE = re.compile(r"(?<=\bFRB) (?=\d{6})| (?=±|\+/-|\+or-|\^)|(?<=±) |(?<=\+/-) |(?<=or-) ")
_CAPTION = re.compile(r'[\s"]*Table [A-Z]?\.?\d+\W*$')
_JOURNAL_SIGNS = re.compile(r"\+or-|\bcdots\b")
_NOTE = re.compile(r'[\s"]*(Notes?\b|References?\b|Ref\.|Sources?:|\^|[*†‡]|Only a portion)', re.I)
# Lines that are looked at to tell how a table is divided.
_SAMPLE = 20
# No header is longer, with the most columns that a table may have.
_LONGEST_HEADER = 100_000


class _Uneven(InputError):
    """A row between spaces has more or fewer fields than the header."""


# In a row's first cell, one of these is no comment sign.
_SPREADSHEET_ERROR = re.compile(r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)[,;\t]")


def read_delimited(file: str, lines: list[str], recognise: Recognise) -> Sheet:
    """The table in lines of text. Its header is the line with the most known headings."""
    at, separator = _find_header(file, lines, recognise)
    header = split_header(lines[at], separator)
    on_end = score(header, recognise) == 1 and any(map(cells.is_value, header))
    typeset = separator != " " and (
        on_end
        or any(map(_CAPTION.match, lines[:at]))
        or any(map(_JOURNAL_SIGNS.search, lines[at : at + _SAMPLE]))
    )
    body, notes = _without_notes(lines[at + 1 :], separator, len(header))
    body, warnings = _first_table(file, body)
    rows = split_rows(file, body, separator, len(header), warnings)
    if typeset:
        above = (split_header(line, separator) for line in reversed(lines[:at]))
        groups = itertools.takewhile(lambda row: len(row) > 1 and any(row[1:]), above)
        sheet = layout.typeset_table(file, [*reversed(list(groups)), header, *rows], recognise)
    else:
        try:
            sheet = layout.plain_table(file, itertools.chain([header], rows))
        except _Uneven:
            table = [lines[at].replace("#", " ", 1), *itertools.filterfalse(_RULE.match, body)]
            if any(map(_is_comment, table)) or not (placed := aligned_rows(table, recognise)):
                raise
            sheet = layout.plain_table(file, placed)
    around = [*lines[:at], *lines[at + 1 : at + _SAMPLE], *lines[-max(notes, _SAMPLE) :]]
    around[at:] = (line for line in around[at:] if _is_comment(line) or _NOTE.match(line))
    sheet.remarks = "\n".join(around)[:MOST_REMARKS]
    sheet.warnings += warnings
    if notes:
        sheet.notes.append(f"Lines under the table that are taken as its notes: {notes}.")
    return sheet


def split_header(line: str, separator: str) -> list[str]:
    """The headings in a line, which may stand behind a comment sign."""
    line = line[:_LONGEST_HEADER].lstrip(" ").removeprefix("#")
    if separator == " ":
        return [quoted or bare for quoted, bare in _HEADING.findall(line)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def split_rows(
    file: str, lines: list[str], separator: str, width: int, warnings: list[str]
) -> Iterator[list[str]]:
    """The rows under a header. What is doubted is added to `warnings`."""
    number = remarks = 0
    for is_comment, run in itertools.groupby(lines, _is_comment):
        if is_comment:
            for line in run:
                fields = _fields(line.replace("#", "", 1).lstrip("# "), separator)
                if layout.is_switched_off(fields, width, are_words=separator == " "):
                    number += 1
                    yield Commented(fields)
                elif not number and len(fields) == width and layout.annotates(fields):
                    yield fields
                else:
                    remarks += bool(line.strip("#, \t"))
            continue
        try:
            for row in _split(itertools.filterfalse(_RULE.match, run), separator, width):
                number += 1
                if separator == " " and len(row) != width:
                    raise _uneven(file, row, number, width)
                if "\n" in "".join(row):
                    _check_quotes(file, row, number, separator, width)
                yield row
        except csv.Error as error:
            raise InputError(
                f"{file}, row {number + 1}: it cannot be split into fields ({error}). Check that "
                "each quotation mark is closed."
            ) from None
    if remarks:
        warnings.append(f"{file}: lines that start with # were taken as comments: {remarks}.")


def _find_header(file: str, lines: list[str], recognise: Recognise) -> tuple[int, str]:
    """The header's line, and its separator."""
    best, at, separator = (False, 0.0, False, False), 0, " "
    for i, line in enumerate(lines[:HEADER_SEARCH]):
        # A header may take a few lines. Beyond them, the rows have begun.
        if best[0] and best[3] and i > at + 3:
            break
        merits: dict[str, tuple[bool, float, bool, bool]] = {}
        for each in (*filter(line.__contains__, _DELIMITERS), " "):
            # A real delimiter beats spaces, which cells may hold.
            if each == " " and any(merit[2] for merit in merits.values()):
                break
            if found := score(header := split_header(line, each), recognise):
                is_real = each != " " and _divides(lines, i, each, header, recognise)
                # A sign that is not real loses to spaces, unless they find no heading.
                worth = found if is_real or each == " " else 0.5
                merits[each] = (is_real and found > 1, worth, is_real, not _is_comment(line))
        for each, merit in merits.items():
            if merit > best:
                best, at, separator = merit, i, each
    if not best[1]:
        first = next(iter(_sample(lines, -1)), "")
        raise no_header(file, max((split_header(first, x) for x in (*_DELIMITERS, " ")), key=len))
    return at, separator


def _sample(lines: list[str], at: int) -> list[str]:
    later = (line[:_LONGEST_HEADER] for line in lines[at + 1 : at + 1 + HEADER_SEARCH])
    rows = (line for line in later if not _is_comment(line) and not _RULE.match(line))
    return list(itertools.islice(rows, _SAMPLE))


def _divides(
    lines: list[str], at: int, delimiter: str, header: list[str], recognise: Recognise
) -> bool:
    """Whether a sign in a header divides the rows under it too."""
    sample = _sample(lines, at)
    if len(header) < 2 or (sample and delimiter not in sample[0] + "".join(sample[1:3])):
        return False
    if delimiter != "\t" or not _is_whole_between_spaces(lines[at], sample):
        return True
    # Tabs may merely help to line up a table whose fields are set apart by any white space.
    run_together = {x for x in header if not recognise(x) and score(x.split(), recognise) > 1}
    if run_together and not sample:
        return False
    for row in (_fields(line, "\t") for line in sample):
        for heading, cell in itertools.zip_longest(header, row, fillvalue=""):
            if heading in run_together and (len(row) != len(header) or len(cell.split()) > 1):
                return False
            numbers = sum(word.lstrip("+-").replace(".", "").isdigit() for word in cell.split())
            is_several = len(row) != len(header) or len(cell.split()) == len(heading.split())
            if (numbers > 1 and is_several) or (cell.strip() and not heading.strip()):
                return False
    return True


def _is_whole_between_spaces(header: str, sample: list[str]) -> bool:
    width = len(split_header(header, " "))
    return all(len(_words(line, width)) == width for line in sample)


def _without_notes(lines: list[str], separator: str, width: int) -> tuple[list[str], int]:
    """The lines of the rows, and how many lines of notes there were under them."""
    end = len(lines)
    for i in reversed(range(max(0, end - HEADER_SEARCH), end)):
        if _RULE.match(lines[i]) or _is_comment(lines[i]):
            continue
        fields = _fields(lines[i], separator)
        is_note = bool(_NOTE.match(lines[i]))
        may_be_row = len(fields) == width or not (is_note or separator == " ")
        if markup.DESIGNATION.fullmatch(fields[0].strip()) or (
            may_be_row and any(map(cells.is_value, fields[width > 1 :]))
        ):
            break
        if is_note or (i and _RULE.match(lines[i - 1]) and lines[i].count(" ") > width):
            end = i
    return lines[:end], sum(not _RULE.match(line) for line in lines[end:])


def _first_table(file: str, lines: list[str]) -> tuple[list[str], list[str]]:
    """VizieR writes one table after another, and says so at the end if it cut one short."""
    marks = [(i, line) for i, line in enumerate(lines) if line.startswith(("#INFO", "#Table\t"))]
    warnings = [
        f"{file}: VizieR cut this table short. Download it again with no limit on its rows."
        for _, line in marks
        if re.search("OVERFLOW|truncated", line)
    ][:1]
    if starts := [i for i, line in marks if line.startswith("#Table")]:
        return lines[: starts[0]], [*warnings, f"{file}: only its first table was read."]
    return lines, warnings


def _is_comment(line: str) -> bool:
    if "#" not in line or _SPREADSHEET_ERROR.match(line):
        return False
    # A spreadsheet puts quotes around a comment. Other text in quotes is data.
    start = line.lstrip()
    return start[0] == "#" or (
        start[:2] == '"#' and bool(markup.DESIGNATION.fullmatch(start.split('"')[1].strip("# ")))
    )


def _fields(line: str, separator: str) -> list[str]:
    line = line[:_LONGEST_HEADER]
    if separator == " ":
        return _words(line, 0)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), None) or [""]


def _split(lines: Iterable[str], separator: str, width: int) -> Iterator[list[str]]:
    if separator == " ":
        return (_words(line, width) for line in lines)
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=False)


def _words(line: str, width: int) -> list[str]:
    if '"' in line:
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    if len(words := line.split()) == width:
        return words
    joined = _INNER_SPACE.sub("\0", " ".join(words).partition(" #")[0]).split(" ")
    return [word.replace("\0", " ") for word in joined]


def _uneven(file: str, row: list[str], number: int, width: int) -> InputError:
    """Between spaces, a missing value would shift every later column."""
    if number == 1 and layout.annotates(row):
        return _Uneven(
            f"{file}: the units under its header have {len(row)} fields, and the header {width}. "
            "Write each in brackets after its heading, as in flux(mJy), and remove their line."
        )
    return _Uneven(
        f"{file}, row {number}: it has {len(row)} fields between spaces, and the header {width}. "
        "Write nan for a missing value, and put quotes around a heading or value that holds a "
        "space."
    )


def _check_quotes(file: str, row: list[str], number: int, separator: str, width: int) -> None:
    """A stray quotation mark would turn the rows up to the next one into a single cell."""
    if any("\n" in cell and cell.count(separator) >= width / 2 for cell in row):
        raise InputError(f"{file}, row {number}: a quotation mark is not closed. Close it.")
