"""What an edge of φ, or an error on every flux, adds to a value for 1,000 bursts."""

from typing import Any

import numpy as np
from numpyro.distributions import Uniform

import frbjax
from benchmarks.general_model import MODELS, TRUTH
from benchmarks.timing import Job, compiled_loop, medians
from frbjax import parts
from frbjax.parts.parameters import free_parameters, with_parameters


def run(repeats: int) -> dict[str, Any]:
    """Half of the bursts are localised.

    The models are the paper's, and the eight-parameter one with an S/N or a flux, and with a low L0
    or a high.
    """
    eight = frbjax.read_model(MODELS / "eight_parameters.toml").replace(use_errors=True)
    flux = eight.replace(
        observable="flux", width=parts.ObservedWidth(), luminosity=parts.Schechter()
    )
    paper = frbjax.Model(use_redshifts=True, use_errors=True)
    return {"only φ free": _ratios(paper, 44.4, 5.4, repeats)} | {
        f"{model.observable}, L0 {below} dex under the knee": _ratios(model, knee, below, repeats)
        for model, knee in ((eight, 41.4), (flux, 44.4))
        for below in (4.4, 7.0)
    }


def _ratios(model: frbjax.Model, knee: float, below: float, repeats: int) -> dict[str, float]:
    shared = {"alpha": -1.5, "log10_l_star": knee, "log10_l0": knee - below}
    schechter = parts.Schechter(**shared)
    edges = (knee - below, *(knee + np.arange(-3, 2.1)))
    functions = {
        "schechter": schechter,
        "broken power law": parts.BrokenPowerLaw(alpha_bright=-3.5, **shared),
        "six bins": parts.Binned(edges=edges, log10_phi=(2, 1.2, 0.7, 0.2, -1, -3)),
    }
    jobs = {name: _job(model.replace(luminosity=phi)) for name, phi in functions.items()}
    if model.observable == "flux":
        jobs["errors"] = _job(model.replace(luminosity=schechter), brightness_error=0.2)
    seconds = medians(jobs, repeats)
    plain = seconds.pop("schechter")
    return {"schechter_seconds": plain} | {name: x / plain for name, x in seconds.items()}


def _job(model: frbjax.Model, **errors: float) -> Job:
    """With one parameter of φ free, beside any that the model frees."""
    own = "log10_phi_1" if isinstance(model.luminosity, parts.Binned) else "alpha"
    truth = {name: TRUTH[name] for name in free_parameters(model)}
    mock = frbjax.simulate(with_parameters(model, truth), 1000, localised=0.5, **errors)
    posterior = frbjax.Posterior(mock, with_parameters(model, {own: Uniform(-3, 3)}))
    point = np.array([truth.get(name, -1.5) for name in posterior.names])
    return compiled_loop(lambda x, target: target.log_like(x), point, posterior._target, calls=20)
