"""The dispersion measure of the intergalactic medium."""

from typing import Protocol

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from frbjax.numerics.tables import Tabulated
from frbjax.parts.base import Part
from frbjax.parts.cosmology import Cosmology
from frbjax.parts.fields import FRACTION, POSITIVE, Value, parameter

# Hydrogen and helium, fully ionised, with a quarter of the mass in helium.
_ELECTRONS_PER_BARYON = 7 / 8
# The table's range in ln Δ, which holds a log-normal whose standard deviation is 100.
LOG_DELTA_RANGE = (-25.0, 15.0)
# Its bins are finest within this of Δ = 1, the width that a feedback of 0.01 leaves at z = 4.
_NARROWEST = 0.005
# Nearer than this the cosmic DM is about 0.1 pc cm⁻³, so the shape of its scatter matters little.
_STEADY_REDSHIFT = 1e-4


class ScatterDistribution(Protocol):
    """What follows from the density of Δ."""

    def log_density_of_log(self, log_delta: Array, z: Array) -> Array:
        """ln p(ln Δ | z), which is finite."""

    def log_range(self, z: Array) -> tuple[Array, ...]:
        """ln of the least Δ, the median and the greatest, leaving out the far tails."""

    def draw(self, key: Array, z: Array) -> Array:
        """One Δ for each redshift."""


class IGM(Part, table="igm"):
    """⟨DM_cosmic⟩ = 3 c H0 Ω_b/(8π G m_p) · f · 7/8 · ∫ (1+z) dz/E (Deng & Zhang 2014).

    To add a law for the scatter about that mean, subclass this and write `scatter`.

    Attributes:
        fraction: f_d, the share of all baryons that is diffuse: in the IGM and in haloes.
    """

    fraction: Value = parameter(default=0.83, within=FRACTION)

    _physics = "scatter"
    _shortcuts = ("distribution",)

    def scatter(self, delta: Array, z: Array) -> Array:
        """p(Δ | z), with Δ the cosmic DM over its mean.

        It is called with positive Δ, in arrays that broadcast against `z`. Its integral is 1, and
        so is its mean.
        """
        raise NotImplementedError

    @property
    def scatters(self) -> bool:
        """Whether the cosmic DM differs between sight lines."""
        return type(self).scatter is not IGM.scatter

    def mean_dm(self, cosmology: Cosmology, z: ArrayLike) -> Array:
        """⟨DM_cosmic⟩ in pc cm⁻³."""
        return self.fraction * _ELECTRONS_PER_BARYON * cosmology.baryon_column(z)

    def distribution(self, max_redshift: Value) -> ScatterDistribution:
        """The range and draws of Δ, out to a redshift. By default, from a table."""
        redshifts = (_STEADY_REDSHIFT, jax.lax.stop_gradient(max_redshift))
        return Tabulated.of(self.scatter, redshifts, LOG_DELTA_RANGE, (0.0, _NARROWEST))


class MeanIGM(IGM, kind="mean"):
    """DM_cosmic is always its mean.

    Attributes:
        fraction: f_d, the share of all baryons that is diffuse: in the IGM and in haloes.
    """


class FeedbackIGM(IGM):
    """A scatter that falls as σ = `feedback`/√z, since a longer path averages over more haloes.

    A subclass is its own `ScatterDistribution`, and writes those three methods.
    """

    feedback: Value = parameter(default=0.32, within=POSITIVE)

    def sigma_at(self, z: Array) -> Array:
        """σ."""
        return self.feedback / jnp.sqrt(z)

    def scatter(self, delta: Array, z: Array) -> Array:
        return jnp.exp(self.log_density_of_log(jnp.log(delta), z)) / delta

    def distribution(self, max_redshift: Value) -> ScatterDistribution:
        return self

    def log_density_of_log(self, log_delta: Array, z: Array) -> Array:
        raise NotImplementedError

    def log_range(self, z: Array) -> tuple[Array, ...]:
        raise NotImplementedError

    def draw(self, key: Array, z: Array) -> Array:
        raise NotImplementedError
