"""nautilus, dynesty and emcee on our likelihood, each run until it claims an effective size.

All get our compiled function, and both cores. Their priors must be uniform.
"""

import dataclasses
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from frbjax.numerics import device
from frbjax.samplers.diagnostics import kish_ess
from frbjax.samplers.problem import Problem
from frbjax.samplers.run import EQUAL_WEIGHT_DRAWS, Run, resample

# nautilus explores until its ESS is about ten times this. Its default, 2000, would overshoot.
_LIVE_POINTS = 500
_WALKERS = 32
# emcee's own least for an estimate of that time. Its rate is steady by then, so it may stop.
_AUTOCORRELATION_TIMES = 50


def nautilus(problem: Problem, ess: int) -> Run:
    """Its ESS is Kish's, without the draws of its exploration, which would bias it."""
    import nautilus

    low, width = _box(problem)
    sampler = nautilus.Sampler(
        lambda unit: low + width * unit,
        problem.evaluator.log_likes,
        n_dim=len(low),
        n_live=_LIVE_POINTS,
        vectorized=True,
        seed=0,
    )
    began = time.perf_counter()
    sampler.run(n_eff=ess)
    biased = {"ess": sampler.n_eff, "seconds": time.perf_counter() - began, "calls": sampler.n_like}
    sampler.discard_exploration = True
    sampler.run(n_eff=ess)
    points, log_weights, _ = sampler.posterior()
    run = _weighted(points, np.exp(log_weights), sampler.n_like, sampler.log_z, None)
    return dataclasses.replace(run, diagnostics={"with_exploration": biased})


def dynesty(problem: Problem, ess: int) -> Run:
    """The dynamic sampler, which its manual advises. Its ESS is Kish's."""
    import dynesty

    (low, width), costly = _box(problem), problem.target.likelihood.costly
    one = jax.jit(problem.target.placed().log_like)
    # Threads pay only for calls that take milliseconds.
    with ThreadPoolExecutor(device.cores()) as pool:
        sampler = dynesty.DynamicNestedSampler(
            lambda point: (
                problem.evaluator.log_likes(point[None])[0] if costly else float(one(point))
            ),
            lambda unit: low + width * unit,
            len(low),
            rstate=np.random.default_rng(0),
            # Its default, uniform sampling, stalls on the thin ridges of the general model.
            **({"pool": pool, "queue_size": device.cores(), "sample": "rwalk"} if costly else {}),
        )
        sampler.run_nested(print_progress=False, n_effective=ess)
    found = sampler.results
    evidence = found.logz[-1], found.logzerr[-1]
    return _weighted(found.samples, found.importance_weights(), np.sum(found.ncall), *evidence)


def emcee(problem: Problem, ess: int) -> Run:
    """Vectorised walkers, from a ball at the peak that we find for it."""
    import emcee

    (low, width), peak = _box(problem), problem.landscape.peaks[0]

    def log_posterior(points: np.ndarray) -> np.ndarray:
        values = np.full(len(points), -np.inf)
        if (inside := ((low < points) & (points < low + width)).all(axis=1)).any():
            values[inside] = problem.evaluator.log_likes(points[inside])
        return values

    ball = np.random.default_rng(0).multivariate_normal(
        peak.position, peak.covariance / 9, _WALKERS
    )
    random_state = np.random.RandomState(0).get_state()
    state = emcee.State(problem.unbounded.points(ball), random_state=random_state)
    sampler = emcee.EnsembleSampler(_WALKERS, len(low), log_posterior, vectorize=True)
    times = np.array([np.inf])
    while sampler.iteration < min(_AUTOCORRELATION_TIMES, ess / _WALKERS) * times.max():
        state = sampler.run_mcmc(state, max(1000, sampler.iteration // 5))
        times = sampler.get_autocorr_time(tol=0)
    chain = sampler.get_chain(discard=int(2 * times.max()))
    calls = sampler.iteration * _WALKERS
    return Run(points=chain, ess=len(chain) * _WALKERS / times, likelihood_calls=calls)


def _box(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    low, high = (
        np.array([getattr(x, end) for x in problem.target.priors]) for end in ("low", "high")
    )
    return low, high - low


def _weighted(
    points: np.ndarray, weights: np.ndarray, calls: int, evidence: float, error: float | None
) -> Run:
    return Run(
        points=points[resample(weights, EQUAL_WEIGHT_DRAWS, np.random.default_rng(0))][None],
        ess=np.array([kish_ess(weights)]),
        likelihood_calls=int(calls),
        log_evidence=float(evidence),
        log_evidence_error=error,
    )
