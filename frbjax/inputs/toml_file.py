"""Reading TOML of bounded size and depth. Python's parser recurses, and sets no limits itself."""

import itertools
import re
import sys
import tomllib
from pathlib import Path
from typing import Any

from frbjax.errors import InputError
from frbjax.limits import MOST_MODEL_BYTES, MOST_NESTING
from frbjax.output import note_read

# The four kinds of string, and comments. None needs its end, so that one pass always serves.
_FREE_TEXT = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
# The parser's time and memory go as the square of a key's parts.
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MOST_NESTING}}}")


def read_toml(path: Path) -> dict[str, Any]:
    """A model file's tables, or InputError."""
    note_read(path)
    text = _text(path)
    bare = _FREE_TEXT.sub("_", text)
    depths = itertools.accumulate(1 if x in "[{" else -1 for x in re.findall(r"[][{}]", bare))
    if max(depths, default=0) > MOST_NESTING or _LONG_KEY.search(bare):
        raise _too_deep(path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _not_toml(path, error) from None
    except ValueError:
        raise _too_long(path) from None
    _check(document, 0, path)
    return document


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_MODEL_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if len(raw) > MOST_MODEL_BYTES:
        raise InputError(
            f"{path} is over {MOST_MODEL_BYTES // 10**6} MB, the limit for a model file. Check "
            "that it is the right file."
        )
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise _not_toml(path, error) from None


def _check(value: Any, depth: int, path: Path) -> None:
    """Headings, dotted keys and brackets may each be within the limit, and together pass it."""
    if depth > MOST_NESTING:
        raise _too_deep(path)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check(item, depth + 1, path)
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        raise _too_long(path)


def _not_toml(path: Path, error: ValueError) -> InputError:
    return InputError(f"{path} is not a TOML file in UTF-8: {error}.")


def _too_deep(path: Path) -> InputError:
    return InputError(
        f"{path} nests tables or lists more than {MOST_NESTING} deep, the limit. A model needs 6 "
        "at most: check its brackets and its dotted keys."
    )


def _too_long(path: Path) -> InputError:
    return InputError(f"{path} holds a number of over 300 digits. Correct it.")
