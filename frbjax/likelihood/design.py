"""All that stage 1 needs beside the parameters' values: which integrals there are, and how big."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from frbjax.errors import InputError
from frbjax.likelihood.blocks import AXIS
from frbjax.likelihood.layout import Layout, nominal_starts, plan_layout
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
_BLOCK = 256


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
        real: False for the copies that fill the last block, or even out the devices' shares.
        blocks: How many blocks hold the spread bursts, or 0 if they are few and on one device.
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
    real: Any
    rows: Thresholds
    row_of: Any
    kind_of: Any
    beam_of: Any
    dm_galactic: Any
    count_rows: Any
    counts: Any
    layout: Layout = static()
    table_rows: int = static()
    blocks: int = static()
    mesh: Any = static()
    kinds: tuple[int, ...] = static()
    beams: tuple[int, ...] = static()
    counted: tuple[int, ...] = static()
    selects: bool = static()


def plan(
    bursts: Bursts, model: Model, resolution: float = 1.0, devices: Sequence[Any] | None = None
) -> Design:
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

    found = np.bincount(sample.survey, minlength=len(surveys))
    dm_galactic = mean_galactic_dms(bursts, sample, model)
    mesh = None if devices is None else _mesh(devices)
    taken, count, blocks = _arrange(sample, model, mesh)
    order = np.unique(taken, return_index=True)[1]
    sample = jax.tree.map(lambda values: values[taken], sample)
    exposures = Thresholds(
        np.array(counted, np.int32), np.zeros(len(counted)), np.ones(len(counted), bool)
    )
    rows, row_of = _distinct(exposures, sample, kind_of, model)
    thresholds = np.nan_to_num(nominal_thresholds(sample, model) - sample.log10_threshold)
    reach = np.ptp(thresholds + sample.log10_threshold) if len(bursts) else 0.0
    table_rows = math.ceil(reach / _TABLE_STEP * resolution) + 4
    tabulate = len(rows.survey) > table_rows * len(kinds) + len(counted)
    counts = [found[i] if surveys[i].n_detected is None else surveys[i].n_detected for i in counted]
    return Design(
        spread=jax.tree.map(lambda values: values[:count], sample),
        localised=jax.tree.map(lambda values: values[count:], sample),
        order=None if np.array_equal(taken, np.arange(len(bursts))) else order,
        real=np.bincount(order, minlength=len(taken)) > 0,
        rows=exposures if tabulate else rows,
        row_of=None if tabulate else row_of[len(counted) :],
        kind_of=kind_of,
        beam_of=beam_of,
        dm_galactic=dm_galactic,
        count_rows=np.arange(len(counted)) if tabulate else row_of[: len(counted)],
        counts=np.array(counts, float),
        layout=plan_layout(sample, model, depth, resolution),
        table_rows=table_rows if tabulate else 0,
        blocks=blocks,
        mesh=mesh,
        kinds=kinds,
        beams=beams,
        counted=tuple(counted),
        selects=any(_selects(surveys[i]) for i in used),
    )


def _mesh(devices: Sequence[Any]) -> jax.sharding.Mesh:
    if (
        not isinstance(devices, Sequence)
        or not devices
        or not all(hasattr(x, "platform") for x in devices)
    ):
        raise InputError("devices must be a list of JAX devices, such as jax.devices().")
    return jax.sharding.Mesh(np.array(devices), (AXIS,))


def _arrange(sample: Sample, model: Model, mesh: Any) -> tuple[np.ndarray, int, int]:
    """The bursts' indices, spread ones first; how many are spread; and in how many blocks."""
    spread, localised = (np.flatnonzero(np.isnan(sample.redshift) == x) for x in (True, False))
    shares, blocks = 1 if mesh is None else mesh.size, 0
    if len(spread) > 2 * _BLOCK or (mesh is not None and len(spread)):
        spread = spread[np.argsort(nominal_starts(sample, model)[spread], kind="stable")]
        blocks = shares * math.ceil(len(spread) / (shares * _BLOCK))
        spread = np.pad(spread, (0, -len(spread) % blocks), mode="edge")
    if len(localised):
        localised = np.pad(localised, (0, -len(localised) % shares), mode="edge")
    return np.concatenate([spread, localised]), len(spread), blocks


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
