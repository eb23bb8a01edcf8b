"""The posterior in coordinates that have no ends, and in which the prior is about N(0, 1)."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from frbjax.samplers.evaluation import Evaluator, in_batches
from frbjax.samplers.target import Target

_BATCH = 256
# Between a normal distribution's quartiles lie this many standard deviations.
_QUARTILE_RANGE = 1.349


class Unbounded:
    """A position is `Target.constrain`'s, less `centre` and over `scale`. Positions are rows.

    A density is the prior's times the likelihood, so its integral is the evidence.
    """

    def __init__(self, target: Target, evaluator: Evaluator, prior_draws: np.ndarray) -> None:
        self._target, self._evaluator = target.without_likelihood(), evaluator
        self.dimensions = len(target.names)
        inside = (prior_draws >= target.low) & (prior_draws <= target.high)
        draws = np.where(inside, target.unconstrain(prior_draws), np.nan)
        low, self.centre, high = np.nanquantile(draws, [0.25, 0.5, 0.75], axis=0)
        self.scale = np.where(high > low, (high - low) / _QUARTILE_RANGE, 1.0)

    def positions(self, points: np.ndarray) -> np.ndarray:
        """Where these values of the parameters lie."""
        return (self._target.unconstrain(points) - self.centre) / self.scale

    def points(self, positions: np.ndarray) -> np.ndarray:
        """The values of the parameters."""
        return self._prior(positions)[0]

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        """Its logarithm, which is −inf wherever it is not finite."""
        points, _, values, _ = self._prior(positions)
        if (allowed := np.isfinite(values)).any():
            values[allowed] += self._evaluator.log_likes(points[allowed])
        return np.where(np.isfinite(values), values, -np.inf)

    def with_gradient(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same, and its gradient. Where either is not finite, they are −inf and zero."""
        points, stretch, values, slopes = self._prior(positions)
        log_likes, gradients = self._evaluator.gradients(points)
        with np.errstate(invalid="ignore", over="ignore"):
            values, slopes = values + log_likes, (slopes + gradients * stretch) * self.scale
        finite = np.isfinite(values) & np.isfinite(slopes).all(axis=1)
        return np.where(finite, values, -np.inf), np.where(finite[:, None], slopes, 0.0)

    def _prior(self, positions: np.ndarray) -> list[np.ndarray]:
        with jax.enable_x64(True):
            function = functools.partial(_prior, self._target)
            found = in_batches(function, self.centre + self.scale * positions, _BATCH)
        found[2] += np.log(self.scale).sum()
        return found


@jax.jit
def _prior(target: Target, positions: jax.Array) -> tuple[jax.Array, ...]:
    """Each point and its derivative; and ln of the prior's density, with its gradient."""

    def log_density(position: jax.Array) -> jax.Array:
        point, log_jacobian = target.constrain(position)
        return target.log_prior(point) + log_jacobian

    def one(position: jax.Array) -> tuple[jax.Array, ...]:
        point = jax.jvp(lambda x: target.constrain(x)[0], (position,), (jnp.ones_like(position),))
        return *point, *jax.value_and_grad(log_density)(position)

    return jax.vmap(one)(positions)
