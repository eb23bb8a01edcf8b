"""Laying out a catalogue's terms, in arrays whose shapes like catalogues share.

The sight lines and the terms each come in up to three blocks, one after another:

1. Those over many redshifts: the grid's anchors, the normalisations, and unlocalised bursts.
2. Those at an exact redshift.
3. Those that are read from the grid.

A catalogue that is too large for memory, or is split among devices, is dealt out into *shares*. Each
share is a whole layout for some of the bursts, and all have one shape.
"""

import itertools
import math
from typing import Any, NamedTuple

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
from frbjax.likelihood.burst_terms import Cases, cases_of, expanded_lines, expanded_points
from frbjax.likelihood.grid import Axes, Grid, Planes, Served, served_terms
from frbjax.likelihood.sizes import Sizes
from frbjax.likelihood.survey_terms import Normalisations, survey_integrals
from frbjax.likelihood.terms import Integrals, SightLines, Terms, together
from frbjax.numerics import device
from frbjax.numerics.arrays import bucket, grown, joined, padded, rows
from frbjax.numerics.ragged import RaggedSums
from frbjax.numerics.tree import Tree, static
from frbjax.parts import Model, ObservedWidth

BYTES_PER_NODE = 8 * 32
"""An upper estimate of the memory that each node of the sum takes, with its gradient."""

# The nodes in one share on a CPU, which then takes some hundreds of MB.
_SHARE_NODES = 2**22

# What a term that is read from the grid costs, in nodes.
_SERVED_NODES = 8

# Counts over this differ by under 2% between like catalogues.
_MANY = 2**13


class Block(NamedTuple):
    """Where one block's rows begin and end, among the sight lines and among the terms."""

    lines: tuple[int, int]
    terms: tuple[int, int]
    is_of_points: bool


class Plan(NamedTuple):
    """What is static in a layout. Catalogues with equal plans share compiled code.

    Attributes:
        blocks: The first two blocks, without any that is empty. The grid's terms follow them.
        axes: Those of the grid, or None if there is none.
        sharp_ranges: Into how many ranges of luminosity a sharp term is cut.
        most_bursts: So many bursts of one source are planned for; or 0 if no survey counts them.
        free_surveys: By index and name, the surveys that have a parameter which is no plain number.
        uses_widths: False if every selection was measured, so that no law of widths matters.
        nodes: About how many nodes one share has in all, and `matrix_nodes` once its first block is
            a matrix.
    """

    sizes: Sizes
    lattice: Lattice
    blocks: tuple[Block, ...]
    axes: Axes | None
    sharp_ranges: int
    most_bursts: int
    free_surveys: tuple[tuple[int, str], ...]
    uses_widths: bool
    has_population: bool
    is_foreground_uncertain: bool
    nodes: int
    matrix_nodes: int


class Surveys(NamedTuple):
    """The surveys as columns of numbers, so that compiled code does not grow with their count.

    Attributes:
        taps: The `beam_taps` of every fixed beam's layers. Those of the `free_beams` follow them.
        first_layer: Where each survey's beam begins among all of those.
        counted: The surveys that have an exposure. They found `detected` sources.
        repeats: The numbers of bursts for which h is tabulated. The first, 0, stands for any.
    """

    numbers: SurveyNumbers
    searches: Searches
    dm_galactic: Any
    taps: Any
    free_beams: Any
    first_layer: Any
    counted: Any
    detected: Any
    log_factorials: Any
    repeats: Any


class Ratios(NamedTuple):
    """How the terms add up to each burst's f. The integrals are the bursts', and then the surveys'.

    Attributes:
        normalisation: As [node, burst]: the integrals whose logs, times `weights`, add up to its ln N.
        counted: The integral that is each counted survey's N.
        is_burst: False for the copies that fill a bucket.
    """

    sums: RaggedSums
    normalisation: Any
    weights: Any
    counted: Any
    is_burst: Any


class Layout(Tree):
    """All that the sum needs of one share of a catalogue, beside the parameters' values.

    Attributes:
        owner: The integral to which each term adds, or −1 if it adds to none.
    """

    lines: SightLines
    terms: Terms
    owner: Any
    grid: tuple[Planes, Served] | None
    ratios: Ratios
    surveys: Surveys
    plan: Plan = static()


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

    costs = _Costs.of(model, sizes)
    # A term's nodes are only look-ups, which take half the time of a sight line's.
    line_cost = None if is_generous else 2 * costs.line / costs.term
    grid = Grid.of(cases, model, sizes, line_cost) if allows_grid else None
    count = devices * math.ceil(costs.shares(cases, grid) / devices)
    shares = [
        _Share.of(measured, cases, grid, model, sizes, beams, counted, slice(first, None, count))
        for first in range(count)
    ]
    shape = _Shape.covering(shares, sizes.point_dms, grid is not None)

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


def own_bucket(count: int, has_grid: bool) -> int:
    """The room for so many bursts that no grid serves. Beside a grid they are few, and vary more."""
    return bucket(max(count, 1), 1, 16) if has_grid else bucket(count, 2)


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


class _Share(NamedTuple):
    """The three blocks for some bursts, before padding. Normalisations own terms after the bursts."""

    blocks: list[Integrals]
    made_up: tuple[int, int]
    served: Served
    normalisations: Normalisations
    bursts: int
    counted: int

    @classmethod
    def of(
        cls,
        measured: Measurements,
        cases: Cases,
        grid: Grid | None,
        model: Model,
        sizes: Sizes,
        beams: Beams,
        counted: list[int],
        chosen: slice,
    ) -> "_Share":
        thresholds = rows(measured.threshold, chosen)
        owner, first = np.divmod(cases.integrals.owner, chosen.step)
        cases = cases._replace(integrals=cases.integrals._replace(owner=owner))
        plane = grid.plane_of if grid else np.full(len(owner), -1)
        is_chosen, is_point = first == chosen.start, cases.is_point

        lines, normalisations = [grid.anchors] if grid else [], Normalisations.none(thresholds)
        if model.has_population:
            normalisations = Normalisations.of(thresholds, counted, sizes)
            surveys = survey_integrals(normalisations.thresholds, model, sizes)
            lines.append(surveys._replace(owner=surveys.owner + len(thresholds.survey)))
        made_up = sum(len(x.lines.survey) for x in lines), sum(len(x.owner) for x in lines)
        lines.append(expanded_lines(rows(cases, is_chosen & ~is_point & (plane < 0))))
        points = expanded_points(rows(cases, is_chosen & is_point), sizes, beams)

        on_grid = rows(cases, is_chosen & (plane >= 0))
        terms_each = on_grid.line_counts * on_grid.brightnesses
        plane = np.repeat(plane[is_chosen & (plane >= 0)], terms_each)
        served, places = served_terms(expanded_lines(on_grid), plane, model)
        blocks = [together(lines), points, served]
        return cls(blocks, made_up, places, normalisations, len(thresholds.survey), len(counted))

    def padded(self, shape: "_Shape") -> Integrals:
        """All three blocks, each of its full length. A copy that fills one belongs to no integral."""
        any_burst = np.zeros(1, int)
        filler = Integrals(
            SightLines.of(any_burst, excess=500, redshift=0.5), Terms.of(any_burst), any_burst
        )
        lines, terms, owner = joined(
            [
                Integrals(
                    padded(block.lines if len(block.owner) else filler.lines, lines),
                    padded(block.terms if len(block.owner) else filler.terms, terms),
                    grown(block.owner, (terms,), -1),
                )
                for block, lines, terms in zip(self.blocks, shape.lines, shape.terms, strict=True)
            ]
        )
        owner = np.where(owner < self.bursts, owner, owner - self.bursts + shape.bursts)
        is_alone = (owner < 0) | (np.bincount(owner + 1)[owner + 1] == 1)
        return Integrals(lines, terms._replace(is_alone=is_alone), owner.astype(np.int32))

    def on_grid(self, grid: Grid, shape: "_Shape") -> tuple[Planes, Served]:
        """For `Layout.grid`."""
        planes = padded(grid.planes, bucket(len(grid.planes.first)))
        return planes, padded(self.served, shape.terms[2])

    def ratios(self, sums: RaggedSums, shape: "_Shape") -> Ratios:
        """For `Layout.ratios`."""
        of_bursts, weights = self.normalisations.of_bursts, self.normalisations.weights
        return Ratios(
            sums=sums,
            normalisation=shape.bursts + grown(of_bursts, (shape.thresholds, shape.bursts)),
            weights=grown(weights, (shape.thresholds, shape.bursts)),
            counted=shape.bursts + np.arange(self.counted, dtype=np.int32),
            is_burst=np.arange(shape.bursts) < self.bursts,
        )


class _Shape(NamedTuple):
    """The lengths to which every share is padded.

    Attributes:
        lines: Of each block, and so too `terms`.
        thresholds: Among how many of the `normalisations` one burst's is interpolated.
    """

    lines: list[int]
    terms: list[int]
    bursts: int
    normalisations: int
    thresholds: int

    @classmethod
    def covering(cls, shares: list[_Share], point_dms: int, has_grid: bool) -> "_Shape":
        """Counts that differ by chance between like catalogues get the coarser buckets."""

        def most(block: int, table: int, each: int = 1) -> int:
            return max(len(share.blocks[block][table].survey) for share in shares) // each

        made_up = [max(share.made_up[table] for share in shares) for table in (0, 1)]
        own, own_terms = (most(0, table) - made_up[table] for table in (0, 1))
        lines = own_bucket(own, has_grid)
        points, served = bucket(most(1, 0, point_dms)), most(2, 0)
        served = bucket(served, 1 if served < _MANY else 8)
        more_terms = (own_terms - own, most(1, 1) - most(1, 0, point_dms), most(2, 1) - most(2, 0))
        first = (bucket(made_up[1], 8) + lines, points, served)
        return cls(
            lines=[bucket(made_up[0], 8) + lines, points * point_dms, served],
            terms=[x + bucket(more, 2) for x, more in zip(first, more_terms, strict=True)],
            bursts=bucket(max(share.bursts for share in shares)),
            normalisations=bucket(max(len(x.normalisations.thresholds.survey) for x in shares), 1),
            thresholds=max(len(share.normalisations.weights) for share in shares),
        )

    def blocks(self) -> tuple[Block, ...]:
        lines, terms = (list(itertools.pairwise(np.cumsum([0, *x]).tolist())) for x in self[:2])
        return tuple(Block(lines[i], terms[i], i == 1) for i in range(2) if self.terms[i])


class _Costs(NamedTuple):
    """How many nodes each of these takes: a sight line, a term on it, a point's DM, and its term."""

    line: int
    term: int
    point_dm: int
    point_term: int
    point_dms: int

    @classmethod
    def of(cls, model: Model, sizes: Sizes) -> "_Costs":
        convolution = sizes.convolution if model.igm.scatters else 8
        return cls(
            line=sizes.knots * convolution + sizes.redshifts * (2 + sizes.line_widths // 2),
            term=sizes.redshifts * (1 + sizes.line_widths) // 2,
            point_dm=convolution,
            point_term=sizes.point_widths + 16,
            point_dms=sizes.point_dms,
        )

    def nodes(self, shape: _Shape) -> int:
        """In one share."""
        by_lines = np.dot(shape.lines, (self.line, self.point_dm, 1))
        return int(by_lines + np.dot(shape.terms, (self.term, self.point_term, _SERVED_NODES)))

    def shares(self, cases: Cases, grid: Grid | None) -> int:
        """How many shares keep each within the memory budget. Each repeats the grid's anchors."""
        nodes = np.where(
            cases.is_point,
            self.point_dms * self.point_dm + cases.brightnesses * self.point_term,
            cases.line_counts * (self.line + cases.brightnesses * self.term),
        )
        room = device.batch_bytes()
        most = _SHARE_NODES if room is None else room // (4 * BYTES_PER_NODE)
        if grid is not None:
            served = cases.line_counts * cases.brightnesses * _SERVED_NODES
            nodes = np.where(grid.plane_of < 0, nodes, served)
            most = max(most, len(grid.anchors.owner) * self.term)
        # All are padded to the largest, so none need be smaller than one burst makes it.
        return max(math.ceil(nodes.sum() / nodes.max(initial=most)), 1)
