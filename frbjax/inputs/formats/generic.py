"""Any table with our column names, or with headings as people write them."""

import numpy as np

from frbjax.catalogue.columns import UNITS
from frbjax.errors import listing
from frbjax.inputs.draft import Draft, Format
from frbjax.inputs.files import markup
from frbjax.inputs.formats import vocabulary
from frbjax.inputs.repeats import same_dm

# Enough rows to tell what a column holds.
_SAMPLE = 200


def _finish(draft: Draft) -> None:
    _find_names(draft)
    _find_sources(draft)
    _drop_lone_letters(draft)
    used = {*draft.headings.values(), *draft.not_understood}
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
        draft.warn(
            "Survey 'ASKAP' is the fly's-eye search of Luo et al. 2018. Name later searches "
            "'ASKAP FE', 'ASKAP ICS' or 'ASKAP CRACO'.",
            (np.char.upper(names) == "ASKAP")[index],
        )


def _holds_designations(texts: np.ndarray) -> bool:
    given = [markup.unmarked(text) for text in texts[:_SAMPLE].tolist() if text]
    # Digits alone may be any number.
    found = sum(bool(markup.DESIGNATION.fullmatch(x)) and x.lower() != x.upper() for x in given)
    return found > len(given) / 2


def _find_names(draft: Draft) -> None:
    """Prefer a column of designations to none, or to nicknames: other files know a burst by it."""
    if "name" in draft.options.columns or _holds_designations(draft["name"]):
        return
    if "name" in draft.headings:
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
    """Repeats that no column marks: those under one source's name, which print leaves out."""
    if "repeater_name" not in draft.values:
        for heading in draft.find("source", "source_name", "frb_source"):
            sources = draft.text(heading)
            if heading != draft.headings.get("name") and _holds_designations(sources):
                _, index, counts = np.unique(sources, return_inverse=True, return_counts=True)
                draft["repeater_name"] = np.where(counts[index] > 1, sources, "")
                draft.headings["repeater_name"] = heading.strip()
    if draft.sheet.typeset and "name" in draft.headings and draft.unnamed.any():
        above = np.maximum.accumulate(np.where(draft.unnamed, 0, np.arange(draft.sheet.rows)))
        alike = same_dm(draft["dm"], draft["dm"][above]) | np.isnan(draft["dm"])
        draft["name"] = np.where(alike, draft["name"][above], draft["name"])


def _drop_lone_letters(draft: Draft) -> None:
    """L without b is a luminosity, and B without l a beam or a magnitude."""
    for column, other in (("gl", "gb"), ("gb", "gl")):
        heading = draft.headings.get(column, "")
        is_letter = heading in draft.find(column[1]) and column not in draft.options.columns
        if is_letter and other not in draft.values:
            del draft.values[column], draft.headings[column]
            return


GENERIC = Format("", (), vocabulary.meanings, _finish, {-9999: list(UNITS), -999: list(UNITS)})
