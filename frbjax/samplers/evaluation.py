"""A target's functions over many points, each compiled once and run in bounded memory."""

import functools
from collections.abc import Callable

import jax
import numpy as np

from frbjax.errors import InputError
from frbjax.samplers.target import Target

# Values in one batch, which then takes some tens of MB; and points, beyond which nothing is gained.
_MOST_VALUES, _MOST_POINTS = 2**19, 256


def log_likes(target: Target, points: np.ndarray) -> np.ndarray:
    """ln L at each row of `points`."""
    if target.likelihood.costly:
        return _one_by_one(target, points)[0]
    return _in_batches(functools.partial(_log_likes, target.placed()), points, batch_size(target))


def pointwise(target: Target, points: np.ndarray) -> np.ndarray:
    """Each term of ln L at each row of `points`, as [point, term]."""
    if target.likelihood.costly:
        return _one_by_one(target, points)[1]
    return _in_batches(functools.partial(_pointwise, target.placed()), points, batch_size(target))


def from_unit(target: Target, unit: np.ndarray) -> np.ndarray:
    """The points that rows of the unit cube stand for."""
    return _in_batches(functools.partial(_from_unit, target), unit, 4096)


def good_prior_draws(target: Target, seed: int, remedy: str = "") -> np.ndarray:
    """Draws from the prior at which the likelihood is not zero, the likeliest first."""
    # About a second's worth.
    count = 256 if target.likelihood.costly or target.likelihood.n_terms > 1000 else 2048
    points = np.asarray(_prior_draws(target, seed, count))
    values = log_likes(target, points)
    possible = np.isfinite(values)
    if not possible.any():
        raise InputError(
            f"The likelihood is zero at all of {count} draws from the prior. A fixed value or a "
            f"prior rules out some of the data. {remedy}"
        )
    return points[possible][np.argsort(-values[possible], kind="stable")]


def _one_by_one(target: Target, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A costly likelihood gains nothing from a batch, and compiles slowly, so do both at once."""
    target = target.placed()
    totals, each = zip(*(jax.device_get(_both(target, point)) for point in points), strict=True)
    return np.array(totals), np.array(each)


@jax.jit
def _both(target: Target, point: jax.Array) -> tuple[jax.Array, jax.Array]:
    return target.likelihood.with_terms(point)


@jax.jit
def value_and_gradient(target: Target, point: np.ndarray) -> tuple[jax.Array, jax.Array]:
    """ln L and its gradient."""
    return jax.value_and_grad(target.log_like)(point)


def batch_size(target: Target) -> int:
    """How many points to evaluate at a time."""
    return _power_of_two(min(_MOST_POINTS, _MOST_VALUES // target.likelihood.n_terms))


def _power_of_two(most: int) -> int:
    return 1 << (max(1, most).bit_length() - 1)


def _in_batches(
    function: Callable[[np.ndarray], jax.Array], rows: np.ndarray, size: int
) -> np.ndarray:
    # Padding keeps one shape, and looping in Python lets Ctrl-C through.
    padded = np.pad(rows, ((0, -len(rows) % size), (0, 0)), mode="edge")
    batches = [np.asarray(function(batch)) for batch in np.split(padded, len(padded) // size)]
    return np.concatenate(batches)[: len(rows)]


@jax.jit
def _log_likes(target: Target, points: jax.Array) -> jax.Array:
    return jax.vmap(target.log_like)(points)


@jax.jit
def _pointwise(target: Target, points: jax.Array) -> jax.Array:
    return jax.vmap(target.pointwise)(points)


@jax.jit
def _from_unit(target: Target, unit: jax.Array) -> jax.Array:
    return target.from_unit(unit)


@functools.partial(jax.jit, static_argnames="count")
def _prior_draws(target: Target, seed: jax.Array, count: int) -> jax.Array:
    keys = jax.random.split(jax.random.key(seed), len(target.priors))
    columns = [prior.sample(keys[i], (count,)) for i, prior in enumerate(target.priors)]
    return jax.numpy.stack(columns, axis=-1)
