"""Simulation-based calibration (Talts et al. 2018) of a default fit with eight free parameters.

Truths come from the priors, given that the surveys find exactly `_BURSTS`. A condition on the data
alone leaves the ranks uniform, and spares mocks of no burst or of millions.
"""

import sys
import time
from collections import Counter
from typing import Any

import numpy as np

import frbjax
from benchmarks.general_model import MODELS
from frbjax.likelihood.counts import expected_counts
from frbjax.parts.parameters import free_parameters, with_parameters
from frbjax.parts.priors import support
from frbjax.studies.calibration import Calibration

_BURSTS = 50
_RATE = "log10_rate"


def run(mocks: int) -> dict[str, Any]:
    """Every mock counts, whether or not its fit passed."""
    model = frbjax.read_model(MODELS / "eight_parameters.toml")
    ranks, samplers, seconds, failed = [], Counter[str](), [], 0
    for seed, truth in enumerate(_truths(model, mocks)):
        source = with_parameters(model, truth)
        bursts = frbjax.simulate(source, _BURSTS, localised=0.5, seed=seed)
        began = time.perf_counter()
        result = frbjax.fit(bursts, model, seed=seed)
        seconds.append(time.perf_counter() - began)
        ranks.append([np.mean(result.draws[name] < value) for name, value in truth.items()])
        samplers[result.summary["sampler"]] += 1
        failed += not result.converged
        calls = result.summary["diagnostics"]["likelihood_calls"]
        print(seed, dict(samplers), failed, calls, round(seconds[-1]), file=sys.stderr, flush=True)
    by_name = dict(zip(free_parameters(model), np.transpose(ranks), strict=True))
    found = {"samplers": dict(samplers), "failed": failed, "median_seconds": np.median(seconds)}
    return found | Calibration(by_name, model.observable).summary()


def _truths(model: frbjax.Model, count: int) -> list[dict[str, float]]:
    """With log10 of the rate uniform, a given count makes the expected one gamma-distributed."""
    rng, ends = np.random.default_rng(0), {k: support(v) for k, v in free_parameters(model).items()}
    points = [{name: rng.uniform(*ends[name]) for name in ends} for _ in range(4 * count)]
    expected = sum(expected_counts(model, points)[0].values())[:, 0]
    for point, factor in zip(points, rng.gamma(_BURSTS, size=len(points)) / expected, strict=True):
        point[_RATE] += float(np.log10(factor))
    return [x for x in points if ends[_RATE][0] < x[_RATE] < ends[_RATE][1]][:count]
