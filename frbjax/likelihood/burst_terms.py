"""What is known of each burst, as sight lines and terms.

| What is known | What it adds |
|---|---|
| No redshift | A sight line over all redshifts |
| An exact redshift | A *point*, which is a sight line with that one redshift |
| A redshift with an error | A sight line over a window |
| A host that is right with probability P | Either of those times P, and the first times 1 − P |
| An uncertain foreground | A sight line for each node in DM |
| An error on the brightness | A term for each node in the true brightness |
| A lower limit; a known gain | A term that reads the cumulative of φ; or φ with no beam |
"""

from typing import NamedTuple

import numpy as np

from frbjax.factors.dispersion import DM_PER_REDSHIFT
from frbjax.factors.foreground import Foreground
from frbjax.factors.measurement import Measurements
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import is_drift_scan, ordered_surveys
from frbjax.likelihood.beams import Beams
from frbjax.likelihood.sizes import Sizes
from frbjax.likelihood.terms import DMKind, Integrals, SightLines, Terms
from frbjax.numerics.arrays import joined, nodes_of, repeated, rows
from frbjax.numerics.quadrature import gauss_hermite, gauss_legendre
from frbjax.parts import Model
from frbjax.parts.fields import possible_range

# As a share of the redshift. A smaller error, such as a spectrum's, changes no integral.
_EXACT_REDSHIFT = 1e-3

# A burst is far above the foreground if it has so many of its standard deviations to spare. Any
# foreground that is no wider than `_USUAL_FOREGROUND` is laid out as that one is.
_FAR_ABOVE = 6.0
_USUAL_FOREGROUND = Foreground(halo=60.0, halo_sigma=20.0, disc_sigma=0.25)

# ln of a share that is far under that of any one node, over a point's widths and its beam.
_LOG_FLOOR = -25.0


class Cases(NamedTuple):
    """One row for each place where a burst may be. A doubtful host gives two: there, and anywhere.

    Attributes:
        integrals: One sight line and one term for each, whose owner is its burst.
        dms: How many nodes it needs over the foreground.
        panels: Over how many sight lines its redshifts must be spread.
        brightnesses: How many terms each of those sight lines needs.
    """

    integrals: Integrals
    dms: np.ndarray
    panels: np.ndarray
    brightnesses: np.ndarray

    @property
    def is_point(self) -> np.ndarray:
        """Which have an exact redshift."""
        return self.integrals.lines.is_point

    @property
    def line_counts(self) -> np.ndarray:
        """How many sight lines each becomes."""
        return self.dms * self.panels


def cases_of(
    measured: Measurements, model: Model, sizes: Sizes, beams: Beams, repeats: np.ndarray
) -> Cases:
    """The cases of some bursts. `repeats` is the row of the table of h for each."""
    doubts, is_localised = measured.all_doubts, ~np.isnan(measured.redshift)
    unlocalised = Integrals(
        burst_lines(measured),
        burst_terms(measured, model)._replace(
            log_weight=beams.log_gain_density(measured.survey, doubts.loss),
            repeats=repeats.astype(np.int32),
        ),
        np.arange(len(is_localised)),
    )
    error = doubts.redshift_error
    hosted = unlocalised.lines._replace(
        redshift=np.nan_to_num(measured.redshift),
        redshift_error=np.where(error > _EXACT_REDSHIFT * measured.redshift, error, 0.0),
    )
    anywhere = unlocalised.lines._replace(is_wrong_host=is_localised)
    # Deep in φ's cut-off the table underflows, and a redshift with an error would give f = 0. So
    # such a burst also gets an exact redshift, 3σ nearer and of negligible weight, at which
    # `expanded_points` takes φ itself.
    near = hosted._replace(redshift=hosted.redshift - 3 * error, redshift_error=0 * error)
    has_floor = (hosted.redshift_error > 0) & (near.redshift > 0) & model.has_population
    ways = [
        (hosted, np.where(is_localised, doubts.right_host, 0.0)),
        (anywhere, np.where(is_localised, doubts.wrong_host, 1.0)),
        (near, np.where(has_floor, doubts.right_host * np.exp(_LOG_FLOOR), 0.0)),
    ]
    integrals = joined(
        [
            _weighted(rows(unlocalised._replace(lines=lines), chance > 0), chance[chance > 0])
            for lines, chance in ways
        ]
    )
    return _with_counts(integrals, measured, model, sizes, beams)


def burst_lines(measured: Measurements) -> SightLines:
    """One sight line over all redshifts for each burst."""
    disc = measured.dm - measured.dm_extragalactic if measured.disc is None else measured.disc
    return SightLines.of(
        measured.survey,
        excess=measured.dm_extragalactic,
        total=np.nan_to_num(measured.dm),
        disc=np.nan_to_num(disc),
        log10_width=measured.log10_width,
    )


def burst_terms(measured: Measurements, model: Model) -> Terms:
    """One term for each burst, at its measured brightness."""
    observable, doubts, threshold = observable_of(model), measured.all_doubts, measured.threshold
    brightness = observable.log10_brightness(measured, threshold.log10_own, 0.0)
    has_gain = ~np.isnan(doubts.loss)
    return Terms.of(
        measured.survey,
        log10_brightness=np.nan_to_num(brightness),
        log10_threshold=np.nan_to_num(
            brightness - observable.log10_margin(measured, threshold.log10_own, 0.0)
        ),
        by_survey=threshold.by_survey,
        snr_by_survey=measured.snr_by_survey,
        error=doubts.brightness_error,
        is_limit=doubts.is_limit,
        loss=np.where(has_gain, doubts.loss, 0.0),
        has_gain=has_gain,
    )


def is_near_foreground(lines: SightLines, model: Model) -> np.ndarray:
    """Which sight lines need many nodes over an uncertain foreground.

    That is so if it may leave little DM, or if the redshift is known so well that p(DM | z) is no
    wider than the foreground is. With no scatter in the IGM, the bursts also run out abruptly at
    the DM of the greatest redshift.
    """
    widest = np.nan_to_num(Foreground.widest(model.galaxy), posinf=0.0)
    foreground = Foreground(*np.maximum(widest, _USUAL_FOREGROUND))
    sigma = foreground.sigma(lines.disc)
    is_narrow = (lines.redshift != 0) & (DM_PER_REDSHIFT * lines.redshift_error < 2 * sigma)
    if model.has_population and not model.igm.scatters:
        is_narrow |= lines.excess > DM_PER_REDSHIFT * possible_range(model.redshift, "max")[0] / 2
    return is_narrow | (lines.excess - foreground.halo < _FAR_ABOVE * sigma)


def expanded_lines(cases: Cases) -> Integrals:
    """The sight lines and terms of cases that have no exact redshift."""
    integrals, row, number = cases.integrals.with_lines_repeated(cases.line_counts)
    panels, dms, lines = cases.panels[row], cases.dms[row], integrals.lines
    near, far = (nodes_of(rule, dms, number // panels) for rule in (gauss_legendre, gauss_hermite))
    node, weight = np.where(lines.kind == DMKind.NEAR_FOREGROUND, near, far)
    lines = lines._replace(
        node=node, weight=weight, panel=1.0 * (number % panels), panels=1.0 * panels
    )
    return with_errors(integrals._replace(lines=lines), cases.brightnesses[row])


def expanded_points(cases: Cases, sizes: Sizes, beams: Beams) -> Integrals:
    """The sight lines and terms of cases with an exact redshift.

    Each point is `sizes.point_dms` sight lines in a row. A term's `line` counts whole points.

    A table would blur an edge of φ, which a sharp term must see. So such a term takes φ itself, and
    becomes one term for each gain of a measured beam.

    A burst at a known redshift cannot move nearer when φ falls steeply, so it may lie where the
    table has underflowed. A point that reads the table thus gets one sharp term too, which is too
    small to matter anywhere else. It follows φ down, and gives a sampler a slope that leads home.
    """
    integrals = cases.integrals.with_lines_repeated(np.ones_like(cases.dms))[0]
    integrals = with_errors(integrals, cases.brightnesses)
    terms = integrals.terms
    is_split = terms.is_sharp & ~terms.has_gain
    integrals, row, number = integrals.with_terms_repeated(
        np.where(is_split, beams.gain_counts[terms.survey], 1)
    )
    terms, is_split = integrals.terms, is_split[row]
    loss, share = beams.gain(terms.survey, number)
    terms = terms._replace(
        loss=np.where(terms.has_gain, terms.loss, loss),
        log_weight=terms.log_weight + np.where(is_split, np.log(share), 0.0),
    )
    first = np.flatnonzero((np.diff(terms.line, prepend=-1) > 0) & ~terms.is_sharp)
    floors = rows(terms, first)
    floors = floors._replace(is_sharp=~floors.is_sharp, log_weight=floors.log_weight + _LOG_FLOOR)

    row, number = repeated(np.full(len(cases.dms), sizes.point_dms))
    node, weight = (values[number] for values in gauss_legendre(sizes.point_dms))
    lines = rows(integrals.lines, row)._replace(node=node, weight=weight)
    return Integrals(
        lines, joined([terms, floors]), np.append(integrals.owner, integrals.owner[first])
    )


def with_errors(integrals: Integrals, counts: np.ndarray) -> Integrals:
    """Spread each term that has an error over so many nodes in the true brightness."""
    integrals, row, number = integrals.with_terms_repeated(counts)
    node, weight = nodes_of(gauss_legendre, counts[row], number)
    return _weighted(integrals._replace(terms=integrals.terms._replace(node=node)), weight)


def _weighted(integrals: Integrals, factor: np.ndarray) -> Integrals:
    terms = integrals.terms
    return integrals._replace(terms=terms._replace(log_weight=terms.log_weight + np.log(factor)))


def _with_counts(
    integrals: Integrals, measured: Measurements, model: Model, sizes: Sizes, beams: Beams
) -> Cases:
    """Choose how many nodes each case needs."""
    lines, terms, burst = integrals
    surveys, observable = ordered_surveys(model), observable_of(model)
    has_window = lines.redshift_error > 0

    dms = np.ones(len(burst), int)
    if model.galaxy.scatters:
        is_near = is_near_foreground(lines, model)
        # A window smooths p(DM | z) over the foreground, unless it is much the narrower.
        is_narrow = has_window & (
            DM_PER_REDSHIFT * lines.redshift_error < _USUAL_FOREGROUND.halo_sigma
        )
        dms = np.select([is_narrow, is_near], [sizes.point_dms, sizes.near_dms], sizes.far_dms)
        kind = np.where(is_near, DMKind.NEAR_FOREGROUND, lines.kind)
        lines = lines._replace(kind=kind.astype(np.int32))

    panels = np.where(has_window & (not sizes.has_edges), 2, 1)
    if model.repeaters is not None:
        # The edges of h_n, at the least and the greatest rate, are 0.5/√n wide in ln z.
        is_counted = np.array([is_drift_scan(model, survey) for survey in surveys])[lines.survey]
        bursts = np.where(is_counted, measured.n_bursts[burst], 1)
        needed = np.ceil(np.sqrt(np.minimum(bursts, 2048)) * sizes.per_repeat / sizes.redshifts)
        panels = np.maximum(panels, np.where(bursts > 1, needed, 1)).astype(int)

    # A table blurs each edge of φ over a few cells. That does no harm where an error, a limit or a
    # response blurs it more, nor where widths do together with a Gaussian beam.
    by_widths = np.array([observable.by_widths(survey) for survey in surveys])[terms.survey]
    has_response = np.array([survey.response is not None for survey in surveys])[terms.survey]
    in_gaussian = beams.is_gaussian[terms.survey] & ~terms.has_gain
    is_smooth = in_gaussian | (not sizes.has_edges)
    is_sharp = ~(by_widths & is_smooth) & ~has_response & ~terms.is_limit & (terms.error == 0)
    # At a known redshift, an edge of φ is a step in the true brightness. With no scatter in the
    # IGM, the DM nearly fixes the redshift.
    has_step = (lines.redshift != 0) | ~(in_gaussian | model.igm.scatters)
    finer = np.where(lines.is_point & ~in_gaussian, 6, 3)
    brightnesses = sizes.brightnesses * np.where(has_step & sizes.has_edges, finer, 1)
    return Cases(
        Integrals(lines, terms._replace(is_sharp=is_sharp & lines.is_point), burst),
        np.where(lines.is_point, 1, dms),
        np.where(lines.is_point, 1, panels),
        np.where(terms.error > 0, brightnesses, 1),
    )
