"""Drawing from the detected population.

Plain rejection keeps almost nothing of a steep luminosity function. Here redshift, width and beam
loss are cut into cells, and each cell is proposed in proportion to an upper bound on its
detections. A proposal is kept with the ratio of the true detections to that bound, which is seldom
small, and its luminosity is drawn above its own threshold. The cells set only the efficiency.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri

from frbjax.numerics.special import exp10
from frbjax.parts import Model
from frbjax.parts.instrument import Instrument
from frbjax.simulation.survival import Survival

_Z_CELLS = 384
_WIDTH_EDGES = tuple(np.linspace(-6.0, 6.0, 17).tolist())
_LOCAL_Z = 1e-3
# A millionth of the bursts at L0 lie nearer than where this much less would be detected.
_NEAREST_DEX = 4.0
# Room for a peak of V(z) inside a cell.
_LOG_HEADROOM = 0.02


class Proposals(NamedTuple):
    """Bursts, of which those marked `kept` are independent draws from the detected population.

    `margin` is the brightness over the threshold, and `width` is 1 unless widths are modelled.
    """

    kept: Any
    redshift: Any
    log10_l: Any
    gain: Any
    width: Any
    dm_cosmic: Any
    dm_host: Any
    dm_source: Any
    dm_extragalactic: Any
    brightness: Any
    margin: Any


@functools.partial(jax.jit, static_argnames="count")
def propose(key: Array, model: Model, instrument: Instrument, count: int) -> Proposals:
    """`count` proposals through the model's beam. Without modelled widths, F₁ is the threshold."""
    keys = jax.random.split(key, 6)
    log_z = _log_redshift_edges(model, instrument)
    deviates = jnp.array(_WIDTH_EDGES if model.width.modelled else (-1.0, 1.0))
    start, extent, share = model.beam.strata()
    corners = least_luminosity(
        model, instrument, jnp.exp(log_z)[:, None], deviates[None, :], instrument.foreground
    )
    survival = Survival.of(model.luminosity, jnp.max(corners) + model.beam.depth + 2)
    least = jnp.minimum(corners[:-1], corners[1:])
    least = jnp.minimum(least[:, :-1], least[:, 1:])[..., None] + start[None, None, :]
    volume = _log_volume(model, log_z)
    bound = survival.above(least) + jnp.maximum(volume[:-1], volume[1:])[:, None, None]
    levels = ndtr(deviates)
    masses = jnp.exp(bound - jnp.max(bound)) * jnp.outer(jnp.diff(levels), share)[None]
    cell = jax.random.choice(keys[0], masses.size, (count,), p=masses.ravel())
    shell, band, stratum = jnp.unravel_index(cell, masses.shape)

    within = jax.random.uniform(keys[1], (4, count))
    log_redshift = log_z[shell] + within[0] * (log_z[1] - log_z[0])
    z, loss = jnp.exp(log_redshift), start[stratum] + within[1] * extent[stratum]
    deviate = ndtri(levels[band] + within[2] * jnp.diff(levels)[band])
    cosmic = model.igm.draw(keys[2], model.cosmology, z)
    host, source = model.host.draw(keys[3], z), model.source.draw(keys[4], z)
    dm = cosmic + (host + source) / (1 + z)

    total = dm + instrument.foreground
    threshold = least_luminosity(model, instrument, z, deviate, total) + loss
    log_chance = survival.above(threshold) + _log_volume(model, log_redshift)
    log_chance -= bound[shell, band, stratum] + _LOG_HEADROOM
    log10_l = survival.draw(keys[5], threshold)
    return Proposals(
        kept=within[3] < jnp.exp(log_chance) * instrument.found(total),
        redshift=z,
        log10_l=log10_l,
        gain=exp10(-loss),
        width=exp10(model.width.at(deviate, z)) if model.width.modelled else jnp.ones(count),
        dm_cosmic=cosmic,
        dm_host=host,
        dm_source=source,
        dm_extragalactic=dm,
        brightness=exp10(log10_l - loss - instrument.shift - model.log10_dimming(z)),
        margin=exp10(log10_l - threshold),
    )


def least_luminosity(
    model: Model, instrument: Instrument, z: Array, deviate: Any, total_dm: Array
) -> Array:
    """The log10 L that is just found at the beam's centre, for a normal deviate of the width."""
    least = instrument.log10_threshold + instrument.shift + model.log10_dimming(z)
    if not model.width.modelled:
        return least + jnp.zeros_like(deviate)
    log10_width = model.width.at(deviate, z)
    return least + model.log10_width_factor(log10_width, instrument.smeared(total_dm))


def _log_redshift_edges(model: Model, instrument: Instrument) -> Array:
    local, deviates = _LOCAL_Z * model.redshift.max, jnp.array([-3.0, 3.0])
    faintest = jnp.max(least_luminosity(model, instrument, local, deviates, jnp.asarray(1e3)))
    drop = jnp.maximum(faintest + model.beam.depth - model.luminosity.log10_l0, 0.0) + _NEAREST_DEX
    span = jnp.log(exp10(drop / 2) / _LOCAL_Z)
    return jnp.log(model.redshift.max) - span * np.linspace(1, 0, _Z_CELLS + 1)


def _log_volume(model: Model, log_z: Array) -> Array:
    """ln of the sources per unit ln z."""
    return log_z + jnp.log(model.source_density(jnp.exp(log_z)))


def draw_detected(key: Array, model: Model, instrument: Instrument, count: int) -> Proposals | None:
    """`count` detected bursts as NumPy arrays, or None if the population gives none."""
    model = model.replace(surveys={})
    size = 65536 if count > 8192 else 4096
    batches: list[list[np.ndarray]] = []
    found = 0
    while found < count or not batches:
        batch_key = jax.random.fold_in(key, len(batches))
        proposals = jax.device_get(propose(batch_key, model, instrument, size))
        batches.append([values[proposals.kept] for values in proposals])
        found += int(proposals.kept.sum())
        if not found and len(batches) > 100:
            return None
    return Proposals(*(np.concatenate(values)[:count] for values in zip(*batches, strict=True)))
