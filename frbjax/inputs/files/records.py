"""JSON: a list of records, records by name or on lines of their own, or columns."""

import json
import re
from collections.abc import Iterator
from typing import Any

from frbjax.errors import InputError, listing
from frbjax.inputs.files.headings import heading_key
from frbjax.inputs.files.sheet import (
    MOST_REMARKS,
    Recognise,
    Sheet,
    check_columns,
    check_padding,
    no_header,
    score,
)

_START = re.compile(r'\s*(?://.*+\s*+)*+(\[\s*[\[\]{]|\{\s*["}])')
_SPACE = re.compile(r"\s*")
# A service wraps its records in a level or two, and groups a record's values in as many.
_DEEPEST = 3
# Keys that hold a record's own values, where others such as "host" hold something else's.
_WRAPPERS = ("content", "fields", "properties", "attributes", "data")
Records = list[dict[str, Any]]


class _Table:
    """Flat records, the key of their list if they are in one, and what stands beside them."""

    def __init__(self, key: str, rows: Records, beside: dict[str, Any]) -> None:
        self.key, self.rows, self.beside = key, rows, beside
        self.header = list({heading: None for row in rows for heading in row})


def is_json(text: str) -> bool:
    """Whether a text starts as a JSON table would."""
    return bool(_START.match(text))


def read_json(file: str, text: str, recognise: Recognise) -> Sheet:
    """The table with the most known headings, wherever it lies in the document."""
    found = _tables(_parse(file, text), recognise, _DEEPEST)
    tables = [_Table(key, [_flat(x) for x in rows], beside) for key, rows, beside in found if rows]
    if not tables:
        raise InputError(
            f"{file} is JSON, but holds no records. Give a list with one for each burst."
        )
    best = max(tables, key=lambda each: (score(each.header, recognise), len(each.rows)))
    if not score(best.header, recognise):
        raise no_header(file, best.header)
    lists = [x for x in tables if x.key and best.key and score(x.header, recognise)]
    alike = [x for x in lists if x is best or _go_together(x, best, recognise)] or [best]
    rows = [row for each in alike for row in each.rows]
    header = list({key: None for each in alike for key in each.header})
    check_columns(file, len(header))
    check_padding(file, len(header) * len(rows) - sum(map(len, rows)))
    # A record whose values are all null is still a row.
    cells = ([row.get(key, "") for key in header] for row in rows)
    sheet = Sheet.of_rows(file, header, (x if any(x) else ["nan"] * len(x) for x in cells))
    sheet.kind = "JSON"
    _describe(sheet, best.beside)
    if len(alike) > 1:
        sheet.notes.append(f"These lists were read as one: {_keys(alike)}.")
    if others := [x for x in lists if x not in alike]:
        sheet.warnings.append(
            f"{file}: {_keys(alike)} was read, and not {_keys(others)}. To read another list, give "
            "it a file of its own."
        )
    return sheet


def _go_together(one: _Table, other: _Table, recognise: Recognise) -> bool:
    """Whether two lists have the same kind of record, though one may say more than the other."""
    fewer, more = sorted(({*filter(recognise, x.header)} for x in (one, other)), key=len)
    return fewer <= more and any(key.lower().startswith("dm") for key in fewer)


def _keys(tables: list[_Table]) -> str:
    return listing([repr(_valid(each.key)[:40]) for each in tables])


def _describe(sheet: Sheet, beside: dict[str, Any]) -> None:
    """Take the units and remarks that stand beside a list of records."""
    for key, value in _flat(beside).items():
        words = re.sub(r"_(?=units?$)", " ", key, flags=re.I).split(" ")
        if len(words) > 1 and words[-2].lower() in ("unit", "units") and value:
            sheet.units |= dict.fromkeys(_headed(sheet, words[-1]), value)
        elif words[-1].lower() in ("unit", "units") and len(words) > 1 and value:
            sheet.units |= dict.fromkeys(_headed(sheet, words[-2]), value)
        elif len(sheet.remarks) < MOST_REMARKS:
            sheet.remarks += f"{key}: {value[:MOST_REMARKS]}\n"


def _headed(sheet: Sheet, name: str) -> list[str]:
    return [x for x in sheet.columns if heading_key(x) == heading_key(name)]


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


def _tables(
    node: Any, recognise: Recognise, depth: int, key: str = "", beside: dict[str, Any] | None = None
) -> Iterator[tuple[str, Records, dict[str, Any]]]:
    """Each way to see records in a node or below it: their key, and what stands beside them."""
    for records in _shapes(node, recognise):
        # A mapping that merely has a key in common with a burst is no list of bursts.
        is_one = records == [node]
        if not (is_one and key):
            yield key if isinstance(node, list) else "", records, beside or {}
    if not isinstance(node, dict) or not depth or len(node) >= 100:
        return
    has_headings = score(list(node), recognise) > 0
    for name, each in node.items():
        if name.lower() not in ("unit", "units") and (isinstance(each, list) or not has_headings):
            others = (beside or {}) | {x: node[x] for x in node if x != name}
            yield from _tables(each, recognise, depth - 1, f"{key} {name}".lstrip() or " ", others)


def _shapes(node: Any, recognise: Recognise) -> Iterator[Records]:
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
            if isinstance(unit := value.get("unit") or value.get("units"), str):
                flat[f"{key} unit"] = unit
            value = value["value"]
        if isinstance(value, dict):
            inner = "" if key in _WRAPPERS else f"{key[:100]} "
            flat |= _flat(value, inner, depth - 1) if depth else {}
        elif not isinstance(value, list):
            flat[key] = "" if value is None else str(value)
    return {_valid(key): _valid(value) for key, value in flat.items()}


def _valid(text: str) -> str:
    """JSON can spell half of a character, which could not be written out again."""
    return text if text.isascii() else text.encode("utf-8", "replace").decode()
