"""The general model with stage 1 free, beside a NumPy z–DM grid."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np

import frbjax
from benchmarks import numpy_grid
from benchmarks.timing import Job, compiled_loop, medians
from frbjax.parts.parameters import with_parameters
from frbjax.samplers.target import Target
from frbjax.validation.usable_bursts import prepare

MODELS = Path(__file__).parents[1] / "examples" / "models"
TRUTH = {
    "alpha": -1.23,
    "log10_l_star": 41.41,
    "log10_rate": 3.26,
    "cosmology.h0": 72.23,
    "redshift.sfr_index": 1.02,
    "igm.feedback": 0.42,
    "host.log10_median": 2.01,
    "host.sigma": 0.48,
}
_H0_POINT = TRUTH | {"alpha": -1.9, "log10_rate": 2.3, "host.log10_median": 2.27}
_ZDM_SURVEYS = (
    "parkes_mb_class_I_and_II",
    "CRAFT_class_I_and_II",
    "CRAFT_ICS_892",
    "CRAFT_ICS_1300",
    "CRAFT_ICS_1632",
)
_SIZES = (100, 1_000, 10_000, 100_000)
_BATCH = 4


def eight_parameter_case(
    size: int, localised: float = 0.5
) -> tuple[frbjax.Catalogue, frbjax.Model]:
    """A mock with a share of its bursts localised, and the model that frees eight parameters."""
    model = frbjax.read_model(MODELS / "eight_parameters.toml")
    return prepare(
        frbjax.simulate(with_parameters(model, TRUTH), size, localised=localised), model
    )[:2]


def h0_case(zdm: Path | None) -> tuple[frbjax.Catalogue, frbjax.Model]:
    """The H0 example, or without zdm's files a mock of its size."""
    if zdm is None:
        return eight_parameter_case(91)
    bursts = frbjax.read_catalogue(*(zdm / f"{x}.ecsv" for x in _ZDM_SURVEYS), beams=zdm / "beams")
    return prepare(bursts, frbjax.read_model(MODELS / "h0.toml"))[:2]


def run(zdm: Path | None, repeats: int) -> dict[str, Any]:
    """The H0 case, and then larger mocks."""
    (bursts, model), values = h0_case(zdm), TRUTH if zdm is None else _H0_POINT
    target = frbjax.Posterior(bursts, model)._target
    point = np.array([values[name] for name in target.names])
    fixed = with_parameters(model, dict(zip(target.names, point.tolist(), strict=True)))
    batched = compiled_loop(
        jax.vmap(_value, (0, None)), np.tile(point, (_BATCH, 1)), target, calls=5
    )
    jobs = {
        "value": compiled_loop(_value, point, target, calls=20),
        "value_and_gradient": compiled_loop(jax.value_and_grad(_value), point, target, calls=20),
        "batched": replace(batched, calls=5 * _BATCH),
        "numpy_grid": Job(lambda: numpy_grid.log_like(bursts, fixed)),
    }
    with jax.enable_x64(False):
        single = frbjax.Posterior(bursts, model)._target
        jobs["value_and_gradient, float32"] = compiled_loop(
            jax.value_and_grad(_value), point, single, calls=20
        )
    seconds = medians(jobs, repeats)
    return {
        "catalogue": "mock" if zdm is None else "zdm",
        "seconds_per_call": seconds,
        "compile_seconds": {name: job.compile_seconds for name, job in jobs.items()},
        "numpy_grid / value_and_gradient": seconds["numpy_grid"] / seconds["value_and_gradient"],
        "log_like": {
            "frbjax": float(frbjax.Likelihood(bursts, fixed)(fixed.luminosity)),
            "numpy_grid": numpy_grid.log_like(bursts, fixed)[0],
        },
        "scaling": [_scaled(size, repeats) for size in _SIZES],
    }


def _value(point: jax.Array, target: Target) -> jax.Array:
    return target.log_like(point)


def _scaled(size: int, repeats: int) -> dict[str, Any]:
    """With no burst localised. At fixed values, every burst has a row of its own."""
    bursts, model = eight_parameter_case(size, localised=0)
    posterior, fixed = frbjax.Posterior(bursts, model), with_parameters(model, TRUTH)
    point = np.array([TRUTH[name] for name in posterior.names])
    job = compiled_loop(jax.value_and_grad(_value), point, posterior._target, calls=10)
    one_by_one = frbjax.Likelihood(bursts, fixed).pointwise(fixed.luminosity)
    return {
        "bursts": size,
        "seconds_per_call": medians({"value_and_gradient": job}, repeats),
        "largest_difference_in_ln_f": float(abs(posterior.pointwise(TRUTH) - one_by_one).max()),
    }
