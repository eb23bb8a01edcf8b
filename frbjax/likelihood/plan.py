"""All that stage 1 needs beside the parameters' values: which integrals there are, and how big."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError
from frbjax.factors.convention import convention_of
from frbjax.factors.measurement import (
    Measurements,
    Thresholds,
    known_thresholds,
    mean_galactic_dms,
    measure,
)
from frbjax.factors.observable import observable_of
from frbjax.factors.survey_numbers import Searches, SurveyNumbers, is_fixed
from frbjax.factors.surveys import detected_counts, has_exposure, ordered_surveys, survey_order
from frbjax.likelihood.blocks import AXIS, BLOCK
from frbjax.likelihood.memory import rows_at_once
from frbjax.likelihood.resolution import (
    Resolution,
    check_resolution,
    choose_resolution,
    rough_starts,
)
from frbjax.likelihood.source_plan import SourcePlan, plan_sources
from frbjax.likelihood.table_plan import TablePlan, plan_tables
from frbjax.likelihood.uncertain_plan import UncertainPlan, plan_uncertain, through_blend
from frbjax.limits import MOST_BEAM_DEPTH
from frbjax.numerics.tree import Tree, static
from frbjax.parts import Model, ObservedWidth, Survey
from frbjax.parts.beam import Beam

# In dex. N is an integral over several dex, and so is nearly a cubic across a few such steps.
_THRESHOLD_STEP = 0.1
# In dex: how far apart the thresholds of surveys may lie, when some are not known beforehand.
_UNKNOWN_THRESHOLDS = 3.0


class Plan(Tree):
    """A catalogue, arranged for a model.

    Surveys with the same beam and no selection in DM differ only in threshold, and form one
    *group*. Normalisations have a row for each distinct threshold and group, or, if those are many,
    a table in threshold for each group.

    Attributes:
        unlocalised: The bursts whose redshift is integrated over in a row of their own.
        tables: For the others with no redshift, if there are any.
        uncertain: For the bursts with doubts, if there are any. They are in none of those.
        sources: For what repetition adds to the terms of drift scans, if there are any.
        order: Where each of the catalogue's bursts is, in `bursts`. None if unchanged.
        is_original: False for the copies that fill the last block, or even out the devices' shares.
        blocks: How many blocks hold the unlocalised bursts, or 0 if they need none.
        thresholds: Those with rows of their own, before any tables.
        row_of: Each burst's row, or None if bursts use the tables, which have `table_rows` each.
        surveys: The numbers of the fixed surveys, and `searches` what all have fixed.
        kept: By index and name, the only surveys that stage 1 reads from the model: those that are
            not fixed, and those in `beams`.
        groups: For each group, a survey of it; `group_of` gives each survey's group.
        beams: For each distinct beam, a survey that has it; `beam_of` gives each survey's beam.
        layers: How many those beams have in all.
        counted: The surveys with an exposure. Their rows are `count_rows`, and they found `counts`.
        log_factorials: Of those counts, found here since XLA's lgamma is long to compile.
        cuts_dm: Whether any survey misses bursts by their DM.
        is_measured: Whether every survey's selection was, so that no law of widths matters.
    """

    unlocalised: Measurements
    localised: Measurements
    tables: TablePlan | None
    uncertain: UncertainPlan | None
    sources: SourcePlan | None
    order: Any
    is_original: Any
    thresholds: Thresholds
    row_of: Any
    group_of: Any
    beam_of: Any
    surveys: SurveyNumbers
    searches: Searches
    dm_galactic: Any
    count_rows: Any
    counts: Any
    log_factorials: Any
    resolution: Resolution = static()
    table_rows: int = static()
    blocks: int = static()
    rows_at_once: int = static()
    mesh: Any = static()
    kept: tuple[tuple[int, str], ...] = static()
    groups: tuple[int, ...] = static()
    beams: tuple[int, ...] = static()
    layers: int = static()
    counted: tuple[int, ...] = static()
    cuts_dm: bool = static()
    is_measured: bool = static()

    @property
    def bursts(self) -> list[Measurements]:
        """The unlocalised, the localised, any in tables, and any with doubts."""
        others = (each.bursts for each in (self.tables, self.uncertain) if each)
        return [self.unlocalised, self.localised, *others]

    @property
    def with_rows(self) -> Measurements:
        """The unlocalised bursts, and then the tables' anchors."""
        if self.tables is None:
            return self.unlocalised
        return jax.tree.map(lambda *x: jnp.concatenate(x), self.unlocalised, self.tables.anchors)

    def trimmed(self, model: Model) -> Model:
        """The model without the surveys that are all here: each number of it is an argument."""
        return model.replace(surveys={name: model.surveys[name] for _, name in self.kept})


def make_plan(
    bursts: Catalogue,
    model: Model,
    resolution: float = 1.0,
    devices: Sequence[Any] | None = None,
    *,
    repeated: bool = False,
) -> Plan:
    """The plan for checked bursts and a completed model, whose parameters may be priors.

    `repeated` says that stage 1 will run for every point, so that tables may be worth their while.
    """
    check_resolution(resolution)
    measured, surveys = measure(bursts, model), ordered_surveys(model)
    counted = [i for i, survey in enumerate(surveys) if has_exposure(model, survey)]
    used = sorted({*np.unique(measured.survey).tolist(), *counted})
    smeared = observable_of(model).is_relative
    is_measured = smeared and all(surveys[i].is_measured for i in used)
    model = without_widths(model) if is_measured else model
    special = (smeared or _cuts_dm(x) or x.beam is not None for x in surveys)
    groups, group_of = _group(used, [i if own else None for i, own in enumerate(special)])
    beams, beam_of = _group(used, [_beam_key(i, survey) for i, survey in enumerate(surveys)])
    names = enumerate(survey_order(model))
    kept = tuple((i, name) for i, name in names if i in beams or not is_fixed(surveys[i]))
    seen_through = convention_of(model).beam_in_selection
    depth = max(_depth(seen_through(model.beam_of(surveys[i]))) for i in beams)

    detected = detected_counts(bursts, model)
    counts = np.array([detected[name] for name in survey_order(model)], float)[counted]
    dm_galactic = mean_galactic_dms(bursts, measured, model)
    mesh = None if devices is None else _mesh(devices)
    has_doubts = through_blend(measured, model) & ~np.isnan(measured.redshift)
    if has_doubts.any() or measured.doubts:
        measured = measured._replace(doubts=measured.all_doubts)
        has_doubts |= measured.doubts.has_any
    tables, in_tables = (
        plan_tables(measured, model, resolution) if repeated else (None, np.zeros(0, int))
    )
    is_left = np.bincount(in_tables, minlength=len(bursts)) == 0
    if repeated and mesh is None and measured.doubts:
        has_doubts |= _better_with_doubted(measured, has_doubts & is_left, tables is not None)
    is_plain, doubted = (np.flatnonzero(is_left & (has_doubts == x)) for x in (False, True))
    plain = measured._replace(doubts=None).take(is_plain)
    arranged, n_unlocalised, blocks = _arrange(plain, model, mesh, has_tables=tables is not None)
    taken = np.concatenate([is_plain[arranged], in_tables, doubted])
    order = np.unique(taken, return_index=True)[1]
    uncertain = plan_uncertain(measured.take(doubted), model, resolution) if len(doubted) else None
    as_given, measured = measured, measured.take(taken)

    exposures = Thresholds(
        np.array(counted, np.int32), np.zeros(len(counted)), np.ones(len(counted), bool)
    )
    distinct, row_of = _distinct(exposures, measured.threshold, group_of, model)
    table_rows = _table_rows(measured.threshold, model, resolution)
    tabulate = len(distinct.survey) > table_rows * len(groups) + len(counted)
    sizes = choose_resolution(measured, model, [surveys[i] for i in used], depth, resolution)
    row_surveys = [*counted, *np.repeat(groups, table_rows)] if tabulate else distinct.survey
    return Plan(
        unlocalised=plain.take(arranged[:n_unlocalised]),
        localised=plain.take(arranged[n_unlocalised:]),
        tables=tables,
        uncertain=uncertain,
        sources=plan_sources(as_given, np.array(row_surveys, int), model, sizes, resolution),
        order=None if np.array_equal(taken, np.arange(len(bursts))) else order,
        is_original=np.bincount(order, minlength=len(taken)) > 0,
        thresholds=exposures if tabulate else distinct,
        row_of=None if tabulate else row_of[len(counted) :],
        group_of=group_of,
        beam_of=beam_of,
        surveys=SurveyNumbers.of_fixed(model, surveys),
        searches=Searches.of(surveys),
        dm_galactic=dm_galactic,
        count_rows=np.arange(len(counted)) if tabulate else row_of[: len(counted)],
        counts=counts,
        log_factorials=np.array([math.lgamma(n + 1) for n in counts]),
        resolution=sizes,
        table_rows=table_rows if tabulate else 0,
        blocks=blocks,
        rows_at_once=rows_at_once(sizes),
        mesh=mesh,
        kept=kept,
        groups=groups,
        beams=beams,
        layers=sum(model.beam_of(surveys[i]).n_layers for i in beams),
        counted=tuple(counted),
        cuts_dm=any(_cuts_dm(surveys[i]) for i in used),
        is_measured=is_measured,
    )


def without_widths(model: Model) -> Model:
    """The model as it serves where every selection was measured, with a sixth of the nodes."""
    return model.replace(width=ObservedWidth(), scattering=None)


def _better_with_doubted(measured: Measurements, doubted: np.ndarray, has_tables: bool) -> Any:
    """The bursts whose terms cost no more beside those with gains, and so need no code compiled."""
    doubts, is_localised = measured.doubts, ~np.isnan(measured.redshift)
    if doubts._replace(loss=doubts.loss + np.nan, is_limit=False).has_any.any():
        return False
    has_exact = (doubted & is_localised & np.isfinite(doubts.loss) & ~doubts.is_limit).any()
    has_rows = (doubted & ~is_localised).any() and not has_tables and len(doubted) <= BLOCK
    return np.where(is_localised, has_exact, has_rows)


def _mesh(devices: Sequence[Any]) -> jax.sharding.Mesh:
    if (
        not isinstance(devices, Sequence)
        or not devices
        or not all(hasattr(x, "platform") for x in devices)
    ):
        raise InputError("devices must be a list of JAX devices, such as jax.devices().")
    return jax.sharding.Mesh(np.array(devices), (AXIS,))


def _arrange(
    measured: Measurements, model: Model, mesh: Any, *, has_tables: bool
) -> tuple[np.ndarray, int, int]:
    """The indices of the unlocalised and then the localised; the first count; and its blocks."""
    unlocalised, localised = (
        np.flatnonzero(np.isnan(measured.redshift) == x) for x in (True, False)
    )
    shares, blocks = 1 if mesh is None else mesh.size, 0
    if not has_tables and len(unlocalised) > (2 * BLOCK if mesh is None else 0):
        starts = rough_starts(measured, model)[unlocalised]
        unlocalised = unlocalised[np.argsort(starts, kind="stable")]
        blocks = shares * math.ceil(len(unlocalised) / (shares * BLOCK))
        unlocalised = np.pad(unlocalised, (0, -len(unlocalised) % blocks), mode="edge")
    if len(localised):
        localised = np.pad(localised, (0, -len(localised) % shares), mode="edge")
    return np.concatenate([unlocalised, localised]), len(unlocalised), blocks


def _cuts_dm(survey: Survey) -> bool:
    return bool(survey.min_dm) or survey.max_dm is not None or survey.dm_completeness is not None


def _depth(beam: Beam) -> float:
    if beam.continuous and beam.greatest_depth > MOST_BEAM_DEPTH:
        raise InputError(f"A beam's min_gain is under its limit of 1e-{MOST_BEAM_DEPTH}. Raise it.")
    return beam.greatest_depth


def _beam_key(index: int, survey: Survey) -> Hashable:
    """Equal for surveys whose beams are sure to be."""
    if survey.own_beam is None:
        return None
    if not is_fixed(survey.own_beam):
        return index
    leaves, structure = jax.tree.flatten(survey.own_beam)
    return structure, tuple(map(float, leaves))


def _group(used: list[int], keys: list[Hashable]) -> tuple[tuple[int, ...], np.ndarray]:
    """One group for each key of a used survey: their leaders, and each survey's group.

    The last survey, which is empty, leads those whose key is None.
    """
    leader_of = {keys[i]: len(keys) - 1 if keys[i] is None else i for i in used}
    leaders = sorted(leader_of.values())
    index = {leader: group for group, leader in enumerate(leaders)}
    groups = [index[leader_of[key]] if key in leader_of else 0 for key in keys]
    return tuple(leaders), np.array(groups, np.int32)


def _distinct(
    exposures: Thresholds, bursts: Thresholds, group_of: np.ndarray, model: Model
) -> tuple[Thresholds, np.ndarray]:
    """The distinct thresholds among the counted surveys and the bursts, and each one's row."""
    wanted = Thresholds(*map(np.concatenate, zip(exposures, bursts, strict=True)))
    own = wanted.by_survey | (model.reference_frequency is not None)
    owner = np.where(own, 2 * wanted.survey + wanted.by_survey, -1 - group_of[wanted.survey])
    # A complex number is a pair that `unique` can sort quickly.
    _, example, row = np.unique(
        wanted.log10_own + 1j * owner, return_index=True, return_inverse=True
    )
    return Thresholds(*(values[example] for values in wanted)), row


def _table_rows(bursts: Thresholds, model: Model, resolution: float) -> int:
    """How many rows a table in threshold needs, with the four that cubics reach."""
    known = known_thresholds(bursts, model)
    reach = np.ptp(np.where(np.isnan(known), bursts.log10_own, known)) if len(known) else 0.0
    reach += _UNKNOWN_THRESHOLDS * np.isnan(known).any()
    return math.ceil(reach / _THRESHOLD_STEP * resolution) + 4
