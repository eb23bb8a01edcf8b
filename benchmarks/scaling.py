"""Time and memory against the number of bursts, with only φ free."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import jax
import numpy as np

import frbjax
from benchmarks import likelihood
from benchmarks.timing import medians, stopwatch

SIZES = (33, 1_000, 10_000, 100_000, 1_000_000)


def run(repeats: int) -> list[dict[str, Any]]:
    """Each size in a process of its own, so that its peak memory is its own."""
    # Not "spawn", whose processes start with this one's peak on Linux.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([])
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        return list(pool.map(_one, SIZES, [repeats] * len(SIZES)))


def _one(size: int, repeats: int) -> dict[str, Any]:
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    model = frbjax.Model(luminosity=frbjax.Schechter(**likelihood.POINT))
    mock = frbjax.simulate(model, size, threshold=1.0)
    # Every burst has a threshold of its own, as it has when widths are observed.
    thresholds = np.random.default_rng(0).uniform(0.3, 1, size)
    columns = {name: mock[name] for name in ("dm_extragalactic", "flux")}
    mock = frbjax.Catalogue({**columns, "threshold": thresholds})
    with stopwatch() as building:
        built = jax.block_until_ready(frbjax.Likelihood(mock))
    calls = max(1, 300_000 // size)
    jobs = {"floor": likelihood.floor_job(5000), **likelihood.single_jobs(built, calls)}
    seconds = medians(jobs, repeats)
    # The peak of simulating, building, and a value with its gradient. A batch needs more.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds |= medians(likelihood.batched_job(built, calls, 8 if size > 1e5 else 64), repeats)
    return {
        "bursts": size,
        "seconds_per_call": seconds,
        "bursts_per_floor": size * seconds["floor"] / seconds["value"],
        "building": building,
        "peak_gigabytes": peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
    }
