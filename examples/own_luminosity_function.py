"""A luminosity function of your own: a power law with a stretched exponential cut-off."""

from numpyro.distributions import Uniform

import frbjax
from frbjax.parts import LuminosityFunction


class Stretched(LuminosityFunction):
    alpha: float
    log10_l_star: float
    stretch: float

    def log_density(self, log10_l):
        x = log10_l - self.log10_l_star
        return 2.302585 * (self.alpha + 1) * x - 10 ** (self.stretch * x)


lf = Stretched(alpha=Uniform(-3, 3), log10_l_star=Uniform(40, 47), stretch=0.5, log10_l0=39.0)
result = frbjax.fit(frbjax.luo2018(), frbjax.Model(luminosity=lf), sampler="grid")
print(result)
