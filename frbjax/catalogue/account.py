"""Where each burst came from, and what became of the other rows."""

import dataclasses
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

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


class Unfitted(NamedTuple):
    """Bursts that a survey found, but that were set aside. They still belong in its count.

    A row that lacks a flux is one of these. A repeat, a duplicate or a flagged row is not.

    Attributes:
        source: The name of each burst's repeating source, or else its own name.
        dm: The total DM, or NaN. This and `snr` tell whether a later cut would have taken it.
    """

    survey: np.ndarray = np.zeros(0, str)
    source: np.ndarray = np.zeros(0, str)
    dm: np.ndarray = np.zeros(0)
    snr: np.ndarray = np.zeros(0)

    def joined(self, other: "Unfitted") -> Self:
        """These bursts, and then the other's."""
        return type(self)(*map(np.concatenate, zip(self, other, strict=True)))

    def to_text(self) -> str:
        """One JSON string, which a saved catalogue's header reads far faster than nested lists."""
        return json.dumps([column.tolist() for column in self])

    @classmethod
    def from_text(cls, text: str) -> Self:
        """The inverse of `to_text`."""
        pairs = zip(json.loads(text), cls(), strict=True)
        return cls(*(np.array(values, empty.dtype.type) for values, empty in pairs))


@dataclasses.dataclass(frozen=True, eq=False)
class Account:
    """For each kept burst, the index of its file and its row there; and all else on record.

    Attributes:
        unfitted: None if the rows were given as they are, so that each counts as one source.
    """

    sources: tuple[Source, ...]
    source: np.ndarray
    row: np.ndarray
    set_aside: tuple[SetAside, ...] = ()
    notes: tuple[str, ...] = ()
    unfitted: Unfitted | None = None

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
        return dataclasses.replace(
            self,
            source=self.source[~bad],
            row=self.row[~bad],
            set_aside=(*self.set_aside, *entries),
        )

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
