"""A file on its way to being a catalogue."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from frbjax.catalogue.account import Account, Source, Unfitted, place
from frbjax.catalogue.burst_warning import AnyWarning, BurstWarning
from frbjax.catalogue.catalogue import tidy_text
from frbjax.catalogue.columns import BRIGHTNESS, TEXT_COLUMNS
from frbjax.catalogue.cuts import overruled
from frbjax.catalogue.known_surveys import known_name, known_survey
from frbjax.catalogue.writing import FORMULA
from frbjax.errors import InputError
from frbjax.factors.observable import observable_of
from frbjax.inputs.files import cells, markup
from frbjax.inputs.files.headings import heading_key
from frbjax.inputs.files.sheet import Sheet, cell_text
from frbjax.inputs.meaning import Vocabulary
from frbjax.parts import Cuts, Model, Survey
from frbjax.parts.survey import match_surveys

_UNMARKED = re.compile(r"[\w .+:-]*+", re.A)
# What a fit of the DMs alone never reads.
_OF_POPULATION = (
    *BRIGHTNESS,
    "n_bursts",
    *("survey", "flux_error", "fluence_error", "lower_limit", "beam_gain", "scattering"),
    "beam_corrected",
)


@dataclasses.dataclass(frozen=True)
class Options:
    """How to read, as `read_catalogue` describes."""

    dm_model: str | None
    columns: Mapping[str, str]
    assume: Mapping[str, Any]
    repeats: str | None
    keep_flagged: bool
    beams: str | None
    model: Model | None = None
    keep_duplicates: bool = False

    @property
    def has_population(self) -> bool:
        """Whether the bursts' surveys and brightness may matter."""
        return self.model is None or self.model.has_population

    @property
    def uses_errors(self) -> bool:
        """Whether errors, limits and host probabilities are known to be used."""
        return self.model is not None and self.model.uses_errors

    @property
    def has_repeaters(self) -> bool:
        """Whether the sources of drift scans are known to be counted."""
        return self.model is not None and self.model.repeaters is not None

    @property
    def galaxy_scatters(self) -> bool:
        """Whether a burst can lie under its Galactic DM."""
        return self.model is not None and self.model.galaxy.scatters

    @property
    def fitted(self) -> str:
        """The column of brightness that is known to be fitted, or ""."""
        return observable_of(self.model).column if self.model and self.has_population else ""

    def surveys(self, names: Sequence[str]) -> dict[str, Survey]:
        """What the model says of the surveys that a file spells so."""
        if self.model is None or not self.has_population:
            return {}
        given = self.model.surveys
        spelt = {x: x if x in given else known_name(x) or x for x in names if x}
        meant = dict(zip(match_surveys(list(given), list(spelt.values())), given, strict=True))
        return {name: given[meant[ours]] for name, ours in spelt.items() if ours in meant}

    def cuts_made(self, cuts: Cuts | None) -> Cuts:
        """A survey's cuts, as these options amend them."""
        return overruled(cuts or Cuts(), self.repeats, self.keep_flagged)

    def ignores(self, column: str) -> bool:
        """Whether the model has no use for a column, so that its faults do not matter."""
        return not self.has_population and column in _OF_POPULATION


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
        order: Text that sorts the rows in time, if the format knows their order.
        times: Each burst's time of arrival as the file writes it, or "".
        components: Each row's label among the components of its burst, or "".
        demerit: Of several analyses of one burst, that with the least is kept.
        says_repeater: The rows where a column says yes in place of naming a repeating source.
        counted: The rows that are set aside, but still belong in their survey's count.
        unfitted: The same, of the rows that a saved file no longer has, if it has that record.
        names_sources: Whether all bursts of a repeater bear its name, whatever their DMs.
        is_settled: Whether frbjax saved the file, and has already chosen among its rows.
        others: The drafts of all the files that are read together, with this one.
        used: The headings that were read, besides those of our columns.
        scales: The factor by which each column's values were converted, or one for each row.
        placeholders: The rows in which a number stood for a missing value.
        limits: For each column with a > in some cells, those rows.
        no_bursts: The rows that are switched off or sum up others, whose cells are not read.
        mark: The decimal mark, or "" if the file does not show one.
        other_names: The bursts' names, by a further name that the file gives them.
        greatest_galactic: The greater of the two models' Galactic DMs, where the file has both.
        thinned: The surveys from which the model's cuts took bursts.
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
        self.warnings: list[AnyWarning] = list(sheet.warnings)
        self.provenance: dict[str, Any] = {}
        self.order: np.ndarray | None = None
        self.times, self.components = np.full((2, sheet.rows), "")
        self.demerit = np.zeros(sheet.rows)
        self.says_repeater, self.counted = np.zeros((2, sheet.rows), bool)
        self.is_settled = self.names_sources = False
        self.others = [self]
        self.unfitted: Unfitted | None = Unfitted()
        self.used: set[str] = set()
        self.scales: dict[str, Any] = {}
        self.placeholders = np.zeros(sheet.rows, bool)
        self.limits: dict[str, np.ndarray] = {}
        self.other_names: dict[str, str] = {}
        self.unnamed = np.ones(sheet.rows, bool)
        self.no_bursts: list[int] = []
        self.mark = "."
        self.halo: float | None = None
        self.greatest_galactic = np.full(sheet.rows, np.nan)
        self.thinned: set[str] = set()
        for note in sheet.notes:
            self.note(note)

    def __getitem__(self, column: str) -> np.ndarray:
        if column in self.values:
            return self.values[column]
        return np.full(self.sheet.rows, "" if column in TEXT_COLUMNS else np.nan)

    def __setitem__(self, column: str, values: Any) -> None:
        if column not in self.options.columns:
            self.values[column] = np.array(np.broadcast_to(values, self.sheet.rows))

    @property
    def has_real_names(self) -> np.ndarray:
        """The rows whose names tell bursts apart between files too, as a mock's numbers do not."""
        return ~self.unnamed & np.isnan(self["true_redshift"])

    def stems(self) -> np.ndarray:
        """The part of each row's name that other rows of its burst or its source may share."""
        return self["name"] if self.names_sources else markup.stems(self["name"])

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

    def set_aside(
        self, bad: np.ndarray, column: str, reason: str, *, counted: bool = False
    ) -> None:
        """Leave out rows. One that is out already keeps its first reason.

        `counted` rows are true detections that cannot be fitted, so a rate must still count them.
        """
        if counted:
            self.counted |= bad & self.kept
        else:
            self.counted &= ~bad
        if (bad := bad & self.kept).any():
            self.exclusions.append((bad, column, reason))
            self.kept &= ~bad

    def model_surveys(self) -> list[tuple[str, np.ndarray, Survey]]:
        """For each of its surveys that the model has: its name here, its rows, and the model's."""
        names = self["survey"]
        if self.options.model is None or not self.options.model.surveys:
            return []
        found = self.options.surveys(np.unique(names).tolist()).items()
        return [(name, names == name, survey) for name, survey in found]

    def drift_scans(self) -> list[tuple[np.ndarray, Survey]]:
        """For each survey whose sources the model counts: its rows, and all that is said of it."""
        if not self.options.has_repeaters:
            return []
        names, scans = np.unique(self["survey"]).tolist(), []
        amended = self.options.surveys(names)
        for name in names:
            own = self.surveys.get(name) or known_survey(name)
            if (survey := own.updated(amended.get(name, Survey()))).sky_area is not None:
                scans.append((self["survey"] == name, survey))
        return scans

    def where_cuts(self, test: Callable[[Cuts], bool]) -> np.ndarray:
        """The rows whose survey's cuts, as the options amend them, pass a test."""
        passes = np.full(self.sheet.rows, test(self.options.cuts_made(None)))
        for _, rows, survey in self.model_surveys():
            passes[rows] = test(self.options.cuts_made(survey.cuts))
        return passes

    def is_limit(self, column: str) -> np.ndarray:
        """Where a column's value is marked as a lower limit."""
        return self.limits.get(column, False) & np.isfinite(self[column])

    def fill(self, column: str, values: Any, how: str) -> np.ndarray:
        """Give a column's missing cells these values, note how, and return those rows."""
        wanted = np.isnan(self[column]) & np.isfinite(values)
        if (wanted & self.kept).any():
            self.values[column] = np.where(wanted, values, self[column])
            self.note(f"{column} is {how} for {(wanted & self.kept).sum()} bursts.")
        return wanted & self.kept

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

    def warn(self, message: str, rows: np.ndarray | None = None, column: str = "") -> None:
        """Warn of the file, or of those of `rows` that stay kept. It may be about a `column`."""
        if rows is not None:
            self.warn_of(f"{message} Bursts:", np.flatnonzero(rows), column)
        elif not self.options.ignores(column):
            self.warnings.append(f"{self.sheet.file or 'Table'}: {message}")

    def warn_of(self, message: str, rows: Any, column: str = "", **more: np.ndarray) -> None:
        """Warn with a list of rows or pairs of rows, by index. `more` is as in `BurstWarning`."""
        if not len(rows) or self.options.ignores(column):
            return
        rows = np.reshape(rows, (len(rows), -1))
        kept = self.kept[rows].all(axis=1)
        given: dict[str, Any] = {key: values[kept] for key, values in more.items()}
        before = f"{self.sheet.file or 'Table'}: {message} "
        self.warnings.append(BurstWarning(before, rows[kept], column=column, **given))

    def warn_of_cells(
        self, message: str, rows: np.ndarray, column: str, texts: Sequence[str] | None = None
    ) -> None:
        """Warn with a list of rows by number and name, and with what their cells hold."""
        indices = np.flatnonzero(rows).tolist()
        shown = [f"{self[column][i]:g}" if texts is None else repr(texts[i][:30]) for i in indices]
        details = [(f"row {i + 1} (", f") {x}") for i, x in zip(indices, shown, strict=True)]
        self.warn_of(message, indices, column, details=np.array(details, str))

    def explain(self, rows: np.ndarray, columns: Sequence[str]) -> None:
        """Keep what was said of some columns of rows that are set aside, since it tells why."""
        for each in list(self.warnings):
            if not isinstance(each, str) and each.column in columns:
                self.warnings.append(each.among(rows).text(self["name"][rows]))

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
