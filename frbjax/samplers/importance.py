"""Adaptive importance sampling, from the peaks that the gradient leads to.

Each round draws a batch from a mixture, which is then refitted to all the values so far. A draw is
weighed against the proposal that it came from, which it had no part in fitting.
"""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from frbjax.numerics import device
from frbjax.progress import Progress
from frbjax.samplers.diagnostics import clustered_ess, kish_ess, pareto_k
from frbjax.samplers.flow import Flow
from frbjax.samplers.mixture import Mixture, Values
from frbjax.samplers.problem import Problem
from frbjax.samplers.proposal import Proposal
from frbjax.samplers.run import EQUAL_WEIGHT_DRAWS, MIN_ESS, Run, resample, too_few_draws

# The first round's draws for each parameter, and each later round's as a share of all before it:
# for a slow likelihood on a CPU, and for one whose draws cost less than the refitting.
_FIRST, _QUICK_FIRST = 24, 256
_GROWTH, _QUICK_GROWTH = 0.4, 0.6
# The tails' share of the first round, which falls each round towards the last.
_FIRST_TAILS, _LAST_TAILS = 0.6, 0.15
# In effective draws for each draw: the mixture is kept above the first, and grows under the second.
_AMPLE, _POOR = 0.8, 0.4
_ROUNDS_BEFORE_GROWTH, _MOST_BIRTHS = 3, 4
# A fit takes time in proportion to its draws, and gains little from more.
_MOST_FITTED = 3000
# It gives up after so many draws for each effective one that is wanted.
_PATIENCE, _QUICK_PATIENCE = 20, 50
# Or sooner, after so many rounds and this share of those draws, if none was this efficient.
_TRIAL_ROUNDS, _TRIAL_SHARE, _HOPELESS = 4, 1 / 12, 0.005
# Beyond this shape, the weights' tail is too heavy for their mean (Vehtari et al. 2024).
_MOST_PARETO_K = 0.7
# Unless the heaviest has under this share of their root sum of squares. They are then nearly equal.
_HARMLESS = 0.25
# A proposal is taken to be at least this share of all of them together. At 0 an early draw in a
# tail could outweigh all later ones, and at 1 fitting to a draw would lower its own weight.
_FLOOR = 0.1
# In standard errors: how far the earlier and the later draws may differ in a mean.
_MOST_DRIFT = 4.5


class _Draws:
    """Every round's draws, with the density of each round's proposal at all of them."""

    def __init__(self, dimensions: int) -> None:
        self.positions, self.values = np.zeros((0, dimensions)), np.zeros(0)
        self.rounds = np.zeros(0, int)
        self._proposals: list[Proposal] = []
        self._densities = np.zeros((0, 0))

    def __len__(self) -> int:
        return len(self.values)

    def add(self, proposal: Proposal, positions: np.ndarray, values: np.ndarray) -> None:
        earlier = np.reshape([x.log_density(positions) for x in self._proposals], (-1, len(values)))
        self.rounds = np.append(self.rounds, np.full(len(values), len(self._proposals)))
        self.positions = np.concatenate([self.positions, positions])
        self.values = np.append(self.values, values)
        self._proposals.append(proposal)
        latest = proposal.log_density(self.positions)
        self._densities = np.vstack([np.hstack([self._densities, earlier]), latest])
        # The density of all the draws together, times their number.
        self.crowding = logsumexp(self._densities, b=np.bincount(self.rounds)[:, None], axis=0)

    def efficiency(self) -> float:
        """The latest proposal's effective draws for each draw, as all the rounds estimate it."""
        log_weights = self.values - self.crowding
        squares = logsumexp(log_weights + self.values - self._densities[-1])
        return float(np.exp(2 * logsumexp(log_weights) - squares))

    def log_weights(self) -> np.ndarray:
        """Their sum is the evidence.

        A round counts in proportion to its efficiency, as all the draws estimate that. Where its
        proposal is far under the others, as in a tail that was found later, they stand in for it.
        """
        sizes = np.bincount(self.rounds)[:, None]
        floor = self.crowding + np.log(_FLOOR / len(self))
        raised = np.logaddexp(self._densities, floor)
        shares = -logsumexp(2 * self.values - self.crowding - raised, axis=1, keepdims=True)
        parts = shares - raised
        total = logsumexp(parts + self._densities, b=sizes, axis=0)
        return self.values + parts[self.rounds, np.arange(len(self))] - total


class _Estimate(NamedTuple):
    points: np.ndarray
    ess: np.ndarray
    log_evidence: float
    log_evidence_error: float
    pareto_k: float
    heaviest: float
    drift: float


def sample(problem: Problem, progress: Progress, *, ess: int) -> Run:
    """The evidence, and draws resampled to equal weight, once they are worth `ess`."""
    peaks, density = problem.landscape.peaks, problem.unbounded
    rng, size = np.random.default_rng(problem.seed), density.dimensions
    mixture = start = Mixture(
        np.array([peak.log_mass + size / 2 * np.log(2 * np.pi) for peak in peaks]),
        tuple(Flow.gaussian(peak.position, peak.covariance) for peak in peaks),
    )
    slow = problem.is_slow and device.on_cpu()
    first = size * (_FIRST if slow else _QUICK_FIRST)
    most = max(ess, 1000) * (_PATIENCE if problem.is_slow else _QUICK_PATIENCE)
    draws, count, tails, best = _Draws(size), first, _FIRST_TAILS, 0.0
    while True:
        proposal = Proposal(mixture, start, tails)
        positions = proposal.draw(count + -count % problem.evaluator.batch, rng)
        draws.add(proposal, positions, density.log_density(positions))
        if not np.isfinite(draws.values).any():
            return _stranded(problem)
        found = _estimate(problem, draws, max(EQUAL_WEIGHT_DRAWS, 3 * ess), rng)
        failures = _failures(problem.target.names, found, ess)
        progress("Importance sampling", min(int(found.ess.min()), ess), ess)
        if (found.ess.min() >= ess and not failures) or len(draws) >= most:
            break
        best = max(best, efficiency := draws.efficiency())
        tried = draws.rounds[-1] + 1 >= _TRIAL_ROUNDS and len(draws) >= _TRIAL_SHARE * most
        if tried and best < _HOPELESS:
            break
        if efficiency < _AMPLE or failures:
            grow = efficiency < _POOR and draws.rounds[-1] >= _ROUNDS_BEFORE_GROWTH
            grow &= len(mixture.flows) < len(peaks) + _MOST_BIRTHS
            mixture = _refitted(mixture, draws, rng, grow=grow)
        tails = max(tails * 0.7, _LAST_TAILS)
        wanted = 1.05 * (ess - found.ess.min()) / efficiency
        growth = (_GROWTH if slow else _QUICK_GROWTH) + 2 * efficiency**2
        count = max(first, int(min(growth * len(draws), wanted)))
    return Run(
        points=found.points[None],
        ess=found.ess,
        log_evidence=found.log_evidence,
        log_evidence_error=found.log_evidence_error,
        failures=failures,
        diagnostics={
            "pareto_k": found.pareto_k,
            "peaks": len(peaks),
            "flows": len(mixture.flows),
        },
    )


def _stranded(problem: Problem) -> Run:
    """For a posterior so thin that no draw of a whole round fell in it."""
    return Run(
        points=problem.prior_draws[None],
        ess=np.ones(len(problem.target.names)),
        failures=("Importance sampling drew no point that is possible. Use the nss sampler.",),
    )


def _refitted(mixture: Mixture, draws: _Draws, rng: np.random.Generator, *, grow: bool) -> Mixture:
    # A draw matters if the posterior is high there, or the mixture wrongly is.
    heights = np.fmax(draws.values, mixture.log_density(draws.positions))
    worth = softmax((heights - draws.crowding) / 4)
    chances = np.minimum(worth * _MOST_FITTED, 1)
    chances[np.argmax(draws.values - draws.crowding)] = 1
    kept = rng.uniform(size=len(draws)) < chances
    data = Values(
        draws.positions[kept], draws.values[kept], draws.crowding[kept], 1 / chances[kept]
    )
    # Where one draw has all the weight, there is no Gaussian to start from.
    with contextlib.suppress(np.linalg.LinAlgError):
        mixture = mixture.grown(data) if grow else mixture
    return mixture.fitted(data)


def _estimate(problem: Problem, draws: _Draws, count: int, rng: np.random.Generator) -> _Estimate:
    log_weights = draws.log_weights()
    weights = softmax(log_weights)
    chosen = resample(weights, count, rng)
    distinct, copies = np.unique(chosen, return_inverse=True)
    points = problem.unbounded.points(draws.positions[distinct])[copies]
    ess = np.minimum(clustered_ess(points, chosen), kish_ess(np.bincount(copies)))
    sizes = np.bincount(draws.rounds)
    spread = weights - (np.bincount(draws.rounds, weights) / sizes)[draws.rounds]
    return _Estimate(
        points=points,
        ess=ess,
        log_evidence=float(logsumexp(log_weights)),
        log_evidence_error=float(np.linalg.norm(spread)),
        pareto_k=pareto_k(weights),
        heaviest=float(weights.max() / np.linalg.norm(weights)),
        drift=_drift(points, chosen),
    )


def _drift(points: np.ndarray, chosen: np.ndarray) -> float:
    """The greatest difference between the means of the earlier and later halves, in its errors."""
    early = chosen <= np.median(chosen)
    if early.all():
        return np.inf
    halves = [(points[half], chosen[half]) for half in (early, ~early)]
    error = points.std(axis=0) * np.sqrt(sum(1 / np.maximum(clustered_ess(*x), 1) for x in halves))
    return float(np.max(abs(points[early].mean(axis=0) - points[~early].mean(axis=0)) / error))


def _failures(names: tuple[str, ...], found: _Estimate, ess: int) -> tuple[str, ...]:
    faults = []
    if few := too_few_draws(names, found.ess, max(ess / 2, MIN_ESS)):
        faults.append(few)
    if found.heaviest > _HARMLESS and not found.pareto_k <= _MOST_PARETO_K:
        faults.append(f"a few draws outweigh the rest (Pareto k is {found.pareto_k:.2f})")
    if not found.drift <= _MOST_DRIFT:
        faults.append("its earlier and later draws disagree")
    if not faults:
        return ()
    return (
        f"Importance sampling failed: {', and '.join(faults)}. Raise ess, or use the nss sampler.",
    )
