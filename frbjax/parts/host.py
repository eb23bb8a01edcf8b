"""The dispersion measure of the host galaxy, in its rest frame."""

import math
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from frbjax.errors import InputError, suggest
from frbjax.numerics.special import LN10, exp10, normal_between
from frbjax.parts.base import POSITIVE, Part, Value, numbers, parameter, require, static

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

_NO_DM = 1e-12


class Host(Part):
    """A mixture of log-normals at z = 0, scaled by [SFR(z)/SFR(0)]^`sfr_index`.

    SFR ∝ (0.017 + 0.13 z)/(1 + (z/3.3)^5.3) is that of Hopkins & Beacom (2006).
    """

    sfr_index: Value = parameter(default=0.0)

    def components(self) -> list[tuple[Any, Any, Any]]:
        """Each log-normal's weight, and the mean and standard deviation of its log10 DM."""
        raise NotImplementedError

    def log10_scale(self, z: Array) -> Array:
        """log10 of DM_host(z)/DM_host(0)."""
        decline = jnp.exp(5.3 * jnp.log(jnp.maximum(z, 1e-6) / 3.3))
        return self.sfr_index * jnp.log10((1 + z * (0.13 / 0.017)) / (1 + decline))

    def density(self, dm: Array, z: Array) -> Array:
        """p(DM_host | z), per pc cm⁻³."""
        x = _log10_dm(dm) - self.log10_scale(z)
        per_dex = sum(
            weight / sigma * jnp.exp(-0.5 * ((x - mean) / sigma) ** 2)
            for weight, mean, sigma in self.components()
        )
        scale = math.sqrt(2 * math.pi) * LN10 * jnp.maximum(dm, _NO_DM)
        return jnp.where(dm > 0, per_dex / scale, 0.0)

    def between(self, low: Array, high: Array, z: Array) -> Value:
        """P(low < DM_host < high | z)."""
        shift = self.log10_scale(z)
        start, end = _log10_dm(low) - shift, _log10_dm(high) - shift
        return sum(
            weight * normal_between((start - mean) / sigma, (end - mean) / sigma)
            for weight, mean, sigma in self.components()
        )

    def shortfall(self, dm: Array, z: Array) -> Value:
        """The integral of P(DM_host < x | z) over x up to `dm`."""
        shift = self.log10_scale(z)
        x, total = _log10_dm(dm) - shift, 0.0
        for weight, mean, sigma in self.components():
            expected = exp10(mean + shift + LN10 * sigma**2 / 2)
            deviate = (x - mean) / sigma
            total += weight * (dm * ndtr(deviate) - expected * ndtr(deviate - LN10 * sigma))
        return jnp.where(dm > 0, total, 0.0)

    def log10_least(self, z: Array) -> Array:
        """A log10 DM under which there are only a few hosts in a million."""
        lows = jnp.array([mean - 4.5 * sigma for _, mean, sigma in self.components()])
        return jnp.min(lows) + self.log10_scale(z)

    def draw(self, key: Array, z: Array) -> Array:
        """One DM_host for each redshift."""
        weights, means, sigmas = (jnp.array(each) for each in zip(*self.components(), strict=True))
        which_key, normal_key = jax.random.split(key)
        which = jax.random.choice(which_key, len(weights), z.shape, p=weights)
        deviate = jax.random.normal(normal_key, z.shape)
        return exp10(means[which] + sigmas[which] * deviate + self.log10_scale(z))


def _log10_dm(dm: Array) -> Array:
    return jnp.log10(jnp.maximum(dm, _NO_DM))


class LogNormalHost(Host):
    """log10 DM_host ~ Normal(`log10_median`, `sigma`), in the rest frame (Macquart et al. 2020).

    Attributes:
        sfr_index: DM_host grows as this power of the cosmic star-formation rate.
    """

    log10_median: Value = parameter()
    sigma: Value = parameter(within=POSITIVE)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self, "log10_median", "sigma")

    def components(self) -> list[tuple[Any, Any, Any]]:
        return [(1.0, self.log10_median, self.sigma)]


class DoubleGaussianHost(Host):
    """p(DM) ∝ Σ a exp(−((log10 DM − b)/c)²), a density in DM (Luo et al. 2018, Table 2).

    Attributes:
        amplitudes: Each term's a. The sum is normalised, so only their ratio matters.
        centres: Each term's b.
        widths: Each term's c.
        sfr_index: DM_host grows as this power of the cosmic star-formation rate.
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
