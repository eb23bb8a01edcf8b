"""zdm's older .dat files: each line starts with a key. KEY heads the table, and FRB each row."""

import json
import re

from frbjax.errors import InputError
from frbjax.inputs.files.layout import is_switched_off
from frbjax.inputs.files.sheet import Commented, Sheet

_HEADER = re.compile(r"^[^\S\n]*+KEY\s.*\bDM\b", re.M)
_ROW_OR_SETTING = re.compile(r"^[^\S\n]*+(FRB|THRESH)\s", re.M)


def is_keyed(text: str) -> bool:
    """Whether a text has a KEY line, and rows or settings as zdm writes them."""
    return bool(_HEADER.search(text, 0, 20_000) and _ROW_OR_SETTING.search(text, 0, 20_000))


def read_keyed(file: str, lines: list[str]) -> Sheet:
    """The table, with the other keys in its metadata as zdm's newer files hold them."""
    settings: dict[str, list[str]] = {}
    rows: list[list[str]] = []
    for number, line in enumerate(lines, 1):
        is_comment = line.lstrip().startswith("#")
        key, *words = line.lstrip("# \t").partition("#")[0].split() or [""]
        if key == "FRB":
            rows.append(Commented(words) if is_comment else words)
        elif key and not is_comment:
            if key in settings or not words:
                problem = "is given twice. Keep one" if words else "has no value. Give it one"
                raise InputError(f"{file}, line {number}: {key[:40]} {problem}.")
            settings[key] = words
    header = ["TNS" if heading == "ID" else heading for heading in settings.pop("KEY", [])]
    width = len(header)
    rows = [
        row for row in rows if not isinstance(row, Commented) or is_switched_off(row, width, True)
    ]
    for number, row in enumerate(rows, 1):
        if len(row) != width and not isinstance(row, Commented):
            raise InputError(
                f"{file}, row {number}: it has {len(row)} fields after FRB, and the KEY line "
                f"{width}. Write -1 for a missing value, and no space inside a value."
            )
    sheet = Sheet.of_rows(file, header, rows)
    values = {key: _value(words[0]) for key, words in settings.items()}
    sheet.meta = {"survey_data": json.dumps({"observing": values})}
    return sheet


def _value(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word
