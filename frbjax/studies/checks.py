"""Whether a fitted model looks like its data, survey by survey."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from scipy import stats

from frbjax.errors import InputError
from frbjax.inference.result import Result
from frbjax.inference.run import Progress, silent
from frbjax.likelihood import sample as samples
from frbjax.parts import Model
from frbjax.parts.instrument import Instrument
from frbjax.simulation.detected import draw_detected
from frbjax.simulation.plane import detections

__all__ = ["SurveyCheck", "check"]

QUANTITIES = ("dm", "snr", "redshift")
_DRAWS = 32
_BURSTS_PER_DRAW = 500
_PLANE_DRAWS = 4
_THRESHOLDS = 4
_PLANE_CELLS = 160


@dataclasses.dataclass(frozen=True, eq=False)
class SurveyCheck:
    """One survey's bursts beside those that the posterior predicts.

    Attributes:
        observed: "dm" (extragalactic, without the halo), "snr" (over its threshold) and
            "redshift" (NaN where unknown), for each burst.
        predicted: The same for simulated bursts, as [posterior draw, burst].
        z: The redshifts of `plane`, and `dm` its DMs.
        plane: The density of detected bursts, as [z, dm], with unit integral over what it shows.
    """

    observed: dict[str, np.ndarray]
    predicted: dict[str, np.ndarray]
    z: np.ndarray
    dm: np.ndarray
    plane: np.ndarray

    @property
    def z_given_dm(self) -> np.ndarray:
        """p(z | DM) for a detected burst, as [z, dm]; zero where the survey finds none."""
        total = np.trapezoid(self.plane, self.z, axis=0)
        return self.plane / np.where(total > 0, total, np.inf)

    def p_values(self) -> dict[str, float | None]:
        """Of Kolmogorov–Smirnov tests. The data were fitted, so these err on the high side."""
        found: dict[str, float | None] = dict.fromkeys(QUANTITIES)
        for name in QUANTITIES:
            seen, expected = (
                x[name][np.isfinite(x[name])] for x in (self.observed, self.predicted)
            )
            if len(seen) and len(expected):
                found[name] = float(
                    stats.ks_2samp(
                        seen, expected, method="asymp" if len(seen) > 1 else "exact"
                    ).pvalue
                )
        return found


def check(result: Result, *, seed: int = 0, progress: Progress = silent) -> dict[str, SurveyCheck]:
    """Simulate each survey that has bursts, at draws of the posterior and at its own thresholds."""
    models, bursts = result.models(_DRAWS), result.bursts
    # Arranged by the model with its priors, as the fit was, so that free thresholds follow draws.
    assert result.model is not None
    sample = samples.take_sample(bursts, result.model)
    galactic = samples.mean_galactic_dms(bursts, sample, result.model)
    observed = {
        "dm": sample.dm_extragalactic - np.median([model.galaxy.halo for model in models]),
        "snr": 10 ** np.median([samples.nominal_margins(sample, x) for x in models], axis=0),
        "redshift": np.where(
            np.isnan(sample.redshift) & result.model.uses_redshifts,
            np.nan,
            bursts.column("redshift"),
        ),
    }
    names, checks = [*samples.survey_order(result.model), "no survey"], {}
    with jax.enable_x64(True):
        for index in np.unique(sample.survey).tolist():
            progress(f"Simulating {names[index]}", 0, None)
            own = sample.survey == index
            views = [_view(x, i, sample, index, galactic[index]) for i, x in enumerate(models)]
            key = jax.random.fold_in(jax.random.key(seed), index)
            limit = samples.ordered_surveys(result.model)[index].max_localised_dm
            predicted = _predicted(key, views, math.inf if limit is None else limit)
            seen = {name: values[own] for name, values in observed.items()}
            checks[names[index]] = SurveyCheck(seen, predicted, *_plane(views, seen, predicted))
    return checks


def _view(
    model: Model, draw: int, sample: samples.Sample, index: int, galactic: float
) -> tuple[Model, list[Instrument]]:
    """A model through one survey's beam, and that survey at quantiles of its bursts' thresholds."""
    survey = samples.ordered_surveys(model)[index]
    thresholds = samples.nominal_thresholds(sample, model)[sample.survey == index]
    levels = (np.arange(_THRESHOLDS) + (draw * 0.618 + 0.5) % 1) / _THRESHOLDS
    chosen = np.quantile(thresholds, levels if np.ptp(thresholds) else [0.5], method="inverted_cdf")
    instrument = jax.tree.map(
        lambda x: np.asarray(x, float), Instrument.of(model, survey, galactic)
    )
    instruments = [instrument._replace(log10_threshold=np.asarray(each)) for each in chosen]
    return model.replace(beam=model.beam_of(survey), surveys={}), instruments


def _predicted(key: jax.Array, views: list[Any], max_localised_dm: float) -> dict[str, np.ndarray]:
    rows = []
    for draw, (model, instruments) in enumerate(views):
        for i, instrument in enumerate(instruments):
            own_key = jax.random.fold_in(key, draw * _THRESHOLDS + i)
            found = draw_detected(own_key, model, instrument, _BURSTS_PER_DRAW // len(instruments))
            if found is None:
                raise InputError("A draw of this posterior gives no detectable burst. Fit again.")
            z = np.where(found.dm_extragalactic <= max_localised_dm, found.redshift, np.nan)
            rows.append([found.dm_extragalactic, found.margin, z])
    columns = np.concatenate(rows, axis=1).reshape(len(QUANTITIES), len(views), -1)
    return dict(zip(QUANTITIES, columns, strict=True))


def _plane(views: list[Any], observed: dict, predicted: dict) -> tuple[np.ndarray, ...]:
    most_dm = 1.1 * max(observed["dm"].max(), np.quantile(predicted["dm"], 0.99))
    most_z = min(1.3 * most_dm / 900, min(model.redshift.max for model, _ in views))
    steps = (np.arange(_PLANE_CELLS) + 0.5) / _PLANE_CELLS
    z, dm = most_z * steps, most_dm * steps
    planes = np.array(
        [
            detections(model, instrument, z, dm)
            for model, instruments in views[:: _DRAWS // _PLANE_DRAWS]
            for instrument in instruments
        ]
    )
    areas = planes.sum(axis=(1, 2), keepdims=True) * most_z * most_dm / _PLANE_CELLS**2
    return z, dm, (planes / areas).mean(axis=0)
