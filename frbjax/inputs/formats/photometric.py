"""Photometric redshifts, for the bursts that have no spectroscopic one."""

import copy
import dataclasses

import numpy as np

from frbjax.inputs.draft import Draft
from frbjax.inputs.files.headings import parse_heading
from frbjax.inputs.formats import vocabulary
from frbjax.inputs.meaning import Chooser
from frbjax.inputs.placeholders import blank_redshifts
from frbjax.inputs.taking import take_numbers


def add_photometric(draft: Draft) -> None:
    """Fill missing redshifts from a photometric column, and warn of those that count as exact."""
    heading = draft.headings.get("redshift", "")
    types = np.char.lower(draft.text("redshift_type", "z_type"))
    rows = np.char.startswith(types, "ph")
    if vocabulary.photometric(parse_heading(heading)):
        _take_errors(draft, _photometric_columns(draft, "redshift_error"))
        rows[:] = True
    elif "redshift" not in draft.options.columns:
        other = _photometric_columns(draft, "redshift", "redshift_error")
        if "redshift" in other.values:
            rows |= _fill(draft, other)
    blank_redshifts(draft)
    rows &= np.isfinite(draft["redshift"])
    has_error = draft["redshift_error"] > 0
    message = "These photometric redshifts are taken as exact, since they have no error."
    draft.warn(f"{message} Add a z_phot_err column.", rows & ~has_error)


def _photometric_columns(draft: Draft, *columns: str) -> Draft:
    """A draft of the same rows, with the same warnings, that holds only these columns."""
    other = copy.copy(draft)
    other.values, other.scales = {"name": draft["name"]}, {}
    other.options = dataclasses.replace(draft.options, columns={})
    chooser = Chooser(draft.sheet, vocabulary.photometric, {}, draft.dm_model)
    chosen = {column: x for column, x in chooser.choices().items() if column in columns}
    other.headings = {column: choice.heading.strip() for column, choice in chosen.items()}
    take_numbers(other, chosen, is_optional=True)
    draft.not_understood |= chooser.rejected
    draft.used |= set(other.headings.values())
    return other


def _take_errors(draft: Draft, other: Draft) -> None:
    """Every redshift is photometric, so only an error that is not spectroscopic can be its."""
    if "redshift_error" in draft.options.columns:
        return
    if _is_spectroscopic(draft, "redshift_error"):
        draft.reject("redshift_error", "the redshifts are photometric")
    if "redshift_error" in other.values:
        draft.values["redshift_error"] = other["redshift_error"]
        draft.headings["redshift_error"] = other.headings["redshift_error"]


def _fill(draft: Draft, other: Draft) -> np.ndarray:
    """The rows that get a photometric redshift."""
    if draft.headings.get("redshift_error", "") == other.headings.get("redshift_error"):
        # It was mapped by hand, and still is no spectroscopic redshift's.
        draft.values.pop("redshift_error", None)
    # An error column that names neither kind belongs to the one redshift that its row has.
    is_shared = "redshift_error" in draft.headings and "redshift_error" not in other.headings
    is_shared &= not _is_spectroscopic(draft, "redshift_error")
    if is_shared:
        own = other["redshift_error"]
        other.values["redshift_error"] = np.where(np.isnan(own), draft["redshift_error"], own)
    blank_redshifts(other)
    if is_shared and _is_spectroscopic(draft, "redshift"):
        unclear = np.isfinite(other["redshift"]) & (draft["redshift_error"] > 0)
        draft.warn(
            f"Column '{draft.headings['redshift_error']}' may be the error of either redshift, so "
            "the spectroscopic one is taken as exact. Head it z_spec_err or z_phot_err.",
            unclear & (draft["redshift"] > 0),
        )
        draft.values["redshift_error"][unclear] = np.nan
    blank_redshifts(draft)
    rows = np.isnan(draft["redshift"]) & np.isfinite(other["redshift"])
    if rows.any():
        how = f"photometric, from '{other.headings['redshift']}',"
        draft.fill("redshift", other["redshift"], how)
        if "redshift_error" in draft.values.keys() | other.values.keys():
            errors = np.where(rows, other["redshift_error"], draft["redshift_error"])
            draft.values["redshift_error"] = errors
    return rows


def _is_spectroscopic(draft: Draft, column: str) -> bool:
    return "sp" in draft.headings.get(column, "").lower()
