"""A file on its way to being a catalogue."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from frbjax.catalogue.account import Account, Source, place
from frbjax.catalogue.catalogue import tidy_text
from frbjax.catalogue.columns import COLUMNS, TEXT_COLUMNS, UNITS
from frbjax.catalogue.writing import FORMULA
from frbjax.errors import InputError, listing, suggest
from frbjax.inputs.files import cells, units
from frbjax.inputs.files.sheet import Sheet, cell_text
from frbjax.parts import Survey


def heading_key(heading: str) -> str:
    """A heading's name without its unit, case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", units.split_heading(heading)[0].casefold())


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
        columns: For each of our columns, the headings that may hold it, with a unit if they
            state none. `{model}` stands for the Galactic model.
        finish: Does whatever else the format needs.
        missing: Numbers that mean a missing value, and the columns in which they do.
    """

    name: str
    signature: Sequence[str]
    columns: Mapping[str, Sequence[str]]
    finish: Callable[["Draft"], None] = lambda draft: None
    missing: Mapping[float, Sequence[str]] = dataclasses.field(default_factory=dict)


class Draft:
    """Our columns for every row of a sheet, and the reasons for which rows are to be left out."""

    def __init__(self, sheet: Sheet, format: Format, options: Options) -> None:
        self.sheet, self.format, self.options = sheet, format, options
        self.dm_model = options.dm_model or "ymw16"
        self.has_dm_model = False
        self.values: dict[str, np.ndarray] = {}
        self.headings: dict[str, str] = {}
        self.surveys: dict[str, Survey] = {}
        self.kept = np.ones(sheet.rows, bool)
        self.exclusions: list[tuple[np.ndarray, str, str]] = []
        self.notes: list[str] = []
        self.warnings = list(sheet.warnings)
        self.provenance: dict[str, Any] = {}
        # Rows that share a repeater's label come from one source. `order` tells the first.
        self.repeater = np.full(sheet.rows, "")
        self.order = np.arange(sheet.rows)
        self.mark = "."
        self.halo: float | None = None
        self._take_columns()

    def __getitem__(self, column: str) -> np.ndarray:
        if column in self.values:
            return self.values[column]
        return np.full(self.sheet.rows, "" if column in TEXT_COLUMNS else np.nan)

    def __setitem__(self, column: str, values: Any) -> None:
        if column not in self.options.columns:
            self.values[column] = np.array(np.broadcast_to(values, self.sheet.rows))

    def find(self, heading: str) -> list[str]:
        """The sheet's headings that are this one, however they are spelt."""
        return [each for each in self.sheet.columns if heading_key(each) == heading_key(heading)]

    def text(self, heading: str) -> np.ndarray:
        """A column of the sheet as text, all empty if there is none."""
        matches = [heading] if heading in self.sheet.columns else self.find(heading)
        column = self.sheet.columns[matches[0]] if matches else [""] * self.sheet.rows
        if isinstance(column, np.ndarray):
            column = [cell_text(cell).removesuffix(".0") for cell in column.tolist()]
        texts = tidy_text(column).tolist()
        return np.array([x[1:] if x[:1] == "'" and FORMULA.match(x) else x for x in texts], str)

    def numbers(self, heading: str) -> np.ndarray:
        """A column of the sheet as numbers, all NaN if there is none."""
        if not (matches := self.find(heading)):
            return np.full(self.sheet.rows, np.nan)
        return cells.numbers(self.sheet.columns[matches[0]], self.mark, self._fail(matches[0]))[0]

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
        source = Source(self.sheet.file, self.format.name, self.sheet.rows, self.headings)
        account = Account.of(source)
        for bad, column, reason in self.exclusions:
            rows = account.row - 1
            account = account.without(bad[rows], self["name"][rows], column, reason)
        return dataclasses.replace(account, notes=tuple(self.notes))

    def _take_columns(self) -> None:
        chosen = {}
        for column in COLUMNS:
            if matches := self._choose(column):
                chosen[column] = matches
                self.headings[column] = matches[0].strip()
        self.mark = cells.decimal_mark(
            self.sheet.columns[heading] for key, (heading, _) in chosen.items() if key in UNITS
        )
        for column in TEXT_COLUMNS:
            if column in chosen:
                self.values[column] = self.text(chosen[column][0])
        rows = np.array([str(row + 1) for row in range(self.sheet.rows)], str)
        self.unnamed = self["name"] == ""
        self.values["name"] = np.where(self.unnamed, rows, self["name"])
        for column, (heading, unit) in chosen.items():
            if column in UNITS:
                # An error that states no unit has that of its value.
                unit = unit or chosen.get(column.removesuffix("_error"), ("", ""))[1]
                self.values[column] = self._measure(column, heading, unit)

    def _choose(self, column: str) -> tuple[str, str] | None:
        """The heading that holds one of our columns, and its unit."""
        mapped = self.options.columns.get(column)
        taken = {heading_key(each) for key, each in self.options.columns.items() if key != column}
        for candidate in [
            *([mapped] if mapped else []),
            *self.format.columns.get(column, [column]),
        ]:
            wanted = candidate if candidate == mapped else candidate.format(model=self.dm_model)
            exact = wanted == mapped and wanted in self.sheet.columns
            matches = [wanted] if exact else self.find(wanted)
            if not matches or (candidate != mapped and heading_key(wanted) in taken):
                continue
            if len(matches) > 1:
                raise InputError(
                    f"{self.sheet.file}: columns '{matches[0]}' and '{matches[1].strip()}' could "
                    f"both be {column}. Remove one, or choose with --column {column}=HEADING."
                )
            self.has_dm_model |= wanted != candidate
            stated = self.sheet.units.get(matches[0]) or units.split_heading(matches[0])[1]
            given = units.split_heading(wanted)[1]
            return matches[0], (given or stated) if wanted == mapped else (stated or given)
        return None

    def _measure(self, column: str, heading: str, unit: str) -> np.ndarray:
        scale = units.scale(unit, column)
        if scale is None and heading == self.options.columns.get(column) and units.is_label(unit):
            scale = 1.0
        if scale is None:
            raise InputError(
                f"{self.sheet.file}, column '{heading}': '{unit}' is no unit of {column}. Give "
                f"plain values, not logarithms, in a unit such as {UNITS[column] or 'none'}. If "
                f"it is only a label, confirm the column with --column '{column}={heading}'."
            )
        if column == "threshold" and unit:
            self.provenance["threshold_of"] = "flux" if units.scale(unit, "flux") else "fluence"
        texts, fail = self.sheet.columns[heading], self._fail(heading)
        if column in ("ra", "dec"):
            values, sexagesimal = cells.angles(texts, self.mark, fail)
            return values * np.where(sexagesimal, 15 if column == "ra" else 1, scale)
        values, limits = cells.numbers(texts, self.mark, fail)
        if limits:
            names = listing(self["name"][limits].tolist())
            self.warn(f"Limits in column '{heading}' are taken as values: {names}.")
        for marker, columns in self.format.missing.items():
            if column in columns:
                values[values == marker] = np.nan
        if scale != 1:
            self.note(f"{column} was converted from {unit}.")
        return values * scale

    def _fail(self, heading: str) -> cells.Fail:
        def error(index: int, problem: str) -> InputError:
            cell = place(self.sheet.file, index + 1, str(self["name"][index]), heading)
            return InputError(f"{cell}: {problem}.")

        return error


def check_mapping(columns: Mapping[str, str], sheets: Sequence[Sheet]) -> None:
    """Refuse a mapping to a heading that no file has."""
    headings = [heading for sheet in sheets for heading in sheet.columns]
    for heading in columns.values():
        if heading_key(heading) not in map(heading_key, headings):
            raise InputError(f"No file has a column '{heading}'. {suggest(heading, headings)}")
