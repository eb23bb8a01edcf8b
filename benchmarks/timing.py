"""Timing of microsecond calls on a machine that may be doing other work."""

import contextlib
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp


@dataclass(frozen=True)
class Job:
    """A function that makes `calls` calls of the thing to time, and waits for them."""

    run: Callable[[], object]
    calls: int = 1
    compile_seconds: float = 0.0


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
    with stopwatch() as watch:
        if not jnp.isfinite(loop(*arguments)):
            raise ValueError("The timed function is not finite at this point.")
    x64 = jax.config.values["jax_enable_x64"]

    def run() -> None:
        with jax.enable_x64(x64):
            loop(*arguments).block_until_ready()

    return Job(run, calls, watch["compile_seconds"])


@contextlib.contextmanager
def stopwatch() -> Iterator[dict[str, float]]:
    """Yield a dictionary that gets the block's `compile_seconds`, and its other `seconds`."""
    spans, watch = [], {}

    def listen(event: str, start: float, end: float, **_: Any) -> None:
        if "/compile/" in event:
            spans.append((start, end))

    jax.monitoring.register_event_time_span_listener(listen)
    began = time.time()
    try:
        yield watch
    finally:
        jax.monitoring.unregister_event_time_span_listener(listen)
    compiling, reached = 0.0, began
    # Tracing nests, so the spans overlap.
    for start, end in sorted(spans):
        compiling, reached = compiling + max(end - max(start, reached), 0), max(reached, end)
    watch.update(compile_seconds=compiling, seconds=time.time() - began - compiling)


def medians(jobs: Mapping[str, Job], repeats: int) -> dict[str, float]:
    """The median seconds per call."""
    return {name: timing.median for name, timing in measure(jobs, repeats).items()}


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
