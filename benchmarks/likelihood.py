"""One likelihood call on the paper's 33 bursts, beside SciPy and beside the bare arithmetic."""

from dataclasses import asdict, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import frbjax
from benchmarks import quadrature
from benchmarks.timing import Job, compiled_loop, measure, stopwatch

# A numerator and a normalisation for each of 33 bursts, on 538 cells of 0.025 dex.
FLOOR_SHAPE = (66, 538)
POINT: dict[str, Any] = {"alpha": -1.57, "log10_l_star": 44.31, "log10_l0": 39.0}
BATCH = 256


def floor(log_density: jax.Array, kernel: jax.Array) -> jax.Array:
    """The arithmetic of a dense contraction, with no physics and no guards."""
    return jnp.log(kernel @ jnp.exp(log_density)).sum()


def value(point: dict[str, Any], likelihood: frbjax.Likelihood) -> jax.Array:
    return likelihood(frbjax.Schechter(**point))


def floor_job(calls: int) -> Job:
    random = np.random.default_rng(0)
    log_density, kernel = random.normal(size=FLOOR_SHAPE[1]), random.uniform(size=FLOOR_SHAPE)
    return compiled_loop(floor, log_density, kernel, calls=calls)


def single_jobs(likelihood: frbjax.Likelihood, calls: int) -> dict[str, Job]:
    """A value, and a value with its gradient."""
    functions = {"value": value, "value_and_gradient": jax.value_and_grad(value)}
    return {name: compiled_loop(f, POINT, likelihood, calls=calls) for name, f in functions.items()}


def batched_job(likelihood: frbjax.Likelihood, calls: int, batch: int = BATCH) -> dict[str, Job]:
    """A value as one of a batch of points."""
    points = {name: x - np.linspace(0, 0.1, batch) for name, x in POINT.items()}
    loops = max(calls // batch, 1)
    batched = compiled_loop(jax.vmap(value, (0, None)), points, likelihood, calls=loops)
    return {"batched": replace(batched, calls=loops * batch)}


def jobs_of(likelihood: frbjax.Likelihood, calls: int) -> dict[str, Job]:
    return single_jobs(likelihood, calls) | batched_job(likelihood, calls)


def run(*, calls: int, repeats: int) -> dict[str, Any]:
    """Time each method at the paper's best fit, and record how well the values agree."""
    bursts = frbjax.luo2018()
    with stopwatch() as building:
        likelihood = jax.block_until_ready(frbjax.Likelihood(bursts))
    # SciPy is asked for no more than the accuracy that frbjax is tested to.
    setting = quadrature.Setting(**POINT, tolerance=5e-3)
    jobs = {"floor": floor_job(calls), **jobs_of(likelihood, calls)}
    with jax.enable_x64(False):
        single = frbjax.Likelihood(bursts)
        jobs |= {f"{name}, float32": job for name, job in jobs_of(single, calls).items()}
        in_float32 = float(value(POINT, single))
    jobs["scipy"] = Job(lambda: quadrature.pointwise(bursts, setting).sum())
    timings = measure(jobs, repeats)
    median = {name: timing.median for name, timing in timings.items()}
    return {
        "seconds_per_call": {name: asdict(timing) for name, timing in timings.items()},
        "compile_seconds": {"building": building["compile_seconds"]}
        | {name: job.compile_seconds for name, job in jobs.items()},
        "ratios": {
            "value / floor": median["value"] / median["floor"],
            "value_and_gradient / value": median["value_and_gradient"] / median["value"],
            "scipy / value": median["scipy"] / median["value"],
        },
        "log_like": {
            "frbjax": float(value(POINT, likelihood)),
            "frbjax, float32": in_float32,
            "scipy": float(quadrature.pointwise(bursts, setting).sum()),
        },
    }
