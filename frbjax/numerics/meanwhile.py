"""Importing what a command will need later, in the time that it waits for XLA.

The waiting thread does it, so no two threads import at once.
"""

import contextlib
import importlib
from collections.abc import Iterator
from concurrent.futures import Future
from contextvars import ContextVar
from typing import Any, TypeVar

import jax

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


def call(jitted: Any, *arguments: Any, is_small: bool = False) -> Any:
    """Call a jitted function that runs seldom. If its work `is_small`, it is compiled in haste."""
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)):
        return jitted(*arguments)
    with jax.core.eval_context():
        compiling = device.compiling(
            jitted.lower(*arguments), device.HASTY if is_small else device.BRISK
        )
        return result(compiling)(*arguments)
