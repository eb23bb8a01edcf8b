"""A table as a file holds it, before its columns mean anything."""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from frbjax.catalogue.columns import MOST_ROWS
from frbjax.errors import InputError, listing
from frbjax.inputs.files.cells import is_missing, is_value
from frbjax.inputs.files.headings import heading_key, parse_heading

Recognise = Callable[[str], bool]
"""Whether a heading is one that some format knows. It tells the header from a title."""

# Lines. VizieR's notes above a header take one for each column, and about 50 more.
HEADER_SEARCH = 500
# Characters of the text around a table that are looked at.
MOST_REMARKS = 200_000
# CHIME's catalogues have 60.
MOST_COLUMNS = 5000
# Cells. It keeps a small file of short rows under a long header from filling the memory.
_MOST_PADDING = 20_000_000


class NoHeader(InputError):
    """No heading of a table is known."""


class Commented(list[str]):
    """A row that its author switched off with a comment sign."""


@dataclasses.dataclass
class Sheet:
    """Columns of text or of numbers, by heading. `file` is empty for a table in memory.

    Attributes:
        descriptions: What the file says of each column, apart from its heading.
        remarks: The text around the table, such as its caption, comments and notes.
        commented: The indices of the rows that stood behind a comment sign.
        typeset: It was made to be printed, so a cell may hold words in place of a number.
        kind: What to call its format, if its columns are no known catalogue's.
    """

    file: str
    columns: dict[str, Any]
    rows: int
    units: dict[str, str] = dataclasses.field(default_factory=dict)
    descriptions: dict[str, str] = dataclasses.field(default_factory=dict)
    remarks: str = ""
    meta: dict[str, Any] = dataclasses.field(default_factory=dict)
    warnings: list[str] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    commented: list[int] = dataclasses.field(default_factory=list)
    typeset: bool = False
    kind: str = "table"

    def own_unit(self, heading: str) -> str:
        """The unit that is given for a whole column, or ""."""
        return self.units.get(heading) or parse_heading(heading).unit

    def unit(self, heading: str) -> str:
        """A column's own unit, or else the first in its column of units, or ""."""
        if (own := self.own_unit(heading)) or not (beside := self.unit_column(heading)):
            return own
        stated = (cell_text(cell).strip() for cell in self.columns[beside])
        return next(itertools.filterfalse(is_missing, stated), "")

    def unit_column(self, heading: str) -> str | None:
        """The column that gives each row's unit for another, as flux_unit does for flux."""
        key = heading_key(heading)
        wanted = (f"{key}unit", f"{key}units", f"unit{key}", f"units{key}", f"unitof{key}")
        return next(filter(None, map(self._unit_columns.get, wanted)), None)

    @functools.cached_property
    def _unit_columns(self) -> dict[str, str]:
        return {heading_key(x): x for x in reversed(self.columns) if "unit" in x.lower()}

    @classmethod
    def of_rows(cls, file: str, header: Sequence[str], rows: Iterable[list[str]]) -> "Sheet":
        """From rows of text. Empty rows and repeats of the header are no rows."""
        header = [" ".join(heading.split()) for heading in header]
        check_columns(file, width := len(header))
        sheet = cls(file, {}, 0)
        # All rows in one list, which spares the garbage collector a visit to each.
        cells: list[str] = []
        short, padding = [], 0
        for row in rows:
            if not "".join(row).strip() or row == header:
                continue
            if isinstance(row, Commented):
                sheet.commented.append(sheet.rows)
                row = (row + [""] * width)[:width]
            if len(row) != width:
                if "".join(row[width:]).strip():
                    raise InputError(
                        f"{file}, row {sheet.rows + 1}: it has {len(row)} fields, and the header "
                        f"{width}. Put quotes around a value that holds the separator, or give "
                        "its column a heading."
                    )
                short += [sheet.rows + 1] * any(header[len(row) :])
                check_padding(file, padding := padding + width - len(row))
                row = (row + [""] * width)[:width]
            cells += row
            sheet.rows += 1
            if sheet.rows > MOST_ROWS:
                check_rows(file, sheet.rows)
        met: collections.Counter[str] = collections.Counter()
        for index, heading in enumerate(header):
            # Spaces keep a repeated heading apart, and do not change its meaning.
            sheet.columns[heading + " " * met[heading]] = cells[index::width]
            met[heading] += 1
        if short:
            sheet.warnings.append(
                f"{file}: {len(short)} rows, first row {short[0]}, have fewer fields than the "
                "header. Their last columns count as missing: check that the file is whole."
            )
        return sheet

    @classmethod
    def of_table(cls, file: str, table: Any) -> "Sheet":
        """From an Astropy table, a DataFrame or a mapping of arrays."""
        given = {str(heading): table[heading] for heading in list(table.keys())}
        lengths = {len(values) for values in given.values() if np.ndim(values)}
        if len(lengths) != 1:
            raise InputError("A table needs one column or more, all of the same length.")
        sheet = cls(
            file, {}, lengths.pop(), meta=dict(table.meta) if hasattr(table, "colnames") else {}
        )
        check_rows(file, sheet.rows)
        for heading, values in given.items():
            if np.ndim(values) > 1:
                continue
            if description := getattr(values, "description", None):
                sheet.descriptions[heading] = str(description)
            if unit := str(getattr(values, "unit", None) or ""):
                sheet.units[heading], values = unit, values.value
            array = np.ma.asarray(values if np.ndim(values) else [values] * sheet.rows)
            if array.dtype.kind == "f":
                sheet.columns[heading] = np.array(array.filled(np.nan), float)
            elif array.dtype.kind == "U":
                sheet.columns[heading] = np.asarray(array.filled("")).tolist()
            else:
                sheet.columns[heading] = [cell_text(cell) for cell in array.tolist()]
        return sheet


def cell_text(cell: Any) -> str:
    """A typed cell as text."""
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "replace")
    if (
        cell is None
        or type(cell).__name__ == "NAType"
        or (isinstance(cell, float) and np.isnan(cell))
    ):
        return ""
    return str(cell)


def check_rows(file: str, count: int) -> None:
    """Refuse more rows than the stated limit."""
    if count > MOST_ROWS:
        raise InputError(f"{file} has more than {MOST_ROWS:,} rows, the limit. Select fewer.")


def check_columns(file: str, count: int) -> None:
    """Refuse more columns than the stated limit."""
    if count > MOST_COLUMNS:
        raise InputError(f"{file} has more than {MOST_COLUMNS:,} columns, the limit. Keep fewer.")


def check_padding(file: str, count: int) -> None:
    """Refuse a table whose rows would need too many empty cells to reach its width."""
    if count > _MOST_PADDING:
        raise InputError(
            f"{file}: its rows have far fewer fields than it has columns. Check that it is one "
            "table, and remove the columns that you do not need."
        )


def score(fields: Sequence[str], recognise: Recognise) -> int:
    """How many different known headings a row holds."""
    words = (field for field in fields[:MOST_COLUMNS] if field and not field[0].isdigit())
    return len(set(filter(recognise, words)))


def no_header(file: str, first: Sequence[str] = ()) -> NoHeader:
    """The error for a file in which no row names a known column. `first` is its likeliest row."""
    shown = listing([repr(cell.strip()[:30]) for cell in first if cell.strip()], 12)
    if shown and not any(map(is_value, first)):
        return NoHeader(
            f"{file}: none of its headings is known ({shown}). If that is its header, name the "
            "DM's column with --column dm=HEADING, and the others likewise."
        )
    return NoHeader(
        f"{file} has no header that names its columns, such as name, dm, flux and width, in its "
        f"first {HEADER_SEARCH} lines. Add one, or map yours with --column dm=HEADING."
    )
