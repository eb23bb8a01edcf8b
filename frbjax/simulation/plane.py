"""The detected population over redshift and DM."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.quadrature import gauss_hermite
from frbjax.parts import Model
from frbjax.parts.instrument import Instrument
from frbjax.simulation.detected import least_luminosity
from frbjax.simulation.survival import Survival


@jax.jit
def detections(model: Model, instrument: Instrument, z: Array, dm: Array) -> Array:
    """V(z) p(DM_E | z) ∫ φ above the threshold, as [z, DM_E], through the model's beam."""
    deviates, shares = gauss_hermite(8) if model.width.modelled else (np.zeros(1), np.ones(1))
    losses, weights = model.beam.losses(16)
    total = dm + instrument.foreground
    least = least_luminosity(
        model, instrument, z[:, None, None], deviates[None, None, :], total[None, :, None]
    )
    survival = Survival.of(model.luminosity, jnp.max(least) + model.beam.depth)

    def at(item: tuple[Array, Array]) -> Array:
        redshift, thresholds = item
        above = jnp.exp(survival.above(thresholds[..., None] + losses[None, None, :]))
        found = instrument.found(total) * ((above @ weights) @ shares)
        return model.source_density(redshift) * model.dm_density(dm, redshift) * found

    return jax.lax.map(at, (z, least))
