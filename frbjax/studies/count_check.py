"""Whether each survey found as many bursts as a fit of the rate expects."""

from typing import NamedTuple

import jax
import numpy as np
from scipy import stats

from frbjax.factors.measurement import mean_galactic_dms, measure
from frbjax.factors.surveys import detected_counts, has_exposure
from frbjax.inference.result import Result
from frbjax.likelihood.counts import expected_counts
from frbjax.results.record import model_of, points_of

# The Poisson scatter is integrated exactly, so the draws need only span the posterior.
_DRAWS = 128


class CountCheck(NamedTuple):
    """One survey's count beside the fit's prediction. A drift scan's is of sources.

    Attributes:
        observed: The count that was fitted, with any bursts whose rows were set aside.
        expected: The mean count, averaged over the posterior.
        p: The chance of a count at least so far from that, on either side. The counts were
            fitted, so it errs on the high side.
    """

    observed: int
    expected: float
    p: float


def check_counts(result: Result) -> dict[str, CountCheck]:
    """Test the count of each survey that has an exposure, even one that found nothing.

    A fit with no `log10_rate` has no counts, and gives an empty dict.
    """
    model, bursts = model_of(result), result.bursts
    has_counts = any(has_exposure(model, survey) for survey in model.surveys.values())
    if model.luminosity.log10_rate is None or not has_counts:
        return {}
    galactic = mean_galactic_dms(bursts, measure(bursts, model), model)
    with jax.enable_x64(True):
        means, _ = expected_counts(model, points_of(result, _DRAWS), galactic)
    detected, checks = detected_counts(bursts, model), {}
    for name, mean in means.items():
        found = detected[name]
        tails = stats.poisson.cdf(found, mean).mean(), stats.poisson.sf(found - 1, mean).mean()
        checks[name] = CountCheck(found, float(np.mean(mean)), float(min(1.0, 2 * min(tails))))
    return checks
