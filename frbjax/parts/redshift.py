"""How sources are spread in redshift."""

from jax import Array

from frbjax.parts.base import Part, Range, Value, parameter
from frbjax.parts.cosmology import Cosmology


class Redshift(Part):
    """Sources that are uniform in comoving volume, out to the redshift `max`."""

    max: Value = parameter(default=4.0, within=Range(0, 20))

    def density(self, cosmology: Cosmology, z: Array) -> Array:
        """V(z) = (c/H0) r²/E, in Gpc³ per steradian and unit redshift."""
        return cosmology.volume_element(z)
