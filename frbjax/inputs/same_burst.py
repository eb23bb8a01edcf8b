"""Rows that describe one burst: reanalyses, components, candidate hosts and duplicates.

One row is kept for each burst. This comes before any cut, so that no burst has two chances to
pass it, and before repeats are looked for, so that none of these rows is counted as a repeat.
"""

import contextlib
import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from frbjax.catalogue.burst_warning import BurstWarning
from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError
from frbjax.inputs.deriving import separation
from frbjax.inputs.draft import Draft
from frbjax.inputs.files import markup
from frbjax.inputs.repeats import same_dm

_EARLIER_FILE = "an earlier file has this burst"
_ANALYSIS = "another analysis of a burst that is kept"
_COMPONENT = "a further component of a burst"
_CANDIDATE = "another candidate host of a burst that is kept"
_DUPLICATE = (
    "a burst that is kept under another name has its DM, brightness and position "
    "(--keep-duplicates keeps it)"
)
_OLD_NAME = (
    "a burst that is kept under another name has its date and DM (--keep-duplicates keeps it)"
)
_MJD_ZERO = datetime.datetime(1858, 11, 17)
# Redshifts that differ by less than this share are two measurements of one galaxy.
_SAME_HOST = 0.02
# Duplicates have nearly one DM, so each row is compared with only this many next in DM.
_NEIGHBOURS = 4
# Two measurements of one burst agree within this share of its DM, and within so many degrees.
_SAME_DM, _SAME_PLACE = 0.005, 2.0
# Two values that are rounded to one decimal place agree within this.
_ROUNDING = 0.051
# The columns that `_alike` compares besides the DM, in the order of its arguments.
_COMPARED = ("snr", "flux", "redshift", "gl", "gb")


class _Rows:
    """The rows of all files, end to end."""

    def __init__(self, drafts: Sequence[Draft]) -> None:
        self.drafts = drafts
        self.starts = np.cumsum([0, *(draft.sheet.rows for draft in drafts)])
        self.file = self.gather(drafts.index)
        # Files with the same headings are parts of one table, and are treated as one.
        layouts = [list(draft.sheet.columns) for draft in drafts]
        self.table = self.gather(lambda draft: layouts.index(list(draft.sheet.columns)))
        self.is_settled = self.gather(lambda draft: draft.is_settled)
        self.has_real_name = self.gather(lambda draft: draft.has_real_names)
        self.is_live = self.gather(lambda draft: draft.kept | draft.counted)
        self.dm = np.fmax(self["dm"], self["dm_extragalactic"])

    def gather(self, of_draft: Callable[[Draft], Any]) -> np.ndarray:
        return np.concatenate([np.broadcast_to(of_draft(x), x.sheet.rows) for x in self.drafts])

    def __getitem__(self, column: str) -> np.ndarray:
        return self.gather(lambda draft: draft[column])

    def each_file(self, rows: Sequence[int]) -> list[tuple[Draft, np.ndarray]]:
        """Each draft, with a mask of those of its rows that are among these."""
        chosen = np.zeros(len(self.dm), bool)
        chosen[list(rows)] = True
        return list(zip(self.drafts, np.split(chosen, self.starts[1:-1]), strict=True))

    def set_aside(self, rows: Sequence[int], reason: str) -> None:
        self.is_live[list(rows)] = False
        for draft, own in self.each_file(rows):
            draft.set_aside(own, "name", reason)


def keep_one_row_each(drafts: Sequence[Draft]) -> None:
    """Set aside every row of these files that only describes another row's burst again."""
    rows = _Rows(drafts)
    _by_name(rows)
    if not drafts[0].options.keep_duplicates:
        _under_other_names(rows)
        _under_old_names(rows)


def _by_name(rows: _Rows) -> None:
    """Among rows of one name, tell the descriptions of one burst from the bursts of a repeater."""
    names = rows["name"]
    # A row with no name has its number, which only a copy of its file gives the same DM.
    stems = np.where(rows.has_real_name, rows.gather(Draft.stems), names)
    _, group, sizes = np.unique(stems[rows.is_live], return_inverse=True, return_counts=True)
    shared = np.flatnonzero(rows.is_live)[sizes[group] > 1]
    if not len(shared):
        return
    z, probability = rows["redshift"], rows["host_probability"]
    times, components = rows.gather(lambda x: x.times), rows.gather(lambda x: x.components)
    measured = np.column_stack([rows[x] for x in ("dm", "snr", "flux", "fluence", "width")])
    is_kept, n_bursts = rows.gather(lambda x: x.kept), rows["n_bursts"]
    seconds = {i: _second(times[i]) for i in shared.tolist()}

    def relation(first: int, other: int) -> str | None:
        """Why `other` is the same burst as `first`, or None if it may be a further burst."""
        is_elsewhere = rows.file[first] != rows.file[other]
        if not (rows.has_real_name[first] and rows.has_real_name[other]):
            return _EARLIER_FILE if is_elsewhere and rows.dm[first] == rows.dm[other] else None
        if rows.is_settled[first] and not is_elsewhere:
            return None
        is_other_host = abs(z[first] - z[other]) > _SAME_HOST * z[first]
        same = _CANDIDATE if is_other_host else _EARLIER_FILE if is_elsewhere else _ANALYSIS
        if seconds[first] is not None and seconds[other] is not None:
            return same if seconds[first] == seconds[other] else None
        if not (same_dm(rows.dm[first], rows.dm[other]) or np.isnan(rows.dm[other])):
            return None
        if components[first] != components[other]:
            return _COMPONENT
        if _without_century(names[first]) != _without_century(names[other]):
            return None
        if rows.table[first] != rows.table[other] or rows.is_settled[first]:
            return _EARLIER_FILE
        is_copy = np.array_equal(measured[first], measured[other], equal_nan=True)
        is_copy &= is_elsewhere or bool(np.isfinite(measured[first, 1:]).any())
        return same if is_other_host or is_copy or names[first] != names[other] else None

    demerit = rows.gather(lambda draft: draft.demerit)
    keys = (-np.nan_to_num(probability), demerit, np.isnan(rows.dm) | ~is_kept, rows.table)
    distinct: dict[str, list[int]] = {}
    aside: dict[str, list[int]] = {}
    unresolved = []
    for i in shared[np.lexsort([key[shared] for key in keys])].tolist():
        earlier = distinct.setdefault(stems[i], [])
        found = ((j, relation(j, i)) for j in _candidates(earlier, seconds, i))
        first, reason = next((pair for pair in found if pair[1]), (i, None))
        if reason is None:
            earlier.append(i)
            continue
        if reason == _EARLIER_FILE and n_bursts[i] > 1 and rows.drafts[0].options.has_repeaters:
            place = rows.drafts[rows.file[i]].place(i - rows.starts[rows.file[i]], "name")
            raise InputError(
                f"{place}: an earlier file has this repeater too, so its bursts cannot be counted. "
                "Give only one of the files."
            )
        aside.setdefault(reason, []).append(i)
        is_one_table = rows.table[first] == rows.table[i]
        if reason == _CANDIDATE and is_one_table and np.isnan(probability[first]):
            unresolved.append(first)
    for reason, indices in aside.items():
        rows.set_aside(indices, reason)
    for draft, own in rows.each_file(unresolved):
        if own.any():
            draft.values["secure_host"] = np.where(own, 0.0, draft["secure_host"])
            draft.note("A burst with several hosts and no probabilities has no secure host.")


def _candidates(earlier: list[int], seconds: dict[int, int | None], row: int) -> list[int]:
    """The earlier rows of a name that `row` is compared with.

    A repeater may have thousands of rows under one name, so without a match in time only the first
    and the latest few are tried. A table lists the rows of one burst together.
    """
    at_once = [j for j in earlier if seconds[j] == seconds[row]] if seconds[row] else []
    return [*at_once, *earlier[:20], *earlier[20:][-20:]]


def _without_century(name: str) -> str:
    return re.sub(r"^20(?=\d{6})", "", markup.burst_key(name))


def _second(time: str) -> int | None:
    """The second of a burst's arrival, from a date and time or an MJD; or None if less exact."""
    if re.fullmatch(r"\d{5}[.,]\d{4,}", time):
        return int(float(time.replace(",", ".")) * 86400)
    with contextlib.suppress(ValueError, OverflowError):
        year, month, day, hour, minute, second = map(int, re.findall(r"\d+", time)[:6])
        moment = datetime.datetime(year, month, day, hour, minute, second)
        return int((moment - _MJD_ZERO).total_seconds())
    return None


def _under_other_names(rows: _Rows) -> None:
    """A burst that is listed twice: under a nickname too, or under two names of one day.

    Its DM, brightness and position agree. That happens by chance in a large catalogue, so the
    names must allow it as well.
    """
    live = np.flatnonzero(rows.is_live & rows.has_real_name)
    columns = [rows[x][live] for x in _COMPARED]
    pairs, same_brightness = _alike(rows.dm[live], *columns)
    names, surveys, z, labels = (
        rows["name"],
        rows["survey"],
        rows["redshift"],
        rows["repeater_name"],
    )
    duplicates = []
    for a, b in np.sort(live[pairs[same_brightness]]).tolist():
        dates = {i: _date(names[i]) for i in (a, b)}
        could_be_one = any(dates.values()) and (dates[a] == dates[b] or not all(dates.values()))
        is_decided = rows.is_settled[a] and rows.file[a] == rows.file[b]
        is_repeat = markup.stems(names[[a]]) == markup.stems(names[[b]]) or (
            labels[a] and labels[b]
        )
        if could_be_one and surveys[a] == surveys[b] and not (is_decided or is_repeat):
            # The row with a redshift is kept, or else that with a proper name, or else the first.
            duplicates.append(max(a, b, key=lambda i: (np.isnan(z[i]), not dates[i], i)))
    rows.set_aside(duplicates, _DUPLICATE)


def _under_old_names(rows: _Rows) -> None:
    """Set aside one row of a burst that is listed under both its old name and its new one.

    An old name is a date alone, and the Transient Name Server adds a letter: FRB 180924 is
    FRB 20180924B. Two papers often differ on a burst's brightness and on its survey's name, so it
    is enough that the DMs agree, and that the positions do if both are known.
    """
    names, z, gl, gb = rows["name"].tolist(), rows["redshift"], rows["gl"], rows["gb"]
    old_by_date: dict[str, list[int]] = {}
    new_by_date: dict[str, list[int]] = {}
    for i in np.flatnonzero(rows.is_live & rows.has_real_name).tolist():
        if date := _date(names[i]):
            suffix = _without_century(names[i]).removeprefix(date)
            if not suffix:
                old_by_date.setdefault(date, []).append(i)
            elif suffix.isalpha():
                new_by_date.setdefault(date, []).append(i)

    def is_one_burst(old: int, new: int) -> bool:
        has_same_dm = abs(rows.dm[old] - rows.dm[new]) <= _SAME_DM * rows.dm[new]
        is_elsewhere = separation((gl[old], gb[old]), (gl[new], gb[new])) >= _SAME_PLACE
        is_decided = rows.is_settled[old] and rows.file[old] == rows.file[new]
        return bool(has_same_dm and not is_elsewhere and not is_decided)

    duplicates = []
    for date, old_rows in old_by_date.items():
        for old in old_rows:
            if matches := [new for new in new_by_date.get(date, ()) if is_one_burst(old, new)]:
                # Keep the earlier table's row, or else one with a redshift, or else the new name.
                ranks = {i: (rows.table[i], np.isnan(z[i]), i == old) for i in (matches[0], old)}
                duplicates.append(max(ranks, key=ranks.__getitem__))
    rows.set_aside(duplicates, _OLD_NAME)


def _date(name: str) -> str:
    """The date in a burst's designation, as yymmdd, or "" for a nickname."""
    return _without_century(name)[:6] if markup.DESIGNATION.fullmatch(name) else ""


def _alike(
    dm: np.ndarray, snr: np.ndarray, flux: np.ndarray, z: np.ndarray, gl: np.ndarray, gb: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of rows with nearly one DM and one position, and which have one brightness too.

    Where no brightness can be compared, as in a table of hosts, one redshift serves in its place.
    """
    order = np.argsort(dm, kind="stable")
    pairs, same_brightness = [np.zeros((0, 2), int)], [np.zeros(0, bool)]
    for step in range(1, min(_NEIGHBOURS + 1, len(order))):
        a, b = order[:-step], order[step:]
        as_bright = (abs(snr[a] - snr[b]) < _ROUNDING) | (flux[a] == flux[b])
        as_bright |= np.isnan(snr[a] + snr[b]) & np.isnan(flux[a] + flux[b]) & (z[a] == z[b])
        close = (dm[b] - dm[a] <= _SAME_DM * dm[a]) & (as_bright | (dm[a] == dm[b]))
        a, b, as_bright = a[close], b[close], as_bright[close]
        apart = separation((gl[a], gb[a]), (gl[b], gb[b]))
        alike = np.where(
            np.isnan(apart), (dm[b] - dm[a] < _ROUNDING) & as_bright, apart < _SAME_PLACE
        )
        pairs.append(np.column_stack([a[alike], b[alike]]))
        same_brightness.append(as_bright[alike])
    return np.concatenate(pairs), np.concatenate(same_brightness)


def possible_duplicates(bursts: Catalogue) -> BurstWarning:
    """A warning that names the kept pairs which look alike, but may well be two bursts."""
    dm = np.fmax(bursts.column("dm"), bursts.column("dm_extragalactic"))
    pairs, _ = _alike(dm, *map(bursts.column, _COMPARED))
    before = "These pairs look alike, but their names or brightness differ, so both are kept: "
    after = ". If a pair is one burst, leave one out with --exclude NAME."
    return BurstWarning(before, pairs, after, most=12)
