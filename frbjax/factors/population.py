"""The population: how many sources lie at each redshift, and how distance dims them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from frbjax.numerics.tables import RedshiftTable
from frbjax.parts import Cosmology, Model, Redshift
from frbjax.parts.fields import Value
from frbjax.parts.quantity import LOG10_LUMINOSITY_UNIT, Quantity


class Population(NamedTuple):
    """Bursts occur at the rate ρ φ(log X) V(z), per dex, unit redshift and steradian.

    X is the luminosity or the energy. φ is applied apart, since all else can be computed once.

    Attributes:
        distance_per_redshift: r/z in Gpc, which unlike r keeps its precision near z = 0.
    """

    cosmology: Cosmology
    redshift: Redshift
    quantity: Quantity
    spectral_index: Value
    rate_spectral_index: Value
    distance_per_redshift: RedshiftTable

    @classmethod
    def of(cls, model: Model) -> "Population":
        return cls(
            cosmology=model.cosmology,
            redshift=model.redshift,
            quantity=model.quantity,
            spectral_index=model.spectral_index,
            rate_spectral_index=model.rate_spectral_index if model.reference_frequency else 0.0,
            distance_per_redshift=RedshiftTable.of(
                lambda z: model.cosmology.comoving_distance(z) / z
            ),
        )

    def distance(self, z: Array) -> Array:
        """The comoving distance r, in Gpc."""
        return z * self.distance_per_redshift(z)

    def density(self, z: Array) -> Array:
        """V = ψ g (c/H0) r²/E, in Gpc³ per steradian and unit redshift, out to `redshift.max`."""
        cosmology, redshift = self.cosmology, self.redshift
        volume = cosmology.hubble_distance * self.distance(z) ** 2 / cosmology.expansion(z)
        g = jnp.exp(self.log_rate_factor(z))
        return jnp.where(z <= redshift.max, redshift.evolution_in(cosmology, z) * g * volume, 0.0)

    def log_rate_factor(self, z: Array) -> Array:
        """ln g: time dilation, and the rate's dependence on the emitted frequency."""
        return (self.rate_spectral_index - self.redshift.time_dilation) * jnp.log(1 + z)

    def log10_dimming(self, z: Array) -> Array:
        """K(z): log10 of L (erg/s) over flux (Jy), or of E (erg) over fluence (Jy ms).

        10^K = 4π d_L² · 1 GHz · (1+z)^−(k+β), with k = 1 for a flux and 2 for a fluence.
        """
        unit = LOG10_LUMINOSITY_UNIT + self.quantity.log10_seconds
        stretch = (1 - self.quantity.time_power - self.spectral_index) * jnp.log10(1 + z)
        return unit + 2 * jnp.log10(self.distance(z)) + stretch
