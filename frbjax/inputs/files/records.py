"""JSON: a list of records, records by name or on lines of their own, or columns."""

import json
import re
from collections.abc import Iterator
from typing import Any

from frbjax.errors import InputError
from frbjax.inputs.files.sheet import (
    Recognise,
    Sheet,
    check_columns,
    check_padding,
    no_header,
    score,
)

_START = re.compile(r'\s*(\[\s*[\[\]{]|\{\s*["}])')
_SPACE = re.compile(r"\s*")
# A service wraps its records in a level or two, and groups a record's values in as many.
_DEEPEST = 3
# Keys that hold a record's own values, where others such as "host" hold something else's.
_WRAPPERS = ("content", "fields", "properties", "attributes", "data")
Records = list[dict[str, Any]]


def is_json(text: str) -> bool:
    """Whether a text starts as a JSON table would."""
    return bool(_START.match(text))


def read_json(file: str, text: str, recognise: Recognise) -> Sheet:
    """The table with the most known headings, wherever it lies in the document."""
    tables = [[_flat(x) for x in each] for each in _tables(_parse(file, text), recognise, _DEEPEST)]
    headed = [(list({key: None for row in rows for key in row}), rows) for rows in tables if rows]
    if not headed:
        raise InputError(
            f"{file} is JSON, but holds no records. Give a list with one for each burst."
        )
    header, rows = max(headed, key=lambda each: (score(each[0], recognise), len(each[1])))
    if not score(header, recognise):
        raise no_header(file, header)
    check_columns(file, len(header))
    check_padding(file, len(header) * len(rows) - sum(map(len, rows)))
    # A record whose values are all null is still a row.
    cells = ([row.get(key, "") for key in header] for row in rows)
    sheet = Sheet.of_rows(file, header, (x if any(x) else ["nan"] * len(x) for x in cells))
    sheet.kind = "JSON"
    return sheet


def _parse(file: str, text: str) -> Any:
    """Numbers stay text, so that 010724 keeps its zero and all cells are read alike."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
    documents, at = [], 0
    try:
        while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file}, line {error.lineno}, character {error.colno}: its JSON is damaged "
            f"({error.msg}). Correct it, or download it again."
        ) from None
    except RecursionError:
        raise InputError(f"{file} is nested too deeply. Give a list of records.") from None
    return documents[0] if len(documents) == 1 else documents


def _tables(node: Any, recognise: Recognise, depth: int) -> Iterator[Records]:
    if isinstance(node, list):
        if all(isinstance(each, dict) for each in node):
            yield node
        elif all(isinstance(each, list) for each in node):
            yield _under(node[0], node[1:])
        return
    if not isinstance(node, dict) or not node:
        return
    values, has_headings = list(node.values()), score(list(node), recognise) > 0
    names = node.get("columns") or node.get("metadata") or node.get("fields")
    if isinstance(names, list) and isinstance(rows := node.get("data"), list):
        yield _under(names, rows)
    if all(isinstance(each, list) for each in values) and len(set(map(len, values))) == 1:
        yield [dict(zip(node, row, strict=True)) for row in zip(*values, strict=True)]
    if all(isinstance(each, dict) for each in values):
        yield [{"id": name, **record} for name, record in node.items()]
    if all(isinstance(x, dict) and x.keys() == values[0].keys() - {"value"} for x in values):
        yield [{"id": i, **{key: node[key][i] for key in node}} for i in values[0]]
    if has_headings and not all(isinstance(each, list) for each in values):
        yield [node]
    for each in values if depth and len(values) < 100 else ():
        if isinstance(each, list) or not has_headings:
            yield from (x for x in _tables(each, recognise, depth - 1) if len(x) > 1 or x != [each])


def _under(names: list[Any], rows: list[Any]) -> Records:
    """Rows of bare values, as records. A column may be described by its name and unit."""
    header = [_with_unit(x.get("name"), x) if isinstance(x, dict) else str(x) for x in names]
    if not all(isinstance(row, list) and len(row) == len(header) for row in rows):
        return []
    return [dict(zip(header, row, strict=True)) for row in rows]


def _with_unit(name: Any, description: dict[str, Any]) -> str:
    unit = description.get("unit") or description.get("units")
    return f"{name} ({unit})" if unit and isinstance(unit, str) else str(name)


def _flat(record: dict[str, Any], prefix: str = "", depth: int = _DEEPEST) -> dict[str, str]:
    """A record's values as text. {"dm": {"value": 400, "unit": "pc/cm3"}} is one of them."""
    flat: dict[str, str] = {}
    for key, value in record.items():
        key = prefix + key
        if isinstance(value, dict) and "value" in value:
            key, value = _with_unit(key, value), value["value"]
        if isinstance(value, dict):
            inner = "" if key in _WRAPPERS else f"{key[:100]} "
            flat |= _flat(value, inner, depth - 1) if depth else {}
        elif not isinstance(value, list):
            flat[key] = "" if value is None else str(value)
    return {_valid(key): _valid(value) for key, value in flat.items()}


def _valid(text: str) -> str:
    """JSON can spell half of a character, which could not be written out again."""
    return text if text.isascii() else text.encode("utf-8", "replace").decode()
