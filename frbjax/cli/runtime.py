"""How a command runs: its exit status, its default output, and JAX work that Ctrl-C can stop."""

import gc
import itertools
import threading
from collections.abc import Callable
from concurrent.futures import Future
from enum import IntEnum
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


class Status(IntEnum):
    """The exit statuses of every command."""

    SUCCESS = 0
    BAD_INPUT = 2
    FAILED_DIAGNOSTICS = 3
    INTERRUPTED = 130


def collect_garbage_seldom() -> None:
    """Imports and tracing make millions of lasting objects, which Python would keep going over."""
    gc.set_threshold(200_000, 20, 100)


def compute(work: Callable[[], T]) -> T:
    """Return `work()`, computed in float64 while this thread stays free to take Ctrl-C.

    Python handles a signal only between bytecodes of the main thread, so a compiled call made
    there would hold Ctrl-C back until it returned. An interrupted `work` is abandoned, not
    unwound: it must write no files but checkpoints.
    """
    outcome: Future[T] = Future()

    def worker() -> None:
        try:
            import jax

            from frbjax.numerics.device import explaining_out_of_memory

            jax.config.update("jax_enable_x64", True)
            with explaining_out_of_memory():
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=worker, daemon=True)
    thread.start()
    # An unbounded wait cannot be interrupted on Windows, nor when another thread gets the signal.
    while thread.is_alive():
        thread.join(0.1)
    return outcome.result()


def unused_name(stem: str, suffix: str = "") -> Path:
    """`stem`, or the first of stem-2, stem-3, ... that is not taken, with the suffix."""
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    paths = (Path(name + suffix) for name in names)
    return next(path for path in paths if not (path.exists() or path.is_symlink()))
