"""The dispersion measure of the intergalactic medium."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from frbjax.numerics.special import newton
from frbjax.parts.base import FRACTION, Part, Value, parameter
from frbjax.parts.cosmology import Cosmology
from frbjax.parts.dispersion import LocalDM

_ELECTRONS_PER_BARYON = 7 / 8


class MeanIGM(Part):
    """DM_cosmic = ⟨DM_cosmic⟩ = 3 c H0 Ω_b/(8π G m_p) · f · 7/8 · ∫ (1+z) dz/E (Deng & Zhang 2014).

    Attributes:
        fraction: f, the share of all baryons that is in the IGM.
    """

    fraction: Value = parameter(default=0.83, within=FRACTION)

    def mean_dm(self, cosmology: Cosmology, z: ArrayLike) -> Array:
        """⟨DM_cosmic⟩ in pc cm⁻³."""
        return self.fraction * _ELECTRONS_PER_BARYON * cosmology.baryon_column(z)

    def redshift_at(
        self, cosmology: Cosmology, dm: Array, limit: ArrayLike, local_dm: ArrayLike = 0.0
    ) -> Array:
        """The redshift where ⟨DM_cosmic⟩ + `local_dm`/(1+z) is `dm`, or `limit` if that is less."""

        def total(z: ArrayLike) -> Array:
            return self.mean_dm(cosmology, z) + local_dm / (1 + z)

        ceiling = total(limit)
        target = jnp.minimum(dm, ceiling)
        guess = limit * (target - local_dm) / (ceiling - local_dm)
        return newton(lambda z: total(z) - target, guess, steps=4)

    def density(self, cosmology: Cosmology, local: LocalDM, dm: Array, z: Array) -> Array:
        """p(DM_E | z), per pc cm⁻³."""
        return (1 + z) * local.density((dm - self.mean_dm(cosmology, z)) * (1 + z), z)

    def draw(self, key: Array, cosmology: Cosmology, z: Array) -> Array:
        """One DM_cosmic for each redshift."""
        return self.mean_dm(cosmology, z)
