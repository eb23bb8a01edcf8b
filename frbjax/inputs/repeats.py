"""Repeating sources: which rows come from one, and which of them are kept."""

import re

import numpy as np

from frbjax.inputs import counting
from frbjax.inputs.draft import Draft
from frbjax.inputs.files import cells, markup

_YES = re.compile(r"y|yes|t|true|1(\.0)?|r|rep|repeat(er|ing|s|ed)?|✓|✔", re.I)
_NO = re.compile(
    r"(apparent(ly)?\W)?(n|no|not|never|f|false|nr|(non|not|no)\W?rep\w*|(one|once)\W?off|single)"
    r"([^\w.-]\D*|\.)?|0(\.0*)?|-[\d.]+|99+(\.0*)?|[✗✘×❌]|\{\}",
    re.I,
)
_NAMES_SOURCES = re.compile(r"name|of|id\b|source", re.I)
_SOURCE = re.compile(r"[a-z].*\d.*|\d{6}.*", re.I)


def same_dm(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether two DMs could be those of one source."""
    return abs(one - other) <= 2 + 0.02 * one


def screen_repeats(draft: Draft) -> None:
    """Apply the choice on repeating sources. Rows of one date and one DM are of one source."""
    dm, in_scans = np.fmax(draft["dm"], draft["dm_extragalactic"]), counting.ready(draft)
    labels, is_flag = _labels(draft, dm)
    stems, group = np.unique(markup.stems(draft["name"]), return_inverse=True)
    first = np.zeros(len(stems), int)
    first[group[draft.kept][::-1]] = np.flatnonzero(draft.kept)[::-1]
    alike = draft.kept & same_dm(dm, dm[first][group])
    shared = alike & (np.bincount(group, alike, len(first))[group] > 1)
    # A yes names no source, so it does not keep apart the rows of one.
    is_open = (labels == "") | (labels == draft["name"])
    draft.warn(
        "These count as repeats of a source only since they share a date or a name, and a DM. If "
        "they are components or further analyses of one burst, remove all but one.",
        is_open & shared & in_scans & (np.arange(len(dm)) == first[group]),
    )
    labels = np.where(is_open & shared, draft["name"][first][group], labels)
    later = draft.kept & (labels != "")
    if not later.any():
        draft.values.pop("repeater_name", None)
        return
    draft.values["repeater_name"] = labels
    unwanted = later & _keeps(draft, "none")
    draft.set_aside(unwanted, "name", "from a repeating source")
    counting.note_lost(draft, unwanted)
    if not (later := later & draft.kept).any():
        return
    repeating = np.flatnonzero(later)
    repeating = repeating[np.argsort(_order(draft, repeating), kind="stable")]
    sources = [markup.burst_key(label) for label in labels[repeating].tolist()]
    _, earliest, source = np.unique(sources, return_index=True, return_inverse=True)
    later[repeating[earliest]] = False
    firsts = counting.count(draft, repeating, source, in_scans, is_flag)
    # A drift scan must have all its sources, wherever each was first found.
    later = np.where(in_scans, draft.kept & (labels != "") & ~firsts, later)
    _share_hosts(draft, repeating, source)
    draft.warn(
        "These count as repeats, but their DMs are not their source's. Check the column "
        f"'{draft.headings.get('repeater_name', 'name')}'.",
        np.isin(
            np.arange(len(dm)), repeating[_far(dm[repeating], dm[repeating[earliest]][source])]
        ),
        "repeater_name",
    )
    extra = later & _keeps(draft, "first")
    counting.warn_of_miscounts(draft, in_scans, extra)
    counting.note_lost(draft, extra & firsts)
    draft.set_aside(extra & in_scans, "name", "a repeat, which its source's n_bursts counts")
    draft.set_aside(extra, "name", "a repeat of a source that is kept (--repeats all keeps it)")
    draft.explain(extra, ("repeater_name",))
    draft.warn("Repeats count as independent sources, which biases a fit.", later & ~extra)


def _keeps(draft: Draft, which: str) -> np.ndarray:
    return draft.where_cuts(lambda cuts: cuts.repeats == which)


def _share_hosts(draft: Draft, rows: np.ndarray, source: np.ndarray) -> None:
    """A host is often found from a later burst, and listed only there."""
    z, error = draft["redshift"][rows], np.nan_to_num(draft["redshift_error"][rows])
    best_first = np.lexsort((-z, error, np.isnan(z)))
    donors = np.arange(draft.sheet.rows)
    donors[rows] = rows[best_first[np.unique(source[best_first], return_index=True)[1]]][source]
    how = "that of another burst of the source"
    filled = draft.fill("redshift", draft["redshift"][donors], how)
    for column in draft.values.keys() & {"redshift_error", "host_probability"}:
        draft.values[column][filled] = draft[column][donors][filled]


def _far(dm: np.ndarray, first: np.ndarray) -> np.ndarray:
    """A search's DM for a faint repeat can be some percent off, but not a fifth."""
    return abs(dm - first) > 0.2 * first


def _labels(draft: Draft, dm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's repeating source, and the rows where a column names none but just says yes."""
    if "repeater_name" not in draft.values:
        return draft["repeater_name"], np.zeros(draft.sheet.rows, bool)
    given, index = np.unique(draft["repeater_name"], return_inverse=True)
    texts = [markup.unmarked(text) for text in given.tolist()]
    yes = np.array([bool(_YES.fullmatch(text)) for text in texts], bool)
    no = np.array([bool(_NO.fullmatch(x)) or cells.is_missing(x) for x in texts], bool)
    if not _NAMES_SOURCES.search(draft.headings.get("repeater_name", "name")):
        # Under a heading such as "repeater", a count or a word like "likely" names no source.
        yes = ~no & np.array([not _SOURCE.fullmatch(text) for text in texts], bool)
    elif not (yes | no).all():
        # Among names, a 1 or an R is a name too.
        yes &= np.array([len(text) > 1 and not text[0].isdigit() for text in texts], bool)
    labels = np.where(yes[index], draft["name"], np.where(no, "", texts)[index])
    # The burst that a source is named after often has no label of its own.
    sources = {markup.burst_key(text): text for text in np.unique(labels).tolist() if text}
    own = [sources.get(markup.burst_key(x), "") for x in draft["name"].tolist()] if sources else ""
    _warn_of_unnamed_sources(draft, yes[index] & draft.kept, dm)
    return np.where(labels == "", own, labels), yes[index]


def _warn_of_unnamed_sources(draft: Draft, flagged: np.ndarray, dm: np.ndarray) -> None:
    rows = np.flatnonzero(flagged)
    rows = rows[np.argsort(dm[rows])]
    a, b = rows[:-1], rows[1:]
    apart = np.fmax(abs(draft["gl"][a] - draft["gl"][b]), abs(draft["gb"][a] - draft["gb"][b]))
    close = same_dm(dm[a], dm[b]) & ~(apart > 2) & (draft["name"][a] != draft["name"][b])
    draft.warn_of(
        "These repeaters have one DM, and count as separate sources. If they are one, name it in "
        "a repeater_name column. Bursts:",
        np.sort(np.column_stack([a[close], b[close]])),
    )


def _order(draft: Draft, rows: np.ndarray) -> np.ndarray:
    """The order of some rows in time: as the format knows it, or by the dates in their names."""
    if draft.order is not None:
        return draft.order[rows]
    dates = [markup.DESIGNATION.fullmatch(name) for name in draft["name"][rows].tolist()]
    if not all(dates):
        return rows
    return np.array([re.sub(r"^20(?=\d{6})", "", date[1].upper()) for date in dates if date])
