"""B_found on any sight line, by plain quadrature.

The likelihood finds the same by its own tables. The simulator does without them, so that mocks
of repeaters test those tables.
"""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from frbjax.factors.forward import ForwardModel
from frbjax.factors.survival import Survival, log_integral_above
from frbjax.numerics.quadrature import gauss_hermite
from frbjax.parts import LuminosityFunction, Model

# Each leaves it right to 0.1%, unless an edge of φ cuts through widths that no beam smooths.
_WIDTH_NODES, _BEAM_NODES = 8, 16


def log_found(
    forward: ForwardModel, luminosity: LuminosityFunction, z: Array, total_dm: Array
) -> Array:
    """ln of φ above a survey's threshold, averaged over its beam and the widths that it searches.

    `z` and `total_dm` are of one rank, and broadcast.
    """
    selection, beam = forward.selection, forward.selection.beam
    deviates, shares = gauss_hermite(_WIDTH_NODES if selection.observable.varies_in_width else 1)
    deviates, shares = (x.reshape(*(1,) * z.ndim, -1) for x in (deviates, shares))
    z, smeared = z[..., None], selection.smeared(total_dm)[..., None]
    least = selection.searched_widths(deviates, z, smeared)[0]
    least += selection.log10_survey_threshold + forward.population.log10_dimming(z)
    survival = Survival.of(luminosity, jnp.max(least) + beam.depth)
    losses, weights = beam.losses_at(total_dm, _BEAM_NODES)
    logs = survival.above(least[..., None] + losses.reshape(*(1,) * least.ndim, -1))
    return logsumexp(logs, axis=(-2, -1), b=shares[..., None] * weights[..., None, :])


def log_mu(forward: ForwardModel, model: Model, z: Array, total_dm: Array, found: Array) -> Array:
    """ln of the bursts that a drift scan finds of a source of unit rate, from `log_found`."""
    assert model.repeaters is not None
    log_reference = log_integral_above(model.luminosity, model.repeaters.log10_reference)
    return found + forward.log_days_searched(z, total_dm) - log_reference
