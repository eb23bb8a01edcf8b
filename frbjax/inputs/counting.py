"""How many bursts each source gave in each survey, and what makes such a count doubtful."""

import numpy as np

from frbjax.catalogue.cuts import LOST_SOURCES
from frbjax.errors import listing
from frbjax.inputs.cutting import cut_faint
from frbjax.inputs.draft import Draft
from frbjax.inputs.files.markup import burst_key
from frbjax.parts import Survey
from frbjax.parts.fields import is_known


def ready(draft: Draft, is_settled: np.ndarray) -> np.ndarray:
    """The rows of drift scans. A cut at the threshold is made now, before they are counted."""
    in_scans, model = np.zeros(draft.sheet.rows, bool), draft.options.model
    for rows, survey in draft.drift_scans():
        in_scans |= rows
        faint = rows & ~is_settled & _is_faint(draft, survey)
        reason = "the S/N is under the threshold at which its survey is cut"
        if survey.cut_at_threshold:
            cut_faint(draft, faint, reason)
        elif survey.cut_at_threshold is None and model and model.cut_at_threshold is not False:
            # A row with a count of its own stands for bursts that did pass the threshold.
            draft.set_aside(faint & ~(draft["n_bursts"] > 1), "snr", reason)
    return in_scans


def _is_faint(draft: Draft, survey: Survey) -> np.ndarray:
    least = survey.least_snr if is_known(survey.snr_threshold) else np.nan
    return draft["snr"] < np.nan_to_num(draft["snr_threshold"], nan=least)


def count(
    draft: Draft, rows: np.ndarray, source: np.ndarray, in_scans: np.ndarray, is_settled: np.ndarray
) -> np.ndarray:
    """Give n_bursts to each source's first row in each survey, and mark those rows.

    Args:
        rows: The indices of the repeaters' rows, in order of time.
        source: A number for the source of each of them.
        in_scans: The rows of drift scans, where a row with no S/N cannot stand for its source.
        is_settled: The rows of saved catalogues, each of which stands for its own n_bursts.
    """
    order = np.argsort((in_scans & np.isnan(draft["snr"]))[rows], kind="stable")
    rows, surveys = rows[order], np.unique(draft["survey"][rows], return_inverse=True)[1]
    pairs = (source + 1j * surveys)[order]
    _, firsts, pair = np.unique(pairs, return_index=True, return_inverse=True)
    counts = np.bincount(pair, np.where(is_settled, np.fmax(draft["n_bursts"], 1), 1)[rows])
    given = draft["n_bursts"].copy()
    given[rows[is_settled[rows]]] = np.nan
    # One row that only says that it repeats leaves the count unknown.
    is_unknown = draft.says_repeater[rows[firsts]] & (counts == 1)
    counted = np.full(draft.sheet.rows, np.nan)
    counted[rows[firsts]] = np.where(is_unknown, np.nan, counts)
    counted[draft.where_cuts(lambda cuts: cuts.repeats != "first")] = np.nan
    draft.warn(
        "These sources have another number of rows than their n_bursts, which is used.",
        (given > 1) & (counted > 1) & (given != counted),
        "n_bursts",
    )
    if np.isfinite(counted).any():
        values = np.where((given > 1) | np.isnan(counted), draft["n_bursts"], counted)
        is_one_off = np.isnan(values) & (draft["repeater_name"] == "")
        draft.values["n_bursts"] = np.where(is_one_off, 1.0, values)
    return np.isin(np.arange(draft.sheet.rows), rows[firsts])


def note_lost(draft: Draft, rows: np.ndarray) -> None:
    """Put on record that the surveys of these rows have lost sources, for a later fit of them."""
    if names := set(draft["survey"][rows].tolist()) - {""}:
        draft.provenance[LOST_SOURCES] = sorted({*names, *draft.provenance.get(LOST_SOURCES, ())})


def warn_of_miscounts(draft: Draft, in_scans: np.ndarray, repeats: np.ndarray) -> None:
    """Name the bursts of a drift scan's sources that may be wrongly counted, or wrongly not."""
    if not in_scans.any():
        return
    labels = draft["repeater_name"]
    sources = np.array([label and burst_key(label) for label in labels.tolist()], str)
    is_seen = np.isin(sources, sources[in_scans & draft.kept]) & (labels != "")
    faint = np.zeros(draft.sheet.rows, bool)
    for rows, survey in draft.drift_scans():
        faint |= rows & _is_faint(draft, survey)
    by_dm = np.concatenate([_set_aside_for_dm(each) for each in draft.others])
    doubts = {
        "These repeats are counted although under their survey's snr_threshold, so their sources "
        "seem too active. Set cut_at_threshold = true to leave them out.": repeats & faint,
        "These repeats have no S/N, and are counted as above the threshold. Remove any that the "
        "survey's own search did not find.": repeats & in_scans & np.isnan(draft["snr"]),
        "These are set aside for their DM, and not counted, while other bursts of their sources "
        "are. Correct the DM, or move the limit clear of it.": by_dm & in_scans & is_seen,
        "These repeats name no survey, and so no drift scan counts them. Name it in a 'survey' "
        "column.": draft.kept & is_seen & (draft["survey"] == ""),
    }
    for message, rows in doubts.items():
        if rows.any():
            draft.warn(f"{message} Bursts: {listing(draft['name'][rows].tolist())}.")


def _set_aside_for_dm(draft: Draft) -> np.ndarray:
    """Which rows of one file were set aside because of their DM."""
    by_dm = np.zeros(draft.sheet.rows, bool)
    for rows, column, _ in draft.exclusions:
        by_dm |= rows & (column == "dm")
    return by_dm
