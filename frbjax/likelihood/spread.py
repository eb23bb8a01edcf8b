"""Localised bursts whose luminosity is spread by an error or a limit, on lattices of their own.

Such a burst cannot move nearer when φ falls steeply, so its sum is taken in logs, as an exact one's
is. That needs weights that are never negative: they are linear, and the cells are the finer for it.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.forward import ForwardModel
from frbjax.factors.measurement import Measurements
from frbjax.factors.survival import bright_tail
from frbjax.likelihood import integral
from frbjax.likelihood.localised import localised_widths
from frbjax.likelihood.memory import BURSTS_FOR_A_ROW
from frbjax.likelihood.plan import Plan
from frbjax.likelihood.uncertain_plan import Group
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.lattice import convolve, deposit_linearly
from frbjax.numerics.special import log_weighted_sum, smallest
from frbjax.numerics.tree import Tree
from frbjax.parts import LuminosityFunction

# As a share of the main lattice's least spacing, or 0.01 dex: ln f is right to 0.003 at L = 5 L*.
_FINER = 0.4
# K(z) grows by no more than this power of z, for any usual spectrum. The lattice stretches if so.
_DIMMING_POWER = 2.5
# Across a beam, and two more go to each cell.
_BEAM_NODES = 24


class Spread(Tree):
    """Numerators as weights of φ at even nodes, as [burst, node].

    Attributes:
        beyond: The weight of ∫ φ above the last node, for a limit; None if there is no limit.
    """

    start: Array
    step: Array
    weights: Array
    beyond: Array | None
    log_factor: Array

    @property
    def nodes(self) -> int:
        """At how many luminosities stage 2 finds φ."""
        return self.weights.size

    def log_numerators(self, luminosity: LuminosityFunction) -> Array:
        """ln of each burst's numerator. An edge of φ cuts the cell of a node in proportion."""
        step = self.step[:, None]
        log10_l = self.start[:, None] + step * np.arange(self.weights.shape[1])[None, :]

        def above(edge: Array) -> Array:
            return jnp.clip((log10_l - edge) / step + 0.5, 0, 1)

        logs, weights = [], []
        for piece in luminosity.pieces():
            logs.append(piece.log_density(log10_l))
            inside = above(piece.low) - (0 if piece.high is None else above(piece.high))
            weights.append(self.weights * inside)
            if self.beyond is not None:
                nodes, steps = bright_tail(log10_l[:, -1] + self.step / 2, piece)
                logs.append(piece.log_density(nodes))
                weights.append(self.beyond[:, None] * steps)
        return self.log_factor + log_weighted_sum(jnp.hstack(logs), jnp.hstack(weights))


def spread(forward: ForwardModel, plan: Plan, group: Group) -> Spread:
    """Stage 1 for a group of windows or of points."""
    resolution, sizes = plan.resolution, group.sizes
    widths, cell = localised_widths(forward, resolution), _FINER * resolution.finest_cell
    depth = resolution.lattice.beam_cells * resolution.lattice.cell
    own = _DIMMING_POWER * sizes.window + resolution.width_sigma * np.ptp(widths.deviates) / 2
    own_cells, error_cells, beam_cells = (math.ceil(x / cell) for x in (own, sizes.error, depth))
    size = own_cells + error_cells + beam_cells + 4
    beams = forward.selection.beam_losses(_BEAM_NODES + 2 * beam_cells)

    def one(burst: Measurements) -> Spread:
        seen, doubts = forward.through(burst.survey), burst.doubts
        terms = integral.hosted_numerator(
            seen,
            burst,
            sizes.redshifts,
            widths,
            resolution.dm_nodes_alone(sizes.cost),
            sizes.foreground,
        )
        beam, has_gain = plan.beam_of[burst.survey], ~jnp.isnan(doubts.loss)
        losses = jnp.where(has_gain, 0.0, beams[0][beam])
        faintest = jnp.min(terms.log10_l)
        heights = terms.log10_l - faintest
        needed = (jnp.max(heights) / (own_cells + 1), jnp.max(losses) / max(beam_cells, 1))
        step = jnp.maximum(jnp.maximum(*needed), cell)
        weights = deposit_linearly((heights / step).ravel(), terms.weight.ravel(), size)
        margin = seen.selection.log10_margin(burst)
        errors = doubts.brightness_nodes(margin, error_cells)
        for (offsets, shares), cells in (
            (errors, error_cells),
            ((losses, seen.selection.of_beam(beams[1], seen.total_dm(burst))), beam_cells),
        ):
            if cells:
                weights = convolve(weights, deposit_linearly(1 + offsets / step, shares, cells + 3))
        total = jnp.maximum(jnp.sum(weights), smallest(weights))
        weights /= total
        if sizes.has_limits:
            weights = jnp.where(
                doubts.is_limit, (jnp.cumsum(weights) - weights / 2) * step, weights
            )
        log_factor = terms.log_scale + jnp.log(total)
        log_factor += seen.selection.log_gain_density(doubts.loss, beam)
        return Spread(
            start=faintest + integral.brightness_offsets(seen, burst)[0],
            step=step,
            weights=weights,
            beyond=jnp.where(doubts.is_limit, 1.0, 0.0) if sizes.has_limits else None,
            log_factor=log_factor + integral.log_share_found(seen, burst),
        )

    at_once = BURSTS_FOR_A_ROW * plan.rows_at_once // (sizes.cost * sizes.redshifts)
    return map_in_batches(one, group.bursts, min(max(at_once, 1), plan.rows_at_once))
