"""A mixture of Gaussians, and its fit to a density's values.

The values say far more than the weights of the same draws would: a Gaussian is fixed exactly by as
many values as it has parameters, wherever they lie.
"""

import dataclasses
import functools

import numpy as np
from scipy import optimize
from scipy.special import logsumexp

# The fit matches weights to this power. At 1 the few heaviest draws would decide it, and at 0 the
# far tails would count as much as the bulk.
_POWER = 0.55
# In draws: how firmly each of a component's parameters holds to its value before the fit.
_INERTIA = 0.1
_ITERATIONS = 50
# In ln weight. Beyond this the loss grows in proportion, so that no trial step overflows.
_MOST_EXCESS = 5.0


@dataclasses.dataclass(frozen=True)
class Mixture:
    """Each array's first axis is the component. The masses need not sum to 1.

    Attributes:
        whiteners: Matrices that turn an offset from the mean into standard normal deviates.
    """

    log_masses: np.ndarray
    means: np.ndarray
    whiteners: np.ndarray

    @classmethod
    def of(cls, log_masses: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> "Mixture":
        return cls(log_masses, means, np.linalg.inv(np.linalg.cholesky(covariances)))

    def __len__(self) -> int:
        return len(self.means)

    @functools.cached_property
    def log_heights(self) -> np.ndarray:
        """Of each component, were its mass 1."""
        size = self.means.shape[1]
        return np.linalg.slogdet(self.whiteners)[1] - size / 2 * np.log(2 * np.pi)

    def deviates(self, positions: np.ndarray) -> np.ndarray:
        """As [component, axis, position]."""
        return self.whiteners @ positions.T - self.whiteners @ self.means[:, :, None]

    def log_terms(self, positions: np.ndarray) -> np.ndarray:
        """ln of each component's density, as [component, position]."""
        squares = np.sum(self.deviates(positions) ** 2, axis=1)
        return (self.log_masses + self.log_heights)[:, None] - squares / 2

    def grown(self, position: np.ndarray, log_density: float) -> "Mixture":
        """With a new component of this height, and a little narrower than its neighbour."""
        nearest = self.log_terms(position[None]).argmax()
        narrowing = 1.3
        log_mass = log_density - self.log_heights[nearest] - len(position) * np.log(narrowing)
        return Mixture(
            np.append(self.log_masses, log_mass),
            np.vstack([self.means, position]),
            np.concatenate([self.whiteners, narrowing * self.whiteners[nearest][None]]),
        )

    def without(self, dropped: np.ndarray) -> "Mixture":
        return Mixture(self.log_masses[~dropped], self.means[~dropped], self.whiteners[~dropped])

    def fitted(
        self, positions: np.ndarray, values: np.ndarray, crowding: np.ndarray, counts: np.ndarray
    ) -> "Mixture":
        """Closer to a density whose logs are `values`, by Poisson regression on the weights.

        `crowding` is ln of the density of the draws, and each position stands for `counts` of them.
        """
        log_weights = _POWER * (values - crowding)
        unit = logsumexp(log_weights, b=counts) - np.log(counts.sum())
        size, count = positions.shape[1], len(self)
        # A constant last row lets one matrix product both stretch and shift.
        deviates = np.concatenate([self.deviates(positions), np.ones((count, 1, len(values)))], 1)
        offsets = (self.log_masses + self.log_heights)[:, None] - crowding - unit / _POWER
        loss = _Loss(
            deviates, offsets + np.log(counts) / _POWER, counts * np.exp(log_weights - unit)
        )
        start = np.zeros(count * (size * (size + 1) + 1))
        options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": 1e-5}
        found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x
        rises, maps = loss.unpacked(found)
        whiteners = maps[..., :-1] @ self.whiteners
        means = self.means - np.linalg.solve(whiteners, maps[..., -1:])[..., 0]
        whiteners = _no_wider_than_prior(whiteners)
        log_masses = self.log_masses + rises - np.linalg.slogdet(maps[..., :-1])[1]
        return Mixture(log_masses, means, whiteners)

    def shortfalls(
        self, positions: np.ndarray, values: np.ndarray, crowding: np.ndarray
    ) -> np.ndarray:
        """How much the mixture's lack of density at each position adds to the weights' variance."""
        lack = np.maximum(values - logsumexp(self.log_terms(positions), axis=0), 0)
        return np.exp(values - crowding - np.max(values - crowding)) * lack


class _Loss:
    """The deviance and its gradient, for changes to each component's height, shape and place."""

    def __init__(self, deviates: np.ndarray, offsets: np.ndarray, weights: np.ndarray) -> None:
        self._deviates, self._offsets, self._weights = deviates, offsets, weights
        self._size = deviates.shape[1] - 1
        self._unchanged = np.eye(self._size, self._size + 1)
        logs = offsets - np.sum(deviates[:, :-1] ** 2, axis=1) / 2
        owned = np.exp(logs - logsumexp(logs, axis=0)) @ weights
        # In these units the loss is about equally curved along every parameter.
        self._units = 1 / np.sqrt(_POWER**2 * owned + 1)[:, None]
        self._least = weights.sum() - weights @ np.log(np.maximum(weights, 1e-300))

    def unpacked(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each component's rise in ln height, and the affine map of its deviates."""
        changes = vector.reshape(len(self._units), -1) * self._units
        return changes[:, 0], self._unchanged + changes[:, 1:].reshape(-1, *self._unchanged.shape)

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        rises, maps = self.unpacked(vector)
        moved = maps @ self._deviates
        logs = self._offsets + rises[:, None] - np.einsum("kin,kin->kn", moved, moved) / 2
        top = logs.max(axis=0)
        terms = np.exp(logs - top)
        totals = terms.sum(axis=0)
        model = _POWER * (top + np.log(totals))
        tempered = np.exp(np.minimum(model, _MOST_EXCESS))
        loss = tempered @ (1 + np.maximum(model - _MOST_EXCESS, 0)) - self._weights @ model
        pulls = terms * (_POWER * (tempered - self._weights) / totals)
        moved *= pulls[:, None]
        slopes = -(moved @ self._deviates.transpose(0, 2, 1)).reshape(len(rises), -1)
        changes = vector.reshape(len(rises), -1) * self._units
        gradient = np.column_stack([pulls.sum(axis=1), slopes]) + _INERTIA * changes
        loss += _INERTIA / 2 * np.sum(changes**2) - self._least
        return loss, (gradient * self._units).ravel()


def _no_wider_than_prior(whiteners: np.ndarray) -> np.ndarray:
    """Where there are no draws, nothing else would stop a component from spreading for ever."""
    _, precisions, axes = np.linalg.svd(whiteners)
    return np.maximum(precisions, 0.5)[..., None] * axes
