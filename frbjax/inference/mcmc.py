"""Running several NUTS or HMC chains, and judging them."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from frbjax.inference import hamiltonian, starting
from frbjax.inference.diagnostics import ess_and_rhat
from frbjax.inference.hamiltonian import MOST_CHUNK_STEPS, Chain, Draw
from frbjax.inference.problem import Problem
from frbjax.inference.run import MIN_ESS, Progress, Run

_MOST_RHAT = 1.01
_CHUNK_SECONDS = 1.0


def sample(
    problem: Problem,
    seed: int,
    progress: Progress,
    *,
    method: str,
    draws: int,
    warmup: int,
    chains: int,
) -> Run:
    """Run `chains` chains of `method`."""
    progress("Finding the peak", 0, None)
    starts, covariance = starting.starts(problem, seed, chains)
    progress("Compiling", 0, None)
    states = [hamiltonian.start(each, covariance, seed, i) for i, each in enumerate(starts)]
    record = _run_chains(problem, states, method, warmup, draws, progress)
    kept = Draw(*(column[:, warmup:] for column in record))
    progress("Diagnostics", 0, None)
    ess, tail_ess, rhat = ess_and_rhat(kept.point)
    divergences = int(kept.diverging.sum())
    return Run(
        points=kept.point,
        ess=ess,
        rhat=rhat,
        likelihood_calls=int(record.n_steps.sum()),
        failures=_failures(problem.names, np.minimum(ess, tail_ess), rhat, divergences),
        diagnostics={
            "divergences": divergences,
            "wall_hits": int(kept.at_wall.sum()),
            "min_tail_ess": float(tail_ess.min()),
            "acceptance_rate": float(kept.acceptance_rate.mean()),
        },
        sample_stats={name: value for name, value in kept._asdict().items() if name != "point"},
    )


def _run_chains(
    problem: Problem, chains: list[Chain], method: str, warmup: int, draws: int, progress: Progress
) -> Draw:
    """Every step's record, as [chain, step]. Short chunks let progress and Ctrl-C through."""
    flags = hamiltonian.schedule(warmup, draws)
    problem = jax.device_put(problem)
    # Compile here, or each thread would.
    hamiltonian.advance(problem, chains[0], 0, 0, flags[:MOST_CHUNK_STEPS], method=method)

    def run_chunk(chain: Chain, first: int, count: int) -> tuple[Chain, Draw]:
        window = flags[first : first + MOST_CHUNK_STEPS]
        with jax.enable_x64(True):  # The caller's setting does not reach other threads.
            chain, record = hamiltonian.advance(problem, chain, first, count, window, method=method)
        return chain, Draw(*(np.asarray(column)[:count] for column in record))

    chunks, done, count = [], 0, 1
    # Compiled code releases the GIL, and in threads no chain waits on another's long trajectory.
    with ThreadPoolExecutor(min(len(chains), os.cpu_count() or 1)) as pool:
        while done < warmup + draws:
            stage, offset, total = (
                ("Warming up", 0, warmup) if done < warmup else ("Sampling", warmup, draws)
            )
            count = min(count, offset + total - done)
            began = time.perf_counter()
            results = list(pool.map(run_chunk, chains, [done] * len(chains), [count] * len(chains)))
            chains = [chain for chain, _ in results]
            chunks.append(jax.tree.map(lambda *rows: np.stack(rows), *(r for _, r in results)))
            done += count
            progress(stage, done - offset, total)
            growth = min(4.0, _CHUNK_SECONDS / (time.perf_counter() - began))
            count = int(np.clip(count * growth, 1, MOST_CHUNK_STEPS))
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *chunks)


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
