"""The detected population over redshift and DM."""

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.factors.forward import OneSurvey
from frbjax.factors.found import log_found, log_mu
from frbjax.factors.repetition import Repetition

# Enough for a figure's contours.
_DM_NODES = 64


@jax.jit
def detections(survey: OneSurvey, z: Array, dm: Array) -> Array:
    """V(z) p(DM_E | z) B_found(z, DM), as [z, DM_E]. In a drift scan it counts sources."""
    forward, model, z, dm = survey.forward(), survey.model, z[:, None], dm[None, :]
    selection, total = forward.selection, dm + forward.selection.telescope.foreground
    logs = log_found(forward, model.luminosity, z, total)
    if model.repeaters is not None:
        repetition = Repetition.of(model.repeaters)
        seen = repetition.seen_at_all(log_mu(forward, model, z, total, logs))
        logs += repetition.with_one_offs(seen)
    share = selection.share_found(total) * selection.share_searched(z, selection.smeared(total))
    dispersion = jax.lax.map(lambda at: forward.dispersion.density(dm[0], at, _DM_NODES), z)
    return forward.population.density(z) * dispersion * share * jnp.exp(logs)
