"""Nested sampling, by NumPyro's wrapper of jaxns."""

import functools
import importlib
import logging
import warnings
from typing import Any
from unittest import mock

import jax
import numpy as np
import numpyro

from frbjax.progress import Progress
from frbjax.samplers import evaluation, lineage, nested_checks
from frbjax.samplers.priors import require_quantiles
from frbjax.samplers.problem import Problem
from frbjax.samplers.run import EQUAL_WEIGHT_DRAWS, Run, resample
from frbjax.samplers.target import Target

# Each e-fold of prior volume uses about one sample for each live point.
_SAMPLES_PER_LIVE_POINT = 100
# The cost grows in proportion. With these, a new point keeps little trace of its parent.
_SLICES_PER_PARAMETER, _LEAST_SLICES = 4, 6
# jaxns's flag for stopping because the live points hold little of the evidence.
_EVIDENCE_CONVERGED = 4
_RESULTS = (
    "samples",
    "log_dp_mean",
    "log_L_samples",
    "log_Z_mean",
    "log_Z_uncert",
    "termination_reason",
    "total_num_samples",
    "total_num_likelihood_evaluations",
)


def sample(problem: Problem, progress: Progress, *, live_points: int) -> Run:
    """The evidence, and draws resampled to equal weight."""
    target, seed = problem.target, problem.seed
    for name, prior in zip(target.names, target.priors, strict=True):
        require_quantiles(name, prior)
    slow = " (this model may take hours: importance is much faster)" * (target.likelihood.costly)
    progress(f"Nested sampling{slow}", 0, None)
    with warnings.catch_warnings():
        # jaxns and TensorFlow Probability warn of their own use of deprecated JAX features.
        warnings.simplefilter("ignore")
        _import_jaxns()
        results = jax.device_get(_run(target, seed, live_points))
    weights = np.exp(results["log_dp_mean"][: results["total_num_samples"]])
    chosen = resample(weights, EQUAL_WEIGHT_DRAWS, np.random.default_rng(seed))
    units = results["samples"]["unit"][: len(weights)]
    points = evaluation.from_unit(target, units[chosen, :-1])
    parents = lineage.parents_of(units[:, 0].tolist(), units[:, -1].tolist())
    ess = lineage.lineage_ess(points, chosen, weights, parents)
    log_likes = results["log_L_samples"][: len(weights)]
    finished = bool(int(results["termination_reason"]) & _EVIDENCE_CONVERGED)
    return Run(
        points=points[None],
        ess=ess,
        likelihood_calls=int(results["total_num_likelihood_evaluations"]),
        log_evidence=float(results["log_Z_mean"]),
        log_evidence_error=float(results["log_Z_uncert"]),
        failures=nested_checks.failures(
            target.names, ess, log_likes, live_points, finished=finished
        ),
    )


# Folding constants as long as the store of samples takes XLA seconds, and saves nothing.
@functools.partial(
    jax.jit,
    static_argnames="live_points",
    compiler_options={"xla_disable_hlo_passes": "constant_folding"},
)
def _run(target: Target, seed: int, live_points: int) -> dict[str, Any]:
    """The whole run as one program. Left to itself, the wrapper compiles 200 on every call."""
    from numpyro.contrib import nested_sampling

    from frbjax.samplers.slices import DifferenceSlices

    class Adapted(nested_sampling.DefaultNestedSampler):
        """With our slices. Its results keep their padding, whose removal cannot be traced."""

        def __post_init__(self) -> None:
            with mock.patch("jaxns.public.UniDimSliceSampler", DifferenceSlices):
                super().__post_init__()

        def to_results(self, termination_reason: Any, state: Any) -> Any:
            return super().to_results(termination_reason, state, trim=False)

    sampler = nested_sampling.NestedSampler(
        _model,
        constructor_kwargs={
            "num_live_points": live_points,
            "max_samples": _SAMPLES_PER_LIVE_POINT * live_points,
            "num_slices": max(_SLICES_PER_PARAMETER * len(target.names), _LEAST_SLICES),
            "init_efficiency_threshold": 0.0,
            # With more devices, one seed would give a result for each count of them.
            "devices": [jax.config.values["jax_default_device"] or jax.devices()[0]],
        },
        # The last live points are added to the evidence, so this is no truncation error.
        termination_kwargs={"dlogZ": 0.01},
    )
    with mock.patch.object(nested_sampling, "DefaultNestedSampler", Adapted):
        sampler.run(jax.random.PRNGKey(seed), target)
    # NumPyro has no public way to the evidence.
    return {name: getattr(sampler._results, name) for name in _RESULTS}


def _model(target: Target) -> None:
    cube = numpyro.distributions.Uniform(np.zeros(len(target.names) + 1), 1.0).to_event(1)
    numpyro.factor("log_like", _floored_log_like(target, numpyro.sample("unit", cube)[:-1]))


# jaxns redraws first points of zero likelihood, which inflates the evidence by the share of the
# prior that they fill. A floor keeps them.
_floored_log_like = jax.jit(Target.floored_log_like)


def _import_jaxns() -> None:
    """Import jaxns, and keep what its import does from reaching the whole process."""
    # With a handler in place, its call of logging.basicConfig does nothing.
    guard = logging.NullHandler()
    logging.root.addHandler(guard)
    threefry = jax.config.values["jax_threefry_partitionable"]
    try:
        # Seeing float64 on already, jaxns leaves the global switch alone.
        with jax.enable_x64(True):
            importlib.import_module("jaxns")
    finally:
        logging.root.removeHandler(guard)
        if jax.config.values["jax_threefry_partitionable"] != threefry:
            jax.config.update("jax_threefry_partitionable", threefry)
