"""A problem's functions over many points, each compiled once and run in bounded memory."""

import functools
from collections.abc import Callable

import jax
import numpy as np

from frbjax.errors import InputError
from frbjax.inference.problem import Problem
from frbjax.likelihood import contraction
from frbjax.parts.parameters import with_parameters

# Every call along one parameter has this many nodes, so that all share one compilation.
PROFILE_NODES = 128


def log_likes(problem: Problem, points: np.ndarray) -> np.ndarray:
    """ln L at each row of `points`."""
    if problem.design is not None:
        return _one_by_one(problem, points)[0]
    return _in_batches(
        functools.partial(_log_likes, problem.placed()), points, _batch_size(problem)
    )


def pointwise(problem: Problem, points: np.ndarray) -> np.ndarray:
    """Each burst's ln L at each row of `points`, as [point, burst]."""
    if problem.design is not None:
        return _one_by_one(problem, points)[1]
    return _in_batches(
        functools.partial(_pointwise, problem.placed()), points, _batch_size(problem)
    )


def from_unit(problem: Problem, unit: np.ndarray) -> np.ndarray:
    """The points that rows of the unit cube stand for."""
    return _in_batches(functools.partial(_from_unit, problem), unit, 4096)


def good_prior_draws(problem: Problem, seed: int) -> np.ndarray:
    """Draws from the prior at which the likelihood is not zero, the likeliest first."""
    count = 256 if problem.design is not None or problem.n_bursts > 1000 else 2048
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
    response = problem.response_of(model)

    def at(node: jax.Array) -> jax.Array:
        return contraction.total(response, with_parameters(model.luminosity, {name: node}))

    values = jax.lax.map(at, nodes, batch_size=min(PROFILE_NODES, _batch_size(problem)))
    return values, problem.priors[problem.names.index(name)].log_prob(nodes)


def _one_by_one(problem: Problem, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Stage 1 gains nothing from a batch, and is slow to compile, so one program gives both."""
    problem = problem.placed()
    totals, each = zip(*(jax.device_get(_both(problem, point)) for point in points), strict=True)
    return np.array(totals), np.array(each)


@jax.jit
def _both(problem: Problem, point: jax.Array) -> tuple[jax.Array, jax.Array]:
    model = problem.model_at(point)
    response = problem.response_of(model)
    return tuple(f(response, model.luminosity) for f in (contraction.total, contraction.pointwise))


@jax.jit
def value_and_gradient(problem: Problem, point: np.ndarray) -> tuple[jax.Array, jax.Array]:
    """ln L and its gradient."""
    return jax.value_and_grad(problem.log_like)(point)


def _batch_size(problem: Problem) -> int:
    return _power_of_two(min(256, 2**19 // problem.n_bursts))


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
