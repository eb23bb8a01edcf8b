"""The event rate of Luo et al. (2020, MNRAS 494, 665), and why our slope is shallower.

    python examples/rate_2020.py FOLDER/frb_cat.txt

frb_cat.txt and tel_svy.txt, side by side, are from https://github.com/RuiLuoAstro/frblf_erd.
"""

import sys

import jax
import numpy as np
from numpyro.distributions import Uniform
from scipy import optimize

import frbjax
from frbjax import Likelihood, Model, Schechter
from frbjax.parts import LogNormalWidth, Redshift
from frbjax.studies.forecast import rate_above

jax.config.update("jax_enable_x64", True)

bursts = frbjax.read_catalogue(sys.argv[1], dm_model="ymw16")
bursts = bursts.without(bursts["survey"] == "UMT2", "its survey has no exposure", "survey")


def population(alpha, log10_l_star, log10_rate, log10_width, sigma, time_dilation=True):
    return Model(
        luminosity=Schechter(
            alpha=alpha, log10_l_star=log10_l_star, log10_l0=40, log10_rate=log10_rate
        ),
        redshift=Redshift(time_dilation=time_dilation),
        width=LogNormalWidth(log10_median=log10_width, sigma=sigma),
    )


priors = [Uniform(-3, 1), Uniform(42, 47), Uniform(-1, 6), Uniform(-1, 1), Uniform(0.1, 0.9)]
result = frbjax.fit(bursts, population(*priors), sampler="nuts")
derived = {
    "alpha": result.draws["alpha"],
    "L* / 1e44 erg/s": 10 ** (result.draws["log10_l_star"] - 44),
    "phi* / Gpc^-3 yr^-1": 10 ** result.draws["log10_rate"],
    "rate above 1e43 erg/s": rate_above(result, 43),
}
print(result)
for name, values in derived.items():
    print(f"{name}: median and 95% limits", np.quantile(values, [0.5, 0.025, 0.975]).round(2))

# The authors' conventions, one after the other. as_published exists only for the 2018 model, so
# its effect is taken from there, as the difference that it makes to the same bursts.
default, published = (Likelihood(bursts, Model(as_published=flag)) for flag in (False, True))


@jax.jit
@jax.value_and_grad
def cost(point, undilated_shape, as_published):
    model = population(*point)
    lf, likelihood = model.luminosity, Likelihood(bursts, model)
    undilated = Likelihood(bursts, population(*point, time_dilation=False))
    change = undilated.pointwise(lf).sum() - likelihood.pointwise(lf).sum()
    shape = lf.replace(log10_rate=None)
    conventions = published(shape) - default(shape)
    return -likelihood(lf) - undilated_shape * change - as_published * conventions


start = np.array([row["best"] for row in result.summary["parameters"].values()])
steps = {"ours": (0, 0), "dilation in counts only": (1, 0), "and as published": (1, 1)}
peaks = {}
for name, switches in steps.items():
    bounds = [(float(prior.low), float(prior.high)) for prior in priors]
    peaks[name] = optimize.minimize(cost, start, switches, jac=True, bounds=bounds).x
    print(f"Peak, {name}:", peaks[name].round(2))
