"""Scatter in the cosmic DM (Macquart et al. 2020, Nature 581, 391).

Below, x = Δ⁻³ and s = 3σ. C0 runs to −∞ as σ grows, so the square is expanded about x = 1:

    ln p(Δ) = a + ln x + b (x − 1) − (x − 1)²/2s²,      b = (C0 − 1)/s²

a and b stay small at every σ, and come from a table.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.lattice import cubics_through, look_up_columns
from frbjax.numerics.special import computed_once
from frbjax.numerics.tables import TAIL_LOGIT
from frbjax.parts.igm import FeedbackIGM

# σ from 0.001 to 1,000 covers a feedback of 0.01 at z = 20, and of 1 at z = 10⁻⁶. Steps of 5% are
# short beside any change in a and b.
_LOG_SIGMAS = np.linspace(-7.0, 7.0, 281)
_LOGITS = np.linspace(-TAIL_LOGIT, TAIL_LOGIT, 513)
# Under this ln Δ the density is zero in any precision, and x² would overflow float32.
_LEAST_LOG_DELTA = -7.0


class _Tables(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    log_delta: np.ndarray
    """ln Δ at each σ and each logit of the cumulative probability."""


@functools.cache
def _tables() -> _Tables:
    """Newton's method for the b that makes the mean 1, at every σ at once."""
    s = 3 * np.exp(_LOG_SIGMAS)[:, None]
    # ln Δ is even on the scale of the peak's width, and then spreads out to Δ = e³⁰.
    scale = np.minimum(s / 3, 0.2)
    t = np.linspace(0, 1, 1201)
    low, high = -np.arcsinh(10), np.arcsinh(30 / scale)
    y = scale * np.sinh(low + (high - low) * t)
    dy = scale * np.cosh(low + (high - low) * t) * (high - low) * t[1]
    delta, offset = np.exp(y), np.expm1(-3 * y)
    b = np.zeros_like(s)
    for _ in range(40):
        mass = dy * np.exp(-2 * y + b * offset - offset**2 / (2 * s * s))
        total = mass.sum(axis=1, keepdims=True)
        mean, shift, both = (
            (mass * f).sum(1, keepdims=True) / total for f in (delta, offset, delta * offset)
        )
        if np.abs(np.log(mean)).max() < 1e-12:
            break
        # Steps are capped, since from b = 0 a full one overshoots at large σ.
        b = b - np.clip(np.log(mean) * mean / (both - mean * shift), -0.2, 0.2)
    cumulative = (np.cumsum(mass, axis=1) - mass / 2) / total
    logits = np.log(np.maximum(cumulative, 1e-300) / np.maximum(1 - cumulative, 1e-15))
    quantiles = np.array([np.interp(_LOGITS, *row) for row in zip(logits, y, strict=True)])
    return _Tables(-np.log(total[:, 0]), b[:, 0], quantiles)


class MacquartIGM(FeedbackIGM, kind="macquart"):
    """Δ = DM_cosmic/⟨DM_cosmic⟩ has p(Δ) = A Δ⁻³ exp(−(Δ⁻³ − C0)²/18σ²), with σ = `feedback`/√z.

    A and C0 make the integral and the mean 1.

    Attributes:
        fraction: The share of all baryons that is in the IGM.
    """

    def log_density_of_log(self, log_delta: Array, z: Array) -> Array:
        a, b = self._coefficients(z)[:2]
        curvature = jnp.exp(-2 * self._log_sigma(z)) / 18
        # Not `maximum`, whose gradient would store a mask at every node of the convolution.
        floored = log_delta + jax.lax.stop_gradient(jnp.maximum(_LEAST_LOG_DELTA - log_delta, 0.0))
        excess = jnp.exp(-3 * floored) - 1
        return a - 2 * log_delta + excess * (b - excess * curvature)

    def log_range(self, z: Array) -> tuple[Array, ...]:
        return self._coefficients(z)[2:]

    def draw(self, key: Array, z: Array) -> Array:
        level = (jax.random.logistic(key, z.shape) - _LOGITS[0]) / (_LOGITS[1] - _LOGITS[0])
        table, where = jnp.asarray(_tables().log_delta.copy()), [self._position(z), level]
        return jnp.exp(jax.scipy.ndimage.map_coordinates(table, where, order=1, mode="nearest"))

    def _log_sigma(self, z: Array) -> Array:
        return jnp.clip(jnp.log(self.feedback) - jnp.log(z) / 2, *_LOG_SIGMAS[[1, -3]].tolist())

    def _position(self, z: Array) -> Array:
        """Where σ lies in the tables."""
        return (self._log_sigma(z) - float(_LOG_SIGMAS[0])) / float(_LOG_SIGMAS[1] - _LOG_SIGMAS[0])

    def _coefficients(self, z: Array) -> tuple[Array, ...]:
        """a and b, and the least, median and greatest ln Δ."""
        a, b, log_delta = _tables()
        # New arrays, since JAX remembers the precision in which it first met one of NumPy's.
        columns = np.column_stack([a, b, log_delta[:, [0, len(_LOGITS) // 2, -1]]])
        # Flat, so that calls whose redshifts differ only in shape share one look-up.
        found = look_up_columns(cubics_through(columns, np), self._position(z.ravel()))
        return tuple(computed_once(each).reshape(z.shape) for each in found)
