"""Any table with our column names, or with headings as people write them."""

import re

import numpy as np

from frbjax.catalogue.columns import UNITS
from frbjax.errors import listing
from frbjax.inputs.draft import Draft, Format
from frbjax.inputs.files import markup
from frbjax.inputs.files.headings import heading_key
from frbjax.inputs.formats import chime, vocabulary
from frbjax.inputs.formats.photometric import add_photometric
from frbjax.inputs.repeats import same_dm

# Enough rows to tell what a column holds.
_SAMPLE = 200
# In place of a name, these say that a row goes on with the source above.
_CONTINUATION = re.compile(
    r"\W+|ditto|idem|(?:sub\W?(?:burst|pulse)|comp(?:onent|\.)?|peak|pulse|burst|repeat|b)\W*\w{1,3}",
    re.I,
)
_TIME = re.compile(
    r"(burst|event|arrival|detection|discovery)?(utc?|mjd|toa|time|date|datetime)(utc?|mjd|400|inf)?"
    r"|timeofarrival"
)
_COMPONENT = re.compile(r"(comp|component|sub(burst|pulse))(no|num|number|id|index)?")


def _finish(draft: Draft) -> None:
    _find_names(draft)
    _find_sources(draft)
    _follow_continuations(draft)
    chime.screen_excerpt(draft)
    _drop_lone_letters(draft)
    add_photometric(draft)
    draft.times = _column_like(draft, _TIME)
    draft.components = _column_like(draft, _COMPONENT)
    used = {*draft.headings.values(), *draft.not_understood, *draft.used}
    headings = map(str.strip, draft.sheet.columns)
    if unused := [each for each in headings if each and each not in used]:
        draft.note(f"Columns that are not used: {listing(unused, 100)}.")
    for name in ("flux", "fluence"):
        if name in draft.values and name not in draft.scales:
            both = abs(draft.numbers(f"{name}_plus")) + abs(draft.numbers(f"{name}_minus"))
            draft.fill(f"{name}_error", both / 2, "the mean of the two errors")
    if "survey" in draft.values:
        if draft.sheet.typeset:
            draft["survey"] = [markup.unmarked(name) for name in draft["survey"].tolist()]
        names, index = np.unique(draft["survey"], return_inverse=True)
        undated = (np.char.upper(names) == "ASKAP")[index]
        # A designation holds a date, from which a fit tells whether it can be of that search.
        undated[undated] = [not markup.DESIGNATION.fullmatch(x) for x in draft["name"][undated]]
        draft.warn(
            "Survey 'ASKAP' is the fly's-eye search of Luo et al. 2018. Name later searches "
            "'ASKAP FE', 'ASKAP ICS' or 'ASKAP CRACO'.",
            undated,
            "survey",
        )


def _column_like(draft: Draft, pattern: re.Pattern[str]) -> np.ndarray:
    """As text, the columns whose headings fit a pattern. A date and a time may be two of them."""
    headings = [each for each in draft.sheet.columns if pattern.fullmatch(heading_key(each))]
    is_date_and_time = list(map(heading_key, headings[:2])) in (["date", "time"], ["date", "utc"])
    if is_date_and_time:
        return np.char.add(np.char.add(draft.text(headings[0]), " "), draft.text(headings[1]))
    return draft.text(*headings[:1])


def _holds_designations(texts: np.ndarray) -> bool:
    given = [markup.unmarked(text) for text in texts[:_SAMPLE].tolist() if text]
    # Digits alone may be any number.
    found = sum(bool(markup.DESIGNATION.fullmatch(x)) and x.lower() != x.upper() for x in given)
    return found > len(given) / 2


def _find_names(draft: Draft) -> None:
    """Prefer a column of designations to none, or to nicknames: other files know a burst by it."""
    if "name" in draft.options.columns:
        return
    if _holds_designations(draft["name"]):
        # Nicknames may be few in one file of a catalogue, and most in another.
        candidates = [x for x in draft.find("tns_name", "tns") if x != draft.headings.get("name")]
    elif "name" in draft.headings:
        candidates = draft.find("tns_name", "tns", "frb", "frb_name", "source")
    else:
        candidates = [x for x in list(draft.sheet.columns)[:2] if x not in draft.headings.values()]
    for heading in candidates:
        if _holds_designations(names := draft.text(heading)):
            before = np.where(draft.unnamed, "", draft["name"])
            draft.take_names(np.where(names == "", before, names))
            draft.other_names = dict(zip(before.tolist(), draft["name"].tolist(), strict=True))
            draft.other_names.pop("", None)
            draft.headings["name"] = heading.strip()
            return


def _find_sources(draft: Draft) -> None:
    """Repeats that no column marks, but which stand under one source's name."""
    if "repeater_name" not in draft.values:
        for heading in draft.find("source", "source_name", "frb_source"):
            sources = draft.text(heading)
            if heading != draft.headings.get("name") and _holds_designations(sources):
                _, index, counts = np.unique(sources, return_inverse=True, return_counts=True)
                draft["repeater_name"] = np.where(counts[index] > 1, sources, "")
                draft.headings["repeater_name"] = heading.strip()


def _follow_continuations(draft: Draft) -> None:
    """Give the name above to a row with its DM that says "burst 2" or, in print, nothing."""
    if "name" not in draft.headings:
        return
    goes_on = draft.unnamed & draft.sheet.typeset
    if _holds_designations(draft["name"][:1]) or draft.sheet.typeset:
        names = draft["name"].tolist()
        says_so = [x[:1] not in "F12" and bool(_CONTINUATION.fullmatch(x)) for x in names]
        goes_on |= np.array(says_so, bool)
    if goes_on.any():
        above = np.maximum.accumulate(np.where(goes_on, 0, np.arange(draft.sheet.rows)))
        alike = same_dm(draft["dm"], draft["dm"][above]) | np.isnan(draft["dm"])
        draft.values["name"] = np.where(
            alike & ~goes_on[above], draft["name"][above], draft["name"]
        )


def _drop_lone_letters(draft: Draft) -> None:
    """L without b is a luminosity, and B without l a beam or a magnitude."""
    for column, other in (("gl", "gb"), ("gb", "gl")):
        heading = draft.headings.get(column, "")
        is_letter = heading in draft.find(column[1]) and column not in draft.options.columns
        if is_letter and other not in draft.values:
            del draft.values[column], draft.headings[column]
            return


GENERIC = Format("", (), vocabulary.meanings, _finish, {-9999: list(UNITS), -999: list(UNITS)})
