"""The device in use, and how much work it should be given at a time."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

import jax

P = ParamSpec("P")
T = TypeVar("T")

# Of an accelerator's memory. The rest is for data, for XLA, and for a size that was underestimated.
_SHARE = 0.25
# For an accelerator that does not say.
_ASSUMED_BYTES = 2**32
# The memory that one batch may take on a CPU, by an upper estimate.
_CPU_BYTES = 2**31

# Options for XLA on a CPU, tried in turn, since later releases have only the new emitters. With the
# old ones, the sum compiles in half the time at level 1, and runs as fast. Level 0 compiles sooner
# still, and runs three times slower.
_OLD_EMITTERS, _LEVEL = {"xla_cpu_use_fusion_emitters": False}, "xla_backend_optimization_level"
BRISK = (_OLD_EMITTERS | {_LEVEL: 1},)
HASTY = (_OLD_EMITTERS | {_LEVEL: 0}, {_LEVEL: 0})


def current_device() -> jax.Device:
    """The device on which JAX would put a new array."""
    chosen = jax.config.values["jax_default_device"]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


def batch_bytes() -> int | None:
    """The memory that one batch may take on an accelerator; None on a CPU, where caches decide."""
    device = current_device()
    if device.platform == "cpu":
        return None
    return int(_SHARE * (device.memory_stats() or {}).get("bytes_limit", _ASSUMED_BYTES))


def points_within_memory(bytes_per_point: int, wanted: int) -> int:
    """How many of so many points may be evaluated together. Every sampler keeps to this budget."""
    return max(min(wanted, (batch_bytes() or _CPU_BYTES) // bytes_per_point), 1)


@contextlib.contextmanager
def explaining_out_of_memory() -> Iterator[None]:
    """Turn XLA's report that a device is full into a `MemoryError` that gives the remedy."""
    try:
        yield
    except jax.errors.JaxRuntimeError as error:
        if not any(words in str(error) for words in ("RESOURCE_EXHAUSTED", "Out of memory")):
            raise
        raise MemoryError(
            "The device ran out of memory. Stop other programs that use it, use float32 or a "
            "lower resolution, split the bursts among devices, or use the cpu."
        ) from error


def on_cpu() -> bool:
    """Whether work is better shared among threads than gathered in large batches."""
    return batch_bytes() is None


def cores() -> int:
    """How many this process may use."""
    with contextlib.suppress(AttributeError):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def with_present_settings(function: Callable[P, T]) -> Callable[P, T]:
    """For another thread, which would not otherwise have this one's precision and device."""
    x64, device = (jax.config.values[name] for name in ("jax_enable_x64", "jax_default_device"))

    def bound(*arguments: P.args, **keywords: P.kwargs) -> T:
        with jax.enable_x64(x64), jax.default_device(device):
            return function(*arguments, **keywords)

    return bound


def on_every_core(function: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
    """`map`, for calls of compiled code. On a CPU, threads share them."""
    if len(items) == 1 or not on_cpu():
        yield from map(function, items)
        return
    # One more than the cores, since each thread waits a part of its time for Python.
    pool = ThreadPoolExecutor(cores() + 1)
    try:
        yield from pool.map(with_present_settings(function), items)
    finally:
        pool.shutdown(cancel_futures=True)


def compiling(lowered: jax.stages.Lowered, tries: tuple[dict, ...] = ()) -> Future:
    """Start `compiled` in another thread. It leaves Python free, to trace or to import."""
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(with_present_settings(compiled), lowered, tries)
    finally:
        pool.shutdown(wait=False)


def compiled(lowered: jax.stages.Lowered, tries: tuple[dict, ...]) -> jax.stages.Compiled:
    """Compile with the first of these options that XLA takes, if it is for a CPU."""
    for options in tries if current_device().platform == "cpu" else ():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(options)
    return lowered.compile()
