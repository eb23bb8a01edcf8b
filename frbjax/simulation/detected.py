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

from frbjax.errors import InputError
from frbjax.factors.forward import ForwardModel, OneSurvey
from frbjax.factors.survival import Survival
from frbjax.numerics.special import exp10, safe_log
from frbjax.parts.fields import Value
from frbjax.simulation.sources import draw_sources

# With these cells, most proposals are kept. The widths reach to one burst in a billion.
_Z_CELLS = 384
_WIDTH_EDGES = tuple(np.linspace(-6.0, 6.0, 17).tolist())
# As a share of `redshift.max`: a redshift at which space is Euclidean.
_LOCAL_Z = 1e-3
# A millionth of the bursts at L0 lie nearer than where this much less would be detected.
_NEAREST_DEX = 4.0
# V(z) is looked at so many times in each cell, with room for a peak between those.
_Z_SAMPLES, _LOG_HEADROOM = 8, 0.02
# Beyond every search.
_GREATEST_DM = 1e6
# Two sizes of batch, so that at most two programs are compiled.
_SMALL_BATCH, _LARGE_BATCH = 4096, 65536
# After this many batches with nothing kept, a population counts as giving no detectable burst.
_MOST_EMPTY_BATCHES = 100


class Proposals(NamedTuple):
    """Bursts, of which those marked `kept` are independent draws from the detected population.

    `margin` is the brightness over the threshold, and `width` is 1 unless widths are modelled.
    What a measured selection has summed over is NaN.
    `dm_galactic` has the halo in it, and `dm_extragalactic` is the total less the mean of that.

    In a drift scan, a burst that is kept is the first of a source, which has `n_bursts` and
    `log10_rate`. `rank` counts the bursts that were found up to it, whether they are kept or not.
    """

    kept: Any
    redshift: Any
    log10_l: Any
    gain: Any
    width: Any
    scattering: Any
    dm_galactic: Any
    dm_cosmic: Any
    dm_host: Any
    dm_source: Any
    dm_extragalactic: Any
    brightness: Any
    margin: Any
    n_bursts: Any
    log10_rate: Any
    rank: Any


@functools.partial(jax.jit, static_argnames="count")
def propose(key: Array, survey: OneSurvey, count: int) -> Proposals:
    """`count` proposals. Without modelled widths, F₁ is the threshold."""
    whole, luminosity = survey.forward(), survey.model.luminosity
    # Scattering times are drawn for themselves. Like a DM, they can only raise a threshold.
    scattered, beam = whole.selection.observable, whole.selection.beam
    selection = whole.selection._replace(observable=scattered.unscattered())
    forward, scatters = whole._replace(selection=selection), survey.model.galaxy.scatters
    foreground, keys = selection.telescope.foreground, jax.random.split(key, 6)
    log_z = _log_redshift_edges(forward, luminosity.log10_l0)
    deviates = jnp.array(_WIDTH_EDGES if selection.observable.has_width_law else (-1.0, 1.0))
    start, extent, share = beam.strata()
    least_smeared = selection.smeared_range(0.0 if scatters else foreground, _GREATEST_DM)[0]
    edges = jnp.exp(log_z)[:, None]
    corners = forward.log10_least_luminosity(deviates[None, :], edges, least_smeared)
    # Smearing and scattering can raise a threshold beyond the corners', by up to 2 dex.
    survival = Survival.of(luminosity, jnp.max(corners) + beam.depth + 2)
    least = jnp.minimum(corners[:-1], corners[1:])
    least = jnp.minimum(least[:, :-1], least[:, 1:])[..., None] + start[None, None, :]
    samples = jnp.linspace(log_z[:-1], log_z[1:], _Z_SAMPLES)
    bound = survival.above(least) + jnp.max(_log_volume(forward, samples), axis=0)[:, None, None]
    levels = ndtr(deviates)
    masses = jnp.exp(bound - jnp.max(bound)) * jnp.outer(jnp.diff(levels), share)[None]
    cell = jax.random.choice(keys[0], masses.size, (count,), p=masses.ravel())
    shell, band, stratum = jnp.unravel_index(cell, masses.shape)

    within = jax.random.uniform(keys[1], (4, count))
    log_redshift = log_z[shell] + within[0] * (log_z[1] - log_z[0])
    z, loss = jnp.exp(log_redshift), start[stratum] + within[1] * extent[stratum]
    deviate = ndtri(levels[band] + within[2] * jnp.diff(levels)[band])
    cosmic, host, source = forward.dispersion.draw(keys[2:5], z)
    dm, galactic = cosmic + (host + source) / (1 + z), jnp.full_like(z, foreground)
    if scatters:
        disc = foreground - forward.dispersion.halo
        galactic = forward.dispersion.foreground.draw(jax.random.fold_in(key, 6), disc, z.shape)
        dm += galactic - foreground
    tau = scattered.draw_scattering(jax.random.fold_in(key, 7), z, selection.telescope.frequency)
    tau, total = selection.where_measured(0.0, tau), dm + foreground
    width = exp10(selection.observable.log10_width(deviate, z, selection.telescope.frequency))
    share_found = selection.share_found(total) * beam.share_of_stratum(stratum, total)
    smeared = selection.smeared(total) + tau**2
    if (widest := selection.telescope.search.missed_beyond) is not None:
        share_found *= width**2 + smeared <= widest**2

    threshold = forward.log10_least_luminosity(deviate, z, smeared) + loss
    log_chance = survival.above(threshold) + _log_volume(forward, log_redshift)
    log_chance -= bound[shell, band, stratum] + _LOG_HEADROOM
    log10_l = survival.draw(keys[5], threshold)
    dimming = selection.telescope.band_shift + forward.population.log10_dimming(z)
    is_found = within[3] < jnp.exp(log_chance) * share_found
    is_first, n_bursts, log10_rate = jnp.ones_like(is_found), jnp.ones_like(z), z + jnp.nan
    if survey.model.repeaters is not None:
        own_key = jax.random.fold_in(key, 8)
        is_first, n_bursts, log10_rate = draw_sources(own_key, survey, whole, z, total)
    return Proposals(
        kept=is_found & is_first,
        redshift=z,
        log10_l=log10_l,
        gain=exp10(-loss) if beam.has_gains else jnp.full_like(z, jnp.nan),
        width=selection.where_measured(jnp.nan, width),
        scattering=selection.where_measured(jnp.nan, tau),
        dm_galactic=galactic,
        dm_cosmic=cosmic,
        dm_host=host,
        dm_source=source,
        dm_extragalactic=dm,
        brightness=exp10(log10_l - loss * beam.has_gains - dimming),
        margin=exp10(log10_l - threshold),
        n_bursts=n_bursts,
        log10_rate=log10_rate,
        rank=jnp.cumsum(is_found),
    )


def _log_redshift_edges(forward: ForwardModel, log10_l0: Value) -> Array:
    """From where the faintest bursts all pass the threshold, whatever their width and DM."""
    z_max = forward.dispersion.max_redshift
    smeared = forward.selection.smeared(1e3)
    extremes = forward.log10_least_luminosity(jnp.array([-3.0, 3.0]), _LOCAL_Z * z_max, smeared)
    drop = jnp.max(extremes) + forward.selection.beam.depth - log10_l0
    span = jnp.log(exp10((jnp.maximum(drop, 0.0) + _NEAREST_DEX) / 2) / _LOCAL_Z)
    return jnp.log(z_max) - span * np.linspace(1, 0, _Z_CELLS + 1)


def _log_volume(forward: ForwardModel, log_z: Array) -> Array:
    """ln of the sources per unit ln z."""
    z = jnp.minimum(jnp.exp(log_z), forward.dispersion.max_redshift)
    return log_z + safe_log(forward.population.density(z))


def draw_detected(key: Array, survey: OneSurvey, count: int) -> Proposals:
    """`count` detected bursts, or a drift scan's sources, as NumPy arrays."""
    size = _LARGE_BATCH if count > 2 * _SMALL_BATCH else _SMALL_BATCH
    batches: list[list[np.ndarray]] = []
    kept = found = 0
    while kept < count or not batches:
        proposals = jax.device_get(propose(jax.random.fold_in(key, len(batches)), survey, size))
        proposals = proposals._replace(rank=found + proposals.rank.astype(int))
        batches.append([values[proposals.kept] for values in proposals])
        kept, found = kept + int(proposals.kept.sum()), proposals.rank[-1]
        if not kept and len(batches) > _MOST_EMPTY_BATCHES:
            raise InputError(
                "Nearly every burst of this population is a repeat, so no source can be drawn. "
                "Lower the repeaters' rates."
                if found
                else "This population gives no detectable burst. Check it, and the threshold."
            )
    return Proposals(*(np.concatenate(values)[:count] for values in zip(*batches, strict=True)))
