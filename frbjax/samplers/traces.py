"""Traced likelihoods, kept between commands. JAX's own cache spares the compiling, not the tracing.

A file is named by all that a trace depends on: the arguments' settings and shapes, as for `jit`,
the platform, this package's files, its dependencies' versions and JAX's options. A user's code is
none of those, so nothing is kept by a process that runs any.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from frbjax.errors import InputError
from frbjax.output import atomic_file

_DEPENDENCIES = ("jax", "jaxlib", "numpy", "scipy", "numpyro", "astropy")
# Of JAX's limit on compiled code, the share that traces may take besides.
_SHARE = 0.25
_folder: Path | None = None


def keep_in(folder: Path | None) -> None:
    """Where traces are kept from now on. At first, nowhere."""
    global _folder
    _folder = folder


def lowered(function: Any, structure: Any, *arguments: Any) -> Any:
    """`function.lower(structure, *arguments)`, for a jitted function with a static `structure`."""
    import jax

    if _folder is None or not jax.config.values["jax_enable_compilation_cache"]:
        return function.lower(structure, *arguments)
    shapes = jax.tree.map(lambda leaf: repr(jax.typeof(leaf)), arguments)
    options = repr(sorted(jax.config.values.items()))
    key = pickle.dumps(
        (function.__name__, structure, shapes, options, _platform(), _installation())
    )
    path = _folder / f"trace-{hashlib.sha256(key).hexdigest()}"
    program, outputs = _read(path) or _traced(path, function, structure, arguments)
    call = jax.export.deserialize(program).call
    return jax.jit(lambda *given: jax.tree.unflatten(outputs, call(*given))).lower(*arguments)


def started(function: Any, structure: Any, *arguments: Any, is_small: bool) -> Callable:
    """Start compiling `function(structure, ...)`, and return it for arguments shaped like these.

    If all such work `is_small`, it is compiled in haste.
    """
    import jax

    from frbjax.numerics import device, meanwhile

    leaves, tree = jax.tree.flatten(arguments)
    shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in map(jax.typeof, leaves))
    settings = jax.config.values["jax_enable_x64"], device.current_device()
    future = _compiling(function, (structure, tree), shapes, is_small, settings)
    return lambda *given: meanwhile.result(future)(*jax.tree.leaves(given))


@functools.lru_cache(maxsize=32)
def _compiling(
    function: Any, structures: tuple[Any, Any], shapes: tuple[Any, ...], hasty: bool, _settings: Any
) -> Future:
    """Only plain arrays can be the arguments of a stored trace."""
    import jax

    from frbjax.numerics import device

    @functools.wraps(function)
    def flat(structures: tuple[Any, Any], *leaves: Any) -> Any:
        return function(structures[0], *jax.tree.unflatten(structures[1], leaves))

    program = lowered(jax.jit(flat, static_argnums=0), structures, *shapes)
    return device.compiling(program, device.HASTY if hasty else ())


def _traced(path: Path, function: Any, structure: Any, arguments: tuple) -> tuple[bytearray, Any]:
    """The program, which returns a flat list; and the pytree that this stands for."""
    import jax

    outputs = function.trace(structure, *arguments).out_tree
    flat = jax.jit(lambda *given: jax.tree.leaves(function(structure, *given)))
    trace = jax.export.export(flat, platforms=[_platform()])(*arguments).serialize(), outputs
    contents = pickle.dumps(trace)
    # A full disk only makes the next command slower.
    with contextlib.suppress(OSError, InputError), atomic_file(path, overwrite=True) as file:
        file.write_bytes(hashlib.sha256(contents).digest() + contents)
    if (limit := jax.config.values["jax_compilation_cache_max_size"]) >= 0:
        _evict(path.parent, _SHARE * limit)
    return trace


def _platform() -> str:
    """Such as "cpu" or "cuda". A trace runs on no other, and a home folder may serve both."""
    import jax

    from frbjax.numerics import device

    return (
        "cpu" if device.current_device().platform == "cpu" else jax.export.default_export_platform()
    )


def _evict(folder: Path, room: float) -> None:
    """Keep only the most recently used traces that fit. Other runs may be doing the same."""
    found = []
    for path in folder.glob("trace-" + "[0-9a-f]" * 64):
        with contextlib.suppress(OSError):
            status = path.stat()
            found.append((status.st_mtime_ns, status.st_size, path))
    for _, size, path in sorted(found, reverse=True):
        room -= size
        if room < 0:
            with contextlib.suppress(OSError):
                path.unlink()


def _read(path: Path) -> tuple[bytearray, Any] | None:
    """None if the file is absent or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    # It now counts as the most recently used.
    with contextlib.suppress(OSError):
        os.utime(path)
    checksum, contents = stored[:32], stored[32:]
    return pickle.loads(contents) if hashlib.sha256(contents).digest() == checksum else None


@functools.cache
def _installation() -> str:
    from importlib import metadata

    digest = hashlib.sha256(repr([sys.version, *map(metadata.version, _DEPENDENCIES)]).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*")):
        if path.is_file() and path.parent.name != "__pycache__":
            digest.update(path.read_bytes())
    return digest.hexdigest()
