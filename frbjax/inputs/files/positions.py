"""A position that is written in one cell, as "10h00m24.0s +20d12m00s" is."""

import re

from frbjax.inputs.files import cells, markup
from frbjax.inputs.files.headings import heading_key
from frbjax.inputs.files.sheet import Sheet

_BOTH = re.compile(r"(frb|burst|sky)?(position|pos|coord(inate)?s?|raj?dec?j?)(j2000|icrs)?")
_RA = re.compile(r"(frb|burst|host)?(ra|rightascension)(j|j?2000|frb|burst|deg|host)*")
# Between the two angles stands a comma with a space, a semicolon, or the declination's sign.
_BREAK = re.compile(r"\s*(?:,\s+|;\s*|,?\s*(?=[+−–-]))")


def split_positions(sheet: Sheet) -> None:
    """Give a sheet that has no right ascension the columns "ra" and "dec", from such cells."""
    keys = {heading: heading_key(heading) for heading in sheet.columns}
    if any(map(_RA.fullmatch, keys.values())):
        return
    for heading in (each for each, key in keys.items() if _BOTH.fullmatch(key)):
        texts = [markup.plain(str(cell)).strip("()[] ") for cell in sheet.columns[heading]]
        pairs = [_halves(text) for text in texts]
        given = sum(not cells.is_missing(text) for text in texts)
        if sum(bool(dec) for _, dec in pairs) > given / 2:
            sheet.columns["ra"], sheet.columns["dec"] = map(list, zip(*pairs, strict=True))
            del sheet.columns[heading]
            sheet.notes.append(f"ra and dec are the two halves of column '{heading.strip()}'.")
            return


def _halves(text: str) -> tuple[str, str]:
    """The two angles, or else the whole text and ""."""
    if not text[:1].isdigit():
        return text, ""
    for parts in (_BREAK.split(text, maxsplit=1), text.split(), text.split(",")):
        if len(parts) in (2, 4, 6):
            return " ".join(parts[: len(parts) // 2]), " ".join(parts[len(parts) // 2 :])
    return text, ""
