"""`--plugin`: importing the files that hold a user's own parts. Nothing else ever imports one."""

import contextlib
import functools
import inspect
import sys
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.errors import InputError
from frbjax.output import note_read
from frbjax.samplers import traces

_Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE.py",
        help="Run this Python file first, for the parts that it defines. Repeatable.",
        rich_help_panel="Model",
    ),
]


def accepting_plugins(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command whose flags have been expanded, so that it takes `--plugin` too."""

    @functools.wraps(command)
    def wrapped(*, plugins: list[Path] | None, **given: Any) -> None:
        for path in dict.fromkeys(plugins or ()):
            import_plugin(path)
        command(**given)

    flag = inspect.Parameter(
        "plugins", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_Plugins
    )
    flags = [*inspect.signature(command).parameters.values(), flag]
    wrapped.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {each.name: each.annotation for each in flags}
    return wrapped


def import_plugin(path: Path) -> None:
    """Run a file as a module. Like a script, it can import the files beside it."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"The plugin {path} cannot be read: {error.strerror}. Check the path."
        ) from None
    import jax

    traces.keep_in(None)
    # First, so that any array that the file makes has the commands' precision.
    jax.config.update("jax_enable_x64", True)
    module = types.ModuleType(f"frbjax_plugin_{path.stem}")
    module.__file__ = str(path)
    # Dataclasses look their module up by name.
    sys.modules[module.__name__] = module
    folder, earlier = path.resolve().parent, set(sys.modules)
    sys.path.append(str(folder))
    try:
        # What a plugin prints must not spoil a command's JSON.
        with contextlib.redirect_stdout(sys.stderr):
            exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            x.lineno for x in traceback.extract_tb(error.__traceback__) if x.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        reason = str(getattr(error, "msg", error)).rstrip(".")
        reason = reason if isinstance(error, InputError) else f"{type(error).__name__}: {reason}"
        raise InputError(
            f"The plugin {path} fails{f' at line {line}' * bool(line)}: {reason}."
        ) from None
    for name in sys.modules.keys() - earlier:
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
        if isinstance(file, str) and Path(file).is_relative_to(folder):
            note_read(file)
