"""Nested sampling, by NumPyro's wrapper of jaxns."""

import logging
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro

from frbjax.inference import evaluation
from frbjax.inference.priors import require_quantiles
from frbjax.inference.problem import Problem
from frbjax.inference.run import EQUAL_WEIGHT_DRAWS, MIN_ESS, Progress, Run, resample

# Each e-fold of prior volume uses about one sample for each live point.
_SAMPLES_PER_LIVE_POINT = 100
_SLICES_PER_PARAMETER = 4
_LOG_LIKE_FLOOR = -1e30
# jaxns's flag for stopping because the live points hold little of the evidence.
_EVIDENCE_CONVERGED = 4


def sample(problem: Problem, seed: int, progress: Progress, *, live_points: int) -> Run:
    """The evidence, and draws resampled to equal weight."""
    for name, prior in zip(problem.names, problem.priors, strict=True):
        require_quantiles(name, prior)
    progress("Nested sampling", 0, None)
    results = _run(problem, seed, live_points)
    weights = np.exp(np.asarray(results.log_dp_mean))
    chosen = resample(weights, EQUAL_WEIGHT_DRAWS, np.random.default_rng(seed))
    ess = float(weights.sum() ** 2 / (weights**2).sum())
    return Run(
        points=evaluation.from_unit(problem, np.asarray(results.samples["unit"])[chosen])[None],
        ess=np.full(len(problem.names), ess),
        likelihood_calls=int(results.total_num_likelihood_evaluations),
        log_evidence=float(results.log_Z_mean),
        log_evidence_error=float(results.log_Z_uncert),
        failures=_failures(int(results.termination_reason), ess, live_points),
    )


def _run(problem: Problem, seed: int, live_points: int) -> Any:
    with warnings.catch_warnings():
        # jaxns and TensorFlow Probability warn of their own use of deprecated JAX features.
        warnings.simplefilter("ignore")
        sampler = _import_sampler()(
            _model,
            constructor_kwargs={
                "num_live_points": live_points,
                "max_samples": _SAMPLES_PER_LIVE_POINT * live_points,
                "s": _SLICES_PER_PARAMETER,
                "init_efficiency_threshold": 0.0,
                # With more devices, one seed would give a result for each count of them.
                "devices": jax.devices()[:1],
            },
            # The last live points are added to the evidence, so this is no truncation error.
            termination_kwargs={"dlogZ": 0.01},
        )
        sampler.run(jax.random.PRNGKey(seed), problem)
    # NumPyro has no public way to the evidence.
    return sampler._results


def _model(problem: Problem) -> None:
    cube = numpyro.distributions.Uniform(np.zeros(len(problem.names)), 1.0).to_event(1)
    numpyro.factor("log_like", _floored_log_like(problem, numpyro.sample("unit", cube)))


@jax.jit
def _floored_log_like(problem: Problem, unit: jax.Array) -> jax.Array:
    # jaxns redraws first points of zero likelihood, which inflates the evidence by the share of
    # the prior that they fill. A floor keeps them, and its slope avoids a plateau.
    log_like = problem.log_like(problem.from_unit(unit))
    return jnp.where(log_like > _LOG_LIKE_FLOOR, log_like, _LOG_LIKE_FLOOR * (1 + unit.sum()))


def _import_sampler() -> Any:
    """Import NumPyro's sampler, and undo what importing jaxns does to the whole process."""
    root = logging.getLogger()
    level, handlers = root.level, list(root.handlers)
    threefry = jax.config.jax_threefry_partitionable
    try:
        # Seeing float64 on already, jaxns leaves the global switch alone.
        with jax.enable_x64(True):
            from numpyro.contrib.nested_sampling import NestedSampler
    finally:
        if jax.config.jax_threefry_partitionable != threefry:
            jax.config.update("jax_threefry_partitionable", threefry)
        root.setLevel(level)
        root.handlers[:] = handlers
    logging.getLogger("jaxns").setLevel(logging.WARNING)
    return NestedSampler


def _failures(reason: int, ess: float, live_points: int) -> tuple[str, ...]:
    failures = []
    if not reason & _EVIDENCE_CONVERGED:
        cause = "ran out of samples" if reason & 1 else "met a plateau of the likelihood"
        failures.append(
            f"Nested sampling {cause} before the evidence converged. Narrow the priors, or use "
            "the nuts sampler."
        )
    if not ess >= MIN_ESS:
        failures.append(
            f"The effective sample size is {ess:.0f}, under {MIN_ESS}. Raise live_points above "
            f"{live_points}."
        )
    return tuple(failures)
