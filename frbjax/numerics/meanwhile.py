"""Importing what a command will need later, in the time that it waits for XLA.

The waiting thread does it, so no two threads import at once.
"""

import contextlib
import importlib
from collections.abc import Iterator
from concurrent.futures import Future
from contextvars import ContextVar
from typing import Any, TypeVar

from frbjax.numerics import device

T = TypeVar("T")

_modules: ContextVar[tuple[str, ...]] = ContextVar("modules", default=())


@contextlib.contextmanager
def importing(*modules: str) -> Iterator[None]:
    """Within this, waits are spent on these modules. Any that are left over are not imported."""
    token = _modules.set(modules)
    try:
        yield
    finally:
        _modules.reset(token)


def result(future: Future[T]) -> T:
    """Wait for work that leaves Python free."""
    while (modules := _modules.get()) and not future.done():
        _modules.set(modules[1:])
        importlib.import_module(modules[0])
    return future.result()


def call(jitted: Any, *arguments: Any, **keywords: Any) -> Any:
    """Call a jitted function, which first compiles in another thread if there is work for this."""
    if _modules.get():
        result(device.compiling(jitted.lower(*arguments, **keywords)))
    return jitted(*arguments, **keywords)
