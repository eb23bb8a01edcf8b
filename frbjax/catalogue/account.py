"""Where each burst came from, and what became of the other rows."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from frbjax.errors import listing

# Reasons for setting a burst aside that depend on the model.
UNDER_GALACTIC_DM = "the DM does not exceed the Galactic DM"
NO_REDSHIFT = 'it has no redshift, which observable = "none" needs'


class Source(NamedTuple):
    """A file that was read.

    Attributes:
        headings: Its own names for our columns.
        placeholders: The rows in which a number such as −1 stood for a missing value.
        other_names: The bursts' names, by a further name that it gives them.
    """

    file: str
    format: str
    rows: int
    headings: Mapping[str, str]
    placeholders: tuple[int, ...] = ()
    other_names: Mapping[str, str] = {}


class SetAside(NamedTuple):
    """A row that is not used. Rows count from 1, under the header, without empty lines."""

    file: str
    row: int
    name: str
    column: str
    reason: str


@dataclasses.dataclass(frozen=True, eq=False)
class Account:
    """For each kept burst, the index of its source and its row there; and all else on record."""

    sources: tuple[Source, ...]
    source: np.ndarray
    row: np.ndarray
    set_aside: tuple[SetAside, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: Source) -> "Account":
        """Every row of one source."""
        return cls((source,), np.zeros(source.rows, int), np.arange(1, source.rows + 1))

    @classmethod
    def joined(cls, accounts: Sequence["Account"]) -> "Account":
        """The accounts of several files, each of one source, in turn."""
        return cls(
            tuple(each.sources[0] for each in accounts),
            np.concatenate([each.source + i for i, each in enumerate(accounts)]),
            np.concatenate([each.row for each in accounts]),
            tuple(entry for each in accounts for entry in each.set_aside),
            tuple(note for each in accounts for note in each.notes),
        )

    def where(self, index: int, name: str, column: str) -> str:
        """A cell's place, for a message."""
        source = self.sources[self.source[index]]
        heading = source.headings.get(column, column)
        return place(source.file, int(self.row[index]), name, heading)

    def had_placeholders(self) -> np.ndarray:
        """For each kept burst, whether its row had a placeholder."""
        found = np.zeros(len(self.row), bool)
        for index, source in enumerate(self.sources):
            found |= (self.source == index) & np.isin(self.row, source.placeholders)
        return found

    def without(self, bad: np.ndarray, names: np.ndarray, column: str, reason: str) -> "Account":
        """The same, with the `bad` bursts moved to those set aside."""
        entries = (
            SetAside(source.file, row, name, source.headings.get(column, column), reason)
            for source, row, name in zip(
                map(self.sources.__getitem__, self.source[bad].tolist()),
                self.row[bad].tolist(),
                names[bad].tolist(),
                strict=True,
            )
        )
        set_aside = (*self.set_aside, *entries)
        return Account(self.sources, self.source[~bad], self.row[~bad], set_aside, self.notes)

    def exclusions(self) -> list[str]:
        """One sentence for each reason for which rows of a file were set aside."""
        groups = defaultdict(list)
        for entry in self.set_aside:
            groups[entry.file, entry.column, entry.reason].append(f"{entry.row} ({entry.name})")
        return [
            f"{file + ': ' if file else ''}{len(rows)} set aside by column '{column}': {reason}. "
            f"Row{'s' * (len(rows) > 1)} {listing(rows, 5)}."
            for (file, column, reason), rows in groups.items()
        ]


def place(file: str, row: int, name: str, column: str) -> str:
    """A cell's place in words."""
    named = f" ({name})" if name and name != str(row) else ""
    return f"{f'{file}, row' if file else 'Row'} {row}{named}, column '{column}'"
