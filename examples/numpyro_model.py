"""The FRB posterior as one part of a larger NumPyro model.

The hosts' median DM is shared with a second data set: made-up estimates of the DM of three hosts,
from their Hα emission, which scatter about the population's.
"""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

import frbjax
from frbjax import parts

numpyro.enable_x64()

population = frbjax.Model(
    luminosity=frbjax.Schechter(
        alpha=dist.Uniform(-3, 0), log10_l_star=dist.Uniform(43, 46), log10_l0=39.0
    ),
    host=parts.LogNormalHost(log10_median=dist.Uniform(1, 3), sigma=0.4),
    source=parts.Source(max_dm=0),
)
# Half the usual nodes are enough for these 33 bursts.
posterior = frbjax.Posterior(frbjax.luo2018(), population, resolution=0.5)


def model(log10_host_dms):
    values = posterior.numpyro_model()
    error = numpyro.sample("error", dist.LogNormal(-1.5, 0.3))
    scatter = (0.4**2 + error**2) ** 0.5
    numpyro.sample("hosts", dist.Normal(values["host.log10_median"], scatter), obs=log10_host_dms)


kernel = NUTS(model, init_strategy=init_to_median, dense_mass=True)
mcmc = MCMC(kernel, num_warmup=200, num_samples=400, progress_bar=False)
mcmc.run(jax.random.key(0), log10_host_dms=np.array([1.9, 2.3, 2.1]))
mcmc.print_summary()
