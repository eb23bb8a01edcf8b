"""Where a model puts each burst and each threshold, before any integral is taken."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.likelihood import nodes
from frbjax.likelihood.design import Design, Thresholds
from frbjax.likelihood.layout import Layout
from frbjax.likelihood.nodes import Burst
from frbjax.likelihood.sample import Sample
from frbjax.numerics.quadrature import gauss_hermite
from frbjax.numerics.special import safe_log
from frbjax.parts import Model
from frbjax.parts.instrument import Instrument


def _log10_thresholds(wanted: Any, instruments: Instrument) -> Array:
    """With the shift to the reference frequency, so that K(z) is the same for every survey."""
    by_survey = jnp.where(wanted.by_survey, instruments.log10_threshold[wanted.survey], 0.0)
    return wanted.log10_threshold + by_survey + instruments.shift[wanted.survey]


def spread_bursts(
    model: Model, design: Design, instruments: Instrument
) -> tuple[Burst, Array, Array, Array]:
    """`under_model` and `_extent` for the bursts with no redshift. Many go a block at a time."""

    def some(sample: Sample) -> tuple[Burst, Array, Array, Array]:
        bursts, log_found = under_model(model, sample, instruments)
        return bursts, log_found, *_extent(model, design.layout, bursts)

    if not design.blocks:
        return some(design.spread)
    blocks = jax.tree.map(lambda values: values.reshape(design.blocks, -1), design.spread)
    return jax.tree.map(jnp.ravel, jax.lax.map(some, blocks))


def under_model(
    model: Model, sample: Sample, instruments: Instrument, z: Array | None = None
) -> tuple[Burst, Array]:
    """The bursts under this model, and ln of the chance that each one's DM lets it be found."""
    own = instruments.take(sample.survey)
    brightness = sample.log10_brightness + own.shift
    if model.observable == "snr":
        brightness = sample.log10_brightness + _log10_thresholds(sample, instruments)
        brightness -= jnp.where(sample.snr_by_survey, own.log10_snr, 0.0)
    dm = sample.dm_extragalactic - model.galaxy.halo
    total = jnp.where(jnp.isnan(sample.dm), dm + own.foreground, sample.dm)
    floor = model.source.max_dm if model.as_published else 0.0
    log_found = safe_log(jnp.where(dm > floor, jax.vmap(Instrument.found)(own, total), 0.0))
    dm = jnp.where(dm > floor, dm, floor + 100.0)
    z = nodes.greatest_redshift(model, dm, floor) if z is None else z
    return Burst(brightness, dm, sample.log10_width, own.smeared(total), z), log_found


def _extent(model: Model, layout: Layout, bursts: Burst) -> tuple[Array, Array]:
    """For each burst, log10 L at its first node and at its brightest, before the beam."""
    # A steep enough spectrum makes K(z) turn over, so nearer redshifts are tried too.
    z = jnp.stack([nodes.first_redshift(model, layout, bursts.z), bursts.z / 3, bursts.z])
    log10_l = bursts.log10_brightness[None, :] + model.log10_dimming(z)
    if model.observable == "snr":
        deviates = gauss_hermite(layout.width_nodes)[0].max() * np.array([[-1], [1], [1]])
        log10_l += model.log10_width_factor(model.width.at(deviates, z), bursts.smeared[None, :])
    return log10_l[0], jnp.max(log10_l, axis=0)


def normalisation_rows(design: Design, instruments: Instrument) -> tuple[Array, Array, Array]:
    """The log10 threshold and the survey of each row, and each burst's position among them."""
    thresholds, survey = _log10_thresholds(design.rows, instruments), design.rows.survey
    if not design.table_rows:
        return thresholds, survey, design.row_of.astype(float)
    both = (design.spread, design.localised)
    bursts = Thresholds(
        *(jnp.concatenate([getattr(x, k) for x in both]) for k in Thresholds._fields)
    )
    own, size = _log10_thresholds(bursts, instruments), design.table_rows
    low = jnp.min(own)
    step = jnp.maximum(jnp.max(own) - low, 0.01) / (size - 3)
    table = jnp.tile(low + step * (np.arange(size) - 1), len(design.kinds))
    first = len(thresholds) + size * design.kind_of[bursts.survey] + 1
    return (
        jnp.concatenate([thresholds, table]),
        jnp.concatenate([survey, np.repeat(design.kinds, size)]),
        first + (own - low) / step,
    )
