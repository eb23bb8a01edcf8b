"""The numerators of many bursts, interpolated among those of a few anchors."""

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.likelihood.luminosity_grid import Lattice, luminosity_cells
from frbjax.likelihood.table_plan import TablePlan
from frbjax.numerics.lattice import HIGHEST, correlate
from frbjax.numerics.special import smallest
from frbjax.numerics.tree import Tree
from frbjax.parts import Piece


class Tables(Tree):
    """The anchors' rows, with what `Kernels` has for each of its own. No beam is folded in.

    Attributes:
        log_share_found: For each burst, since a survey's DM limit is not smooth.
    """

    plan: TablePlan
    rows: Array
    log_scales: Array
    ceilings: Array
    beam_of: Array
    taps: Array
    log_share_found: Array

    def log_numerators(
        self, lattice: Lattice, pieces: list[Piece], log10_l0: Array, log_unit: Array
    ) -> tuple[Array, Array]:
        """Each burst's, less `log_unit`; and their sum, whose cost does not grow with them."""
        plan = self.plan

        def shifted(shift: Array) -> tuple[Array, Array]:
            cells, own_unit = luminosity_cells(lattice.replace(start=lattice.start + shift), pieces)
            return jax.vmap(correlate, (None, 0))(cells, self.taps), own_unit - log_unit

        cells, units = jax.vmap(shifted)(plan.shifts)
        through = jnp.einsum("aw,skw->ask", self.rows, cells, precision=HIGHEST)
        own_beam = self.beam_of[:, None, None] == jnp.arange(len(self.taps))[None, None, :]
        integrals = jnp.sum(jnp.where(own_beam, through, 0.0), axis=2)
        positive = integrals > smallest(integrals)
        positive &= log10_l0 < self.ceilings[:, None] + plan.shifts[None, :]
        logs = jnp.log(jnp.where(positive, integrals, 1.0)) + self.log_scales[:, None] + units[None]
        logs = jnp.where(positive, logs, 0.0)

        total = jnp.where(jnp.all(positive | ~plan.used), jnp.sum(plan.totals * logs), -jnp.inf)
        near = jnp.where(positive, logs, jnp.nan)[
            plan.anchor_of[:, :, None], plan.shift_of[:, None]
        ]
        weights = plan.by_anchor[:, :, None] * plan.by_shift[:, None]
        each = jnp.sum(weights * near, axis=(1, 2))
        each = jnp.where(jnp.isnan(each), -jnp.inf, each)
        return each + self.log_share_found, total + jnp.sum(self.log_share_found)
