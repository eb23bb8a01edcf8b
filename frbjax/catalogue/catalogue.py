"""A catalogue of bursts."""

import copy
import dataclasses
import os
import re
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from frbjax.catalogue import burst_warning
from frbjax.catalogue.account import Account, SetAside, Source, Unfitted, place
from frbjax.catalogue.burst_warning import AnyWarning
from frbjax.catalogue.columns import COLUMNS, RANGES, TEXT_COLUMNS, TRUE_OR_FALSE, UNITS
from frbjax.catalogue.known_surveys import KNOWN_SURVEYS, known_name
from frbjax.errors import InputError, listing, suggest
from frbjax.parts import Galaxy, Survey

# A text column is as wide as its longest entry, so one runaway cell must not set that for all.
_LONGEST_TEXT = 120
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


class Catalogue:
    """Bursts, as read-only NumPy columns in fixed units. NaN marks a missing number.

    This takes the columns as they are. `read_catalogue` also takes a table, and goes on to derive
    what is missing and to set rows aside.

    Args:
        data: A mapping of column names to arrays, an Astropy table or a DataFrame. Columns that
            carry a unit are converted.
        surveys: Surveys that the `survey` column names, beside those that frbjax knows.
        dm_model: The electron model behind the Galactic DMs, if it is known.
        halo: The Milky Way halo's DM. It is taken off in the likelihood, not in the columns.
        warnings: What a user of this catalogue should be told.
        provenance: Plain data on where it came from, which is saved with it.
    """

    known_surveys: ClassVar[tuple[str, ...]] = tuple(KNOWN_SURVEYS)
    # How to make this catalogue again for a model that is chosen later: a function that reads the
    # same tables for a model, and then each call of `select`. Empty if that cannot be done.
    _recipe: tuple[Callable[[Any], "Catalogue"], ...] = ()

    def __init__(
        self,
        data: Any,
        *,
        surveys: Mapping[str, Survey] | None = None,
        dm_model: str | None = None,
        halo: float | None = None,
        warnings: Sequence[str] = (),
        provenance: Mapping[str, Any] | None = None,
    ) -> None:
        galaxy = Galaxy(dm_model=dm_model, halo=halo)
        self.dm_model, self.halo = galaxy.dm_model, galaxy.halo
        self.provenance = dict(provenance or {})
        self._warnings: tuple[AnyWarning, ...] = tuple(warnings)
        self._columns = _columns(data)
        self._account = Account.of(Source("", "table", len(self), {}))
        used = {name: known_name(name) for name in np.unique(self.column("survey")).tolist()}
        known = {name: KNOWN_SURVEYS[ours] for name, ours in used.items() if ours}
        self.surveys = MappingProxyType(known | dict(surveys or {}))

    def __len__(self) -> int:
        return len(self._columns["name"])

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def __getitem__(self, column: str) -> np.ndarray:
        return self._columns[column]

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self)} bursts: {', '.join(self._columns)}>"

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns that it has."""
        return tuple(self._columns)

    @property
    def set_aside(self) -> tuple[SetAside, ...]:
        """Each row that is not used: its `file`, `row`, `name`, `column` and `reason`."""
        return self._account.set_aside

    @property
    def notes(self) -> tuple[str, ...]:
        """What was converted or derived, and how."""
        return self._account.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why rows were set aside, and what a user should know of the bursts that are kept."""
        of_kept = burst_warning.in_words(self._warnings, self["name"])
        return tuple(dict.fromkeys([*self._account.exclusions(), *of_kept]))

    def column(self, name: str) -> np.ndarray:
        """A column, with every value missing if the catalogue lacks it."""
        if name in self:
            return self[name]
        return np.full(len(self), "" if name in TEXT_COLUMNS else np.nan)

    def where(self, index: int, column: str) -> str:
        """A cell's place, for a message."""
        return self._account.where(index, str(self["name"][index]), column)

    def without(
        self, bad: Any, reason: str, column: str = "name", *, counted: bool = False
    ) -> "Catalogue":
        """A copy with the bursts where `bad` is true set aside, for a reason in `column`.

        If they are `counted`, a fit of the rate still counts them among their surveys' detections.
        That is right unless the model's surveys are told of the cut, as by a higher threshold.
        """
        bad = np.asarray(bad)
        if bad.dtype != bool or bad.shape != (len(self),):
            raise InputError("Give one true or false for each burst.")
        if not bad.any():
            return self
        changed = copy.copy(self)
        changed._account = self._account.without(bad, self["name"], column, reason)
        changed._recipe = ()
        if counted:
            columns = (
                self.column("survey"),
                self._sources(),
                self.column("dm"),
                self.column("snr"),
            )
            more = Unfitted(*(values[bad & (self.column("survey") != "")] for values in columns))
            unfitted = (self._account.unfitted or Unfitted()).joined(more)
            changed._account = dataclasses.replace(changed._account, unfitted=unfitted)
        changed._columns = _frozen({name: x[~bad] for name, x in self._columns.items()})
        changed._warnings = tuple(burst_warning.among(self._warnings, ~bad))
        return changed

    def _sources(self) -> np.ndarray:
        """For each burst, the name of its repeating source, or else its own."""
        labels = self.column("repeater_name")
        return np.where(labels == "", self["name"], labels)

    def _amended(
        self,
        columns: Mapping[str, np.ndarray] | None = None,
        *,
        surveys: Mapping[str, Survey] | None = None,
        notes: Sequence[str] = (),
        warnings: Sequence[AnyWarning] = (),
        provenance: Mapping[str, Any] | None = None,
    ) -> "Catalogue":
        """A copy with some columns or surveys replaced, and more on record."""
        changed = copy.copy(self)
        changed._columns = _frozen({**self._columns, **(columns or {})})
        changed.surveys = MappingProxyType({**self.surveys, **(surveys or {})})
        changed._account = dataclasses.replace(self._account, notes=(*self.notes, *notes))
        changed._warnings = (*self._warnings, *warnings)
        changed.provenance = {**self.provenance, **(provenance or {})}
        return changed

    def to_table(self) -> Any:
        """An Astropy table, with units, and with the surveys in its metadata."""
        from frbjax.catalogue.writing import to_table

        return to_table(self._columns, self._metadata())

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write ECSV, which `read_catalogue` reads back unchanged; or, to a .csv, the columns."""
        from frbjax.catalogue.writing import write

        write(self._columns, self._metadata(), os.fspath(path), overwrite)

    def _metadata(self) -> dict[str, Any]:
        keys = ("dm_model", "halo", "surveys", "warnings", "notes", "provenance")
        records = burst_warning.to_records(self._warnings, self["name"])
        meta = {key: getattr(self, key) for key in keys}
        if records:
            meta["warned"] = records
        if self._account.unfitted is not None:
            meta["unfitted"] = self._account.unfitted.to_text()
        return meta

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"surveys": dict(self.surveys)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.surveys, self._columns = MappingProxyType(state["surveys"]), _frozen(self._columns)


def _columns(data: Any) -> dict[str, np.ndarray]:
    if not hasattr(data, "keys"):
        raise InputError("A Catalogue takes a mapping or a table. For a file, use read_catalogue.")
    names = list(data.keys())
    for name in names:
        if name not in COLUMNS:
            raise InputError(
                f"A catalogue has no column '{name}'. {suggest(str(name), COLUMNS)} "
                "frbjax.read_catalogue takes a table with other columns."
            )
    columns = {name: _converted(name, data[name]) for name in names}
    lengths = {len(values) for values in columns.values() if values.ndim}
    if len(lengths) != 1:
        raise InputError("A catalogue needs one column or more, all of the same length.")
    (length,) = lengths
    columns = {name: np.broadcast_to(values, length) for name, values in columns.items()}
    if np.any(unnamed := columns.get("name", "") == ""):
        rows = np.array([str(row + 1) for row in range(length)], str)
        columns["name"] = np.where(unnamed, rows, columns.get("name", ""))
    unique, counts = np.unique(columns["name"], return_counts=True)
    if (counts > 1).any():
        repeated = listing([f"'{name}'" for name in unique[counts > 1]])
        raise InputError(f"Column 'name' repeats {repeated}. Give each burst a name of its own.")
    for name in ("redshift_error", *TRUE_OR_FALSE, "beam_gain", "scattering", "n_bursts"):
        if name in columns and (wrong := np.flatnonzero(RANGES[name].excludes(columns[name]))).size:
            raise InputError(
                f"{place('', wrong[0] + 1, columns['name'][wrong[0]], name)}: "
                f"{columns[name][wrong[0]]:g} is out of range. {RANGES[name].remedy}."
            )
    if "dm" in columns and "dm_galactic" in columns:
        given = columns.get("dm_extragalactic", np.nan)
        derived = columns["dm"] - columns["dm_galactic"]
        if (wrong := np.flatnonzero(abs(given - derived) > 1)).size:
            raise InputError(
                f"{place('', wrong[0] + 1, columns['name'][wrong[0]], 'dm_extragalactic')}: it is "
                "not dm − dm_galactic. Correct it, or leave out one of the three columns."
            )
        columns["dm_extragalactic"] = np.where(np.isnan(given), derived, given)
    return _frozen(columns)


def _frozen(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    length = len(columns["name"])
    return {name: np.broadcast_to(columns[name], length) for name in COLUMNS if name in columns}


def tidy_text(values: Sequence[str]) -> np.ndarray:
    """Names on one line, without stray spaces. An array is as wide as its longest entry."""
    joined = f" {' '.join(filter(None, values))} "
    is_tidy = joined.isprintable() and "  " not in joined
    if is_tidy and max(map(len, values), default=0) <= _LONGEST_TEXT:
        return np.array(values, str)
    texts = (_CONTROL.sub(" ", text[: 2 * _LONGEST_TEXT]) for text in values)
    return np.array([" ".join(text.split())[:_LONGEST_TEXT].strip() for text in texts], str)


def _converted(name: str, values: Any) -> np.ndarray:
    if name in TEXT_COLUMNS:
        texts = np.ma.filled(np.ma.asarray(values).astype(str), "")
        return tidy_text(texts.ravel().tolist()).reshape(texts.shape)
    try:
        unit = getattr(values, "unit", None)
        if unit and name == "threshold":
            scale = unit.to("Jy" if unit.is_equivalent("Jy") else "Jy ms")
        else:
            scale = unit.to(UNITS[name]) if unit else 1.0
        plain = values.value if unit else values
        array = scale * np.asarray(np.ma.filled(np.ma.asarray(plain, float), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"Column '{name}' must hold numbers in {UNITS[name]}: {error}") from None
    if array.ndim > 1:
        raise InputError(f"Column '{name}' must have one number for each burst.")
    return array
