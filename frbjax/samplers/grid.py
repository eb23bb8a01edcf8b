"""Direct integration of up to three parameters, on a grid that adapts to the posterior.

The grid always spans the prior's whole unit cube, so no tail is cut off. Each pass moves the cell
edges of each axis towards that axis's marginal posterior, which zooms in on a peak of any size.
"""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from frbjax.errors import InputError, listing
from frbjax.limits import MOST_CELLS
from frbjax.progress import Progress, silent
from frbjax.samplers import evaluation
from frbjax.samplers.priors import require_quantiles
from frbjax.samplers.problem import Problem
from frbjax.samplers.run import EQUAL_WEIGHT_DRAWS, Run, resample
from frbjax.samplers.target import Target

# Each pass zooms in severalfold, so these reach any peak that float64 can hold.
_MOST_PASSES = 20
# Beyond these, the grid is worse than a nested sampler, and too coarse for a 68% interval.
_MOST_EVIDENCE_ERROR = 0.1
_MOST_SLICE_MASS = 0.2
# In units of the mass that was found. At a wall of the likelihood it is a few at most.
_MOST_HIDDEN = 10.0


@dataclasses.dataclass(frozen=True)
class Grid:
    """The posterior mass of each cell, by the midpoint rule, with edges in the unit cube."""

    edges: tuple[np.ndarray, ...]
    mass: np.ndarray
    log_evidence: float

    def marginal(self, axis: int) -> np.ndarray:
        return self.mass.sum(axis=tuple(i for i in range(self.mass.ndim) if i != axis))

    def cumulative(self, axis: int) -> np.ndarray:
        """The marginal posterior's CDF at `edges[axis]`."""
        return np.concatenate([[0.0], np.cumsum(self.marginal(axis))])

    def largest_slice(self) -> float:
        return max(float(self.marginal(axis).max()) for axis in range(self.mass.ndim))

    def could_hide(self) -> float:
        """The most that a slice would hold at its neighbour's density."""
        most = 0.0
        for axis, widths in enumerate(map(np.diff, self.edges)):
            density = self.marginal(axis) / widths
            most = max(most, *(density[1:] * widths[:-1]), *(density[:-1] * widths[1:]))
        return most


def integrate(problem: Problem, cells: int, progress: Progress = silent) -> list[Grid]:
    """Every pass of the integration. The last has `cells` to an axis, and the others half that.

    This alone gives the evidence and the marginal CDFs, which is all that calibration needs.
    """
    _check(problem.target, cells)
    coarse = cells // 2
    passes = [_evaluate(problem, (np.linspace(0, 1, coarse + 1),) * len(problem.target.names))]
    while len(passes) < _MOST_PASSES:
        progress("Zooming the grid", len(passes), None)
        passes.append(_evaluate(problem, _adapted_edges(passes[-1], coarse)))
        settled = abs(passes[-1].log_evidence - passes[-2].log_evidence) < 0.05
        if settled and passes[-1].largest_slice() < 4 / coarse:
            break
    progress("Integrating", 0, None)
    return [*passes, _evaluate(problem, _adapted_edges(passes[-1], cells))]


def sample(problem: Problem, progress: Progress, *, cells: int) -> Run:
    """Integrate, and draw. The evidence's error is its change when the cells were halved."""
    passes = integrate(problem, cells, progress)
    grid = passes[-1]
    error = abs(grid.log_evidence - passes[-2].log_evidence)
    failures = []
    if error > _MOST_EVIDENCE_ERROR or grid.largest_slice() > _MOST_SLICE_MASS:
        failures.append(
            f"The grid is too coarse: ln Z moved by {error:.2f} in the last pass, and one slice "
            f"holds {grid.largest_slice():.0%} of the posterior. Raise cells above {cells}, or "
            "use the importance sampler."
        )
    elif grid.could_hide() > _MOST_HIDDEN:
        failures.append(
            "The grid's fine cells end inside the posterior. Narrow the priors, or use the "
            "importance sampler."
        )
    return Run(
        points=_draw(problem, grid, np.random.default_rng(problem.seed))[None],
        ess=np.full(len(grid.edges), float(EQUAL_WEIGHT_DRAWS)),
        log_evidence=grid.log_evidence,
        log_evidence_error=error,
        failures=tuple(failures),
        diagnostics={"passes": len(passes)},
    )


def check_size(names: Sequence[str], cells: int) -> None:
    """Raise InputError if a grid of these parameters would be too large."""
    count = len(names)
    if count > 3:
        raise InputError(
            f"The grid sampler takes up to 3 free parameters, and this model has {count} "
            f"({listing(names)}). Fix some, or use another sampler."
        )
    if cells**count > MOST_CELLS:
        most = int(MOST_CELLS ** (1 / count))
        raise InputError(f"A grid of {cells} cells to an axis is too large. Use at most {most}.")


def _check(target: Target, cells: int) -> None:
    check_size(target.names, cells)
    for name, prior in zip(target.names, target.priors, strict=True):
        require_quantiles(name, prior)


def _evaluate(problem: Problem, edges: tuple[np.ndarray, ...]) -> Grid:
    axes = evaluation.from_unit(problem.target, _midpoints(edges)).T
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    log_like = problem.evaluator.log_likes(points.reshape(-1, len(edges)))
    peak = log_like.max()
    if not np.isfinite(peak):
        raise InputError(
            "The likelihood is zero in every cell of the grid. Narrow the priors, raise cells, or "
            "use the nested sampler."
        )
    volume = functools.reduce(np.multiply.outer, map(np.diff, edges))
    mass = np.exp(log_like - peak).reshape(volume.shape) * volume
    return Grid(edges, mass / mass.sum(), float(peak + np.log(mass.sum())))


def _midpoints(edges: tuple[np.ndarray, ...]) -> np.ndarray:
    return np.stack([(axis[1:] + axis[:-1]) / 2 for axis in edges], axis=-1)


def _adapted_edges(grid: Grid, cells: int) -> tuple[np.ndarray, ...]:
    adapted = []
    for axis, edges in enumerate(grid.edges):
        # Cells spaced as density^(1/3) serve the tails as well as the peak.
        share = np.cbrt(grid.marginal(axis) * np.diff(edges) ** 2)
        # An unresolved peak may lie in the next cell, and a wrong zoom must be able to recover.
        padded = np.pad(share, 1)
        share = np.maximum(share, 0.4 * np.maximum(padded[:-2], padded[2:]))
        share = 0.85 * share / share.sum() + 0.15 / len(share)
        cumulative = np.concatenate([[0.0], np.cumsum(share)])
        adapted.append(np.interp(np.linspace(0, cumulative[-1], cells + 1), cumulative, edges))
    return tuple(adapted)


def _draw(problem: Problem, grid: Grid, rng: np.random.Generator) -> np.ndarray:
    """Draws that are stratified on every axis, so their quantiles are the grid's own."""
    target, count = problem.target, EQUAL_WEIGHT_DRAWS
    cells = np.unravel_index(resample(grid.mass.ravel(), count, rng), grid.mass.shape)
    levels = (np.arange(count) + 0.5) / count
    unit = np.empty((count, len(cells)))
    for axis, cell in enumerate(cells):
        order = np.argsort(cell + rng.uniform(size=count))
        unit[order, axis] = np.interp(levels, grid.cumulative(axis), grid.edges[axis])
    points = evaluation.from_unit(target, unit)
    # A cell may straddle a wall of the likelihood, but its midpoint is on the right side.
    impossible = ~np.isfinite(problem.evaluator.log_likes(points))
    midpoints = np.take_along_axis(_midpoints(grid.edges), np.stack(cells, axis=-1), axis=0)
    return np.where(impossible[:, None], evaluation.from_unit(target, midpoints), points)
