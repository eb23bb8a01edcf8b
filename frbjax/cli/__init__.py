"""The `frbjax` command: parse, call, print.

Modules of this package import JAX, and whatever needs it, only inside functions, so that
`--help` and a mistyped flag answer at once.
"""

from frbjax.cli.app import main

__all__ = ["main"]
