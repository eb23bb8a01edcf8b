"""One burst's redshift: the terms of its numerator, kept apart in place of summed.

    p(z) ∝ V(z) Z(z) p(DM | z) B(z), times h_n(z) for a source of a drift scan

Its luminosity and its host's DM follow from the same terms. The shape of a density is wanted, and
not only its sum, so a burst has one sight line of many redshifts, at each of which the foreground
is summed over. Every traced function takes one burst, and one draw of the model through its survey.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.foreground import ForegroundRule
from frbjax.factors.forward import ForwardModel, OneSurvey
from frbjax.factors.measurement import Measurements
from frbjax.likelihood import burst_terms
from frbjax.likelihood.beams import one_beams_taps
from frbjax.likelihood.blocks import Brightnesses, Lines, Phi, Sources, TermBlock
from frbjax.likelihood.brightness import Lattice
from frbjax.likelihood.sight_lines import Redshifts, log_redshift_density, redshift_window, total_dm
from frbjax.likelihood.sizes import Sizes
from frbjax.likelihood.terms import Integrals, SightLines, Terms
from frbjax.numerics.arrays import rows
from frbjax.numerics.quadrature import crowded_nodes, even_normal
from frbjax.numerics.special import safe_log
from frbjax.parts import Model

CELL = 0.02
"""In dex: the spacing of φ's table, and of a burst's density in luminosity."""

# The nodes lie 2% apart in z, and so one cell apart in luminosity, over this range of redshifts.
_Z_NODES, _Z_RANGE = 640, 1e5

# In ln z: they crowd within the first of the greatest redshift, and as far as the second. A host of
# 200 pc cm⁻³ puts a burst of 1,000 at the first, and one of 0.03 pc cm⁻³ at the second.
_BEND, _NEAREST_TO_END = 0.22, 3e-5

# In ln z. Half as many nodes follow a ridge of p(DM | z) this wide, if no luminosity is wanted.
_BROAD_RIDGE = 0.08

# A tenth of a standard deviation apart, across the window of a measured redshift.
_WINDOW_NODES = 144

# Where the redshifts are close together, or one, the convolution's nodes alone give the shape of
# the host's DM, and there are so many times more. Nodes over the Milky Way's share fill their gaps.
_FINER = {"unknown": (1.6, 1.6), "uncertain": (6, 1.6), "exact": (50, 4)}

# At one redshift, each node over that share gives the host's DM a sharp edge, so there are more.
_FINER_FOREGROUND = 8

# As a share of the redshift: the width at which a doubtful host's exact one is drawn.
_SHARP = 1e-3

# The table of a source's h is fine enough for so many bursts.
_MOST_BURSTS = 256


class Burst(NamedTuple):
    """One burst, or several along a first axis.

    Attributes:
        terms: One for each node across the error of its brightness.
        right_host: The probability that its redshift, if it has one, is its own.
        n_bursts: How many its source gave.
        farthest: The greatest redshift that any draw allows it.
    """

    line: SightLines
    terms: Terms
    right_host: Any
    n_bursts: Any
    farthest: Any


class Rule(NamedTuple):
    """The sizes that some bursts share.

    Attributes:
        redshift: "unknown", "exact", or "uncertain" for one with an error or a doubtful host.
    """

    redshift: str
    foreground: ForegroundRule | None
    dm_nodes: int
    z_nodes: int
    widths: int


class RedshiftNodes(NamedTuple):
    """Rising redshifts, and the range that each stands for."""

    z: Array
    dz: Array


def lay_out_bursts(
    measured: Measurements, model: Model, draws: OneSurvey, *, for_luminosity: bool
) -> tuple[Burst, dict[Rule, np.ndarray]]:
    """The bursts as this module takes them, and the indices of those that have each rule.

    A luminosity's density applies the error of a brightness itself, so that has no nodes here.
    """
    sizes, doubts = Sizes.of(measured, model, [], 1.0, is_generous=True), measured.all_doubts
    z, count = np.nan_to_num(measured.redshift), len(measured.dm)
    is_sharp = (doubts.wrong_host > 0) & (doubts.redshift_error == 0)
    error = np.where(is_sharp, _SHARP * z, doubts.redshift_error)
    lines = burst_terms.burst_lines(measured)._replace(redshift=z, redshift_error=error)

    terms = burst_terms.burst_terms(measured, model)
    terms = terms._replace(
        error=terms.error * (not for_luminosity), repeats=np.ones_like(terms.line)
    )
    nodes = sizes.brightnesses if terms.error.any() else 1
    spread = burst_terms.with_errors(Integrals(lines, terms, terms.line), np.full(count, nodes))
    terms = jax.tree.map(lambda column: column.reshape(count, nodes), spread.terms)
    terms = terms._replace(line=0 * terms.line)

    farthest = np.full(count, np.max(draws.model.redshift.max), float)
    if not model.igm.scatters:
        farthest = np.max(greatest_redshifts(draws, lines, model.galaxy.scatters)[1], axis=0)
    n_bursts = np.ones(count) if measured.n_bursts is None else measured.n_bursts
    bursts = Burst(lines, terms, doubts.right_host, n_bursts, farthest)
    return bursts, _rules(lines, model, sizes, for_luminosity)


def _rules(
    lines: SightLines, model: Model, sizes: Sizes, for_luminosity: bool
) -> dict[Rule, np.ndarray]:
    kinds = np.select(
        [lines.redshift_error > 0, lines.redshift > 0], ["uncertain", "exact"], "unknown"
    )
    feedback = getattr(model.igm, "feedback", 0.0)
    is_broad = feedback / math.sqrt(model.redshift.max) > _BROAD_RIDGE
    z_nodes = _Z_NODES // (2 if is_broad and not for_luminosity else 1)
    is_near = np.zeros(len(kinds), bool)
    if model.galaxy.scatters:
        is_near = burst_terms.is_near_foreground(lines, model) | (not model.igm.scatters)
    rules = {}
    for kind, near in sorted({*zip(kinds.tolist(), is_near.tolist(), strict=True)}):
        foreground = None
        if model.galaxy.scatters:
            count = sizes.point_dms * (_FINER_FOREGROUND if kind == "exact" else 1)
            foreground = ForegroundRule(count if near else sizes.far_dms, near)
        dm_nodes = math.ceil(sizes.convolution * _FINER[kind][foreground is not None])
        rule = Rule(kind, foreground, dm_nodes, z_nodes, sizes.line_widths)
        rules[rule] = np.flatnonzero((kinds == kind) & (is_near == near))
    return rules


@jax.jit(static_argnums=2)
def greatest_redshifts(
    draws: OneSurvey, lines: SightLines, is_foreground_uncertain: bool
) -> tuple[Array, Array]:
    """As [draw, burst]: where the mean cosmic DM alone is the burst's, and where it can be at most.

    The second is for a cosmic DM with no scatter.
    """

    def one(draw: OneSurvey) -> tuple[Array, Array]:
        dispersion = draw.forward().dispersion
        dm = most = lines.excess - dispersion.halo
        if is_foreground_uncertain:
            most = dispersion.foreground.greatest_excess(dm, lines.disc)
        return tuple(dispersion.redshift_at(jnp.maximum(jnp.stack([dm, most]), 1e-3)))

    return jax.lax.map(one, draws)


def redshift_nodes(burst: Burst, rule: Rule) -> RedshiftNodes:
    """Where to find a burst's density. An exact redshift is the one node."""
    if rule.redshift == "exact":
        return RedshiftNodes(burst.line.redshift[None], jnp.ones(1))
    t, end = (np.arange(rule.z_nodes) + 0.5) / rule.z_nodes, jnp.log(burst.farthest)
    log_z, slope = crowded_nodes(end - math.log(_Z_RANGE), end, end, _NEAREST_TO_END, _BEND, t)
    z = jnp.exp(log_z)
    if rule.redshift == "unknown":
        return RedshiftNodes(z, z * slope / rule.z_nodes)
    low, high = jnp.clip(jnp.stack(redshift_window(burst.line)), z[0], burst.farthest)
    # Not at the very ends, where a node of the other rule may be.
    window = low + (high - low) * (np.arange(_WINDOW_NODES) + 0.5) / _WINDOW_NODES
    z = jnp.sort(jnp.concatenate([z, window]))
    return RedshiftNodes(z, jnp.maximum(jnp.asarray(jnp.gradient(z)), 1e-12 * z))


def dispersion_weights(
    forward: ForwardModel, burst: Burst, nodes: RedshiftNodes, rule: Rule
) -> Array:
    """dz · Z(z) · p(DM | z) at each node, over its peak. A wrong host's redshift is uniform."""
    if rule.redshift == "exact":
        return jnp.ones(1)
    line, dispersion, z = burst.line, forward.dispersion, nodes.z
    dm = (line.excess - dispersion.halo)[None]
    logs = dispersion.log_observed(dm, z, rule.dm_nodes, line.disc, rule.foreground)
    if rule.redshift == "uncertain":
        right = jnp.log(burst.right_host) + log_redshift_density(line, z)
        logs += jnp.logaddexp(right, jnp.log((1 - burst.right_host) / dispersion.max_redshift))
    return nodes.dz * jnp.exp(logs - jnp.max(logs))


def term_block(
    forward: ForwardModel,
    line: SightLines,
    terms: Terms,
    redshifts: Redshifts,
    widths: int,
    counts_sources: bool,
) -> TermBlock:
    """The likelihood's terms on one sight line, with so many nodes over the widths."""
    deviates, shares = (values[None] for values in even_normal(widths))
    lines = Lines.of(forward, line, total_dm(forward, line), redshifts, deviates, counts_sources)
    return TermBlock(
        lines=rows(lines, None),
        terms=terms,
        brightnesses=Brightnesses.of(forward.selection, terms),
        shares=shares,
    )


def burst_block(
    forward: ForwardModel, model: Model, burst: Burst, nodes: RedshiftNodes, rule: Rule
) -> TermBlock:
    """The terms of one burst's numerator."""
    redshifts = Redshifts(nodes.z, dispersion_weights(forward, burst, nodes, rule), jnp.zeros(()))
    counts_sources = model.repeaters is not None
    return term_block(forward, burst.line, burst.terms, redshifts, rule.widths, counts_sources)


def phi_of(forward: ForwardModel, model: Model, lattice: Lattice) -> Phi:
    """A model's φ through its one survey's beam."""
    taps, luminosity = one_beams_taps(forward.selection.beam, lattice), model.luminosity
    return Phi.of(luminosity.pieces(), luminosity.log10_l0, lattice, taps)


def log_sources_per_burst(block: TermBlock, model: Model, phi: Phi, n_bursts: Any) -> Any:
    """ln h at each term and redshift, for a source of so many bursts; or 0 with no repeaters."""
    if model.repeaters is None:
        return 0.0
    counts = jnp.array([0.0, n_bursts])
    sources = Sources.of(model.luminosity, model.repeaters, phi, counts, _MOST_BURSTS, 1.0)
    log_h = block.log_repeaters(block.own_lines(), phi, sources)
    return sources.table.with_one_offs(block.terms.repeats[:, None], log_h, jnp.zeros_like(log_h))


def redshift_masses(block: TermBlock, phi: Phi, log_h: Any) -> Array:
    """The probability of each redshift; NaN if the burst is impossible."""
    logs = safe_log(block.masses(block.own_lines(), phi.table)) + log_h
    logs += block.brightnesses.log_weight[:, None]
    masses = jnp.sum(jnp.exp(logs - jnp.max(logs)), axis=0)
    return masses / jnp.sum(masses)
