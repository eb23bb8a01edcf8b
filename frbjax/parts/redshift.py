"""How sources are spread in redshift."""

import jax.numpy as jnp
from jax import Array

from frbjax.parts.base import Part, Range, Value, parameter, static
from frbjax.parts.cosmology import Cosmology


class Redshift(Part):
    """V(z) = [SFR(z)/SFR(0)]^`sfr_index` · (1+z)^−d · (c/H0) r²/E, out to the redshift `max`.

    SFR ∝ (1+z)^2.7/(1 + ((1+z)/2.9)^5.6) is that of Madau & Dickinson (2014).

    Attributes:
        time_dilation: Whether d is 1 or 0. A rate in the sources' own time needs it.
    """

    max: Value = parameter(default=4.0, within=Range(0, 20))
    sfr_index: Value = parameter(default=0.0)
    time_dilation: bool = static(default=False)

    def density(self, cosmology: Cosmology, z: Array) -> Array:
        """V(z), in Gpc³ per steradian and unit redshift."""
        x = jnp.log(1 + z)
        log_sfr = 2.7 * x - jnp.log((2.9**5.6 + jnp.exp(5.6 * x)) / (2.9**5.6 + 1))
        evolution = jnp.exp(self.sfr_index * log_sfr - self.time_dilation * x)
        return evolution * cosmology.volume_element(z)
