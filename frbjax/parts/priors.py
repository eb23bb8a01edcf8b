"""Priors as plain data, so that a model can name them without importing NumPyro."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np

from frbjax.errors import InputError, suggest

ARGUMENTS = {
    "uniform": ("low", "high"),
    "log_uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "truncated_normal": ("mean", "sd", "low", "high"),
}
# In standard deviations: the prior density there is e⁻¹⁸ of its peak.
_NORMAL_REACH = 6.0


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
        low = float(getattr(prior.support, "lower_bound", -math.inf))
        high = float(getattr(prior.support, "upper_bound", math.inf))
        if not getattr(prior, "transforms", None) or math.isfinite(high - low):
            return low, high
        # NumPyro reports the last transform's whole range, though the base may fill only a part.
        ends = np.array(support(prior.base_dist))
        for transform in prior.transforms:
            ends = np.asarray(transform(ends))
        return float(np.fmax(low, ends.min())), float(np.fmin(high, ends.max()))


def likely_range(prior: Any) -> tuple[float, float]:
    """Its support, without the far tails of a normal, in which no posterior will lie."""
    low, high = support(prior)
    if isinstance(prior, Prior):
        normal = prior.arguments[:2] if prior.kind.endswith("normal") else None
    else:
        base = getattr(prior, "base_dist", prior) if "Truncated" in type(prior).__name__ else prior
        normal = (float(base.loc), float(base.scale)) if type(base).__name__ == "Normal" else None
    if normal is None:
        return low, high
    centre, reach = min(max(normal[0], low), high), _NORMAL_REACH * normal[1]
    return max(low, centre - reach), min(high, centre + reach)
