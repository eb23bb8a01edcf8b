"""Where commands write."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from frbjax.cli import terminal
from frbjax.cli.rescue import save_or_rescue
from frbjax.cli.runtime import unused_name
from frbjax.output import atomic_file, check_output, check_output_file, to_json


def new_folder(path: Path | None, command: str, *, overwrite: bool) -> Path:
    """Where a command will save, checked before any work."""
    path = path or unused_name(f"frbjax-{command}")
    check_output(path, overwrite)
    return path


def check_json_file(path: Path | None, *, overwrite: bool) -> None:
    """Refuse, before any work, a file that `write_json` could not write."""
    if path is not None:
        check_output_file(path, overwrite)


def write_json(document: Mapping[str, Any], path: Path | None, *, overwrite: bool) -> None:
    """If there is a `path`, write the document whole or not at all, and say where."""
    if path is None:
        return

    def write(place: Path, overwrite: bool) -> None:
        with atomic_file(place, overwrite=overwrite) as temporary:
            temporary.write_text(to_json(document) + "\n", encoding="utf-8")

    save_or_rescue(write, path, overwrite)
    terminal.note(f"Saved to {path}")
