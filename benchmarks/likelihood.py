"""One likelihood call on the paper's 33 bursts, beside SciPy and beside the bare arithmetic."""

from dataclasses import asdict
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import frbjax
from benchmarks import quadrature
from benchmarks.timing import Job, compiled_loop, measure

# A numerator and a normalisation for each of 33 bursts, on 538 cells of 0.025 dex.
FLOOR_SHAPE = (66, 538)


def floor(log_density: jax.Array, kernel: jax.Array) -> jax.Array:
    """The arithmetic of a dense contraction, with no physics and no guards."""
    return jnp.log(kernel @ jnp.exp(log_density)).sum()


def value(point: dict[str, Any], likelihood: frbjax.Likelihood) -> jax.Array:
    return likelihood(frbjax.Schechter(**point))


def run(*, calls: int, repeats: int) -> dict[str, Any]:
    """Time the four methods at the paper's best fit, and record how well the two values agree."""
    bursts = frbjax.luo2018()
    likelihood = frbjax.Likelihood(bursts, frbjax.Model())
    point: dict[str, Any] = {"alpha": -1.57, "log10_l_star": 44.31, "log10_l0": 39.0}
    # SciPy is asked for no more than the accuracy that frbjax is tested to.
    setting = quadrature.Setting(**point, tolerance=5e-3)
    random = np.random.default_rng(0)
    log_density, kernel = random.normal(size=FLOOR_SHAPE[1]), random.uniform(size=FLOOR_SHAPE)
    jobs = {
        "floor": compiled_loop(floor, log_density, kernel, calls=calls),
        "value": compiled_loop(value, point, likelihood, calls=calls),
        "value_and_gradient": compiled_loop(
            jax.value_and_grad(value), point, likelihood, calls=calls
        ),
        "scipy": Job(lambda: quadrature.pointwise(bursts, setting).sum()),
    }
    timings = measure(jobs, repeats)
    median = {name: timing.median for name, timing in timings.items()}
    return {
        "seconds_per_call": {name: asdict(timing) for name, timing in timings.items()},
        "ratios": {
            "value / floor": median["value"] / median["floor"],
            "value_and_gradient / value": median["value_and_gradient"] / median["value"],
            "scipy / value": median["scipy"] / median["value"],
        },
        "log_like": {
            "frbjax": float(value(point, likelihood)),
            "scipy": float(quadrature.pointwise(bursts, setting).sum()),
        },
    }
