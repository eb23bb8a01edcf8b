"""A host of your own, as a plugin:

frbjax fit --plugin examples/gamma_host.py --config examples/models/gamma_host.toml
"""

import math

from jax.scipy.stats import gamma

from frbjax import parts


class GammaHost(parts.Host, kind="gamma"):
    shape: float = parts.parameter(default=2.0, within=(0, math.inf))
    scale: float = parts.parameter(default=60.0, within=(0, math.inf), unit="pc / cm3")

    def density(self, dm, z):
        return gamma.pdf(dm, self.shape, scale=self.scale)
