"""A heading, taken apart into its name, its labels and its unit."""

import functools
import re
from typing import NamedTuple

from frbjax.inputs.files import markup, units

# No heading that names a column is longer, and the patterns here then take no time.
LONGEST_HEADING = 200
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(
    r"(.+?)[ _/,-]+([muk]?jy[ _.]?(?:ms|s)?|pc[ _/]?cm[ _^]?-?3|[mu]?s|deg|degrees|rad)", re.I
)
_FOOTNOTE = re.compile(rf"{markup.FOOTNOTE}|[¹²³⁰-⁹]")
# These change nothing: a frame, a way of writing angles, or a pointer to a note or a column.
_IDLE = re.compile(r"(icrs|fk5)?(j?2000(0)?)?|h+m+s+|d+m+s+|sigma|none|unitless|[a-z]|\d\d?")


class Heading(NamedTuple):
    """`name` and `labels` have no case, spaces or punctuation. `written` holds the labels whole."""

    name: str
    labels: tuple[str, ...]
    written: tuple[str, ...]
    unit: str


@functools.lru_cache(maxsize=4096)
def parse_heading(heading: str) -> Heading:
    """What is in brackets is a unit, as in "flux (mJy)", or else a label, as in "DM (host)"."""
    text = markup.plain(heading[:LONGEST_HEADING]).lstrip("# ")
    unit, labels = "", []
    while inside := _BRACKETS.findall(text):
        text = _BRACKETS.sub(" ", text).strip()
        for part in (part.strip() for each in inside for part in re.split("[,;]", each)):
            if units.is_unit(part):
                unit = f"{unit} {part}" if unit and unit != part else part
            elif not _IDLE.fullmatch(_squeezed(_FOOTNOTE.sub("", part))):
                labels.append(part)
    if not unit and (suffixed := _SUFFIXED.fullmatch(text)):
        text, unit = suffixed.groups()
    name = _squeezed(_FOOTNOTE.sub("", text))
    return Heading(name, tuple(map(_squeezed, labels)), tuple(labels), unit)


def heading_key(heading: str) -> str:
    """A heading's name without its brackets, unit, case, spaces or punctuation."""
    return parse_heading(heading).name


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())
