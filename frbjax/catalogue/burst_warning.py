"""A warning about particular bursts, which follows them through every cut."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from frbjax.errors import listing

# A longer list would make a saved catalogue's header slow to read, and is saved as text alone.
_MOST_SAVED = 1000


@dataclasses.dataclass(frozen=True, eq=False)
class BurstWarning:
    """Text around a list of bursts, or of pairs of them.

    Attributes:
        bursts: Their indices, with a row for each item of the list.
        details: For each item, what stands before and after its name. By default, nothing.
        column: The column that it is about, if it is about one.
        most: How many items are named.
        sizes: A number for each item. The greatest takes the place of "{size}" in `before`.
    """

    before: str
    bursts: np.ndarray
    after: str = "."
    details: np.ndarray | None = None
    column: str = ""
    most: int = 8
    sizes: np.ndarray | None = None

    def among(self, kept: np.ndarray, start: int = 0) -> Self:
        """The same for the `kept` bursts alone, which are numbered from `start`."""
        stays = kept[self.bursts].all(axis=1)
        return dataclasses.replace(
            self,
            bursts=(np.cumsum(kept) - 1 + start)[self.bursts[stays]],
            details=None if self.details is None else self.details[stays],
            sizes=None if self.sizes is None else self.sizes[stays],
        )

    def text(self, names: np.ndarray) -> str:
        """The warning in words, or "" if none of its bursts is left."""
        items = [" and ".join(each) for each in names[self.bursts[: self.most]].tolist()]
        if self.details is not None:
            items = [f"{a}{name}{b}" for name, (a, b) in zip(items, self.details, strict=False)]
        rest = len(self.bursts) - len(items)
        more = f" and {rest} more" if rest else ""
        size = "" if self.sizes is None else f"{self.sizes.max(initial=0):.4g}"
        return (
            f"{self.before.replace('{size}', size)}{', '.join(items)}{more}{self.after}"
            if items
            else ""
        )


AnyWarning = str | BurstWarning


def about(before: str, chosen: np.ndarray, after: str = ".") -> BurstWarning:
    """A warning that names the bursts where `chosen` is true."""
    return BurstWarning(before, np.flatnonzero(chosen)[:, None], after)


def among(warnings: Sequence[AnyWarning], kept: np.ndarray, start: int = 0) -> list[AnyWarning]:
    """Some warnings, for the `kept` bursts alone."""
    return [each if isinstance(each, str) else each.among(kept, start) for each in warnings]


def merged(by_file: Sequence[tuple[str, Sequence[AnyWarning]]]) -> list[AnyWarning]:
    """The warnings of several files. Those that differ only in their file's name become one."""
    groups: dict[Any, list[tuple[str, Any]]] = {}
    for file, warnings in by_file:
        for each in warnings:
            start = each if isinstance(each, str) else each.before
            if start.startswith(f"{file}: ") and (isinstance(each, str) or len(each.bursts)):
                key = start.removeprefix(file), getattr(each, "column", None)
                groups.setdefault(key, []).append((file, each))
            else:
                # It has nothing to merge, so it gets a key that no other warning can have.
                groups[len(groups)] = [(file, each)]
    return [group[0][1] if len(group) == 1 else _as_one(group) for group in groups.values()]


def _as_one(group: list[tuple[str, Any]]) -> AnyWarning:
    """One warning that names all the files and bursts of these pairs of a file and its warning."""
    file, first = group[0]
    files = listing(list(dict.fromkeys(name for name, _ in group)))
    if isinstance(first, str):
        return files + first.removeprefix(file)
    lists: dict[str, Any] = {
        key: np.concatenate([getattr(each, key) for _, each in group])
        for key in ("bursts", "details", "sizes")
        if getattr(first, key) is not None
    }
    return dataclasses.replace(first, before=files + first.before.removeprefix(file), **lists)


def in_words(warnings: Sequence[AnyWarning], names: np.ndarray) -> list[str]:
    """The texts of those warnings that still hold."""
    return list(filter(None, (x if isinstance(x, str) else x.text(names) for x in warnings)))


def to_records(warnings: Sequence[AnyWarning], names: np.ndarray) -> list[dict[str, Any]]:
    """Plain data, with names in place of indices, since a saved file's rows may be edited."""
    return [
        {key: np.asarray(value).tolist() for key, value in vars(each).items() if value is not None}
        | {"text": each.text(names), "bursts": names[each.bursts].tolist()}
        for each in warnings
        if not isinstance(each, str) and 0 < len(each.bursts) <= _MOST_SAVED
    ]


def from_records(texts: Sequence[str], records: Any, names: np.ndarray) -> list[AnyWarning]:
    """Saved warnings, tied to their bursts again. One whose record is damaged stays as text."""
    index = {name: i for i, name in enumerate(names.tolist())} if records else {}
    try:
        tied = {record["text"]: _from_record(record, index) for record in records or ()}
        return [tied.get(text, text) for text in texts]
    except (KeyError, TypeError, ValueError, OverflowError):
        return list(texts)


def _from_record(record: Mapping[str, Any], index: Mapping[str, int]) -> BurstWarning:
    bursts = np.array([[index.get(name, -1) for name in item] for item in record["bursts"]], int)
    present, details, sizes = (bursts >= 0).all(axis=1), record.get("details"), record.get("sizes")
    if details is not None:
        details = np.array(details, str).reshape(len(bursts), 2)[present]
    if sizes is not None:
        sizes = np.array(sizes, float).reshape(len(bursts))[present]
    before, after, column = (str(record[key]) for key in ("before", "after", "column"))
    most = max(int(record["most"]), 1)
    return BurstWarning(before, bursts[present], after, details, column, most, sizes)
