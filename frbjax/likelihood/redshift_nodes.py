"""Quadrature in redshift: each burst's own nodes for the mean IGM, or shared ones for scatter."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.observable import Widths
from frbjax.numerics.lattice import HIGHEST
from frbjax.numerics.quadrature import (
    Spacing,
    clustered_count,
    clustered_rule,
    end_corrections,
    graded_step,
    interpolation_matrix,
    smooth_minimum,
)

NEAREST_Z = 2e-4
"""Nearer than this, space is Euclidean and DM does not depend on z, so a kernel is a power law."""

NEARBY_Z = 0.2
"""For a burst that must be nearer than this, `NEAREST_Z` shrinks in proportion."""

USUAL_MAX = 5.0
"""The `redshift.max` for which a `Fineness` is stated."""

RIDGE_AT = np.arange(-8.0, 1.0)
"""The values of ln(z/redshift.max) at which a plan notes the width of the ridge of p(DM | z)."""

# Steps in ln z between knots. p(DM | z) changes slowly until the cosmic DM rivals a host's. Beyond,
# they follow the sharp lower edge of Macquart's density, as a usual host blurs it.
_COARSE_KNOTS, _FINE_KNOTS = 0.7, 0.13
# The widths take their turns along the nodes, and a whole turn must be short beside that edge. They
# start closer than the knots do, and so can crowd this much later.
_TURN, _TURNS_CROWD_LATER = 0.15, 0.3
# The errors of a ridge's two sides cancel, except within this many of its widths from
# `redshift.max`, which cuts one off.
_END_WIDTHS = 4.0
# In standard deviations of the ridge. At a feedback of 0.05, these leave ln f right to 0.004.
_KNOT_STEP, _TURN_STEP = 1.2, 1.4
# With no widths to take turns, nodes may be this much further apart.
_ONE_WIDTH = 4.0


class Fineness(NamedTuple):
    """How closely a shared rule follows p(DM | z).

    Attributes:
        crowd_from: The z at which the cosmic DM rivals a host's, as ln(z/5).
        knot_share: A factor on the steps between knots from there on; `turn_share` is on nodes'.
        end_share: A further one on a ridge that `redshift.max` cuts. Under 1, weights are corrected
            for that cut too.
        least_feedback: No narrower ridge is planned for than this makes.
    """

    crowd_from: float
    knot_share: float
    turn_share: float
    end_share: float
    least_feedback: float


USUAL_HOST = Fineness(-4.0, knot_share=1, turn_share=1, end_share=1, least_feedback=0.01)
"""For a host of about 100 pc cm⁻³, which blurs the sharp lower edge of the scatter."""

ANY_HOST = Fineness(-6.0, knot_share=0.8, turn_share=0.6, end_share=0.4, least_feedback=0.015)
"""For one as thin as 15 pc cm⁻³. Its steps are shorter, so it too resolves a feedback of 0.01."""

SCATTERED = ANY_HOST._replace(knot_share=0.6, turn_share=0.3)
"""For a narrow host too, with scattering, whose widths differ far more within one turn."""


class RedshiftNodes(NamedTuple):
    """Rising nodes and weights. A costly function is found at `knots`; `matrix` interpolates."""

    z: Array
    dz: Array
    knots: Array
    matrix: Any = None

    @classmethod
    def clustered(cls, nearest: Array, farthest: Array, count: int) -> "RedshiftNodes":
        """Nodes that are even in ln z, and then crowd on the farthest redshift."""
        z, dz = clustered_rule(nearest, farthest, count)
        return cls(z, dz, z)

    def from_knots(self, values: Array) -> Array:
        """A function's values at `z`, from those at `knots`, along the first axis."""
        if self.matrix is None:
            return values
        # With the matrix first, XLA would transpose a batch of values, and find them one by one.
        return jnp.matmul(values.T, self.matrix.T, precision=HIGHEST).T

    def without_knots(self) -> "RedshiftNodes":
        """The same, with a costly function found at every node."""
        return self._replace(knots=self.z, matrix=None)

    def in_turn(self, widths: Widths) -> Widths:
        """One of a rule's widths for each redshift, in turn, as [1, redshift].

        Redshift and width both only move the luminosity, so this serves as well as every pair.
        """
        count = len(widths.shares)
        turn = np.arange(len(self.z))[None, :] % count
        return Widths(widths.deviates[turn], count * widths.shares[turn])


def nearest_redshift(farthest: Any, xp: Any = np) -> Any:
    """Where the nodes start, for an integral that ends at `farthest`."""
    return NEAREST_Z * xp.minimum(farthest / NEARBY_Z, 1.0)


@dataclasses.dataclass(frozen=True)
class OwnRedshifts:
    """Under the mean IGM, a burst's density piles up just under its greatest redshift.

    Attributes:
        nearer: A factor on the redshift at which the nodes start.
    """

    count: int
    nearer: float = 1.0

    def reaching(self, nearest: float, step: float) -> "OwnRedshifts":
        """A rule for one width that starts at about this redshift, with this step in ln z."""
        return OwnRedshifts(clustered_count(USUAL_MAX / nearest, step / 2), nearest / NEAREST_Z)

    @property
    def counts(self) -> tuple[int, int]:
        """Of nodes, and of knots."""
        return self.count, self.count

    def nearest(self, farthest: Array, max_redshift: Array) -> Array:
        """Where the nodes start."""
        return self.nearer * nearest_redshift(farthest, jnp)

    def nodes(self, farthest: Array, max_redshift: Array) -> RedshiftNodes:
        """The rule for an integral that ends at `farthest`."""
        return RedshiftNodes.clustered(self.nearest(farthest, max_redshift), farthest, self.count)


@dataclasses.dataclass(frozen=True)
class SharedRedshifts:
    """With scatter every integral runs to `redshift.max`, so one rule serves all.

    Attributes:
        span: ln of the farthest redshift over the nearest.
        step: The greatest step in ln z between nodes.
        turn: How many widths take turns.
        resolution: A factor on the number of knots.
        ridge: The least width in ln z of the ridge of p(DM | z), at each of `RIDGE_AT`; or None
            if it is broad.
        beyond: ln(redshift.max/5), if that is positive. Nodes crowd this much sooner.
    """

    span: float
    step: float
    turn: int
    resolution: float
    ridge: tuple[float, ...] | None
    fineness: Fineness
    beyond: float

    def reaching(self, nearest: float, step: float) -> "SharedRedshifts":
        """A rule for one width that starts at about this redshift, with this step in ln z.

        It crowds only as far as a mean over p(DM | z) needs.
        """
        span = math.log(USUAL_MAX / nearest) + self.beyond
        fineness = self.fineness._replace(turn_share=_ONE_WIDTH * self.fineness.knot_share)
        ridge = self.ridge and tuple(width / 2 for width in self.ridge)
        return SharedRedshifts(span, step, 1, self.resolution, ridge, fineness, self.beyond)

    @property
    def counts(self) -> tuple[int, int]:
        """Of nodes, and of knots."""
        return len(self._unit.z), len(self._unit.knots)

    def nearest(self, farthest: Array, max_redshift: Array) -> Array:
        """Where the nodes start."""
        return jnp.full_like(farthest, max_redshift * math.exp(-self.span))

    def nodes(self, farthest: Array, max_redshift: Array) -> RedshiftNodes:
        """The rule. Its last knot lies just beyond its end."""
        z, dz, knots, matrix = self._unit
        return RedshiftNodes(max_redshift * z, max_redshift * dz, max_redshift * knots, matrix)

    @property
    def _unit(self) -> Any:
        return _unit_rule(self, jnp.result_type(float))


# Not kept on the rule, whose contents name its stored trace. Each precision has its own arrays,
# since JAX remembers the one in which it first met a NumPy array.
@functools.lru_cache(maxsize=64)
def _unit_rule(rule: SharedRedshifts, _precision: np.dtype) -> Any:
    crowd_from, knot_share, turn_share, end_share, _ = rule.fineness
    crowd_from -= rule.beyond
    # Several of these points lie within the narrowest ridge.
    x = np.linspace(-rule.span - 6, 2, 100_000)
    ridge = np.full_like(x, np.inf)
    if rule.ridge is not None:
        ridge = np.exp(np.interp(x, RIDGE_AT, np.log(rule.ridge))) / rule.resolution
        near_end = np.exp(-((x / (_END_WIDTHS * rule.ridge[-1])) ** 2))
        ridge *= 1 - (1 - end_share) * near_end
    fine = min(rule.step, turn_share * _TURN / rule.resolution / max(rule.turn, 6))
    step = graded_step(x, rule.step, fine, crowd_from + _TURNS_CROWD_LATER)
    on_ridge = turn_share * _TURN_STEP * ridge / max(rule.turn, 2)
    nodes = Spacing(x, smooth_minimum(step, on_ridge))
    step = graded_step(x, _COARSE_KNOTS, knot_share * _FINE_KNOTS, crowd_from)
    knots = Spacing(x, smooth_minimum(step / rule.resolution, knot_share * _KNOT_STEP * ridge))

    log_z, step = nodes.midpoints(-rule.span, 0.0, rule.turn)
    if end_share < 1:
        step *= end_corrections(len(step), rule.turn)
    count = math.ceil(knots.index(0.0) - knots.index(-rule.span)) + 2
    first = knots.index(0.0) - count + 2
    return RedshiftNodes(
        z=np.exp(log_z),
        dz=np.exp(log_z) * step,
        knots=np.exp(knots.at(first + np.arange(count))[0]),
        matrix=interpolation_matrix(knots.index(log_z) - first, count),
    )
