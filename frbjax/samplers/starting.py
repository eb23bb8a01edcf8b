"""Where chains start: around the posterior's peaks, with the metric that the curvature gives.

From a draw of the prior, warm-up would spend most of a costly run in long, badly scaled steps.
"""

import jax
import numpy as np

from frbjax.samplers.problem import Problem

# A peak with less of the posterior than this moves no interval by much.
SLIGHT_SHARE = 0.005


def starts(problem: Problem, chains: int) -> list[tuple[tuple, np.ndarray]]:
    """Each chain's state and covariance, in the space that `Target.constrain` maps from.

    The chains are shared among the peaks, so if they cannot cross between them R-hat will tell.
    """
    density, landscape = problem.unbounded, problem.landscape
    peaks = landscape.peaks[: np.count_nonzero(landscape.shares > SLIGHT_SHARE)]
    rng, found = np.random.default_rng(problem.seed), []
    for chain in range(chains):
        peak = peaks[chain % len(peaks)]
        offset = rng.multivariate_normal(0 * peak.position, peak.covariance)
        # Dispersed more widely than the posterior, but not beyond a wall.
        tries = peak.position + np.array([1.5, 0.5, 0.1, 0])[:, None] * offset
        usable = density.with_gradient(tries)[0] > peak.value - 10 * (1 + len(offset))
        position = density.centre + density.scale * tries[usable.argmax() if usable.any() else -1]
        covariance = peak.covariance * np.outer(density.scale, density.scale)
        found.append((state_at(problem, position), _typed(covariance)))
    return found


def state_at(problem: Problem, position: np.ndarray) -> tuple[np.ndarray, ...]:
    """The position, its ln density and its gradient."""
    density = problem.unbounded
    value, gradient = density.with_gradient((position[None] - density.centre) / density.scale)
    state = position, value[0] - np.log(density.scale).sum(), gradient[0] / density.scale
    return tuple(map(_typed, state))


def _typed(values: np.ndarray) -> np.ndarray:
    return np.asarray(values, jax.dtypes.canonicalize_dtype(float))
