"""The grid: many unlocalised bursts are interpolated among a few made-up ones, called anchors.

A term is smooth in its burst's DM_E and brightness, and in one more quantity at most. So a survey
with many bursts gets sight lines on a grid of DMs, with anchors on each at a grid of brightnesses.
Those are ordinary terms of the sum. ln of a burst's term is then a cubic through the logs of its
neighbours. An error or an uncertain foreground only adds terms, and each is read in the same way.

| The survey | The third axis |
|---|---|
| Smears bursts by their total DM | The Galactic DM, unless all of its bursts have one |
| Has a `response` | The response's own DMs. A burst has a term at each of the two nearest |
| Has a `dm_sensitivity` | None: a burst's factor shifts its brightness |
| Measures a flux or fluence under a law of widths | The width |

A row of a response serves only bursts of about its own DM, so its anchors span only their DM_E.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from frbjax.factors.convention import convention_of
from frbjax.factors.dispersion import DM_PER_REDSHIFT
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import is_drift_scan, ordered_surveys
from frbjax.likelihood.burst_terms import Cases
from frbjax.likelihood.sizes import Sizes
from frbjax.likelihood.stencils import LEAST_DM, Axes, Planes, Served
from frbjax.likelihood.survey_terms import depends_on_dm
from frbjax.likelihood.terms import (
    BRIGHTER,
    FAINTER,
    NO_THRESHOLD,
    DMKind,
    Integrals,
    SightLines,
    Terms,
    together,
)
from frbjax.numerics.arrays import bucket, grown, joined, rows
from frbjax.parts import Model, Response, Survey
from frbjax.parts.fields import known_or, possible_range

# In dex: the steps in brightness, with scatter in the IGM and without.
_BRIGHTNESS_STEPS = (0.15, 0.06)

# With no scatter, a burst's luminosity piles up where log10 of it grows by this much for each dex
# of DM. Anchors then lie on lines of equal luminosity, along which the edges of φ do too.
_SHEAR = 2.15

# This share of a survey's bursts, at either extreme of luminosity, may keep its own sight lines.
_EXTREME_SHARE = 0.01

# A grid must be so many times cheaper than its bursts, and is never under so many terms.
_LEAST_SAVING, _LEAST_COST = 1.5, 100

# A survey's bursts are too many to have a row each in a matrix, however quick that would be.
_MOST_ROWS = 2**14


class Grid(NamedTuple):
    """The anchors, and for each of a catalogue's cases its plane, or −1 if it has none."""

    anchors: Integrals
    planes: Planes
    axes: Axes
    plane_of: np.ndarray

    @classmethod
    def of(cls, cases: Cases, model: Model, sizes: Sizes, line_cost: float | None) -> "Grid | None":
        """None if it would save nothing.

        `line_cost` is a sight line's, in units of a term's. It is None for a matrix.
        """
        observable, lines = observable_of(model), cases.integrals.lines
        axes = Axes(
            step=sizes.grid_step,
            log10_step=_BRIGHTNESS_STEPS[not model.igm.scatters] * sizes.grid_step,
            shear=0.0 if model.igm.scatters else _SHEAR,
            is_by_width=not observable.is_relative,
            has_third=False,
        )
        is_eligible, surveys = _is_eligible(cases, model), ordered_surveys(model)
        costs, served_costs = _costs(cases, line_cost)
        is_unlocalised = lines.redshift == 0
        parts: list[Integrals] = []
        planes: list[Planes] = []
        most_layers = max(len(x.response.dms) if x.response else 1 for x in surveys)
        plane_of = np.full(len(costs), -1, np.int32)
        for index in np.flatnonzero(np.bincount(lines.survey, costs * is_eligible) > _LEAST_COST):
            members = np.flatnonzero(is_eligible & (lines.survey == index))
            sheet = _Sheet.of(rows(cases.integrals, members), surveys[index], model, axes)
            commonest, *others = sheet.planes()
            # The grid is less exact than the bursts' own sight lines, so it must save a good deal.
            # That is judged by numbers which like catalogues share.
            cost = len(sheet.lines.survey) * (line_cost or 0) + len(commonest.terms.line)
            if len(members) < _MOST_ROWS:
                cost += served_costs[members].sum()
            if _LEAST_SAVING * cost >= costs[is_unlocalised & (lines.survey == index)].sum():
                continue
            found = [commonest]
            found += [x for x in others if len(x.terms.line) < 4 * costs[members[x.served]].sum()]
            first = sum(len(part.owner) for part in parts)
            for plane in found:
                plane_of[members[plane.served]] = len(planes)
                planes.append(sheet.table_entry(first, plane.brightnesses, most_layers))
                first += len(plane.terms.line)
            terms = joined([plane.terms for plane in found])
            parts.append(Integrals(sheet.lines, terms, np.full(len(terms.line), -1)))
            axes = axes._replace(has_third=axes.has_third or sheet.third_start is not None)
        return cls(together(parts), joined(planes), axes, plane_of) if parts else None


def served_terms(integrals: Integrals, plane: np.ndarray, model: Model) -> tuple[Integrals, Served]:
    """What a measured selection does to terms that are read from the grid, at their total DMs."""
    surveys, terms = ordered_surveys(model), integrals.terms
    place, shift = np.zeros((2, len(plane)))
    for index in np.unique(terms.survey):
        own = terms.survey == index
        total = integrals.lines.total[terms.line[own]]
        shift[own] = _log10_shift(surveys[index], total)
        if response := surveys[index].response:
            place[own] = _place_in(response, total)
    integrals, row, side = integrals.with_terms_repeated(1 + (place % 1 > 0))
    layer = place[row].astype(np.int32) + side.astype(np.int32)
    log_weight = integrals.terms.log_weight + np.log(1 - abs(place[row] - layer))
    integrals = integrals._replace(terms=integrals.terms._replace(log_weight=log_weight))
    return integrals, Served(plane[row], layer, shift[row])


class _Plane(NamedTuple):
    """Its anchors, how many lie on each sight line, and which of a sheet's cases it serves."""

    terms: Terms
    brightnesses: int
    served: np.ndarray


class _Sheet(NamedTuple):
    """The sight lines that the planes of one survey share.

    Attributes:
        shape: The nodes in DM and along the third axis.
        third_start: The position of the first on that axis, or None if it is not interpolated.
        dm_starts: The first node in DM, for each row of a response or else for all.
        low: For each case, its terms' least coordinate of brightness; and `high` the greatest.
        shifts: What a `dm_sensitivity` adds to those, of which the axis allows for `usual_shift`.
    """

    cases: Integrals
    lines: SightLines
    shape: tuple[int, int]
    third_start: float | None
    dm_starts: np.ndarray
    low: np.ndarray
    high: np.ndarray
    shifts: np.ndarray
    usual_shift: float
    axes: Axes

    @classmethod
    def of(cls, cases: Integrals, survey: Survey, model: Model, axes: Axes) -> "_Sheet":
        lines, terms = cases.lines, cases.terms
        # No foreground can leave more than the whole DM, nor less than the least burst has.
        most_dm = lines.excess + (lines.disc if model.galaxy.scatters else 0)
        halo = min(possible_range(model.galaxy, "halo")[1], lines.excess.min())
        least_dm = np.maximum(lines.excess - halo, 1) / (2 if model.galaxy.scatters else 1)
        count = _whole_axis(axes.dm_position(max(most_dm.max(), _greatest_dm(model)), np))
        dm_starts = np.zeros(1)
        if survey.response is not None:
            nearest = np.where(lines.kind == DMKind.NEAR_FOREGROUND, LEAST_DM, least_dm)
            reach = (axes.dm_position(np.maximum(x, LEAST_DM), np) for x in (nearest, most_dm))
            dm_starts, count = _bands(survey.response, lines.total, *reach)

        third, start = _third_axis(lines, survey, model, axes)
        size = len(next(iter(third.values())))
        positions = np.broadcast_to(np.arange(count)[:, None] + dm_starts, (count, size))
        trials = np.geomspace(LEAST_DM, 1e6, 200_001)
        own = SightLines.of(
            np.full(count * size, lines.survey[0]),
            kind=DMKind.GIVEN,
            excess=np.interp(positions.ravel(), axes.dm_position(trials, np), trials),
            **{name: np.tile(values, count) for name, values in third.items()},
        )
        brightness, shifts = terms.log10_brightness, _log10_shift(survey, lines.total)
        # A burst at a DM where the survey is half as sensitive still lies on the grid.
        usual_shift = 0.3 if survey.dm_sensitivity else 0.0
        # A burst may lie a little under its threshold, which then raises its true brightness.
        raised = BRIGHTER * terms.error + 0.2 * ((terms.error > 0) | terms.is_limit)
        low = axes.sheared(brightness - FAINTER * terms.error, least_dm, np)
        high = axes.sheared(brightness + raised, most_dm, np)
        return cls(
            cases, own, (count, size), start, dm_starts, low, high, shifts, usual_shift, axes
        )

    def table_entry(self, first: int, brightnesses: int, most_layers: int) -> Planes:
        """A `Planes` table that holds one of this sheet's planes, whose anchors begin at `first`.

        `most_layers` is the greatest number of rows in any survey's response.
        """
        dms, thirds = self.shape
        return Planes(
            first=np.array([first], np.int32),
            dms=np.array([dms], np.int32),
            thirds=np.array([thirds], np.int32),
            brightnesses=np.array([brightnesses], np.int32),
            third_start=np.array([self.third_start], float),
            first_dm=self.lines.excess[:1],
            dm_starts=grown(self.dm_starts, (most_layers,))[None],
        )

    def planes(self) -> list[_Plane]:
        """One for each kind of term, the commonest first, without the brightest few cases."""
        terms, lines, step = self.cases.terms, self.lines, self.axes.log10_step
        flags = ("by_survey", "snr_by_survey", "is_limit", "has_gain")
        kinds = np.sum([getattr(terms, name) << bit for bit, name in enumerate(flags)], axis=0)
        planes = []
        distinct, counts = np.unique(kinds, return_counts=True)
        for kind in distinct[np.argsort(-counts, kind="stable")]:
            members = np.flatnonzero(kinds == kind)
            first = math.floor(self.low[members].min() / step)
            # Among Euclidean counts, three bursts lie further than this above their thresholds.
            reach = math.log10(max(len(kinds) / 3, 4)) / 1.5
            margins = (terms.log10_brightness - terms.log10_threshold)[members]
            reach = np.clip(reach, margins.min(), margins.max())
            top = np.quantile(self.high[members] - margins, 1 - _EXTREME_SHARE) + reach
            top += self.usual_shift
            count = _whole_axis(top / step - first)
            line = np.repeat(np.arange(len(lines.survey)), count)
            coordinate = np.tile(step * (first + np.arange(count)), len(lines.survey))
            anchors = Terms.of(
                lines.survey[line],
                line=line,
                log10_brightness=coordinate - self.axes.sheared(0.0, lines.excess[line], np),
                log10_threshold=NO_THRESHOLD,
                **{name: getattr(terms, name)[members[0]] for name in flags},
            )
            served = members[(self.high + self.shifts)[members] <= step * (first + count - 1)]
            planes.append(_Plane(anchors, count, served))
        return planes


def _costs(cases: Cases, line_cost: float | None) -> tuple[np.ndarray, np.ndarray]:
    """What each case costs with its own sight lines; and what more than usual it costs on the grid.

    In a matrix a burst is one row however many terms it has, and costs as much as four on the grid.
    """
    terms = cases.line_counts * cases.brightnesses
    if line_cost is None:
        return np.ones(len(terms)), (terms - 1) / 4
    return cases.line_counts * line_cost + terms, np.zeros(len(terms))


def _is_eligible(cases: Cases, model: Model) -> np.ndarray:
    """Which cases are smooth enough for a grid, whatever values the parameters take."""
    lines, terms, _ = cases.integrals
    surveys = ordered_surveys(model)
    # h has edges in redshift, and a greatest width has one in DM.
    is_rough = [is_drift_scan(model, x) or x.max_width is not None for x in surveys]
    needs_total = np.array([depends_on_dm(survey, model) for survey in surveys])
    is_eligible = (lines.redshift == 0) & (lines.redshift_error == 0) & model.has_population
    is_eligible &= ~np.array(is_rough)[lines.survey] & (
        (lines.total > 0) | ~needs_total[lines.survey]
    )
    is_eligible &= lines.excess < _greatest_dm(model)
    dm = lines.excess - possible_range(model.galaxy, "halo")[1]
    is_eligible &= (dm > 2 * LEAST_DM) | model.galaxy.scatters
    if model.igm.scatters or not is_eligible.any():
        return is_eligible

    # With no scatter, the least luminous bursts set a wall on L0, and DM_E must stay well over 0.
    least = known_or(convention_of(model).least_local_dm(), 50.0)
    is_eligible &= (lines.kind != DMKind.NEAR_FOREGROUND) & (dm > 2 * least + 20)
    luminosity = terms.log10_brightness + _SHEAR * np.log10(np.maximum(dm, 1.0))
    return is_eligible & (luminosity > np.quantile(luminosity, _EXTREME_SHARE))


def _greatest_dm(model: Model) -> float:
    """Beyond this, the population's end cuts through p(DM | z) too sharply for a grid."""
    # Not even a burst's neighbours on the grid may reach that end.
    return 0.6 * DM_PER_REDSHIFT * possible_range(model.redshift, "max")[0]


def _third_axis(
    lines: SightLines, survey: Survey, model: Model, axes: Axes
) -> tuple[dict[str, Any], float | None]:
    """The column that varies along a survey's third axis; and if it is smooth, where it starts."""
    observable = observable_of(model)
    if survey.response is not None:
        return {"total": survey.response.dms}, None
    if survey.dm_sensitivity is not None:
        return {"total": [max(_best_sensitivity(survey)[0], 1e-3)]}, None
    if axes.is_by_width and observable.has_width_law:
        name, values, trials = "log10_width", lines.log10_width, np.linspace(-9, 9, 3)
    elif observable.smears(survey):
        name, values, trials = "disc", lines.disc, np.geomspace(30, 1e6, 100_001) - 300
        values = np.append(2 * values + 100, -50) if model.galaxy.scatters else values
    else:
        return {"disc": [0.0]}, None
    if np.ptp(values) < 1e-6:
        return {name: values[:1]}, None
    first, last = (axes.third_position(x, x, np) for x in (values.min(), values.max()))
    nodes = first + np.arange(max(math.ceil(last - first) + 1, 4))
    return {name: np.interp(nodes, axes.third_position(trials, trials, np), trials)}, first


def _place_in(response: Response, total_dm: np.ndarray) -> np.ndarray:
    """Where total DMs lie among the rows of a response."""
    return np.interp(np.log(total_dm), np.log(response.dms), range(len(response.dms)))


def _bands(
    response: Response, total_dm: np.ndarray, lowest: np.ndarray, highest: np.ndarray
) -> tuple[np.ndarray, int]:
    """Each row's first node in DM, and how many nodes then cover all the cases that any row serves.

    Each case lies between its `lowest` and its `highest` position on that axis.
    """
    place = _place_in(response, total_dm)
    first, last = np.full((2, len(response.dms)), [[highest.max()], [0.0]])
    for row in np.floor(place).astype(int), np.ceil(place).astype(int):
        np.minimum.at(first, row, lowest)
        np.maximum.at(last, row, highest)
    # A row that serves no case begins where the axis does.
    first = np.floor(np.minimum(first, last))
    return first, _whole_axis(np.max(last - first))


def _best_sensitivity(survey: Survey) -> tuple[float, ...]:
    """The pair of a `dm_sensitivity` with the greatest factor."""
    return max(survey.dm_sensitivity or (), key=lambda pair: pair[1])


def _log10_shift(survey: Survey, total_dm: np.ndarray) -> np.ndarray:
    """How much brighter a burst must be at its DM than at that of the survey's best sensitivity."""
    if survey.dm_sensitivity is None:
        return np.zeros_like(total_dm)
    factor = np.interp(total_dm, *np.transpose(survey.dm_sensitivity))
    return np.log10(_best_sensitivity(survey)[1] / np.maximum(factor, 1e-6))


def _whole_axis(last_position: float) -> int:
    """How many nodes reach a position, rounded up so that like catalogues have as many."""
    return bucket(math.ceil(last_position + 1.001))
