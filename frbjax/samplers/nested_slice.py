"""Nested slice sampling, by BlackJAX. Each step replaces many live points in one batch."""

import functools
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logsumexp

from frbjax.progress import Progress
from frbjax.samplers import evaluation
from frbjax.samplers.priors import require_quantiles
from frbjax.samplers.problem import Problem
from frbjax.samplers.run import EQUAL_WEIGHT_DRAWS, MIN_ESS, Run, resample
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
    state, calls, done = _start(target, seed, live_points), live_points, False
    while not done and len(dead) < _MOST_STEPS:
        state, outcome = step(target, state, seed, len(dead), replaced)
        particles, used, done = jax.device_get(outcome)
        dead.append(particles)
        calls += int(used)
    live = jax.device_get(state.particles)
    units, log_like = (
        np.concatenate([getattr(each, key) for each in (*dead, live)]).astype(float)
        for key in ("position", "loglikelihood")
    )
    order = np.argsort(log_like, kind="stable")
    # As a batch dies, the live points dwindle; so too at the very end.
    counts = np.concatenate([np.tile(np.arange(replaced), len(dead)), np.arange(live_points)])
    weights, log_evidence, error = _weigh(log_like[order], live_points - counts)
    chosen = order[resample(weights, EQUAL_WEIGHT_DRAWS, np.random.default_rng(seed))]
    ess = float(1 / (weights**2).sum())
    failures = [] if done else ["Nested sampling ran out of steps. Narrow the priors, or use nuts."]
    if not ess >= MIN_ESS:
        failures.append(
            f"The effective sample size is {ess:.0f}, under {MIN_ESS}. Raise live_points."
        )
    return Run(
        points=evaluation.from_unit(target, units[chosen])[None],
        ess=np.full(len(target.names), ess),
        likelihood_calls=calls,
        log_evidence=log_evidence,
        log_evidence_error=error,
        failures=tuple(failures),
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


def _algorithm(target: Target, replaced: int) -> Any:
    def log_prior(unit: jax.Array) -> jax.Array:
        return jnp.where(jnp.all((unit > 0) & (unit < 1)), 0.0, -jnp.inf)

    def log_like(unit: jax.Array) -> jax.Array:
        return target.floored_log_like(jnp.clip(unit, 1e-7, 1 - 1e-7))

    steps = max(_SLICES_PER_PARAMETER * len(target.names), 5)
    return blackjax.nss(log_prior, log_like, num_inner_steps=steps, num_delete=replaced)


@functools.partial(jax.jit, static_argnames="count")
def _start(target: Target, seed: int, count: int) -> Any:
    units = jax.random.uniform(jax.random.key(seed), (count, len(target.names)), minval=1e-7)
    state = _algorithm(target, 1).init(units)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=jnp.result_type(leaf)), state)


@functools.partial(jax.jit, static_argnames="replaced")
def step(target: Target, state: Any, seed: int, number: int, replaced: int) -> tuple[Any, Any]:
    """The next state; and the points that died, the calls made, and whether that is enough."""
    key = jax.random.fold_in(jax.random.key(seed), number + 1)
    state, info = _algorithm(target, replaced).step(key, state)
    # Each slice also tries the two ends at which its stepping out stops.
    calls = jnp.sum(info.update_info.num_expansions + info.update_info.num_shrink + 2)
    done = state.integrator.logZ_live - state.integrator.logZ < _LOG_REMAINDER
    return state, (info.particles, calls, done)
