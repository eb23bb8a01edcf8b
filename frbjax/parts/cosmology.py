"""A flat universe, whose distances all follow from its expansion."""

import math

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from frbjax.errors import InputError
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.parts.base import Part
from frbjax.parts.fields import FRACTION, POSITIVE, Value, known_or, parameter
from frbjax.parts.kinds import PLAIN
from frbjax.parts.priors import is_prior

# CODATA 2018 and IAU 2015, in cgs.
_LIGHT_SPEED = 2.99792458e10
_GRAVITY = 6.6743e-8
_PROTON_MASS = 1.67262192369e-24
PARSEC = 3.0856775814913673e18
_GIGAYEAR = 1e9 * 365.25 * 86400

# 3 c H0 / (8π G m_p) in pc cm⁻³, for H0 = 1 km/s/Mpc.
_DM_SCALE = 3 * _LIGHT_SPEED * (0.1 / PARSEC) / (8 * math.pi * _GRAVITY * _PROTON_MASS) / PARSEC
# In s = (1+z)^−½ the integrands are so smooth that 10 nodes give 1e-9 for ΛCDM. The rest leave room
# for an expansion with more features.
_NODES = 16


class Cosmology(Part, table="cosmology", kind=PLAIN):
    """A flat universe of matter and dark energy. The defaults are Planck 2015's.

        E² = Ω_m (1+z)³ + (1 − Ω_m) (1+z)^(3 (1 + w0 + wa)) exp(−3 wa z/(1+z))

    To add one, subclass this and write `expansion`.

    Attributes:
        h0: The Hubble constant, in km/s/Mpc.
        omega_m: The matter density Ω_m.
        omega_b: The baryon density Ω_b; 0.0484 when neither it nor `omega_b_h2` is given.
        omega_b_h2: Ω_b (H0/100)², in place of `omega_b`.
        w0: Dark energy's equation of state is w0 + wa z/(1+z) (Chevallier & Polarski 2001;
            Linder 2003).
    """

    h0: Value = parameter(default=67.8, within=POSITIVE, unit="km / (s Mpc)")
    omega_m: Value = parameter(default=0.308, within=FRACTION)
    omega_b: Value = parameter(within=FRACTION)
    omega_b_h2: Value = parameter(within=FRACTION)
    w0: Value = parameter(default=-1.0)
    wa: Value = parameter(default=0.0)

    _physics = "expansion"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.omega_b is not None and self.omega_b_h2 is not None:
            raise InputError("Give omega_b or omega_b_h2, not both.")
        # Under 5, it can only be h, in units of 100 km/s/Mpc.
        if known_or(self.h0, math.inf) < 5:
            raise InputError(f"h0 is in km/s/Mpc, as in 67.8, so it cannot be {self.h0:g}.")
        if known_or(self.omega_b, 0.0) > known_or(self.omega_m, 1.0):
            raise InputError("omega_b cannot exceed omega_m, which includes it. Lower omega_b.")
        if is_prior(self.h0) and self.omega_b is None and self.omega_b_h2 is None:
            raise InputError(
                "A free h0 needs omega_b or omega_b_h2 written out: the mean DM grows with H0 "
                "under the first and falls under the second. Add omega_b_h2 = 0.02242, say."
            )

    def expansion(self, z: ArrayLike) -> Array:
        """E(z) = H(z)/H0, elementwise. E(0) is 1."""
        log_dark = 3 * ((1 + self.w0 + self.wa) * jnp.log(1 + z) - self.wa * z / (1 + z))
        return jnp.sqrt(self.omega_m * (1 + z) ** 3 + (1 - self.omega_m) * jnp.exp(log_dark))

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

    @property
    def hubble_time(self) -> Value:
        """1/H0 in Gyr."""
        return 10 * PARSEC / _GIGAYEAR / self.h0

    def comoving_distance(self, z: ArrayLike) -> Array:
        """r = (c/H0) ∫ dz/E, in Gpc."""
        return self.hubble_distance * self._integral(z, power=0)

    def baryon_column(self, z: ArrayLike) -> Array:
        """3 c H0 Ω_b/(8π G m_p) ∫ (1+z) dz/E: the DM, in pc cm⁻³, of one electron per baryon."""
        return _DM_SCALE * self.h0 * self.baryon_density * self._integral(z, power=1)

    def _integral(self, z: ArrayLike, power: int) -> Array:
        """∫ (1+z)^power dz/E, by Gauss's rule in s = (1+z)^−½."""
        root = jnp.sqrt(1 + z)
        length = z / (root * (1 + root))
        nodes, weights = (x.reshape(-1, *(1,) * length.ndim) for x in gauss_legendre(_NODES))
        fall = length[None] * nodes
        s = 1 - fall
        integrand = s ** (-3 - 2 * power) / self.expansion(fall * (1 + s) / s**2)
        return jnp.sum(weights * integrand, axis=0) * 2 * length
