"""Comparing fits of different models to the same bursts."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray

from frbjax.errors import InputError
from frbjax.factors.measurement import measure
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import detected_counts, has_exposure, is_drift_scan, ordered_surveys
from frbjax.inference.result import Result
from frbjax.results.record import model_of
from frbjax.samplers.diagnostics import import_arviz

__all__ = ["rank"]

# Above this, importance sampling cannot stand for leaving a burst out (Vehtari et al. 2017).
_MOST_PARETO_K = 0.7


def rank(results: Mapping[str, Result]) -> dict[str, Any]:
    """Each fit's evidence and its leave-one-out score by ArviZ, against the best of them.

    The score is of the bursts' own densities, without count terms. The fits must be of the same
    data: the same bursts, observable, treatment of widths, redshifts, and counts of repeats.
    """
    if not isinstance(results, Mapping) or not all(isinstance(x, Result) for x in results.values()):
        raise InputError('Give the fits by name, as in {"first": frbjax.load("first"), ...}.')
    if len(results) < 2:
        raise InputError("Give two fits or more, each in a folder of its own.")
    for name, result in results.items():
        try:
            model_of(result)
        except InputError as error:
            raise InputError(f"'{name}': {error}") from None
    (first, reference), *others = results.items()
    for name, result in others:
        if differing := [
            k for k, x in _data(result).items() if not np.array_equal(x, _data(reference)[k])
        ]:
            raise InputError(
                f"'{first}' and '{name}' differ in their {', '.join(differing)}, so their "
                "likelihoods are of different data. Fit both to the same."
            )
    scores = {name: _leave_one_out(result) for name, result in results.items()}
    best = max(scores.values(), key=lambda score: score[0].sum())[0]
    evidences = [x.summary["log_evidence"] for x in results.values()]
    same_counts = all(_counts(result) == _counts(reference) for _, result in others)
    highest = max((x for x in evidences if x is not None), default=None)
    rows, cautions = {}, []
    for (name, (elpd, k)), evidence in zip(scores.items(), evidences, strict=True):
        comparable = same_counts and evidence is not None
        rows[name] = {
            "log_evidence": evidence,
            "log_bayes_factor": evidence - highest if comparable else None,
            "elpd_loo": float(elpd.sum()),
            "elpd_difference": float((elpd - best).sum()),
            "elpd_difference_error": math.sqrt(len(elpd) * np.var(elpd - best)),
        }
        if unreliable := int((k > _MOST_PARETO_K).sum()):
            cautions.append(f"{name}: LOO is unreliable for {unreliable} bursts (Pareto k > 0.7).")
        if not results[name].converged:
            cautions.append(f"{name} failed its diagnostics.")
    if not same_counts:
        cautions.append("The fits have different count terms, so their evidences are not compared.")
    ordered = sorted(rows.items(), key=lambda row: -row[1]["elpd_loo"])
    return {"models": dict(ordered), "warnings": cautions}


def same_data(one: Result, other: Result) -> bool:
    """Whether two fits are known to be of the same data, so that their evidences compare."""
    if one.model is None or other.model is None:
        return False
    ours, theirs = _data(one), _data(other)
    same = ours.keys() == theirs.keys() and all(np.array_equal(ours[k], theirs[k]) for k in ours)
    return same and _counts(one) == _counts(other)


def _data(result: Result) -> dict[str, Any]:
    model = result.models(1)[0]
    measured, order = measure(result.bursts, model), np.argsort(result.bursts["name"])
    observable, doubts = observable_of(model), measured.all_doubts
    in_scans = np.array([is_drift_scan(model, x) for x in ordered_surveys(model)])[measured.survey]
    return {
        "bursts": result.bursts["name"][order],
        "observable": observable.column,
        "brightnesses": np.nan_to_num(result.bursts.column(observable.column)[order]),
        "lower limits": doubts.is_limit[order],
        "known gains": np.nan_to_num(doubts.loss[order], nan=-1),
        "DMs": np.where(np.isnan(measured.dm), measured.dm_extragalactic, measured.dm)[order],
        "treatment of widths": observable.has_width_law,
        "redshifts": np.nan_to_num(measured.redshift[order]),
        "counts of repeats": (in_scans * np.nan_to_num(result.bursts.column("n_bursts"), nan=1))[
            order
        ],
        "as_published": model.as_published,
    }


def _counts(result: Result) -> dict[str, Any]:
    model = result.models(1)[0]
    surveys = model.surveys.items() if model.luminosity.log10_rate is not None else ()
    detected = detected_counts(result.bursts, model)
    return {name: detected[name] for name, x in surveys if has_exposure(model, x)}


def _leave_one_out(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """Each burst's elpd and Pareto k, in the order of their names."""
    arviz = import_arviz()
    values = result.pointwise[..., np.argsort(result.bursts["name"])]
    groups = {
        "posterior": xarray.Dataset({"total": (("chain", "draw"), values.sum(axis=-1))}),
        "log_likelihood": xarray.Dataset({"bursts": (("chain", "draw", "burst"), values)}),
    }
    old = arviz.__version__.startswith("0.")
    data = arviz.InferenceData(**groups) if old else xarray.DataTree.from_dict(groups)
    ess = max(result.summary["diagnostics"]["min_ess"] or 1.0, 1.0)
    efficiency = min(ess / values[..., 0].size, 1.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        score = arviz.loo(data, pointwise=True, reff=efficiency)
    return np.asarray(score.loo_i if old else score.elpd_i), np.asarray(score.pareto_k)
