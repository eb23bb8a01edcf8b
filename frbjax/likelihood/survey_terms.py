"""Each survey's normalisation N, as sight lines and terms.

    N = ∫ dDM ∫ dz V(z) p(DM | z) B_found(z, DM)

That is a sum of made-up bursts, one at each of some DMs, each with a lower limit at the threshold.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from frbjax.factors.dispersion import DM_PER_REDSHIFT
from frbjax.factors.measurement import Thresholds
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import is_drift_scan, ordered_surveys
from frbjax.likelihood.sizes import Sizes
from frbjax.likelihood.terms import NO_THRESHOLD, DMKind, Integrals, SightLines, Terms
from frbjax.numerics.arrays import repeated, rows
from frbjax.numerics.lattice import lagrange_weights
from frbjax.numerics.quadrature import even_normal, gauss_legendre
from frbjax.parts import Model, Survey
from frbjax.parts.fields import known_or

# In pc cm⁻³. Beyond lie too few bursts to count.
_GREATEST_DM = 1e5

# In dex. N is an integral over several dex, and so is nearly a cubic across a few such steps.
_THRESHOLD_STEP = 0.1

# A selection bends sharply where its slope, in logs of both, changes by more than this. One
# that is given at only a few DMs is no smooth curve, and bends at each.
_SHARP_BEND, _FEW_DMS = 0.7, 6


class Normalisations(NamedTuple):
    """The normalisations that a catalogue needs: first each counted survey's, and then the bursts'.

    Attributes:
        of_bursts: As [node, burst]: those whose logs, times `weights`, add up to its ln N.
    """

    thresholds: Thresholds
    of_bursts: np.ndarray
    weights: np.ndarray

    @classmethod
    def none(cls, bursts: Thresholds) -> "Normalisations":
        """For a model with no population, in which N is 1."""
        shape = (0, len(bursts.survey))
        return cls(rows(bursts, slice(0)), np.zeros(shape, np.int32), np.zeros(shape))

    @classmethod
    def of(cls, bursts: Thresholds, counted: list[int], sizes: Sizes) -> "Normalisations":
        """There is one for each distinct threshold, or a table in threshold if that is shorter."""
        # A complex number is a pair that `unique` can sort quickly.
        group = 1j * (2 * bursts.survey + bursts.by_survey)
        distinct, index = np.unique(group + bursts.log10_own, return_inverse=True)
        index, weights = index[None], np.ones((1, len(index)))

        step = _THRESHOLD_STEP / sizes.resolution
        cell = np.floor(bursts.log10_own / step)
        cells, place = np.unique(group + cell, return_inverse=True)
        knots, near = np.unique(cells + np.arange(-1, 3)[:, None], return_inverse=True)
        if len(knots) < len(distinct):
            distinct, index = step * knots.real + 1j * knots.imag, near.reshape(4, -1)[:, place]
            weights = np.array(lagrange_weights(bursts.log10_own / step - cell))

        of_counts = 1j * (2 * np.array(counted) + 1)
        others = np.setdiff1d(distinct, of_counts)
        wanted = np.concatenate([of_counts, others])
        order = np.argsort(wanted)
        position = order[np.searchsorted(wanted[order], distinct)]
        survey, by_survey = np.divmod(wanted.imag.astype(int), 2)
        thresholds = Thresholds(survey, wanted.real, by_survey > 0)
        return cls(thresholds, position[index].astype(np.int32), weights)


def survey_integrals(thresholds: Thresholds, model: Model, sizes: Sizes) -> Integrals:
    """The sight lines of each survey, and the terms of each normalisation, which owns them."""
    surveys = ordered_surveys(model)
    used, place = np.unique(thresholds.survey, return_inverse=True)
    panels = [_dm_nodes(surveys[index], model, sizes) for index in used]
    counts = np.array([len(each) for each in panels], int)
    kind, low, high, node, weight = np.concatenate([np.zeros((0, 5)), *panels]).T
    lines = SightLines.of(
        np.repeat(used, counts), kind=kind, excess=low, total=high, node=node, weight=weight
    )

    owner, number = repeated(counts[place])
    survey, threshold, by_survey = (column[owner] for column in thresholds)
    counts_sources = np.array([is_drift_scan(model, each) for each in surveys])[survey]
    terms = Terms.of(
        survey,
        line=(np.cumsum(counts) - counts)[place][owner] + number,
        log10_brightness=NO_THRESHOLD,
        log10_threshold=threshold,
        by_survey=by_survey,
        is_limit=True,
        repeats=np.where(counts_sources, 0, -1),
    )
    # A width only moves the threshold of a flux or a fluence, so each is one more term.
    deviates, shares = even_normal(sizes.widths // sizes.line_widths)
    integrals, _, number = Integrals(lines, terms, owner).with_terms_repeated(
        np.full(len(owner), len(shares))
    )
    terms = integrals.terms._replace(deviate=deviates[number], log_weight=np.log(shares)[number])
    return integrals._replace(terms=terms)


def depends_on_dm(survey: Survey, model: Model) -> bool:
    """Whether the S/N at which a survey sees a burst depends on the burst's DM."""
    observable = observable_of(model)
    return observable.smears(survey) or (observable.is_relative and survey.is_measured)


def _dm_nodes(survey: Survey, model: Model, sizes: Sizes) -> np.ndarray:
    """For each of a survey's sight lines: its kind, its panel's two ends, its node and weight."""
    cuts_dm = survey.min_dm or survey.max_dm is not None or survey.dm_completeness
    if not (cuts_dm or depends_on_dm(survey, model)):
        return np.array([[DMKind.ANY, 0, _GREATEST_DM, 0, 1]])
    least, most = survey.min_dm or 0.0, known_or(survey.max_dm, _GREATEST_DM)
    edges = [0.0, *(dm for dm in _corners(survey) if least < dm < most), _GREATEST_DM]
    usual = math.ceil(sizes.survey_dms / (len(edges) - 1) ** (1 / 3))
    # With scatter the two kinds meet at a known DM, and a panel under that needs only the first.
    farthest = DM_PER_REDSHIFT * known_or(model.redshift.max, 0.0) * model.igm.scatters
    nodes = []
    for low, high in itertools.pairwise(edges):
        counts = {DMKind.SEARCHED: usual}
        if min(high, most) > farthest:
            counts[DMKind.SEARCHED_BEYOND] = math.ceil(usual / 3)
        for kind, count in counts.items():
            nodes += [(kind, low, high, *node) for node in zip(*gauss_legendre(count), strict=True)]
    return np.array(nodes)


def _corners(survey: Survey) -> list[float]:
    """The total DMs at which a selection bends sharply. Gauss's rule must break at each."""
    curves = [np.array(x, float) for x in (survey.dm_completeness, survey.dm_sensitivity) if x]
    if survey.response is not None:
        curves.append(np.column_stack([survey.response.dms, survey.response.found]))
    corners: set[float] = set()
    for curve in curves:
        dms, values = curve[:, :1], curve[:, 1:]
        slopes = np.pad(np.diff(values, axis=0) / np.diff(dms, axis=0), [(1, 1), (0, 0)])
        bends = dms * abs(np.diff(slopes, axis=0)) / np.maximum(values, values.max() / 4)
        least_bend = _SHARP_BEND if len(dms) > _FEW_DMS else 0.0
        corners.update(dms[bends.max(axis=1) > least_bend, 0].tolist())
    return sorted(corners)
