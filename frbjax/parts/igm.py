"""The dispersion measure of the intergalactic medium."""

from collections.abc import Callable
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from frbjax.numerics.special import newton, safe_log
from frbjax.parts.base import FRACTION, Part, Value, parameter
from frbjax.parts.cosmology import Cosmology
from frbjax.parts.dispersion import LocalDM

_ELECTRONS_PER_BARYON = 7 / 8
_LOCAL_BINS = 64
GREATEST_DM = 1e6


class IGM(Part):
    """⟨DM_cosmic⟩ = 3 c H0 Ω_b/(8π G m_p) · f · 7/8 · ∫ (1+z) dz/E (Deng & Zhang 2014).

    Attributes:
        fraction: f, the share of all baryons that is in the IGM.
    """

    fraction: Value = parameter(default=0.83, within=FRACTION)

    scatters: ClassVar[bool] = False

    def mean_dm(self, cosmology: Cosmology, z: ArrayLike) -> Array:
        """⟨DM_cosmic⟩ in pc cm⁻³."""
        return self.fraction * _ELECTRONS_PER_BARYON * cosmology.baryon_column(z)

    def redshift_at(
        self, cosmology: Cosmology, dm: Array, limit: ArrayLike, local_dm: ArrayLike = 0.0
    ) -> Array:
        """The redshift where ⟨DM_cosmic⟩ + `local_dm`/(1+z) is `dm`, or `limit` if that is less."""

        def total(z: ArrayLike) -> Array:
            return self.mean_dm(cosmology, z) + local_dm / (1 + z)

        ceiling = total(limit)
        target = jnp.minimum(dm, ceiling)
        guess = limit * (target - local_dm) / (ceiling - local_dm)
        return newton(lambda z: total(z) - target, guess, steps=4)

    def density(
        self, cosmology: Cosmology, local: LocalDM, dm: Array, z: Array, nodes: int
    ) -> Array:
        """p(DM_E | z) per pc cm⁻³, for arrays of one shape, with `nodes` in any integral."""
        raise NotImplementedError

    def log_density(
        self, cosmology: Cosmology, local: LocalDM, dm: Array, z: Array, nodes: int
    ) -> Array:
        """Its logarithm."""
        return safe_log(self.density(cosmology, local, dm, z, nodes))

    def expect(
        self,
        cosmology: Cosmology,
        local: LocalDM,
        function: Callable[[Array], Array],
        limit: Array,
        z: Array,
        nodes: int,
    ) -> Array:
        """∫ function(DM_E) p(DM_E | z) dDM_E up to `limit`. The function adds a last axis."""
        raise NotImplementedError

    def draw(self, key: Array, cosmology: Cosmology, z: Array) -> Array:
        """One DM_cosmic for each redshift."""
        raise NotImplementedError


class MeanIGM(IGM):
    """DM_cosmic is always its mean.

    Attributes:
        fraction: The share of all baryons that is in the IGM.
    """

    def density(
        self, cosmology: Cosmology, local: LocalDM, dm: Array, z: Array, nodes: int
    ) -> Array:
        return (1 + z) * local.density((dm - self.mean_dm(cosmology, z)) * (1 + z), z)

    def expect(
        self,
        cosmology: Cosmology,
        local: LocalDM,
        function: Callable[[Array], Array],
        limit: Array,
        z: Array,
        nodes: int,
    ) -> Array:
        mean, z = self.mean_dm(cosmology, z)[:, None], z[:, None]
        most = jnp.clip(limit - mean, 1.0e-3, GREATEST_DM)
        # Bins are even in ln(1 + DM/10), and each takes its exact probability.
        steps = np.linspace(0, 1, 2 * _LOCAL_BINS + 1)[None, :]
        points = 10 * jnp.expm1(jnp.log1p(most / 10) * steps)
        masses = jnp.diff(local.below(points[:, ::2] * (1 + z), z), axis=1)
        return jnp.sum(masses[..., None] * function(mean + points[:, 1::2]), axis=1)

    def draw(self, key: Array, cosmology: Cosmology, z: Array) -> Array:
        return self.mean_dm(cosmology, z)
