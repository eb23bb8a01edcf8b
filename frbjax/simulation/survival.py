"""The integral of any luminosity function above a luminosity, and its inverse."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.parts import LuminosityFunction

_CELLS = 8192
_REACH = 10.0
# Far below anything that is ever drawn, but finite, so that it can be interpolated.
_FLOOR = -1e30


class Survival(NamedTuple):
    """ln ∫ φ dlog10 L from each of `log10_l` upwards. The first is L0."""

    log10_l: Array
    log_above: Array

    @classmethod
    def of(cls, luminosity: LuminosityFunction, brightest: Array) -> "Survival":
        """A table that serves thresholds up to `brightest`."""
        low = luminosity.log10_l0
        step = (jnp.maximum(brightest - low, 0.0) + _REACH) / _CELLS
        edges = low + step * np.arange(_CELLS)
        masses = jnp.maximum(luminosity.log_density(edges + step / 2) + jnp.log(step), _FLOOR)
        return cls(edges, jax.lax.cumlogsumexp(masses, reverse=True))

    def above(self, log10_l: Array) -> Array:
        """The log of the integral above each luminosity."""
        position = (log10_l - self.log10_l[0]) / (self.log10_l[1] - self.log10_l[0])
        position = jnp.clip(position, 0, _CELLS - 1)
        cell = jnp.minimum(position.astype(int), _CELLS - 2)
        t = position - cell
        return (1 - t) * self.log_above[cell] + t * self.log_above[cell + 1]

    def draw(self, key: Array, log10_least: Array) -> Array:
        """One log10 L from φ above each least value."""
        target = self.above(log10_least) - jax.random.exponential(key, log10_least.shape)
        return jnp.maximum(jnp.interp(-target, -self.log_above, self.log10_l), log10_least)
