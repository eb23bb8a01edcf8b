"""One call from a catalogue and a model to a result."""

import dataclasses
import functools
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import complete_model
from frbjax.inference import automatic, influence, lower_cut, summary
from frbjax.inference.posterior import Posterior
from frbjax.inference.refinement import Change, FinerSum, refined
from frbjax.inference.result import Result
from frbjax.inputs.default_model import POPULATION, is_population, suited_to
from frbjax.likelihood.free import SumOfModel, is_linear
from frbjax.output import strict
from frbjax.parts.model import Model
from frbjax.parts.parameters import free_parameters
from frbjax.progress import Progress, chosen_progress
from frbjax.results.record import FORMAT, own_parts_now
from frbjax.samplers import grid
from frbjax.samplers.best_fit import best_fit
from frbjax.samplers.checkpoint import Checkpoints
from frbjax.samplers.choice import check_seed, complete_options
from frbjax.samplers.hardware import describe, hardware
from frbjax.samplers.problem import Problem
from frbjax.samplers.run import Run

# 160 MB. Beyond this, pointwise likelihoods are kept for evenly spaced draws only.
_MOST_POINTWISE_VALUES = 20_000_000


def fit(
    bursts: Catalogue,
    model: Model | None = None,
    *,
    sampler: str = "auto",
    seed: int = 0,
    skip_unusable: bool = False,
    resolution: float = 1.0,
    device: str | None = None,
    precision: str = "float64",
    devices: Sequence[Any] | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: Progress | bool | None = None,
    **sampler_options: int,
) -> Result:
    """Infer every parameter of `model` that has a prior.

    Args:
        bursts: The catalogue.
        model: By default the catalogue chooses, as it does for the command: "chime" for CHIME's
            bursts, "macquart" if more could serve a DM–z fit than a population fit, "luo2018" for
            that paper's, and else "population". Its files are then read again for that model.
        sampler: "importance", "nested", "nss" or "grid", which also give the evidence, or "nuts"
            or "hmc". "auto" takes the fastest that suits, and a sturdier one if that fails.
        seed: One seed gives one result, on one machine with one set of packages.
        skip_unusable: Set aside the bursts that the model cannot use, in place of an error.
        resolution: A factor on the number of every kind of node in the likelihood. The fit raises
            it if finer nodes would change any ln f at the peak, and records what it used.
        device: "cpu" or "gpu". By default JAX's own choice.
        precision: "float64" or "float32", whatever JAX's setting.
        devices: JAX devices among which to split the bursts, for any sampler but nested.
        checkpoints: A folder in which nuts and hmc save their chains every 10 s. The same call
            resumes a killed run from there. The file stays until the result is saved.
        progress: By default, a bar in a notebook or on a terminal. False shows none, and True
            adds a line for each stage elsewhere. A function is called with a stage's name, the
            work done, and the total if it is known.
        **sampler_options: `ess` for importance; `live_points` for nested and nss; `cells` to an
            axis for grid; `chains`, and each chain's `warmup` and `draws`, for nuts and hmc. With
            "auto", `ess` selects importance and `live_points` selects nested.

    A run that fails its diagnostics still returns: see `Result.converged` and `Result.warnings`.
    """
    options = complete_options(sampler, sampler_options)
    if model is None:
        bursts, model = suited_to(bursts)
    elif is_population(model):
        bursts, model = suited_to(bursts, POPULATION)
    if sampler == "grid":
        grid.check_size(list(free_parameters(complete_model(bursts, model))), options["cells"])
    seed = check_seed(seed)
    if sampler == "nested" and (devices is not None or precision == "float32"):
        cause = "run in float32" if precision == "float32" else "split the bursts among devices"
        raise InputError(f"The nested sampler cannot {cause}. Use --sampler auto, nss or nuts.")
    folder = None if checkpoints is None else Path(checkpoints)
    with hardware(device, precision), chosen_progress(progress) as progress:

        def attempt(resolution: float) -> tuple[_Start, Change]:
            progress("Building the likelihood" if resolution == asked else "Refining it", 0, None)
            posterior = Posterior(
                given, chosen, resolution=resolution, devices=devices, skip_unusable=skip_unusable
            )
            return _start(posterior, (seed, resolution, precision), folder, progress)

        given, chosen, asked = bursts, model, resolution
        (posterior, problem, began), resolution, unresolved = refined(attempt, resolution)
        bursts, model, saved = posterior.bursts, posterior.model, problem.checkpoints
        target, warnings = problem.target, [*unresolved, *posterior.warnings, *saved.warnings()]
        if devices is not None and len(devices) == 1:
            warnings.append("There is only one device, so the bursts are not split.")
        outcome = automatic.sample(problem, sampler, sampler_options, progress)
        run, seconds = outcome.run, time.perf_counter() - began
        progress("Summarising", 0, None)
        lay_out = functools.partial(
            SumOfModel.of, bursts, model, resolution, devices, is_generous=False
        )
        estimates = _estimates(problem, run, lay_out, [*outcome.warnings, *saved.failures])
        stride, pointwise = _thinned_pointwise(problem, run.points)
        thinned = run.points[:, ::stride]
        estimates["warnings"] += influence.warnings(
            target.names, thinned, pointwise, bursts["name"]
        )
        # What the run found of its own numbers comes before what was known of its inputs.
        estimates["warnings"] = list(dict.fromkeys([*estimates["warnings"], *warnings]))
        used = describe()
    contents = {
        "format": FORMAT,
        "model": model.started_from,
        "observable": observable_of(model).column,
        "n_bursts": len(bursts),
        "sampler": outcome.sampler,
        "sampler_reason": outcome.reason,
        "sampler_options": outcome.options,
        "seed": seed,
        "resolution": resolution,
        "device": used,
        "device_count": 1 if devices is None else len(devices),
        "precision": precision,
        **estimates,
        "diagnostics": summary.diagnostics(run, seconds),
        "notes": bursts.notes,
        "set_aside": [entry._asdict() for entry in bursts.set_aside],
        "pointwise_stride": stride,
        "versions": summary.versions(),
    }
    result = Result(
        draws={name: run.points[..., i] for i, name in enumerate(target.names)},
        pointwise=pointwise,
        sample_stats=run.sample_stats,
        summary=strict(contents),
        model=model,
        bursts=bursts,
        _checkpoint=saved.file,
    )
    return dataclasses.replace(result, _own_parts=own_parts_now(result))


class _Start(NamedTuple):
    """A posterior that is ready to be sampled, and the time at which its compiling began."""

    posterior: Posterior
    problem: Problem
    began: float


def _start(
    posterior: Posterior, settings: tuple[int, float, str], folder: Path | None, progress: Progress
) -> tuple[_Start, Change]:
    """Compile, find the peak, and measure the sum's error there.

    `settings` are the seed, the resolution and the precision.
    """
    (seed, resolution, _), bursts, model = settings, posterior.bursts, posterior.model
    columns = [bursts[name] for name in bursts.columns]
    saved = Checkpoints(folder, (columns, model, *settings, summary.versions()))
    problem, began = Problem(posterior._target, seed, saved), time.perf_counter()
    progress("Compiling", 0, None)
    # The priors' small functions come first, or they would wait behind the likelihood's.
    problem.unbounded.points(np.zeros((1, len(posterior.names))))
    problem.evaluator.compile(gradient=True)
    finer = FinerSum(bursts, model, resolution, is_generous=is_linear(model))
    problem.check_possible()
    lower_cut.stop_at_wall(problem)
    progress("Finding the peaks", 0, None)
    peak = problem.unbounded.points(problem.landscape.peaks[0].position[None])
    change = finer.change(peak[0], problem.evaluator.pointwise(peak)[0])
    return _Start(posterior, problem, began), change


def _estimates(
    problem: Problem, run: Run, lay_out: Callable[[], SumOfModel], warnings: list[str]
) -> dict[str, Any]:
    target = problem.target
    points = run.points.reshape(-1, len(target.names))
    best, best_log_like = best_fit(problem, points, flat_in=lower_cut.NAME)
    limit = lower_cut.upper_limit(problem, points, lay_out)
    return {
        "parameters": summary.parameter_table(target.names, run, best),
        "log_evidence": run.log_evidence,
        "log_evidence_error": run.log_evidence_error,
        "best_log_like": best_log_like,
        "log10_l0_limit": limit.value,
        "log10_l0_limit_set_by_prior": limit.set_by_prior,
        "converged": not run.failures,
        "warnings": [
            *run.failures,
            *warnings,
            *summary.edge_warnings(target, points),
            *limit.warnings,
        ],
    }


def _thinned_pointwise(problem: Problem, points: np.ndarray) -> tuple[int, np.ndarray]:
    chains, draws, size = points.shape
    terms = problem.target.likelihood.n_terms
    stride = -(-chains * draws * terms // _MOST_POINTWISE_VALUES)
    values = problem.evaluator.pointwise(points[:, ::stride].reshape(-1, size))
    return stride, values.reshape(chains, -1, terms)
