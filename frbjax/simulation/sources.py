"""Drawing the sources that a drift scan sees, and then their bursts. Nothing here knows h_n.

Nearly all sources are never seen, so one is picked through a burst that was found, and so in
proportion to its rate. Bursts are Poisson, so the others that are found of it are Poisson too,
whatever that one was. The source is kept if that one came first, which keeps each source once.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.forward import ForwardModel, OneSurvey
from frbjax.factors.repetition import Repetition
from frbjax.numerics.special import LN10
from frbjax.simulation.found import log_found, log_mu

# Steps of under 1% in R, across ten decades.
_RATE_CELLS = 4096
# In ln of a source's bursts. One with more is as good as never kept.
_MOST_LOG_MEAN = 18.0


def draw_sources(
    key: Array, survey: OneSurvey, forward: ForwardModel, z: Array, total_dm: Array
) -> tuple[Array, Array, Array]:
    """For bursts that were found: which are their source's first, its count, and its log10 R.

    A source that bursts once has no R.
    """
    model, keys = survey.model, jax.random.split(key, 4)
    assert model.repeaters is not None
    law = Repetition.of(model.repeaters)
    edges = law.span * np.linspace(0, 1, _RATE_CELLS + 1)
    masses = jnp.exp(law.log_bursts((edges[1:] + edges[:-1]) / 2))
    below = jnp.pad(jnp.cumsum(masses), (1, 0)) / jnp.sum(masses)
    log_rate = law.low + jnp.interp(jax.random.uniform(keys[0], z.shape), below, edges)
    repeats = jax.random.uniform(keys[1], z.shape) < model.repeaters.fraction

    found = log_found(forward, model.luminosity, z, total_dm)
    log_mean = log_rate + log_mu(forward, model, z, total_dm, found)
    mean = jnp.where(repeats, jnp.exp(jnp.minimum(log_mean, _MOST_LOG_MEAN)), 0.0)
    count = 1.0 + jax.random.poisson(keys[2], mean)
    is_first = jax.random.uniform(keys[3], z.shape) * count < 1
    return is_first, count, jnp.where(repeats, log_rate / LN10, jnp.nan)
