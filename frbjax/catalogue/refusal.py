"""Refusing bursts by name."""

import json

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError, listing

# More than a screenful of lines to paste helps nobody.
_MOST_SURVEYS_SHOWN = 12
_MEANINGS = {
    "fluence_threshold": "Jy ms, for a 1 ms burst",
    "snr_threshold": "the S/N at that threshold",
    "frequency": "MHz",
}


class UnusableBursts(InputError):
    """Some bursts cannot be used. The first is located, and the rest are named.

    Attributes:
        counted: Whether they are detections that a rate must count, even if they are skipped.
    """

    def __init__(
        self,
        bursts: Catalogue,
        bad: np.ndarray,
        column: str,
        problem: str,
        remedy: str,
        counted: bool = True,
    ) -> None:
        self.bad, self.column, self.problem, self.counted = bad, column, problem, counted
        first, *rest = np.flatnonzero(bad).tolist()
        others = f" So too: {listing(bursts['name'][rest].tolist())}." if rest else ""
        self._fault, self._remedy = f"{bursts.where(first, column)}: {problem}.{others}", remedy
        super().__init__()
        self.tell_of([], can_skip=not bad.all())

    def tell_of(self, later: list["UnusableBursts"], *, can_skip: bool) -> None:
        """Add the faults that other bursts have, so that one error tells of them all."""
        counts = [f"{each.bad.sum()} since {each.problem}" for each in later]
        also = f" Other bursts cannot be used either: {'; '.join(counts)}." if later else ""
        skip = " --skip-unusable sets such rows aside." if can_skip else ""
        self.args = (f"{self._fault}{also}{skip} {self._remedy}",)


def refuse(
    bursts: Catalogue,
    bad: np.ndarray,
    column: str,
    problem: str,
    remedy: str,
    *,
    counted: bool = True,
) -> None:
    """Raise if any burst is `bad`."""
    if bad.any():
        raise UnusableBursts(bursts, bad, column, problem, remedy, counted)


def require_positive(bursts: Catalogue, column: str, needed: np.ndarray | bool = True) -> None:
    """Raise unless each burst that needs it has a positive number in a column."""
    values = bursts.column(column)
    remedy = f"Give it, or name its column with --column {column}=HEADING."
    if column == "dm_extragalactic":
        remedy = (
            "Give dm with a position or dm_galactic, and read it with read_catalogue or a command."
        )
    refuse(bursts, needed & np.isnan(values), column, f"the model needs its {column}", remedy)
    unusable = needed & ~(np.isfinite(values) & (values > 0))
    refuse(bursts, unusable, column, f"{column} is not a positive number", "Correct it.")


def refuse_surveys(bursts: Catalogue, bad: np.ndarray, key: str, *others: str) -> None:
    """Raise if any burst's survey lacks a key. Show the lines that would give it, and `others`."""
    if not bad.any():
        return
    keys = "\n".join(f"{each} = ...  # {_MEANINGS[each]}" for each in (key, *others))
    names = np.unique(bursts.column("survey")[bad]).tolist()
    if "" in names:
        remedy = f"Add a 'survey' or '{key}' column, or give one with --assume survey=NAME."
        nameless = bad & (bursts.column("survey") == "")
        refuse(bursts, nameless, "survey", f"it has no survey, and so no {key}", remedy)
    lines = [
        f"[surveys.{json.dumps(name, ensure_ascii=False)}]\n{keys}"
        for name in names[:_MOST_SURVEYS_SHOWN]
    ]
    remedy = (
        "frbjax does not guess a survey. Add these lines to a model file, and give it with "
        "--config:\n\n" + "\n\n".join(lines) + f'\n\nOr write like = "NAME" there, to copy one of: '
        f"{', '.join(bursts.known_surveys)}."
    )
    refuse(bursts, bad, "survey", f"the {key} of its survey is not known", remedy)
