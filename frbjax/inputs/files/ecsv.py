"""ECSV. Astropy reads the header; its reader of rows is slow, and fails on zdm's empty cells."""

import itertools
from typing import Any

from frbjax.errors import InputError
from frbjax.inputs.files.delimited import split_header, split_rows
from frbjax.inputs.files.sheet import Sheet


def is_ecsv(text: str) -> bool:
    """Whether a text starts as ECSV does."""
    return text[:200].lstrip().startswith("# %ECSV")


def read_ecsv(file: str, lines: list[str]) -> Sheet:
    """The table, with its units and metadata."""
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    comments = list(itertools.takewhile(lambda line: line.strip()[:1] in ("#", ""), lines))
    yaml = [line[2:] for line in comments if line.strip() and not line.startswith("##")]
    try:
        header: Any = get_header_from_yaml(yaml[1:])
        units = {column["name"]: str(column.get("unit") or "") for column in header["datatype"]}
        described = {x["name"]: str(x.get("description") or "") for x in header["datatype"]}
        meta, separator = dict(header.get("meta") or {}), header.get("delimiter", " ")
        headings, *body = lines[len(comments) :]
        names = split_header(headings, separator)
    except (YamlParseError, KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(f"{file} has a damaged ECSV header. Restore it from a copy.") from None
    warnings: list[str] = []
    sheet = Sheet.of_rows(file, names, split_rows(file, body, separator, len(names), warnings))
    sheet.warnings += warnings
    sheet.descriptions = described
    sheet.units, sheet.meta = {name: unit for name, unit in units.items() if unit}, meta
    return sheet
