"""The detected population over redshift and DM."""

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.factors.forward import OneSurvey
from frbjax.factors.survival import Survival

# Each is enough for a figure's contours.
_WIDTH_NODES, _BEAM_NODES, _DM_NODES = 8, 16, 64


@jax.jit
def detections(survey: OneSurvey, z: Array, dm: Array) -> Array:
    """V(z) p(DM_E | z) B_found(z, DM), as [z, DM_E]."""
    forward = survey.forward()
    selection, (beam,) = forward.selection, forward.selection.beams
    deviates, shares = selection.observable.widths(_WIDTH_NODES)
    losses, weights = beam.losses(_BEAM_NODES)
    total = dm + selection.telescope.foreground
    least = forward.log10_least_luminosity(
        deviates[None, None, :], z[:, None, None], total[None, :, None]
    )
    survival = Survival.of(survey.model.luminosity, jnp.max(least) + beam.depth)

    def at(item: tuple[Array, Array]) -> Array:
        redshift, thresholds = item
        above = jnp.exp(survival.above(thresholds[..., None] + losses[None, None, :]))
        detected = selection.share_found(total) * ((above @ weights) @ shares)
        dispersion = forward.dispersion.density(dm, redshift[None], _DM_NODES)
        return forward.population.density(redshift) * dispersion * detected

    return jax.lax.map(at, (z, least))
