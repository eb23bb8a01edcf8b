"""Scatter in the cosmic DM (Macquart et al. 2020, Nature 581, 391).

Below, x = Δ⁻³ and s = 3σ. C0 runs to −∞ as σ grows, so the square is expanded about x = 1:

    ln p(Δ) = a + ln x + b (x − 1) − (x − 1)²/2s²,      b = (C0 − 1)/s²

a and b stay small at every σ, and come from a table.
"""

import functools
import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.lattice import HIGHEST, interpolate
from frbjax.numerics.quadrature import Graded, interpolation_matrix
from frbjax.numerics.special import LN10, safe_log, smallest
from frbjax.parts.base import POSITIVE, Value, parameter
from frbjax.parts.cosmology import Cosmology
from frbjax.parts.dispersion import LocalDM
from frbjax.parts.igm import GREATEST_DM, IGM

_LOG_SIGMAS = np.linspace(-7.0, 7.0, 281)
_LOGITS = np.linspace(-16.0, 16.0, 513)
# The convolution starts where the cosmic density has fallen by this many e-folds.
_DEPTH = 16.0
_DM_RULE = Graded(coarse=0.6, fine=0.13, start=math.log(120), end=math.log(8000))
_LEAST_DM = 0.1
_SUBSTEPS = 6


class _Tables(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    log_delta: np.ndarray
    """ln Δ at each σ and each logit of the cumulative probability."""


@functools.cache
def _tables() -> _Tables:
    """Newton's method for the b that makes the mean 1, at every σ at once."""
    s = 3 * np.exp(_LOG_SIGMAS)[:, None]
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
        b = b - np.clip(np.log(mean) * mean / (both - mean * shift), -0.2, 0.2)
    cumulative = (np.cumsum(mass, axis=1) - mass / 2) / total
    logits = np.log(np.maximum(cumulative, 1e-300) / np.maximum(1 - cumulative, 1e-15))
    quantiles = np.array([np.interp(_LOGITS, *row) for row in zip(logits, y, strict=True)])
    return _Tables(-np.log(total[:, 0]), b[:, 0], quantiles)


class MacquartIGM(IGM):
    """Δ = DM_cosmic/⟨DM_cosmic⟩ has p(Δ) = A Δ⁻³ exp(−(Δ⁻³ − C0)²/18σ²), with σ = `feedback`/√z.

    A and C0 make the integral and the mean 1.

    Attributes:
        fraction: The share of all baryons that is in the IGM.
    """

    feedback: Value = parameter(default=0.32, within=POSITIVE)

    scatters: ClassVar[bool] = True

    def _shape(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """s, a and b, and the position in the tables."""
        log_sigma = jnp.clip(jnp.log(self.feedback / jnp.sqrt(z)), *_LOG_SIGMAS[[1, -3]].tolist())
        position = (log_sigma - float(_LOG_SIGMAS[0])) / float(_LOG_SIGMAS[1] - _LOG_SIGMAS[0])
        # Copies, since JAX remembers the precision in which it first met a NumPy array.
        a, b = (interpolate(jnp.asarray(table.copy()), position) for table in _tables()[:2])
        return 3 * jnp.exp(log_sigma), a, b, position

    def _convolved(
        self, cosmology: Cosmology, local: LocalDM, dm: Array, z: Array, nodes: int
    ) -> tuple[Array, Array]:
        """p(DM_E | z) as exp(first) · second.

        The integral runs in v = ln(cosmic/local), from the cosmic density's sharp lower edge, in
        steps that grow from that edge's width, to where no host is so thin.
        """
        s, a, b, _ = self._shape(z)
        mean = self.mean_dm(cosmology, z)
        x_all = jnp.minimum(mean / dm, 30.0) ** 3
        c0 = 1 + b * s * s
        x_peak = jnp.maximum(x_all, c0)
        past, reach = x_peak - c0, 2 * s * s * _DEPTH
        beyond = x_peak - x_all + reach / (past + jnp.sqrt(past**2 + reach))
        first = -jnp.log(jnp.expm1(jnp.log1p(beyond / jnp.maximum(x_all, 1e-12)) / 3))
        last = jnp.log(dm * (1 + z)) - LN10 * jnp.maximum(local.host.log10_least(z), -2.0)
        span = jnp.maximum(last - first, 4.0)

        growth = jnp.arcsinh(2.75 * jnp.hypot(3 / s, 3.0))
        t = ((np.arange(nodes) + 0.5) / nodes).reshape(-1, *(1,) * dm.ndim)
        rise = jnp.sinh(growth[None] * t) / jnp.sinh(growth)[None]
        step = jnp.cosh(growth[None] * t) * (growth / jnp.sinh(growth) / nodes)[None]
        ratio = jnp.exp(-first[None] - span[None] * rise)
        x = x_all[None] * (1 + ratio) ** 3
        fall = (x - x_peak[None]) * (b[None] - (x + x_peak[None] - 2) / (2 * s * s)[None])
        rest_frame = (dm * (1 + z))[None] * ratio / (1 + ratio)
        terms = step * ratio * (1 + ratio) * jnp.exp(fall) * local.density(rest_frame, z[None])
        log_peak = a + (x_peak - 1) * (b - (x_peak - 1) / (2 * s * s))
        return log_peak, jnp.sum(terms, axis=0) * span * x_all * (1 + z) * dm / mean

    def density(
        self, cosmology: Cosmology, local: LocalDM, dm: Array, z: Array, nodes: int
    ) -> Array:
        log_peak, rest = self._convolved(cosmology, local, dm, z, nodes)
        return jnp.exp(log_peak) * rest

    def log_density(
        self, cosmology: Cosmology, local: LocalDM, dm: Array, z: Array, nodes: int
    ) -> Array:
        # The floor keeps a burst that lies far under the mean DM from being quite impossible.
        log_peak, rest = self._convolved(cosmology, local, dm, z, nodes)
        return log_peak + safe_log(rest + 2 * smallest(rest))

    def expect(
        self,
        cosmology: Cosmology,
        local: LocalDM,
        function: Callable[[Array], Array],
        limit: Array,
        z: Array,
        nodes: int,
    ) -> Array:
        # The costly density is found on few DMs, which do not depend on the function or the limit.
        first, last = _DM_RULE.index(np.log([_LEAST_DM, GREATEST_DM]))
        count = math.ceil(last - first)
        log_dm, step = _DM_RULE.at(first + np.arange(count))
        dm = jnp.exp(log_dm)[None, :]
        masses = self.density(cosmology, local, dm, z[:, None], nodes) * dm * step[None, :]
        masses /= jnp.maximum(masses.sum(axis=1, keepdims=True), 1e-20)

        fine = np.arange((count - 1) * _SUBSTEPS + 1) / _SUBSTEPS
        edge = _DM_RULE.index(jnp.log(jnp.clip(limit, _LEAST_DM, 2 * GREATEST_DM)), jnp) - first
        under = jnp.clip((edge - fine) * _SUBSTEPS + 0.5, 0, 1)
        values = under[:, None] * function(jnp.exp(_DM_RULE.at(first + fine)[0]))
        spread = interpolation_matrix(fine, count).T
        averaged = jnp.matmul(spread / spread.sum(1, keepdims=True), values, precision=HIGHEST)
        return jnp.matmul(masses, averaged, precision=HIGHEST)

    def draw(self, key: Array, cosmology: Cosmology, z: Array) -> Array:
        level = (jax.random.logistic(key, z.shape) - _LOGITS[0]) / (_LOGITS[1] - _LOGITS[0])
        table, where = jnp.asarray(_tables().log_delta.copy()), [self._shape(z)[3], level]
        log_delta = jax.scipy.ndimage.map_coordinates(table, where, order=1, mode="nearest")
        return self.mean_dm(cosmology, z) * jnp.exp(log_delta)
