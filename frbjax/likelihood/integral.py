"""The likelihood's two integrals. Each burst has

    f = ∫ dz V(z) · Z(z) · p(DM | z) · B(z)  /  N
    N = ∫ dz V(z) ∫ dDM p(DM | z) · B_found(z, DM)

V is the population, and p the dispersion. Z is what is measured of the redshift: 1, or δ(z − z_i).
B is the bursts per source volume that would look as bright as this one, and B_found all that the
survey would find:

    B       = ∫ dlog ε p(log ε) φ(log s + K(z) − log ε)
    B_found = the same, with φ integrated above the threshold

Each function here gives an integral's terms, short of φ and the beam's gain ε, which act alike on
all of them. The forward model is seen through one survey.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.forward import ForwardModel
from frbjax.factors.measurement import Measurements
from frbjax.factors.observable import Widths
from frbjax.likelihood.redshift_nodes import RedshiftNodes
from frbjax.likelihood.smearing import Smearings
from frbjax.numerics.special import safe_log


class Terms(NamedTuple):
    """The sum of `weight` · φ(`log10_l`), with `log10_l` at the beam's centre.

    Both are arrays of [width or smearing, redshift].
    """

    log10_l: Array
    weight: Array


def unlocalised_numerator(
    forward: ForwardModel, burst: Measurements, nodes: RedshiftNodes, widths: Widths, dm_nodes: int
) -> Terms:
    """∫ dz V p B, where Z is 1. `widths` broadcasts against [width, redshift]."""
    dm, z = forward.extragalactic_dm(burst), nodes.z
    dispersion = nodes.values_of(lambda z: forward.dispersion.density(dm[None], z, dm_nodes))
    width_density = jnp.exp(forward.selection.observable.log_width_density(burst.log10_width, z))
    weight = nodes.dz * forward.population.density(z) * dispersion * width_density
    log10_l = implied_luminosity(forward, burst, z, widths.deviates)
    return Terms(log10_l, weight[None] * widths.shares)


def localised_numerator(
    forward: ForwardModel, burst: Measurements, widths: Widths, dm_nodes: int
) -> tuple[Terms, Array]:
    """V p B at the burst's redshift, where Z is δ: B's terms, and ln of the rest.

    One redshift cannot pick a likelier DM, as an integral does, so p is kept in logs.
    """
    dm, z = forward.extragalactic_dm(burst), burst.redshift
    log_factor = safe_log(forward.population.density(z))
    log_factor += forward.dispersion.log_density(dm, z, dm_nodes)
    log_factor += forward.selection.observable.log_width_density(burst.log10_width, z)
    log10_l = implied_luminosity(forward, burst, z, widths.deviates)
    return Terms(log10_l, jnp.asarray(widths.shares)), log_factor


def implied_luminosity(
    forward: ForwardModel, burst: Measurements, z: Array, deviate: np.ndarray
) -> Array:
    """log s + K(z): the log10 X that would look as this burst does, at the beam's centre.

    The deviates of the width lie along a new first axis.
    """
    selection = forward.selection
    smeared = selection.smeared(forward.total_dm(burst))
    blurring = selection.observable.log10_blurring(deviate, z[None], smeared)
    unblurred = selection.log10_brightness(burst) + forward.population.log10_dimming(z)
    return unblurred[None] + blurring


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

        limit = searched_dm(forward)
        weight *= nodes.values_of(
            lambda z: forward.dispersion.average(share_found, limit, z, dm_nodes)
        ).T
    widening = selection.observable.log10_widening(
        widths.deviates, z[None], smearings.smeared[:, None]
    )
    return Terms(
        *jnp.broadcast_arrays(forward.population.log10_dimming(z)[None] + widening, weight)
    )


def searched_dm(forward: ForwardModel) -> Array:
    """The greatest DM_E that a survey searched."""
    telescope = forward.selection.telescope
    return jnp.maximum(telescope.max_dm - telescope.foreground, 1.0)
