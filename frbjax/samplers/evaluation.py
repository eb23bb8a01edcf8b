"""A likelihood at many points: compiled once for all callers, and run in bounded memory."""

import functools
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import jax
import numpy as np

from frbjax.numerics import device, meanwhile
from frbjax.samplers import traces
from frbjax.samplers.target import LogLikelihood, Target

# On a CPU: values in one batch, which then takes some tens of MB; and points, beyond which nothing
# is gained.
_MOST_VALUES, _MOST_POINTS = 2**19, 256
# On an accelerator, a larger batch would mostly be padding: a round of draws is about this long.
_MOST_ACCELERATED, _MOST_ACCELERATED_COSTLY = 4096, 512
# Gradients are wanted for a few climbs at a time.
_MOST_GRADIENTS, _MOST_ACCELERATED_GRADIENTS = 8, 64
# 400 MB of terms, which spare a costly likelihood a second call at each draw.
_MOST_REMEMBERED = 50_000_000


class Evaluator:
    """Each method takes points as rows, and returns NumPy arrays.

    Args:
        once: Whether it is wanted at one point only, so that compiling is all its cost.

    Attributes:
        calls: At how many points the likelihood has been found so far.
    """

    def __init__(self, likelihood: LogLikelihood, dimensions: int, *, once: bool = False) -> None:
        self._options = device.HASTY if once else device.BRISK if likelihood.costly else ()
        # Others trace at once, or are tied to their devices.
        self._kept = likelihood.costly and not likelihood.is_split and device.on_cpu()
        self.calls = 0
        self._likelihood, self._dimensions = likelihood, dimensions
        placed = likelihood if likelihood.is_split else jax.device_put(likelihood)
        # Flattening it once saves 100 µs a call.
        self._leaves, self._structure = jax.tree.flatten(placed)
        self._dtype = jax.dtypes.canonicalize_dtype(float)
        self._compiled: dict[Callable, Future] = {}
        self._remembered: dict[bytes, tuple[Any, np.ndarray]] = {}
        self.batch = 1 if once else batch_size(likelihood)
        most = _MOST_GRADIENTS if device.on_cpu() else _MOST_ACCELERATED_GRADIENTS
        self._sizes: dict[Callable, int] = {_gradients: min(self.batch, most)}

    def compile(self, *, gradient: bool) -> None:
        """Start compiling what will be called, so that XLA works while Python traces."""
        self._function(_everything if self._likelihood.costly else _totals)
        if gradient:
            self._function(_gradients)
        if not self._likelihood.costly:
            self._function(_terms)

    def log_likes(self, points: np.ndarray) -> np.ndarray:
        """ln L."""
        if self._likelihood.costly:
            return np.array([total for total, _ in self._recalled(points)], float)
        return self._map(_totals, points)[0].astype(float)

    def pointwise(self, points: np.ndarray) -> np.ndarray:
        """Each term of ln L, as [point, term]."""
        count = self._likelihood.n_terms
        if self._likelihood.costly:
            return np.array([terms for _, terms in self._recalled(points)])[:, :count]
        return self._map(_terms, points)[0][:, :count]

    def gradients(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ln L, and its gradient."""
        values, gradients = self._map(_gradients, points)
        return values.astype(float), gradients.astype(float)

    def _recalled(self, points: np.ndarray) -> list[tuple[Any, np.ndarray]]:
        keys = [point.tobytes() for point in np.asarray(points, float)]
        known = self._remembered
        new = {key: point for key, point in zip(keys, points, strict=True) if key not in known}
        if new:
            found = self._map(_everything, np.array(list(new.values())))
            known.update(zip(new, zip(*found, strict=True), strict=True))
        recalled = [known[key] for key in keys]
        for key in list(known)[: max(len(known) - _MOST_REMEMBERED // self._likelihood.n_terms, 0)]:
            del known[key]
        return recalled

    def _map(self, function: Callable, points: np.ndarray) -> list[np.ndarray]:
        compiled = meanwhile.result(self._function(function))
        size = self._sizes.get(function, self.batch)
        # Padding keeps one shape, and looping in Python lets Ctrl-C through.
        padded = np.pad(points, ((0, -len(points) % size), (0, 0)), mode="edge")
        batches = np.split(padded.astype(self._dtype), len(padded) // size)

        def run(batch: np.ndarray) -> list[np.ndarray]:
            return [np.asarray(each) for each in compiled(self._leaves, batch)]

        # Processes that share a likelihood must make their calls in one order.
        results = list((map if self._likelihood.is_split else device.on_every_core)(run, batches))
        self.calls += len(points)
        return [np.concatenate(column)[: len(points)] for column in zip(*results, strict=True)]

    def _function(self, function: Any) -> Future:
        if function not in self._compiled:
            batch = np.zeros((self._sizes.get(function, self.batch), self._dimensions), self._dtype)
            lower = functools.partial(traces.lowered, function) if self._kept else function.lower
            lowered = lower(self._structure, self._leaves, batch)
            self._compiled[function] = device.compiling(lowered, self._options)
            if self._likelihood.is_split:
                self._compiled[function].result()
        return self._compiled[function]


def batch_size(likelihood: LogLikelihood) -> int:
    """How many points to evaluate at a time."""
    if device.on_cpu():
        most = 1 if likelihood.costly else min(_MOST_POINTS, _MOST_VALUES // likelihood.n_terms)
    else:
        most = _MOST_ACCELERATED_COSTLY if likelihood.costly else _MOST_ACCELERATED
    return 1 << (device.points_within_memory(likelihood.bytes_per_point, most).bit_length() - 1)


def from_unit(target: Target, unit: np.ndarray) -> np.ndarray:
    """The points that rows of the unit cube stand for."""
    points = in_batches(functools.partial(_from_unit, target.without_likelihood()), unit, 4096)[0]
    # Rounding must not put a draw outside its prior.
    return np.clip(points.astype(float), target.low, target.high)


def in_batches(function: Callable, rows: np.ndarray, size: int) -> list[np.ndarray]:
    """Each output of a compiled function of `size` rows, for any number of rows."""
    padded = np.pad(rows, ((0, -len(rows) % size), (0, 0)), mode="edge")
    batches = [jax.tree.leaves(function(batch)) for batch in np.split(padded, len(padded) // size)]
    return [np.concatenate(column)[: len(rows)] for column in zip(*batches, strict=True)]


@jax.jit
def _from_unit(target: Target, unit: jax.Array) -> jax.Array:
    return target.from_unit(unit)


def _over(points: jax.Array, function: Callable[[jax.Array], tuple]) -> tuple:
    """`vmap`, but for one point, which would be traced twice for nothing."""
    if len(points) > 1:
        return jax.vmap(function)(points)
    return tuple(each[None] for each in function(points[0]))


@functools.partial(jax.jit, static_argnums=0)
def _totals(structure: Any, leaves: list, points: jax.Array) -> tuple:
    return (jax.vmap(jax.tree.unflatten(structure, leaves).__call__)(points),)


@functools.partial(jax.jit, static_argnums=0)
def _terms(structure: Any, leaves: list, points: jax.Array) -> tuple:
    return (jax.vmap(jax.tree.unflatten(structure, leaves).with_terms)(points)[1],)


@functools.partial(jax.jit, static_argnums=0)
def _everything(structure: Any, leaves: list, points: jax.Array) -> tuple:
    """A costly likelihood compiles slowly, so one function serves for all but the gradient."""
    return _over(points, jax.tree.unflatten(structure, leaves).with_terms)


@functools.partial(jax.jit, static_argnums=0)
def _gradients(structure: Any, leaves: list, points: jax.Array) -> tuple:
    return _over(points, jax.value_and_grad(jax.tree.unflatten(structure, leaves).__call__))
