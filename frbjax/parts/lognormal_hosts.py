"""Hosts whose DM is a mixture of log-normals: one, or the paper's two."""

import functools
import math
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.errors import InputError, suggest
from frbjax.numerics.special import LN10, normal_between
from frbjax.numerics.tables import TAIL_DEVIATE
from frbjax.numerics.tree import static
from frbjax.parts import kinds
from frbjax.parts.base import require
from frbjax.parts.fields import POSITIVE, Value, is_off, numbers, optional_effect, parameter
from frbjax.parts.host import Host, HostDistribution

# Luo et al. (2018), Table 2: the amplitudes a, centres b and widths c.
PAPER_HOSTS = {
    "etg": ((1.963e-3, 14.28e-3), (1.099, 1.055), (0.2965, 0.7262)),
    "lheg": ((0.1182e-3, 0.09462e-3), (3.441, 2.906), (0.4407, 0.5317)),
    "ltg-ne2001": ((14.31e-3, 3.471e-3), (1.062, 0.7227), (0.5202, 1.151)),
    "ltg-ymw16": ((17.51e-3, 21.19e-3), (0.759, 1.042), (0.3013, 0.5791)),
    "alg-ne2001": ((4.899e-3, 12.56e-3), (0.8665, 1.069), (1.009, 0.5069)),
    "alg-ymw16": ((13.79e-3, 19.96e-3), (0.7597, 1.048), (0.3082, 0.6025)),
}
DEFAULT_HOST = "alg-ymw16"

_TERMS = ("amplitudes", "centres", "widths")


class LogNormalMixture(Host):
    """A mixture at z = 0, scaled by [SFR(z)/SFR(0)]^`sfr_index` · (1+z)^`redshift_index`.

    SFR ∝ (0.017 + 0.13 z)/(1 + (z/3.3)^5.3) is that of Hopkins & Beacom (2006). All else has a
    closed form, so it is its own distribution.
    """

    sfr_index: Value = optional_effect(default=0.0)
    redshift_index: Value = optional_effect(default=0.0)

    def components(self) -> list[tuple[Any, Any, Any]]:
        """Each log-normal's weight, and the mean and standard deviation of its log10 DM."""
        raise NotImplementedError

    def density(self, dm: Array, z: Array) -> Array:
        log_dm = jnp.log(jnp.where(dm > 0, dm, 1.0))
        return jnp.where(dm > 0, jnp.exp(self.log_density_of_log(log_dm, z) - log_dm), 0.0)

    def distribution(self, max_redshift: Value) -> HostDistribution:
        return self

    def log_density_of_log(self, log_dm: Array, z: Array) -> Array:
        terms = (
            jnp.log(w / sd / math.sqrt(2 * math.pi))
            - (log_dm - (mean + self._log_scale(z))) ** 2 * (0.5 / sd**2)
            for w, mean, sd in self._natural()
        )
        return functools.reduce(jnp.logaddexp, terms)

    def between(self, low: Array, high: Array, z: Array) -> Value:
        scale = self._log_scale(z)
        start, end = jnp.log(low) - scale, jnp.log(high) - scale
        return sum(
            weight * normal_between((start - mean) / sd, (end - mean) / sd)
            for weight, mean, sd in self._natural()
        )

    def below(self, dm: Array, z: Array) -> Value:
        x = jnp.log(dm) - self._log_scale(z)
        return sum(
            w * jax.lax.erfc((mean - x) / (sd * 2**0.5)) / 2 for w, mean, sd in self._natural()
        )

    def log_range(self, z: Array) -> tuple[Array, ...]:
        terms = self._natural()
        low = functools.reduce(jnp.minimum, (mean - TAIL_DEVIATE * sd for _, mean, sd in terms))
        high = functools.reduce(jnp.maximum, (mean + TAIL_DEVIATE * sd for _, mean, sd in terms))
        middle = sum(weight * mean for weight, mean, _ in terms)
        scale = self._log_scale(z)
        return low + scale, middle + scale, high + scale

    def draw(self, key: Array, z: Array) -> Array:
        weights, means, sds = (jnp.array(each) for each in zip(*self._natural(), strict=True))
        which_key, normal_key = jax.random.split(key)
        which = jax.random.choice(which_key, len(weights), z.shape, p=weights)
        deviate = jax.random.normal(normal_key, z.shape)
        return jnp.exp(means[which] + sds[which] * deviate + self._log_scale(z))

    def _natural(self) -> list[tuple[Any, Any, Any]]:
        """The components in ln DM."""
        return [(weight, LN10 * mean, LN10 * sigma) for weight, mean, sigma in self.components()]

    def _log_scale(self, z: Array) -> Array:
        """ln of DM_host(z)/DM_host(0)."""
        scale = 0.0 * z
        if not is_off(self.sfr_index):
            # The floor keeps the gradient finite at z = 0.
            decline = jnp.exp(5.3 * jnp.log(jnp.maximum(z, 1e-6) / 3.3))
            scale += self.sfr_index * jnp.log((1 + z * (0.13 / 0.017)) / (1 + decline))
        if not is_off(self.redshift_index):
            scale += self.redshift_index * jnp.log(1 + z)
        return scale


class LogNormalHost(LogNormalMixture, kind="lognormal"):
    """log10 DM_host ~ Normal(`log10_median`, `sigma`), in the rest frame (Macquart et al. 2020).

    Attributes:
        sfr_index: DM_host grows as this power of the cosmic star-formation rate.
        redshift_index: And as this power of 1 + z.
    """

    log10_median: Value = parameter()
    sigma: Value = parameter(within=POSITIVE)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self, "log10_median", "sigma")

    def components(self) -> list[tuple[Any, Any, Any]]:
        return [(1.0, self.log10_median, self.sigma)]


class DoubleGaussianHost(LogNormalMixture, kind="double-gaussian"):
    """p(DM) ∝ Σ a exp(−((log10 DM − b)/c)²), a density in DM (Luo et al. 2018, Table 2).

    Attributes:
        amplitudes: Each term's a. The sum is normalised, so only their ratio matters.
        centres: Each term's b.
        widths: Each term's c.
        sfr_index: DM_host grows as this power of the cosmic star-formation rate.
        redshift_index: And as this power of 1 + z.
    """

    amplitudes: tuple[float, ...] = static(default=PAPER_HOSTS[DEFAULT_HOST][0])
    centres: tuple[float, ...] = static(default=PAPER_HOSTS[DEFAULT_HOST][1])
    widths: tuple[float, ...] = static(default=PAPER_HOSTS[DEFAULT_HOST][2])
    sfr_index: Value = parameter(default=0.5)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("amplitudes", numbers("amplitudes", self.amplitudes, POSITIVE))
        self._set("centres", numbers("centres", self.centres))
        self._set("widths", numbers("widths", self.widths, POSITIVE))
        if not len(self.amplitudes) == len(self.centres) == len(self.widths):
            raise InputError("amplitudes, centres and widths must be equally long.")

    @classmethod
    def named(cls, name: str, *, sfr_index: Value = 0.5) -> Self:
        """One of the paper's six hosts."""
        if name not in PAPER_HOSTS:
            raise InputError(f"There is no host '{name}'. {suggest(name, PAPER_HOSTS)}")
        amplitudes, centres, widths = PAPER_HOSTS[name]
        return cls(amplitudes=amplitudes, centres=centres, widths=widths, sfr_index=sfr_index)

    @property
    def name(self) -> str | None:
        """Its name, if it is one of the paper's."""
        terms = (self.amplitudes, self.centres, self.widths)
        return next((name for name, known in PAPER_HOSTS.items() if known == terms), None)

    def components(self) -> list[tuple[Any, Any, Any]]:
        # dDM = ln10 · DM · dlog10 DM moves each Gaussian up by σ² ln10, and changes its weight.
        terms = []
        for a, b, c in zip(self.amplitudes, self.centres, self.widths, strict=True):
            sigma = c / math.sqrt(2)
            weight = a * sigma * math.exp(LN10 * b + (LN10 * sigma) ** 2 / 2)
            terms.append((weight, b + LN10 * sigma**2, sigma))
        total = sum(weight for weight, _, _ in terms)
        return [(weight / total, mean, sigma) for weight, mean, sigma in terms]


for _name, _terms in PAPER_HOSTS.items():
    kinds.register("host", _name, DoubleGaussianHost, dict(zip(_TERMS, _terms, strict=True)))
