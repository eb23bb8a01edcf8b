"""Timing of microsecond calls on a machine that may be doing other work."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp


@dataclass(frozen=True)
class Job:
    """A function that makes `calls` calls of the thing to time, and waits for them."""

    run: Callable[[], object]
    calls: int = 1


@dataclass(frozen=True)
class Timing:
    """Wall-clock seconds per call, over the repeats."""

    median: float
    fastest: float
    slowest: float


def compiled_loop(function: Callable[..., Any], point: Any, *data: Any, calls: int) -> Job:
    """Call `function(point, *data)` over and over in one compiled loop, as a sampler does.

    Every output nudges every element of the next point, so the compiler can neither hoist work
    out of the loop nor drop a gradient. `data` goes in as arguments and is not constant-folded.
    """

    @jax.jit
    def loop(point: Any, *data: Any) -> jax.Array:
        def step(_: jax.Array, previous: jax.Array) -> jax.Array:
            nudged = jax.tree.map(lambda leaf: leaf + 1e-12 * previous, point)
            return sum(jnp.sum(leaf) for leaf in jax.tree.leaves(function(nudged, *data)))

        return jax.lax.fori_loop(0, calls, step, jnp.zeros(()))

    arguments = jax.device_put((point, *data))
    if not jnp.isfinite(loop(*arguments)):  # This call also compiles, outside any timing.
        raise ValueError("The timed function is not finite at this point.")
    return Job(lambda: loop(*arguments).block_until_ready(), calls)


def measure(jobs: Mapping[str, Job], repeats: int) -> dict[str, Timing]:
    """Time the jobs in turn, so that a change in the machine's load falls on all of them."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(repeats):
        for name, job in jobs.items():
            start = time.perf_counter()
            job.run()
            seconds[name].append((time.perf_counter() - start) / job.calls)
    return {
        name: Timing(statistics.median(times), min(times), max(times))
        for name, times in seconds.items()
    }
