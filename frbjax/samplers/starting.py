"""Where chains start: around the posterior's peak, with the metric that its curvature gives.

From a draw of the prior, warm-up would spend most of a costly run in long, badly scaled steps.
"""

import jax
import numpy as np
from scipy import optimize

from frbjax.samplers import evaluation
from frbjax.samplers.target import Target

# One for each of the default chains.
_CLIMBS = 4
# A peak this much lower than the highest holds none of the posterior.
_NEGLIGIBLE = 10.0
# The variance of a uniform prior in unbounded space. No direction is taken to be wider.
_WIDEST = 3.3


def starts(target: Target, seed: int, chains: int) -> tuple[list[tuple], np.ndarray]:
    """Each chain's position, ln density and gradient; and a covariance. All in unbounded space.

    Each of several climbs begins at another draw of the prior. If they find different peaks of
    similar height, the chains are shared among them, and R-hat will tell.
    """
    draws = evaluation.good_prior_draws(target, seed)[:_CLIMBS]
    positions = [target.unconstrain(draw) for draw in draws]
    target = target.placed()
    peaks = sorted((_climb(target, each) for each in positions), key=lambda peak: -peak[0])
    kept = [position for value, position in peaks if value > peaks[0][0] - _NEGLIGIBLE]
    covariance = _covariance(target, kept[0])
    rng, chosen = np.random.default_rng(seed), []
    for chain in range(chains):
        peak, offset = kept[chain % len(kept)], rng.multivariate_normal(0 * kept[0], covariance)
        # Dispersed more widely than the posterior, but not beyond a wall.
        tries = (peak + scale * offset for scale in (1.5, 0.5, 0.1))
        least = peaks[0][0] - _NEGLIGIBLE - 10 * len(peak)
        chosen.append(next((x for x in tries if _log_posterior(target, x)[0] > least), peak))
    return [(x, *_log_posterior(target, x)) for x in chosen], covariance


def _log_posterior(target: Target, position: np.ndarray) -> tuple[float, np.ndarray]:
    """By the chain rule, so that the best fit and this share one compiled likelihood."""
    point = np.asarray(_constrain(target, position))
    value, gradient = _pull_back(target, position, *evaluation.value_and_gradient(target, point))
    return float(value), np.asarray(gradient)


@jax.jit
def _constrain(target: Target, position: jax.Array) -> jax.Array:
    return target.constrain(position)[0]


@jax.jit
def _pull_back(
    target: Target, position: jax.Array, log_like: jax.Array, slope: jax.Array
) -> tuple[jax.Array, jax.Array]:
    def linearised(position: jax.Array) -> jax.Array:
        point, log_jacobian = target.constrain(position)
        change = slope @ (point - jax.lax.stop_gradient(point))
        return log_like + change + target.log_prior(point) + log_jacobian

    return jax.value_and_grad(linearised)(position)


def _climb(target: Target, position: np.ndarray) -> tuple[float, np.ndarray]:
    visited = [(_log_posterior(target, position)[0], position)]

    def objective(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = _log_posterior(target, position)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            # The line search gives up at infinity, but backs away from a finite step.
            return 10.0 - visited[0][0], np.zeros_like(position)
        visited.append((value, position.copy()))
        return -value, -gradient

    options = {"maxfun": 300, "maxcor": 20}
    optimize.minimize(objective, position, jac=True, method="L-BFGS-B", options=options)
    return max(visited, key=lambda visit: visit[0])


def _covariance(target: Target, peak: np.ndarray) -> np.ndarray:
    """The inverse curvature, from differences of the gradient."""
    step = 1e-3 * np.eye(len(peak))
    rows = [
        _log_posterior(target, peak - dx)[1] - _log_posterior(target, peak + dx)[1] for dx in step
    ]
    curvature = np.nan_to_num(np.array(rows) / 2e-3, posinf=0, neginf=0)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return (vectors / np.maximum(abs(values), 1 / _WIDEST)) @ vectors.T
