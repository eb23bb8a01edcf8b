"""A flat ΛCDM universe."""

import math

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from frbjax.errors import InputError
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.parts.base import FRACTION, POSITIVE, Part, Value, nominal, parameter
from frbjax.parts.priors import is_prior

# CODATA 2018 and IAU 2015, in cgs.
_LIGHT_SPEED = 2.99792458e10
_GRAVITY = 6.6743e-8
_PROTON_MASS = 1.67262192369e-24
PARSEC = 3.0856775814913673e18

# 3 c H0 / (8π G m_p) in pc cm⁻³, for H0 = 1 km/s/Mpc.
_DM_SCALE = 3 * _LIGHT_SPEED * (0.1 / PARSEC) / (8 * math.pi * _GRAVITY * _PROTON_MASS) / PARSEC


class Cosmology(Part):
    """Flat ΛCDM, with E(z)² = Ω_m (1+z)³ + 1 − Ω_m. The defaults are Planck 2015's.

    Attributes:
        h0: The Hubble constant, in km/s/Mpc.
        omega_m: The matter density Ω_m.
        omega_b: The baryon density Ω_b; 0.0484 when neither it nor `omega_b_h2` is given.
        omega_b_h2: Ω_b (H0/100)², in place of `omega_b`.
    """

    h0: Value = parameter(default=67.8, within=POSITIVE, unit="km / (s Mpc)")
    omega_m: Value = parameter(default=0.308, within=FRACTION)
    omega_b: Value = parameter(within=FRACTION)
    omega_b_h2: Value = parameter(within=FRACTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.omega_b is not None and self.omega_b_h2 is not None:
            raise InputError("Give omega_b or omega_b_h2, not both.")
        if nominal(self.h0, math.inf) < 5:
            raise InputError(f"h0 is in km/s/Mpc, as in 67.8, so it cannot be {self.h0:g}.")
        if nominal(self.omega_b, 0.0) > nominal(self.omega_m, 1.0):
            raise InputError("omega_b cannot exceed omega_m, which includes it. Lower omega_b.")
        if is_prior(self.h0) and self.omega_b is None and self.omega_b_h2 is None:
            raise InputError(
                "A free h0 needs omega_b or omega_b_h2 written out: the mean DM grows with H0 "
                "under the first and falls under the second. Add omega_b_h2 = 0.02242, say."
            )

    @property
    def baryon_density(self) -> Value:
        """Ω_b, however it was given."""
        if self.omega_b_h2 is not None:
            return self.omega_b_h2 * (100 / self.h0) ** 2
        return 0.0484 if self.omega_b is None else self.omega_b

    @property
    def hubble_distance(self) -> Value:
        """c/H0 in Gpc."""
        return _LIGHT_SPEED * 1e-8 / self.h0

    def expansion(self, z: ArrayLike) -> Array:
        """E(z) = H(z)/H0."""
        return jnp.sqrt(self.omega_m * (1 + z) ** 3 + 1 - self.omega_m)

    def comoving_distance(self, z: ArrayLike) -> Array:
        """r = (c/H0) ∫ dz/E, in Gpc."""
        return self.hubble_distance * self._integral(z, power=0)

    def volume_element(self, z: ArrayLike) -> Array:
        """dV/(dΩ dz) = (c/H0) r²/E, in Gpc³ per steradian."""
        return self.hubble_distance * self.comoving_distance(z) ** 2 / self.expansion(z)

    def baryon_column(self, z: ArrayLike) -> Array:
        """3 c H0 Ω_b/(8π G m_p) ∫ (1+z) dz/E: the DM, in pc cm⁻³, of one electron per baryon."""
        return _DM_SCALE * self.h0 * self.baryon_density * self._integral(z, power=1)

    def _integral(self, z: ArrayLike, power: int) -> Array:
        """∫ (1+z)^power dz/E. In s = (1+z)^−½ it is so smooth that 10 nodes give 1e-9."""
        root = jnp.sqrt(1 + z)
        length = z / (root * (1 + root))
        nodes, weights = gauss_legendre(10)
        leading = (-1,) + (1,) * length.ndim
        square = (1 - length[None] * nodes.reshape(leading)) ** 2
        integrand = square**-power / jnp.sqrt(self.omega_m + (1 - self.omega_m) * square**3)
        return jnp.sum(weights.reshape(leading) * integrand, axis=0) * 2 * length
