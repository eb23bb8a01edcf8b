"""Fixed-width tables under a byte-by-byte description: the AAS journals' and VizieR's.

Astropy reads the description. The cells are cut here, as text, so that a bad one can be located.
"""

import fnmatch
import itertools
import re
import warnings
from pathlib import Path
from typing import Any

from frbjax.errors import InputError
from frbjax.inputs.files.sheet import Sheet, check_columns, check_padding

_DESCRIPTION = re.compile(r"^[ \t]*Byte-by-byte Description of file:(.*)", re.I | re.M)
_RULE = re.compile(r"(-{6,}|={6,})\s*")
# A position is spread over several columns. The first may be absent, and so may the last.
_POSITIONS = {"RA": ("RA-", "RAh", "RAm", "RAs"), "Dec": ("DE-", "DEd", "DEm", "DEs")}


def is_machine_readable(text: str) -> bool:
    """Whether a text describes its columns byte by byte."""
    return bool(_DESCRIPTION.search(text, 0, 100_000))


def read_machine_readable(file: str, lines: list[str]) -> Sheet:
    """The table of a file that holds its own description."""
    start = next(i for i, line in enumerate(lines) if _DESCRIPTION.match(line))
    rules = [i for i, line in enumerate(lines) if _RULE.fullmatch(line)]
    if any(line.startswith("File Summary") for line in lines[:start]):
        names = ", ".join(m[1].strip() for line in lines if (m := _DESCRIPTION.match(line)))
        raise InputError(
            f"{file} only describes other files. Keep it beside {names}, and give that."
        )
    return _table(file, lines[start:], lines[max(rules, default=0) + 1 :])


def described_by(file: str, read_me: list[str], lines: list[str]) -> Sheet | None:
    """The table of a file with no header, if the ReadMe beside it describes it."""
    name = Path(file).name.removesuffix(".gz")
    for start, line in enumerate(read_me):
        patterns = (
            re.split("[, ]+", match[1].strip()) if (match := _DESCRIPTION.match(line)) else []
        )
        if any(fnmatch.fnmatch(name, pattern) for pattern in patterns):
            return _table(file, read_me[start:], lines)
    return None


def _table(file: str, description: list[str], lines: list[str]) -> Sheet:
    columns = _columns(file, description)
    lines = [line for line in lines if line.strip()]
    check_columns(file, len(columns))
    check_padding(file, len(lines) * len(columns) - sum(map(len, lines)))
    cells: dict[str, list[str]] = {}
    for column in columns:
        cut = [line[column.start : column.end].strip() for line in lines]
        null = getattr(column, "null", "")
        cells[column.name] = ["" if _is_null(cell, null) else cell for cell in cut] if null else cut
    _check_alignment(file, columns, lines)
    _join_limits(cells)
    _join_positions(cells)
    sheet = Sheet.of_rows(file, list(cells), map(list, zip(*cells.values(), strict=True)))
    sheet.units = {x.name: str(x.unit) for x in columns if x.unit and x.name in cells}
    sheet.descriptions = {x.name: x.description or "" for x in columns}
    sheet.kind, sheet.typeset = "machine-readable table", True
    return sheet


def _join_limits(cells: dict[str, list[str]]) -> None:
    """The sign of a limit on X has a column of its own, l_X."""
    for name in [x for x in cells if f"l_{x}" in cells and not x.startswith("l_")]:
        signs = (flag if flag in ("<", ">") else "" for flag in cells.pop(f"l_{name}"))
        cells[name] = [cell and sign + cell for sign, cell in zip(signs, cells[name], strict=True)]


def _join_positions(cells: dict[str, list[str]]) -> None:
    for name, (sign, *fields) in _POSITIONS.items():
        if fields[0] in cells and fields[1] in cells:
            parts = zip(*(cells.pop(field) for field in fields if field in cells), strict=True)
            angles = [":".join(filter(None, each)) for each in parts]
            signs = cells.pop(sign, [""] * len(angles))
            cells[name] = [x and mark + x for mark, x in zip(signs, angles, strict=True)]


def _columns(file: str, description: list[str]) -> list[Any]:
    from astropy.io import ascii

    header = ascii.Mrt().header
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            header.get_cols([line.rstrip() for line in description if line.strip()])
        if header.cols and all(0 <= each.start < each.end for each in header.cols):
            return header.cols
    # Astropy meets damage with errors of every kind.
    except Exception:
        pass
    raise InputError(f"{file}: its byte-by-byte description is damaged. Download it again.")


def _is_null(cell: str, null: str) -> bool:
    try:
        return float(cell) == float(null)
    except ValueError:
        return cell == null


def _check_alignment(file: str, columns: list[Any], lines: list[str]) -> None:
    """A row that has slipped sideways would lose digits into the gaps between the columns."""
    edges = sorted((each.start, each.end) for each in columns)
    gaps = [(end, start) for (_, end), (start, _) in itertools.pairwise(edges) if end < start]
    for number, line in enumerate(lines, 1):
        if "\t" in line or any(line[end:start].strip(" |") for end, start in gaps):
            raise InputError(
                f"{file}, row {number}: its values do not lie in the bytes that its description "
                "gives. Download it again, and keep its spaces as they are."
            )
