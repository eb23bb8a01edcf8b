"""Numbers that people write where they have none."""

import numpy as np

from frbjax.catalogue.columns import BRIGHTNESS
from frbjax.inputs.draft import Draft

_LOW = (-1, -9, -99, -99.9, -99.99, -999, -999.9, -9999, -99999)
_HIGH = (9999, 99999, 999999)
# The farthest galaxy known is at 14, and the farthest burst near 2.
_GREATEST_REDSHIFT = 20


def blank_placeholders(draft: Draft) -> None:
    """Make each placeholder a missing value. Its burst is kept."""
    for column in (*BRIGHTNESS, "flux_error", "fluence_error", "beam_gain", "scattering"):
        _blank(draft, column, (*_LOW, *_HIGH, 0))
    _blank(draft, "dm", _HIGH)
    _blank(draft, "n_bursts", (*_LOW, *_HIGH))
    # A Galactic DM of 0 in every row says that the DMs are extragalactic already.
    _blank(draft, "dm_galactic", (*_LOW, *_HIGH, *[0] * bool((draft["dm_galactic"] > 0).any())))
    if "dm" in draft.values or draft.options.galaxy_scatters:
        _blank(draft, "dm_extragalactic", (*_LOW, *_HIGH, 0))
    blank_redshifts(draft)
    draft.warn(
        "These redshifts are not positive, and are kept since they have errors. Empty any cell "
        "that stands for no redshift.",
        draft["redshift"] <= 0,
    )
    probability = draft["host_probability"] / draft.scales.get("host_probability", 1.0)
    _remove(draft, "host_probability", np.isin(probability.round(9), (999, *_HIGH)))
    _remove(draft, "host_probability", probability < 0, quietly=True)
    for pair in (("ra", "dec"), ("gl", "gb")):
        x, y = map(draft.__getitem__, pair)
        nowhere = (x == y) & np.isin(x, (0, *_LOW, *_HIGH))
        draft.warn(f"({', '.join(pair)}) is a placeholder, and counts as unknown.", nowhere)
        if nowhere.any():
            x[nowhere] = y[nowhere] = np.nan


def blank_redshifts(draft: Draft) -> None:
    """Blank what is no redshift. One whose error is in use can be 0, or a little less."""
    z, error = draft["redshift"], draft["redshift_error"]
    _remove(draft, "redshift_error", np.isin(error, (*_LOW, 9.99, 9.999, 99, 999, *_HIGH)), True)
    _remove(draft, "redshift", (z > _GREATEST_REDSHIFT) | np.isin(z, (9.99, 9.999)))
    is_measured = draft.options.uses_errors & (z > -1) & (error > 0)
    _remove(draft, "redshift", (z <= 0) & ~is_measured, quietly=True)


def _blank(draft: Draft, column: str, markers: tuple[float, ...]) -> None:
    if column in draft.values:
        # They are written in the file's own unit.
        written = np.round(draft[column] / draft.scales.get(column, 1.0), 9)
        found = np.isin(written, markers) & ((written != 0) | (draft[column] == 0))
        draft.placeholders |= found
        # To a fit, no error and an error of 0 are the same.
        is_exact = column.endswith("_error") and not draft[column][found].any()
        _remove(draft, column, found, quietly=is_exact and draft.options.uses_errors)


def _remove(draft: Draft, column: str, found: np.ndarray, quietly: bool = False) -> None:
    if not found.any():
        return
    written = np.unique((draft[column] / draft.scales.get(column, 1.0))[found])
    shown = ", ".join(f"{value:g}" for value in written[:4])
    message = f"In column '{draft.headings.get(column, column)}', {shown} is taken as missing."
    if quietly:
        draft.note(message)
    else:
        draft.warn(message, found, column)
    draft.values[column][found] = np.nan
