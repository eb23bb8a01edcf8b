"""Nested slice sampling, by BlackJAX. Each step replaces many live points in one batch."""

import functools
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.ns.from_mcmc import update_with_mcmc_take_last
from scipy.special import logsumexp

from frbjax.progress import Progress
from frbjax.samplers import evaluation, lineage, nested_checks
from frbjax.samplers.priors import require_quantiles
from frbjax.samplers.problem import Problem
from frbjax.samplers.run import EQUAL_WEIGHT_DRAWS, Run, resample
from frbjax.samplers.target import Target

# A larger share makes a larger batch, but leaves fewer live points, and so a noisier evidence.
_REPLACED_SHARE = 0.25
# Enough for a new point to forget its start: the paper's ln Z is then right within its error.
_SLICES_PER_PARAMETER = 2
# It stops when the live points hold less than this, as a log, of the evidence. They are then added.
_LOG_REMAINDER = -3.0
# Over 1,000 e-folds of the prior, which no real posterior needs.
_MOST_STEPS = 4000


def sample(problem: Problem, progress: Progress, *, live_points: int) -> Run:
    """The evidence, and draws resampled to equal weight."""
    target, seed = problem.target, problem.seed
    for name, prior in zip(target.names, target.priors, strict=True):
        require_quantiles(name, prior)
    target, replaced = target.placed(), max(1, int(_REPLACED_SHARE * live_points))
    progress("Nested slice sampling", 0, None)
    dead: list[Any] = []
    start_of: dict[bytes, bytes] = {}
    state, calls, done = _start(target, seed, live_points), live_points, False
    while not done and len(dead) < _MOST_STEPS:
        state, outcome = step(target, state, seed, len(dead), replaced)
        particles, (starts, ends), used, done = jax.device_get(outcome)
        start_of.update(zip(map(bytes, ends), map(bytes, starts), strict=True))
        dead.append(particles)
        calls += int(used)
    live = jax.device_get(state.particles)
    units, log_like = (
        np.concatenate([getattr(each, key) for each in (*dead, live)])
        for key in ("position", "loglikelihood")
    )
    order = np.argsort(log_like, kind="stable")
    # As a batch dies, the live points dwindle; so too at the very end.
    counts = np.concatenate([np.tile(np.arange(replaced), len(dead)), np.arange(live_points)])
    weights, log_evidence, error = _weigh(log_like[order].astype(float), live_points - counts)
    chosen, units = resample(weights, EQUAL_WEIGHT_DRAWS, np.random.default_rng(seed)), units[order]
    points, labels = evaluation.from_unit(target, units[chosen]), list(map(bytes, units))
    parents = lineage.parents_of(labels, [start_of.get(label) for label in labels])
    ess = lineage.lineage_ess(points, chosen, weights, parents)
    return Run(
        points=points[None],
        ess=ess,
        likelihood_calls=calls,
        log_evidence=log_evidence,
        log_evidence_error=error,
        failures=nested_checks.failures(target.names, ess, log_like, live_points, finished=done),
    )


def _weigh(log_like: np.ndarray, live: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Weights, ln Z, and its error from the random shrinking of the prior volume."""
    log_volume = -np.cumsum(1 / live)
    log_mass = log_like + log_volume + np.log(np.expm1(1 / live))
    log_evidence = float(logsumexp(log_mass))
    weights = np.exp(log_mass - log_evidence)
    # How much ln Z moves with the log of each step's shrinking, whose deviation is 1/live.
    leverage = 1 - np.cumsum(weights) - np.exp(log_like + log_volume - log_evidence)
    return weights, log_evidence, float(np.linalg.norm(leverage / live))


def _recording_moves(move: Any, *sizes: int) -> Any:
    """BlackJAX's usual update, in which each move also reports where it began and ended."""

    def recorded(key: jax.Array, state: Any, **settings: Any) -> tuple[Any, Any]:
        moved, info = move(key, state, **settings)
        return moved, (info, state.position, moved.position)

    return update_with_mcmc_take_last(recorded, *sizes)


def _algorithm(target: Target, replaced: int) -> Any:
    def log_prior(unit: jax.Array) -> jax.Array:
        return jnp.where(jnp.all((unit > 0) & (unit < 1)), 0.0, -jnp.inf)

    def log_like(unit: jax.Array) -> jax.Array:
        return target.floored_log_like(jnp.clip(unit, 1e-7, 1 - 1e-7))

    steps = max(_SLICES_PER_PARAMETER * len(target.names), 5)
    return blackjax.nss(
        log_prior,
        log_like,
        num_inner_steps=steps,
        num_delete=replaced,
        update_strategy=_recording_moves,
    )


@functools.partial(jax.jit, static_argnames="count")
def _start(target: Target, seed: int, count: int) -> Any:
    units = jax.random.uniform(jax.random.key(seed), (count, len(target.names)), minval=1e-7)
    state = _algorithm(target, 1).init(units)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=jnp.result_type(leaf)), state)


@functools.partial(jax.jit, static_argnames="replaced")
def step(target: Target, state: Any, seed: int, number: int, replaced: int) -> tuple[Any, Any]:
    """The next state; and who died, the new points' moves, the calls, and whether it is over."""
    key = jax.random.fold_in(jax.random.key(seed), number + 1)
    state, info = _algorithm(target, replaced).step(key, state)
    slices, starts, ends = info.update_info
    # Each slice also tries the two ends at which its stepping out stops.
    calls = jnp.sum(slices.num_expansions + slices.num_shrink + 2)
    done = state.integrator.logZ_live - state.integrator.logZ < _LOG_REMAINDER
    return state, (info.particles, (starts[:, 0], ends[:, -1]), calls, done)
