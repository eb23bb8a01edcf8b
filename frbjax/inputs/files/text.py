"""Text files: any usual encoding, and the layout that the text shows."""

import re

from frbjax.catalogue.columns import MOST_ROWS
from frbjax.errors import InputError
from frbjax.inputs.files import ecsv, keyed, latex, machine_readable, records
from frbjax.inputs.files.delimited import read_delimited
from frbjax.inputs.files.sheet import Recognise, Sheet, check_rows

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# What is copied from a chat or a README comes between these.
_FENCE = re.compile(r"^```\w*$", re.M)


def read_text(file: str, text: str, recognise: Recognise) -> Sheet:
    """The table in a text."""
    if "```" in text:
        text = _FENCE.sub("", text)
    if not text.strip():
        raise InputError(f"{file} is empty. Check the download or the path.")
    if records.is_json(text):
        return records.read_json(file, text, recognise)
    if text.count("\n") > 2 * MOST_ROWS:
        check_rows(file, text.count("\n"))
    if ecsv.is_ecsv(text):
        return ecsv.read_ecsv(file, text.split("\n"))
    if machine_readable.is_machine_readable(text):
        return machine_readable.read_machine_readable(file, text.split("\n"))
    if keyed.is_keyed(text):
        return keyed.read_keyed(file, text.split("\n"))
    if latex.is_latex(text):
        return latex.read_latex(file, text, recognise)
    return read_delimited(file, text.split("\n"), recognise)


def decode(file: str, data: bytes) -> str:
    """A file's text, with its lines ended alike."""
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
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(
        f"{file} is a binary file, or text in an unknown encoding. Save it as CSV in UTF-8, or as "
        "ECSV, FITS, VOTable or xlsx."
    )
