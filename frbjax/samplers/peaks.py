"""The search for a posterior's peaks, each with the Gaussian that fits it."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from frbjax.samplers.climbing import VALLEY, Climb, climb, parted
from frbjax.samplers.unbounded import Unbounded

# Climbs, and points on each line through the highest peak: for a slow likelihood, and a quick one.
_CLIMBS, _THOROUGH_CLIMBS = 8, 64
_SCAN, _THOROUGH_SCAN = 12, 256
# In the prior's standard deviations.
_SCAN_REACH = 2.5
# The shares of the way from a draw to a summit at which the density is tried.
_WAY = np.array([0.3, 0.5, 0.7])
# A peak whose Gaussian has e to this power less mass than another's holds none of the posterior.
_NEGLIGIBLE = 12.0
_MOST_PEAKS = 16


class Peak(NamedTuple):
    """`log_mass` is Laplace's estimate of the evidence that it holds, less a constant."""

    position: np.ndarray
    value: float
    covariance: np.ndarray

    @property
    def log_mass(self) -> float:
        return self.value + np.linalg.slogdet(self.covariance)[1] / 2

    def holds(self, positions: np.ndarray) -> np.ndarray:
        """Which lie within the surface that holds about 99% of its Gaussian."""
        offsets = positions - self.position
        squares = np.sum(offsets * np.linalg.solve(self.covariance, offsets.T).T, axis=1)
        return squares < (np.sqrt(len(self.position)) + 1.6) ** 2


class Landscape(NamedTuple):
    """The peaks, the most massive first; and every position tried, with its ln density."""

    peaks: list[Peak]
    positions: np.ndarray
    values: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        """Roughly how much of the posterior each peak holds."""
        return softmax([peak.log_mass for peak in self.peaks])


def explore(density: Unbounded, draws: np.ndarray, *, thorough: bool) -> Landscape:
    """Climb from draws of the prior, which come likeliest first; and look around from the top."""
    count = _THOROUGH_CLIMBS if thorough else _CLIMBS
    summits, *seen = climb(density, _spread(draws, count))
    if not summits:
        return Landscape([Peak(draws[0], -np.inf, np.eye(density.dimensions))], *seen)
    top = max(summits, key=lambda each: each.value)
    maxima, *scanned = _scan(density, top, _THOROUGH_SCAN if thorough else _SCAN)
    records = [seen, scanned]
    starts = np.concatenate([maxima[: count // 2], _strays(density, draws, summits)[: count // 2]])
    if len(starts):
        others, *seen = climb(density, starts, summits)
        summits, records = summits + others, [*records, seen]
    peaks = [_gaussian(density, each) for each in _distinct(density, summits)]
    peaks.sort(key=lambda peak: -peak.log_mass)
    kept = [peak for peak in peaks if peak.log_mass > peaks[0].log_mass - _NEGLIGIBLE]
    return Landscape(kept, *map(np.concatenate, zip(*records, strict=True)))


def _spread(draws: np.ndarray, count: int) -> np.ndarray:
    """The likeliest draw, and then each time the one that lies farthest from those chosen."""
    # The worst lie where the likelihood is so steep that a climb takes long.
    draws = draws[: max(len(draws) // 4, count)]
    chosen, gaps = [0], np.linalg.norm(draws - draws[0], axis=1)
    while len(chosen) < min(count, len(draws)):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(draws - draws[chosen[-1]], axis=1))
    return draws[chosen]


def _scan(density: Unbounded, top: Climb, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Other maxima along each parameter, the highest first; and all that was tried.

    Where a parameter enters by a function that turns over, its other solution lies on such a line.
    """
    size = density.dimensions
    lines = np.tile(top.position, (size, count, 1))
    for axis, line in enumerate(lines):
        line[:, axis] = np.linspace(-_SCAN_REACH, _SCAN_REACH, count)
    values = density.log_density(lines.reshape(-1, size)).reshape(size, count)
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
    maxima = (values > padded[:, :-2]) & (values >= padded[:, 2:])
    # The top itself lies within a step of one of them.
    gaps = np.linalg.norm(lines - top.position, axis=2)
    maxima &= (gaps > 2 * _SCAN_REACH / (count - 1)) & (gaps > gaps.min(axis=1, keepdims=True))
    order = np.argsort(-values[maxima], kind="stable")
    return lines[maxima][order], lines.reshape(-1, size), values.ravel()


def _strays(density: Unbounded, draws: np.ndarray, summits: list[Climb]) -> np.ndarray:
    """Where the way from a draw to its nearest summit sags, the worst first.

    On the side of one hill, each stretch is steeper than the rest of the way.
    """
    ways = np.array([each.position for each in summits])[:, None] - draws
    nearest = np.linalg.norm(ways, axis=2).argmin(axis=0)
    paths = draws[:, None] + _WAY[:, None] * ways[nearest, np.arange(len(draws))][:, None]
    values = density.log_density(paths.reshape(-1, density.dimensions)).reshape(len(draws), -1)
    below = np.minimum(np.array([each.value for each in summits])[nearest, None] - values, 1e100)
    slopes, rest = -np.diff(below) / np.diff(_WAY), abs(below[:, 1:]) / (1 - _WAY[1:])
    usable = np.isfinite(values[:, :-1]) & (abs(below[:, 1:]) > VALLEY)
    ratios = np.divide(slopes, rest, out=np.full_like(rest, np.inf), where=usable)
    order = np.argsort(ratios.min(axis=1), kind="stable")
    order = order[ratios.min(axis=1)[order] < 1]
    return paths[order, ratios.argmin(axis=1)[order]]


def _distinct(density: Unbounded, summits: list[Climb]) -> list[Climb]:
    """Those that a valley parts from every higher one."""
    summits = sorted(summits, key=lambda each: -each.value)
    # A lower peak can make up for its height by its width, in each direction.
    least = summits[0].value - _NEGLIGIBLE - 3 * density.dimensions
    kept = summits[:1]
    for each in summits[1:]:
        wanted = each.value > least and len(kept) < _MOST_PEAKS
        if wanted and all(parted(density, each, higher, probes=7) for higher in kept):
            kept.append(each)
    return kept


def _gaussian(density: Unbounded, summit: Climb) -> Peak:
    """From how the gradient changes over half a standard deviation, which no rounding disturbs."""
    covariance, size = summit.covariance, density.dimensions
    for _ in range(2):
        variances, axes = np.linalg.eigh(covariance)
        lengths = np.sqrt(variances) / 2
        steps = np.concatenate([axes * lengths, -axes * lengths], axis=1).T
        values, gradients = density.with_gradient(summit.position + steps)
        # Beyond a wall the summit's own gradient stands in, which makes the difference one-sided.
        usable = (values > summit.value - 20).reshape(2, size, 1)
        ends = np.where(usable, gradients.reshape(2, size, size), summit.gradient)
        rows = (ends[1] - ends[0]) / (np.maximum(usable.sum(axis=0), 1) * lengths[:, None])
        rows = np.where(usable.any(axis=0), rows, 100 * axes.T / variances[:, None])
        # Against a wall the density falls off as its gradient says.
        curvature = (axes @ rows + rows.T @ axes.T) / 2 + np.outer(summit.gradient, summit.gradient)
        precisions, axes = np.linalg.eigh(curvature)
        # No direction is taken to be much wider than the prior.
        covariance = (axes / np.clip(abs(precisions), 0.7, 1e14)) @ axes.T
    return Peak(summit.position, summit.value, covariance)
