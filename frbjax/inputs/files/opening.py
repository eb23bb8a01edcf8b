"""Telling a file's kind from its first bytes."""

import gzip
import io
import itertools
import warnings
import zipfile
import zlib
from pathlib import Path

from frbjax.errors import InputError
from frbjax.inputs.files.layout import plain_table
from frbjax.inputs.files.machine_readable import described_by
from frbjax.inputs.files.sheet import (
    HEADER_SEARCH,
    NoHeader,
    Recognise,
    Sheet,
    cell_text,
    no_header,
    score,
)
from frbjax.inputs.files.text import decode, read_text
from frbjax.output import note_read

# Room for the most rows that a catalogue may have. It also stops a runaway decompression.
MOST_BYTES = 1_000_000_000
# What people give by mistake, by how it starts, and the remedy.
_NOT_READ = {
    (b"<!doctype", b"<html", b"<table"): "a web page. Download the table itself, as CSV",
    (b"%pdf-",): "a PDF. Give the table's LaTeX source, or the journal's text version of it",
    (b"version https://git-lfs",): "a Git LFS pointer, and not the file. Fetch it: git lfs pull",
    (b"\xd0\xcf\x11\xe0",): "an old Office file, or a locked one. Save it as xlsx or CSV",
    (b"par1\x15",): "Parquet. Save it as CSV, or give its DataFrame to read_catalogue",
    (b"\x89hdf",): "HDF5. Save its table as CSV or ECSV",
    (b"\x93numpy",): (
        "a NumPy array. If it holds bursts, save it as CSV, with a header. If it is a beam or a "
        "mask of zdm's, give the survey's file instead"
    ),
}


def open_sheet(path: str, recognise: Recognise) -> Sheet:
    """The table in a file of any supported kind, which may be compressed with gzip."""
    data = _contents(path)
    if path.lower().endswith(".toml"):
        raise InputError(f"{path} is a model file. Give it as --config {path}, after a catalogue.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if data.startswith(b"SIMPLE  ="):
                return _by_astropy(path, data, "fits")
            if b"<VOTABLE" in data[:4096]:
                return _by_astropy(path, data, "votable")
            if data.startswith(b"PK\x03\x04"):
                return _workbook(path, data, recognise)
    except InputError:
        raise
    # These libraries meet damage with errors of every kind.
    except Exception as error:
        raise InputError(
            f"{path} is damaged, or holds no single table ({error}). Save it again, or as CSV."
        ) from None
    for starts, problem in _NOT_READ.items():
        if data[:4096].lstrip().lower().startswith(starts):
            raise InputError(f"{path} is {problem}.")
    text = decode(path, data)
    del data
    try:
        return read_text(path, text, recognise)
    except NoHeader:
        # VizieR's own files have no header, and are described by a ReadMe beside them.
        if (read_me := Path(path).with_name("ReadMe")).is_file():
            description = decode(str(read_me), _contents(str(read_me))).split("\n")
            if sheet := described_by(path, description, text.split("\n")):
                return sheet
        raise


def _contents(path: str) -> bytes:
    note_read(path)
    try:
        _check_size(path, Path(path).stat().st_size)
        with Path(path).open("rb") as file:
            data = file.read(MOST_BYTES + 1)
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}. Check the path and the file.") from None
    _check_size(path, len(data))
    return data


def _check_size(path: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{path} holds more than 1 GB, the limit. Keep fewer rows or columns.")


def _by_astropy(path: str, data: bytes, table_format: str) -> Sheet:
    from astropy.table import Table

    options = {"use_names_over_ids": True} if table_format == "votable" else {}
    return Sheet.of_table(path, Table.read(io.BytesIO(data), format=table_format, **options))


def _workbook(path: str, data: bytes, recognise: Recognise) -> Sheet:
    import openpyxl

    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(each.filename.startswith("xl/") for each in members):
        raise InputError(f"{path} is a zip archive, and no xlsx workbook. Unpack the table first.")
    _check_size(path, sum(each.file_size for each in members))
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    tables = []
    for page in book.worksheets:
        page.reset_dimensions()
        rows = ([cell_text(cell) for cell in row] for row in page.iter_rows(values_only=True))
        head = list(itertools.islice(rows, HEADER_SEARCH))
        scores = [score(row, recognise) for row in head]
        if max(scores, default=0):
            at = scores.index(max(scores))
            tables.append(
                (max(scores), page.title, head[at], itertools.chain(head[at + 1 :], rows))
            )
    if not tables:
        raise no_header(path)
    _, title, header, body = max(tables, key=lambda table: table[0])
    width = len(header)
    # A workbook stores no empty cells at the end of a row, and cells beyond the header are notes.
    cells = ((row + [""] * width)[:width] for row in body)
    sheet = plain_table(path, itertools.chain([header], cells))
    if others := [table[1] for table in tables if table[1] != title]:
        sheet.warnings.append(f"{path}: only sheet '{title}' was read, not {', '.join(others)}.")
    return sheet
