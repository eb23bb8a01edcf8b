"""Reading summary.json. It has no checksum, so each value that frbjax goes on to use is checked."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from frbjax.errors import InputError, listing
from frbjax.limits import MOST_NESTING
from frbjax.output import FILES_KEY
from frbjax.parts.model import PART_TYPES
from frbjax.results.record import FORMAT

SUMMARY = "summary.json"
OWN_PARTS_KEY = "own_parts"
# A model file or a catalogue that is cut short can still parse, and would repeat another run.
CHECKSUMS_KEY = "sha256"

_Test = Callable[[Any], bool]


def _is(kind: type) -> _Test:
    return lambda value: type(value) is kind


def _is_count(value: Any) -> bool:
    return type(value) is int and 0 < value < 2**63


def _is_number(value: Any) -> bool:
    if type(value) is int:
        return abs(value) < 2**63
    return type(value) is float and math.isfinite(value)


def _is_optional_number(value: Any) -> bool:
    return value is None or _is_number(value)


def _list_of(test: _Test) -> _Test:
    return lambda value: isinstance(value, list) and all(map(test, value))


def _table_of(test: _Test) -> _Test:
    return lambda value: isinstance(value, dict) and all(map(test, value.values()))


def _having(test: _Test, *keys: str) -> _Test:
    return lambda value: (
        isinstance(value, dict) and all(x in value and test(value[x]) for x in keys)
    )


_is_estimate = _having(_is_number, "median", "q16", "q84", "best")
_NEEDED: dict[str, _Test] = {
    "parameters": lambda value: bool(value) and _table_of(_is_estimate)(value),
    "n_bursts": _is_count,
    "sampler": _is(str),
    "converged": _is(bool),
    "warnings": _list_of(_is(str)),
    "log_evidence": _is_optional_number,
    "log10_l0_limit": _is_optional_number,
    "diagnostics": _having(_is_optional_number, "min_ess"),
    "pointwise_stride": _is_count,
    FILES_KEY: _list_of(_is(str)),
    CHECKSUMS_KEY: _table_of(_is(str)),
}


def read_summary(folder: Path) -> dict[str, Any]:
    """A saved fit's summary, or InputError."""
    if not (folder / SUMMARY).is_file():
        raise InputError(
            f"'{folder}' is not a saved result: there is no {SUMMARY} in it. Give the folder "
            "that `frbjax fit` or Result.save wrote."
        )
    try:
        # Strict JSON has null where Python would write NaN.
        text = (folder / SUMMARY).read_text(encoding="utf-8")
        summary = json.loads(text, parse_constant=lambda _: None)
        _check_depth(summary)
    except RecursionError:
        raise damaged(folder, f"{SUMMARY} nests more than {MOST_NESTING} deep") from None
    except (OSError, ValueError) as error:
        raise damaged(folder, f"{SUMMARY} cannot be read ({error})") from error
    if not isinstance(summary, dict) or not isinstance(summary.get("format"), int):
        raise damaged(folder, f"{SUMMARY} has no format version")
    if summary["format"] > FORMAT:
        raise InputError(
            f"'{folder}' has format {summary['format']}, and this frbjax reads up to format "
            f"{FORMAT}. Upgrade frbjax."
        )
    if FILES_KEY in summary and summary.keys().isdisjoint({"parameters", CHECKSUMS_KEY}):
        raise InputError(
            f"'{folder}' holds the output of another command, and no fit. Give the folder that "
            "`frbjax fit` or Result.save wrote."
        )
    bad = [key for key, test in _NEEDED.items() if not _having(test, key)(summary)]
    own = summary.get(OWN_PARTS_KEY, {})
    if not _table_of(_list_of(_is_number))(own) or own.keys() - PART_TYPES.keys():
        bad.append(OWN_PARTS_KEY)
    if bad:
        raise damaged(folder, f"{SUMMARY} lacks a usable {listing(bad)}")
    return summary


def damaged(folder: Path, reason: str) -> InputError:
    """The error for a result that is not as it was saved."""
    return InputError(
        f"The result in '{folder}' is damaged: {reason}. Restore it from a copy, or fit again."
    )


def _check_depth(value: Any, depth: int = 0) -> None:
    if depth > MOST_NESTING:
        raise RecursionError
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, depth + 1)
