"""The probability density of one number."""

import dataclasses
from typing import Any

import numpy as np

from frbjax.errors import InputError


@dataclasses.dataclass(frozen=True, repr=False)
class Density:
    """A probability density `pdf` at the rising points `x`. One point is a known value."""

    x: np.ndarray
    pdf: np.ndarray

    @property
    def mode(self) -> float:
        """The most probable value."""
        peak = int(np.argmax(self.pdf))
        if not 0 < peak < len(self.x) - 1:
            return float(self.x[peak])
        near = slice(peak - 1, peak + 2)
        curve, slope, _ = np.polyfit(self.x[near] - self.x[peak], self.pdf[near], 2)
        return float(self.x[peak] - slope / (2 * curve))

    def quantile(self, probability: Any) -> Any:
        """The value under which lies this probability, or each of several."""
        if not np.all((np.asarray(probability) >= 0) & (np.asarray(probability) <= 1)):
            raise InputError(f"A probability lies between 0 and 1, as in 0.16, not {probability}.")
        # Spreading each point's probability over its cell widens a density a little, and trapezoids
        # would widen it four times as much.
        edges = np.concatenate([self.x[:1], (self.x[1:] + self.x[:-1]) / 2, self.x[-1:]])
        cumulative = np.append(0, np.cumsum(np.diff(edges) * self.pdf))
        return np.interp(np.multiply(probability, cumulative[-1]), cumulative, edges)

    def interval(self, probability: float = 0.95) -> tuple[float, float]:
        """The shortest interval that holds this probability."""
        if not 0 < probability < 1:
            raise InputError(f"A probability lies between 0 and 1, as in 0.68, not {probability}.")
        below = (1 - probability) * (np.arange(500) + 0.5) / 500
        low, high = self.quantile([below, below + probability])
        best = np.argmin(high - low)
        return float(low[best]), float(high[best])

    def summary(self) -> dict[str, float]:
        """The mode, the median and the shortest 95% interval."""
        low, high = self.interval()
        return {"mode": self.mode, "median": float(self.quantile(0.5)), "low": low, "high": high}

    def __repr__(self) -> str:
        return f"<Density: {described(self)}>"


def described(density: Density) -> str:
    """Its median and central 68% in words."""
    low, median, high = density.quantile([0.16, 0.5, 0.84])
    spread = f" (68% from {low:.4g} to {high:.4g})" * bool(high > low)
    return f"{median:.4g}{spread}"
