"""The general model with more than φ free, beside a NumPy z–DM grid."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
from numpyro.distributions import Uniform

import frbjax
from benchmarks import numpy_grid
from benchmarks.timing import Job, compiled_loop, medians
from frbjax import parts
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
# The timed problem has the medians of these surveys' rows, where the reader takes their means.
_TIMED_SURVEYS = {
    "parkes_mb_class_I_and_II": {"snr_threshold": 10.0},
    "CRAFT_ICS_892": {"frequency": 864.5, "sampling_time": 1.182, "max_dm": 1038.824489318417},
    "CRAFT_ICS_1300": {"frequency": 1271.5, "sampling_time": 1.182, "max_dm": 3446.168143729035},
}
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


def h0_bursts(zdm: Path) -> frbjax.Catalogue:
    """The H0 example's bursts, from a folder of zdm's survey files with their beams in beams/.

    They have no gains and no greatest width, which the paper and the NumPy grid do without.
    """
    bursts = frbjax.read_catalogue(*(zdm / f"{x}.ecsv" for x in _ZDM_SURVEYS), beams=zdm / "beams")
    surveys = {k: v.replace(max_width=None, wide_bursts=None) for k, v in bursts.surveys.items()}
    return bursts._amended({"beam_gain": np.full(len(bursts), np.nan)}, surveys=surveys)


def unscattered_h0_model() -> frbjax.Model:
    """Like the H0 example's, with broad widths that stand in for scattering.

    It is written out so that timings stay comparable when the example changes.
    """
    return frbjax.Model(
        observable="snr",
        spectral_index=0,
        rate_spectral_index=-0.99,
        reference_frequency=1300,
        cosmology=parts.Cosmology(h0=Uniform(35, 120), omega_b_h2=0.02242),
        luminosity=parts.Schechter(
            alpha=Uniform(-3, -1),
            log10_l_star=Uniform(40, 44),
            log10_l0=30,
            log10_rate=Uniform(-2, 7),
        ),
        redshift=parts.Redshift(sfr_index=Uniform(-1, 4), time_dilation=True, max=5),
        igm=parts.MacquartIGM(feedback=0.32),
        host=parts.LogNormalHost(log10_median=Uniform(1, 3), sigma=Uniform(0.1, 1.5)),
        source=parts.Source(max_dm=0),
        galaxy=parts.Galaxy(halo=50),
        width=parts.LogNormalWidth(log10_median=0.74, sigma=0.39),
    )


def h0_case(zdm: Path | None) -> tuple[frbjax.Catalogue, frbjax.Model]:
    """The H0 problem that is timed, or without zdm's files a mock of its size."""
    if zdm is None:
        return eight_parameter_case(91)
    bursts = h0_bursts(zdm)
    surveys = {name: bursts.surveys[name].replace(**x) for name, x in _TIMED_SURVEYS.items()}
    return prepare(bursts._amended(surveys=surveys), unscattered_h0_model())[:2]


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
    """With no burst localised. It is compared with a `Likelihood`, which has far more nodes."""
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
