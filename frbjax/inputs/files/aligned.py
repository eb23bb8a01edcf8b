"""Text in which only their places tell the columns apart: cells are empty, or hold spaces."""

import itertools
import re

import numpy as np

from frbjax.inputs.files.sheet import Recognise, score

# Characters, of all the lines together. Only tables for the eye are laid out like this.
_MOST = 20_000_000
_COLUMN = re.compile(r"x+(?: x+)*")


def aligned_rows(lines: list[str], recognise: Recognise) -> list[list[str]] | None:
    """The header and rows, if gaps of two spaces run down the lines, between the headings."""
    width = max(map(len, lines))
    if width * len(lines) > _MOST or any("\t" in line or '"' in line for line in lines):
        return None
    letters = np.array([line.ljust(width) for line in lines]).view("U1").reshape(-1, width)
    inked = "".join(np.where((letters != " ").any(axis=0), "x", " "))
    spans = [match.span() for match in _COLUMN.finditer(inked)]
    rows = [[line[start:end].strip() for start, end in spans] for line in lines]
    is_merged = (not recognise(x) and score(x.split(), recognise) > 0 for x in rows[0])
    if len(spans) < 2 or not all(rows[0]) or any(is_merged):
        return None
    # A wide gap inside a cell shows that the lines are not aligned after all.
    return None if any("  " in cell for cell in itertools.chain(*rows)) else rows
