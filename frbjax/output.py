"""Writing files and folders whole or not at all."""

import json
import math
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from frbjax.errors import InputError, listing
from frbjax.version import __version__

# The key of summary.json that lists the files which frbjax wrote into its folder.
FILES_KEY = "files"


def check_output(path: str | Path, overwrite: bool = False) -> None:
    """Raise InputError unless a new folder could be written at `path`.

    `overwrite` only ever allows a folder that holds a saved result and nothing else.
    """
    path = Path(path)
    with _reported(path):
        if path.exists() and not (path.is_dir() and not any(path.iterdir())):
            _check_overwrite(path, overwrite)
            _check_holds_only_a_result(path)
        if Path.cwd().is_relative_to(path.resolve()):
            raise InputError(f"'{path}' is the working folder. Name a new folder inside it.")
        _check_writable(path)


def check_output_file(path: str | Path, overwrite: bool = False) -> None:
    """Raise InputError unless a new file could be written at `path`."""
    path = Path(path)
    with _reported(path):
        if path.exists():
            if not path.is_file():
                raise InputError(f"'{path}' exists and is not a file. Choose another name.")
            _check_overwrite(path, overwrite)
        _check_writable(path)


@contextmanager
def atomic_folder(path: str | Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield an empty folder, which becomes `path` only if the block ends without an error."""
    check_output(path, overwrite)
    target = Path(path).resolve()
    with _reported(Path(path)), _staging(target) as staging:
        new, old = staging / "new", staging / "old"
        new.mkdir()
        yield new
        # Another run may have taken the name in the meantime.
        check_output(path, overwrite)
        try:
            if target.exists():
                target.rename(old)
            new.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)


@contextmanager
def atomic_file(path: str | Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield a file name, which becomes `path` only if the block ends without an error."""
    check_output_file(path, overwrite)
    target = Path(path).resolve()
    with _reported(Path(path)), _staging(target) as staging:
        yield staging / target.name
        check_output_file(path, overwrite)
        (staging / target.name).replace(target)


def to_json(document: Mapping[str, Any]) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(strict(document), indent=2, allow_nan=False)


def strict(value: Any) -> Any:
    """`value` in plain Python types, with None for any number that is not finite."""
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_study(
    path: str | Path, summary: Mapping[str, Any], files: Mapping[str, Any], overwrite: bool = False
) -> None:
    """Write a folder of texts and Matplotlib figures, by file name, with their summary.json."""
    with atomic_folder(path, overwrite) as folder:
        for name, contents in files.items():
            if isinstance(contents, str):
                (folder / name).write_text(contents, encoding="utf-8")
            else:
                contents.savefig(folder / name, dpi=150)
        listed = {"versions": {"frbjax": __version__}, FILES_KEY: sorted([*files, "summary.json"])}
        text = to_json({"format": 1, **summary, **listed})
        (folder / "summary.json").write_text(text + "\n", encoding="utf-8")


@contextmanager
def _staging(target: Path) -> Iterator[Path]:
    """A scratch folder beside `target`, since a rename is atomic only within one file system."""
    target.parent.mkdir(parents=True, exist_ok=True)
    staging = target.parent / f".frbjax-{uuid.uuid4().hex}"
    try:
        staging.mkdir()
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot write '{path}': {reason}. Choose another place.") from error


def _check_overwrite(path: Path, overwrite: bool) -> None:
    if not overwrite:
        raise InputError(
            f"'{path}' already exists. Choose another name, or replace it with --overwrite "
            "(in Python, overwrite=True)."
        )


def _check_holds_only_a_result(path: Path) -> None:
    try:
        summary = json.loads((path / "summary.json").read_text(encoding="utf-8"))
        written = set(summary[FILES_KEY]) if "frbjax" in summary["versions"] else set()
    except (OSError, ValueError, KeyError, TypeError):
        written = set()
    if not written:
        raise InputError(
            f"'{path}' is not a result that frbjax wrote, so it is not replaced. "
            "Choose another name."
        )
    others = sorted({entry.name for entry in path.iterdir()} - written - {".DS_Store"})
    if others:
        raise InputError(
            f"'{path}' holds files that frbjax did not write ({listing(others)}), so it is not "
            "replaced. Move them, or choose another name."
        )


def _check_writable(path: Path) -> None:
    parent = next(folder for folder in path.resolve().parents if folder.exists())
    # Permission bits don't tell of read-only or virtual file systems: only trying does.
    probe = parent / f".frbjax-{os.getpid()}-{uuid.uuid4().hex}"
    probe.mkdir()
    probe.rmdir()
