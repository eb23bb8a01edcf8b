"""The JSON that commands print and write."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from frbjax.cli import terminal
from frbjax.output import atomic_file, check_output_file


def to_json(document: Mapping[str, Any]) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_finite(document), indent=2, allow_nan=False)


def check_json_file(path: Path | None, *, overwrite: bool) -> None:
    """Refuse, before any work, a file that `write_json` could not write."""
    if path is not None:
        check_output_file(path, overwrite)


def write_json(document: Mapping[str, Any], path: Path | None, *, overwrite: bool) -> None:
    """If there is a `path`, write the document whole or not at all, and say where."""
    if path is None:
        return
    with atomic_file(path, overwrite=overwrite) as temporary:
        temporary.write_text(to_json(document) + "\n", encoding="utf-8")
    terminal.note(f"Saved to {path}")


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
