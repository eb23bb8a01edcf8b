"""A problem's functions over many points, each compiled once and run in bounded memory."""

import functools
from collections.abc import Callable

import jax
import numpy as np

from frbjax.errors import InputError
from frbjax.inference.problem import Problem
from frbjax.parts.parameters import with_parameters

# Every call along one parameter has this many nodes, so that all share one compilation.
PROFILE_NODES = 128


def log_likes(problem: Problem, points: np.ndarray) -> np.ndarray:
    """ln L at each row of `points`."""
    return _in_batches(functools.partial(_log_likes, problem), points, _batch_size(problem))


def pointwise(problem: Problem, points: np.ndarray) -> np.ndarray:
    """Each burst's ln L at each row of `points`, as [point, burst]."""
    return _in_batches(functools.partial(_pointwise, problem), points, _batch_size(problem))


def from_unit(problem: Problem, unit: np.ndarray) -> np.ndarray:
    """The points that rows of the unit cube stand for."""
    return _in_batches(functools.partial(_from_unit, problem), unit, 4096)


def good_prior_draws(problem: Problem, seed: int) -> np.ndarray:
    """Draws from the prior at which the likelihood is not zero, the likeliest first."""
    count = 2048 if problem.catalogue is None else 512
    points = np.asarray(_prior_draws(problem, seed, count))
    values = log_likes(problem, points)
    possible = np.isfinite(values)
    if not possible.any():
        raise InputError(
            f"The likelihood is zero at all of {count} draws from the prior. A fixed value or a "
            "prior rules out some burst: `frbjax loglike` shows which. Often log10_l0 is too high."
        )
    return points[possible][np.argsort(-values[possible], kind="stable")]


@functools.partial(jax.jit, static_argnames="name")
def profile(
    problem: Problem, point: jax.Array, name: str, nodes: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """ln L and ln prior as one parameter of the luminosity function runs over `nodes`."""
    model = problem.model_at(point)
    likelihood = problem.likelihood_of(model)

    def at(node: jax.Array) -> jax.Array:
        return likelihood(with_parameters(model, {name: node}).luminosity)

    values = jax.lax.map(at, nodes, batch_size=min(PROFILE_NODES, _stage_2_batch_size(problem)))
    return values, problem.priors[problem.names.index(name)].log_prob(nodes)


def _stage_2_batch_size(problem: Problem) -> int:
    return _power_of_two(min(256, 2**19 // problem.n_bursts))


def _batch_size(problem: Problem) -> int:
    if problem.catalogue is None:
        return _stage_2_batch_size(problem)
    # Stage 1 holds megabytes for each point, even with few bursts.
    return _power_of_two(min(8, 256 // problem.n_bursts))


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
def _log_likes(problem: Problem, points: jax.Array) -> jax.Array:
    return jax.vmap(problem.log_like)(points)


@jax.jit
def _pointwise(problem: Problem, points: jax.Array) -> jax.Array:
    return jax.vmap(problem.pointwise)(points)


@jax.jit
def _from_unit(problem: Problem, unit: jax.Array) -> jax.Array:
    return problem.from_unit(unit)


@functools.partial(jax.jit, static_argnames="count")
def _prior_draws(problem: Problem, seed: jax.Array, count: int) -> jax.Array:
    keys = jax.random.split(jax.random.key(seed), len(problem.priors))
    columns = [prior.sample(keys[i], (count,)) for i, prior in enumerate(problem.priors)]
    return jax.numpy.stack(columns, axis=-1)
