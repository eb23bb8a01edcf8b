"""The registry of kinds: which class a model file's `kind` means, in each of its tables."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from frbjax.errors import InputError, suggest

PLAIN = ""
"""The kind of a class that a table means when it names none, such as `Cosmology` itself."""


class Kind(NamedTuple):
    """A class, and the values that this name gives to some of its fields."""

    part_type: Any
    preset: Mapping[str, Any]


class UnknownKind(InputError):
    """A model file names a kind that no imported class has."""


_KINDS: dict[str, dict[str, Kind]] = defaultdict(dict)


def register(
    table: str, kind: str, part_type: type, preset: Mapping[str, Any] | None = None
) -> None:
    """Give a class a name. Only its namesake, as in a notebook's rerun, can retake it."""
    if not isinstance(kind, str):
        raise InputError(f"The kind of {part_type.__name__} must be text, not {kind!r}.")
    if kind in _KINDS[table]:
        holder = _KINDS[table][kind].part_type
        if is_built_in(holder) or holder.__name__ != part_type.__name__:
            raise InputError(
                f'The {table} kind "{kind}" is that of {holder.__name__}. Give '
                f"{part_type.__name__} another."
            )
    _KINDS[table][kind] = Kind(part_type, preset or {})


def is_built_in(part_type: type) -> bool:
    """Whether a class is frbjax's own."""
    return part_type.__module__.startswith("frbjax.")


def kinds_of(table: str) -> Mapping[str, Kind]:
    """Every kind that a table can name."""
    return _KINDS[table]


def look_up(table: str, kind: Any, place: str) -> Kind:
    """The kind that a model file names at `place`."""
    if isinstance(kind, str) and kind in _KINDS[table]:
        return _KINDS[table][kind]
    named = [name for name in _KINDS[table] if name != PLAIN]
    raise UnknownKind(
        f"[{place}] has no kind {kind!r}. {suggest(str(kind), named) + ' ' if named else ''}For a "
        "part of your own, give its file with --plugin, or in Python import its class first."
    )
