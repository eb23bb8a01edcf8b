"""Stage 1: the catalogue and everything but the luminosity function become rows on the lattice."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.convention import Convention, convention_of
from frbjax.factors.forward import ForwardModel
from frbjax.factors.measurement import Measurements, Thresholds
from frbjax.factors.observable import observable_of
from frbjax.factors.selection import Selection
from frbjax.factors.survey_numbers import SurveyNumbers
from frbjax.factors.telescope import Telescope
from frbjax.likelihood import integral
from frbjax.likelihood.blocks import BLOCK, Blocks, map_blocks, shard
from frbjax.likelihood.integral import Terms
from frbjax.likelihood.localised import Localised, localise
from frbjax.likelihood.luminosity_grid import (
    HANDOVER_START,
    MARGIN,
    Lattice,
    beam_taps,
    cumulative_row,
    density_row,
    first_step,
)
from frbjax.likelihood.plan import Plan, without_widths
from frbjax.likelihood.reach import Reach, reach_of
from frbjax.likelihood.smearing import Smearings
from frbjax.likelihood.sources import Sources
from frbjax.likelihood.tables import Tables
from frbjax.likelihood.uncertain import Uncertain
from frbjax.likelihood.uncertain_rows import RowMaker
from frbjax.numerics import meanwhile
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.lattice import convolve, deposit
from frbjax.numerics.tree import Tree, static
from frbjax.parts import Model, Schechter, Survey
from frbjax.parts.base import without_idle_effects

# Up to this far above its first node, in dex, a row is a power law, with room for cubic weights.
_CLEAR = HANDOVER_START - 0.3
# Beyond this many bursts, rows are kept in float32. That moves each ln f by about 1e-7.
_MOST_IN_FULL_PRECISION = 20_000
# Each may take some MB. Few catalogues have more, so a loop is seldom compiled.
_GROUPS_AT_ONCE = 32
# Stage 1 never reads the luminosity function. One stand-in lets every model share its code.
_UNUSED = Schechter(alpha=0, log10_l_star=0, log10_l0=0)


class Counts(Tree):
    """For each survey with an exposure: its normalisation, ln(steradian years), n and ln n!."""

    row: Array
    log_exposure: Array
    n_detected: Array
    log_factorial: Array


class Kernels(Tree):
    """With φ on the lattice, ln f = ln(numerator · φ) − ln(normalisation · φ).

    Attributes:
        rows: The numerators of bursts with no redshift, unless they are in `blocks`, `tables` or
            `uncertain`, and then the normalisations, each over its scale.
        log_scales: The logs of those scales; −inf for a burst that is impossible.
        ceilings: The greatest log10 L in each row. Its cubic weights reach a cell or two further.
        times_in_total: How often each row's log is added to ln L: once for a numerator, and for a
            normalisation minus the number of bursts that it serves.
        positions: For each burst, where its threshold lies among the normalisations.
        order: Where each of the catalogue's bursts is, if they were rearranged.
        localised: With which of its bursts are no copies.
        taps: The beams, if they are not folded into the rows; `beam_of` is then each row's.
    """

    lattice: Lattice
    rows: Array
    log_scales: Array
    ceilings: Array
    times_in_total: Array
    positions: Array
    order: Array | None
    blocks: Blocks | None
    localised: tuple[Localised, Array] | None
    tables: Tables | None
    uncertain: Uncertain | None
    sources: Sources | None
    counts: Counts
    taps: Array | None
    beam_of: Array | None
    convention: Convention
    first_normalisation: int = static()
    mesh: Any = static()


def without_luminosity(model: Model) -> Model:
    """The model with a stand-in for its luminosity function."""
    return model.replace(luminosity=_UNUSED)


def of_stage_1(model: Model) -> Model:
    """The model without what only stage 2 reads: φ, and the law of repetition."""
    return model.replace(luminosity=_UNUSED, repeaters=None)


def build_kernels(model: Model, plan: Plan) -> Kernels:
    """Run stage 1 for a completed model.

    If the model is fixed, this runs once, so the beam is folded into every row, and rows are cut
    to their windows. If it is traced, the beam is left to act on φ, which gives the same sums;
    unless one is blended, and so differs from row to row.
    """
    model = without_idle_effects(of_stage_1(plan.trimmed(model)))
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((model, plan))):
        return _build(model, plan, fold=False, window=0)
    if not plan.blocks:
        return meanwhile.call(_build, model, plan, fold=plan.tables is None, window=0)
    with jax.core.eval_context():
        dex = float(_widest_block(model, plan))
    sizes = plan.resolution.lattice
    cells = math.ceil(dex / sizes.cell) + sizes.beam_cells + 2 * MARGIN
    # Rounded, so that similar catalogues share compiled code.
    return meanwhile.call(_build, model, plan, fold=True, window=-(-cells // 16) * 16)


def _forward_model(model: Model, plan: Plan) -> ForwardModel:
    model = without_widths(model) if plan.is_measured else model
    using, numbers = observable_of(model).using, plan.surveys
    kept = {i: using(model.surveys[name]) for i, name in plan.kept}
    if kept:
        numbers = numbers.updated(list(kept), SurveyNumbers.of(model, list(kept.values())))
    telescope = Telescope.of(model, numbers, plan.searches, plan.beam_of, plan.dm_galactic)
    seen_through = convention_of(model).beam_in_selection
    beams = [seen_through(model.beam_of(kept.get(i, Survey()))) for i in plan.beams]
    return ForwardModel.of(model, Selection.stack(model, telescope, beams))


def _reach(forward: ForwardModel, plan: Plan) -> Reach:
    def one(burst: Measurements) -> Reach:
        return reach_of(forward.through(burst.survey), burst, plan.resolution)

    if not plan.blocks:
        return jax.vmap(one)(plan.with_rows)
    blocks = jax.tree.map(lambda values: values.reshape(plan.blocks, -1), plan.unlocalised)
    return jax.tree.map(
        jnp.ravel, map_blocks(jax.vmap(one), blocks, None, plan.rows_at_once // BLOCK)
    )


@jax.jit
def _widest_block(model: Model, plan: Plan) -> Array:
    reach = _reach(_forward_model(model, plan), plan)
    faint, bright = (values.reshape(plan.blocks, -1) for values in (reach.faint, reach.bright))
    return jnp.max(jnp.max(bright, axis=1) - jnp.min(faint, axis=1)) - _CLEAR


def _group_terms(forward: ForwardModel, plan: Plan, survey: Array) -> tuple[Terms, Array, Any]:
    """A group's normalisation at a threshold of 1, its first step in ln z, and any layers."""
    seen, sizes = forward.through(survey), plan.resolution
    farthest = z_max = seen.dispersion.max_redshift
    if plan.cuts_dm:
        farthest = seen.dispersion.greatest_redshift(integral.searched_dms(seen).most)
    nodes = sizes.survey_redshifts.nodes(farthest, z_max)
    rule = seen.selection.observable.widths(sizes.width_nodes)
    widths = integral.widths_in_turn(seen, nodes, rule)
    smearings = Smearings.of(seen.selection, sizes.smearing_nodes)
    dm_nodes = sizes.survey_dm_nodes if plan.cuts_dm or sizes.smearing_nodes > 1 else None
    terms = integral.normalisation(seen, nodes, widths, smearings, dm_nodes)
    return terms, first_step(nodes), smearings.layers


def _threshold_rows(selection: Selection, plan: Plan) -> tuple[Array, Array, Array]:
    """The log10 threshold and the survey of each row, and each burst's position among them."""
    survey = plan.thresholds.survey
    thresholds = selection.take(survey).log10_threshold(plan.thresholds)
    if not plan.table_rows:
        return thresholds, survey, plan.row_of.astype(float)
    columns = zip(*(each.threshold for each in plan.bursts), strict=True)
    bursts = Thresholds(*map(jnp.concatenate, columns))
    own, size = selection.take(bursts.survey).log10_threshold(bursts), plan.table_rows
    low = jnp.min(own)
    step = jnp.maximum(jnp.max(own) - low, 0.01) / (size - 3)
    table = jnp.tile(low + step * (np.arange(size) - 1), len(plan.groups))
    first = len(thresholds) + size * plan.group_of[bursts.survey] + 1
    return (
        jnp.concatenate([thresholds, table]),
        jnp.concatenate([survey, np.repeat(plan.groups, size)]),
        first + (own - low) / step,
    )


class _RowMaker(NamedTuple):
    """What the making of every row shares. `taps` are the beams, if they are to be folded in."""

    forward: ForwardModel
    plan: Plan
    lattice: Lattice
    taps: Array | None

    def numerator(self, burst: Measurements, farthest: Array) -> tuple[Array, Array]:
        row, log_scale = self.bare_numerator(burst, farthest)
        return self.with_beam(row, burst), log_scale

    def bare_numerator(self, burst: Measurements, farthest: Array) -> tuple[Array, Array]:
        seen, sizes = self.forward.through(burst.survey), self.plan.resolution
        nodes = sizes.burst_redshifts.nodes(farthest, seen.dispersion.max_redshift)
        rule = seen.selection.observable.unmeasured_widths(sizes.width_nodes)
        widths = integral.widths_in_turn(seen, nodes, rule)
        terms = integral.unlocalised_numerator(seen, burst, nodes, widths, sizes.dm_nodes)
        return density_row(terms, first_step(nodes), self.lattice, len(rule.shares))

    def with_beam(self, row: Array, burst: Measurements) -> Array:
        if self.taps is None:
            return row
        seen = self.forward.through(burst.survey)
        return convolve(row, seen.selection.of_beam(self.taps, seen.total_dm(burst)))

    def normalisation(
        self, groups: tuple[Terms, Array, Any], log10_threshold: Array, survey: Array
    ) -> tuple[Array, Array]:
        terms, step, layers = jax.tree.map(lambda x: x[self.plan.group_of[survey]], groups)
        terms = terms._replace(log10_l=terms.log10_l + log10_threshold)

        def row_of(terms: Terms, layer: Array) -> tuple[Array, Array]:
            turn = self.plan.resolution.width_nodes
            row, log_scale = cumulative_row(terms, step, self.lattice, turn)
            return row if self.taps is None else convolve(row, self.taps[layer]), log_scale

        if layers is None:
            return row_of(terms, self.plan.beam_of[survey])
        rows, log_scales = jax.vmap(row_of)(jax.tree.map(lambda x: x[:, None], terms), layers)
        log_scale = jnp.max(log_scales)
        return jnp.sum(rows * jnp.exp(log_scales - log_scale)[:, None], axis=0), log_scale


@functools.partial(jax.jit, static_argnames=("fold", "window"))
def _build(model: Model, plan: Plan, *, fold: bool, window: int) -> Kernels:
    forward, sizes = _forward_model(model, plan), plan.resolution
    depths = jnp.array([beam.depth for beam in forward.selection.beams], float)
    reach = _reach(forward, plan)
    thresholds, survey, positions = _threshold_rows(forward.selection, plan)
    groups = map_in_batches(
        functools.partial(_group_terms, forward, plan), jnp.array(plan.groups), _GROUPS_AT_ONCE
    )
    faint, bright = (
        thresholds + end(groups[0].log10_l, axis=(1, 2))[plan.group_of[survey]]
        for end in (jnp.min, jnp.max)
    )
    makers = [RowMaker(forward, plan, x) for x in (plan.uncertain.rows if plan.uncertain else ())]
    reaches = [each.reach() for each in makers]
    lattice = Lattice.covering(
        jnp.min(jnp.concatenate([faint, *(each.faint for each in (reach, *reaches))])),
        jnp.max(jnp.concatenate([bright, *(each.bright for each in (reach, *reaches))])),
        jnp.max(depths),
        sizes.lattice,
    )
    taps, fold = beam_taps(forward.selection, lattice), fold or forward.selection.is_blended
    maker = _RowMaker(forward, plan, lattice, taps if fold else None)

    rows, log_scales = map_in_batches(
        lambda row: maker.normalisation(groups, *row), (thresholds, survey), plan.rows_at_once
    )
    uses = deposit(positions, plan.is_original.astype(float), len(thresholds))
    table = (rows, log_scales, jnp.full_like(thresholds, jnp.inf), -uses, plan.beam_of[survey])
    bursts, count, blocks, tables = plan.with_rows, len(plan.unlocalised.dm), None, None
    own_beam = plan.beam_of[bursts.survey]
    ceilings = reach.bright + depths[own_beam]
    if plan.blocks:
        blocks = _blocks(maker, reach, ceilings, window)
    elif len(ceilings):
        rows, log_scales = map_in_batches(
            lambda x: maker.bare_numerator(*x), (bursts, reach.farthest), 2 * plan.rows_at_once
        )
        folded = rows
        if fold:
            own_bursts = (rows[:count], plan.unlocalised)
            folded = map_in_batches(lambda x: maker.with_beam(*x), own_bursts, plan.rows_at_once)
        own = (
            folded,
            log_scales + reach.log_share_found,
            ceilings,
            jnp.ones_like(ceilings),
            own_beam,
        )
        table = jax.tree.map(lambda own, rest: jnp.concatenate([own[:count], rest]), own, table)
        if plan.tables is not None:
            anchors = (x[count:] for x in (rows, log_scales, ceilings, own_beam))
            tables = Tables.of(forward, plan.tables, lattice, taps, *anchors)

    own_rows = [
        x.rows(span, lattice, taps, depths) for x, span in zip(makers, reaches, strict=True)
    ]
    exposures = forward.selection.telescope.log_exposure[np.array(plan.counted, int)]
    first = len(table[0]) - len(thresholds)
    return Kernels(
        lattice=lattice,
        rows=table[0],
        log_scales=table[1],
        ceilings=table[2],
        times_in_total=table[3],
        positions=positions,
        order=plan.order,
        blocks=blocks,
        localised=_localised(forward, plan) if len(plan.localised.dm) else None,
        tables=tables,
        uncertain=Uncertain.of(forward, plan, own_rows) if plan.uncertain else None,
        sources=Sources.of(forward, plan, thresholds, survey, depths) if plan.sources else None,
        counts=Counts(
            row=first + plan.count_rows,
            log_exposure=exposures,
            n_detected=plan.counts,
            log_factorial=plan.log_factorials,
        ),
        taps=None if fold else taps,
        beam_of=None if fold else table[4],
        convention=forward.convention,
        first_normalisation=first,
        mesh=plan.mesh,
    )


def _localised(forward: ForwardModel, plan: Plan) -> tuple[Localised, Array]:
    is_original = plan.is_original[len(plan.unlocalised.dm) :][: len(plan.localised.dm)]
    return localise(forward, plan, plan.localised, mesh=plan.mesh), shard(is_original, plan.mesh)


def _blocks(maker: _RowMaker, reach: Reach, ceilings: Array, window: int) -> Blocks:
    """The numerators of many bursts. Each block is made on its own stretch of the lattice."""
    plan, lattice = maker.plan, maker.lattice
    columns = (plan.unlocalised, reach, ceilings, plan.is_original[: len(ceilings)])
    columns = jax.tree.map(lambda values: values.reshape(plan.blocks, -1), columns)
    bursts, reach, ceilings, is_original = shard(columns, plan.mesh)
    starts = (jnp.min(reach.faint, axis=1) + _CLEAR - lattice.start) / lattice.step
    # Under a shallow beam, the lattice itself starts later than the faintest window would.
    offsets = jnp.maximum(jnp.floor(starts).astype(jnp.int32), 0)
    # Folding the beam needs the cells below a window, which are then dropped.
    spare = lattice.beam_cells + MARGIN
    compact = is_original.size > _MOST_IN_FULL_PRECISION

    def block(item: tuple[Measurements, Array, Array]) -> tuple[Array, Array]:
        if not window:
            return jax.vmap(maker.numerator)(*item[:2])
        start = lattice.start + lattice.step * (item[2] - spare)
        local = maker._replace(lattice=lattice.replace(start=start, size=window + spare))
        rows, log_scales = jax.vmap(local.numerator)(*item[:2])
        return rows[:, spare:].astype(jnp.float32 if compact else rows.dtype), log_scales

    rows, log_scales = map_blocks(
        block, (bursts, reach.farthest, offsets), plan.mesh, plan.rows_at_once // BLOCK
    )
    return Blocks(
        rows=rows,
        offsets=offsets if window else None,
        log_scales=log_scales + reach.log_share_found,
        ceilings=ceilings,
        beam_of=plan.beam_of[bursts.survey] if maker.taps is None else None,
        is_original=is_original,
    )
