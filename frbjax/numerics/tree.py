"""Frozen dataclasses that are JAX pytrees."""

import copy
import dataclasses
from typing import Any, ClassVar, Self, dataclass_transform

import jax

_PINNED = "_pinned"


def static(*, default: Any = None, **metadata: Any) -> Any:
    """A field that is no leaf. Changing it recompiles, so it must be hashable."""
    return dataclasses.field(default=default, metadata={"static": True, **metadata})


def is_static(field: dataclasses.Field) -> bool:
    """Whether a field is no leaf. Text and truth values never are: neither can be traced."""
    return bool(field.metadata.get("static")) or field.type in (str, bool, "str", "bool")


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Tree:
    """A subclass becomes a frozen, keyword-only dataclass and a JAX pytree."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True)(cls)
        names = [field.name for field in dataclasses.fields(cls)]
        settings = {field.name for field in dataclasses.fields(cls) if is_static(field)}

        def flatten(tree: Tree) -> tuple[list[Any], tuple[Any, ...]]:
            pinned = getattr(tree, _PINNED, ())
            fixed = tuple((n, getattr(tree, n)) for n in names if n in settings or n in pinned)
            leaves = [getattr(tree, n) for n in names if n not in settings and n not in pinned]
            return leaves, (*fixed, (_PINNED, pinned)) if pinned else fixed

        def unflatten(fixed: tuple[Any, ...], leaves: Any) -> Tree:
            # JAX rebuilds pytrees around placeholders, which must not meet a subclass's checks.
            tree, values = object.__new__(cls), dict(fixed)
            vars(tree).update(zip([n for n in names if n not in values], leaves, strict=True))
            vars(tree).update(values)
            return tree

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def _pinning(self, names: tuple[str, ...]) -> Self:
        """A copy in which these fields are no leaves, so that compiled code knows their values."""
        tree = copy.copy(self)
        vars(tree)[_PINNED] = names
        return tree
