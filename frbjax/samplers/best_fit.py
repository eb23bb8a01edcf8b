"""The joint maximum of the likelihood, within the priors' support."""

import numpy as np
from scipy import optimize

from frbjax.samplers.problem import Problem

# Draws that are tried as starts, in about a second. A costly likelihood gets a tenth as many.
_MOST_CANDIDATES = 2000


def best_fit(problem: Problem, points: np.ndarray, flat_in: str = "") -> tuple[np.ndarray, float]:
    """The best point and its ln L, climbing by L-BFGS-B from a few of the posterior's draws.

    `flat_in` names a parameter in which ln L is flat until just under a wall, where it may peak.
    """
    target = problem.target
    most = _MOST_CANDIDATES // (1 if not target.likelihood.costly else 10)
    points = points[:: -(-len(points) // most)]
    values = problem.evaluator.log_likes(points)
    starts = list(np.argsort(-values, kind="stable")[:2])
    if flat_in in target.names:
        order = np.argsort(-points[:, target.names.index(flat_in)], kind="stable")
        for share in (0.01, 0.05, 0.2):
            highest = order[: max(1, int(share * len(order)))]
            starts.append(highest[values[highest].argmax()])
    deviations = points.std(axis=0)
    scale = np.where(deviations > 0, deviations, 1.0)
    peaks = [_climb(problem, points[i], float(values[i]), scale) for i in dict.fromkeys(starts)]
    return max(peaks, key=lambda peak: peak[1])


def _climb(
    problem: Problem, start: np.ndarray, start_value: float, scale: np.ndarray
) -> tuple[np.ndarray, float]:
    target, visited = problem.target, [(start, start_value)]

    def objective(offset: np.ndarray) -> tuple[float, np.ndarray]:
        point = np.clip(start + scale * offset, target.low, target.high)
        value, gradient = (each[0] for each in problem.evaluator.gradients(point[None]))
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            # The line search gives up at infinity, but backs away from a finite step.
            return 10.0, np.zeros_like(offset)
        visited.append((point, float(value)))
        return start_value - float(value), -gradient * scale

    bounds = optimize.Bounds((target.low - start) / scale, (target.high - start) / scale)
    optimize.minimize(
        objective,
        np.zeros_like(start),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxfun": 300},
    )
    return max(visited, key=lambda visit: visit[1])
