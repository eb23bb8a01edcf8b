"""Keeping every command's --out away from the paths that its other arguments name."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from frbjax.output import note_read, sparing_inputs


def sparing_its_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command whose flags have been expanded. Every `Path` but `out` counts as read."""

    @functools.wraps(command)
    def wrapped(**given: Any) -> None:
        with sparing_inputs(given.get("out")):
            for name, value in given.items():
                for each in value if isinstance(value, list | tuple) else [value]:
                    if name != "out" and isinstance(each, Path):
                        note_read(each)
            command(**given)

    return wrapped
