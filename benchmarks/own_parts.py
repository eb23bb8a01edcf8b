"""A user's part of one method, beside the built-in part that it restates."""

from typing import Any

import jax
from numpyro.distributions import Uniform

import frbjax
from benchmarks import restated_parts
from benchmarks.general_model import TRUTH, eight_parameter_case
from benchmarks.timing import compiled_loop, medians
from frbjax import parts
from frbjax.parts.parameters import with_parameters

# Each parameter's prior runs this far to either side of the point that is timed.
_REACH = 0.05


def run(repeats: int) -> dict[str, Any]:
    """A value with its gradient, with one parameter of the part free."""
    bursts, model = eight_parameter_case(100)
    general = (bursts, with_parameters(model, TRUTH).replace(igm=parts.LogNormalIGM()))
    point = frbjax.Schechter(alpha=-1.5, log10_l_star=44.3, log10_l0=39)
    paper = (frbjax.luo2018(), frbjax.Model(luminosity=point))
    slope, host = vars(point) | {"alpha": _about(-1.5)}, {"log10_median": _about(2), "sigma": 0.5}
    extent = {"max": 5, "time_dilation": True}
    hosts = (parts.LogNormalHost(**host), restated_parts.OwnHost(**host))
    cases = {
        "luminosity": (paper, frbjax.Schechter(**slope), restated_parts.OwnSchechter(**slope)),
        "cosmology": (
            general,
            parts.Cosmology(w0=_about(-1)),
            restated_parts.OwnCosmology(w=_about(-1)),
        ),
        "redshift": (
            general,
            parts.Redshift(sfr_index=_about(1), **extent),
            restated_parts.OwnEvolution(power=_about(1), **extent),
        ),
        "igm": (
            general,
            parts.LogNormalIGM(feedback=_about(0.3)),
            restated_parts.OwnScatter(strength=_about(0.3)),
        ),
        "host": (general, *hosts),
        "host, with the mean IGM and a source": (paper, *hosts),
    }
    return {name: _compared(name.split(",")[0], *case, repeats) for name, case in cases.items()}


def _about(value: float) -> Uniform:
    return Uniform(value - _REACH, value + _REACH)


def _compared(table: str, problem: Any, built_in: Any, own: Any, repeats: int) -> dict[str, Any]:
    (bursts, model), jobs, values = problem, {}, []
    for name, part in (("built-in", built_in), ("own", own)):
        posterior = frbjax.Posterior(bursts, model.replace(**{table: part}))
        target = posterior._target
        point = (target.low + target.high) / 2
        function = jax.value_and_grad(lambda point, target: target.log_like(point))
        calls = 20 if target.likelihood.costly else 5000
        jobs[name] = compiled_loop(function, point, target, calls=calls)
        values.append(posterior.pointwise({posterior.names[0]: point[0]}))
    seconds = medians(jobs, repeats)
    return {
        "seconds_per_call": seconds,
        "compile_seconds": {name: job.compile_seconds for name, job in jobs.items()},
        "own / built-in": seconds["own"] / seconds["built-in"],
        "largest_difference_in_ln_f": abs(values[1] - values[0]).max(),
    }
