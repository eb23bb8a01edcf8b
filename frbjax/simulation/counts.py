"""How many bursts, or sources, each survey of a mock finds."""

import math

import jax
import numpy as np

from frbjax.catalogue.columns import MOST_ROWS
from frbjax.errors import InputError
from frbjax.factors.forward import OneSurvey
from frbjax.factors.surveys import has_exposure, is_drift_scan
from frbjax.likelihood.counts import expected_counts
from frbjax.parts import Model, Survey
from frbjax.simulation.detected import draw_detected

# A drift scan's sources are drawn in lots that start from this and grow, until its time is up.
_FIRST_LOT = 1000


def draw_counts(
    model: Model, n: int | None, rng: np.random.Generator, truth: dict, warnings: list[str]
) -> list[int]:
    """For each of the model's surveys. A given `n` changes the true rate, and says so."""
    rate = model.luminosity.log10_rate
    exposed = all(has_exposure(model, survey) for survey in model.surveys.values())
    if n is None and (rate is None or not exposed):
        raise InputError("Give n; or a log10_rate, and every survey's hours and field_of_view.")
    if not exposed:
        return [len(share) for share in np.array_split(np.arange(n or 0), len(model.surveys))]
    luminosity = model.luminosity.replace(log10_rate=rate or 0.0)
    by_name = expected_counts(model.replace(luminosity=luminosity, repeaters=None), [{}])[0]
    expected = np.array([by_name[name][0, 0] for name in model.surveys])
    if not expected.sum() > 0 or (n is None and expected.sum() > MOST_ROWS):
        raise InputError(f"This model expects {expected.sum():.3g} bursts. Check its parameters.")
    if any(is_drift_scan(model, survey) for survey in model.surveys.values()):
        pairs = zip(model.surveys.values(), expected, strict=True)
        times = [_arrivals(model, survey, mean, n, rng) for survey, mean in pairs]
        end = 1.0 if n is None else np.sort(np.concatenate(times))[n - 1]
        counts, what = [int((each <= end).sum()) for each in times], "sources"
    elif n is None:
        return rng.poisson(expected).tolist()
    else:
        end, what = n / expected.sum(), "bursts"
        counts = rng.multinomial(n, expected / expected.sum()).tolist()
    if n is not None and rate is not None:
        truth["log10_rate"] = rate + math.log10(end)
        warnings.append(
            f"The mock's model expects {n / end:.3g} {what}, so its {n} {what} stand for a "
            f"true log10_rate of {truth['log10_rate']:.3f}."
        )
    return counts


def _arrivals(
    model: Model, survey: Survey, bursts: float, n: int | None, rng: np.random.Generator
) -> np.ndarray:
    """The factors on the model's rate at which a survey's first `n` sources come in.

    With no `n` they go on past 1. `bursts` is how many bursts it expects at 1.
    """
    if not bursts > 0:
        return np.zeros(0)
    times, lot = np.zeros(1), n or _FIRST_LOT
    while len(times) == 1 or (n is None and times[-1] <= 1):
        steps = np.ones(lot)
        if is_drift_scan(model, survey):
            key = jax.random.key(rng.integers(2**62))
            steps = np.diff(draw_detected(key, OneSurvey.of(model, survey), lot).rank, prepend=0)
        times = np.append(times, times[-1] + np.cumsum(rng.gamma(steps)) / bursts)
        lot = min(2 * lot, MOST_ROWS)
    return times[1:]
