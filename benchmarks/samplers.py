"""Our samplers beside dynesty and emcee, all on our likelihood.

The effective sample size is the least over the parameters: ArviZ's bulk ESS for nuts and hmc,
Kish's for nested samplers, and draws over the autocorrelation time for emcee. Times include
warm-up and the search for a start, but not compiling.
"""

import sys
from typing import Any

import jax
import numpy as np

import frbjax
from benchmarks.free_stage import eight_parameter_case
from benchmarks.timing import stopwatch
from frbjax.inference import lower_cut
from frbjax.progress import silent
from frbjax.samplers import evaluation, nested
from frbjax.samplers.best_fit import best_fit
from frbjax.samplers.checkpoint import Checkpoints
from frbjax.samplers.choice import complete_options, run_sampler
from frbjax.samplers.diagnostics import import_arviz
from frbjax.samplers.run import Run, resample
from frbjax.samplers.target import Target

_WALKERS = 32
_LEVELS = (0.16, 0.5, 0.84)


def paper() -> dict[str, Any]:
    """The paper's three parameters, with every sampler's defaults, against a fine grid."""
    target = frbjax.Posterior(frbjax.luo2018())._target
    target = lower_cut.stop_at_wall(target, evaluation.good_prior_draws(target, 0)[:8])
    exact = _run("grid", target, {"cells": 96})
    names = ("grid", "nested", "nss", "nuts", "hmc", "dynesty", "emcee")
    return {name: _row(name, target, {}, exact) for name in names}


def eight_parameters() -> dict[str, Any]:
    """Few bursts, half resolution and short runs keep the slowest samplers to minutes."""
    target = frbjax.Posterior(*eight_parameter_case(50), resolution=0.5)._target
    chains, few = {"chains": 2, "warmup": 200, "draws": 400}, {"live_points": 60}
    options = {"nuts": chains, "hmc": chains, "dynesty": few, "emcee": {"most_steps": 3000}}
    options |= {"nss": few, "nested": few}
    return {name: _row(name, target, each, None) for name, each in options.items()}


def _row(name: str, target: Target, options: dict[str, int], exact: Run | None) -> dict[str, Any]:
    import_arviz()
    nested._import_jaxns()
    with stopwatch() as watch:
        run = _run(name, target, options)
    # The grid integrates, so it has no effective sample size.
    ess = np.nan if name == "grid" else run.ess.min()
    row = {
        **watch,
        "options": options,
        "calls": run.likelihood_calls,
        "ess": ess,
        "ess_per_second": ess / watch["seconds"],
        "ess_per_1000_calls": 1000 * ess / run.likelihood_calls,
        "log_evidence": run.log_evidence,
        "log_evidence_error": run.log_evidence_error,
        "failures": run.failures,
    }
    if exact is not None:
        found, true = (np.quantile(x.points, _LEVELS, axis=(0, 1)) for x in (run, exact))
        row["quantile_error_in_sd"] = (abs(found - true) / exact.points.std(axis=(0, 1))).max()
        row["exact_log_evidence"] = exact.log_evidence
    print(name, row, file=sys.stderr, flush=True)
    return row


def _run(name: str, target: Target, options: dict[str, int]) -> Run:
    if name in ("dynesty", "emcee"):
        return {"dynesty": _dynesty, "emcee": _emcee}[name](target.placed(), **options)
    return run_sampler(name, target, 0, silent, complete_options(name, options), Checkpoints(None))


def _dynesty(target: Target, live_points: int | None = None) -> Run:
    """The dynamic sampler with its defaults, as its manual advises; or a small static run.

    With few live points its default, uniform sampling, stalls, and it advises a random walk.
    """
    import dynesty

    compiled, rng = jax.jit(target.log_like), np.random.default_rng(0)
    low, high = (np.array([getattr(x, end) for x in target.priors]) for end in ("low", "high"))
    functions = (lambda x: float(compiled(x)), lambda unit: low + (high - low) * unit, len(low))
    if live_points is None:
        sampler = dynesty.DynamicNestedSampler(*functions, rstate=rng)
    else:
        sampler = dynesty.NestedSampler(*functions, nlive=live_points, sample="rwalk", rstate=rng)
    sampler.run_nested(print_progress=False)
    results = sampler.results
    weights = results.importance_weights()
    return Run(
        points=results.samples[resample(weights, 4000, rng)][None],
        ess=np.array([1 / (weights**2).sum()]),
        likelihood_calls=int(np.sum(results.ncall)),
        log_evidence=results.logz[-1],
        log_evidence_error=results.logzerr[-1],
    )


def _emcee(target: Target, most_steps: int = 100_000) -> Run:
    """Vectorised walkers, from a small ball at the best fit, for 100 autocorrelation times."""
    import emcee

    compiled = jax.jit(jax.vmap(target.log_like))
    low, high = np.asarray(target.low), np.asarray(target.high)

    def log_posterior(points: np.ndarray) -> np.ndarray:
        inside = ((low < points) & (points < high)).all(axis=1)
        return np.where(inside, compiled(np.clip(points, low, high)), -np.inf)

    best = best_fit(target, evaluation.good_prior_draws(target, 0)[:20], lower_cut.NAME)[0]
    ball = 1e-3 * (high - low) * np.random.default_rng(0).uniform(-1, 1, (_WALKERS, len(best)))
    start = np.clip(best, low + 2e-3 * (high - low), high - 2e-3 * (high - low)) + ball
    sampler = emcee.EnsembleSampler(_WALKERS, len(best), log_posterior, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(0).get_state())
    times = np.array([np.inf])
    while sampler.iteration < min(100 * times.max(), most_steps):
        state = sampler.run_mcmc(state, max(1000, sampler.iteration // 2))
        times = sampler.get_autocorr_time(tol=0)
    chain = sampler.get_chain(discard=int(2 * times.max()))
    short = sampler.iteration < 50 * times.max()
    return Run(
        points=chain,
        ess=len(chain) * _WALKERS / times,
        likelihood_calls=sampler.iteration * _WALKERS,
        failures=("The run is under 50 autocorrelation times, so its ESS is too high.",)
        * int(short),
    )
