"""Stage 1: the catalogue and everything but the luminosity function become kernels."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.likelihood import nodes
from frbjax.likelihood.blocks import Blocks, map_blocks, shard
from frbjax.likelihood.design import Design
from frbjax.likelihood.kernels import Lattice, beam_taps, cumulative_row, density_row
from frbjax.likelihood.layout import HANDOVER, MARGIN, Layout
from frbjax.likelihood.localised import Localised, locate
from frbjax.likelihood.nodes import Burst, Nodes
from frbjax.likelihood.placement import normalisation_rows, spread_bursts, under_model
from frbjax.likelihood.sample import ordered_surveys
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.lattice import convolve, deposit
from frbjax.parts import Model
from frbjax.parts.base import Part, static
from frbjax.parts.beam import Beam
from frbjax.parts.instrument import Instrument

_BATCH = 256
# Up to this far above its first node, in dex, a row is a power law, with room for cubic weights.
_CLEAR = HANDOVER[0] - 0.3
# Beyond this many bursts, rows are kept in float32. That moves each ln f by about 1e-7.
_MOST_IN_FULL_PRECISION = 20_000


class Counts(Part):
    """For each survey with an exposure: its normalisation, ln(steradian years), and its count."""

    row: Array
    log_exposure: Array
    found: Array


class Response(Part):
    """The kernels. With φ on the lattice, ln f = ln(numerator · φ) − ln(normalisation · φ).

    Attributes:
        rows: The numerators of bursts with no redshift, unless they are in `blocks`, and then
            the normalisations, each over its scale.
        log_scales: The logs of those scales; −inf for a burst that is impossible.
        ceilings: The greatest log10 L in each row. Its cubic weights reach a cell or two further.
        powers: The power of each row in the whole likelihood.
        positions: For each burst, where its threshold lies among the normalisations.
        order: Where each of the catalogue's bursts is, if they were rearranged.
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
    blocks: Blocks | None
    localised: Localised | None
    counts: Counts
    taps: Array | None
    beam_of: Array | None
    published_beam: Beam | None
    first_normalisation: int = static()
    mesh: Any = static()


class _Frame(NamedTuple):
    """What the making of every row shares."""

    model: Model
    layout: Layout
    lattice: Lattice
    taps: Array | None
    """The beams, if they are to be folded in."""

    def with_beam(self, row: Array, beam: Array) -> Array:
        if self.taps is None:
            return row
        return convolve(row, self.taps[beam if len(self.taps) > 1 else 0])

    def numerator(self, burst: Burst, beam: Array) -> tuple[Array, Array]:
        cycle = self.layout.width_nodes if self.model.observable == "snr" else 1
        found = nodes.burst_nodes(self.model, self.layout, burst)
        row, log_scale = density_row(found, self.lattice, cycle)
        return self.with_beam(row, beam), log_scale

    def normalisation(
        self, kind: Nodes, log10_threshold: Array, beam: Array
    ) -> tuple[Array, Array]:
        shifted = kind._replace(log10_l=kind.log10_l + log10_threshold)
        row, log_scale = cumulative_row(shifted, self.lattice, self.layout.width_nodes)
        return self.with_beam(row, beam), log_scale


def build_response(model: Model, design: Design) -> Response:
    """Run stage 1.

    If the model is fixed, this runs once, so the beam is folded into every row, and rows are cut
    to their windows. If it is traced, the beam is left to act on φ, which gives the same sums.
    """
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((model, design))):
        return _build(model, design, fold=False, window=0)
    if not design.blocks:
        return _build(model, design, fold=True, window=0)
    with jax.core.eval_context():
        dex = float(_widest_block(model, design))
    cells = math.ceil(dex / design.layout.cell) + design.layout.beam_cells + 2 * MARGIN
    return _build(model, design, fold=True, window=-(-cells // 16) * 16)


@jax.jit
def _widest_block(model: Model, design: Design) -> Array:
    instruments = Instrument.stack(model, ordered_surveys(model), design.dm_galactic)
    extent = spread_bursts(model, design, instruments)[2:]
    faint, bright = (values.reshape(design.blocks, -1) for values in extent)
    return jnp.max(jnp.max(bright, axis=1) - jnp.min(faint, axis=1)) - _CLEAR


@functools.partial(jax.jit, static_argnames=("fold", "window"))
def _build(model: Model, design: Design, *, fold: bool, window: int) -> Response:
    layout, surveys = design.layout, ordered_surveys(model)
    instruments = Instrument.stack(model, surveys, design.dm_galactic)
    beams = [model.beam_of(surveys[i]) for i in design.beams]
    depths = jnp.array([beam.depth for beam in beams], float)

    spread, log_found, faint, bright = spread_bursts(model, design, instruments)
    thresholds, survey, positions = normalisation_rows(design, instruments)
    kinds = jax.vmap(lambda each: nodes.survey_nodes(model, layout, each, design.selects))(
        instruments.take(np.array(design.kinds))
    )
    kind, beam_of = design.kind_of[survey], design.beam_of[survey]
    lattice = Lattice.covering(
        jnp.min(jnp.concatenate([faint, thresholds + jnp.min(kinds.log10_l, axis=(1, 2))[kind]])),
        jnp.max(jnp.concatenate([bright, thresholds + jnp.max(kinds.log10_l, axis=(1, 2))[kind]])),
        jnp.max(depths),
        layout,
    )
    taps = jnp.stack([beam_taps(beam, lattice, layout) for beam in beams])
    frame = _Frame(model, layout, lattice, taps if fold and not model.as_published else None)
    unfolded = not (fold or model.as_published)

    rows, log_scales = map_in_batches(
        lambda x: frame.normalisation(jax.tree.map(lambda values: values[x[0]], kinds), x[1], x[2]),
        (kind, thresholds, beam_of),
        _BATCH,
    )
    uses = deposit(positions, design.real.astype(float), len(thresholds))
    table = (rows, log_scales, jnp.full_like(thresholds, jnp.inf), -uses, beam_of)
    count, blocks = len(spread.dm), None
    own_beam = design.beam_of[design.spread.survey]
    ceilings = bright + (0.0 if model.as_published else depths[own_beam])
    if design.blocks:
        columns = (spread, own_beam, faint, log_found, ceilings, design.real[:count])
        blocks = _blocks(frame, design, columns, window, unfolded)
    elif count:
        rows, log_scales = jax.vmap(frame.numerator)(spread, own_beam)
        own = (rows, log_scales + log_found, ceilings, jnp.ones(count), own_beam)
        table = jax.tree.map(lambda *pair: jnp.concatenate(pair), own, table)

    localised = None
    if len(design.localised.survey):
        found = under_model(model, design.localised, instruments, design.localised.redshift)
        items = (*found, design.beam_of[design.localised.survey], design.real[count:])
        localised = locate(model, layout, beams, shard(items, design.mesh), design.mesh)
    exposures = instruments.log_exposure[np.array(design.counted, int)]
    first = len(table[0]) - len(thresholds)
    return Response(
        lattice=lattice,
        rows=table[0],
        log_scales=table[1],
        ceilings=table[2],
        powers=table[3],
        positions=positions,
        order=design.order,
        blocks=blocks,
        localised=localised,
        counts=Counts(row=first + design.count_rows, log_exposure=exposures, found=design.counts),
        taps=taps if unfolded else None,
        beam_of=table[4] if unfolded else None,
        published_beam=model.beam if model.as_published else None,
        first_normalisation=first,
        mesh=design.mesh,
    )


def _blocks(frame: _Frame, design: Design, columns: tuple, window: int, unfolded: bool) -> Blocks:
    """The numerators of many bursts. Each block is made on its own stretch of the lattice."""
    columns = jax.tree.map(lambda values: values.reshape(design.blocks, -1), columns)
    bursts, beam_of, faint, log_found, ceilings, real = shard(columns, design.mesh)
    lattice = frame.lattice
    offsets = jnp.floor((jnp.min(faint, axis=1) + _CLEAR - lattice.start) / lattice.step).astype(
        jnp.int32
    )
    # Folding the beam needs the cells below a window, which are then dropped.
    spare = frame.layout.beam_cells + MARGIN
    compact = real.size > _MOST_IN_FULL_PRECISION

    def block(item: tuple[Burst, Array, Array]) -> tuple[Array, Array]:
        if not window:
            return jax.vmap(frame.numerator)(*item[:2])
        start = lattice.start + lattice.step * (item[2] - spare)
        local = frame._replace(lattice=lattice.replace(start=start, size=window + spare))
        rows, log_scales = jax.vmap(local.numerator)(*item[:2])
        return rows[:, spare:].astype(jnp.float32 if compact else rows.dtype), log_scales

    rows, log_scales = map_blocks(block, (bursts, beam_of, offsets), design.mesh)
    return Blocks(
        rows=rows,
        offsets=offsets if window else None,
        log_scales=log_scales + log_found,
        ceilings=ceilings,
        beam_of=beam_of if unfolded else None,
        real=real,
    )
