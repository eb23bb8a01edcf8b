"""Laying out a catalogue's terms, in arrays whose shapes like catalogues share.

The sight lines and the terms each come in up to three blocks, one after another:

1. Those over many redshifts: the grid's anchors, the normalisations, and unlocalised bursts.
2. Those at an exact redshift.
3. Those that are read from the grid.

A catalogue that is too large for memory, or is split among devices, is dealt out into *shares*.
Each share is a whole layout for some of the bursts, and all have one shape.
"""

import math

import numpy as np
from scipy.special import gammaln, log_ndtr

from frbjax.catalogue.catalogue import Catalogue
from frbjax.factors.measurement import Measurements, mean_galactic_dms, measure
from frbjax.factors.observable import observable_of
from frbjax.factors.survey_numbers import Searches, SurveyNumbers, is_fixed
from frbjax.factors.surveys import (
    detected_counts,
    has_exposure,
    is_drift_scan,
    ordered_surveys,
    survey_order,
)
from frbjax.likelihood.beams import Beams, beam_taps
from frbjax.likelihood.brightness import Lattice
from frbjax.likelihood.burst_terms import Cases, cases_of
from frbjax.likelihood.grid import Grid
from frbjax.likelihood.plan import Layout, Plan, Surveys
from frbjax.likelihood.shares import Costs, Shape, Share
from frbjax.likelihood.sizes import Sizes
from frbjax.likelihood.terms import Integrals
from frbjax.numerics.arrays import bucket, padded, rows
from frbjax.numerics.ragged import RaggedSums
from frbjax.parts import Model, ObservedWidth


def counted_surveys(model: Model) -> list[int]:
    """The indices of the surveys whose counts can be predicted."""
    surveys = ordered_surveys(model)
    return [i for i, x in enumerate(surveys) if model.has_population and has_exposure(model, x)]


def without_widths(model: Model) -> Model:
    """The model as it serves where every selection was measured, with a tenth of the nodes."""
    return model.replace(width=ObservedWidth(), scattering=None)


def lay_out(
    bursts: Catalogue,
    model: Model,
    resolution: float = 1.0,
    *,
    is_generous: bool,
    devices: int = 1,
    dm_galactic: np.ndarray | None = None,
    allows_grid: bool = True,
) -> list[Layout]:
    """The shares of some checked bursts, for a completed model whose parameters may be priors.

    Burst i is in share i modulo their number, which is a multiple of `devices`.

    Args:
        is_generous: See `Sizes.of`.
        dm_galactic: Each survey's usual Galactic DM, in place of its bursts' mean.
    """
    measured, counted = measure(bursts, model), counted_surveys(model)
    if dm_galactic is None:
        dm_galactic = mean_galactic_dms(bursts, measured, model)
    detected = detected_counts(bursts, model) if counted else {}
    found = (
        np.array([detected[survey_order(model)[index]] for index in counted], float)
        if counted
        else np.zeros(0)
    )
    if not model.has_population:
        model = model.replace(surveys={})
        measured = measured._replace(
            threshold=measured.threshold._replace(survey=0 * measured.survey)
        )

    surveys = ordered_surveys(model)
    used = sorted({*np.unique(measured.survey).tolist(), *counted})
    is_measured = observable_of(model).is_relative and all(surveys[i].is_measured for i in used)
    model = without_widths(model) if is_measured else model
    sizes = Sizes.of(
        measured, model, [surveys[i] for i in used], resolution, is_generous=is_generous
    )
    beams = Beams.of(model, used)
    repeats, repeats_of = _repeats(measured, model)
    cases = cases_of(measured, model, sizes, beams, repeats_of)
    if not model.has_population:
        cases = _given_a_positive_redshift(cases)

    costs = Costs.of(model, sizes)
    # A term's nodes are only look-ups, which take half the time of a sight line's.
    line_cost = None if is_generous else 2 * costs.line / costs.term
    grid = Grid.of(cases, model, sizes, line_cost) if allows_grid else None
    count = devices * math.ceil(costs.shares(cases, grid) / devices)
    shares = [
        Share.of(measured, cases, grid, model, sizes, beams, counted, slice(first, None, count))
        for first in range(count)
    ]
    shape = Shape.covering(shares, sizes.point_dms, grid is not None)

    terms = cases.integrals.terms
    thresholds = np.log10([surveys[index].known_threshold for index in counted])
    extremes = np.concatenate([terms.log10_brightness, thresholds[np.isfinite(thresholds)]])
    lattice = Lattice.of(model.quantity, extremes, beams.depth, sizes.cell, sizes.softness)
    names = enumerate(survey_order(model))
    counts_sources = any(is_drift_scan(model, surveys[index]) for index in used)
    plan = Plan(
        sizes=sizes,
        lattice=lattice,
        blocks=shape.blocks(),
        axes=grid.axes if grid else None,
        sharp_ranges=_sharp_ranges(cases, model, sizes, beams),
        most_bursts=2 ** math.ceil(math.log2(np.clip(repeats.max(), 32, 2048))) * counts_sources,
        free_surveys=tuple((i, name) for i, name in names if not is_fixed(surveys[i])),
        uses_widths=not is_measured,
        has_population=model.has_population,
        is_foreground_uncertain=model.galaxy.scatters,
        nodes=costs.nodes(shape),
        matrix_nodes=costs._replace(line=0, term=1, point_dm=0).nodes(shape)
        + lattice.size * len(beams.fixed + beams.free),
    )
    taps = [beam_taps(*beam.ranges(), lattice.step, lattice.taps, np) for beam in beams.fixed]
    shared = Surveys(
        numbers=SurveyNumbers.of_fixed(model, surveys),
        searches=Searches.of(surveys),
        dm_galactic=dm_galactic[-len(surveys) :],
        taps=np.concatenate(taps),
        free_beams=np.array(beams.free, np.int32),
        first_layer=beams.first_layers,
        counted=np.array(counted, np.int32),
        detected=found,
        log_factorials=gammaln(found + 1),
        repeats=repeats,
    )
    tables = [share.padded(shape) for share in shares]
    owners = [table.owner for table in tables]
    all_sums = RaggedSums.alike(owners, shape.bursts + shape.normalisations, shape.bursts)
    return [
        Layout(
            lines=table.lines,
            terms=table.terms,
            owner=table.owner,
            grid=share.on_grid(grid, shape) if grid else None,
            ratios=share.ratios(sums, shape),
            surveys=shared,
            plan=plan,
        )
        for share, table, sums in zip(shares, tables, all_sums, strict=True)
    ]


def _repeats(measured: Measurements, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of bursts for which h is tabulated, and each source's place among them."""
    is_source = np.array([is_drift_scan(model, x) for x in ordered_surveys(model)])[measured.survey]
    place = np.full(len(is_source), -1)
    counts = np.ones(1)
    if is_source.any():
        counts, place[is_source] = np.unique(measured.n_bursts[is_source], return_inverse=True)
    counts = np.append(0.0, counts)
    return padded(counts, bucket(len(counts), least_step=2)), place + is_source


def _sharp_ranges(cases: Cases, model: Model, sizes: Sizes, beams: Beams) -> int:
    """One for each width if any sharp term has widths, or else as many as a Gaussian beam needs."""
    terms = rows(cases.integrals.terms, cases.is_point & cases.integrals.terms.is_sharp)
    by_widths = np.array([observable_of(model).by_widths(x) for x in ordered_surveys(model)])
    if by_widths[terms.survey].any():
        return sizes.point_widths
    if (beams.is_gaussian[terms.survey] & ~terms.has_gain).any():
        return sizes.beam_ranges
    return 1


def _given_a_positive_redshift(cases: Cases) -> Cases:
    """With no population, f is divided by the integral of Z(z) over z > 0."""
    lines, terms, owner = cases.integrals
    with np.errstate(divide="ignore"):
        log_weight = terms.log_weight - log_ndtr(lines.redshift / lines.redshift_error)
    return cases._replace(integrals=Integrals(lines, terms._replace(log_weight=log_weight), owner))
