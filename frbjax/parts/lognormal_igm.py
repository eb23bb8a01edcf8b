"""Log-normal scatter in the cosmic DM."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.numerics.tables import TAIL_DEVIATE
from frbjax.parts.igm import FeedbackIGM


class LogNormalIGM(FeedbackIGM, kind="lognormal"):
    """Δ = DM_cosmic/⟨DM_cosmic⟩ has ln Δ ~ Normal(−s²/2, s²), with s² = ln(1 + σ²).

    Its mean is 1, and its standard deviation σ = `feedback`/√z.

    Attributes:
        fraction: The share of all baryons that is in the IGM.
    """

    def log_density_of_log(self, log_delta: Array, z: Array) -> Array:
        s = self._log_width(z)
        return -((log_delta + s**2 / 2) ** 2) * (0.5 / s**2) - jnp.log(s * math.sqrt(2 * math.pi))

    def log_range(self, z: Array) -> tuple[Array, ...]:
        s = self._log_width(z)
        return tuple(s * (side * TAIL_DEVIATE - s / 2) for side in (-1, 0, 1))

    def draw(self, key: Array, z: Array) -> Array:
        s = self._log_width(z)
        return jnp.exp(s * (jax.random.normal(key, z.shape) - s / 2))

    def _log_width(self, z: Array) -> Array:
        return jnp.sqrt(jnp.log1p(self.sigma_at(z) ** 2))
