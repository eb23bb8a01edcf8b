"""A part's fields: how they are declared, and which values they may hold."""

import dataclasses
import math
from numbers import Real
from typing import Any, TypeAlias

import jax
import numpy as np

from frbjax.errors import InputError, suggest
from frbjax.numerics.tree import Tree, is_static
from frbjax.parts.priors import is_prior, likely_range, support

Value: TypeAlias = Any
"""A parameter: a number, a JAX array or tracer, or a prior."""

# No logarithm in this field comes near it, and any luminosity or rate given by mistake exceeds it.
_GREATEST_LOG10 = 100


class Drawn(float):
    """A value from a prior or a posterior. However large, it is no slip of a number for its log."""


@dataclasses.dataclass(frozen=True)
class Range:
    """The values that a parameter may take."""

    low: float = -math.inf
    high: float = math.inf
    includes_low: bool = False

    def __contains__(self, value: float) -> bool:
        above = value >= self.low if self.includes_low else value > self.low
        return math.isfinite(value) and above and value <= self.high

    def __str__(self) -> str:
        low = f"at least {self.low:g}" if self.includes_low else f"above {self.low:g}"
        limits = [low] * (self.low > -math.inf)
        limits += [f"at most {self.high:g}"] * (self.high < math.inf)
        return " and ".join(limits) or "finite"


ANY = Range()
POSITIVE = Range(0)
NOT_NEGATIVE = Range(0, includes_low=True)
FRACTION = Range(0, 1)


def parameter(
    *, default: Value = None, within: Range | tuple[float, float] = ANY, unit: str = ""
) -> Any:
    """Declare a part's parameter, which can then be fixed, traced or given a prior.

    Args:
        default: Its value or prior when none is given.
        within: Its least and greatest value, as in `(0, math.inf)`. Others are refused.
        unit: An Astropy unit, to which a `Quantity` is converted.
    """
    if not isinstance(within, Range):
        if np.shape(within) != (2,) or not within[0] < within[1]:
            raise InputError(f"within must be a pair (low, high), not {within!r}.")
        within = Range(*within, includes_low=True)
    return dataclasses.field(default=default, metadata={"within": within, "unit": unit})


def optional_effect(*, default: float, within: Range = ANY, unit: str = "") -> Any:
    """A parameter whose physics is left out of compiled code when it is fixed at zero."""
    metadata = {"within": within, "unit": unit, "off_at_zero": True}
    return dataclasses.field(default=default, metadata=metadata)


def is_known(value: Value) -> bool:
    """Whether a parameter is one number that Python can read now: no tracer, batch or prior."""
    if value is None or is_prior(value) or isinstance(value, jax.core.Tracer):
        return False
    return np.ndim(value) == 0


def known_or(value: Value, fallback: float) -> float:
    """A parameter's value if it is known."""
    return float(value) if is_known(value) else fallback


def is_off(value: Value) -> bool:
    """Whether an `optional_effect` is known to be zero."""
    return known_or(value, 1.0) == 0


def possible_range(part: Tree, name: str) -> tuple[float, float]:
    """The values for which a plan must serve: a fixed one, a prior's, or for a tracer all."""
    value = getattr(part, name)
    if is_prior(value):
        return likely_range(value)
    within = part.__dataclass_fields__[name].metadata.get("within", ANY)
    return known_or(value, within.low), known_or(value, within.high)


def in_unit(value: Any, unit: str, name: str) -> Any:
    """An Astropy `Quantity` as a plain number in `unit`. Any other value comes back as it is."""
    if not hasattr(value, "to_value"):
        return value
    try:
        return value.to_value(unit)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {error}. Give a plain number.") from None


def checked(field: dataclasses.Field, value: Any) -> Any:
    """A field's value in its plain form, or InputError."""
    if is_static(field):
        return _checked_setting(field, value)
    if "within" in field.metadata:
        return _checked_parameter(field, value)
    if isinstance(value, tuple | list):
        return tuple(checked(field, each) for each in value)
    if isinstance(value, str):
        raise InputError(f"{field.name} must be a number or a prior, not {value!r}.")
    return float(value) if isinstance(value, Real) else value


def _checked_parameter(field: dataclasses.Field, value: Value) -> Value:
    name, within = field.name, field.metadata["within"]
    if isinstance(value, tuple | list) and field.type not in (Value, float, "float"):
        return tuple(_checked_parameter(field, each) for each in value)
    if is_prior(value):
        low, high = support(value)
        if low < within.low or high > within.high:
            raise InputError(
                f"{name} must be {within}, but its prior runs from {low:g} to {high:g}. "
                "Narrow the prior, or truncate it."
            )
        return value
    value = in_unit(value, field.metadata["unit"], name)
    if isinstance(value, bool) or not (isinstance(value, int | float) or hasattr(value, "dtype")):
        raise InputError(f"{name} must be a number or a prior, not {value!r}.")
    if not is_known(value):
        return value
    huge = name.startswith("log10_") and abs(float(value)) > _GREATEST_LOG10
    if huge and not isinstance(value, Drawn):
        raise InputError(f"{name} is a logarithm, so it cannot be {float(value):g}. Give log10.")
    if float(value) not in within:
        raise InputError(f"{name} must be {within}, not {float(value):g}.")
    return value if huge else float(value)


def _checked_setting(field: dataclasses.Field, value: Any) -> Any:
    choices = field.metadata.get("choices")
    if choices and value not in choices:
        raise InputError(f"{field.name} cannot be {value!r}. {suggest(str(value), choices)}")
    if field.type in (bool, bool | None, "bool") and not isinstance(value, bool):
        raise InputError(f"{field.name} must be true or false, not {value!r}.")
    if (within := field.metadata.get("within")) is None:
        return value
    value = in_unit(value, field.metadata.get("unit", ""), field.name)
    if isinstance(value, bool) or not isinstance(value, Real) or float(value) not in within:
        raise InputError(f"{field.name} must be a fixed number, {within}, not {value!r}.")
    return float(value)


def numbers(name: str, values: Any, within: Range = ANY) -> tuple[float, ...]:
    """A setting that is a list of numbers, as a tuple."""
    try:
        if isinstance(values, str):
            raise TypeError
        result = tuple(float(value) for value in values)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers, not {values!r}.") from None
    if not result or not all(value in within for value in result):
        raise InputError(f"{name} must hold one number or more, each {within}.")
    return result
