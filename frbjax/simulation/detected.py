"""Drawing from the detected population.

Plain rejection keeps almost nothing of a steep luminosity function. Here redshift and beam loss
are cut into cells, and each cell is proposed in proportion to an upper bound on its detections.
A proposal is kept with the ratio of the true detections to that bound, which is seldom small, and
its luminosity is drawn above its own threshold. The cells set the efficiency, not the result.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.special import exp10
from frbjax.parts import Model
from frbjax.simulation.survival import Survival

_Z_CELLS = 512
_LOCAL_Z = 1e-3
# A millionth of the bursts at L0 lie nearer than where this much less would be detected.
_NEAREST_DEX = 4.0
# Room for a peak of V(z) inside a cell.
_LOG_HEADROOM = 0.01


class Proposals(NamedTuple):
    """Bursts, of which those marked `kept` are independent draws from the detected population."""

    kept: Any
    redshift: Any
    log10_l: Any
    gain: Any
    dm_cosmic: Any
    dm_host: Any
    dm_source: Any
    dm_extragalactic: Any
    brightness: Any


@functools.partial(jax.jit, static_argnames="count")
def propose(key: Array, model: Model, log10_threshold: Array, count: int) -> Proposals:
    """`count` proposals, for a model in which every parameter has a value."""
    keys = jax.random.split(key, 7)
    log_z = _log_redshift_edges(model, log10_threshold)
    start, width, share = model.beam.strata()
    dimming = model.log10_dimming(jnp.exp(log_z))
    survival = Survival.of(model.luminosity, log10_threshold + jnp.max(dimming) + model.beam.depth)

    volume = _log_volume(model, log_z)
    least = log10_threshold + jnp.minimum(dimming[:-1], dimming[1:])[:, None] + start[None, :]
    bound = survival.above(least) + jnp.maximum(volume[:-1], volume[1:])[:, None] + _LOG_HEADROOM
    masses = jnp.exp(bound - jnp.max(bound)) * share[None, :]
    cell = jax.random.choice(keys[0], masses.size, (count,), p=masses.ravel())
    shell, stratum = jnp.unravel_index(cell, masses.shape)

    within = jax.random.uniform(keys[1], (3, count))
    log_redshift = log_z[shell] + within[0] * (log_z[1] - log_z[0])
    z, loss = jnp.exp(log_redshift), start[stratum] + within[1] * width[stratum]
    offset = model.log10_dimming(z) + loss
    actual = survival.above(log10_threshold + offset) + _log_volume(model, log_redshift)
    log10_l = survival.draw(keys[2], log10_threshold + offset)

    cosmic = model.igm.draw(keys[3], model.cosmology, z)
    host, source = model.host.draw(keys[4], z), model.source.draw(keys[5], z)
    return Proposals(
        kept=jnp.log(within[2]) < actual - bound[shell, stratum],
        redshift=z,
        log10_l=log10_l,
        gain=exp10(-loss),
        dm_cosmic=cosmic,
        dm_host=host,
        dm_source=source,
        dm_extragalactic=cosmic + (host + source) / (1 + z),
        brightness=exp10(log10_l - offset),
    )


def _log_redshift_edges(model: Model, log10_threshold: Array) -> Array:
    local = _LOCAL_Z * model.redshift.max
    faintest = log10_threshold + model.log10_dimming(local) + model.beam.depth
    drop = jnp.maximum(faintest - model.luminosity.log10_l0, 0.0) + _NEAREST_DEX
    span = jnp.log(exp10(drop / 2) / _LOCAL_Z)
    return jnp.log(model.redshift.max) - span * np.linspace(1, 0, _Z_CELLS + 1)


def _log_volume(model: Model, log_z: Array) -> Array:
    """ln of the sources per unit ln z."""
    return log_z + jnp.log(model.source_density(jnp.exp(log_z)))
