"""A file on its way to being a catalogue."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from frbjax.catalogue.account import Account, Source, place
from frbjax.catalogue.catalogue import tidy_text
from frbjax.catalogue.columns import TEXT_COLUMNS
from frbjax.catalogue.writing import FORMULA
from frbjax.errors import InputError, listing
from frbjax.inputs.files import cells, markup
from frbjax.inputs.files.headings import heading_key
from frbjax.inputs.files.sheet import Sheet, cell_text
from frbjax.inputs.meaning import Vocabulary
from frbjax.parts import Survey

_UNMARKED = re.compile(r"[\w .+:-]*+", re.A)


@dataclasses.dataclass(frozen=True)
class Options:
    """How to read, as `read_catalogue` describes."""

    dm_model: str | None
    columns: Mapping[str, str]
    assume: Mapping[str, Any]
    repeats: str
    keep_flagged: bool
    beams: str | None


@dataclasses.dataclass(frozen=True)
class Format:
    """A kind of file.

    Attributes:
        signature: The keys of the headings that identify it.
        vocabulary: What its headings mean.
        finish: Does whatever else the format needs.
        missing: Numbers that its makers write for a missing value, and the columns where they do.
        is_verbatim: Its text is taken as it stands, with no footnotes and no rows of totals.
    """

    name: str
    signature: Sequence[str]
    vocabulary: Vocabulary
    finish: Callable[["Draft"], None] = lambda draft: None
    missing: Mapping[float, Sequence[str]] = dataclasses.field(default_factory=dict)
    is_verbatim: bool = False


class Draft:
    """Our columns for every row of a sheet, and the reasons for which rows are to be left out.

    Attributes:
        dm_model: The Galactic model that is used for this file.
        has_dm_model: Whether its Galactic DMs are known to be from that model.
        other_model: The model of its own Galactic DMs, if another was asked for.
        trusts_positions: Whether those may be replaced by that model's, at the file's positions.
        not_understood: For a heading that seemed to hold a column, that column and why it cannot.
        order: The rows' order in time, if the format knows it.
        used: The headings that were read, besides those of our columns.
        scales: The factor by which each column's values were converted, or one for each row.
        placeholders: The rows in which a number stood for a missing value.
        no_bursts: The rows that are switched off or sum up others, whose cells are not read.
        mark: The decimal mark, or "" if the file does not show one.
        other_names: The bursts' names, by a further name that the file gives them.
    """

    def __init__(self, sheet: Sheet, format: Format, options: Options) -> None:
        self.sheet, self.format, self.options = sheet, format, options
        self.name = format.name or sheet.kind
        self.dm_model = options.dm_model or "ymw16"
        self.has_dm_model = False
        self.other_model: str | None = None
        self.trusts_positions = True
        self.values: dict[str, np.ndarray] = {}
        self.headings: dict[str, str] = {}
        self.not_understood: dict[str, tuple[str, str]] = {}
        self.surveys: dict[str, Survey] = {}
        self.kept = np.ones(sheet.rows, bool)
        self.exclusions: list[tuple[np.ndarray, str, str]] = []
        self.notes: list[str] = []
        self.warnings = list(sheet.warnings)
        self.provenance: dict[str, Any] = {}
        self.order: np.ndarray | None = None
        self.used: set[str] = set()
        self.scales: dict[str, Any] = {}
        self.placeholders = np.zeros(sheet.rows, bool)
        self.other_names: dict[str, str] = {}
        self.unnamed = np.ones(sheet.rows, bool)
        self.no_bursts: list[int] = []
        self.mark = "."
        self.halo: float | None = None
        for note in sheet.notes:
            self.note(note)

    def __getitem__(self, column: str) -> np.ndarray:
        if column in self.values:
            return self.values[column]
        return np.full(self.sheet.rows, "" if column in TEXT_COLUMNS else np.nan)

    def __setitem__(self, column: str, values: Any) -> None:
        if column not in self.options.columns:
            self.values[column] = np.array(np.broadcast_to(values, self.sheet.rows))

    def find(self, *headings: str) -> list[str]:
        """The sheet's headings that are one of these, however they are spelt."""
        keys = map(heading_key, headings)
        return [each for key in keys for each in self.sheet.columns if heading_key(each) == key]

    def text(self, *headings: str) -> np.ndarray:
        """The first of some columns of the sheet as text, all empty if there is none."""
        matches = [x for x in headings[:1] if x in self.sheet.columns] or self.find(*headings)
        if not matches:
            return np.full(self.sheet.rows, "")
        column = self.sheet.columns[matches[0]]
        if isinstance(column, np.ndarray):
            column = [cell_text(cell).removesuffix(".0") for cell in column.tolist()]
        texts = tidy_text(column)
        for i in np.flatnonzero(np.char.startswith(texts, "'")):
            texts[i] = texts[i][1:] if FORMULA.match(texts[i]) else texts[i]
        return texts

    def numbers(self, *headings: str) -> np.ndarray:
        """The first of some columns of the sheet as numbers, all NaN if there is none."""
        if not (matches := self.find(*headings)):
            return np.full(self.sheet.rows, np.nan)
        found = cells.numbers(self.cells(matches[0]), self.mark)
        for index, problem in found.problems.items():
            raise InputError(f"{self.place(index, matches[0])}: {problem}.")
        return found.values

    def set_aside(self, bad: np.ndarray, column: str, reason: str) -> None:
        """Leave out rows. One that is out already keeps its first reason."""
        if (bad := bad & self.kept).any():
            self.exclusions.append((bad, column, reason))
            self.kept &= ~bad

    def fill(self, column: str, values: Any, how: str) -> None:
        """Give a column's missing cells these values, and note how they were found."""
        wanted = np.isnan(self[column]) & np.isfinite(values)
        if (wanted & self.kept).any():
            self.values[column] = np.where(wanted, values, self[column])
            self.note(f"{column} is {how} for {(wanted & self.kept).sum()} bursts.")

    def reject(self, column: str, reason: str) -> None:
        """Give up a column whose heading misled."""
        self.values.pop(column, None)
        self.not_understood[self.headings.pop(column)] = (column, reason)

    def use_dm_model(self, dm_model: str) -> None:
        """Record the model of the file's Galactic DMs. Unless another was asked for, it is used."""
        self.dm_model = self.options.dm_model or dm_model
        self.has_dm_model = self.dm_model == dm_model
        self.other_model = None if self.has_dm_model else dm_model

    def note(self, message: str) -> None:
        """Put something on record."""
        self.notes.append(f"{self.sheet.file or 'Table'}: {message}")

    def warn(self, message: str, rows: np.ndarray | None = None) -> None:
        """Warn of the file, or of those of `rows` that are kept, if there are any."""
        if rows is not None:
            if not (rows & self.kept).any():
                return
            message += f" Bursts: {listing(self['name'][rows & self.kept].tolist())}."
        self.warnings.append(f"{self.sheet.file or 'Table'}: {message}")

    def account(self) -> Account:
        """The account of every row."""
        placeholders = tuple((np.flatnonzero(self.placeholders) + 1).tolist())
        file, count = self.sheet.file, self.sheet.rows
        source = Source(file, self.name, count, self.headings, placeholders, self.other_names)
        account = Account.of(source)
        for bad, column, reason in self.exclusions:
            rows = account.row - 1
            account = account.without(bad[rows], self["name"][rows], column, reason)
        return dataclasses.replace(account, notes=tuple(self.notes))

    def take_names(self, names: np.ndarray) -> None:
        """Name the rows. A burst's date loses its footnote marks, and no name is a row's number."""
        texts = names.tolist()
        may_be_marked = self.sheet.typeset or not _UNMARKED.fullmatch("".join(texts))
        for i, name in enumerate(texts if may_be_marked and not self.format.is_verbatim else ()):
            if not self.sheet.typeset and _UNMARKED.fullmatch(name):
                continue
            if (bare := markup.unmarked(markup.plain(name))) != name:
                is_marked = self.sheet.typeset or markup.DESIGNATION.fullmatch(bare)
                texts[i] = bare if is_marked else name
            if self.sheet.typeset and cells.is_missing(texts[i]):
                texts[i] = ""
        self.unnamed = np.array([not name for name in texts], bool)
        self.values["name"] = np.array([x or str(i + 1) for i, x in enumerate(texts)], str)

    def cells(self, heading: str) -> Any:
        """A column of the sheet, without what stands in rows that are no bursts."""
        column = self.sheet.columns[heading]
        if self.no_bursts:
            column = column.copy()
            for index in self.no_bursts:
                column[index] = np.nan if isinstance(column, np.ndarray) else ""
        return column

    def place(self, index: int, heading: str) -> str:
        """A cell's place, for a message."""
        return place(self.sheet.file, index + 1, str(self["name"][index]), heading)
