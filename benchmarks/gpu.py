"""A GPU against the CPU: values, gradients and a fit, in both precisions, checked and timed.

With no GPU, the CPU takes its place, which checks float32 and this file alone.
"""

import time
from typing import Any, NamedTuple

import numpy as np

import frbjax
from benchmarks.general_model import TRUTH, eight_parameter_case
from frbjax.errors import InputError
from frbjax.samplers.evaluation import Evaluator
from frbjax.samplers.hardware import PRECISIONS, describe, hardware, local_devices

_POINTS = 256
# The greatest error in a burst's ln f, and in a gradient over the posterior's standard deviation.
_LIMITS = {"float64": (1e-8, 1e-6), "float32": (0.01, 0.05)}
# Between two fits: in a median over the standard deviation, and in ln Z.
_MOST_SHIFT, _MOST_EVIDENCE_SHIFT = 0.2, 0.15


class _Measured(NamedTuple):
    terms: np.ndarray
    gradients: np.ndarray
    result: frbjax.Result
    times: dict[str, Any]


def run() -> dict[str, Any]:
    """`passed` says whether every check held."""
    try:
        kind = local_devices("gpu")[0].platform
    except InputError:
        kind = "cpu"
    with hardware("cpu", "float64"):
        cases = {
            "paper": (frbjax.luo2018(), frbjax.Model()),
            f"{len(TRUTH)} parameters, 2000 bursts": eight_parameter_case(2000),
        }
    found = {name: _compared(*case, kind) for name, case in cases.items()}
    passed = all(row.get("passed", True) for rows in found.values() for row in rows.values())
    return {"gpu_found": kind == "gpu", "passed": passed, **found}


def _compared(bursts: frbjax.Catalogue, model: frbjax.Model, kind: str) -> dict[str, Any]:
    true = _measure(bursts, model, "cpu", "float64", None)
    draws, rows = _draws(true.result), {"cpu, float64": true.times}
    deviations = draws.std(axis=0)
    for precision in PRECISIONS[kind == "cpu" :]:
        found = _measure(bursts, model, kind, precision, draws)
        medians = np.median(_draws(found.result), axis=0) - np.median(draws, axis=0)
        errors = {
            "ln_f": np.max(abs(found.terms - true.terms)),
            "gradient": np.max(abs(found.gradients - true.gradients) * deviations),
            "median": np.max(abs(medians) / deviations),
            "ln_z": abs(found.result.summary["log_evidence"] - true.result.summary["log_evidence"]),
        }
        limits = (*_LIMITS[precision], _MOST_SHIFT, _MOST_EVIDENCE_SHIFT)
        passed = found.result.converged and np.all(np.array(list(errors.values())) <= limits)
        rows[f"{kind}, {precision}"] = {**found.times, "errors": errors, "passed": bool(passed)}
    return rows


def _measure(
    bursts: frbjax.Catalogue, model: frbjax.Model, kind: str, precision: str, draws: Any
) -> _Measured:
    """Values are found at `draws`, or else at this fit's own."""
    began = time.perf_counter()
    result = frbjax.fit(bursts, model, ess=2000, device=kind, precision=precision)
    times: dict[str, Any] = {"cold_fit_seconds": time.perf_counter() - began}
    points = (_draws(result) if draws is None else draws)[:_POINTS]
    with hardware(kind, precision):
        evaluator = Evaluator(frbjax.Posterior(bursts, model)._target.likelihood, points.shape[1])
        terms, gradients = evaluator.pointwise(points), evaluator.gradients(points)[1]
        # New points, since an evaluator remembers the values of a costly likelihood.
        evaluator.log_likes(points[:1])
        others = np.resize(_draws(result)[_POINTS:], (max(_POINTS, evaluator.batch), len(points.T)))
        for name, function in (("value", evaluator.log_likes), ("gradient", evaluator.gradients)):
            began = time.perf_counter()
            function(others + 1e-9 * np.arange(len(others))[:, None])
            times[f"seconds_per_{name}"] = (time.perf_counter() - began) / len(others)
        times |= {"device": describe(), "batch": evaluator.batch}
    return _Measured(terms, gradients, result, times)


def _draws(result: frbjax.Result) -> np.ndarray:
    return np.column_stack([np.ravel(values) for values in result.draws.values()])
