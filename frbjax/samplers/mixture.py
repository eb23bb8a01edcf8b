"""A mixture of flows, and its fit to a density's values.

The values say far more than the weights of the same draws would: a Gaussian is fixed exactly by as
many values as it has parameters, wherever they lie.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import logsumexp, softmax

from frbjax.samplers.flow import MOST_WARP, Flow, Shape, log_density_of

# The fit matches weights to this power. At 1 the few heaviest draws would decide it, and at 0 the
# far tails would count as much as the bulk.
_POWER = 0.55
# In draws: how firmly each of a flow's parameters is held to zero.
_STIFFNESS = 0.3
_ITERATIONS = 120
# In ln weight. Beyond this the loss grows in proportion, so that no trial step overflows.
_MOST_EXCESS = 5.0
_SLIGHT = 1e-4


class Values(NamedTuple):
    """ln of a density at some draws, and of the draws' own. Each stands for `counts` of them."""

    positions: np.ndarray
    values: np.ndarray
    crowding: np.ndarray
    counts: np.ndarray


@dataclasses.dataclass(frozen=True)
class Mixture:
    """Its masses need not sum to 1."""

    log_masses: np.ndarray
    flows: tuple[Flow, ...]

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        terms = [flow.log_density(positions) for flow in self.flows]
        return logsumexp(self.log_masses[:, None] + terms, axis=0)

    def fitted(self, data: Values) -> "Mixture":
        """Closer to the density, by Poisson regression on the weights. Slight flows are dropped."""
        loss = _Loss(self, data)
        found = optimize.minimize(
            loss,
            loss.start,
            jac=True,
            method="L-BFGS-B",
            bounds=loss.bounds,
            options={"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": 1e-4, "maxcor": 20},
        )
        best = loss.mixture(found.x)
        kept = np.flatnonzero(softmax(best.log_masses) > _SLIGHT)
        return Mixture(best.log_masses[kept], tuple(best.flows[i] for i in kept))

    def grown(self, data: Values) -> "Mixture":
        """With a new flow, which starts as the Gaussian of where this one falls short."""
        tempered = _POWER * (
            np.array([data.values, self.log_density(data.positions)]) - data.crowding
        )
        wanted, present = np.exp(np.minimum(tempered - tempered[0].max(), 0))
        weights = data.counts * (np.maximum(wanted - present, 0) + 0.01 * wanted)
        weights /= weights.sum()
        mean = weights @ data.positions
        offsets = data.positions - mean
        # A few heavy draws must not make it flat.
        spread = weights + len(mean) * np.sum(weights**2) * softmax(tempered.max(axis=0))
        covariance = _POWER * (offsets.T * spread @ offsets) / spread.sum()
        covariance += 1e-6 * np.diag(np.diag(covariance)) + 1e-20 * np.eye(len(mean))
        order = _best_foretold_last(offsets / np.sqrt(np.diag(covariance)), data.counts * wanted)
        return Mixture(
            np.append(self.log_masses, logsumexp(self.log_masses) - 1.5),
            (*self.flows, Flow.gaussian(mean, covariance, order)),
        )


class _Loss:
    """The deviance and its gradient. Its vector has a row for each flow: ln mass, then shape."""

    def __init__(self, mixture: Mixture, data: Values) -> None:
        self._flows, self._data, self._log_masses = mixture.flows, data, mixture.log_masses
        log_weights = _POWER * (data.values - data.crowding)
        self._unit = logsumexp(log_weights, b=data.counts) - np.log(data.counts.sum())
        self._weights = np.exp(log_weights - self._unit)
        self._least = data.counts @ (self._weights * (1 - np.log(self._weights + 1e-300)))
        rows = np.array([[0.0, *flow.shape.vector()] for flow in self._flows])
        # In these units the loss is about equally curved for every flow.
        self._units = 1 / np.sqrt(softmax(mixture.log_masses) * data.counts.sum() + 10)[:, None]
        limits = np.full_like(rows, 100.0)
        limits[:, 1:][:, : 4 * data.positions.shape[1]] = MOST_WARP
        self.start, limits = (rows / self._units).ravel(), (limits / self._units).ravel()
        self.bounds = optimize.Bounds(-limits, limits)

    def mixture(self, vector: np.ndarray) -> Mixture:
        rows, size = self._rows(vector), self._data.positions.shape[1]
        pairs = zip(self._flows, rows, strict=True)
        flows = (dataclasses.replace(flow, shape=Shape.of(row[1:], size)) for flow, row in pairs)
        return Mixture(self._log_masses + rows[:, 0], tuple(flows))

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        mixture, data, rows = self.mixture(vector), self._data, self._rows(vector)
        with np.errstate(over="ignore", invalid="ignore"):
            passes = [flow.deviates(data.positions) for flow in mixture.flows]
            logs = mixture.log_masses[:, None] + [log_density_of(*each[:2]) for each in passes]
            top = logs.max(axis=0)
            terms = np.exp(logs - top)
            totals = terms.sum(axis=0)
            model = _POWER * (top + np.log(totals) - data.crowding) - self._unit
            tempered = np.exp(np.minimum(model, _MOST_EXCESS))
            losses = tempered * (1 + np.maximum(model - _MOST_EXCESS, 0)) - self._weights * model
            pulls = terms * (_POWER * data.counts * (tempered - self._weights) / totals)
            slopes = [
                [x.sum(), *each[2](x).vector()] for each, x in zip(passes, pulls, strict=True)
            ]
        loss = data.counts @ losses - self._least + _STIFFNESS / 2 * np.sum(rows**2)
        gradient = (np.array(slopes) + _STIFFNESS * rows) * self._units
        if not (np.isfinite(loss) and np.isfinite(gradient).all()):
            return 1e30, np.zeros_like(vector)
        return loss, gradient.ravel()

    def _rows(self, vector: np.ndarray) -> np.ndarray:
        return vector.reshape(len(self._flows), -1) * self._units


def _best_foretold_last(offsets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """An order that puts last the coordinate that a quadratic in the others foretells best."""
    size = offsets.shape[1]
    first, second = np.tril_indices(size + 1)
    padded = np.column_stack([np.ones(len(offsets)), offsets])
    terms = padded[:, first] * padded[:, second]
    gram = terms.T * (weights / weights.sum()) @ terms + 1e-6 * np.eye(len(first))
    left, order = list(range(1, size + 1)), []

    def residual(own: int, others: list[int]) -> float:
        used = np.flatnonzero(np.isin(first, [0, *others]) & np.isin(second, [0, *others]))
        at = own * (own + 1) // 2
        return gram[at, at] - gram[at, used] @ np.linalg.solve(
            gram[np.ix_(used, used)], gram[used, at]
        )

    while left:
        shares = [residual(i, [j for j in left if j != i]) / residual(i, []) for i in left]
        order.append(left.pop(int(np.argmin(shares))) - 1)
    return np.array(order[::-1])
