"""The factors of a model, for tests that sum them directly."""

import jax
import jax.numpy as jnp

from frbjax.factors.dispersion import dispersion_of
from frbjax.factors.population import Population


def volume_and_dimming(model, z):
    def both():
        population = Population.of(model)
        return population.density(z), population.log10_dimming(z)

    return jax.jit(both)()


def dm_density(model, dm, z, nodes=128):
    dm, z = jnp.broadcast_arrays(jnp.asarray(dm, float), jnp.asarray(z, float))
    return jax.jit(lambda: jnp.exp(dispersion_of(model).log_density(dm, z, nodes)))()
