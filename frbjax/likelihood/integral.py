"""The likelihood's two integrals. Each burst has

    f = ∫ dz V(z) · Z(z) · p(DM | z) · B(z)  /  N
    N = ∫ dz V(z) ∫ dDM p(DM | z) · B_found(z, DM)

V is the population, and p the dispersion. Z is what is measured of the redshift: 1, δ(z − z_i),
or a normal, with a floor if the host is doubtful. B is the bursts per source volume that would look
as bright as this one, and B_found all that the survey would find:

    B       = ∫ dlog ε p(log ε) φ(log s + K(z) − log ε)
    B_found = the same, with φ integrated above the threshold

An error or a limit on s adds an integral over log s, and a known ε takes that over ε away.

Each function here gives an integral's terms, short of φ, the beam's gain ε and any doubt about s,
which act alike on all of them. The forward model is seen through one survey.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.dispersion import Kept
from frbjax.factors.foreground import ForegroundRule
from frbjax.factors.forward import ForwardModel
from frbjax.factors.measurement import Measurements
from frbjax.factors.observable import Widths
from frbjax.likelihood.redshift_nodes import RedshiftNodes
from frbjax.likelihood.smearing import Smearings
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.special import safe_log, smallest
from frbjax.parts.fields import Value


class Terms(NamedTuple):
    """The sum of `weight` · φ(`log10_l`), with `log10_l` at the beam's centre.

    Both are arrays of [width or smearing, redshift]. `log_scale` is ln of a factor on every weight.
    """

    log10_l: Array
    weight: Array
    log_scale: Value = None


def unlocalised_numerator(
    forward: ForwardModel,
    burst: Measurements,
    nodes: RedshiftNodes,
    widths: Widths,
    dm_nodes: int,
    foreground: ForegroundRule | None = None,
) -> Terms:
    """∫ dz V Z p B over all redshifts. `widths` broadcasts against [width, redshift]."""
    dm, z = forward.extragalactic_dm(burst), nodes.z
    at_knots = burst.dm_density
    if at_knots is None:
        observed = forward.dispersion.observed
        at_knots = observed(dm[None], nodes.knots, dm_nodes, burst.disc, foreground)
    dispersion = nodes.from_knots(at_knots)
    # A width far out in a narrow law would underflow at every redshift.
    log_width_density = forward.selection.observable.log_width_density(burst.log10_width, z)
    peak = jax.lax.stop_gradient(jnp.max(log_width_density))
    weight = (
        nodes.dz * forward.population.density(z) * dispersion * jnp.exp(log_width_density - peak)
    )
    if burst.doubts is not None:
        weight *= burst.doubts.redshift_weight(burst.redshift, z, forward.dispersion.max_redshift)
    # So could the product of a small share of the widths and an unlikely DM.
    share = _share_searched(forward, burst, z)
    most = jax.lax.stop_gradient(jnp.maximum(jnp.max(share), smallest(weight)))
    log10_l = implied_luminosity(forward, burst, z, widths.deviates)
    return Terms(log10_l, (weight * (share / most))[None] * widths.shares, peak + jnp.log(most))


def localised_numerator(
    forward: ForwardModel,
    burst: Measurements,
    widths: Widths,
    dm_nodes: int,
    foreground: ForegroundRule | None = None,
) -> Terms:
    """V p B at the burst's redshift, where Z is δ. All but B is in the scale.

    One redshift cannot pick a likelier DM, as an integral does, so p is kept in logs.
    """
    dm, z = forward.extragalactic_dm(burst), burst.redshift
    log_factor = safe_log(forward.population.density(z) * _share_searched(forward, burst, z))
    log_factor += forward.dispersion.log_observed(dm, z, dm_nodes, burst.disc, foreground)
    log_factor += forward.selection.observable.log_width_density(burst.log10_width, z)
    log10_l = implied_luminosity(forward, burst, z, widths.deviates)
    return Terms(log10_l, jnp.asarray(widths.shares), log_factor)


def hosted_numerator(
    forward: ForwardModel,
    burst: Measurements,
    count: int,
    widths: Widths,
    dm_nodes: int,
    foreground: ForegroundRule | None,
) -> Terms:
    """∫ dz V Z p B about a host's redshift, at `count` nodes."""
    z, weights = host_redshifts(burst, count, forward.greatest_redshift(burst))
    terms = jax.vmap(
        lambda at: localised_numerator(
            forward, burst._replace(redshift=at), widths, dm_nodes, foreground
        )
    )(z)
    logs = terms.log_scale + safe_log(weights)
    log_scale = jax.lax.stop_gradient(jnp.max(logs))
    scaled = jnp.exp(logs - jnp.where(jnp.isfinite(log_scale), log_scale, 0.0))
    return Terms(terms.log10_l.T, terms.weight.T * scaled[None], log_scale)


def host_redshifts(burst: Measurements, count: int, farthest: Value) -> tuple[Array, Array]:
    """Nodes for the share of Z that is its host's, and their weights. An exact redshift has one."""
    if count == 1:
        return burst.redshift[None], burst.doubts.right_host[None]
    low, high = burst.doubts.redshift_window(burst.redshift)
    t, dt = gauss_legendre(count)
    length = jnp.maximum(jnp.minimum(high, farthest) - low, 0.0)
    z = low + length * t
    return z, length * dt * burst.doubts.redshift_weight(burst.redshift, z, farthest)


def brightness_offsets(forward: ForwardModel, burst: Measurements) -> tuple[Array, Array]:
    """The least and the most that an error, a limit and a known gain add to log s."""
    low, high = burst.doubts.brightness_range(forward.selection.log10_margin(burst))
    loss = jnp.nan_to_num(burst.doubts.loss)
    return low + loss, high + loss


def implied_luminosity(
    forward: ForwardModel, burst: Measurements, z: Array, deviate: np.ndarray
) -> Array:
    """log s + K(z): the log10 X that would look as this burst does, at the beam's centre.

    The deviates of the width lie along a new first axis.
    """
    selection = forward.selection
    smeared = selection.smeared(forward.total_dm(burst))
    blurring = selection.observable.log10_blurring(
        selection.log10_searched_widening(deviate, z[None], smeared)
    )
    unblurred = selection.log10_brightness(burst) + forward.population.log10_dimming(z)
    return unblurred[None] + blurring


def _share_searched(forward: ForwardModel, burst: Measurements, z: Array) -> Value:
    selection = forward.selection
    return selection.share_searched(z, selection.smeared(forward.total_dm(burst)))


def log_share_found(forward: ForwardModel, burst: Measurements) -> Array:
    """ln of the chance that a burst's DM lets it be found, which multiplies either numerator."""
    share = forward.selection.share_found(forward.total_dm(burst))
    return safe_log(jnp.where(forward.has_dm_to_spare(burst), share, 0.0))


def normalisation(
    forward: ForwardModel,
    nodes: RedshiftNodes,
    widths: Widths,
    smearings: Smearings,
    dm_nodes: int | None,
) -> Terms:
    """N at a threshold of 1, with ∫ φ above each `log10_l` in the place of φ.

    `dm_nodes` is None if DM bears on no survey's selection, so that its integral is 1.
    """
    selection, z = forward.selection, nodes.z
    weight = (nodes.dz * forward.population.density(z))[None] * widths.shares
    if dm_nodes is not None:

        def share_found(dm: Array) -> Array:
            total = dm + selection.telescope.foreground
            return selection.completeness(total)[..., None] * smearings.weights(total)

        shares = forward.dispersion.average(
            share_found, searched_dms(forward), nodes.knots, dm_nodes
        )
        weight *= nodes.from_knots(shares).T
    smeared = smearings.smeared[:, None]
    widening = selection.log10_searched_widening(widths.deviates, z[None], smeared)
    return Terms(
        *jnp.broadcast_arrays(forward.population.log10_dimming(z)[None] + widening, weight)
    )


def searched_dms(forward: ForwardModel) -> Kept:
    """The DM_E that a survey searched, and the share of the widths at each."""
    selection, foreground = forward.selection, forward.selection.telescope.foreground
    (least, most), steps = selection.dm_range(), selection.telescope.search.steps

    def share(z: Array, dm: Array) -> Array:
        return selection.share_searched(z, selection.smeared(dm + foreground))

    return Kept(
        least=None if least is None else least - foreground,
        most=jnp.maximum(most - foreground, 1.0),
        share=None if selection.telescope.search.missed_beyond is None else share,
        steps=None if steps is None else steps - foreground,
    )


def widths_in_turn(forward: ForwardModel, nodes: RedshiftNodes, rule: Widths) -> Widths:
    """A rule's widths along the redshifts. Where they do not matter, each node counts alike."""
    widths = nodes.in_turn(rule)
    return widths._replace(shares=forward.selection.where_measured(1.0, widths.shares))
