"""The dispersion at the two ends of the path: around the source, and in the Milky Way."""

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.parts.base import NOT_NEGATIVE, Part, Value, nominal, parameter, static
from frbjax.parts.host import Host

DM_MODELS = ("ne2001", "ymw16")
DM_UNIT = "pc / cm3"


class Source(Part):
    """DM_source, uniform between 0 and `max_dm` in pc cm⁻³ (rest frame). Zero turns it off."""

    max_dm: Value = parameter(default=50.0, within=NOT_NEGATIVE, unit=DM_UNIT)
    present: bool = static(default=True, init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("present", nominal(self.max_dm, 1.0) > 0)

    def draw(self, key: Array, z: Array) -> Array:
        """One DM_source for each redshift."""
        return self.max_dm * jax.random.uniform(key, z.shape)


class Galaxy(Part):
    """The Milky Way's share of the DM. What is left unset comes from the catalogue.

    Attributes:
        dm_model: The electron model of the disc, "ne2001" or "ymw16" (the default).
        halo: The halo's DM in pc cm⁻³, taken off every burst. The default is 0.
    """

    dm_model: str | None = static(choices=DM_MODELS)
    halo: Value = parameter(within=NOT_NEGATIVE, unit=DM_UNIT)


class LocalDM(Part):
    """DM_host + DM_source, in the burst's rest frame."""

    host: Host
    source: Source

    def density(self, dm: Array, z: Array) -> Array:
        """The probability density, per pc cm⁻³. It is zero where `dm` is not positive."""
        if not self.source.present:
            return self.host.density(dm, z)
        # The floor keeps the difference of two CDFs from cancelling when max_dm is traced to 0.
        width = jnp.maximum(self.source.max_dm, 0.01)
        return self.host.between(dm - width, dm, z) / width

    def below(self, dm: Array, z: Array) -> Array:
        """The probability of less than `dm`."""
        if not self.source.present:
            return self.host.between(jnp.zeros_like(dm), dm, z)
        width = jnp.maximum(self.source.max_dm, 0.01)
        # Far above the source's range, the exact difference would cancel in float32.
        near = jnp.minimum(dm, 50 * width)
        exact = (self.host.shortfall(near, z) - self.host.shortfall(near - width, z)) / width
        far = self.host.between(jnp.zeros_like(dm), dm - width / 2, z)
        return jnp.where(dm < 50 * width, exact, far)
