"""Adaptive importance sampling, from the peaks that the gradient leads to.

Each round draws a batch from a mixture, which is then refitted to all the values so far. A draw is
weighed against the proposal that it came from, which it had no part in fitting, so the evidence is
unbiased.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from frbjax.numerics import device
from frbjax.progress import Progress
from frbjax.samplers.diagnostics import clustered_ess, kish_ess, pareto_k
from frbjax.samplers.mixture import Mixture
from frbjax.samplers.problem import Problem
from frbjax.samplers.proposal import Proposal
from frbjax.samplers.run import EQUAL_WEIGHT_DRAWS, MIN_ESS, Run, resample

# The first round's draws for each parameter, and each later round's as a share of all before it:
# for a slow likelihood on a CPU, and for one whose draws cost less than the refitting.
_FIRST, _QUICK_FIRST = 24, 256
_GROWTH, _QUICK_GROWTH = 0.25, 0.5
# The tails' share of the first round, which falls by half a round towards the last.
_FIRST_TAILS, _LAST_TAILS = 0.6, 0.15
_MOST_COMPONENTS, _MOST_BIRTHS = 16, 3
# A fit takes time in proportion to its draws, and gains little from more.
_MOST_FITTED = 4000
# It gives up after so many draws for each effective one that is wanted.
_PATIENCE, _QUICK_PATIENCE = 20, 50
# Beyond this shape, the weights' tail is too heavy for their mean (Vehtari et al. 2024).
_MOST_PARETO_K = 0.7
# In standard errors: how far the earlier and the later draws may differ in ln Z or a mean.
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

    def log_weights(self) -> np.ndarray:
        """Their sum is the evidence.

        A round counts in proportion to its efficiency, as all the draws estimate that. So one that
        missed a tail, which a later round found, counts for little.
        """
        squares = logsumexp(2 * self.values - self.crowding - self._densities, axis=1)
        shares = squares.min() - squares
        shares -= logsumexp(shares, b=np.bincount(self.rounds))
        return (
            self.values - self._densities[self.rounds, np.arange(len(self))] + shares[self.rounds]
        )


class _Estimate(NamedTuple):
    points: np.ndarray
    ess: np.ndarray
    log_evidence: float
    log_evidence_error: float
    pareto_k: float
    drift: float


def sample(problem: Problem, progress: Progress, *, ess: int) -> Run:
    """The evidence, and draws resampled to equal weight, once they are worth `ess`."""
    progress("Finding the peaks", 0, None)
    peaks, density = problem.landscape.peaks, problem.unbounded
    rng, size = np.random.default_rng(problem.seed), density.dimensions
    mixture = Mixture.of(
        np.array([peak.log_mass + size / 2 * np.log(2 * np.pi) for peak in peaks]),
        np.array([peak.position for peak in peaks]),
        np.array([peak.covariance for peak in peaks]),
    )
    slow = problem.is_slow and device.on_cpu()
    first = size * (_FIRST if slow else _QUICK_FIRST)
    most = max(ess, 1000) * (_PATIENCE if problem.is_slow else _QUICK_PATIENCE)
    draws, count, tails = _Draws(size), first, _FIRST_TAILS
    while True:
        proposal = Proposal(mixture, tails)
        positions = proposal.draw(count + -count % problem.evaluator.batch, rng)
        draws.add(proposal, positions, density.log_density(positions))
        if not np.isfinite(draws.values).any():
            return _stranded(problem)
        found = _estimate(problem, draws, max(EQUAL_WEIGHT_DRAWS, 3 * ess), rng)
        failures = _failures(problem.target.names, found, ess)
        progress("Importance sampling", min(int(found.ess.min()), ess), ess)
        if (found.ess.min() >= ess and not failures) or len(draws) >= most:
            break
        mixture, tails = _refitted(mixture, draws, rng), max(tails * 0.7, _LAST_TAILS)
        wanted = 0.9 * (ess / found.ess.min() - 1) * len(draws)
        count = max(first, int(min((_GROWTH if slow else _QUICK_GROWTH) * len(draws), wanted)))
    return Run(
        points=found.points[None],
        ess=found.ess,
        log_evidence=found.log_evidence,
        log_evidence_error=found.log_evidence_error,
        failures=failures,
        diagnostics={"pareto_k": found.pareto_k, "peaks": len(peaks), "components": len(mixture)},
    )


def _stranded(problem: Problem) -> Run:
    """For a posterior so thin that no draw of a whole round fell in it."""
    return Run(
        points=problem.prior_draws[None],
        ess=np.ones(len(problem.target.names)),
        failures=("Importance sampling drew no point that is possible. Use the nss sampler.",),
    )


def _refitted(mixture: Mixture, draws: _Draws, rng: np.random.Generator) -> Mixture:
    """With new components where it falls most short, as far as the draws can fix them."""
    size = draws.positions.shape[1]
    data = (draws.positions, draws.values, draws.crowding)
    own = logsumexp(mixture.log_terms(draws.positions), axis=0)
    # A draw matters if the posterior is high there, or the mixture wrongly is.
    worth = np.exp(
        (np.maximum(draws.values, own) - draws.crowding - logsumexp(draws.values - draws.crowding))
        / 2
    )
    chances = np.minimum(worth * _MOST_FITTED / worth.sum(), 1)
    kept = rng.uniform(size=len(draws)) < chances
    data = tuple(column[kept] for column in data)
    room = min(kept.sum() // ((size + 1) * (size + 2)), _MOST_COMPONENTS)
    slight = softmax(mixture.log_masses) < 1e-5
    mixture = mixture.without(slight)
    if len(draws.values) == np.sum(draws.rounds == 0):
        mixture = mixture.fitted(*data, 1 / chances[kept])
    for _ in range(min(room - len(mixture), _MOST_BIRTHS)):
        shortfalls = mixture.shortfalls(*data)
        if shortfalls.max() > 0:
            at = shortfalls.argmax()
            mixture = mixture.grown(data[0][at], data[1][at] - 1)
    return mixture.fitted(*data, 1 / chances[kept])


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
        drift=_drift(points, chosen),
    )


def _drift(points: np.ndarray, chosen: np.ndarray) -> float:
    """The greatest difference between the means of the earlier and later halves, in its errors."""
    early = chosen <= np.median(chosen)
    if early.all():
        return np.inf
    halves = [(points[half], chosen[half]) for half in (early, ~early)]
    error = points.std(axis=0) * np.sqrt(sum(1 / clustered_ess(*half) for half in halves))
    return float(np.max(abs(points[early].mean(axis=0) - points[~early].mean(axis=0)) / error))


def _failures(names: tuple[str, ...], found: _Estimate, ess: int) -> tuple[str, ...]:
    faults = []
    if not found.ess.min() >= max(ess / 2, MIN_ESS):
        name, least = names[found.ess.argmin()], max(ess / 2, MIN_ESS)
        faults.append(
            f"the effective sample size for {name} is {found.ess.min():.0f}, under {least:.0f}"
        )
    if not found.pareto_k <= _MOST_PARETO_K:
        faults.append(
            f"a few draws outweigh the rest (Pareto k is {found.pareto_k:.2f}, over {_MOST_PARETO_K})"
        )
    if not found.drift <= _MOST_DRIFT:
        faults.append("its earlier and later draws disagree")
    if not faults:
        return ()
    return (
        f"Importance sampling failed: {', and '.join(faults)}. Raise ess, or use the nss sampler.",
    )
