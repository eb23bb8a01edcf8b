"""The one sum. Each burst has

    f = ∫ dz V(z) · Z(z) · p(DM | z) · B(z) · h  /  N

and N, a survey's normalisation, is the same integral for made-up bursts at the threshold. V is the
population, Z what is measured of the redshift, p the dispersion, B the bursts per source volume
that would look as bright as this one, and h the sources for each burst, if some repeat.

Every integral is a sum of terms, and every term a sum over one sight line's redshifts and widths,
as `blocks` describes. `Integrand.of` finds all that does not need φ, which is all but B and h.
`Integrand.evaluate` then adds up.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.convention import Convention
from frbjax.factors.forward import ForwardModel
from frbjax.likelihood.beams import beam_taps
from frbjax.likelihood.blocks import Brightnesses, Lines, Phi, PointBlock, Sources, TermBlock
from frbjax.likelihood.plan import Block, Layout, Plan, Ratios
from frbjax.likelihood.sight_lines import Nodes, Redshifts
from frbjax.likelihood.stencils import Stencils
from frbjax.likelihood.terms import SightLines
from frbjax.numerics.arrays import pick, rows
from frbjax.numerics.quadrature import even_normal
from frbjax.numerics.ragged import Signed
from frbjax.numerics.special import LOWEST_LOG, safe_log
from frbjax.numerics.tree import Tree, static
from frbjax.parts import LuminosityFunction, Repeaters


class Outcome(NamedTuple):
    """ln f for each burst of a share, or 0 for padding; and ln(Λ/ρ) for each counted survey."""

    log_f: Array
    log_counts: Array


class Integrand(Tree):
    """All of one share's terms, short of φ and the law of repetition.

    Attributes:
        blocks: `TermBlock`s, or anything else with `values`. With no population, the logs.
        log_weight: Of every term.
        log_exposure: ln(steradian years) of each counted survey.
    """

    blocks: tuple[Any, ...]
    stencils: Stencils | None
    log_weight: Array
    taps: Array
    ratios: Ratios
    log_exposure: Array
    repeats: Array
    convention: Convention
    plan: Plan = static()

    @classmethod
    def of(cls, forward: ForwardModel, layout: Layout, nodes: Nodes) -> "Integrand":
        """Weigh the nodes by the population and the selection."""
        plan, surveys, telescope = layout.plan, layout.surveys, forward.selection.telescope
        brightnesses = Brightnesses.of(forward.selection.take(layout.terms.survey), layout.terms)
        blocks = [
            _block(forward, layout, block, nodes.dms.total, redshifts, brightnesses)
            for block, redshifts in zip(plan.blocks, nodes.blocks, strict=True)
        ]
        stencils, log_weight, taps = None, brightnesses.log_weight, surveys.taps
        if layout.grid is not None:
            stencils, of_lines = _stencils(forward, layout, nodes, brightnesses.log10_s)
            log_weight += jnp.pad(of_lines, (plan.blocks[-1].terms[1], 0))
        if count := len(surveys.free_beams):
            depths = pick(telescope.beam_spread, surveys.free_beams)
            free = beam_taps(
                0 * depths, depths, np.eye(count), plan.lattice.step, plan.lattice.taps
            )
            taps = jnp.concatenate([taps, free])
        return cls(
            blocks=tuple(blocks),
            stencils=stencils,
            log_weight=log_weight,
            taps=taps,
            ratios=layout.ratios,
            log_exposure=pick(telescope.log_exposure, surveys.counted),
            repeats=surveys.repeats,
            convention=forward.convention,
            plan=plan,
        )

    def evaluate(
        self,
        luminosity: LuminosityFunction,
        law: Repeaters | None,
        *,
        log_longer: Any = 0.0,
        seen_again: bool = False,
    ) -> Outcome:
        """Add up every integral.

        Args:
            log_longer: ln of a factor on every survey's hours.
            seen_again: Whether a drift scan's N counts only the sources that are seen to repeat.
        """
        terms, log_unit, is_possible = self._terms(luminosity, law, log_longer, seen_again)
        if self.stencils is not None:
            terms = Signed.joined([terms, Signed.positive(self.stencils.interpolate(terms.log))])
        ratios = self.ratios
        integrals = ratios.sums.log_sums(terms._replace(log=terms.log + self.log_weight))
        integrals = jnp.where(is_possible, integrals, -jnp.inf)

        log_f = integrals[: len(ratios.is_burst)]
        for weights, log_n in zip(
            ratios.weights, pick(integrals, ratios.normalisation), strict=True
        ):
            is_found = (log_n > -jnp.inf) | (weights == 0)
            log_f = jnp.where(is_found, log_f - weights * jnp.maximum(log_n, LOWEST_LOG), -jnp.inf)
        log_counts = pick(integrals, ratios.counted) + log_unit + self.log_exposure + log_longer
        return Outcome(jnp.where(ratios.is_burst, log_f, 0.0), log_counts)

    def _terms(
        self,
        luminosity: LuminosityFunction,
        law: Repeaters | None,
        log_longer: Any,
        seen_again: bool,
    ) -> tuple[Signed, Any, Any]:
        """The terms that no grid serves; ln of their unit; and whether the model makes sense."""
        plan = self.plan
        if not plan.has_population:
            return Signed.positive(jnp.concatenate(self.blocks)), 0.0, True
        phi = Phi.of(
            self.convention.pieces(luminosity), luminosity.log10_l0, plan.lattice, self.taps
        )
        sources = None
        if law is not None and plan.most_bursts:
            sizes = (self.repeats, plan.most_bursts, plan.sizes.resolution)
            sources = Sources.of(luminosity, law, phi, *sizes, seen_again)
            sources = sources._replace(log_factor=sources.log_factor + log_longer)
        terms = Signed.joined([block.values(phi, sources) for block in self.blocks])
        return terms, phi.log_unit, True if sources is None else sources.is_possible


def _block(
    forward: ForwardModel,
    layout: Layout,
    block: Block,
    total_dms: Array,
    redshifts: Redshifts,
    brightnesses: Brightnesses,
) -> Any:
    """One block of `Integrand.blocks`."""
    plan, sizes = layout.plan, layout.plan.sizes
    terms, brightnesses = rows((layout.terms, brightnesses), slice(*block.terms))
    if not plan.has_population:
        return pick(redshifts.log_scale + safe_log(jnp.sum(redshifts.weight, axis=1)), terms.line)

    chosen, (deviates, shares) = slice(*block.lines), sizes.widths_in_turn()
    if block.is_of_points:
        chosen = slice(*block.lines, sizes.point_dms)
        deviates, shares = (x[None] for x in even_normal(sizes.point_widths))

    def along(line: SightLines, total_dm: Array, redshifts: Redshifts) -> Lines:
        seen = forward.through(line.survey)
        return Lines.of(seen, line, total_dm, redshifts, deviates, plan.most_bursts > 0)

    lines = jax.vmap(along)(*rows((layout.lines, total_dms), chosen), redshifts)
    parts: dict[str, Any] = {
        "lines": lines,
        "terms": terms,
        "brightnesses": brightnesses,
        "shares": shares,
    }
    return (
        PointBlock(**parts, ranges=plan.sharp_ranges) if block.is_of_points else TermBlock(**parts)
    )


def _stencils(
    forward: ForwardModel, layout: Layout, nodes: Nodes, log10_s: Array
) -> tuple[Stencils, Array]:
    """Where on the grid each of its terms lies, and ln of the weight of that term's sight line."""
    assert layout.grid is not None
    assert layout.plan.axes is not None
    (planes, served), axes, last = layout.grid, layout.plan.axes, layout.plan.blocks[-1]
    line = last.lines[1] + layout.terms.line[last.terms[1] :]
    dm, total, log_weight = (pick(column, line) for column in nodes.dms)
    disc, log10_width = total - dm - forward.dispersion.halo, pick(layout.lines.log10_width, line)
    above = log10_s[last.terms[1] :] - pick(log10_s, pick(planes.first, served.plane))
    third = axes.third_position(disc, log10_width)
    return Stencils.of(axes, planes, served, dm, third, above), log_weight
