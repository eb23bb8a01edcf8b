"""Several samplers on one problem."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import complete_model
from frbjax.inference.fitting import fit
from frbjax.inference.result import Result
from frbjax.parts import Model
from frbjax.parts.parameters import free_parameters
from frbjax.progress import Progress
from frbjax.samplers.choice import DEFAULT_OPTIONS, complete_options, option_names

# A quantile's Monte Carlo error is near 1.5 standard deviations over √ESS. Five times that
# rarely comes by chance.
_SHIFT_LIMIT = 5 * 1.5
_COPIED = (
    "sampler",
    "parameters",
    "log_evidence",
    "log_evidence_error",
    "best_log_like",
    "log10_l0_limit",
    "converged",
)


def compare_samplers(
    bursts: Catalogue,
    model: Model,
    samplers: Sequence[str],
    options: Mapping[str, Any],
    seed: int,
    progress: Progress,
    **hardware: Any,
) -> tuple[dict[str, Any], dict[str, Result]]:
    """Each sampler's estimates and efficiency, and its distance from the grid's or the first's.

    With these come the fits, for a figure, without their pointwise likelihoods.
    """
    few = len(free_parameters(complete_model(bursts, model))) <= 3
    unsuited = ["grid"] * (not few) + ["nested"] * (
        hardware.get("precision") == "float32" or hardware.get("devices") is not None
    )
    plans = _plans(samplers or [name for name in DEFAULT_OPTIONS if name not in unsuited], options)
    results = {}
    # The grid goes first, since it is the one that may refuse the model.
    for name in sorted(plans, key=lambda name: name != "grid"):

        def report(stage: str, done: int, total: int | None, name: str = name) -> None:
            progress(f"{name}: {stage}", done, total)

        result = fit(
            bursts, model, sampler=name, seed=seed, progress=report, **hardware, **plans[name]
        )
        results[name] = dataclasses.replace(result, pointwise=result.pointwise[..., :0].copy())
    summaries = {name: result.summary for name, result in results.items()}
    reference = next(iter(summaries))
    runs = {name: _row(summary, summaries[reference]) for name, summary in summaries.items()}
    warnings = [
        warning if warning in summaries[reference]["warnings"] else f"{name}: {warning}"
        for name, summary in summaries.items()
        for warning in summary["warnings"]
    ]
    warnings += [
        f"{name} and {reference} differ by more than their Monte Carlo errors. Run both longer."
        for name, run in runs.items()
        if not run["agrees"]
    ]
    document = {
        "model": model.started_from,
        "observable": observable_of(model).column,
        "n_bursts": len(bursts),
        "reference": reference,
        "samplers": runs,
        "passed": all(run["converged"] and run["agrees"] for run in runs.values()),
        "warnings": list(dict.fromkeys(warnings)),
    }
    return document, results


def _plans(samplers: Sequence[str], options: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    plans = {}
    for name in samplers:
        own = {key: value for key, value in options.items() if key in option_names(name)}
        complete_options(name, own)
        plans[name] = own
    for key in options:
        if not any(key in plan for plan in plans.values()):
            raise InputError(f"None of these samplers has the option '{key}'. Leave it out.")
    return plans


def _row(summary: Mapping[str, Any], reference: Mapping[str, Any]) -> dict[str, Any]:
    diagnostics = summary["diagnostics"]
    ess = diagnostics["min_ess"] or 1.0
    shift = max(
        abs(row[key] - truth[key]) / max((truth["q84"] - truth["q16"]) / 2, 1e-300)
        for name, truth in reference["parameters"].items()
        for row in [summary["parameters"][name]]
        for key in ("q16", "median", "q84")
    )
    allowed = _SHIFT_LIMIT * math.sqrt(1 / ess + 1 / (reference["diagnostics"]["min_ess"] or 1.0))
    return {
        **{key: summary[key] for key in _COPIED},
        "largest_shift": shift,
        "agrees": shift <= allowed and _evidences_agree(summary, reference),
        "min_ess": diagnostics["min_ess"],
        "seconds": diagnostics["seconds"],
        "likelihood_calls": diagnostics["likelihood_calls"],
        "ess_per_second": ess / diagnostics["seconds"],
        "ess_per_1000_calls": 1000 * ess / diagnostics["likelihood_calls"],
    }


def _evidences_agree(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    if one["log_evidence"] is None or other["log_evidence"] is None:
        return True
    error = math.hypot(one["log_evidence_error"], other["log_evidence_error"])
    return abs(one["log_evidence"] - other["log_evidence"]) <= 5 * error
