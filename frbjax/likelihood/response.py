"""Stage 1: the catalogue and everything but the luminosity function become kernels."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.likelihood import nodes
from frbjax.likelihood.design import Design, Thresholds
from frbjax.likelihood.kernels import Lattice, beam_taps, cumulative_row, density_row
from frbjax.likelihood.layout import Layout
from frbjax.likelihood.localised import Localised, locate
from frbjax.likelihood.nodes import Burst, Nodes
from frbjax.likelihood.sample import Sample, ordered_surveys
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.lattice import convolve, deposit
from frbjax.numerics.quadrature import gauss_hermite
from frbjax.numerics.special import safe_log
from frbjax.parts import Model
from frbjax.parts.base import Part
from frbjax.parts.beam import Beam
from frbjax.parts.instrument import Instrument

_BATCH = 256


class Counts(Part):
    """For each survey with an exposure: its normalisation, ln(steradian years), and its count."""

    row: Array
    log_exposure: Array
    found: Array


class Response(Part):
    """The kernels. With φ on the lattice, ln f = ln(numerator · φ) − ln(normalisation · φ).

    Attributes:
        rows: The numerators of bursts with no redshift, and then the normalisations, each over
            its scale.
        log_scales: The logs of those scales; −inf for a burst that is impossible.
        ceilings: The greatest log10 L in each row. Its cubic weights reach a cell or two further.
        powers: The power of each row in the whole likelihood.
        positions: For each burst, where its threshold lies among the normalisations.
        order: Where each of the catalogue's bursts is, if localised ones were moved to the end.
        taps: The beams, if they are not folded into the rows; `beam_of` is then each row's.
        published_beam: With `as_published`, the beam, which acts on φ before the cut at L0.
    """

    lattice: Lattice
    rows: Array
    log_scales: Array
    ceilings: Array
    powers: Array
    positions: Array
    order: Array | None
    localised: Localised | None
    counts: Counts
    taps: Array | None
    beam_of: Array | None
    published_beam: Beam | None


@functools.partial(jax.jit, static_argnames="fold")
def build_response(model: Model, design: Design, *, fold: bool) -> Response:
    """Run stage 1.

    Folding the beam into every row makes stage 2 cheapest. If stage 1 runs for each call, it is
    cheaper to leave the beam to act on φ, which gives the same sums.
    """
    layout, surveys = design.layout, ordered_surveys(model)
    instruments = Instrument.stack(model, surveys, design.dm_galactic)
    beams = [model.beam_of(surveys[i]) for i in design.beams]
    depths = jnp.array([beam.depth for beam in beams], float)

    spread, log_found = _bursts(model, design.spread, instruments)
    thresholds, survey, positions = _normalisations(design, instruments)
    kinds = jax.vmap(lambda each: nodes.survey_nodes(model, layout, each, design.selects))(
        instruments.take(np.array(design.kinds))
    )
    kind = design.kind_of[survey]
    beam_of = design.beam_of[jnp.concatenate([design.spread.survey, survey])]

    faint, bright = _extent(model, layout, spread)
    faint = jnp.concatenate([faint, thresholds + jnp.max(kinds.log10_l[:, 0], axis=1)[kind]])
    top = jnp.concatenate([bright, thresholds + jnp.max(kinds.log10_l, axis=(1, 2))[kind]])
    lattice = Lattice.covering(jnp.min(faint), jnp.max(top), jnp.max(depths), layout)
    taps = jnp.stack([beam_taps(beam, lattice, layout) for beam in beams])

    def with_beam(row: Array, log_scale: Array, beam: Array) -> tuple[Array, Array]:
        if fold and not model.as_published:
            row = convolve(row, taps[beam if len(beams) > 1 else 0])
        return row, log_scale

    def numerator(item: tuple[Burst, Array]) -> tuple[Array, Array]:
        cycle = layout.width_nodes if model.observable == "snr" else 1
        row = density_row(nodes.burst_nodes(model, layout, item[0]), lattice, cycle)
        return with_beam(*row, item[1])

    def normalisation(item: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        log10_l, weight, step = (values[item[1]] for values in kinds)
        row = cumulative_row(Nodes(log10_l + item[0], weight, step), lattice, layout.width_nodes)
        return with_beam(*row, item[2])

    count = len(spread.dm)
    rows, scales = map_in_batches(normalisation, (thresholds, kind, beam_of[count:]), _BATCH)
    if count:
        own, own_scales = map_in_batches(numerator, (spread, beam_of[:count]), _BATCH)
        rows, scales = (
            jnp.concatenate([own, rows]),
            jnp.concatenate([own_scales + log_found, scales]),
        )
    localised = None
    if len(design.localised.survey):
        beam = design.beam_of[design.localised.survey]
        found = _bursts(model, design.localised, instruments, design.localised.redshift)
        localised = locate(model, layout, *found, beams, beam)

    uses = deposit(positions, jnp.ones_like(positions), len(thresholds))
    ceilings = bright + (0.0 if model.as_published else depths[beam_of[:count]])
    unfolded = not (fold or model.as_published)
    exposures = instruments.log_exposure[np.array(design.counted, int)]
    return Response(
        lattice=lattice,
        rows=rows,
        log_scales=scales,
        ceilings=jnp.concatenate([ceilings, jnp.full_like(thresholds, jnp.inf)]),
        powers=jnp.concatenate([jnp.ones(count), -uses]),
        positions=positions,
        order=design.order,
        localised=localised,
        counts=Counts(row=count + design.count_rows, log_exposure=exposures, found=design.counts),
        taps=taps if unfolded else None,
        beam_of=beam_of if unfolded else None,
        published_beam=model.beam if model.as_published else None,
    )


def _log10_thresholds(wanted: Any, instruments: Instrument) -> Array:
    """With the shift to the reference frequency, so that K(z) is the same for every survey."""
    by_survey = jnp.where(wanted.by_survey, instruments.log10_threshold[wanted.survey], 0.0)
    return wanted.log10_threshold + by_survey + instruments.shift[wanted.survey]


def _bursts(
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
        widest = model.width.at(gauss_hermite(layout.width_nodes)[0].max(), z)
        log10_l += model.log10_width_factor(widest, bursts.smeared[None, :])
    return log10_l[0], jnp.max(log10_l, axis=0)


def _normalisations(design: Design, instruments: Instrument) -> tuple[Array, Array, Array]:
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
