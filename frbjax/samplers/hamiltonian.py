"""The compiled steps of one NUTS or HMC chain, with window adaptation, from BlackJAX.

One function serves for warm-up and sampling, so it is compiled once. A step's random key depends
only on the seed, the chain and the step's number: how the steps are chunked changes nothing.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.mass_matrix import mass_matrix_adaptation
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.adaptation.window_adaptation import build_schedule

from frbjax.samplers.target import Target

# The length of a compiled call's record. Longer ones would save no time worth having.
MOST_CHUNK_STEPS = 250
# Above Stan's 0.8: the likelihood falls steeply where L0 cuts into the data, and where the cosmic
# DM nears a localised burst's own.
_TARGET_ACCEPTANCE = 0.95
# In draws: the weight that the metric so far keeps against a new window's covariance.
_METRIC_WEIGHT = 30
# In posterior standard deviations: small enough to be stable, and soon tuned away.
_FIRST_STEP_SIZE = 0.1
# HMC's trajectories last a random time, in posterior standard deviations, since a fixed one can
# return to its start.
_HMC_DURATION = (0.5, 3.5)
# This bounds the cost of a trajectory while the step is still far too small.
_MOST_HMC_STEPS = 256


class Chain(NamedTuple):
    """All that a chain needs in order to go on."""

    key: jax.Array
    state: Any
    step_size: jax.Array
    averaging: Any
    metric: Any


class Draw(NamedTuple):
    """One step's record. `at_wall` marks a trajectory that ended at zero likelihood."""

    point: Any
    n_steps: Any
    diverging: Any
    at_wall: Any
    energy: Any
    acceptance_rate: Any


def schedule(warmup: int, draws: int) -> np.ndarray:
    """Four flags for each step: tune the step, gather the metric, end a window, end warm-up."""
    flags = np.zeros((warmup + draws + MOST_CHUNK_STEPS, 4), dtype=bool)
    flags[:warmup, 0] = True
    flags[:warmup, 1:3] = np.asarray(build_schedule(warmup))
    flags[warmup - 1, 3] = True
    return flags


@jax.jit
def start(
    state: tuple[np.ndarray, float, np.ndarray], covariance: np.ndarray, seed: int, number: int
) -> Chain:
    """Chain `number`, from an unconstrained position with its ln density and gradient."""
    position = state[0]
    metric = mass_matrix_adaptation(is_diagonal_matrix=False)[0](len(position))
    return Chain(
        key=jax.random.fold_in(jax.random.PRNGKey(seed), number),
        state=blackjax.mcmc.hmc.HMCState(*_typed(state)),
        step_size=jnp.asarray(_FIRST_STEP_SIZE, dtype=position.dtype),
        averaging=_typed(dual_averaging_adaptation(_TARGET_ACCEPTANCE)[0](_FIRST_STEP_SIZE)),
        metric=_typed(metric._replace(inverse_mass_matrix=covariance)),
    )


@functools.partial(jax.jit, static_argnames="method")
def advance(
    target: Target, chain: Chain, first: int, count: int, flags: np.ndarray, *, method: str
) -> tuple[Chain, Draw]:
    """Take `count` steps from step `first`. Only the first `count` draws returned are real."""
    move = {"nuts": _nuts_move, "hmc": _hmc_move}[method]

    def step(i: jax.Array, carry: tuple[Chain, Draw]) -> tuple[Chain, Draw]:
        chain, draws = carry
        key = jax.random.fold_in(chain.key, first + i)
        state, info, lowest = move(key, chain, functools.partial(_log_density, target))
        at_wall = jnp.isneginf(lowest)
        draw = Draw(
            point=target.constrain(state.position)[0],
            n_steps=info.num_integration_steps,
            diverging=info.is_divergent & ~at_wall,
            at_wall=at_wall,
            energy=info.energy,
            acceptance_rate=info.acceptance_rate,
        )
        chain = _adapt(chain._replace(state=state), info.acceptance_rate, flags[i])
        return chain, jax.tree.map(lambda column, value: column.at[i].set(value), draws, draw)

    columns = (jnp.zeros(MOST_CHUNK_STEPS, dtype) for dtype in (int, bool, bool, float, float))
    empty = Draw(jnp.zeros((MOST_CHUNK_STEPS, len(target.names))), *columns)
    return jax.lax.fori_loop(0, count, step, (chain, empty))


@functools.partial(jax.jit, static_argnames="method")
def advance_together(
    target: Target, chains: Chain, first: int, count: int, flags: np.ndarray, *, method: str
) -> tuple[Chain, Draw]:
    """The same for chains that are stacked along a first axis."""
    return jax.vmap(lambda x: advance(target, x, first, count, flags, method=method))(chains)


def _log_density(target: Target, position: jax.Array) -> jax.Array:
    point, log_jacobian = target.constrain(position)
    return target.log_like(point) + target.log_prior(point) + log_jacobian


def _nuts_move(key: jax.Array, chain: Chain, log_density: Callable) -> tuple[Any, Any, jax.Array]:
    state, info = blackjax.nuts.build_kernel()(
        key, chain.state, log_density, chain.step_size, chain.metric.inverse_mass_matrix
    )
    ends = info.trajectory_leftmost_state, info.trajectory_rightmost_state
    return state, info, jnp.minimum(ends[0].logdensity, ends[1].logdensity)


def _hmc_move(key: jax.Array, chain: Chain, log_density: Callable) -> tuple[Any, Any, jax.Array]:
    key, duration_key = jax.random.split(key)
    shortest, longest = _HMC_DURATION
    step_size = jnp.maximum(chain.step_size, longest / _MOST_HMC_STEPS)
    duration = jax.random.uniform(duration_key, minval=shortest, maxval=longest)
    steps = jnp.ceil(duration / step_size).astype(int)
    state, info = blackjax.hmc.build_kernel()(
        key, chain.state, log_density, chain.step_size, chain.metric.inverse_mass_matrix, steps
    )
    return state, info, info.proposal.logdensity


def _adapt(chain: Chain, acceptance_rate: jax.Array, flags: Any) -> Chain:
    tune, gather, end_window, end_warmup = flags
    restart, update_averaging, averaged = dual_averaging_adaptation(_TARGET_ACCEPTANCE)
    _, update_metric, finish_metric = mass_matrix_adaptation(is_diagonal_matrix=False)
    averaging = _select(tune, update_averaging(chain.averaging, acceptance_rate), chain.averaging)
    metric = _select(gather, update_metric(chain.metric, chain.state.position), chain.metric)
    averaging = _select(end_window, restart(averaged(averaging)), averaging)
    window = metric.wc_state
    pooled = window.m2 + _METRIC_WEIGHT * metric.inverse_mass_matrix
    pooled = (pooled + pooled.T) / (2 * (window.sample_size - 1 + _METRIC_WEIGHT))
    metric = _select(end_window, finish_metric(metric)._replace(inverse_mass_matrix=pooled), metric)
    step_size = jnp.where(end_warmup, averaged(averaging), jnp.exp(averaging.log_step_size))
    step_size = jnp.where(tune, step_size, chain.step_size)
    return chain._replace(step_size=step_size, averaging=averaging, metric=metric)


def _select(flag: jax.Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(flag, a, b).astype(b.dtype), new, old)


def _typed(tree: Any) -> Any:
    """Without weak types, which a step would change, and so force a second compilation."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=jnp.result_type(leaf)), tree)
