"""The lower cut L0: the wall that the faintest burst sets, and the 95% upper limit."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from frbjax.likelihood.free import SumOfModel
from frbjax.parts.priors import support
from frbjax.samplers.problem import Problem

NAME = "log10_l0"
# A prior uniform in L0 weighs anything further below the highest draw by less than 1/1000.
_WINDOW_DEX = 3.0
# A likelihood that says nothing puts the limit 0.022 dex under the prior's edge.
_EDGE_DEX = 0.1
# Every call along L0 has this many nodes, so that all share one compilation.
_NODES = 128
# So many draws of the prior must agree on a wall.
_WITNESSES = 8
# Of conditional densities, where each call along L0 is slow in itself, as with repeaters.
_FEWEST = 12


class Limit(NamedTuple):
    """The 95% upper limit on log10 L0 (erg/s), if there is one."""

    value: float | None = None
    set_by_prior: bool = False
    warnings: tuple[str, ...] = ()


def stop_at_wall(problem: Problem) -> None:
    """Lower `high` to the L0 above which the likelihood is zero, if good points agree on it.

    The posterior is unchanged, but the map to unbounded space then sends the wall to infinity,
    where no Hamiltonian trajectory can hit it. If more than φ is free the wall moves, and is left.
    """
    target = problem.target
    if NAME not in target.names or target.likelihood.costly:
        return
    index = target.names.index(NAME)
    if not math.isfinite(target.high[index]):
        return
    walls = [_wall(problem, point, index) for point in problem.prior_draws[:_WITNESSES]]
    if np.ptp(walls) <= 1e-6:
        problem.end_at(index, max(walls))


def upper_limit(problem: Problem, points: np.ndarray, lay_out: Callable[[], SumOfModel]) -> Limit:
    """The limit under a prior uniform in L0 over the same range (Luo et al. 2018, Table 3).

        p'(x) ∝ 10^x / π(x) · mean over draws θ of p(x | θ, data),     x = log10 L0

    π is the prior that was sampled, and θ the other parameters. Reweighting the draws of x
    themselves would rest on the few highest; each conditional density informs the whole range.
    `lay_out` gives the sum behind the problem, which is wanted only if its calls are costly.
    """
    target = problem.target
    if NAME not in target.names:
        return Limit()
    index = target.names.index(NAME)
    edge = support(target.priors[index])[1]
    if not math.isfinite(edge):
        return Limit(warnings=(f"No limit on L0 is given: the prior on {NAME} has no upper end.",))
    points = points[np.argsort(points[:, index], kind="stable")]
    bottom = max(target.low[index], points[-1, index] - _WINDOW_DEX)
    points = points[points[:, index] >= bottom]
    nodes = _nodes(points[:, index], bottom, target.high[index])
    # Conditional densities are smooth and much alike, so a few seconds' worth is enough.
    count = 128 if target.likelihood.costly else 512
    count = min(count, max(32, 2**17 // target.likelihood.n_terms))
    whole = lay_out().with_folding() if target.likelihood.costly else None
    if whole is not None and whole.prepared.plan.most_bursts:
        count = _FEWEST
    chosen = points[((np.arange(count) + 0.5) / count * len(points)).astype(int)]
    prior = np.exp(np.asarray(_log_density(target.priors[index], nodes)))
    likes = _along(problem, whole, chosen, index, nodes)
    likes = np.exp(likes - likes.max(axis=1, keepdims=True))
    density = np.sum(likes / np.trapezoid(likes * prior, nodes)[:, None], axis=0)
    density *= 10 ** (nodes - nodes[-1])
    cumulative = np.concatenate([[0], np.cumsum(np.diff(nodes) * (density[1:] + density[:-1]))])
    value = float(np.interp(0.95 * cumulative[-1], cumulative, nodes))
    if value < edge - _EDGE_DEX:
        return Limit(value)
    warning = (
        f"The 95% limit log10 L0 < {value:.2f} is set by the prior, which ends at {edge:g}: "
        "it is no measurement of a lower cut."
    )
    return Limit(value, True, (warning,))


def _along(
    problem: Problem, whole: SumOfModel | None, points: np.ndarray, index: int, nodes: np.ndarray
) -> np.ndarray:
    """ln L as [point, node of L0]. L0 belongs to φ, so all else is summed once for a point."""
    lines = np.repeat(points[:, None], len(nodes), axis=1)
    lines[..., index] = nodes
    if whole is None:
        return problem.evaluator.log_likes(np.concatenate(lines)).reshape(lines.shape[:2])
    return np.array([_log_likes(whole, line) for line in lines], float)


@jax.jit
def _log_likes(whole: SumOfModel, line: jax.Array) -> jax.Array:
    prepared = whole.with_only_phi_free(line[0])
    return jax.lax.map(lambda point: prepared(point)[0], line)


@jax.jit
def _log_density(prior: Any, values: jax.Array) -> jax.Array:
    return prior.log_prob(values)


def _wall(problem: Problem, point: np.ndarray, index: int) -> float:
    below, above = point[index], problem.target.high[index]
    # Each pass narrows the gap by the number of nodes, so four leave 1e-8 of the prior.
    for _ in range(4):
        nodes = np.linspace(below, above, _NODES)
        possible = np.flatnonzero(np.isfinite(_along(problem, None, point[None], index, nodes)[0]))
        last = possible[-1] if len(possible) else 0
        if last == _NODES - 1:
            break
        below, above = nodes[last], nodes[last + 1]
    return float(above)


def _nodes(draws: np.ndarray, bottom: float, top: float) -> np.ndarray:
    """Nodes across the window, where the reweighted draws lie, and in the tail above them."""
    quarter = _NODES // 4
    cumulative = np.cumsum(10 ** (draws - draws[-1]))
    bulk = np.interp(np.linspace(0, cumulative[-1], quarter), cumulative, draws)
    span = draws[-1] - bulk[-2]
    upper = np.linspace(bulk[-2], draws[-1] + span, quarter // 2)
    lower = np.linspace(draws[0] - span, bulk[1], quarter // 2)
    nodes = np.concatenate([np.linspace(bottom, top, 2 * quarter), bulk, upper, lower])
    # A prior's density may be zero at the very ends.
    return np.sort(np.clip(nodes, bottom + 1e-9, top - 1e-9))
