"""The redshifts of bursts and their hosts' DMs, with each brightness as the likelihood takes it."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.forward import ForwardModel, OneSurvey
from frbjax.factors.measurement import Measurements
from frbjax.likelihood import one_burst
from frbjax.likelihood.one_burst import CELL, CELLS, Rule
from frbjax.likelihood.redshift_nodes import RedshiftNodes
from frbjax.numerics.lattice import correlate, deposit, deposit_linearly

# ln DM_host, in steps of 1%. Less than the first, 0.01 pc cm⁻³, counts as that.
_FIRST_LOG_DM, _LOG_DM_STEP, _DM_CELLS = math.log(0.01), 0.01, 1700
# In cells. Nodes further apart than this lie where a density ends, and have no mass.
_WIDEST = 60
# In cells, for a lone node. Close nodes that were spread further would overlap, and so ripple.
_NARROWEST = 0.01
# As a share of the peak: what the sum of the rises and the falls leaves where nothing lies.
_ROUNDING = 1e-12


class Sizes(NamedTuple):
    """What some bursts share: their rule, and how many cells their losses and their errors span."""

    rule: Rule
    beam_cells: int
    error_cells: int
    with_hosts: bool


class Masses(NamedTuple):
    """For each burst: nodes in z, their weights, and the probabilities there and at `host_dms`."""

    z: Array
    dz: Array
    at_z: Array
    at_host_dm: Array | None


def host_dms() -> tuple[np.ndarray, np.ndarray]:
    """The rest-frame DMs at which a host's probability is found, and the range of each."""
    dms = np.exp(_FIRST_LOG_DM + _LOG_DM_STEP * np.arange(_DM_CELLS))
    return dms, dms * _LOG_DM_STEP


@functools.partial(jax.jit, static_argnums=0)
def masses(sizes: Sizes, draws: OneSurvey, bursts: Measurements, farthest: Array) -> Masses:
    """The mean over a stack of draws. NaN where one of them makes a burst impossible."""
    nodes = jax.vmap(functools.partial(one_burst.redshift_nodes, rule=sizes.rule))(bursts, farthest)

    def of_draw(draw: OneSurvey) -> tuple[Array, Array | None]:
        forward = draw.forward()
        return jax.lax.map(lambda each: _one(sizes, forward, draw, *each), (bursts, nodes))

    means = jax.tree.map(lambda x: x.mean(axis=0), jax.lax.map(of_draw, draws))
    return Masses(nodes.z, nodes.dz, *means)


def _one(
    sizes: Sizes, forward: ForwardModel, draw: OneSurvey, burst: Measurements, nodes: RedshiftNodes
) -> tuple[Array, Array | None]:
    rule, dispersion, z = sizes.rule, forward.dispersion, nodes.z
    dm = forward.extragalactic_dm(burst)[None]
    if rule.redshift == "exact":
        at_z = jnp.ones(1)
    elif draw.model.has_population:
        at_z = _of_population(forward, draw, burst, nodes, sizes)
    else:
        at_z = nodes.dz * dispersion.observed(dm, z, rule.dm_nodes, burst.disc, rule.foreground)
        at_z *= burst.doubts.redshift_weight(burst.redshift, z, dispersion.max_redshift)
        at_z /= jnp.sum(at_z)
    if not sizes.with_hosts:
        return at_z, None
    log_dms, gaps, shares = dispersion.host_given(dm, z, rule.dm_nodes, burst.disc, rule.foreground)
    return at_z, _histogram(log_dms.ravel(), gaps.ravel(), (shares * at_z[None]).ravel())


def _histogram(log_dms: Array, gaps: Array, masses: Array) -> Array:
    """Each node's mass is spread halfway to its neighbours, or the cells would be noisy."""
    half = jnp.clip(gaps / _LOG_DM_STEP, _NARROWEST, _WIDEST) / 2
    centres = jnp.clip((log_dms - _FIRST_LOG_DM) / _LOG_DM_STEP, half, _DM_CELLS - 2 - half) + 0.5
    ends = jnp.concatenate([centres - half, centres + half])
    rises = jnp.concatenate([masses, -masses]) / jnp.tile(2 * half, 2)
    cells = jnp.cumsum(deposit_linearly(ends, rises, _DM_CELLS))
    return jnp.where(cells > _ROUNDING * jnp.max(cells), cells, 0.0)


def _of_population(
    forward: ForwardModel, draw: OneSurvey, burst: Measurements, nodes: RedshiftNodes, sizes: Sizes
) -> Array:
    terms = one_burst.numerator(forward, draw.model, burst, nodes, sizes.rule)
    doubts, margin = burst.doubts, forward.selection.log10_margin(burst)
    terms = terms._replace(log10_l=terms.log10_l + doubts.brightness_range(margin)[0])
    start = jnp.max(terms.log10_l) + CELL * (sizes.beam_cells + sizes.error_cells + 8 - CELLS)
    profile, above = one_burst.luminosity_profiles(draw.model.luminosity, start)
    if sizes.error_cells:
        offsets, weights = doubts.brightness_nodes(margin, sizes.error_cells)
        profile = correlate(profile, deposit(1 + offsets / CELL, weights, sizes.error_cells + 4))
    beam = one_burst.beam_losses(forward, burst, 8 + 2 * sizes.beam_cells)
    profile = jnp.where(doubts.is_limit, above, profile)
    return one_burst.redshift_masses(terms, start, profile, beam, sizes.beam_cells)
