"""One burst's redshift: the terms of its numerator, kept apart in place of summed.

    p(z) ∝ V(z) Z(z) p(DM | z) B(z), times h_n(z) for a source of a drift scan

Its luminosity and its host's DM follow from the same terms. Every function takes one burst and one
draw of the model, seen through that burst's survey.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.foreground import ForegroundRule
from frbjax.factors.forward import ForwardModel, OneSurvey
from frbjax.factors.found import log_found, log_mu
from frbjax.factors.measurement import Measurements
from frbjax.factors.observable import Widths
from frbjax.factors.repetition import Repetition
from frbjax.factors.survival import bright_tail
from frbjax.likelihood import integral
from frbjax.likelihood.integral import Terms
from frbjax.likelihood.redshift_nodes import RedshiftNodes
from frbjax.likelihood.resolution import usual_dm_nodes
from frbjax.likelihood.uncertain_plan import foreground_rules
from frbjax.numerics.lattice import correlate, deposit, interpolate
from frbjax.parts import LuminosityFunction, Model

# 18 dex hold the five decades of redshift below, with a beam and an error at either end.
CELL, CELLS = 0.02, 896
# Nodes lie 2% apart in z, and so one cell apart in luminosity.
_Z_NODES, _Z_RANGE = 640, 1e5
# In ln z. Half as many follow a ridge of p(DM | z) this wide, if no luminosity is wanted.
_BROAD_RIDGE = 0.08
# A tenth of a standard deviation apart, across the window of a measured redshift.
_WINDOW_NODES = 144
# Finer than a fit's, since the shape of the density is wanted and not only its sum.
_WIDTH_NODES = 8
# Where the redshifts are close together, or one, the convolution's nodes alone give the shape of
# the host's DM, and there are so many times more. Nodes over the Milky Way's share fill their gaps.
_FINER = {"unknown": (1.6, 1.6), "uncertain": (6, 1.6), "exact": (50, 4)}
# At one redshift, each node over that share gives the host's DM a sharp edge, so there are more.
_FINER_FOREGROUND = 8
# As a share of the redshift: the width at which a doubtful host's exact one is drawn.
_SHARP = 1e-3
# The table of a source's h is fine enough for so many bursts.
_MOST_BURSTS = 256


class Rule(NamedTuple):
    """The sizes that some bursts share.

    Attributes:
        redshift: "unknown", "exact", or "uncertain" for one with an error or a doubtful host.
    """

    redshift: str
    foreground: ForegroundRule | None
    dm_nodes: int
    z_nodes: int


def rules(
    measured: Measurements, model: Model, *, for_luminosity: bool
) -> tuple[Measurements, dict[Rule, np.ndarray]]:
    """The bursts as this module takes them, and the indices of those that have each rule."""
    z, doubts = measured.redshift, measured.doubts
    kinds = np.where(np.isnan(z), "unknown", "exact")
    if doubts is not None:
        sharp = (doubts.wrong_host > 0) & (doubts.redshift_error == 0)
        error = np.where(sharp, _SHARP * z, doubts.redshift_error)
        measured = measured._replace(doubts=doubts._replace(redshift_error=error))
        kinds = np.where(error > 0, "uncertain", kinds)
    z_max, found = np.array([model.redshift.max]), {}
    is_broad = model.igm.scatters and model.igm.least_width(z_max)[0] > _BROAD_RIDGE
    z_nodes = _Z_NODES // (2 if is_broad and not for_luminosity else 1)
    for foreground, members in foreground_rules(measured, model, 1.0, anywhere=np.isnan(z)):
        for kind in np.unique(kinds[members]).tolist():
            nodes = math.ceil(usual_dm_nodes(model) * _FINER[kind][foreground is not None])
            own = foreground
            if foreground and kind == "exact":
                own = foreground._replace(nodes=_FINER_FOREGROUND * foreground.nodes)
            found[Rule(kind, own, nodes, z_nodes)] = np.flatnonzero(members & (kinds == kind))
    return measured, found


@jax.jit
def greatest_redshifts(draws: OneSurvey, bursts: Measurements) -> tuple[Array, Array]:
    """As [draw, burst]: where the mean cosmic DM alone is the burst's, and how far it can lie."""

    def one(draw: OneSurvey) -> tuple[Array, Array]:
        forward = draw.forward()
        dm = jnp.maximum(bursts.dm_extragalactic - forward.dispersion.halo, 1e-3)
        return forward.dispersion.redshift_at(dm), forward.greatest_redshift(bursts)

    return jax.lax.map(one, draws)


def redshift_nodes(burst: Measurements, farthest: Array, rule: Rule) -> RedshiftNodes:
    """Where to find a burst's density. An exact redshift is the one node."""
    if rule.redshift == "exact":
        return RedshiftNodes(burst.redshift[None], jnp.ones(1), burst.redshift[None])
    nodes = RedshiftNodes.clustered(farthest / _Z_RANGE, farthest, rule.z_nodes)
    if rule.redshift == "unknown":
        return nodes
    low, high = jnp.clip(
        jnp.stack(burst.doubts.redshift_window(burst.redshift)), nodes.z[0], farthest
    )
    # Not at the very ends, where a node of the other rule may be.
    window = low + (high - low) * (np.arange(_WINDOW_NODES) + 0.5) / _WINDOW_NODES
    z = jnp.sort(jnp.concatenate([nodes.z, window]))
    return RedshiftNodes(z, jnp.maximum(jnp.asarray(jnp.gradient(z)), 1e-12 * z), z)


def widths(forward: ForwardModel) -> Widths:
    """The rule over those that a burst may have had, along a first axis of two."""
    rule = forward.selection.observable.unmeasured_widths(_WIDTH_NODES)
    return Widths(rule.deviates[:, None], rule.shares[:, None])


def numerator(
    forward: ForwardModel, model: Model, burst: Measurements, nodes: RedshiftNodes, rule: Rule
) -> Terms:
    """V Z p h at each width and redshift, with the log10 X that would look as the burst does."""
    own = widths(forward)
    if rule.redshift == "exact":
        log10_l = integral.implied_luminosity(forward, burst, nodes.z, own.deviates)
        return Terms(log10_l, jnp.asarray(own.shares))
    terms = integral.unlocalised_numerator(
        forward, burst, nodes, own, rule.dm_nodes, rule.foreground
    )
    if model.repeaters is None:
        return terms
    line, repetition = (nodes.z, forward.total_dm(burst)[None]), Repetition.of(model.repeaters)
    at = log_mu(forward, model, *line, log_found(forward, model.luminosity, *line))
    log_h = repetition.seen_exactly(burst.n_bursts[None], _MOST_BURSTS)(jnp.zeros(1, int), at)
    log_h = repetition.with_one_offs(log_h, burst.n_bursts == 1)
    return terms._replace(weight=terms.weight * jnp.exp(log_h - jnp.max(log_h))[None])


def beam_losses(forward: ForwardModel, burst: Measurements, count: int) -> tuple[Array, Array]:
    """About `count` losses and their weights. If a burst's is known, they are all that."""
    losses, weights = forward.selection.beams[0].losses_at(forward.total_dm(burst), count)
    if burst.doubts is not None:
        losses = jnp.where(jnp.isnan(burst.doubts.loss), losses, jnp.nan_to_num(burst.doubts.loss))
    return losses, weights


def redshift_masses(
    terms: Terms, start: Array, profile: Array, beam: tuple[Array, Array], beam_cells: int
) -> Array:
    """The probability of each redshift, given B short of the beam on the lattice from `start`."""
    losses, weights = beam
    through = correlate(profile, deposit(1 + losses / CELL, weights, beam_cells + 4))
    brightness = jnp.maximum(interpolate(through, (terms.log10_l - start) / CELL), 0.0)
    masses = jnp.sum(jnp.maximum(terms.weight, 0.0) * brightness, axis=0)
    return masses / jnp.sum(masses)


def luminosity_profiles(luminosity: LuminosityFunction, start: Array) -> tuple[Array, Array]:
    """φ averaged over each cell of the lattice, and its integral above each; both over its peak."""
    pieces, shares, centres = luminosity.pieces(), [], start + CELL * np.arange(CELLS)
    for low, high, _ in pieces:
        top = centres + CELL / 2 if high is None else jnp.minimum(centres + CELL / 2, high)
        inside = jnp.maximum(top - jnp.maximum(centres - CELL / 2, low), 0.0)
        shares.append(inside)
    tails = [bright_tail(centres[-1] + CELL / 2, piece) for piece in pieces]
    steps = jnp.stack(
        [jnp.concatenate([x, tail[1]]) for x, tail in zip(shares, tails, strict=True)]
    )
    logs = jnp.stack(
        [
            x.log_density(jnp.concatenate([centres, tail[0]]))
            for x, tail in zip(pieces, tails, strict=True)
        ]
    )
    logs = jnp.where(steps > 0, logs, -jnp.inf)
    masses = jnp.sum(steps * jnp.exp(logs - jnp.max(logs)), axis=0)
    above = jax.lax.cumsum(masses, reverse=True) - masses / 2
    return masses[:CELLS] / CELL, above[:CELLS]
