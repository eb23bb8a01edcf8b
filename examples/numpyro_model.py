"""The FRB likelihood as one term of a larger NumPyro model.

The slope is shared with a second data set: made-up slopes measured for three repeating sources,
which scatter about the population's.
"""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value

import frbjax

numpyro.enable_x64()

likelihood = frbjax.Likelihood(frbjax.luo2018(), frbjax.Model())


def model(slopes):
    alpha = numpyro.sample("alpha", dist.Uniform(-3, 3))
    log10_l_star = numpyro.sample("log10_l_star", dist.Uniform(40, 47))
    scatter = numpyro.sample("scatter", dist.LogNormal(-1, 0.5))
    lf = frbjax.Schechter(alpha=alpha, log10_l_star=log10_l_star, log10_l0=39.0)
    numpyro.factor("bursts", likelihood(lf))
    numpyro.sample("slopes", dist.Normal(alpha, scatter), obs=slopes)


kernel = NUTS(model, init_strategy=init_to_value(values={"alpha": -1.0, "log10_l_star": 44.0}))
mcmc = MCMC(kernel, num_warmup=500, num_samples=1000, progress_bar=False)
mcmc.run(jax.random.key(0), slopes=np.array([-1.8, -1.4, -1.7]))
mcmc.print_summary()
