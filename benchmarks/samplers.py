"""Our samplers beside nautilus, dynesty and emcee, all on our likelihood.

The effective sample size is the least over the parameters, as each sampler reports it. Times and
calls include warm-up and the search for a start, but not compiling.
"""

import contextlib
import dataclasses
import importlib
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import frbjax
from benchmarks import rivals
from benchmarks.general_model import eight_parameter_case, h0_case
from benchmarks.timing import stopwatch
from frbjax.inference import lower_cut
from frbjax.progress import silent
from frbjax.samplers import nested
from frbjax.samplers.choice import complete_options, run_sampler
from frbjax.samplers.diagnostics import import_arviz
from frbjax.samplers.problem import Problem
from frbjax.samplers.run import Run
from frbjax.samplers.target import Target

_ESS = 4000
_RIVALS = ("nautilus", "dynesty", "emcee")
_LEVELS = (0.16, 0.5, 0.84)


def paper() -> dict[str, Any]:
    """The paper's three parameters, with every sampler's defaults, against a fine grid."""
    target = frbjax.Posterior(frbjax.luo2018())._target
    exact = _run("grid", _ready(target), {"cells": 96})
    names = ("grid", "importance", "nested", "nss", "nuts", "hmc", *_RIVALS)
    return {name: _row(name, target, {}, exact)[0] for name in names}


def eight_parameters() -> dict[str, Any]:
    """With so few bursts the posterior is far from Gaussian. Half resolution spares the slowest."""
    return _race(frbjax.Posterior(*eight_parameter_case(50), resolution=0.5)._target)


def hubble_constant(zdm: Path | None) -> dict[str, Any]:
    """The fixed H0 problem, or without zdm's files a mock of its size."""
    return _race(frbjax.Posterior(*h0_case(zdm))._target)


def _race(target: Target) -> dict[str, Any]:
    """Each rival's posterior is held against ours. Once one has won, the others are stopped."""
    row, ours = _row("importance", target, {"ess": _ESS}, None)
    rows, limit = {"importance": row}, np.inf
    for name in _RIVALS:
        try:
            rows[name] = _row(name, target, {}, ours, limit)[0]
        except _OvertakenError:
            rows[name] = {"unfinished_after_seconds": limit}
            print(name, rows[name], file=sys.stderr, flush=True)
        else:
            limit = min(limit, rows[name]["seconds"])
    return rows


class _OvertakenError(Exception):
    pass


def _stop_after(problem: Problem, seconds: float) -> None:
    log_likes, end = problem.evaluator.log_likes, time.perf_counter() + seconds

    def limited(points: np.ndarray) -> np.ndarray:
        if time.perf_counter() > end:
            raise _OvertakenError
        return log_likes(points)

    problem.evaluator.log_likes = limited


def _ready(target: Target) -> Problem:
    """With its likelihood compiled."""
    problem = Problem(target, 0)
    problem.evaluator.gradients(problem.unbounded.points(np.zeros((1, len(target.names)))))
    problem.evaluator.log_likes(problem.unbounded.points(np.zeros((1, len(target.names)))))
    return problem


def _row(
    name: str, target: Target, options: dict[str, int], reference: Run | None, limit: float = np.inf
) -> tuple[dict[str, Any], Run]:
    import_arviz()
    nested._import_jaxns()
    importlib.import_module(name if name in _RIVALS else "frbjax.samplers.importance")
    problem = _ready(target)
    _stop_after(problem, limit)
    # dynesty and emcee print any error that passes through them.
    with stopwatch() as watch, contextlib.redirect_stdout(sys.stderr):
        run = _run(name, problem, options)
    # The grid integrates, so it has no effective sample size.
    ess = np.nan if name == "grid" else run.ess.min()
    row = {
        **watch,
        "calls": run.likelihood_calls,
        "ess": ess,
        "ess_per_second": ess / watch["seconds"],
        "ess_per_1000_calls": 1000 * ess / run.likelihood_calls,
        "log_evidence": run.log_evidence,
        "log_evidence_error": run.log_evidence_error,
        "failures": run.failures,
        "diagnostics": run.diagnostics,
    }
    if reference is not None:
        found, true = (np.quantile(x.points, _LEVELS, axis=(0, 1)) for x in (run, reference))
        row["quantile_error_in_sd"] = (abs(found - true) / reference.points.std(axis=(0, 1))).max()
        row["reference_log_evidence"] = reference.log_evidence
    print(name, row, file=sys.stderr, flush=True)
    return row, run


def _run(name: str, problem: Problem, options: dict[str, int]) -> Run:
    if name in _RIVALS:
        return getattr(rivals, name)(problem, _ESS)
    lower_cut.stop_at_wall(problem)
    run = run_sampler(name, problem, silent, complete_options(name, options))
    return dataclasses.replace(run, likelihood_calls=run.likelihood_calls + problem.evaluator.calls)
