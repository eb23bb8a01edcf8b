"""A model's parameters by their public names: `alpha`, `host.sigma`, `surveys.deep.sefd`."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from frbjax.errors import InputError, suggest
from frbjax.numerics.tree import is_static
from frbjax.parts.base import Part
from frbjax.parts.fields import Value
from frbjax.parts.priors import is_prior

P = TypeVar("P", bound=Part)

_INHERITED = ("log10_l0", "log10_rate")


def parameters(part: Part) -> dict[str, Value]:
    """Every parameter that is set, fixed or free."""
    named = {name: value for name, value in _named(part, "").items() if value is not None}
    # The fields that every luminosity function inherits read best after its own.
    own = [name for name in named if "." not in name and name not in _INHERITED]
    first = [*own, *(name for name in _INHERITED if name in named)]
    return {name: named[name] for name in first} | named


def free_parameters(part: Part) -> dict[str, Any]:
    """The parameters that hold a prior."""
    return {name: value for name, value in parameters(part).items() if is_prior(value)}


def with_parameters(part: P, values: Mapping[str, Value]) -> P:
    """A copy with the named parameters set to numbers, tracers or priors."""
    known = _named(part, "")
    for name in values:
        if name not in known:
            raise InputError(f"The model has no parameter '{name}'. {suggest(name, known)}")
    return _replaced(part, "", values)


def _children(node: Any, prefix: str) -> dict[Any, tuple[str, Any]]:
    """The public name and value of everything directly under a part, a dict or a tuple."""
    if isinstance(node, dict):
        return {key: (f"{prefix}.{key}", value) for key, value in node.items()}
    if isinstance(node, tuple):
        return {index: (f"{prefix}_{index}", value) for index, value in enumerate(node)}
    children = {}
    for field in dataclasses.fields(node):
        if not is_static(field):
            name = f"{prefix}.{field.name}" if prefix else field.name
            bare = field.name == "luminosity"
            children[field.name] = ("" if bare else name, getattr(node, field.name))
    return children


def _named(node: Any, prefix: str) -> dict[str, Value]:
    if not isinstance(node, Part | dict | tuple):
        return {prefix: node}
    named: dict[str, Value] = {}
    for name, child in _children(node, prefix).values():
        named |= _named(child, name)
    return named


def _replaced(node: Any, prefix: str, values: Mapping[str, Value]) -> Any:
    if not isinstance(node, Part | dict | tuple):
        return values.get(prefix, node)
    if values.keys().isdisjoint(_named(node, prefix)):
        return node
    new = {
        key: _replaced(old, name, values) for key, (name, old) in _children(node, prefix).items()
    }
    if isinstance(node, Part):
        return node.replace(**new)
    return new if isinstance(node, dict) else tuple(new.values())
