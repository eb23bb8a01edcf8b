"""Bursts with a redshift. Only beam and width hide their luminosity, so they need no row."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.likelihood.layout import Layout
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.quadrature import gauss_hermite
from frbjax.numerics.special import log_weighted_sum
from frbjax.parts import LuminosityFunction, Model
from frbjax.parts.base import Part
from frbjax.parts.beam import Beam

# One redshift has no neighbours over which the convolution's errors could average out.
_FINER = 4
_BATCH = 4096


class Localised(Part):
    """For each burst, where φ is wanted.

    Attributes:
        log10_l: At the beam's centre, as [burst, width]; `shares` are the widths' weights.
        log_factor: ln of V(z) p(DM_E | z), and of all else that φ does not touch.
        losses: The beam's nodes, as [burst, node], with their `weights`.
        depth: The range of a continuous beam's losses, or 0 for a beam of separate gains.
    """

    log10_l: Array
    shares: Array
    log_factor: Array
    losses: Array
    weights: Array
    depth: Array
    real: Array

    def log_numerators(self, luminosity: LuminosityFunction) -> Array:
        """ln of each burst's numerator. A continuous beam's nodes follow the edges of φ."""
        centre, depth = self.log10_l[..., None], self.depth[:, None, None]
        losses, weights = (
            self.losses[:, None, :],
            self.weights[:, None, :] * self.shares[None, :, None],
        )
        smooth = depth > 0
        safe_depth = jnp.where(smooth, depth, 1.0)
        logs, masses = [], []
        for low, high, log_density in luminosity.pieces():
            start = jnp.clip(low - centre, 0, depth)
            end = depth if high is None else jnp.clip(high - centre, start, depth)
            share = (end - start) / safe_depth
            log10_l = centre + jnp.where(smooth, start + share * losses, losses)
            inside = (log10_l >= low) & (True if high is None else log10_l < high)
            logs.append(log_density(log10_l).reshape(len(centre), -1))
            masses.append((weights * jnp.where(smooth, share, inside)).reshape(len(centre), -1))
        return self.log_factor + log_weighted_sum(jnp.hstack(logs), jnp.hstack(masses))


def locate(
    model: Model, layout: Layout, beams: Sequence[Beam], columns: tuple, mesh: Any
) -> Localised:
    """Stage 1 for bursts, each with ln of its completeness, its beam, and whether it is real."""
    bursts, log_found, beam, real = columns
    z = bursts.z

    def log_density(item: tuple[Array, Array]) -> Array:
        parts = (model.cosmology, model.local_dm)
        return model.igm.log_density(*parts, item[0], item[1], _FINER * layout.dm_nodes)

    pairs = (bursts.dm, z)
    log_factor = (
        map_in_batches(log_density, pairs, _BATCH)
        if mesh is None and len(z) > _BATCH
        else log_density(pairs)
    )
    log_factor += log_found + jnp.log(model.source_density(z))
    log10_l, shares = (bursts.log10_brightness + model.log10_dimming(z))[:, None], np.ones(1)
    if model.observable == "snr":
        deviates, shares = gauss_hermite(layout.width_nodes + 2)
        log10_width = model.width.at(deviates[None, :], z[:, None])
        log10_l += model.log10_width_factor(log10_width, bursts.smeared[:, None])
    elif model.width.modelled:
        log_factor += model.width.log_density(bursts.log10_width, z)

    rules = [each.losses(layout.beam_nodes) for each in beams]
    size = max(len(losses) for losses, _ in rules)
    losses, weights = (
        jnp.stack([jnp.pad(values, (0, size - len(values))) for values in column])[beam]
        for column in zip(*rules, strict=True)
    )
    return Localised(
        log10_l=log10_l,
        shares=jnp.asarray(shares),
        log_factor=jnp.where(z <= model.redshift.max, log_factor, -jnp.inf),
        losses=losses,
        weights=weights,
        real=real,
        depth=jnp.array([each.depth if each.continuous else 0.0 for each in beams])[beam],
    )
