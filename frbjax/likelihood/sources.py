"""Stage 1 for a drift scan's sources: where in redshift the weight of each integral lies.

Repetition puts h_n(z, DM) into a numerator, and the sum of all h_n into a normalisation. Either is
the integral without repetition, times the mean of h over that integral's terms. Only the means are
found here and in `source_means`, so every other file is the same with repeaters and without. h is
not linear in φ, so these terms keep their redshifts apart.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.forward import ForwardModel
from frbjax.factors.measurement import Measurements
from frbjax.factors.observable import Widths
from frbjax.likelihood import integral
from frbjax.likelihood.integral import Terms
from frbjax.likelihood.luminosity_grid import HANDOVER_START, MARGIN, Lattice, beam_taps
from frbjax.likelihood.plan import Plan
from frbjax.likelihood.smearing import MOST_SMEARED_DM
from frbjax.likelihood.source_plan import Census, SourceGroup, SourcePlan
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.special import smallest
from frbjax.numerics.tree import Tree, static
from frbjax.parts.fields import Value

NOTHING = -1e6
"""ln of a term that has underflowed. It counts only if all have, and then keeps a mean finite."""

# The gradient of ln h in ln μ can be this large, and divides by what is found.
_ROOM = 1e4


class Lines(Tree):
    """Sight lines, each of one DM, along any leading axes.

    Attributes:
        log10_least: The energy that is just found at the beam's centre, as [width, redshift].
        log_weight: Of each redshift in the integral, short of B. `log_scale` is added to all.
        log_days: ln(T g) at each redshift, with the share of the widths that are searched.
        layers: Those of the beams through which it is seen, with their weights in `blend`.
    """

    log10_least: Array
    log_weight: Array
    log_scale: Array
    log_days: Array
    layers: Array
    blend: Array


class SourceTerms(Tree):
    """The lines of one group of sources, and what is known of each one's first burst.

    Attributes:
        index: Where each is among the sources.
        margin: log10 of its energy over `log10_least`, with a known gain allowed for.
    """

    index: Any
    lines: Lines
    margin: Array
    is_limit: Array
    has_gain: Array


class Sources(Tree):
    """All that stage 2 needs for repetition.

    Attributes:
        surveys: The lines of the normalisations, as [row, DM].
        shares: Of the widths.
        taps: Each layer's losses on the lattice, which is finer and longer than that of the rows.
    """

    groups: tuple[SourceTerms, ...]
    surveys: Lines
    lattice: Lattice
    taps: Array
    shares: Array
    census: Census
    nodes: int = static()

    @classmethod
    def of(
        cls, forward: ForwardModel, plan: Plan, thresholds: Array, surveys: Array, depths: Array
    ) -> "Sources":
        """From the log10 threshold and the survey of every normalisation, and the beams' depths."""
        own = plan.sources
        assert own is not None
        widths = forward.selection.observable.widths(own.width_nodes)
        groups = tuple(_terms(forward, plan, group, widths) for group in own.groups)
        lines = map_in_batches(
            lambda row: _survey_lines(forward.through(row[1]), plan, own, row[0], widths),
            (thresholds[own.census.rows], surveys[own.census.rows]),
            max(plan.rows_at_once // own.lines, 8),
        )
        ends = [lines.log10_least, *(x.lines.log10_least for x in groups)]
        ends += [x.lines.log10_least + x.margin[:, None, None] for x in groups]
        # Its first cells hold the faint tail of φ, which no line may meet.
        spare = HANDOVER_START + 2 * MARGIN * own.lattice.cell
        faint, bright = (end(jnp.stack([end(x) for x in ends])) for end in (jnp.min, jnp.max))
        lattice = Lattice.covering(faint - spare, bright, jnp.max(depths), own.lattice)
        return cls(
            groups=groups,
            surveys=lines,
            lattice=lattice,
            taps=beam_taps(forward.selection, lattice),
            shares=jnp.asarray(widths.shares),
            census=own.census,
            nodes=own.nodes,
        )


def log_term(x: Array) -> Array:
    """ln x, or `NOTHING`."""
    positive = x > _ROOM * smallest(x)
    return jnp.where(positive, jnp.log(jnp.where(positive, x, 1.0)), NOTHING)


def _line(seen: ForwardModel, z: Array, dm: Array, terms: Terms) -> Lines:
    """From the terms of a burst at the threshold."""
    layers, blend = seen.selection.layers_at(dm)
    return Lines(
        log10_least=terms.log10_l,
        log_weight=log_term(terms.weight.sum(axis=0)),
        log_scale=jnp.maximum(terms.log_scale, NOTHING),
        log_days=seen.log_days_searched(z, dm),
        layers=layers,
        blend=blend,
    )


def _terms(forward: ForwardModel, plan: Plan, group: SourceGroup, widths: Widths) -> SourceTerms:
    sizes, resolution = group.terms.sizes, plan.resolution

    def one(burst: Measurements) -> tuple[Lines, Array]:
        seen = forward.through(burst.survey)
        farthest = seen.greatest_redshift(burst)
        every = Widths(widths.deviates[:, None], widths.shares[:, None])
        if group.is_certain:
            z = burst.redshift[None]
            log10_l = integral.implied_luminosity(seen, burst, z, every.deviates)
            terms = Terms(log10_l, jnp.asarray(every.shares), jnp.zeros(()))
        elif group.redshifts is None:
            z = integral.host_redshifts(burst, sizes.redshifts, farthest)[0]
            dm_nodes = resolution.dm_nodes_alone(sizes.cost)
            terms = integral.hosted_numerator(
                seen, burst, sizes.redshifts, widths, dm_nodes, sizes.foreground
            )
        else:
            # h can favour the far tails of p(DM | z), which interpolation would lose.
            nodes = group.redshifts.nodes(farthest, seen.dispersion.max_redshift).without_knots()
            z = nodes.z
            terms = integral.unlocalised_numerator(
                seen, burst, nodes, every, resolution.dm_nodes, sizes.foreground
            )
        margin = seen.selection.log10_margin(burst)
        line = _line(seen, z, seen.total_dm(burst), terms._replace(log10_l=terms.log10_l - margin))
        return line, margin + integral.brightness_offsets(seen, burst)[0]

    bursts = group.terms.bursts
    lines, margin = map_in_batches(one, bursts, max(2 * plan.rows_at_once // sizes.cost, 1))
    return SourceTerms(
        index=group.terms.index,
        lines=lines,
        margin=margin,
        is_limit=bursts.doubts.is_limit,
        has_gain=~jnp.isnan(bursts.doubts.loss),
    )


def _survey_lines(
    seen: ForwardModel, plan: Plan, own: SourcePlan, log10_threshold: Array, widths: Widths
) -> Lines:
    """A normalisation's lines, at total DMs that are even in the logarithm, or crowd at its end.

    There is one more at each step of the selection.
    """
    selection, kept = seen.selection, integral.searched_dms(seen)
    foreground = selection.telescope.foreground
    farthest = seen.dispersion.greatest_redshift(kept.most)
    nodes = own.redshifts.nodes(farthest, seen.dispersion.max_redshift)
    first = jnp.log(foreground + jnp.maximum(1.0, 0.0 if kept.least is None else kept.least))
    last = jnp.log(foreground + jnp.minimum(kept.most, MOST_SMEARED_DM))
    span = jnp.maximum(last - first, 1e-3)
    # Just inside the last, at which a search may find nothing.
    gaps, power = own.dm_nodes - 0.99, own.dm_crowding

    def place(dm: Array) -> Array:
        left = jnp.maximum(1 - (jnp.log(jnp.maximum(dm, 0.0) + foreground) - first) / span, 1e-12)
        return jnp.clip(gaps * (1 - left ** (1 / power)), 0, own.dm_nodes - 1)

    places: Value = np.arange(float(own.dm_nodes))
    if kept.steps is not None:
        places = jnp.sort(jnp.append(places, place(kept.steps)))
    index = np.arange(float(len(places)))

    def share_found(dm: Array) -> Array:
        at = place(dm) if kept.steps is None else jnp.interp(place(dm), places, index)
        hats = jnp.maximum(1 - abs(at[..., None] - index.reshape(*(1,) * dm.ndim, -1)), 0.0)
        return selection.completeness(dm + foreground)[..., None] * hats

    def line(dm: Array, share: Array) -> Lines:
        z, smeared = nodes.z, selection.smeared(dm)
        widening = selection.log10_searched_widening(widths.deviates[:, None], z[None], smeared)
        least = log10_threshold + seen.population.log10_dimming(z)[None] + widening
        weight = nodes.dz * seen.population.density(z) * share
        return _line(seen, z, dm, Terms(least, weight[None], jnp.zeros(())))

    shares = seen.dispersion.average(share_found, kept, nodes.z, plan.resolution.survey_dm_nodes)
    dms = jnp.exp(first + span * (1 - (1 - places / gaps) ** power))
    return jax.vmap(line)(dms, shares.T)
