"""Running several NUTS or HMC chains, and judging them."""

import contextlib
import operator
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from frbjax.numerics.batching import stack_trees
from frbjax.progress import Progress
from frbjax.samplers import hamiltonian, starting
from frbjax.samplers.checkpoint import Checkpoints
from frbjax.samplers.diagnostics import ess_and_rhat
from frbjax.samplers.hamiltonian import MOST_CHUNK_STEPS, Chain, Draw
from frbjax.samplers.run import MIN_ESS, Run
from frbjax.samplers.target import Target

# The limit that Vehtari et al. (2021) advise.
_MOST_RHAT = 1.01
# So that progress and Ctrl-C feel prompt. Several processes take a fixed number of steps instead.
_CHUNK_SECONDS = 1.0
_SHARED_CHUNK_STEPS = 25


def sample(
    target: Target,
    seed: int,
    progress: Progress,
    checkpoints: Checkpoints,
    *,
    method: str,
    draws: int,
    warmup: int,
    chains: int,
) -> Run:
    """Run `chains` chains of `method`."""
    progress("Finding the peak", 0, None)
    starts, covariance = starting.starts(target, seed, chains)
    progress("Compiling", 0, None)
    states = [hamiltonian.start(each, covariance, seed, i) for i, each in enumerate(starts)]
    record = _run_chains(target, states, method, (warmup, draws), progress, checkpoints)
    kept = Draw(*(column[:, warmup:] for column in record))
    progress("Diagnostics", 0, None)
    ess, tail_ess, rhat = ess_and_rhat(kept.point)
    divergences = int(kept.diverging.sum())
    return Run(
        points=kept.point,
        ess=ess,
        rhat=rhat,
        likelihood_calls=int(record.n_steps.sum()),
        failures=_failures(target.names, np.minimum(ess, tail_ess), rhat, divergences),
        diagnostics={
            "divergences": divergences,
            "wall_hits": int(kept.at_wall.sum()),
            "min_tail_ess": float(tail_ess.min()),
            "acceptance_rate": float(kept.acceptance_rate.mean()),
        },
        sample_stats={name: value for name, value in kept._asdict().items() if name != "point"},
    )


def _run_chains(
    target: Target,
    chains: list[Chain],
    method: str,
    steps: tuple[int, int],
    progress: Progress,
    checkpoints: Checkpoints,
) -> Draw:
    """Every step's record, as [chain, step]. Short chunks let progress and Ctrl-C through."""
    warmup, draws = steps
    target, chains = target.placed(), jax.device_get(chains)
    chunks: list[Draw] = []
    if saved := checkpoints.resume((chains, method, steps), (chains, Draw(*range(6)))):
        chains, chunks = saved[0], [saved[1]]
    done = chunks[0].energy.shape[1] if chunks else 0
    resumed = f" (resumed at step {done})" if done else ""
    count = 1
    with _stepper(target, chains, method, hamiltonian.schedule(warmup, draws)) as advance:
        while done < warmup + draws:
            stage, offset, total = (
                ("Warming up", 0, warmup) if done < warmup else ("Sampling", warmup, draws)
            )
            count = min(count, offset + total - done)
            began = time.perf_counter()
            chains, record = advance(chains, done, count)
            chunks.append(Draw(*(column[:, :count] for column in record)))
            done += count
            if checkpoints.due:
                chunks = [_joined(chunks)]
                checkpoints.save((chains, chunks[0]))
            progress(stage + resumed, done - offset, total)
            growth = min(4.0, _CHUNK_SECONDS / (time.perf_counter() - began))
            count = int(np.clip(count * growth, 1, MOST_CHUNK_STEPS))
            # Processes must make the same calls, so their clocks cannot choose.
            count = _SHARED_CHUNK_STEPS if target.likelihood.is_split else count
    return _joined(chunks)


def _joined(chunks: list[Draw]) -> Draw:
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *chunks)


def in_one_batch() -> bool:
    """Whether chains run as one batch, which suits a GPU. On a CPU each has a thread."""
    device = jax.config.values["jax_default_device"] or jax.devices()[0]
    return getattr(device, "platform", device) != "cpu"


@contextlib.contextmanager
def _stepper(
    target: Target, chains: list[Chain], method: str, flags: np.ndarray
) -> Iterator[Callable[[list[Chain], int, int], tuple[list[Chain], Draw]]]:
    """Yield a function that takes every chain some steps further."""
    # The caller's settings do not reach other threads.
    x64, device = (jax.config.values[name] for name in ("jax_enable_x64", "jax_default_device"))

    def run(function: Callable, chain: Chain, first: int, count: int) -> tuple[Chain, Draw]:
        window = flags[first : first + MOST_CHUNK_STEPS]
        with jax.enable_x64(x64), jax.default_device(device):
            return jax.device_get(function(target, chain, first, count, window, method=method))

    def batched(chains: list[Chain], first: int, count: int) -> tuple[list[Chain], Draw]:
        whole, record = run(hamiltonian.advance_together, stack_trees(chains), first, count)
        return [jax.tree.map(operator.itemgetter(i), whole) for i in range(len(chains))], record

    if in_one_batch():
        yield batched
        return
    # Compile here, or each thread would.
    run(hamiltonian.advance, chains[0], 0, 0)
    # Compiled code releases the GIL, and in threads no chain waits on another's long trajectory.
    with ThreadPoolExecutor(
        1 if target.likelihood.is_split else min(len(chains), os.cpu_count() or 1)
    ) as pool:

        def threaded(chains: list[Chain], first: int, count: int) -> tuple[list[Chain], Draw]:
            results = list(pool.map(lambda x: run(hamiltonian.advance, x, first, count), chains))
            return [chain for chain, _ in results], stack_trees([record for _, record in results])

        yield threaded


def _failures(
    names: tuple[str, ...], ess: np.ndarray, rhat: np.ndarray, divergences: int
) -> tuple[str, ...]:
    failures = []
    if divergences:
        failures.append(
            f"{divergences} of the trajectories diverged, so the draws may miss part of the "
            "posterior. Raise warmup, narrow the priors, or use the nested sampler."
        )
    # Negated, so that the NaN of a chain that never moved fails too.
    if not rhat.max() <= _MOST_RHAT:
        failures.append(
            f"The chains disagree: R-hat for {names[rhat.argmax()]} is {rhat.max():.3f}, over "
            f"{_MOST_RHAT}. Raise warmup and draws, or use the nested sampler."
        )
    if not ess.min() >= MIN_ESS:
        failures.append(
            f"The effective sample size for {names[ess.argmin()]} is {ess.min():.0f}, under "
            f"{MIN_ESS}. Raise draws."
        )
    return tuple(failures)
