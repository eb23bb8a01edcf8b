"""The paper's posterior, sampled by emcee."""

import emcee
import jax
import numpy as np

import frbjax

jax.config.update("jax_enable_x64", True)

posterior = frbjax.Posterior(frbjax.luo2018(), frbjax.Model())
start = np.random.default_rng(0).normal([-1.5, 44.2, 39], 0.05, (32, len(posterior.names)))

# emcee hands log_prob a dict when it is given the parameters' names.
sampler = emcee.EnsembleSampler(
    *start.shape, posterior.log_prob, parameter_names=list(posterior.names)
)
sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), 1200)

draws = dict(zip(posterior.names, sampler.get_chain(discard=200, flat=True).T, strict=True))
for name, values in draws.items():
    print(name, np.quantile(values, [0.16, 0.5, 0.84]).round(2))
