"""The lower cut L0: the wall that the faintest burst sets, and the 95% upper limit."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import numpy as np

from frbjax.parts.priors import support
from frbjax.samplers.evaluation import batch_size
from frbjax.samplers.target import Target

NAME = "log10_l0"
# A prior uniform in L0 weighs anything further below the highest draw by less than 1/1000.
_WINDOW_DEX = 3.0
# A likelihood that says nothing puts the limit 0.022 dex under the prior's edge.
_EDGE_DEX = 0.1
# Every call along L0 has this many nodes, so that all share one compilation.
_NODES = 128


class Limit(NamedTuple):
    """The 95% upper limit on log10 L0 (erg/s), if there is one."""

    value: float | None = None
    set_by_prior: bool = False
    warnings: tuple[str, ...] = ()


def stop_at_wall(target: Target, points: np.ndarray) -> Target:
    """Lower `high` to the L0 above which the likelihood is zero, if all `points` agree on it.

    The posterior is unchanged, but the map to unbounded space then sends the wall to infinity,
    where no Hamiltonian trajectory can hit it. With stage 1 free the wall moves, and is left.
    """
    if NAME not in target.names or target.likelihood.costly:
        return target
    index = target.names.index(NAME)
    if not math.isfinite(target.high[index]):
        return target
    placed = target.placed()
    walls = [_wall(placed, point, index) for point in points]
    if np.ptp(walls) > 1e-6:
        return target
    high = target.high.copy()
    high[index] = max(walls)
    return dataclasses.replace(target, high=high)


def upper_limit(target: Target, points: np.ndarray) -> Limit:
    """The limit under a prior uniform in L0 over the same range (Luo et al. 2018, Table 3).

        p'(x) ∝ 10^x / π(x) · mean over draws θ of p(x | θ, data),     x = log10 L0

    π is the prior that was sampled, and θ the other parameters. Reweighting the draws of x
    themselves would rest on the few highest; each conditional density informs the whole range.
    """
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
    chosen = points[((np.arange(count) + 0.5) / count * len(points)).astype(int)]
    target = target.placed()
    density = np.sum([_reweighted_conditional(target, point, nodes) for point in chosen], axis=0)
    cumulative = np.concatenate([[0], np.cumsum(np.diff(nodes) * (density[1:] + density[:-1]))])
    value = float(np.interp(0.95 * cumulative[-1], cumulative, nodes))
    if value < edge - _EDGE_DEX:
        return Limit(value)
    warning = (
        f"The 95% limit log10 L0 < {value:.2f} is set by the prior, which ends at {edge:g}: "
        "it is no measurement of a lower cut."
    )
    return Limit(value, True, (warning,))


@jax.jit
def _profile(target: Any, point: jax.Array, nodes: jax.Array) -> tuple[jax.Array, jax.Array]:
    """ln L and ln prior as L0 runs over `nodes`."""
    log_like = target.likelihood.along(point, NAME)
    values = jax.lax.map(log_like, nodes, batch_size=min(_NODES, batch_size(target)))
    return values, target.priors[target.names.index(NAME)].log_prob(nodes)


def _wall(target: Target, point: np.ndarray, index: int) -> float:
    below, above = point[index], target.high[index]
    # Each pass narrows the gap by the number of nodes, so four leave 1e-8 of the prior.
    for _ in range(4):
        nodes = np.linspace(below, above, _NODES)
        possible = np.flatnonzero(np.isfinite(np.asarray(_profile(target, point, nodes)[0])))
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


def _reweighted_conditional(target: Target, point: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    log_like, log_prior = map(np.asarray, _profile(target, point, nodes))
    like = np.exp(log_like - log_like.max())
    return like * 10 ** (nodes - nodes[-1]) / np.trapezoid(like * np.exp(log_prior), nodes)
