"""Bursts with a redshift. Only beam and width hide their luminosity, so they need no row."""

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.factors.forward import ForwardModel
from frbjax.factors.measurement import Measurements
from frbjax.likelihood import integral
from frbjax.likelihood.blocks import shard
from frbjax.likelihood.memory import BURSTS_FOR_A_ROW
from frbjax.likelihood.plan import Plan
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.quadrature import even_normal, gauss_hermite
from frbjax.numerics.special import log_weighted_sum
from frbjax.numerics.tree import Tree
from frbjax.parts import LuminosityFunction

# One redshift has no neighbours over which the errors of the other integrals could average out, so
# its convolution has this many times the nodes.
_FINER_DM = 3
# In dex. It keeps the width of a cell from being zero, where smearing hides a burst's own width.
_THINNEST_CELL = 1e-5


class Localised(Tree):
    """For each burst, where φ is wanted.

    Attributes:
        log10_l: At the beam's centre, as [burst, width]; `shares` are the widths' weights.
        cells: The range in log10 L that each of those stands for, if an edge of φ may cut it.
        log_factor: ln of V(z) p(DM_E | z), and of all else that φ does not touch.
        losses: The beam's nodes, as [burst, node], with their `weights`.
        depth: The range of a continuous beam's losses, or 0 for a beam of separate gains.
    """

    log10_l: Array
    cells: Array | None
    shares: Array
    log_factor: Array
    losses: Array
    weights: Array
    depth: Array
    is_original: Array

    def log_numerators(self, luminosity: LuminosityFunction) -> Array:
        """ln of each burst's numerator. A continuous beam's nodes follow the edges of φ."""
        centre, depth = self.log10_l[..., None], self.depth[:, None, None]
        losses, weights = (
            self.losses[:, None, :],
            self.weights[:, None, :] * self.shares[None, :, None],
        )
        smooth = depth > 0
        safe_depth = jnp.where(smooth, depth, 1.0)
        logs, masses = [], []
        for low, high, log_density in luminosity.pieces():
            start = jnp.clip(low - centre, 0, depth)
            end = depth if high is None else jnp.clip(high - centre, start, depth)
            share = (end - start) / safe_depth
            log10_l = centre + jnp.where(smooth, start + share * losses, losses)
            inside = self._above(log10_l, low) - (0 if high is None else self._above(log10_l, high))
            logs.append(log_density(log10_l).reshape(len(centre), -1))
            masses.append((weights * jnp.where(smooth, share, inside)).reshape(len(centre), -1))
        return self.log_factor + log_weighted_sum(jnp.hstack(logs), jnp.hstack(masses))

    def _above(self, log10_l: Array, edge: Array) -> Array:
        """The share of each node that lies above an edge, for a beam of separate gains."""
        if self.cells is None:
            return jnp.where(log10_l >= edge, 1.0, 0.0)
        return jnp.clip((log10_l - edge) / self.cells[..., None] + 0.5, 0, 1)


def localise(forward: ForwardModel, plan: Plan) -> Localised:
    """Stage 1 for a plan's localised bursts."""
    sizes, beams = plan.resolution, forward.selection.beams
    rule = even_normal if sizes.localised_widths.even else gauss_hermite
    widths = forward.selection.observable.unmeasured_widths(sizes.localised_widths.nodes, rule)
    columns = (
        plan.localised,
        plan.is_original[len(plan.unlocalised.dm) :][: len(plan.localised.dm)],
    )
    bursts, is_original = shard(columns, plan.mesh)

    def one(burst: Measurements) -> tuple[Array, Array]:
        seen = forward.through(burst.survey)
        terms, log_factor = integral.localised_numerator(
            seen, burst, widths, _FINER_DM * sizes.dm_nodes
        )
        return terms.log10_l, log_factor + integral.log_share_found(seen, burst)

    if plan.mesh is None:
        log10_l, log_factor = map_in_batches(one, bursts, BURSTS_FOR_A_ROW * plan.rows_at_once)
    else:
        log10_l, log_factor = jax.vmap(one)(bursts)

    beam = plan.beam_of[bursts.survey]
    losses, weights = (values[beam] for values in forward.selection.beam_losses(sizes.beam_nodes))
    has_cells = sizes.localised_widths.even and not all(each.continuous for each in beams)
    return Localised(
        log10_l=log10_l,
        cells=jnp.asarray(jnp.gradient(log10_l, axis=1)) + _THINNEST_CELL if has_cells else None,
        shares=jnp.asarray(widths.shares),
        log_factor=log_factor,
        losses=losses,
        weights=weights,
        is_original=is_original,
        depth=jnp.array([each.depth if each.continuous else 0.0 for each in beams])[beam],
    )
