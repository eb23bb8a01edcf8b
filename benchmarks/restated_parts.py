"""A user's parts, each of which restates a built-in one by its one method. It is a plugin too."""

import jax.numpy as jnp
from jax.scipy.stats import norm

from frbjax import parts


class OwnSchechter(parts.LuminosityFunction, kind="own-schechter"):
    alpha: float
    log10_l_star: float

    def log_density(self, log10_l):
        x = jnp.log(10) * (log10_l - self.log10_l_star)
        return jnp.log(jnp.log(10)) + (self.alpha + 1) * x - jnp.exp(x)


class OwnEvolution(parts.Redshift, kind="own-evolution"):
    power: float = parts.parameter(default=1.0)

    def evolution(self, z):
        sfr = (1 + z) ** 2.7 / (1 + ((1 + z) / 2.9) ** 5.6)
        return (sfr * (1 + 2.9**-5.6)) ** self.power


class OwnCosmology(parts.Cosmology, kind="own-cosmology"):
    w: float = parts.parameter(default=-1.0, within=(-3, 0))

    def expansion(self, z):
        dark = (1 - self.omega_m) * (1 + z) ** (3 + 3 * self.w)
        return jnp.sqrt(self.omega_m * (1 + z) ** 3 + dark)


class OwnScatter(parts.IGM, kind="own-scatter"):
    strength: float = parts.parameter(default=0.32, within=(0, 10))

    def scatter(self, delta, z):
        s = jnp.sqrt(jnp.log(1 + self.strength**2 / z))
        return norm.pdf(jnp.log(delta), -(s**2) / 2, s) / delta


class OwnHost(parts.Host, kind="own-host"):
    log10_median: float = 2.0
    sigma: float = 0.5
    growth: float = 0.0

    def density(self, dm, z):
        median = self.log10_median + self.growth * jnp.log10(1 + z)
        return norm.pdf(jnp.log10(dm), median, self.sigma) / (dm * jnp.log(10))
