"""Writing a catalogue."""

import csv
import io
import re
from typing import Any

from astropy.table import Table

from frbjax.errors import InputError
from frbjax.inputs.catalogue import Catalogue
from frbjax.inputs.columns import TEXT_COLUMNS, UNITS
from frbjax.inputs.model_file import part_to_table
from frbjax.output import atomic_file, strict

FORMAT = 1
# A spreadsheet runs text that starts so as a formula, unless an apostrophe comes first.
FORMULA = re.compile(r"'*[=+\-@]")
_CHUNK = 50_000
_OTHER_FORMATS = (".fits", ".fit", ".vot", ".xml", ".xlsx", ".xls", ".json", ".gz")


def to_table(bursts: Catalogue) -> Table:
    """The columns with their units, and all else under the metadata's key "frbjax"."""
    meta = {
        "format": FORMAT,
        "dm_model": bursts.dm_model,
        "halo": bursts.halo,
        "surveys": {name: part_to_table(survey) for name, survey in bursts.surveys.items()},
        "warnings": bursts.warnings,
        "notes": bursts.notes,
        "provenance": bursts.provenance,
    }
    units = {name: UNITS[name] for name in bursts.columns if UNITS.get(name)}
    columns = {name: bursts[name] for name in bursts.columns}
    return Table(columns, units=units, meta={"frbjax": strict(meta)})


def write(bursts: Catalogue, path: str, overwrite: bool) -> None:
    """ECSV, or CSV if the path ends so. Text is always quoted, so that no name starts a comment."""
    if path.lower().endswith(_OTHER_FORMATS):
        raise InputError(f"A catalogue is written as ECSV or CSV. Give '{path}' such an ending.")
    header = io.StringIO()
    plain = path.lower().endswith(".csv")
    if plain:
        header.write(",".join(bursts.columns) + "\n")
    else:
        to_table(bursts)[:0].write(header, format="ascii.ecsv")
    with (
        atomic_file(path, overwrite) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as file,
    ):
        file.write(header.getvalue())
        writer = csv.writer(
            file, delimiter="," if plain else " ", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
        )
        for start in range(0, len(bursts), _CHUNK):
            chunk = [_cells(name, bursts[name][start : start + _CHUNK]) for name in bursts.columns]
            writer.writerows(zip(*chunk, strict=True))


def _cells(name: str, values: Any) -> list[Any]:
    if name not in TEXT_COLUMNS:
        return values.tolist()
    return [f"'{text}" if FORMULA.match(text) else text for text in values.tolist()]
