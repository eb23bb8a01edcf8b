"""All that stage 1 needs beside the parameters' values: which integrals there are, and how big."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from frbjax.errors import InputError
from frbjax.likelihood.layout import Layout, plan_layout
from frbjax.likelihood.sample import (
    Bursts,
    Sample,
    has_exposure,
    mean_galactic_dms,
    nominal_thresholds,
    ordered_surveys,
    take_sample,
)
from frbjax.parts import Model, Survey
from frbjax.parts.base import Part, static

_TABLE_STEP = 0.1


class Thresholds(NamedTuple):
    """Thresholds in the form that `Sample` has them."""

    survey: Any
    log10_threshold: Any
    by_survey: Any


class Design(Part):
    """A catalogue, arranged for a model.

    Surveys with the same beam and no selection in DM differ only in threshold, and are of one
    *kind*. Normalisations have a row for each distinct threshold and kind, or, if those are many,
    a table in threshold for each kind.

    Attributes:
        spread: The bursts whose redshift is integrated over; `localised` are the rest.
        order: Where each of the catalogue's bursts is, in those two together. None if unchanged.
        rows: The thresholds with rows of their own, before any tables.
        row_of: Each burst's row, or None if bursts use the tables.
        kinds: For each kind, a survey of it; `kind_of` gives each survey's kind.
        beams: For each distinct beam, a survey that has it; `beam_of` gives each survey's beam.
        counted: The surveys with an exposure. Their rows are `count_rows`, and they found `counts`.
        selects: Whether any survey misses bursts by their DM.
    """

    spread: Sample
    localised: Sample
    order: Any
    rows: Thresholds
    row_of: Any
    kind_of: Any
    beam_of: Any
    dm_galactic: Any
    count_rows: Any
    counts: Any
    layout: Layout = static()
    table_rows: int = static()
    kinds: tuple[int, ...] = static()
    beams: tuple[int, ...] = static()
    counted: tuple[int, ...] = static()
    selects: bool = static()


def plan(bursts: Bursts, model: Model, resolution: float = 1.0) -> Design:
    """The design for checked bursts and a completed model, whose parameters may be priors."""
    if not 0.25 <= resolution <= 16:
        raise InputError(f"resolution must be between 0.25 and 16, not {resolution}.")
    sample, surveys = take_sample(bursts, model), ordered_surveys(model)
    counted = [i for i, survey in enumerate(surveys) if has_exposure(model, survey)]
    used = sorted({*np.unique(sample.survey).tolist(), *counted})
    special = [model.observable == "snr" or _selects(x) or x.beam is not None for x in surveys]
    kinds, kind_of = _groups(used, special)
    beams, beam_of = _groups(used, [survey.beam is not None for survey in surveys])
    depth = max(model.beam_of(surveys[i]).nominal_depth for i in beams)

    is_localised = ~np.isnan(sample.redshift)
    arranged = np.argsort(is_localised, kind="stable")
    sample = jax.tree.map(lambda values: values[arranged], sample)
    count = int((~is_localised).sum())
    exposures = Thresholds(
        np.array(counted, np.int32), np.zeros(len(counted)), np.ones(len(counted), bool)
    )
    rows, row_of = _distinct(exposures, sample, kind_of, model)
    thresholds = np.nan_to_num(nominal_thresholds(sample, model) - sample.log10_threshold)
    reach = np.ptp(thresholds + sample.log10_threshold) if len(bursts) else 0.0
    table_rows = math.ceil(reach / _TABLE_STEP * resolution) + 4
    tabulate = len(rows.survey) > table_rows * len(kinds) + len(counted)
    found = np.bincount(sample.survey, minlength=len(surveys))
    counts = [found[i] if surveys[i].n_detected is None else surveys[i].n_detected for i in counted]
    return Design(
        spread=jax.tree.map(lambda values: values[:count], sample),
        localised=jax.tree.map(lambda values: values[count:], sample),
        order=np.argsort(arranged) if is_localised.any() else None,
        rows=exposures if tabulate else rows,
        row_of=None if tabulate else row_of[len(counted) :],
        kind_of=kind_of,
        beam_of=beam_of,
        dm_galactic=mean_galactic_dms(bursts, take_sample(bursts, model), model),
        count_rows=np.arange(len(counted)) if tabulate else row_of[: len(counted)],
        counts=np.array(counts, float),
        layout=plan_layout(sample, model, depth, resolution),
        table_rows=table_rows if tabulate else 0,
        kinds=kinds,
        beams=beams,
        counted=tuple(counted),
        selects=any(_selects(surveys[i]) for i in used),
    )


def _selects(survey: Survey) -> bool:
    return survey.max_dm is not None or survey.dm_completeness is not None


def _groups(used: list[int], special: list[bool]) -> tuple[tuple[int, ...], np.ndarray]:
    """One group for each special survey, and one for the rest: their leaders, and each's group."""
    plain = len(special) - 1
    leaders = sorted({i if special[i] else plain for i in used})
    index = {leader: group for group, leader in enumerate(leaders)}
    groups = [index.get(i if special[i] else plain, 0) for i in range(len(special))]
    return tuple(leaders), np.array(groups, np.int32)


def _distinct(
    exposures: Thresholds, sample: Sample, kind_of: np.ndarray, model: Model
) -> tuple[Thresholds, np.ndarray]:
    """The distinct thresholds among the counted surveys and the bursts, and each one's row."""
    wanted = Thresholds(
        *(np.concatenate([getattr(exposures, k), getattr(sample, k)]) for k in Thresholds._fields)
    )
    own = wanted.by_survey | (model.reference_frequency is not None)
    owner = np.where(own, 2 * wanted.survey + wanted.by_survey, -1 - kind_of[wanted.survey])
    keys = wanted.log10_threshold + 1j * owner
    _, example, row = np.unique(keys, return_index=True, return_inverse=True)
    return Thresholds(*(values[example] for values in wanted)), row
