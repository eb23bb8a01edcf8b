"""One call from a catalogue and a model to a result."""

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from frbjax.errors import InputError
from frbjax.inference import evaluation, lower_cut, summary
from frbjax.inference.best_fit import best_fit
from frbjax.inference.checkpoint import Checkpoints
from frbjax.inference.hardware import describe, hardware
from frbjax.inference.problem import Problem, build_problem
from frbjax.inference.result import FORMAT, Result
from frbjax.inference.run import Progress, Run, silent
from frbjax.inference.samplers import check_seed, complete_options, run_sampler
from frbjax.inputs.catalogue import Catalogue
from frbjax.likelihood import Likelihood, prepare
from frbjax.output import strict
from frbjax.parts import Model
from frbjax.parts.parameters import with_parameters

# 160 MB. Beyond this, pointwise likelihoods are kept for evenly spaced draws only.
_MOST_POINTWISE_VALUES = 20_000_000
_MOST_CHECKED_BURSTS = 20_000
_MOST_CHANGE = 0.02


def fit(
    bursts: Catalogue,
    model: Model | None = None,
    *,
    sampler: str = "nested",
    seed: int = 0,
    skip_unusable: bool = False,
    resolution: float = 1.0,
    device: str | None = None,
    precision: str = "float64",
    devices: Sequence[Any] | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **sampler_options: int,
) -> Result:
    """Infer every parameter of `model` that has a prior.

    Args:
        bursts: The catalogue.
        model: By default, the model and priors of Luo et al. (2018).
        sampler: "nested", "nss" or "grid", which also give the evidence, or "nuts" or "hmc".
        seed: One seed gives one result, on one machine with one set of packages.
        skip_unusable: Set aside the bursts that the model cannot use, in place of an error.
        resolution: A factor on the number of every kind of node in the likelihood.
        device: "cpu" or "gpu". By default JAX's own choice.
        precision: "float64" or "float32", whatever JAX's setting.
        devices: JAX devices among which to split the bursts, for any sampler but nested.
        checkpoints: A folder in which nuts and hmc save their chains every 10 s. The same call
            resumes a killed run from there.
        progress: Called with a stage's name, the work done, and the total if it is known.
        **sampler_options: `live_points` for nested and nss; `cells` to an axis for grid; `chains`,
            and each chain's `warmup` and `draws`, for nuts and hmc.

    A run that fails its diagnostics still returns: see `Result.converged` and `Result.warnings`.
    """
    complete_options(sampler, sampler_options)
    seed = check_seed(seed)
    progress = progress or silent
    model = Model() if model is None else model
    if sampler == "nested" and (devices is not None or precision == "float32"):
        cause = "run in float32" if precision == "float32" else "split the bursts among devices"
        raise InputError(f"The default sampler, nested, cannot {cause}. Use --sampler nss or nuts.")
    saved = Checkpoints(None if checkpoints is None else Path(checkpoints))
    with hardware(device, precision):
        bursts, model, warnings = prepare(bursts, model, skip_unusable=skip_unusable)
        if devices is not None and len(devices) == 1:
            warnings.append("There is only one device, so the bursts are not split.")
        progress("Building the likelihood", 0, None)
        problem = build_problem(bursts, model, resolution, devices)
        costly = problem.design is not None or len(bursts) > 1000
        options = complete_options(sampler, sampler_options, costly=costly)
        problem = lower_cut.stop_at_wall(problem, evaluation.good_prior_draws(problem, seed)[:8])
        began = time.perf_counter()
        run = run_sampler(sampler, problem, seed, progress, options, saved)
        seconds = time.perf_counter() - began
        progress("Summarising", 0, None)
        estimates = _estimates(problem, run, warnings)
        estimates["warnings"] += _unresolved(bursts, model, estimates, problem, resolution)
        stride, pointwise = _thinned_pointwise(problem, run.points)
        used = describe()
    saved.discard()
    contents = {
        "format": FORMAT,
        "n_bursts": len(bursts),
        "sampler": sampler,
        "sampler_options": options,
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
    return Result(
        draws={name: run.points[..., i] for i, name in enumerate(problem.names)},
        pointwise=pointwise,
        sample_stats=run.sample_stats,
        summary=strict(contents),
        model=model,
        bursts=bursts,
    )


def _estimates(problem: Problem, run: Run, warnings: list[str]) -> dict[str, Any]:
    points = run.points.reshape(-1, len(problem.names))
    best, best_log_like = best_fit(problem, points)
    limit = lower_cut.upper_limit(problem, points)
    return {
        "parameters": summary.parameter_table(problem.names, run, best),
        "log_evidence": run.log_evidence,
        "log_evidence_error": run.log_evidence_error,
        "best_log_like": best_log_like,
        "log10_l0_limit": limit.value,
        "log10_l0_limit_set_by_prior": limit.set_by_prior,
        "converged": not run.failures,
        "warnings": [
            *warnings,
            *limit.warnings,
            *summary.edge_warnings(problem, points),
            *run.failures,
        ],
    }


def _unresolved(
    bursts: Catalogue, model: Model, estimates: dict[str, Any], problem: Problem, resolution: float
) -> list[str]:
    """Warn if finer nodes change the likelihood at the medians, where scatter or widths may."""
    if not (model.igm.scatters or model.width.modelled) or len(bursts) > _MOST_CHECKED_BURSTS:
        return []
    point = {name: row["median"] for name, row in estimates["parameters"].items()}
    used = evaluation.pointwise(problem, np.array([list(point.values())]))[0]
    model = with_parameters(model, point)
    finer = Likelihood(bursts, model, resolution=min(2 * resolution, 16)).pointwise(
        model.luminosity
    )
    change = np.nan_to_num(abs(used - np.asarray(finer)))
    if change.max() < _MOST_CHANGE:
        return []
    return [
        f"Doubling the resolution changes ln f of {bursts['name'][change.argmax()]} by "
        f"{change.max():.2f}. Fit again with a resolution of {2 * resolution:g}."
    ]


def _thinned_pointwise(problem: Problem, points: np.ndarray) -> tuple[int, np.ndarray]:
    chains, draws, size = points.shape
    stride = -(-chains * draws * problem.n_bursts // _MOST_POINTWISE_VALUES)
    values = evaluation.pointwise(problem, points[:, ::stride].reshape(-1, size))
    return stride, values.reshape(chains, -1, problem.n_bursts)
