"""Whether a fitted model looks like its data, survey by survey."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from scipy import stats

from frbjax.factors.doubts import saturation
from frbjax.factors.forward import OneSurvey
from frbjax.factors.measurement import (
    Measurements,
    known_margins,
    known_thresholds,
    mean_galactic_dms,
    measure,
)
from frbjax.factors.surveys import ordered_surveys, survey_order
from frbjax.inference.result import Result
from frbjax.likelihood.plane import detections
from frbjax.parts import Model
from frbjax.progress import Progress, silent
from frbjax.results.record import model_of
from frbjax.simulation.detected import draw_detected
from frbjax.studies.count_check import CountCheck, check_counts
from frbjax.studies.relation_check import RelationCheck

__all__ = ["CountCheck", "RelationCheck", "SurveyCheck", "check", "check_counts"]

QUANTITIES = ("dm", "snr", "redshift")
# 16,000 bursts fix a predicted cumulative to 0.4%, well under the noise of any real survey's.
_DRAWS, _BURSTS_PER_DRAW = 32, 500
# The plane is an integral, and so needs few draws. Its cells are about three pixels of a figure.
_PLANE_DRAWS, _PLANE_CELLS = 4, 160
# Where bursts have their own thresholds, each draw takes this many quantiles of them. The golden
# ratio moves those from draw to draw, so that together they cover all evenly.
_THRESHOLDS, _GOLDEN = 4, 0.618


@dataclasses.dataclass(frozen=True, eq=False)
class SurveyCheck:
    """One survey's bursts beside those that the posterior predicts.

    Attributes:
        observed: "dm" (extragalactic, without the halo), "snr" (over its threshold, and no
            higher than at saturation) and "redshift" (NaN where unknown), for each burst. A
            drift scan's are sources, and have "n_bursts" too.
        predicted: The same for simulated bursts, as [posterior draw, burst].
        z: The redshifts of `plane`, and `dm` its DMs.
        plane: The density of detected bursts, as [z, dm], with unit integral over what it shows.
    """

    observed: dict[str, np.ndarray]
    predicted: dict[str, np.ndarray]
    z: np.ndarray
    dm: np.ndarray
    plane: np.ndarray

    def __repr__(self) -> str:
        p_values = ", ".join(f"{k} {p:.2g}" for k, p in self.p_values().items() if p is not None)
        return f"<SurveyCheck of {len(self.observed['dm'])} bursts, with p of {p_values}>"

    @property
    def z_given_dm(self) -> np.ndarray:
        """p(z | DM) for a detected burst, as [z, dm]; zero where the survey finds none."""
        total = np.trapezoid(self.plane, self.z, axis=0)
        return self.plane / np.where(total > 0, total, np.inf)

    def p_values(self) -> dict[str, float | None]:
        """Of Kolmogorov–Smirnov tests. The data were fitted, so these err on the high side."""
        p_values: dict[str, float | None] = dict.fromkeys(QUANTITIES)
        for name in QUANTITIES:
            seen, expected = (
                x[name][np.isfinite(x[name])] for x in (self.observed, self.predicted)
            )
            if len(seen) and len(expected):
                p_values[name] = float(
                    stats.ks_2samp(
                        seen, expected, method="asymp" if len(seen) > 1 else "exact"
                    ).pvalue
                )
        return p_values


def check(result: Result, *, seed: int = 0, progress: Progress = silent) -> dict[str, Any]:
    """Simulate each survey that has bursts, at draws of the posterior and at its own thresholds.

    Each gets a `SurveyCheck`. A DM–z fit has no surveys, and gets one `RelationCheck`.
    `check_counts` tests how many bursts each survey found.
    """
    if not model_of(result).has_population:
        return {"all bursts": RelationCheck.of(result)}
    models, bursts = result.models(_DRAWS), result.bursts
    # Arranged by the model with its priors, as the fit was, so that free thresholds follow draws.
    fitted = model_of(result)
    measured = measure(bursts, fitted)
    galactic = mean_galactic_dms(bursts, measured, fitted)
    observed = {
        "dm": measured.dm_extragalactic - np.median([model.galaxy.halo for model in models]),
        "snr": 10 ** np.median([known_margins(measured, x) for x in models], axis=0),
        "redshift": measured.redshift if fitted.uses_redshifts else bursts.column("redshift"),
        "n_bursts": measured.n_bursts,
    }
    # Just under where each S/N would be saturated, so that rounding parts no two that are.
    ceilings = observed["snr"] / np.minimum(saturation(bursts, fitted), 1.0) * (1 - 1e-9)
    ceilings = np.nan_to_num(ceilings, nan=np.inf)
    names, checks = [*survey_order(fitted), "no survey"], {}
    with jax.enable_x64(True):
        for index in np.unique(measured.survey).tolist():
            progress(f"Simulating {names[index]}", 0, None)
            own = measured.survey == index
            views = [
                _at_own_thresholds(model, draw, measured.take(own), galactic[index])
                for draw, model in enumerate(models)
            ]
            key = jax.random.fold_in(jax.random.key(seed), index)
            limit = (
                ordered_surveys(fitted)[index].max_localised_dm if fitted.uses_redshifts else None
            )
            predicted = _predicted(key, views, math.inf if limit is None else limit)
            seen = {name: observed[name][own] for name in predicted}
            if np.isfinite(ceiling := np.min(ceilings[own])):
                for each in (seen, predicted):
                    each["snr"] = np.minimum(each["snr"], ceiling)
            checks[names[index]] = SurveyCheck(seen, predicted, *_plane(views, seen, predicted))
    return checks


def without_noise(shares: np.ndarray, count: float) -> np.ndarray:
    """Each draw's shares, less their scatter from being counted among so few bursts.

    That would otherwise be most of the band of a catalogue with thousands.
    """
    mean, variance = shares.mean(axis=0), np.maximum(shares.var(axis=0), 1e-12)
    kept = np.clip(1 - mean * (1 - mean) / count / variance, 0, 1)
    return np.clip(mean + np.sqrt(kept) * (shares - mean), 0, 1)


def _at_own_thresholds(
    model: Model, draw: int, bursts: Measurements, galactic: float
) -> list[OneSurvey]:
    """The survey of some bursts, at quantiles of their thresholds."""
    survey = OneSurvey.of(model, ordered_surveys(model)[bursts.survey[0]], galactic)
    thresholds = known_thresholds(bursts.threshold, model)
    levels = (np.arange(_THRESHOLDS) + (draw * _GOLDEN + 0.5) % 1) / _THRESHOLDS
    chosen = np.quantile(thresholds, levels if np.ptp(thresholds) else [0.5], method="inverted_cdf")
    return [survey.at_threshold(each) for each in chosen]


def _predicted(
    key: jax.Array, views: list[list[OneSurvey]], max_localised_dm: float
) -> dict[str, np.ndarray]:
    rows = []
    for draw, surveys in enumerate(views):
        for i, survey in enumerate(surveys):
            own_key = jax.random.fold_in(key, draw * _THRESHOLDS + i)
            drawn = draw_detected(own_key, survey, _BURSTS_PER_DRAW // len(surveys))
            localised = drawn.dm_extragalactic + survey.model.galaxy.halo <= max_localised_dm
            redshift = np.where(localised, drawn.redshift, np.nan)
            rows.append([drawn.dm_extragalactic, drawn.margin, redshift, drawn.n_bursts])
    *columns, counts = np.concatenate(rows, axis=1).reshape(len(rows[0]), len(views), -1)
    of_sources = {"n_bursts": counts} if views[0][0].model.repeaters else {}
    return dict(zip(QUANTITIES, columns, strict=True)) | of_sources


def _plane(views: list[list[OneSurvey]], observed: dict, predicted: dict) -> tuple[np.ndarray, ...]:
    most_dm = 1.1 * max(observed["dm"].max(), np.quantile(predicted["dm"], 0.99))
    # The mean DM is about 900 pc cm⁻³ for each unit of z, and scatter lets a burst lie 30% further.
    most_z = max(1.3 * most_dm / 900, 1.1 * np.nan_to_num(observed["redshift"]).max())
    most_z = min(most_z, *(surveys[0].model.redshift.max for surveys in views))
    steps = (np.arange(_PLANE_CELLS) + 0.5) / _PLANE_CELLS
    dm = most_dm * steps

    def out_to(top: float) -> tuple[np.ndarray, ...]:
        planes = np.array(
            [
                detections(survey, top * steps, dm)
                for surveys in views[:: _DRAWS // _PLANE_DRAWS]
                for survey in surveys
            ]
        )
        areas = planes.sum(axis=(1, 2), keepdims=True) * top * most_dm / _PLANE_CELLS**2
        return top * steps, dm, (planes / areas).mean(axis=0)

    z, _, plane = out_to(most_z)
    # A shallow survey finds its high DMs nearby, so most of those cells may be empty. They are
    # spent again on the redshifts that hold all but a thousandth of p(z | DM), at every DM.
    beyond = np.cumsum(plane[::-1], axis=0)[::-1]
    reach = 1.1 * z[(beyond > 1e-3 * beyond[0]).any(axis=1)].max(initial=z[0])
    return out_to(reach) if reach < 0.7 * most_z else (z, dm, plane)
