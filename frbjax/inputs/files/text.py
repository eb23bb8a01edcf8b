"""Text files: any usual encoding, separator and preamble, and ECSV."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

from frbjax.catalogue.columns import MOST_ROWS
from frbjax.errors import InputError
from frbjax.inputs.files.sheet import HEADER_SEARCH, Recognise, Sheet, check_rows, no_header, score

_SEPARATORS = (",", ";", "\t", "|", " ")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_RULE = re.compile(r"[-=+|:\s]*$")
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
# A unit in brackets belongs to the heading before it.
_HEADING = re.compile(r'"((?:[^"]|"")*)"|([^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?)')


def read_text(file: str, data: bytes, recognise: Recognise) -> Sheet:
    """The table in a text file."""
    text = _decode(file, data).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{file} is empty. Check the download or the path.")
    if text.count("\n") > 2 * MOST_ROWS:
        check_rows(file, text.count("\n"))
    lines = text.split("\n")
    if lines[0].startswith("# %ECSV"):
        return _read_ecsv(file, lines)
    candidates = [
        (score(_header(line, separator), recognise), not _is_comment(line), -i, -rank)
        for i, line in enumerate(lines[:HEADER_SEARCH])
        for rank, separator in enumerate(_SEPARATORS)
    ]
    best, _, line, rank = max(candidates)
    if not best:
        raise no_header(file)
    return _body(file, lines[-line:], _SEPARATORS[-rank])


def _decode(file: str, data: bytes) -> str:
    start = data[:4096]
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        encodings = ["utf-32" if data[2:4] == b"\0\0" else "utf-16"]
    elif start.count(0) > len(start) / 3:
        encodings = ["utf-16-le" if start[0] else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if not _CONTROL.search(text):
            return text
    raise InputError(
        f"{file} is a binary file, or text in an unknown encoding. Save it as CSV in UTF-8, or as "
        "ECSV, FITS, VOTable or xlsx."
    )


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _header(line: str, separator: str) -> list[str]:
    line = line[:100_000].lstrip(" ").removeprefix("#")
    if separator == " ":
        return [quoted or bare for quoted, bare in _HEADING.findall(line)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator != " ":
        ended = (line + "\n" for line in lines)
        return csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=False)
    return (_words(line) if '"' in line else line.split() for line in lines)


def _words(line: str) -> list[str]:
    return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]


def _body(file: str, lines: list[str], separator: str) -> Sheet:
    """The table whose header is the first line."""
    header = _header(lines[0], separator)
    kept = [line for line in lines[1:] if not _is_comment(line) and not _RULE.match(line)]
    rows = _split(kept, separator)
    if separator == " ":
        rows = _whole_rows(file, rows, len(header))
    elif any(line.count('"') % 2 for line in kept):
        rows = _unswallowed(file, rows, separator, len(header))
    try:
        sheet = Sheet.of_rows(file, header, rows)
    except csv.Error as error:
        raise InputError(
            f"{file} cannot be split into fields: {error}. Check its quotes."
        ) from None
    if comments := sum(map(_is_comment, lines[1:])):
        sheet.warnings.append(f"{file}: {comments} lines that start with # were taken as comments.")
    return sheet


def _whole_rows(file: str, rows: Iterable[list[str]], width: int) -> Iterator[list[str]]:
    """Between spaces, a missing value would shift every later column."""
    for number, row in enumerate(filter(None, rows), 1):
        if len(row) != width:
            raise InputError(
                f"{file}, row {number}: it has {len(row)} fields, and the header {width}. Write "
                "nan for a missing value, and put quotes around one that holds a space."
            )
        yield row


def _unswallowed(
    file: str, rows: Iterable[list[str]], separator: str, width: int
) -> Iterator[list[str]]:
    """A stray quotation mark would turn the rows up to the next one into a single cell."""
    for number, row in enumerate(rows, 1):
        if any("\n" in cell and cell.count(separator) >= width / 2 for cell in row):
            raise InputError(f"{file}, row {number}: a quotation mark is not closed. Close it.")
        yield row


def _read_ecsv(file: str, lines: list[str]) -> Sheet:
    """Astropy reads the header. Its reader of rows is slow, and fails on zdm's empty cells."""
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    comments = list(itertools.takewhile(lambda line: line[:1] in ("#", ""), lines))
    yaml = [line[2:] for line in comments[1:] if not line.startswith("##")]
    try:
        header: Any = get_header_from_yaml(yaml)
        units = {column["name"]: str(column.get("unit") or "") for column in header["datatype"]}
        sheet = _body(file, lines[len(comments) :], header.get("delimiter", " "))
        sheet.meta = dict(header.get("meta") or {})
    except (YamlParseError, KeyError, TypeError, IndexError, AttributeError):
        raise InputError(f"{file} has a damaged ECSV header. Restore it from a copy.") from None
    sheet.units = {name: unit for name, unit in units.items() if unit}
    return sheet
