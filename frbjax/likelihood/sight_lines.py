"""Where the nodes of each sight line lie, in DM and in redshift, and p(DM | z) at each."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.forward import ForwardModel
from frbjax.likelihood.plan import Layout, Plan
from frbjax.likelihood.terms import DMKind, SightLines
from frbjax.numerics.arrays import rows
from frbjax.numerics.lattice import HIGHEST
from frbjax.numerics.quadrature import crowded_nodes, even_rule, gauss_legendre, lagrange_matrix
from frbjax.numerics.special import LOWEST_LOG, log_sum, safe_log
from frbjax.parts.redshift import FIRST_STARS

# 40 pc away. A steep φ puts much of its weight nearby, and nearby sources repeat the most.
_NEAREST = 1e-8

REDSHIFT_REACH = 7.0
"""In standard deviations: how far from a measured redshift the true one is looked for."""

# In pc cm⁻³. A survey's DMs are even within this of a panel's start, and then even in the log.
# The second serves beyond the mean DM of the most distant sources.
_DM_SCALES = (50.0, 200.0)

# An impossible burst is given this much DM beyond the least, so that its unused terms stay finite.
_STAND_IN_DM = 100.0

# ln p(DM | z) is interpolated as it is within about this of its peak, and further down by its log.
_LOG_RANGE = 30.0

# Where p(DM | z) is interpolated, its knots crowd by this power at the far end, where the ridge is.
_KNOT_CROWDING = 2.5

# Sums whose nodes are shifted by multiples of this share of a step have errors that cancel.
_GOLDEN = (math.sqrt(5) - 1) / 2


class DMs(NamedTuple):
    """For each sight line: DM_E, the total DM, and ln of its weight in its integral."""

    extragalactic: Array
    total: Array
    log_weight: Array


class Redshifts(NamedTuple):
    """As [sight line, node]: z, and dz · Z(z) · p(DM | z) over each sight line's `log_scale`."""

    z: Array
    weight: Array
    log_scale: Array


class Nodes(NamedTuple):
    """The DMs of all of a layout's sight lines, and the redshifts of each of its blocks."""

    dms: DMs
    blocks: tuple[Redshifts, ...]


def place_nodes(forward: ForwardModel, layout: Layout) -> Nodes:
    """Find every node, and p(DM | z) there, for a model with a value for each parameter."""
    plan = layout.plan

    def dm_of(line: SightLines) -> DMs:
        return dm_node(forward.through(line.survey), line, plan.is_foreground_uncertain)

    dms = jax.vmap(dm_of)(layout.lines)
    blocks = [
        (_Points if block.is_of_points else _Lines).of(
            forward, plan, *rows((layout.lines, dms), slice(*block.lines))
        )
        for block in plan.blocks
    ]
    # All blocks share one call, so that the convolution is compiled once.
    wanted = [jnp.stack(jnp.broadcast_arrays(*block.knots)).reshape(3, -1) for block in blocks]
    dm, z, phase = jnp.concatenate(wanted, axis=1)
    log_p = forward.dispersion.log_density(dm, z, plan.sizes.convolution, phase[None])
    each = jnp.split(log_p, np.cumsum([x.shape[1] for x in wanted])[:-1])
    return Nodes(dms, tuple(block.weighed(x) for block, x in zip(blocks, each, strict=True)))


def dm_node(seen: ForwardModel, line: SightLines, is_foreground_uncertain: bool) -> DMs:
    """The DMs of one sight line, through its survey."""
    dispersion, selection = seen.dispersion, seen.selection
    dm = line.excess - dispersion.halo
    log_weight = jnp.zeros_like(dm)
    if is_foreground_uncertain:
        least = dispersion.least_dm(jnp.where(line.redshift_error > 0, 0.0, line.redshift))
        is_near = line.kind == DMKind.NEAR_FOREGROUND.value
        dm, log_weight = dispersion.foreground.node(
            dm - least, line.disc, line.node, line.weight, is_near
        )
        dm += least
    log_weight = jnp.where(dm > seen.convention.least_local_dm(), log_weight, -jnp.inf)
    log_weight -= jnp.where(line.is_wrong_host, jnp.log(dispersion.max_redshift), 0.0)
    total = total_dm(seen, line)

    searched, step = _searched_dm(seen, line)
    is_searched = line.kind >= DMKind.SEARCHED.value
    dm = jnp.where(is_searched, searched - selection.telescope.foreground, dm)
    total = jnp.where(is_searched, searched, total)
    log_weight = jnp.where(is_searched, safe_log(step), log_weight)
    log_weight += safe_log(selection.share_found(total))

    is_given = line.kind == DMKind.GIVEN.value
    dm = jnp.where(is_given, line.excess, dm)
    total = jnp.where(is_given & (line.total == 0), dm + dispersion.halo + line.disc, total)
    log_weight = jnp.where(is_given | (line.kind == DMKind.ANY.value), 0.0, log_weight)
    least = jnp.where(line.is_of_survey, 0.0, seen.convention.least_local_dm())
    return DMs(jnp.where(dm > least, dm, least + _STAND_IN_DM), total, log_weight)


def total_dm(seen: ForwardModel, line: SightLines) -> Array:
    """A burst's total DM, with its survey's usual foreground if that is not known."""
    usual = line.excess - seen.dispersion.halo + seen.selection.telescope.foreground
    return jnp.where(line.total > 0, line.total, usual)


def redshift_window(line: SightLines) -> tuple[Array, Array]:
    """The least and the greatest redshift that a measured one and its error allow."""
    reach = REDSHIFT_REACH * line.redshift_error
    highest = line.redshift + jnp.sqrt(jnp.minimum(line.redshift, 0.0) ** 2 + reach**2)
    return jnp.maximum(line.redshift - reach, _NEAREST), jnp.maximum(highest, _NEAREST)


def log_redshift_density(line: SightLines, z: Array) -> Array:
    """ln Z(z): a normal about a measured redshift that has an error, and otherwise 1."""
    has_error = line.redshift_error > 0
    error = jnp.where(has_error, line.redshift_error, 1.0)
    logs = -(((z - line.redshift) / error) ** 2) / 2 - jnp.log(error * math.sqrt(2 * math.pi))
    return jnp.where(has_error, logs, 0.0)


def _searched_dm(seen: ForwardModel, line: SightLines) -> tuple[Array, Array]:
    """The total DM of a survey's sight line, and the range of DM that it stands for."""
    foreground, (least, most) = seen.selection.telescope.foreground, seen.selection.dm_range()
    edge = foreground + seen.dispersion.farthest_dm
    is_beyond = line.kind == DMKind.SEARCHED_BEYOND.value
    low = jnp.maximum(line.excess, jnp.where(is_beyond, edge, foreground))
    low = low if least is None else jnp.maximum(low, least)
    high = jnp.minimum(line.total, jnp.where(is_beyond, most, jnp.minimum(most, edge)))
    scale = jnp.where(is_beyond, _DM_SCALES[1], _DM_SCALES[0])
    span = jnp.log(1 + jnp.maximum(high - low, 0.0) / scale)
    growth = scale * jnp.exp(span * line.node)
    return low + growth - scale, growth * span * line.weight


class _Lines(NamedTuple):
    """Sight lines over many redshifts, before p(DM | z) is known.

    Attributes:
        knots: The DM, the redshift and the phase of each convolution, as [sight line, knot].
        matrix: It interpolates from those to the nodes `z`; None if the two are the same.
    """

    knots: tuple[Array, Array, Array]
    matrix: np.ndarray | None
    z: Array
    dz: Array
    log_factor: Array
    log_scale: Array
    is_any_dm: Array

    @classmethod
    def of(cls, forward: ForwardModel, plan: Plan, lines: SightLines, dms: DMs) -> "_Lines":
        sizes, lines = plan.sizes, rows(lines, (slice(None), None))
        t, dt = (even_rule if sizes.is_dense else gauss_legendre)(sizes.redshifts)
        knots, matrix = t, None
        if sizes.knots < sizes.redshifts:
            knots = 1 - np.linspace(1, 0, sizes.knots) ** _KNOT_CROWDING
            t, matrix = np.append(t, knots), lagrange_matrix(knots, t)

        dm = dms.extragalactic[:, None]
        low, high, centre, width = _redshift_range(forward, plan, lines, dm)
        log_z, slope = crowded_nodes(
            low, high, centre, width, sizes.widest, (lines.panel + t[None]) / lines.panels
        )
        z, count = jnp.exp(log_z), sizes.redshifts
        phase = (0.5 + _GOLDEN * np.arange(len(knots))[None] * (matrix is None)) % 1
        return cls(
            knots=(dm, z[:, -len(knots) :], jnp.asarray(phase)),
            matrix=matrix,
            z=z[:, :count],
            dz=(z * slope)[:, :count] * dt[None] / lines.panels,
            log_factor=log_redshift_density(lines, z[:, :count]),
            log_scale=dms.log_weight,
            is_any_dm=lines.kind == DMKind.ANY.value,
        )

    def weighed(self, log_p: Array) -> Redshifts:
        log_p = jnp.where(self.is_any_dm, 0.0, log_p.reshape(len(self.z), -1))
        if self.matrix is not None:
            # Beyond its peak in z, p(DM | z) falls as a double exponential. So what is interpolated
            # is the log of how far ln p lies under that peak, which is nearly straight there.
            top = jnp.max(log_p, axis=1, keepdims=True)
            depth = jnp.log1p((top - log_p) / _LOG_RANGE)
            log_p = top - _LOG_RANGE * jnp.expm1(
                jnp.matmul(depth, self.matrix.T, precision=HIGHEST)
            )
        logs = log_p + self.log_factor
        peak = jax.lax.stop_gradient(jnp.maximum(jnp.max(logs, axis=1), LOWEST_LOG))
        return Redshifts(self.z, self.dz * jnp.exp(logs - peak[:, None]), self.log_scale + peak)


class _Points(NamedTuple):
    """Sight lines of one redshift. Each has several DMs, or several phases of one, to add up."""

    knots: tuple[Array, Array, Array]
    log_weight: Array

    @classmethod
    def of(cls, forward: ForwardModel, plan: Plan, lines: SightLines, dms: DMs) -> "_Points":
        count = plan.sizes.point_dms
        dm, z, log_weight = (
            x.reshape(-1, count) for x in (dms.extragalactic, lines.redshift, dms.log_weight)
        )
        phase = (np.arange(count)[None] + 0.5) / count
        if plan.is_foreground_uncertain:
            phase = _GOLDEN * np.arange(count)[None] % 1
        else:
            log_weight -= math.log(count)
        return cls((dm, z, jnp.asarray(phase)), log_weight)

    def weighed(self, log_p: Array) -> Redshifts:
        z = self.knots[1][:, :1]
        log_scale = log_sum(self.log_weight + log_p.reshape(self.log_weight.shape), axis=1)
        return Redshifts(z, jnp.ones_like(z), log_scale)


def _redshift_range(
    forward: ForwardModel, plan: Plan, lines: SightLines, dm: Array
) -> tuple[Array, Array, Array, Array]:
    """In ln z: each sight line's two ends, and the centre and the width of its weight."""
    farthest = jnp.log(forward.dispersion.max_redshift if plan.has_population else FIRST_STARS)
    least_local = jnp.where(lines.is_of_survey, 0.0, forward.convention.least_local_dm())
    centre, width, end = forward.dispersion.ridge(dm, least_local)
    is_any_dm = lines.kind == DMKind.ANY.value
    centre, end = (jnp.where(is_any_dm, farthest, x) for x in (centre, end))
    width = jnp.where(is_any_dm, 1.0, width)

    # A window's weight lies where the product of two bell curves does: its own, and the ridge's.
    has_window = lines.redshift_error > 0
    nearest, most = jnp.log(jnp.stack(redshift_window(lines)))
    measured = jnp.maximum(jnp.maximum(lines.redshift, lines.redshift_error), _NEAREST)
    own_width = 2 * jnp.where(has_window, lines.redshift_error, measured) / measured
    share = jnp.where(has_window, width**2 / (width**2 + own_width**2), 0.0)
    centre += share * (jnp.log(measured) - centre)

    # With scatter, a measured redshift may lie beyond the ridge's end, and is then only unlikely.
    end = jnp.where(has_window & forward.dispersion.scatters, most, end)
    high = jnp.minimum(jnp.where(has_window, jnp.minimum(most, end), end), farthest)
    low = jnp.minimum(jnp.where(has_window, nearest, math.log(_NEAREST)), high)
    return low, high, centre, width * jnp.sqrt(1 - share)
