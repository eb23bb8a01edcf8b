"""zdm's beams: a dish's Gaussian, or files of how much sky or time is seen at each gain."""

import math
import os
from pathlib import Path

import numpy as np

from frbjax.errors import InputError
from frbjax.output import note_read
from frbjax.parts import GaussianBeam, TableBeam

_FOLDERS = ("BeamData", "beams")
_BIN = 0.125  # dex
_LIGHT = 299.792458  # m MHz
# A dish's width at half power in wavelengths over its diameter, and the gain at which zdm ends a
# Gaussian that is given no other.
_HALF_POWER, _LEAST_GAIN = 1.22, 1e-3


def gaussian(
    diameter: float | None, frequency: float | None, least_gain: float | None, count: float | None
) -> tuple[GaussianBeam, float]:
    """The beam of a dish, and the half-power field of view in deg² of so many of them."""
    if not (diameter and frequency):
        raise InputError("BMETHOD 0 is a Gaussian beam, which needs DIAM and FBAR. Give both.")
    if least_gain and least_gain >= 1:
        raise InputError(f"its BTHRESH is {least_gain:g}. Give a gain under 1.")
    radius = math.degrees(_HALF_POWER * _LIGHT / frequency / diameter) / 2
    return GaussianBeam(min_gain=least_gain or _LEAST_GAIN), (count or 1) * math.pi * radius**2


def folder_near(file: str, name: str) -> str | None:
    """A folder with this beam, beside a survey's file or one of the two folders that hold it."""
    folders = (x / each for x in Path(file).absolute().parents[:3] for each in _FOLDERS)
    return next((str(x) for x in folders if os.path.isfile(x / f"{name}_hist.npy")), None)  # noqa: PTH113


def read_histogram(folder: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's loss, which is −log10 of its gain, and its weight."""
    paths = [Path(folder) / f"{name}_{part}.npy" for part in ("bins", "hist")]
    for path in paths:
        note_read(path)
    try:
        bins, weights = (np.load(path).astype(float) for path in paths)
        if len(bins) == len(weights) + 1:
            losses = -np.log10(bins[1:] * bins[:-1]) / 2
        else:
            # They are centres: gains, or else their logarithms, which are never positive.
            losses = -np.log10(bins) if (bins > 0).any() else -bins
        seen = weights > 0
        if not (seen.any() and np.isfinite(losses[seen] + weights[seen]).all()):
            raise ValueError("its gains or weights are not positive numbers")
    except (OSError, ValueError, EOFError, IndexError, TypeError, AttributeError) as error:
        raise InputError(
            f"its beam cannot be read from {paths[0]} and {paths[1].name} ({error}). Give "
            "--beams the folder of zdm's beam files."
        ) from None
    return losses[seen], weights[seen]


def condensed(losses: np.ndarray, areas: np.ndarray) -> TableBeam:
    """Hundreds of bins as two gains to each wide one, which keep its mean and variance."""
    wide = np.unique(losses // _BIN, return_inverse=True)[1]
    if wide.max() + 1 == len(losses):
        return TableBeam(gains=tuple(np.minimum(10**-losses, 1.0)), solid_angles=tuple(areas))
    area = np.bincount(wide, areas)
    mean = np.bincount(wide, areas * losses) / area
    deviation = np.sqrt(np.bincount(wide, areas * (losses - mean[wide]) ** 2) / area)
    gains = np.minimum(10 ** -np.stack([mean - deviation, mean + deviation], 1).ravel(), 1.0)
    return TableBeam(gains=tuple(gains), solid_angles=tuple(np.repeat(area / 2, 2)))
