"""The folder in which traced and compiled code is kept between commands."""

import contextlib
import os
import warnings
from pathlib import Path

from frbjax.errors import InputError
from frbjax.samplers import traces

_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_LIMIT = "JAX_COMPILATION_CACHE_MAX_SIZE"
# Room for a hundred or so different fits. JAX goes over every entry whenever it adds one, so a far
# larger cache would slow a first run.
_MOST_BYTES = 200_000_000


def use_compilation_cache() -> None:
    """Keep traced and compiled code between runs, unless the user has chosen otherwise through JAX.

    The cache is trimmed, so it is always a folder of our own, `frbjax`: inside the user's
    `JAX_COMPILATION_CACHE_DIR`, which other programs may share, or else inside `~/.cache`.
    JAX reads these variables when it is imported, so this must come first.
    """
    if "://" in os.environ.get(_FOLDER, ""):
        # A cache on a server is JAX's alone to manage.
        return
    os.environ[_LIMIT] = str(limit := _limit())
    try:
        shared = os.environ.get(_FOLDER) or os.environ.get("XDG_CACHE_HOME")
        folder = Path(shared or Path.home() / ".cache") / "frbjax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        # Or JAX would hold the user's own folder to our limit.
        os.environ[_LIMIT] = "-1"
        return
    os.environ[_FOLDER] = str(folder)
    if not os.access(folder, os.W_OK):
        # Under a limit, JAX cannot even read without writing.
        os.environ[_LIMIT] = "-1"
        return
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    traces.keep_in(folder)
    if limit >= 0:
        _date_entries(folder)
    # A full disk, or a lock that other runs hold for long, only makes the next command slower.
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache|Cache value for")


def _limit() -> int:
    given = os.environ.get(_LIMIT) or str(_MOST_BYTES)
    with contextlib.suppress(ValueError):
        if int(given) >= -1:
            return int(given)
    raise InputError(f"{_LIMIT} is '{given}'. Give a whole number of bytes, or -1 for no limit.")


def _date_entries(folder: Path) -> None:
    """Give a time of last use to each entry that was made with no limit, or by a killed run.

    JAX would otherwise fail on that entry whenever it tried to add another.
    """
    with contextlib.suppress(OSError):
        names = {path.name for path in folder.iterdir()}
        for name in names:
            dated = name.removesuffix("-cache") + "-atime"
            if name.endswith("-cache") and dated not in names:
                # Another run may evict it meanwhile.
                with contextlib.suppress(OSError):
                    made = (folder / name).stat().st_mtime_ns
                    (folder / dated).write_bytes(max(made, 0).to_bytes(8, "little"))
