"""The Milky Way's share G of a burst's DM, where it is uncertain: a normal that is cut at zero.

Below, a deviate says by how many standard deviations G lies under its mean, and so DM_E above.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri

from frbjax.numerics.quadrature import gauss_hermite, gauss_legendre
from frbjax.parts import Galaxy
from frbjax.parts.fields import Value, possible_range

# In standard deviations. It leaves room for a p(DM_E | z) that is steep across the whole range.
_REACH = 6.0
# In pc cm⁻³. It keeps a width that is traced to zero from dividing by it.
_LEAST_SIGMA = 0.01
# In standard deviations. Nodes are even in ln DM_E down to this, since a nearby burst's density has
# features on every scale above its cosmic DM, which can be under 1 pc cm⁻³.
_FINEST = 0.02


_ROOT_2_PI = math.sqrt(2 * math.pi)


class ForegroundRule(NamedTuple):
    """A quadrature rule over G.

    Attributes:
        is_near: Whether the nodes must follow p(DM_E | z) itself, and its end at DM_E = 0.
            Otherwise DM_E is far above the Milky Way's scatter, and what is summed is smooth.
    """

    nodes: int
    is_near: bool

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and weights to give to `Foreground.node`."""
        return (gauss_legendre if self.is_near else gauss_hermite)(self.nodes)


class Foreground(NamedTuple):
    """The parameters of `Galaxy`, with 0 for those that are unset."""

    halo: Value
    halo_sigma: Value
    disc_sigma: Value

    @classmethod
    def of(cls, galaxy: Galaxy) -> "Foreground":
        values = (galaxy.halo, galaxy.halo_sigma, galaxy.disc_sigma)
        return cls(*(0.0 if value is None else value for value in values))

    @classmethod
    def widest(cls, galaxy: Galaxy) -> "Foreground":
        """With the greatest value that each parameter may take."""
        given = (name for name in cls._fields if getattr(galaxy, name) is not None)
        return cls(0.0, 0.0, 0.0)._replace(**{x: possible_range(galaxy, x)[1] for x in given})

    def sigma(self, disc: Value) -> Value:
        """The standard deviation of G, on a sight line with this DM from the disc."""
        return ((self.disc_sigma * disc) ** 2 + self.halo_sigma**2 + _LEAST_SIGMA**2) ** 0.5

    def greatest_excess(self, excess: Array, disc: Array) -> Array:
        """The most that is left of a DM, if `excess` is left with G at its mean."""
        return excess + self.sigma(disc) * self._limits(excess, disc)[1]

    def node(
        self, excess: Array, disc: Array, t: Value, dt: Value, is_near: Value
    ) -> tuple[Array, Array]:
        """What is left of a DM at one node of a `ForegroundRule`, and ln of the node's weight.

        `excess` is what is left with G at its mean. The result is positive. Where no G leaves
        anything, the weight is zero.
        """
        sigma, kept = self.sigma(disc), self._share_kept(disc)
        low, high = self._limits(excess, disc)
        least = jnp.maximum(excess / sigma - _REACH, 0.0)
        span = jnp.log1p(jnp.maximum(high - low, 1e-6) / (least + _FINEST))
        above = (least + _FINEST) * jnp.expm1(span * jnp.where(is_near, t, 0.0))
        density = jnp.log((above + least + _FINEST) * span / kept / _ROOT_2_PI)
        density = jnp.where(high > low, density - (low + above) ** 2 / 2, -jnp.inf)

        # Far from zero, Hermite's nodes serve, for a normal with the moments of the cut one.
        cut = (disc + self.halo) / sigma
        shift = jnp.exp(-(cut**2) / 2) / (_ROOT_2_PI * kept)
        far = excess / sigma - shift + t * jnp.sqrt(1 - shift * (cut + shift))
        left = sigma * jnp.where(is_near, least + above, jnp.maximum(far, _FINEST))
        return left, jnp.log(dt) + jnp.where(is_near, density, 0.0)

    def draw(self, key: Array, disc: Value, shape: tuple[int, ...]) -> Array:
        """G, with the halo."""
        deviates = ndtri(ndtr(jax.random.normal(key, shape)) * self._share_kept(disc))
        return jnp.maximum(disc + self.halo - self.sigma(disc) * deviates, 0.0)

    def _limits(self, excess: Array, disc: Array) -> tuple[Array, Array]:
        """The deviates between which the integral lies: both G and what is left are positive."""
        sigma = self.sigma(disc)
        low = jnp.maximum(-excess / sigma, -_REACH)
        high = jnp.sqrt(jnp.maximum(low, 0.0) ** 2 + _REACH**2)
        return low, jnp.minimum(high, (disc + self.halo) / sigma)

    def _share_kept(self, disc: Value) -> Array:
        return jax.lax.erfc(-(disc + self.halo) / self.sigma(disc) / math.sqrt(2)) / 2
