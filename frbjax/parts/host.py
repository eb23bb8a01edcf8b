"""The dispersion measure of the host galaxy, in its rest frame."""

import math
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.tables import Tabulated
from frbjax.parts.base import Part
from frbjax.parts.fields import Value

# The table's range in ln DM. A log-normal 1.5 dex wide leaves under 1e-8 outside it.
LOG_DM_RANGE = (math.log(1e-8), math.log(1e12))
# A first look for where the hosts lie, which sees a distribution as narrow as 0.01 dex.
_SEARCH = (math.log(0.1), math.log(1e5), 384)
# The star-formation rate doubles by this redshift, and nothing about a host changes faster.
_STEADY_REDSHIFT = 0.125


class HostDistribution(Protocol):
    """What follows from a host's density. Each DM is positive."""

    def log_density_of_log(self, log_dm: Array, z: Array) -> Array:
        """ln p(ln DM_host | z), which is finite."""

    def below(self, dm: Array, z: Array) -> Array:
        """P(DM_host < dm | z)."""

    def between(self, low: Array, high: Array, z: Array) -> Array:
        """P(low < DM_host < high | z), which stays exact in the tails."""

    def log_range(self, z: Array) -> tuple[Array, ...]:
        """ln of the least DM, a middling one and the greatest, leaving out the far tails."""

    def draw(self, key: Array, z: Array) -> Array:
        """One DM_host for each redshift."""


class Host(Part, table="host"):
    """The distribution of the host galaxy's DM. To add one, subclass this and write `density`."""

    _physics = "density"
    _shortcuts = ("distribution",)

    def density(self, dm: Array, z: Array) -> Array:
        """p(DM_host | z), per pc cm⁻³ in the rest frame.

        It is called with positive DMs, in arrays that broadcast against `z`. Its integral is 1.
        """
        raise NotImplementedError

    def distribution(self, max_redshift: Value) -> HostDistribution:
        """Its cumulative, range and draws, out to a redshift. By default, from a table."""
        log_dm = np.linspace(*_SEARCH)
        dm, z = jnp.exp(log_dm)[None, :], max_redshift * np.array([[0.01], [0.2], [1.0]])
        masses = jax.lax.stop_gradient(jnp.broadcast_to(self.density(dm, z) * dm, (3, dm.size)))
        masses = masses.sum(axis=0) + 1e-30
        centre = jnp.average(log_dm, weights=masses)
        variance = jnp.average((log_dm - centre) ** 2, weights=masses)
        core = (centre, jnp.sqrt(variance) + log_dm[1] - log_dm[0])
        redshifts = (_STEADY_REDSHIFT, jax.lax.stop_gradient(max_redshift))
        return Tabulated.of(self.density, redshifts, LOG_DM_RANGE, core)
