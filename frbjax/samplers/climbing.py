"""Many BFGS climbs in step, so that their gradients are one batch. SciPy's take one at a time."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from frbjax.samplers.unbounded import Unbounded

# In the prior's standard deviations. A longer step could leap from one peak's slopes to another's.
_LONGEST_STEP = 1.0
# A climb ends when it has less than this left to gain, in ln density.
_SMALL_GAIN = 0.01
# Or when so many shorter and shorter steps gain nothing, as at a wall.
_MOST_RETRIES = 8
_MOST_STEPS = 200
VALLEY = 1.0
"""In ln density: a dip this deep between two summits makes them two peaks."""
# Armijo's condition: a step must gain this share of what its slope promised.
_ENOUGH_GAIN = 1e-4


@dataclasses.dataclass
class Climb:
    """The best point so far. `covariance` is BFGS's estimate of the inverse curvature there."""

    position: np.ndarray
    value: float
    gradient: np.ndarray
    covariance: np.ndarray
    share: float = 1.0
    retries: int = 0
    small_gains: int = 0

    @property
    def ended(self) -> bool:
        return self.retries >= _MOST_RETRIES or self.small_gains >= 2

    def step(self) -> np.ndarray:
        step = self.covariance @ self.gradient
        return step * self.share * _LONGEST_STEP / np.maximum(np.linalg.norm(step), _LONGEST_STEP)

    def take(self, step: np.ndarray, value: float, gradient: np.ndarray) -> None:
        """Move by `step` if it gained enough, and else make the next one shorter."""
        gain, promised = value - self.value, step @ self.gradient
        if np.isfinite(value) and gain > -10 * promised:
            self._learn(step, self.gradient - gradient)
        if gain > _ENOUGH_GAIN * promised:
            self.position, self.value, self.gradient = self.position + step, value, gradient
            left = gradient @ self.covariance @ gradient / 2
            # A step that had to be shortened has met a wall, which no curvature foresees.
            small = gain < _SMALL_GAIN and (left < _SMALL_GAIN or self.share < 1)
            self.small_gains = self.small_gains + 1 if small else 0
            self.share, self.retries = min(1.0, 4 * self.share), 0
        else:
            self.share, self.retries = self.share / 3, self.retries + 1

    def is_under(self, other: "Climb") -> bool:
        """Whether this lies within a standard deviation or two of a higher climb."""
        offset = self.position - other.position
        if not 0 <= other.value - self.value < 2:
            return False
        return all(offset @ np.linalg.solve(x.covariance, offset) < 4 for x in (self, other))

    def _learn(self, step: np.ndarray, change: np.ndarray) -> None:
        curvature = step @ change
        if curvature > 1e-8 * np.linalg.norm(step) * np.linalg.norm(change):
            shear = np.eye(len(step)) - np.outer(step, change) / curvature
            covariance = shear @ self.covariance @ shear.T + np.outer(step, step) / curvature
        else:
            # The slope is no less here, so be bolder.
            covariance = 2 * self.covariance
        values, vectors = np.linalg.eigh(covariance)
        self.covariance = (vectors * np.clip(values, 1e-12, 4.0)) @ vectors.T


def climb(
    density: Unbounded, starts: np.ndarray, known: Sequence[Climb] = ()
) -> tuple[list[Climb], np.ndarray, np.ndarray]:
    """The climbs that joined no other; and every position tried, with its ln density."""
    values, gradients = density.with_gradient(starts)
    tried, found = [starts], [values]
    going = [
        Climb(position, value, gradient, np.eye(len(position)))
        for position, value, gradient in zip(starts, values, gradients, strict=True)
        if np.isfinite(value)
    ]
    ended: list[Climb] = []
    for _ in range(_MOST_STEPS):
        if not going:
            break
        steps = np.array([each.step() for each in going])
        tried.append(np.array([each.position for each in going]) + steps)
        values, gradients = density.with_gradient(tried[-1])
        found.append(values)
        for each, *outcome in zip(going, steps, values, gradients, strict=True):
            each.take(*outcome)
        ranked, going = sorted(going, key=lambda each: -each.value), []
        for each in ranked:
            if not any(_joins(density, each, other) for other in (*known, *ended, *going)):
                (ended if each.ended else going).append(each)
    return ended + going, np.concatenate(tried), np.concatenate(found)


def parted(density: Unbounded, lower: Climb, higher: Climb, *, probes: int) -> bool:
    """Whether a valley lies at any of so many points on the line between them."""
    path = np.linspace(lower.position, higher.position, probes + 2)[1:-1]
    return density.log_density(path).min() < lower.value - VALLEY


def _joins(density: Unbounded, one: Climb, other: Climb) -> bool:
    """A climb that has yet to learn its curvature seems near to any other, even across a valley."""
    return one.is_under(other) and not parted(density, one, other, probes=1)
