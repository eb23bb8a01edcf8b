"""A part as plain keys and values, which is how model files and catalogues hold it."""

import dataclasses
from typing import Any

from frbjax.errors import InputError
from frbjax.parts import kinds
from frbjax.parts.base import Part
from frbjax.parts.priors import Prior, is_prior, support


def part_to_table(part: Part) -> dict[str, Any]:
    """A part's kind and keys, without those that are unset. InputError if it has no file form."""
    kind, preset = kind_of(part)
    keys = [field.name for field in dataclasses.fields(part) if field.name not in preset]
    table = {key: _plain(getattr(part, key), key) for key in keys}
    table = {key: value for key, value in table.items() if value is not None}
    return table if kind == kinds.PLAIN else {"kind": kind} | table


def kind_of(part: Part) -> tuple[str, dict[str, Any]]:
    """The name under which a part is written, and the values that the name implies."""
    for name, (part_type, preset) in kinds.kinds_of(part._table).items():
        if preset and part_type is type(part) and preset.items() <= vars(part).items():
            return name, dict(preset)
    if part._kind is None:
        own = type(part).__name__
        raise InputError(
            f"A model file cannot hold {own}, which has no kind. To give it one, write "
            f'class {own}(..., kind="NAME").'
        )
    return part._kind, {}


def _plain(value: Any, key: str) -> Any:
    if isinstance(value, Part):
        return part_to_table(value)
    if isinstance(value, dict):
        return {name: _plain(item, key) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item, key) for item in value]
    if is_prior(value):
        return value if isinstance(value, Prior) else _from_distribution(value, key)
    if hasattr(value, "tolist"):
        return value.tolist()
    if not isinstance(value, str | int | float | None):
        raise InputError(f"A model file cannot hold {key}, which is a {type(value).__name__}.")
    return value


def _from_distribution(distribution: Any, key: str) -> Prior:
    name = type(distribution).__name__
    base = getattr(distribution, "base_dist", None)
    if name in ("Uniform", "LogUniform"):
        kind = "uniform" if name == "Uniform" else "log_uniform"
        return Prior(kind, (float(distribution.low), float(distribution.high)))
    if name == "Normal":
        return Prior("normal", (float(distribution.loc), float(distribution.scale)))
    if name.endswith("TruncatedDistribution") and base and type(base).__name__ == "Normal":
        return Prior(
            "truncated_normal", (float(base.loc), float(base.scale), *support(distribution))
        )
    raise InputError(f"A model file cannot hold the {name} prior of {key}.")
