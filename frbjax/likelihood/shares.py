"""Dealing a catalogue's terms into shares of one shape, each within the memory budget."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from frbjax.factors.measurement import Measurements
from frbjax.likelihood.beams import Beams
from frbjax.likelihood.burst_terms import Cases, expanded_lines, expanded_points
from frbjax.likelihood.grid import Grid, served_terms
from frbjax.likelihood.plan import Block, Ratios
from frbjax.likelihood.sizes import Sizes
from frbjax.likelihood.stencils import Planes, Served
from frbjax.likelihood.survey_terms import Normalisations, survey_integrals
from frbjax.likelihood.terms import Integrals, SightLines, Terms, together
from frbjax.numerics import device
from frbjax.numerics.arrays import bucket, grown, joined, padded, rows
from frbjax.numerics.ragged import RaggedSums
from frbjax.parts import Model

BYTES_PER_NODE = 8 * 32
"""An upper estimate of the memory that each node of the sum takes, with its gradient."""

# The nodes in one share on a CPU, which then takes some hundreds of MB.
_SHARE_NODES = 2**22

# What a term that is read from the grid costs, in nodes.
_SERVED_NODES = 8

# Counts over this differ by under 2% between like catalogues.
_MANY = 2**13


class Share(NamedTuple):
    """The three blocks for some bursts, before padding.

    Attributes:
        made_up: How many of the first block's sight lines and terms are the grid's or the surveys'.
        bursts: Their number. The normalisations' integrals are numbered after theirs.
        counted: How many surveys' counts are predicted.
    """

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
    ) -> "Share":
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

    def padded(self, shape: "Shape") -> Integrals:
        """All three blocks, at their full lengths. A copy that fills one adds to no integral."""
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

    def on_grid(self, grid: Grid, shape: "Shape") -> tuple[Planes, Served]:
        """For `Layout.grid`."""
        planes = padded(grid.planes, bucket(len(grid.planes.first)))
        return planes, padded(self.served, shape.terms[2])

    def ratios(self, sums: RaggedSums, shape: "Shape") -> Ratios:
        """For `Layout.ratios`."""
        of_bursts, weights = self.normalisations.of_bursts, self.normalisations.weights
        return Ratios(
            sums=sums,
            normalisation=shape.bursts + grown(of_bursts, (shape.thresholds, shape.bursts)),
            weights=grown(weights, (shape.thresholds, shape.bursts)),
            counted=shape.bursts + np.arange(self.counted, dtype=np.int32),
            is_burst=np.arange(shape.bursts) < self.bursts,
        )


class Shape(NamedTuple):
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
    def covering(cls, shares: list[Share], point_dms: int, has_grid: bool) -> "Shape":
        """Counts that differ by chance between like catalogues get the coarser buckets."""

        made_up = [max(share.made_up[table] for share in shares) for table in (0, 1)]
        lines = np.max([[len(x.lines.survey) for x in share.blocks] for share in shares], axis=0)
        terms = np.max([[len(x.owner) for x in share.blocks] for share in shares], axis=0)
        # In each block: the bursts' own sight lines or points, and the terms beyond one on each.
        own, points, served = ((lines - [made_up[0], 0, 0]) // [1, point_dms, 1]).tolist()
        more_terms = (terms - [made_up[1] + own, points, served]).tolist()

        own, points = own_bucket(own, has_grid), bucket(points)
        served = bucket(served, 1 if served < _MANY else 8)
        first = (bucket(made_up[1], 8) + own, points, served)
        return cls(
            lines=[bucket(made_up[0], 8) + own, points * point_dms, served],
            terms=[x + bucket(more, 2) for x, more in zip(first, more_terms, strict=True)],
            bursts=bucket(max(share.bursts for share in shares)),
            normalisations=bucket(max(len(x.normalisations.thresholds.survey) for x in shares), 1),
            thresholds=max(len(share.normalisations.weights) for share in shares),
        )

    def blocks(self) -> tuple[Block, ...]:
        lines, terms = (list(itertools.pairwise(np.cumsum([0, *x]).tolist())) for x in self[:2])
        return tuple(Block(lines[i], terms[i], i == 1) for i in range(2) if self.terms[i])


class Costs(NamedTuple):
    """The nodes that each of these takes: a sight line, a term on it, a point's DM and its term."""

    line: int
    term: int
    point_dm: int
    point_term: int
    point_dms: int

    @classmethod
    def of(cls, model: Model, sizes: Sizes) -> "Costs":
        convolution = sizes.convolution if model.igm.scatters else 8
        return cls(
            line=sizes.knots * convolution + sizes.redshifts * (2 + sizes.line_widths // 2),
            term=sizes.redshifts * (1 + sizes.line_widths) // 2,
            point_dm=convolution,
            point_term=sizes.point_widths + 16,
            point_dms=sizes.point_dms,
        )

    def nodes(self, shape: Shape) -> int:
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


def own_bucket(count: int, has_grid: bool) -> int:
    """The room for so many bursts that no grid serves. Beside a grid, their number varies more."""
    return bucket(max(count, 1), 1, 16) if has_grid else bucket(count, 2)
