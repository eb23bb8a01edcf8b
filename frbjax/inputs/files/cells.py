"""Numbers and angles as people write them."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

_MISSING = {"", "-", "--", "---", "...", "?", "na", "n/a", "nan", "null", "none", "#n/a"}
_PLAIN = str.maketrans({"−": "-", "–": "-", "—": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_LIMIT = re.compile(r"[<>≤≥~≈]=?\s*|&[lg]t;")
_ERROR = re.compile(r"(?<=[\d.])\s*((±|&plusmn;?|\+/?-)\s*[\d.,]+|<span.*|\([\d.]+\))$")
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_DECIMAL = {
    mark: re.compile(rf"[+-]?[\d{other}]*\{mark}\d+(e[+-]?\d+)?", re.I)
    for mark, other in (",.", ".,")
}
_SEXAGESIMAL = re.compile(
    r"([+-]?)\s*(\d+)\s*[:hd° ]\s*(\d+\.?\d*)\s*[:m'′ ]?\s*(\d+\.?\d*)?\s*(?:s|\"|″|'')?"
)

Fail = Callable[[int, str], Exception]
"""Makes the error for a row's index and its problem."""


def decimal_mark(columns: Iterable[Any]) -> str:
    """ "." or ",", if the numbers show which a file uses; "" if they show neither, or both."""
    marks = set()
    for cells in columns:
        for text in [] if isinstance(cells, np.ndarray) else map(_bare, cells[:5000]):
            marks |= {
                mark
                for mark in ",."
                if _DECIMAL[mark].fullmatch(text) and not _GROUPED[mark].fullmatch(text)
            }
    return marks.pop() if len(marks) == 1 else ""


def numbers(cells: Any, mark: str, fail: Fail) -> tuple[np.ndarray, list[int]]:
    """A column's values, with NaN where missing, and the indices of those that are limits."""
    if isinstance(cells, np.ndarray):
        return cells.copy(), []
    if mark != ",":
        try:
            return np.array([float(cell or "nan") for cell in cells]), []
        except ValueError:
            pass
    values = np.array([_number(cell, mark, i, fail) for i, cell in enumerate(cells)])
    return values, [i for i, cell in enumerate(cells) if cell.lstrip()[:1] in tuple("<>≤≥")]


def angles(cells: Sequence[str], mark: str, fail: Fail) -> tuple[np.ndarray, np.ndarray]:
    """Values that may be sexagesimal, in their leading unit, and which of them are."""
    if isinstance(cells, np.ndarray):
        return cells.copy(), np.zeros(len(cells), bool)
    values, sexagesimal = np.empty(len(cells)), np.zeros(len(cells), bool)
    for i, cell in enumerate(cells):
        match = _SEXAGESIMAL.fullmatch(cell.translate(_PLAIN).strip().replace(",", "."))
        if match is None:
            values[i] = _number(cell.rstrip("° "), mark, i, fail)
            continue
        minutes, seconds = float(match[3]), float(match[4] or 0)
        if minutes > 60 or seconds > 60:
            raise fail(i, f"{cell.strip()!r} has more than 60 minutes or seconds. Correct it")
        size = int(match[2]) + minutes / 60 + seconds / 3600
        values[i], sexagesimal[i] = -size if match[1] == "-" else size, True
    return values, sexagesimal


def _bare(cell: str) -> str:
    """A cell without its sign of a limit, its error, or spaces between thousands."""
    text = cell.translate(_PLAIN).strip().lstrip("'")
    if limit := _LIMIT.match(text):
        text = text[limit.end() :]
    return _SPACED.sub("", _ERROR.sub("", text)).lower()


def _number(cell: str, mark: str, index: int, fail: Fail) -> float:
    if mark != ",":
        try:
            return float(cell)
        except ValueError:
            pass
    text = _bare(cell)
    if text in _MISSING or cell.strip().lower() == "<na>":
        return np.nan
    whole, point, fraction = text.partition(mark or ".")
    thousands = "." if mark == "," else ","
    if thousands in whole and (mark or point) and _GROUPED[thousands].fullmatch(whole):
        whole = whole.replace(thousands, "")
    elif thousands in text and re.fullmatch(r"[+-]?[\d.,]+", text):
        problem = f"in {cell.strip()!r}, '{thousands}' may mark decimals or thousands"
        raise fail(index, f"{problem}. Use one decimal mark, and none for thousands")
    text = whole + ("." if point else "") + fraction
    if not _NUMBER.fullmatch(text):
        raise fail(index, f"{cell.strip()[:40]!r} is not a number. Correct it, or leave it empty")
    return float(text)
