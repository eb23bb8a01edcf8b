"""LaTeX's cells that are not one to a place: those that span several, and values cut in two."""

import itertools
import re

from frbjax.inputs.files import markup
from frbjax.inputs.files.cells import is_value
from frbjax.inputs.files.layout import SPANNED
from frbjax.inputs.files.sheet import MOST_COLUMNS, Commented

_ACROSS = re.compile(rf"\\multicolumn\s*\{{\s*(\d{{1,3}})\s*\}}\s*{markup.GROUP}|\\twocolhead")
_DOWN = re.compile(r"\\multirow\s*(?:\[[a-z]\])?\{\s*(-?[1-9]\d{0,2})\b")
_REPEATED = re.compile(rf"\*\s*\{{\s*(\d{{1,2}})\s*\}}\s*({markup.GROUP})")
_COLUMN = re.compile(rf"@\s*({markup.GROUP})|[<>!]?{markup.GROUP}|\[[^\[\]]*\]|([a-zA-Z])")
_GLUES = (".", ":", "±")


class _Tall(str):
    """A cell that stands for `height` rows: from its own down, or up if that is negative."""

    height: int


def cells(text: str) -> list[str]:
    """A cell in plain text, and a stand-in for each further column that it spans."""
    further = 0
    if across := _ACROSS.search(text):
        text, further = text[: across.start()] + text[across.end() :], int(across[1] or 2) - 1
    cell = markup.plain(text)
    if down := _DOWN.search(text):
        cell = _Tall(cell)
        cell.height = int(down[1])
    return [cell, *[SPANNED] * further]


def spread_down(rows: list[list[str]]) -> list[list[str]]:
    """The rows, in which each empty cell that a multirow covers has its value."""
    shown = [row for row in rows if not isinstance(row, Commented) and "".join(row)]
    for at, row in enumerate(shown):
        for column, cell in enumerate(row):
            if isinstance(cell, _Tall) and any(map(is_value, row)):
                step = 1 if cell.height > 0 else -1
                for i in range(at + step, at + cell.height, step):
                    if not 0 <= i < len(shown) or shown[i][column : column + 1] != [""]:
                        break
                    shown[i][column] = str(cell)
    return rows


def glued(rows: list[list[str]], alignment: str) -> list[list[str]]:
    """The rows, with one cell for each value that is lined up on a sign, as by r@{.}l."""
    glues, count = {}, 0
    whole = _REPEATED.sub(lambda x: x[2][1:-1] * int(x[1]), alignment[:MOST_COLUMNS])
    for part in _COLUMN.finditer(whole):
        count += bool(part[2])
        if part[1] and count and (glue := markup.plain(part[1])) in _GLUES:
            glues[count] = glue
    return [type(row)(_glued(row, glues)) for row in rows] if glues else rows


def _glued(row: list[str], glues: dict[int, str]) -> list[str]:
    joined: list[str] = []
    for glue, cell in zip(map(glues.get, itertools.count()), row, strict=False):
        if glue is None:
            joined.append(cell)
        elif cell and cell != SPANNED:
            joined[-1] += glue + cell
    return joined
