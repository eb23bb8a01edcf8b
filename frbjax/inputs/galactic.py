"""The Milky Way's DM along a sight line, from pygedm or from bundled all-sky tables."""

import functools
import math
from collections.abc import Callable
from importlib import metadata, resources
from pathlib import Path

import numpy as np
from scipy import ndimage

from frbjax.inputs.gedm import import_pygedm, require_pygedm

PLANE = 5.0
"""Within this latitude, in degrees, the tables miss structure."""

# pygedm takes over a millisecond for each.
_MOST_FOR_PYGEDM = 3000
_DISTANCE = 30_000.0  # pc. YMW16 itself stops at 25 kpc.
# Rows are even in asinh(b/_BEND): 0.11° apart in the plane, and 1° at the poles.
_BEND = 10.0
_TOP = math.asinh(90 / _BEND)
# The first grid of the sky. A cell is halved, up to so many times, until it is `_SMOOTH` in ln DM.
_COARSEST, _HALVINGS = (64, 128), 3
_SMOOTH = 0.006
_QUANTUM = 0.002  # in ln DM


def galactic_dm(gl: np.ndarray, gb: np.ndarray, dm_model: str) -> tuple[np.ndarray, str]:
    """The whole disc's DM at Galactic coordinates in degrees, and "pygedm X" or "tables"."""
    if len(gl) > _MOST_FOR_PYGEDM or import_pygedm() is None:
        return from_table(gl, gb, dm_model), "tables"
    return from_pygedm(gl, gb, dm_model), f"pygedm {metadata.version('pygedm')}"


def from_pygedm(gl: np.ndarray, gb: np.ndarray, dm_model: str) -> np.ndarray:
    """The DM by pygedm itself."""
    integrate = require_pygedm().dist_to_dm
    pairs = zip(np.mod(gl, 360).tolist(), np.asarray(gb).tolist(), strict=True)
    return np.array([integrate(*pair, _DISTANCE, method=dm_model)[0].value for pair in pairs])


def from_table(gl: np.ndarray, gb: np.ndarray, dm_model: str) -> np.ndarray:
    """The DM by bilinear interpolation of ln DM."""
    table = _table(dm_model)
    rows, columns = np.array(table.shape) - 1
    where = [(np.arcsinh(gb / _BEND) / _TOP + 1) / 2 * rows, np.mod(gl, 360) / 360 * columns]
    return np.exp(ndimage.map_coordinates(table, where, order=1, mode="nearest"))


@functools.cache
def _table(dm_model: str) -> np.ndarray:
    with (resources.files("frbjax") / "data" / f"sky_{dm_model}.npz").open("rb") as file:
        return np.cumsum(np.load(file)["steps"], axis=1) * _QUANTUM


def make_table(path: Path, dm_model: str, progress: Callable[[str, int, int | None], None]) -> None:
    """Write a table, halving its spacing thrice.

    A new node is computed only near one that interpolation had predicted badly. The file holds
    whole steps of ln DM along each row, which compress well.
    """
    table = np.zeros(np.add(_COARSEST, 1))
    wanted = np.ones(table.shape, bool)
    for level in range(_HALVINGS + 1):
        progress(f"{dm_model} sky", level, _HALVINGS + 1)
        row, column = np.nonzero(wanted)
        gb = _BEND * np.sinh(_TOP * (2 * row / (len(table) - 1) - 1))
        gl = 360 * column / (len(table.T) - 1)
        predicted = table.copy()
        table[wanted] = np.log(from_pygedm(gl, np.clip(gb, -90, 90), dm_model))
        if level < _HALVINGS:
            rough = ndimage.binary_dilation(abs(table - predicted) > _SMOOTH)
            table, wanted = _halved(table), _halved(rough.astype(float)) > 0
            wanted[::2, ::2] = False
    steps = np.diff(np.round(table / _QUANTUM).astype(np.int16), axis=1, prepend=np.int16(0))
    with path.open("wb") as file:
        np.savez_compressed(file, steps=steps)


def _halved(table: np.ndarray) -> np.ndarray:
    nodes = np.indices([2 * size - 1 for size in table.shape]) / 2
    return ndimage.map_coordinates(table, nodes, order=1, mode="nearest")
