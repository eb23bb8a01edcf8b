"""Luminosity functions. For a fluence or an S/N, read energy (erg) for luminosity (erg/s)."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.errors import InputError
from frbjax.numerics.special import LN10, exp10
from frbjax.numerics.tree import static
from frbjax.parts.base import Part
from frbjax.parts.fields import POSITIVE, Range, Value, numbers, parameter
from frbjax.parts.priors import Prior

# The uniform priors of Luo et al. (2018).
_SLOPE, _KNEE, _LEAST = (-3, 3), (40, 47), (35, 42)
# In dex. Far under a lattice's cell, and above float32's rounding of a logarithm near 45.
_JUST_INSIDE = 1e-5


class Piece(NamedTuple):
    """A range of log10 L, and a ln φ that is smooth across its ends. `high` may be None."""

    low: Value
    high: Value
    log_density: Callable[[Array], Array]


class LuminosityFunction(Part, table="luminosity"):
    """φ(log10 L), per dex, above a least luminosity L0.

    To add one, subclass this, declare its parameters as annotated fields and write `log_density`.
    If φ has steps or kinks, write `pieces` as well.

    Attributes:
        log10_l0: No burst is fainter than L0.
        log10_rate: ρ, in Gpc⁻³ yr⁻¹: ρ φ is the rate per dex. With it, surveys' counts are fitted.
    """

    log10_l0: Value = parameter()
    log10_rate: Value = parameter()

    # The limits of the uniform prior that a parameter gets when it is left unset.
    _default_ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}

    _physics = "log_density"
    _shortcuts = ("pieces",)

    def log_density(self, log10_l: Array) -> Array:
        """ln φ, elementwise and without the cut at L0, across which it must be smooth."""
        raise NotImplementedError

    def pieces(self) -> list[Piece]:
        """The ranges, above L0, in which φ is smooth and not zero."""
        return [Piece(self.log10_l0, None, self.log_density)]

    @classmethod
    def _generic(cls, name: str) -> Any:
        """Inherited pieces still say where φ may break, but their densities are the parent's."""
        inherited = cls.pieces
        if inherited is LuminosityFunction.pieces:
            return inherited
        return lambda self: _between_breaks(self, inherited(self))

    def with_default_priors(self, shift: float = 0.0) -> Self:
        """A copy with a default prior for each unset parameter. Luminosities move by `shift`."""
        changes = {}
        for name, limits in {"log10_l0": _LEAST, **self._default_ranges}.items():
            value = getattr(self, name)
            if value is None or getattr(value, "is_default", False):
                moved = shift if name.startswith("log10_l") else 0
                changes[name] = Prior("uniform", tuple(x + moved for x in limits), is_default=True)
        return self.replace(**changes) if changes else self

    def without_default_priors(self) -> Self:
        """A copy in which those parameters are unset again."""
        unset = [name for name, value in vars(self).items() if getattr(value, "is_default", False)]
        return self.replace(**dict.fromkeys(unset)) if unset else self


def _between_breaks(luminosity: LuminosityFunction, pieces: list[Piece]) -> list[Piece]:
    """`log_density` in pieces that end wherever these do. Each is constant beyond its ends."""
    ends = [end for piece in pieces for end in piece[:2] if end is not None]
    breaks = list(
        jnp.sort(jnp.maximum(jnp.array([luminosity.log10_l0, *ends]), luminosity.log10_l0))
    )

    def inside(low: Array, high: Array | None) -> Callable[[Array], Array]:
        top = None if high is None else high - _JUST_INSIDE
        return lambda log10_l: luminosity.log_density(jnp.clip(log10_l, low + _JUST_INSIDE, top))

    ranges = [*itertools.pairwise(breaks), (breaks[-1], None)]
    return [Piece(low, high, inside(low, high)) for low, high in ranges]


def _power_law(alpha: Value, log10_pivot: Value) -> Callable[[Array], Array]:
    return lambda log10_l: math.log(LN10) + (alpha + 1) * LN10 * (log10_l - log10_pivot)


def has_breaks(luminosity: LuminosityFunction) -> bool:
    """Whether φ has a step or a corner anywhere but at L0."""
    return type(luminosity).pieces is not LuminosityFunction.pieces


def has_steps(luminosity: LuminosityFunction) -> bool:
    """Whether φ may jump anywhere but at L0. A broken power law only bends."""
    return has_breaks(luminosity) and type(luminosity).pieces is not BrokenPowerLaw.pieces


class Schechter(LuminosityFunction, kind="schechter"):
    """φ = ln10 · (L/L*)^(α+1) · exp(−L/L*) for L ≥ L0 (Schechter 1976).

    In a `Model`, a parameter left unset has the prior of Luo et al. (2018).

    Attributes:
        alpha: The slope α of dN/dL. Uniform from −3 to 3 by default.
        log10_l_star: The cut-off L*. Uniform from 40 to 47 by default.
        log10_l0: The least luminosity L0. Uniform from 35 to 42 by default.
    """

    alpha: Value = parameter()
    log10_l_star: Value = parameter()

    _default_ranges: ClassVar = {"alpha": _SLOPE, "log10_l_star": _KNEE}

    def log_density(self, log10_l: Array) -> Array:
        above = log10_l - self.log10_l_star
        # Far out it grows slowly, to stay finite in float32. A constant would leave φ flat there.
        cut_off = exp10(jnp.minimum(above, 25.0)) * jnp.maximum(above - 24, 1.0)
        return _power_law(self.alpha, self.log10_l_star)(log10_l) - cut_off


class PowerLaw(LuminosityFunction, kind="power-law"):
    """φ = ln10 · (L/L_max)^(α+1) from L0 to L_max."""

    alpha: Value = parameter()
    log10_l_max: Value = parameter()

    _default_ranges: ClassVar = {"alpha": _SLOPE, "log10_l_max": (42, 47)}

    def log_density(self, log10_l: Array) -> Array:
        logs = _power_law(self.alpha, self.log10_l_max)(log10_l)
        return jnp.where(log10_l <= self.log10_l_max, logs, -jnp.inf)

    def pieces(self) -> list[Piece]:
        return [Piece(self.log10_l0, self.log10_l_max, _power_law(self.alpha, self.log10_l_max))]


class BrokenPowerLaw(LuminosityFunction, kind="broken-power-law"):
    """φ = ln10 · (L/L*)^(α+1), with α = `alpha` under L* and `alpha_bright` above it.

    `alpha_bright` is at most −1.3, so that the integral converges within the 10 dex that are used.
    """

    alpha: Value = parameter()
    alpha_bright: Value = parameter(within=Range(high=-1.3))
    log10_l_star: Value = parameter()

    _default_ranges: ClassVar = {"alpha": _SLOPE, "alpha_bright": (-6, -1.5), "log10_l_star": _KNEE}

    def log_density(self, log10_l: Array) -> Array:
        alpha = jnp.where(log10_l < self.log10_l_star, self.alpha, self.alpha_bright)
        return _power_law(alpha, self.log10_l_star)(log10_l)

    def pieces(self) -> list[Piece]:
        knee = self.log10_l_star
        return [
            Piece(self.log10_l0, knee, _power_law(self.alpha, knee)),
            Piece(jnp.maximum(self.log10_l0, knee), None, _power_law(self.alpha_bright, knee)),
        ]


class LogNormal(LuminosityFunction, kind="lognormal"):
    """φ is the normal density of log10 L, with mean `log10_l_star` and `sigma` in dex."""

    log10_l_star: Value = parameter()
    sigma: Value = parameter(within=POSITIVE)

    _default_ranges: ClassVar = {"log10_l_star": (36, 47), "sigma": (0.1, 3)}

    def log_density(self, log10_l: Array) -> Array:
        deviate = (log10_l - self.log10_l_star) / self.sigma
        return -0.5 * deviate**2 - jnp.log(self.sigma * math.sqrt(2 * math.pi))


class Binned(LuminosityFunction, kind="binned"):
    """φ is constant in each bin, and zero outside them.

    Attributes:
        edges: The bins' edges in log10 L. L0 is the first, unless it is given.
        log10_phi: One value or prior for each bin. Only their differences can be measured, so
            fix one. By default the middle bin is 0, and the others are uniform from −6 to 6.
    """

    edges: tuple[float, ...] = static(default=())
    log10_phi: tuple[Value, ...] = parameter()

    def __post_init__(self) -> None:
        self._set("edges", numbers("edges", self.edges))
        count = len(self.edges) - 1
        # A bin must span the four cells of the lattice that a cubic weight reaches.
        if count < 1 or np.diff(self.edges).min() < 0.1:
            raise InputError(
                "edges must hold two values or more, each at least 0.1 above the last."
            )
        given = self.log10_phi
        if given is None:
            given = [0.0 if i == count // 2 else Prior("uniform", (-6, 6)) for i in range(count)]
        if not hasattr(given, "__len__") or len(given) != count:
            raise InputError(f"log10_phi must hold {count} values, one for each bin.")
        self._set("log10_phi", tuple(given))
        if self.log10_l0 is None:
            self._set("log10_l0", self.edges[0])
        super().__post_init__()

    def log_density(self, log10_l: Array) -> Array:
        values = jnp.array([-jnp.inf, *self.log10_phi, -jnp.inf])
        return LN10 * values[jnp.searchsorted(jnp.array(self.edges), log10_l, side="right")]

    def pieces(self) -> list[Piece]:
        def flat(value: Value) -> Callable[[Array], Array]:
            return lambda log10_l: jnp.zeros_like(log10_l) + LN10 * value

        bins = zip(self.edges[:-1], self.edges[1:], self.log10_phi, strict=True)
        return [Piece(jnp.maximum(low, self.log10_l0), high, flat(x)) for low, high, x in bins]
