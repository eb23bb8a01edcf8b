"""Luminosity functions. For a fluence, read energy (erg) for luminosity (erg/s)."""

import math
from collections.abc import Mapping
from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array

from frbjax.numerics.special import LN10, exp10
from frbjax.parts.base import Part, Value, parameter
from frbjax.parts.priors import Prior


class LuminosityFunction(Part):
    """φ(log10 L), per dex, above a least luminosity L0.

    To add one, subclass this, declare its parameters as annotated fields and write `log_density`.

    Attributes:
        log10_l0: No burst is fainter than L0.
    """

    log10_l0: Value = parameter()

    # The limits of the uniform prior that a parameter gets when it is left unset.
    _default_ranges: ClassVar[Mapping[str, tuple[float, float]]] = {"log10_l0": (35, 42)}

    def log_density(self, log10_l: Array) -> Array:
        """ln φ, elementwise and without the cut at L0, across which it must be smooth."""
        raise NotImplementedError

    def with_default_priors(self) -> Self:
        """A copy in which each unset parameter has its default prior."""
        unset = {
            name: Prior("uniform", limits)
            for name, limits in self._default_ranges.items()
            if getattr(self, name) is None
        }
        return self.replace(**unset) if unset else self


class Schechter(LuminosityFunction):
    """φ = ln10 · (L/L*)^(α+1) · exp(−L/L*) for L ≥ L0 (Schechter 1976).

    In a `Model`, a parameter left unset has the prior of Luo et al. (2018).

    Attributes:
        alpha: The slope α of dN/dL. Uniform from −3 to 3 by default.
        log10_l_star: The cut-off L*. Uniform from 40 to 47 by default.
        log10_l0: The least luminosity L0. Uniform from 35 to 42 by default.
    """

    alpha: Value = parameter()
    log10_l_star: Value = parameter()

    _default_ranges: ClassVar = {"alpha": (-3, 3), "log10_l_star": (40, 47), "log10_l0": (35, 42)}

    def log_density(self, log10_l: Array) -> Array:
        x = log10_l - self.log10_l_star
        # The cap keeps L/L* finite in float32; φ has long been zero by then.
        return math.log(LN10) + (self.alpha + 1) * LN10 * x - exp10(jnp.minimum(x, 25.0))
