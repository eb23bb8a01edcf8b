"""How rows are laid out: headers of several rows, subheadings, tables on end."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from frbjax.errors import listing
from frbjax.inputs.files import cells, markup, units
from frbjax.inputs.files.headings import LONGEST_HEADING
from frbjax.inputs.files.sheet import (
    HEADER_SEARCH,
    Commented,
    Recognise,
    Sheet,
    check_columns,
    no_header,
    score,
)

SPANNED = "\0"
"""Stands for a cell that the one to its left runs over."""

# A group of columns, its headings on two lines, their units, their numbers, and one to spare.
_MOST_HEADER_ROWS = 6
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_SCALED_UNIT = re.compile(r"(10[-+]?\d*|0\.0*1|1/)[a-zA-Z]\S*")
# A group's title that changes what the headings under it mean, so that it cannot be left out.
_QUALIFIES = re.compile(
    r"host|galax|err|uncert|limit|rest|intrinsic|persist|scatt|scint|x.?ray|optical|\blog|\bprs\b"
    r"|\bDM(\b|_)",
    re.I,
)
# A subheading under which the rows of a table on end are not the burst's own.
_OF_ANOTHER = re.compile(r"host|galaxy|persistent|\bPRS\b|x.?ray|optical", re.I)
# A cell that repeats the one above it.
_DITTO = re.compile(r"\"|''|``|〃|″|”|,,|ditto|idem", re.I)
# Under such a title a redshift is no measurement, but a Galactic DM is what it always is.
_INFERRED = re.compile(r"infer|estimat|predict|deriv|model", re.I)


def plain_table(file: str, rows: Iterable[list[str]]) -> Sheet:
    """The table whose header is the first row, with perhaps units and column numbers under it."""
    rows = (row for row in rows if "".join(row).strip())
    head = [next(rows)]
    for row in rows:
        if row == head[0]:
            continue
        if len(head) == _MOST_HEADER_ROWS or not annotates(row):
            rows = itertools.chain([row], rows)
            break
        head.append(row)
    header = [
        " ".join([heading, *(_in_brackets(cell) for cell in below if _says_something(cell))])
        for heading, *below in itertools.zip_longest(*head, fillvalue="")
    ]
    if len(head) > 1:
        rows = (row for row in rows if row not in head)
    return Sheet.of_rows(file, header, rows)


def typeset_table(file: str, given: Iterable[list[str]], recognise: Recognise) -> Sheet:
    """The table in rows that were made to be printed. Its header ends at its first value."""
    rows = [row for row in given if "".join(row).strip(SPANNED + " ")]
    check_columns(file, max(map(len, rows), default=0))
    rows = _upright(rows, recognise)
    start = next((i for i, row in enumerate(rows) if _is_data(row)), len(rows))
    head = [row for row in rows[:start] if not isinstance(row, Commented) and not _is_title(row)]
    # A longtable gives its header once more, for its later pages.
    head = list(map(list, dict.fromkeys(map(tuple, head))))[-_MOST_HEADER_ROWS:]
    header = [_merged(parts, recognise) for parts in _stacks(head, recognise)]
    if not score(header, recognise):
        raise no_header(file, header)
    early = [row for row in rows[:start] if isinstance(row, Commented)]
    titles = [_filled(row)[0] for row in rows[start:] if _is_title(row)]
    body = _body([*early, *rows[start:]], head, len(header))
    sheet = Sheet.of_rows(file, *_unfolded(header, body, recognise))
    if titles:
        shown = listing([repr(title[:30]) for title in titles], 4)
        sheet.notes.append(f"These are subheadings or notes, and no rows: {shown}.")
    sheet.typeset = True
    return sheet


def is_switched_off(fields: Sequence[str], width: int, are_words: bool = False) -> bool:
    """Whether the fields behind a comment sign are a row of a table, and not a remark.

    Any remark has words, so fields between spaces must show more values than others do.
    """
    values = sum(map(cells.is_value, fields))
    if fields and markup.DESIGNATION.fullmatch(fields[0].strip()):
        return values >= 2 and (len(fields) <= width + 1 or values > width / 3)
    return abs(len(fields) - width) <= 1 and values >= max(1, are_words * len(fields) / 2)


def _filled(row: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip() and cell != SPANNED]


def _says_something(cell: str) -> bool:
    return cell != SPANNED and not cells.is_missing(cell) and not cells.is_column_number(cell)


def _in_brackets(cell: str) -> str:
    return cell.strip() if _BRACKETED.fullmatch(cell.strip()) else f"({cell.strip()})"


def annotates(row: list[str]) -> bool:
    """Whether a row under a header holds units or labels. One cell of them is enough."""
    if isinstance(row, Commented) or not (filled := _filled(row)):
        return False
    count = sum(map(units.is_unit, filled))
    if values := list(filter(cells.is_value, filled)):
        # VizieR's units may start with a factor, as 10-7W does.
        return count > len(values) and all(map(_SCALED_UNIT.fullmatch, values))
    has_no_name = not _says_something(row[0]) or units.is_unit(row[0])
    return count >= (1 if has_no_name else 2) or all(map(_BRACKETED.fullmatch, filled))


def _is_title(row: list[str]) -> bool:
    """Whether a row is one run of words: a caption, a subheading or a note."""
    filled = _filled(row)
    if len(filled) != 1 or markup.DESIGNATION.fullmatch(markup.unmarked(filled[0])):
        return False
    at = next(i for i, cell in enumerate(row) if cell.strip() and cell != SPANNED)
    return at == 0 and not filled[0].replace(".", "").isdigit() and not units.is_unit(filled[0])


def _is_data(row: list[str]) -> bool:
    if isinstance(row, Commented) or _is_title(row):
        return False
    # A heading may start with a number, as "600 MHz" and "90% error" do.
    values = [cell for cell in row if cells.is_value(cell)]
    return any(markup.DESIGNATION.match(x) or not re.search(r"[a-z]{3}|%", x, re.I) for x in values)


def _upright(rows: list[list[str]], recognise: Recognise) -> list[list[str]]:
    """A table with one burst in each column, turned so that it has one in each row."""
    lines = [row for row in rows if not isinstance(row, Commented) and not _is_title(row)]
    if not lines or len(lines) > HEADER_SEARCH:
        return rows
    across = max(score(row, recognise) for row in lines[:_MOST_HEADER_ROWS])
    if score([row[0] for row in lines if _is_data(row)], recognise) < max(2, across):
        return rows
    spread, owner = [], ""
    for row in rows:
        if isinstance(row, Commented):
            continue
        if not _is_title(row):
            spread.append(_spread([f"{owner}{row[0]}", *row[1:]]))
        elif spread:
            another = _OF_ANOTHER.search(title := _filled(row)[0])
            is_anothers = another and not re.match("FRB|burst", title, re.I)
            owner = f"{another[0]} " if another and is_anothers else ""
    return [list(column) for column in itertools.zip_longest(*spread, fillvalue="")]


def _unfolded(
    header: list[str], rows: Iterator[list[str]], recognise: Recognise
) -> tuple[list[str], Iterable[list[str]]]:
    """A long table that is printed in parts side by side, with each put under the one before."""
    starts = [i for i, heading in enumerate(header) if heading == header[0]]
    width = len(header) - starts[-1]
    parts = {tuple(header[start : start + width]) for start in starts}
    is_folded = len(starts) > 1 and len(parts) == 1 and score(header[:width], recognise) > 1
    if not is_folded or sum(map(bool, header)) > width * len(starts):
        return header, rows
    whole = list(rows)
    cut = (type(row)(row[start : start + width]) for start in starts for row in whole)
    return header[:width], cut


def _spread(row: list[str]) -> list[str]:
    """A row in which a cell that spans several columns stands in each."""
    spread: list[str] = []
    for cell in row:
        spread.append(spread[-1] if cell == SPANNED and spread else cell)
    return spread


def _stacks(head: list[list[str]], recognise: Recognise) -> Iterator[list[str]]:
    """For each column, what the rows of the header say of it, from the top."""
    left: list[str] = []
    rows = (_spread([cell.strip()[:LONGEST_HEADING] for cell in row]) for row in head)
    for column in itertools.zip_longest(*rows, fillvalue=""):
        parts = [
            _in_brackets(cell) if _is_bare_unit(cell) and not recognise(cell) else cell
            for cell in column
            if _says_something(cell)
        ]
        # Plain text does not show how far a group's title runs.
        is_under = parts and not column[0] and len(left) > 1
        if is_under and left[1][0] not in "([" and recognise(" ".join([left[0], *parts])):
            parts = [left[0], *parts]
        yield (left := parts)


def _is_bare_unit(cell: str) -> bool:
    return len(cell.strip()) > 1 and not re.search(r"[(\[]", cell) and units.is_unit(cell)


def _merged(parts: list[str], recognise: Recognise) -> str:
    """One heading, without a group's title that only sorts the columns."""
    whole, lower = " ".join(parts), " ".join(parts[1:])
    if len(parts) < 2 or recognise(whole) or _QUALIFIES.search(parts[0]) or recognise(parts[0]):
        return whole
    is_changed = _INFERRED.search(parts[0]) and not re.search("DM|NE2001|YMW", lower)
    return lower if recognise(lower) and not is_changed else whole


def _body(rows: list[list[str]], head: list[list[str]], width: int) -> Iterator[list[str]]:
    above: dict[int, str] = {}
    for row in rows:
        if isinstance(row, Commented):
            if is_switched_off(row, width):
                yield row
        elif row not in head and not _is_title(row):
            cut = enumerate("" if cell == SPANNED else cell for cell in row)
            above = {i: above.get(i, "") if _DITTO.fullmatch(x.strip()) else x for i, x in cut}
            yield list(above.values())
