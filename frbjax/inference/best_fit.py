"""The joint maximum of the likelihood, within the priors' support."""

import numpy as np
from scipy import optimize

from frbjax.inference import evaluation, lower_cut
from frbjax.inference.problem import Problem

_MOST_CANDIDATES = 2000


def best_fit(problem: Problem, points: np.ndarray) -> tuple[np.ndarray, float]:
    """The best point and its ln L, climbing by L-BFGS-B from a few of the posterior's draws."""
    problem = problem.placed()
    most = _MOST_CANDIDATES // (1 if problem.design is None else 10)
    points = points[:: -(-len(points) // most)]
    values = evaluation.log_likes(problem, points)
    starts = list(np.argsort(-values, kind="stable")[:2])
    if lower_cut.NAME in problem.names:
        # The likelihood is flat in L0 until just under the faintest burst, where it may peak.
        order = np.argsort(-points[:, problem.names.index(lower_cut.NAME)], kind="stable")
        for share in (0.01, 0.05, 0.2):
            highest = order[: max(1, int(share * len(order)))]
            starts.append(highest[values[highest].argmax()])
    spread = points.std(axis=0)
    scale = np.where(spread > 0, spread, 1.0)
    peaks = [_climb(problem, points[i], float(values[i]), scale) for i in dict.fromkeys(starts)]
    return max(peaks, key=lambda peak: peak[1])


def _climb(
    problem: Problem, start: np.ndarray, start_value: float, scale: np.ndarray
) -> tuple[np.ndarray, float]:
    visited = [(start, start_value)]

    def objective(offset: np.ndarray) -> tuple[float, np.ndarray]:
        point = np.clip(start + scale * offset, problem.low, problem.high)
        value, gradient = map(np.asarray, evaluation.value_and_gradient(problem, point))
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            # The line search gives up at infinity, but backs away from a finite step.
            return 10.0, np.zeros_like(offset)
        visited.append((point, float(value)))
        return start_value - float(value), -gradient * scale

    bounds = optimize.Bounds((problem.low - start) / scale, (problem.high - start) / scale)
    optimize.minimize(
        objective,
        np.zeros_like(start),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxfun": 300},
    )
    return max(visited, key=lambda visit: visit[1])
