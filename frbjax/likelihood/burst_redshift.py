"""The redshifts of bursts and their hosts' DMs, with each brightness as the likelihood takes it."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.forward import ForwardModel, OneSurvey
from frbjax.likelihood import one_burst
from frbjax.likelihood.brightness import Lattice
from frbjax.likelihood.one_burst import Burst, RedshiftNodes, Rule
from frbjax.numerics.lattice import deposit_linearly

# ln DM_host, in steps of 1%. Less than the first, 0.01 pc cm⁻³, counts as that.
_FIRST_LOG_DM, _LOG_DM_STEP, _DM_CELLS = math.log(0.01), 0.01, 1700
# In cells. Nodes further apart than this lie where a density ends, and have no mass.
_WIDEST = 60
# In cells, for a lone node. Close nodes that were spread further would overlap, and so ripple.
_NARROWEST = 0.01
# As a share of the peak: what the sum of the rises and the falls leaves where nothing lies.
_ROUNDING = 1e-12


class Sizes(NamedTuple):
    """What some bursts share: their rule, φ's lattice, and whether their hosts' DMs are wanted."""

    rule: Rule
    lattice: Lattice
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
def masses(sizes: Sizes, draws: OneSurvey, bursts: Burst) -> Masses:
    """The mean over a stack of draws. NaN where one of them makes a burst impossible."""
    rule = sizes.rule
    nodes = jax.vmap(functools.partial(one_burst.redshift_nodes, rule=rule))(bursts)

    def of_draw(draw: OneSurvey) -> tuple[Array, Array | None]:
        forward, model = draw.forward(), draw.model
        is_weighed = model.has_population and rule.redshift != "exact"
        phi = one_burst.phi_of(forward, model, sizes.lattice) if is_weighed else None

        def of_burst(burst: Burst, nodes: RedshiftNodes) -> tuple[Array, Array | None]:
            if phi is None:
                at_z = one_burst.dispersion_weights(forward, burst, nodes, rule)
                at_z /= jnp.sum(at_z)
            else:
                block = one_burst.burst_block(forward, model, burst, nodes, rule)
                log_h = one_burst.log_sources_per_burst(block, model, phi, burst.n_bursts)
                at_z = one_burst.redshift_masses(block, phi, log_h)
            return at_z, _host(forward, burst, nodes.z, at_z, rule) if sizes.with_hosts else None

        return jax.lax.map(lambda each: of_burst(*each), (bursts, nodes))

    means = jax.tree.map(lambda x: x.mean(axis=0), jax.lax.map(of_draw, draws))
    return Masses(nodes.z, nodes.dz, *means)


def _host(forward: ForwardModel, burst: Burst, z: Array, at_z: Array, rule: Rule) -> Array:
    """The probability of each of `host_dms`, given that of each redshift."""
    dispersion, line = forward.dispersion, burst.line
    dm = (line.excess - dispersion.halo)[None]
    log_dms, gaps, shares = dispersion.host_given(dm, z, rule.dm_nodes, line.disc, rule.foreground)
    return _histogram(log_dms.ravel(), gaps.ravel(), (shares * at_z[None]).ravel())


def _histogram(log_dms: Array, gaps: Array, masses: Array) -> Array:
    """Each node's mass is spread halfway to its neighbours, or the cells would be noisy."""
    half = jnp.clip(gaps / _LOG_DM_STEP, _NARROWEST, _WIDEST) / 2
    centres = jnp.clip((log_dms - _FIRST_LOG_DM) / _LOG_DM_STEP, half, _DM_CELLS - 2 - half) + 0.5
    ends = jnp.concatenate([centres - half, centres + half])
    rises = jnp.concatenate([masses, -masses]) / jnp.tile(2 * half, 2)
    cells = jnp.cumsum(deposit_linearly(ends, rises, _DM_CELLS))
    return jnp.where(cells > _ROUNDING * jnp.max(cells), cells, 0.0)
