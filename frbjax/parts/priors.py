"""Priors as plain data, so that a model can name them without importing NumPyro."""

import dataclasses
import math
from typing import Any

import jax

from frbjax.errors import InputError, suggest

ARGUMENTS = {
    "uniform": ("low", "high"),
    "log_uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "truncated_normal": ("mean", "sd", "low", "high"),
}


@dataclasses.dataclass(frozen=True)
class Prior:
    """One of the priors that a model file can hold."""

    kind: str
    arguments: tuple[float, ...]
    is_default: bool = dataclasses.field(default=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.kind not in ARGUMENTS:
            raise InputError(f"'{self.kind}' is no prior. {suggest(self.kind, ARGUMENTS)}")
        names, given = ARGUMENTS[self.kind], self.arguments
        if not (
            isinstance(given, list | tuple)
            and len(given) == len(names)
            and all(isinstance(x, int | float) and not isinstance(x, bool) for x in given)
        ):
            raise InputError(f"Write this prior as {{ {self.kind} = [{', '.join(names)}] }}.")
        object.__setattr__(self, "arguments", tuple(float(x) for x in given))
        low, high = self.support
        if not all(math.isfinite(x) for x in self.arguments[:2]):
            raise InputError(f"A {self.kind} prior needs a finite {names[0]} and {names[1]}.")
        if not low < high:
            raise InputError(f"A {self.kind} prior needs low < high, not {low:g} and {high:g}.")
        if "sd" in names and self.arguments[1] <= 0:
            raise InputError(f"A {self.kind} prior needs a positive sd.")
        if self.kind == "log_uniform" and low <= 0:
            raise InputError("A log_uniform prior needs a positive low.")

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and highest value that it allows."""
        if self.kind == "normal":
            return -math.inf, math.inf
        return self.arguments[-2], self.arguments[-1]


def is_prior(value: Any) -> bool:
    """Whether a parameter is free: a `Prior` or a NumPyro distribution."""
    return isinstance(value, Prior) or hasattr(type(value), "log_prob")


def support(prior: Any) -> tuple[float, float]:
    """The limits of a `Prior` or of a scalar NumPyro distribution."""
    if isinstance(prior, Prior):
        return prior.support
    if prior.shape() or prior.support.is_discrete:
        raise InputError(f"A prior must be continuous and scalar, unlike {type(prior).__name__}.")
    with jax.ensure_compile_time_eval():
        low = getattr(prior.support, "lower_bound", -math.inf)
        return float(low), float(getattr(prior.support, "upper_bound", math.inf))
