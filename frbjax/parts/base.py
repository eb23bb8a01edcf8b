"""What every part shares: it is a frozen dataclass, a pytree, and checked when it is built."""

import dataclasses
import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar, Self, TypeAlias, dataclass_transform

import jax
import numpy as np

from frbjax.errors import InputError, suggest
from frbjax.parts.priors import is_prior, support

Value: TypeAlias = Any
"""A parameter: a number, a JAX array or tracer, or a prior."""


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


def parameter(*, default: Value = None, within: Range = ANY, unit: str = "") -> Any:
    """A continuous parameter: a leaf of the pytree, which can be fixed, traced or given a prior."""
    return dataclasses.field(default=default, metadata={"within": within, "unit": unit})


def static(
    *,
    default: Any = None,
    choices: Sequence[str] = (),
    within: Range | None = None,
    init: bool = True,
) -> Any:
    """A setting that is no leaf. Changing it recompiles, so it must be hashable."""
    metadata = {"static": True, "choices": choices, "limits": within}
    return dataclasses.field(default=default, init=init, metadata=metadata)


def is_known(value: Value) -> bool:
    """Whether a parameter is one number that Python can read now: no tracer, batch or prior."""
    if value is None or is_prior(value) or isinstance(value, jax.core.Tracer):
        return False
    return np.ndim(value) == 0


def nominal(value: Value, fallback: float) -> float:
    """A parameter's value if it is known, for choosing array sizes."""
    return float(value) if is_known(value) else fallback


def typical(value: Value, fallback: float) -> float:
    """The same, or the middle of a bounded prior."""
    if is_prior(value) and math.isfinite(middle := sum(support(value)) / 2):
        return middle
    return nominal(value, fallback)


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Part:
    """A subclass becomes a frozen, keyword-only dataclass and a JAX pytree."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True)(cls)
        fields = dataclasses.fields(cls)
        settings = [f.name for f in fields if f.metadata.get("static")]
        children = [f.name for f in fields if not f.metadata.get("static")]

        def flatten(part: Part) -> tuple[list[Any], tuple[Any, ...]]:
            return [getattr(part, n) for n in children], tuple(getattr(part, n) for n in settings)

        def unflatten(fixed: tuple[Any, ...], leaves: Any) -> Part:
            # JAX rebuilds pytrees around placeholders, which must not meet the checks.
            part = object.__new__(cls)
            part.__dict__.update(zip(settings + children, (*fixed, *leaves), strict=True))
            return part

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if "within" in field.metadata and value is not None:
                self._set(field.name, _checked_parameter(field, value))
            elif field.metadata.get("static") and value is not None:
                self._set(field.name, _checked_setting(field, value))

    def _set(self, name: str, value: Any) -> None:
        """Set a field while the part is being built."""
        object.__setattr__(self, name, value)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)


def require(part: Part, *names: str) -> None:
    """Refuse a part that leaves unset a parameter which has no default."""
    if missing := [name for name in names if getattr(part, name) is None]:
        raise InputError(f"{' and '.join(missing)} must be given, as a number or a prior.")


def _checked_parameter(field: dataclasses.Field, value: Value) -> Value:
    name, within = field.name, field.metadata["within"]
    if isinstance(value, tuple | list) and field.type is not Value:
        return tuple(_checked_parameter(field, each) for each in value)
    if is_prior(value):
        low, high = support(value)
        if low < within.low or high > within.high:
            raise InputError(
                f"{name} must be {within}, but its prior runs from {low:g} to {high:g}. "
                "Narrow the prior, or truncate it."
            )
        return value
    if hasattr(value, "to_value"):
        try:
            value = value.to_value(field.metadata["unit"])
        except (TypeError, ValueError) as error:
            raise InputError(f"{name}: {error}. Give a plain number.") from None
    if isinstance(value, bool) or not (isinstance(value, int | float) or hasattr(value, "dtype")):
        raise InputError(f"{name} must be a number or a prior, not {value!r}.")
    if not is_known(value):
        return value
    if name.startswith("log10_") and abs(float(value)) > 100:
        raise InputError(f"{name} is a logarithm, so it cannot be {float(value):g}. Give log10.")
    if float(value) not in within:
        raise InputError(f"{name} must be {within}, not {float(value):g}.")
    return float(value)


def _checked_setting(field: dataclasses.Field, value: Any) -> Any:
    choices = field.metadata["choices"]
    if choices and value not in choices:
        raise InputError(f"{field.name} cannot be {value!r}. {suggest(str(value), choices)}")
    if field.type in (bool, bool | None) and not isinstance(value, bool):
        raise InputError(f"{field.name} must be true or false, not {value!r}.")
    if (limits := field.metadata["limits"]) is None:
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or float(value) not in limits:
        raise InputError(f"{field.name} must be a fixed number, {limits}, not {value!r}.")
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
