"""The numerators of many bursts, interpolated among those of a few anchors."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.factors.forward import ForwardModel
from frbjax.factors.measurement import Measurements
from frbjax.likelihood import integral
from frbjax.likelihood.luminosity_grid import Lattice, cumulated, luminosity_cells
from frbjax.likelihood.table_plan import TablePlan
from frbjax.numerics.lattice import HIGHEST, correlate
from frbjax.numerics.special import log_weighted_sum, smallest
from frbjax.numerics.tree import Tree
from frbjax.parts import Piece


class Found(NamedTuple):
    """What a burst's DM does to its numerator, and is not smooth, so that no table can hold it.

    Attributes:
        layers: Those through which it is seen, with their `weights`; None if no beam is blended.
    """

    log_share: Array
    layers: Array | None
    weights: Array | None

    @classmethod
    def of(cls, forward: ForwardModel, burst: Measurements) -> "Found":
        seen = forward.through(burst.survey)
        log_share = integral.log_share_found(seen, burst)
        if not seen.selection.is_blended:
            return cls(log_share, None, None)
        return cls(log_share, *seen.selection.layers_at(seen.total_dm(burst)))


class Tables(Tree):
    """The anchors' rows, with what `Kernels` has for each of its own. No beam is folded in."""

    plan: TablePlan
    rows: Array
    log_scales: Array
    ceilings: Array
    beam_of: Array
    taps: Array
    found: Found

    @classmethod
    def of(
        cls, forward: ForwardModel, plan: TablePlan, lattice: Lattice, taps: Array, *anchors: Array
    ) -> "Tables":
        """From the anchors' rows, log scales, ceilings and beams."""
        if len(plan.cumulated):
            rows, log_scales, ceilings, beam_of = (x[plan.cumulated] for x in anchors)
            rows = jax.vmap(cumulated, (0, None))(rows, lattice)
            limits = (rows, log_scales, jnp.full_like(ceilings, jnp.inf), beam_of)
            anchors = tuple(map(jnp.concatenate, zip(anchors, limits, strict=True)))
        columns = dict(zip(("rows", "log_scales", "ceilings", "beam_of"), anchors, strict=True))
        found = jax.vmap(lambda burst: Found.of(forward, burst))(plan.bursts)
        return cls(plan=plan, taps=taps, found=found, **columns)

    def log_numerators(
        self, lattice: Lattice, pieces: list[Piece], log10_l0: Array, log_unit: Array
    ) -> tuple[Array, Array]:
        """Each burst's, less `log_unit`; and their sum.

        Unless a beam is blended, the sum's cost does not grow with the bursts.
        """
        plan, (log_share, layers, shares) = self.plan, self.found

        def shifted(shift: Array) -> tuple[Array, Array]:
            cells, own_unit = luminosity_cells(lattice.replace(start=lattice.start + shift), pieces)
            return jax.vmap(correlate, (None, 0))(cells, self.taps), own_unit - log_unit

        cells, units = jax.vmap(shifted)(plan.shifts)
        integrals = jnp.einsum("aw,skw->ask", self.rows, cells, precision=HIGHEST)
        if layers is None:
            own_beam = self.beam_of[:, None, None] == jnp.arange(len(self.taps))[None, None, :]
            integrals = jnp.sum(jnp.where(own_beam, integrals, 0.0), axis=2, keepdims=True)
        positive = integrals > smallest(integrals)
        positive &= (log10_l0 < self.ceilings[:, None] + plan.shifts[None, :])[..., None]
        logs = jnp.log(jnp.where(positive, integrals, 1.0))
        logs = jnp.where(positive, logs + (self.log_scales[:, None] + units[None])[..., None], 0.0)

        layer = 0 if layers is None else layers[:, None, None, :]
        near = plan.anchor_of[:, :, None, None], plan.shift_of[:, None, :, None], layer
        weights = plan.by_anchor[:, :, None, None] * plan.by_shift[:, None, :, None]
        each = jnp.sum(weights * logs[near], axis=(1, 2))
        is_possible = jnp.all(positive[near], axis=(1, 2))
        if shares is not None:
            each = log_weighted_sum(each, jnp.where(is_possible, shares, 0.0)) + log_share
            return each, jnp.sum(each)
        total = jnp.sum(plan.totals * logs[..., 0]) + jnp.sum(log_share)
        total = jnp.where(jnp.all(positive[..., 0] | ~plan.used), total, -jnp.inf)
        return jnp.where(is_possible, each, -jnp.inf)[:, 0] + log_share, total
