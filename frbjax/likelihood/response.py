"""Stage 1: the catalogue and everything but the luminosity function become kernels."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.likelihood.kernels import (
    Lattice,
    cumulative_row,
    density_row,
    nearest_redshift,
    volume_nodes,
)
from frbjax.likelihood.layout import Layout, Thresholds
from frbjax.likelihood.sample import Sample, survey_order
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.lattice import convolve, deposit
from frbjax.parts import Model
from frbjax.parts.base import Part
from frbjax.parts.beam import Beam

_BATCH = 256


class Response(Part):
    """The kernels. With φ on the lattice, ln f = ln(numerator · φ) − ln(normalisation · φ).

    Attributes:
        rows: Each burst's numerator, and then the normalisations, each over its scale.
        log_scales: The logs of those scales; −inf for a burst that is impossible.
        ceilings: The greatest log10 L in each row. Its cubic weights reach a cell or two further.
        positions: For each burst, where its threshold lies among the normalisations.
        powers: The power of each row in the whole likelihood.
        beam: With `as_published`, the beam, which then acts on φ before the cut at L0.
    """

    lattice: Lattice
    rows: Array
    log_scales: Array
    ceilings: Array
    positions: Array
    powers: Array
    beam: Beam | None


@functools.partial(jax.jit, static_argnames="layout")
def build_response(
    model: Model, sample: Sample, distinct: Thresholds | None, layout: Layout
) -> Response:
    """Run stage 1."""
    dm = sample.dm_extragalactic - model.galaxy.halo
    floor = model.source.max_dm if model.as_published else 0.0
    possible = dm > floor
    dm = jnp.where(possible, dm, floor + 100.0)
    z_max = jnp.asarray(model.redshift.max, float)
    z_top = model.igm.redshift_at(model.cosmology, dm, z_max, floor)
    thresholds, positions = _normalisations(model, sample, distinct, layout)

    brightness = jnp.concatenate([sample.log10_brightness, thresholds])
    tops = jnp.concatenate([z_top, jnp.full_like(thresholds, z_max)])
    ceilings = brightness + model.log10_dimming(tops)
    lattice = Lattice.covering(
        jnp.min(brightness + model.log10_dimming(nearest_redshift(tops))),
        jnp.max(ceilings),
        model.beam.depth,
        layout,
    )
    taps = None if model.as_published else _beam_taps(model.beam, lattice, layout)

    def with_beam(row: Array, log_scale: Array) -> tuple[Array, Array]:
        return row if taps is None else convolve(row, taps), log_scale

    def numerator(burst: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        log10_brightness, dm, z_top = burst
        z, nodes = volume_nodes(model, layout, log10_brightness, z_top)
        nodes = nodes._replace(weight=nodes.weight * model.dm_density(dm, z))
        return with_beam(*density_row(nodes, lattice))

    def normalisation(log10_threshold: Array) -> tuple[Array, Array]:
        _, nodes = volume_nodes(model, layout, log10_threshold, z_max)
        return with_beam(*cumulative_row(nodes, lattice))

    rows, scales = map_in_batches(numerator, (sample.log10_brightness, dm, z_top), _BATCH)
    totals, total_scales = map_in_batches(normalisation, thresholds, _BATCH)
    uses = deposit(positions, jnp.ones_like(positions), len(thresholds))
    return Response(
        lattice=lattice,
        rows=jnp.concatenate([rows, totals]),
        log_scales=jnp.concatenate([jnp.where(possible, scales, -jnp.inf), total_scales]),
        ceilings=jnp.where(
            np.arange(len(tops)) < len(dm),
            ceilings + (0.0 if model.as_published else model.beam.depth),
            jnp.inf,
        ),
        positions=positions,
        powers=jnp.concatenate([jnp.ones_like(dm), -uses]),
        beam=model.beam if model.as_published else None,
    )


def _normalisations(
    model: Model, sample: Sample, distinct: Thresholds | None, layout: Layout
) -> tuple[Array, Array]:
    """The log10 thresholds that get a row, and each burst's position among them."""
    surveys = [model.surveys[name] for name in survey_order(model)]
    unit = [survey.threshold if survey.has_threshold else 1.0 for survey in surveys]
    by_survey = jnp.log10(jnp.array([*unit, 1.0]))[sample.survey]
    thresholds = sample.log10_threshold + jnp.where(sample.by_survey, by_survey, 0.0)
    if distinct is not None:
        return thresholds[distinct.example], distinct.row.astype(float)
    low = jnp.min(thresholds)
    step = jnp.maximum(jnp.max(thresholds) - low, 0.01) / (layout.table_rows - 3)
    return low + step * (np.arange(layout.table_rows) - 1), 1 + (thresholds - low) / step


def _beam_taps(beam: Beam, lattice: Lattice, layout: Layout) -> Array:
    """The distribution of the loss on the lattice, from one cell below zero."""
    losses, weights = beam.losses(2 * layout.beam_cells + 8)
    return deposit(1 + losses / lattice.step, weights, layout.beam_cells + 4)
