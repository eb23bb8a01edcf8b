"""Which bursts are read from tables when stage 1 runs for every point, and with what weights.

A numerator is smooth in a burst's DM, its brightness, and its width or Galactic DM. So stage 1
makes rows only for *anchors*, which are made-up bursts on a grid. A brighter burst has the same row
as a fainter one, against a shifted φ, so brightness needs no anchors.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from frbjax.factors.convention import convention_of
from frbjax.factors.measurement import Measurements
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import ordered_surveys
from frbjax.likelihood.resolution import rough_luminosities
from frbjax.numerics.tree import Tree
from frbjax.parts import Model
from frbjax.parts.fields import possible_range
from frbjax.parts.luminosity import has_breaks

# Steps: in ln DM_E; in ln of the total DM, which smears; and in dex of brightness.
_DM_STEP, _SMEARING_STEP, _BRIGHTNESS_STEP = 0.06, 0.2, 0.05
# For an S/N, whose unknown width blurs the cut-off of φ.
_BLURRED_DM_STEP = 0.1
# The step in log10 w, in the narrowest law's standard deviations and at most.
_WIDTH_STEP, _MOST_WIDTH_STEP = 0.5, 0.15
# These keep rows of their own: bursts with less DM_E than this, in pc cm⁻³; those within so many
# dex of the least luminous, where L0 meets its wall; and so many of the most, in φ's cut-off.
_LEAST_DM, _NEAR_WALL, _MOST_LUMINOUS = 30.0, 1.0, 32
# Tables must save so many rows, and this share of them.
_LEAST_SAVING, _LEAST_SHARE = 200, 1 / 3


class TablePlan(Tree):
    """A burst's ln numerator is a weighted sum over a table of [anchor, shift].

    Attributes:
        shifts: In dex, above the anchors' brightness.
        anchor_of: Each burst's anchors, whose weights are `by_anchor`; and likewise its shifts.
        totals: The weight of each entry, summed over the bursts; `used` is where any has one.
    """

    bursts: Measurements
    anchors: Measurements
    shifts: Any
    anchor_of: Any
    by_anchor: Any
    shift_of: Any
    by_shift: Any
    totals: Any
    used: Any


class _Table(NamedTuple):
    """For bursts that differ only along the table's axes. `bursts` are their indices."""

    bursts: np.ndarray
    anchors: Measurements
    anchor_of: np.ndarray
    by_anchor: np.ndarray
    above: np.ndarray


def plan_tables(
    measured: Measurements, model: Model, resolution: float
) -> tuple[TablePlan | None, np.ndarray]:
    """The tables, or None if they would save little; and the indices of their bursts."""
    nothing = None, np.zeros(0, int)
    unlocalised = np.flatnonzero(np.isnan(measured.redshift))
    # With no scatter, a burst's redshifts pile up at one, where it shows every kink of φ.
    if len(unlocalised) <= _LEAST_SAVING or (
        has_breaks(model.luminosity) and not model.igm.scatters
    ):
        return nothing
    origin = possible_range(model.galaxy, "halo")[1] + convention_of(model).least_local_dm()
    luminosities = rough_luminosities(measured, model)[unlocalised]
    eligible = unlocalised[
        (measured.dm_extragalactic[unlocalised] > origin + _LEAST_DM)
        & (luminosities > luminosities.min() + _NEAR_WALL)
        & (luminosities < np.sort(luminosities)[-_MOST_LUMINOUS])
    ]
    flags = (measured.threshold.by_survey, measured.snr_by_survey, np.isnan(measured.dm))
    kinds = functools.reduce(lambda kind, flag: 2 * kind + flag, flags, measured.survey)[eligible]
    groups = (eligible[kinds == kind] for kind in np.unique(kinds))
    tables = [x for each in groups if (x := _table(measured, each, model, origin, resolution))]
    saving = sum(len(x.bursts) - len(x.anchors.dm) for x in tables)
    if saving < max(_LEAST_SAVING, _LEAST_SHARE * len(unlocalised)):
        return nothing
    return _joined(measured, tables, _BRIGHTNESS_STEP / resolution)


def _table(
    measured: Measurements, indices: np.ndarray, model: Model, origin: float, resolution: float
) -> _Table | None:
    bursts, observable = measured.take(indices), observable_of(model)
    step = (_BLURRED_DM_STEP if observable.is_relative else _DM_STEP) / resolution
    dm_nodes, by_dm = _stencil(np.log(bursts.dm_extragalactic - origin) / step, 4)
    nodes, weights, with_third = _third_axis(bursts, model, resolution)
    # A complex number is a pair that `unique` can sort quickly.
    pairs = (dm_nodes[:, :, None] + 1j * nodes[:, None, :]).reshape(len(indices), -1)
    by_anchor = (by_dm[:, :, None] * weights[:, None, :]).reshape(len(indices), -1)
    kept = _worth_their_anchors(np.unique(pairs, return_inverse=True)[1].reshape(pairs.shape))
    if not kept.any():
        return None
    distinct, anchor_of = np.unique(pairs[kept], return_inverse=True)
    # What a survey's parameters add is the same for all of these bursts.
    brightness = observable.log10_brightness(bursts, bursts.threshold.log10_own, 0.0)
    faintest = np.flatnonzero(kept)[brightness[kept].argmin()]
    anchors = bursts.take(np.full(len(distinct), faintest))
    anchors = anchors._replace(dm_extragalactic=origin + np.exp(step * distinct.real))
    return _Table(
        bursts=indices[kept],
        anchors=with_third(anchors, distinct.imag),
        anchor_of=anchor_of.reshape(kept.sum(), -1),
        by_anchor=by_anchor[kept],
        above=brightness[kept] - brightness[faintest],
    )


def _third_axis(
    bursts: Measurements, model: Model, resolution: float
) -> tuple[np.ndarray, np.ndarray, Callable[[Measurements, np.ndarray], Measurements]]:
    """Each burst's nodes and weights along it, and a function that puts anchors at some nodes."""
    observable, survey = observable_of(model), ordered_surveys(model)[bursts.survey[0]]
    galactic = bursts.dm - bursts.dm_extragalactic
    usual = np.median(galactic)
    if observable.has_width_law and not observable.is_relative:
        least = max(possible_range(model.width, "sigma")[0], 1e-3)
        step = min(_WIDTH_STEP * least, _MOST_WIDTH_STEP) / resolution
        nodes, weights = _stencil(bursts.log10_width / step, 4)
        return nodes, weights, lambda anchors, at: anchors._replace(log10_width=step * at)
    step = _SMEARING_STEP / resolution
    varies = observable.smears(survey) and np.ptp(galactic) > 1e-6
    ratios = bursts.dm / (bursts.dm_extragalactic + usual) if varies else np.ones(len(galactic))
    nodes, weights = _stencil(np.log(ratios) / step, 3 if varies else 1)
    return (
        nodes,
        weights,
        lambda anchors, at: anchors._replace(
            dm=(anchors.dm_extragalactic + usual) * np.exp(step * at)
        ),
    )


def _stencil(positions: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The nearest whole numbers to each position, and their weights in Lagrange's polynomial."""
    first = np.floor(positions + 1 - count / 2).astype(np.int32)
    weights = np.ones((len(positions), count))
    for own in range(count):
        for other in set(range(count)) - {own}:
            weights[:, own] *= (positions - first - other) / (own - other)
    return first[:, None] + np.arange(count, dtype=np.int32), weights


def _worth_their_anchors(anchor_of: np.ndarray) -> np.ndarray:
    """Which bursts share their anchors so widely that they cost less than a row of their own."""
    kept = np.ones(len(anchor_of), bool)
    for _ in range(4):
        uses = np.bincount(anchor_of[kept].ravel(), minlength=anchor_of.max() + 1)
        kept &= np.sum(1 / np.maximum(uses, 1)[anchor_of], axis=1) < 1
    return kept


def _joined(
    measured: Measurements, tables: list[_Table], step: float
) -> tuple[TablePlan, np.ndarray]:
    firsts = np.cumsum([0, *(len(x.anchors.dm) for x in tables)])
    width = max(x.anchor_of.shape[1] for x in tables)
    padding = [((0, 0), (0, width - x.anchor_of.shape[1])) for x in tables]
    anchor_of = np.concatenate(
        [firsts[i] + np.pad(x.anchor_of, padding[i], mode="edge") for i, x in enumerate(tables)]
    ).astype(np.int32)
    by_anchor = np.concatenate([np.pad(x.by_anchor, padding[i]) for i, x in enumerate(tables)])
    shift_of, by_shift = _stencil(np.concatenate([x.above for x in tables]) / step + 1, 4)
    shape = (firsts[-1], shift_of.max() + 1)
    totals, used = np.zeros(shape), np.zeros(shape, bool)
    for anchor, weight in zip(anchor_of.T, by_anchor.T, strict=True):
        np.add.at(totals, (anchor[:, None], shift_of), weight[:, None] * by_shift)
        used[anchor[:, None], shift_of] = True
    indices = np.concatenate([x.bursts for x in tables])
    return TablePlan(
        bursts=measured.take(indices),
        anchors=jax.tree.map(lambda *x: np.concatenate(x), *(x.anchors for x in tables)),
        shifts=step * (np.arange(shape[1]) - 1),
        anchor_of=anchor_of,
        by_anchor=by_anchor,
        shift_of=shift_of,
        by_shift=by_shift,
        totals=totals,
        used=used,
    ), indices
