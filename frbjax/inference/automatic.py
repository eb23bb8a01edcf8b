"""Running the sampler that was named, or choosing one and falling back if it fails."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import jax

from frbjax.numerics import device
from frbjax.progress import Progress
from frbjax.samplers.choice import AUTO, complete_options, run_sampler
from frbjax.samplers.priors import has_quantiles
from frbjax.samplers.problem import Problem
from frbjax.samplers.run import Run

# Beyond this, a mixture of Gaussians has too many parameters of its own to fit.
_MOST_FOR_IMPORTANCE = 15


class Outcome(NamedTuple):
    """A run, with the sampler that made it and, if that was chosen here, the reason."""

    run: Run
    sampler: str
    options: dict[str, int]
    reason: str | None
    warnings: tuple[str, ...] = ()


def sample(
    problem: Problem,
    sampler: str,
    options: Mapping[str, int],
    progress: Progress,
) -> Outcome:
    """The run's `likelihood_calls` are all that were made, by any sampler or search."""

    def run(sampler: str, reason: str | None, options: Mapping[str, int]) -> Outcome:
        options = complete_options(sampler, options, costly=problem.is_slow)
        return Outcome(run_sampler(sampler, problem, progress, options), sampler, options, reason)

    name, reason = choose(problem, options) if sampler == AUTO else (sampler, None)
    outcome = run(name, reason, options)
    if sampler == AUTO and name == "importance" and (failures := outcome.run.failures):
        sturdier = _sturdier(problem)
        outcome = run(sturdier, "importance sampling failed its checks", {})
        cause = failures[0].partition(". ")[0]
        outcome = outcome._replace(warnings=(f"{cause}. So {sturdier} was run in its place.",))
    calls = outcome.run.likelihood_calls + problem.evaluator.calls
    return outcome._replace(run=dataclasses.replace(outcome.run, likelihood_calls=calls))


def choose(problem: Problem, options: Mapping[str, int]) -> tuple[str, str]:
    """The fastest sampler that suits, and why."""
    plain = jax.config.values["jax_enable_x64"] and not problem.target.likelihood.is_split
    if "live_points" in options:
        return "nested" if plain else "nss", "live_points was given"
    if "ess" in options:
        return "importance", "ess was given"
    if len(problem.target.names) > _MOST_FOR_IMPORTANCE:
        return "nuts", f"there are more than {_MOST_FOR_IMPORTANCE} free parameters"
    return "importance", f"it is the fastest for up to {_MOST_FOR_IMPORTANCE} free parameters"


def _sturdier(problem: Problem) -> str:
    """Nested sampling copes with any shape, but NUTS needs far fewer calls for a single peak."""
    if not all(map(has_quantiles, problem.target.priors)):
        return "nuts"
    one_peak = problem.landscape.shares[0] > 0.99
    return "nuts" if problem.is_slow and one_peak and device.on_cpu() else "nss"
