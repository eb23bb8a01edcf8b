"""Running several NUTS or HMC chains, and judging them."""

import contextlib
import math
import operator
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from frbjax.numerics import device
from frbjax.numerics.arrays import joined, padded, rows
from frbjax.numerics.batching import stack_trees
from frbjax.progress import Progress
from frbjax.samplers import hamiltonian, starting
from frbjax.samplers.diagnostics import ess_and_rhat
from frbjax.samplers.hamiltonian import MOST_CHUNK_STEPS, Chain, Draw
from frbjax.samplers.problem import Problem
from frbjax.samplers.run import Run, too_few_draws
from frbjax.samplers.target import Target

# The limit that Vehtari et al. (2021) advise.
_MOST_RHAT = 1.01
# So that progress and Ctrl-C feel prompt. Several processes take a fixed number of steps instead.
_CHUNK_SECONDS = 1.0
_SHARED_CHUNK_STEPS = 25
# By how many roundings two sums of one ln density may differ, as they do on a GPU.
_ROUNDINGS = 1000


def sample(
    problem: Problem, progress: Progress, *, method: str, draws: int, warmup: int, chains: int
) -> Run:
    """Run `chains` chains of `method`."""
    starts = starting.starts(problem, chains)
    progress("Compiling", 0, None)
    states = [hamiltonian.start(*each, problem.seed, i) for i, each in enumerate(starts)]
    record = _run_chains(problem, states, method, (warmup, draws), progress)
    kept = Draw(*(column[:, warmup:] for column in record))
    progress("Diagnostics", 0, None)
    ess, tail_ess, rhat = ess_and_rhat(kept.point)
    divergences = int(kept.diverging.sum())
    failures = _failures(problem.target.names, np.minimum(ess, tail_ess), rhat, divergences)
    return Run(
        points=kept.point,
        ess=ess,
        rhat=rhat,
        likelihood_calls=int(record.n_steps.sum()),
        failures=failures + _missed_peaks(problem, kept.point),
        diagnostics={
            "divergences": divergences,
            "wall_hits": int(kept.at_wall.sum()),
            "min_tail_ess": float(tail_ess.min()),
            "acceptance_rate": float(kept.acceptance_rate.mean()),
        },
        sample_stats={name: value for name, value in kept._asdict().items() if name != "point"},
    )


def _missed_peaks(problem: Problem, points: np.ndarray) -> tuple[str, ...]:
    """Chains that agree may still all have left a peak, or be stuck on each in the wrong number."""
    landscape = problem.landscape
    positions = problem.unbounded.positions(points.reshape(-1, points.shape[-1]))
    for peak, share in zip(landscape.peaks, landscape.shares, strict=True):
        if share > starting.SLIGHT_SHARE and not peak.holds(positions).any():
            values = problem.unbounded.points(peak.position[None])[0]
            place = zip(problem.target.names, values, strict=True)
            return (
                f"No chain visited the peak at {', '.join(f'{x} = {y:.3g}' for x, y in place)}, "
                f"which holds roughly {share:.0%} of the posterior. Use the importance or nss "
                "sampler.",
            )
    return ()


def _run_chains(
    problem: Problem, chains: list[Chain], method: str, steps: tuple[int, int], progress: Progress
) -> Draw:
    """Every step's record, as [chain, step]. Short chunks let progress and Ctrl-C through."""
    warmup, draws = steps
    target, checkpoints = problem.target.placed(), problem.checkpoints
    chains = jax.device_get(chains)
    chunks: list[Draw] = []
    saved = checkpoints.resume((method, steps, len(chains)), (chains, Draw(*range(6))))
    if saved and all(_still_holds(problem, chain) for chain in saved[0]):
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


def _still_holds(problem: Problem, chain: Chain) -> bool:
    """Whether a saved chain's density is this problem's: the code of a user's part may change."""
    saved = chain.state.logdensity
    now = starting.state_at(problem, chain.state.position)[1]
    return bool(abs(now - saved) <= _ROUNDINGS * np.finfo(saved.dtype).eps * (1 + abs(saved)))


@contextlib.contextmanager
def _stepper(
    target: Target, chains: list[Chain], method: str, flags: np.ndarray
) -> Iterator[Callable[[list[Chain], int, int], tuple[list[Chain], Draw]]]:
    """Yield a function that takes every chain some steps further."""

    @device.with_present_settings
    def run(function: Callable, chain: Chain, first: int, count: int) -> tuple[Chain, Draw]:
        window = flags[first : first + MOST_CHUNK_STEPS]
        return jax.device_get(function(target, chain, first, count, window, method=method))

    def batched(chains: list[Chain], first: int, count: int) -> tuple[list[Chain], Draw]:
        size = device.points_within_memory(target.likelihood.bytes_per_point, len(chains))
        # The last batch is filled with copies, so that all share one compilation.
        filled = padded(stack_trees(chains), size * math.ceil(len(chains) / size))
        batches = [
            run(hamiltonian.advance_together, rows(filled, slice(at, at + size)), first, count)
            for at in range(0, len(chains), size)
        ]
        whole, record = rows(joined(batches), slice(len(chains)))
        return [jax.tree.map(operator.itemgetter(i), whole) for i in range(len(chains))], record

    if not device.on_cpu():
        yield batched
        return
    # Compile here, or each thread would.
    run(hamiltonian.advance, chains[0], 0, 0)
    # Compiled code releases the GIL, and in threads no chain waits on another's long trajectory.
    with ThreadPoolExecutor(
        1 if target.likelihood.is_split else min(len(chains), device.cores())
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
            "posterior. Raise warmup, narrow the priors, or use the importance sampler."
        )
    # Negated, so that the NaN of a chain that never moved fails too.
    if not rhat.max() <= _MOST_RHAT:
        failures.append(
            f"The chains disagree: R-hat for {names[rhat.argmax()]} is {rhat.max():.3f}, over "
            f"{_MOST_RHAT}. Raise warmup and draws, or use the importance sampler."
        )
    if few := too_few_draws(names, ess):
        failures.append(f"The chains are too short: {few}. Raise draws.")
    return tuple(failures)
