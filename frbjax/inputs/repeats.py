"""Repeating sources: which rows come from one, and which of them are kept."""

import re
from collections import Counter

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
# A burst's date, or a repeater's number such as R3.
_BURST = re.compile(r"\d{6}|^R\W?\d+$", re.I)


def same_dm(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether two DMs could be those of one source."""
    return abs(one - other) <= 2 + 0.02 * one


def screen_repeats(draft: Draft, file: np.ndarray, is_settled: np.ndarray) -> None:
    """Apply the choice on repeating sources. Rows of one date and one DM are of one source.

    Args:
        draft: The rows of all files together, since a source may have bursts in several.
        file: The index of each row's file.
        is_settled: The rows of saved catalogues, among which this choice has been made. It is made
            again only for a source that another file has too.
    """
    dm, in_scans = (
        np.fmax(draft["dm"], draft["dm_extragalactic"]),
        counting.ready(draft, is_settled),
    )
    labels, by_name_alone = _sources(draft, dm)
    open_rows = (labels != "") & (~is_settled | _in_several_files(labels, file, draft.kept))
    labels = np.where(is_settled & ~open_rows, draft["repeater_name"], labels)
    draft.warn(
        "These count as repeats of a source only since they share a date or a name, and a DM. If "
        "they are components or further analyses of one burst, give each row's time in a 'utc' or "
        "'mjd' column, or remove all but one.",
        by_name_alone & open_rows & (in_scans | _keeps(draft, "none")),
    )
    if not (draft.kept & (labels != "")).any():
        draft.values.pop("repeater_name", None)
        return
    draft.values["repeater_name"] = labels
    unwanted = open_rows & draft.kept & _keeps(draft, "none")
    draft.set_aside(unwanted, "name", "from a repeating source", counted=True)
    counting.note_lost(draft, unwanted)
    if not (later := open_rows & draft.kept).any():
        return
    repeating = np.flatnonzero(later)
    repeating = repeating[np.argsort(_order(draft, repeating), kind="stable")]
    _, earliest, source = np.unique(labels[repeating], return_index=True, return_inverse=True)
    later[repeating[earliest]] = False
    firsts = counting.count(draft, repeating, source, in_scans, is_settled)
    # A drift scan must have all its sources, wherever each was first found.
    later = np.where(in_scans, draft.kept & open_rows & ~firsts, later)
    _share_hosts(draft, repeating, source)
    extra = later & _keeps(draft, "first")
    counting.warn_of_miscounts(draft, in_scans, extra)
    counting.note_lost(draft, extra & firsts)
    draft.set_aside(extra & in_scans, "name", "a repeat, which its source's n_bursts counts")
    draft.set_aside(extra, "name", "a repeat of a source that is kept (--repeats all keeps it)")
    draft.explain(extra, ("repeater_name",))
    draft.warn("Repeats count as independent sources, which biases a fit.", later & ~extra)


def _sources(draft: Draft, dm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's repeating source or "", and the first rows of those that only their names show."""
    names, labels = draft["name"], draft["repeater_name"]
    if sources := {markup.burst_key(x): x for x in np.unique(labels).tolist()[::-1] if x}:
        # The burst that a source is named after often has no label of its own.
        either = np.where((labels == "") & draft.has_real_names, names, labels).tolist()
        labels = np.array([sources.get(markup.burst_key(text), "") for text in either], str)
        _warn_of_unnamed_sources(draft, draft.says_repeater & draft.kept, dm)
    stems, group = np.unique(draft.stems(), return_inverse=True)
    named, first = draft.kept & draft.has_real_names, np.zeros(len(stems), int)
    first[group[named][::-1]] = np.flatnonzero(named)[::-1]
    alike = named & (same_dm(dm, dm[first][group]) | draft.names_sources)
    shared = alike & (np.bincount(group, alike, len(first))[group] > 1)
    # A yes names no source, so it does not keep apart the rows of one.
    shared &= (labels == "") | draft.says_repeater
    is_first = np.arange(len(dm)) == first[group]
    by_name_alone = shared & is_first & (labels == "") & (draft.times == "")
    labels = np.where(shared, names[first][group], labels)
    return _without_strays(draft, labels, dm), by_name_alone


def _without_strays(draft: Draft, labels: np.ndarray, dm: np.ndarray) -> np.ndarray:
    """Take its label from a burst whose DM is far from its source's: it is no repeat of that.

    A search's DM for a faint repeat can be some percent off, but not a fifth.
    """
    rows = np.flatnonzero(draft.kept & (labels != "") & np.isfinite(dm))
    rows = rows[np.lexsort((dm[rows], labels[rows]))]
    _, start, source, size = np.unique(
        labels[rows], return_index=True, return_inverse=True, return_counts=True
    )
    median = dm[rows[start + (size - 1) // 2]][source]
    strays = np.isin(np.arange(len(dm)), rows[abs(dm[rows] - median) > 0.2 * median])
    draft.warn(
        "These are labelled as repeats, but their DMs are not their source's, so each counts as a "
        f"source of its own. Check the column '{draft.headings.get('repeater_name', 'name')}'.",
        strays,
        "repeater_name",
    )
    return np.where(strays, "", labels)


def _in_several_files(labels: np.ndarray, file: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The rows whose source has kept bursts in more than one file."""
    rows = kept & (labels != "")
    pairs = set(zip(labels[rows].tolist(), file[rows].tolist(), strict=True))
    files = Counter(label for label, _ in pairs)
    return np.isin(labels, [label for label, count in files.items() if count > 1])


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
    for column in draft.values.keys() & {"redshift_error", "host_probability", "secure_host"}:
        draft.values[column][filled] = draft[column][donors][filled]


def read_labels(draft: Draft) -> None:
    """Make one file's column of repeaters hold each row's source, or "".

    It may name the sources, or only say yes and no. A row that says yes gets its own name.
    """
    if "repeater_name" not in draft.values:
        return
    heading = draft.headings.get("repeater_name", "name")
    given, index = np.unique(draft["repeater_name"], return_inverse=True)
    texts = [markup.unmarked(text) for text in given.tolist()]
    yes = np.array([bool(_YES.fullmatch(text)) for text in texts], bool)
    no = np.array([bool(_NO.fullmatch(x)) or cells.is_missing(x) for x in texts], bool)
    if not _NAMES_SOURCES.search(heading):
        # Under a heading such as "repeater", a count or a word like "likely" names no source.
        is_name = ~no & np.array([bool(_SOURCE.fullmatch(text)) for text in texts], bool)
        if yes.any() or any(text.lower() in ("n", "no", "false") for text in texts):
            # Among answers, only a burst's name is a source. Other text has strayed in.
            stray = is_name & np.array([not _BURST.search(text) for text in texts], bool)
            message = f"In column '{heading}', these are neither yes nor no, and count as no:"
            draft.warn_of_cells(message, stray[index], "repeater_name", given[index].tolist())
            no |= stray
        yes = ~no & ~is_name
    elif not (yes | no).all():
        # Among names, a 1 or an R is a name too.
        yes &= np.array([len(text) > 1 and not text[0].isdigit() for text in texts], bool)
    draft.says_repeater = yes[index]
    draft.values["repeater_name"] = np.where(
        yes[index], draft["name"], np.where(no, "", texts)[index]
    )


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
