"""A catalogue of bursts."""

import os
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from frbjax.errors import InputError, listing, suggest
from frbjax.inputs.columns import COLUMNS, TEXT_COLUMNS, UNITS
from frbjax.inputs.model_file import part_to_table
from frbjax.inputs.surveys import KNOWN_SURVEYS
from frbjax.parts import Galaxy, Survey

FORMAT = 1


class Catalogue:
    """Bursts, as read-only NumPy columns in fixed units. NaN marks a missing number.

    Args:
        data: A mapping of column names to arrays, an Astropy table or a DataFrame. Columns that
            carry a unit are converted.
        surveys: Surveys that the `survey` column names, beside those that frbjax knows.
        dm_model: The electron model behind the Galactic DMs, if it is known.
        halo: The Milky Way halo's DM. It is taken off in the likelihood, not in the columns.
        warnings: What a user of this catalogue should be told.
        provenance: Plain data on where it came from, which is saved with it.
    """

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
        self.warnings = tuple(warnings)
        self.provenance = dict(provenance or {})
        self._columns = _columns(data)
        used = set(np.unique(self.column("survey")))
        known = {name: survey for name, survey in KNOWN_SURVEYS.items() if name in used}
        self.surveys = MappingProxyType(known | dict(surveys or {}))

    def __len__(self) -> int:
        return len(self._columns["name"])

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def __getitem__(self, column: str) -> np.ndarray:
        return self._columns[column]

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self)} bursts: {', '.join(self._columns)}>"

    def column(self, name: str) -> np.ndarray:
        """A column, with every value missing if the catalogue lacks it."""
        if name in self:
            return self[name]
        return np.full(len(self), "" if name in TEXT_COLUMNS else np.nan)

    def where(self, index: int, column: str) -> str:
        """A cell's place, for a message."""
        return f"Row {index + 1} ({self['name'][index]}), column '{column}'"

    def to_table(self) -> Any:
        """An Astropy table, with units, and with the surveys in its metadata."""
        from astropy.table import Table

        surveys = {name: part_to_table(survey) for name, survey in self.surveys.items()}
        meta = {"format": FORMAT, "dm_model": self.dm_model, "halo": self.halo, "surveys": surveys}
        meta["provenance"] = self.provenance
        units = {name: UNITS[name] for name in self._columns if UNITS.get(name)}
        return Table(dict(self._columns), units=units, meta={"frbjax": meta})

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write an ECSV file that `read_catalogue` reads back unchanged."""
        from frbjax.output import atomic_file

        with atomic_file(os.fspath(path), overwrite=overwrite) as temporary:
            self.to_table().write(temporary, format="ascii.ecsv", overwrite=True)


def _columns(data: Any) -> dict[str, np.ndarray]:
    names = list(data.keys())
    for name in names:
        if name not in COLUMNS:
            raise InputError(f"A catalogue has no column '{name}'. {suggest(str(name), COLUMNS)}")
    columns = {name: _converted(name, data[name]) for name in names}
    lengths = {len(values) for values in columns.values() if values.ndim}
    if len(lengths) != 1:
        raise InputError("A catalogue needs one column or more, all of the same length.")
    (length,) = lengths
    columns.setdefault("name", np.arange(1, length + 1).astype(str))
    unique, counts = np.unique(np.broadcast_to(columns["name"], length), return_counts=True)
    if (counts > 1).any():
        repeated = listing([f"'{name}'" for name in unique[counts > 1]])
        raise InputError(f"Column 'name' repeats {repeated}. Give each burst a name of its own.")
    if "dm" in columns and "dm_galactic" in columns:
        given = columns.get("dm_extragalactic", np.nan)
        derived = columns["dm"] - columns["dm_galactic"]
        if (wrong := np.flatnonzero(np.broadcast_to(abs(given - derived) > 1, length))).size:
            raise InputError(
                f"Row {wrong[0] + 1}, column 'dm_extragalactic': it is not dm − dm_galactic. "
                "Correct it, or leave out one of the three columns."
            )
        columns["dm_extragalactic"] = np.where(np.isnan(given), derived, given)
    return {name: np.broadcast_to(columns[name], length) for name in COLUMNS if name in columns}


def _converted(name: str, values: Any) -> np.ndarray:
    if name in TEXT_COLUMNS:
        return np.ma.filled(np.ma.asarray(values).astype(str), "").view(np.ndarray)
    try:
        unit = getattr(values, "unit", None)
        scale = unit.to(UNITS[name]) if unit and name != "threshold" else 1.0
        plain = values.value if unit else values
        array = scale * np.asarray(np.ma.filled(np.ma.asarray(plain, float), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"Column '{name}' must hold numbers in {UNITS[name]}: {error}") from None
    if array.ndim > 1:
        raise InputError(f"Column '{name}' must have one number for each burst.")
    return array
