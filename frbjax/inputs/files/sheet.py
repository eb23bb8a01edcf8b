"""A table as a file holds it, before its columns mean anything."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from frbjax.catalogue.columns import MOST_ROWS
from frbjax.errors import InputError
from frbjax.inputs.files.units import is_unit, split_heading

Recognise = Callable[[str], bool]
"""Whether a heading is one that some format knows. It tells the header from a title."""

# Lines. Titles and notes above a header are seldom a tenth as long.
HEADER_SEARCH = 200


@dataclasses.dataclass
class Sheet:
    """Columns of text or of numbers, by heading. `file` is empty for a table in memory."""

    file: str
    columns: dict[str, Any]
    rows: int
    units: dict[str, str] = dataclasses.field(default_factory=dict)
    meta: dict[str, Any] = dataclasses.field(default_factory=dict)
    warnings: list[str] = dataclasses.field(default_factory=list)

    @classmethod
    def of_rows(cls, file: str, header: Sequence[str], rows: Iterable[list[str]]) -> "Sheet":
        """From rows of text. Empty rows and repeats of the header are no rows."""
        header = [" ".join(heading.split()) for heading in header]
        cells: list[list[str]] = []
        short = []
        for row in rows:
            if not "".join(row).strip() or row == header:
                continue
            if len(row) != len(header):
                if "".join(row[len(header) :]).strip():
                    raise InputError(
                        f"{file}, row {len(cells) + 1}: it has {len(row)} fields, and the header "
                        f"{len(header)}. Put quotes around a value that holds the separator."
                    )
                short += [len(cells) + 1] * any(header[len(row) :])
                row = (row + [""] * len(header))[: len(header)]
            cells.append(row)
            check_rows(file, len(cells) - 1)
        units = cells.pop(0) if cells and _is_unit_row(cells[0]) else [""] * len(header)
        check_rows(file, len(cells))
        sheet = cls(file, {}, len(cells))
        for index, heading in enumerate(header):
            while heading in sheet.columns:
                heading += " "
            sheet.columns[heading] = [row[index] for row in cells]
            if is_unit(units[index]):
                sheet.units[heading] = units[index]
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
            if unit := str(getattr(values, "unit", None) or ""):
                sheet.units[heading], values = unit, values.value
            array = np.ma.asarray(values if np.ndim(values) else [values] * sheet.rows)
            if array.dtype.kind == "f":
                sheet.columns[heading] = np.array(array.filled(np.nan), float)
            else:
                sheet.columns[heading] = [cell_text(cell) for cell in array.tolist()]
        return sheet


def cell_text(cell: Any) -> str:
    """A typed cell as text."""
    if (
        cell is None
        or type(cell).__name__ == "NAType"
        or (isinstance(cell, float) and np.isnan(cell))
    ):
        return ""
    return cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)


def check_rows(file: str, count: int) -> None:
    """Refuse more rows than the stated limit."""
    if count > MOST_ROWS:
        raise InputError(f"{file} has more than {MOST_ROWS:,} rows, the limit. Select fewer.")


def score(fields: Sequence[str], recognise: Recognise) -> int:
    """How many different known headings a row holds."""
    return len({field for field in fields[:500] if recognise(split_heading(field)[0])})


def no_header(file: str) -> InputError:
    """The error for a file in which no row names a known column."""
    return InputError(
        f"{file} has no header that names its columns, such as name, dm, flux and width, in its "
        f"first {HEADER_SEARCH} lines. Add one, or map yours with --column dm=HEADING."
    )


def _is_unit_row(row: Sequence[str]) -> bool:
    has_number = any(cell.strip()[:1].isdigit() for cell in row)
    return not has_number and sum(map(is_unit, row)) >= 2
