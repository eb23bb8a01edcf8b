"""How well would 500 localised bursts from ASKAP measure H0? A Fisher forecast."""

import jax
import numpy as np

import frbjax
from frbjax import parts

jax.config.update("jax_enable_x64", True)

TRUTH = {"h0": 70.0, "log10_host_dm": 2.1, "host_sigma": 0.5, "feedback": 0.32}
PLANNED, SIMULATED = 500, 5000


def population(point):
    h0, log10_host_dm, host_sigma, feedback = point
    return frbjax.Model(
        observable="fluence",
        cosmology=parts.Cosmology(h0=h0, omega_b_h2=0.02242),
        luminosity=frbjax.Schechter(alpha=-1.9, log10_l_star=41.5, log10_l0=38),
        igm=parts.MacquartIGM(feedback=feedback),
        host=parts.LogNormalHost(log10_median=log10_host_dm, sigma=host_sigma),
        source=parts.Source(max_dm=0),
    )


def log_like(point):
    model = population(point)
    return frbjax.Likelihood(mock, model)(model.luminosity)


# The curvature of a large mock at the truth, scaled down, is the expected curvature.
truth = np.array(list(TRUTH.values()))
mock = frbjax.simulate(population(truth), SIMULATED, surveys=["ASKAP ICS"], localised=1.0)
fisher = -jax.jit(jax.hessian(log_like))(truth) * PLANNED / SIMULATED
errors = dict(zip(TRUTH, np.sqrt(np.diag(np.linalg.inv(fisher))), strict=True))
for name, error in errors.items():
    print(f"{name} = {TRUTH[name]} +/- {error:.2g}")
