"""The error that bad input raises, and help in wording it."""

import difflib
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """A catalogue, model or option that cannot be used. The message gives the remedy."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the known word nearest to `word`, or else lists them all."""
    known = list(known)
    nearest = difflib.get_close_matches(word, known, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(known)}."


def listing(items: Sequence[str], most: int = 8) -> str:
    """The first few items, separated by commas, and a count of the rest."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
