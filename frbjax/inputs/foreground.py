"""Whether a file's own Galactic DMs are those of the Milky Way's disc at its positions."""

import numpy as np

from frbjax.errors import InputError
from frbjax.inputs.draft import Draft
from frbjax.inputs.galactic import from_table
from frbjax.parts.source_and_galaxy import DM_MODELS

# In pc cm⁻³: the halos that published tables add to the disc, or take off with it.
_LEAST_HALO, _GREATEST_HALO = 15.0, 120.0
# A halo is one number, so most rows are within this much of it, or this share of the disc's DM.
_ROUNDING, _DISC_ERROR = 3.0, 0.05
# Electron models differ from one another by up to about this factor, away from the plane.
_MODEL_FACTOR = 2.0
# Fewer rows cannot show that a whole column is at fault.
_FEWEST = 3


def check_galactic_dms(draft: Draft) -> None:
    """Undo a halo in a file's Galactic DMs, and refuse those that no model comes near.

    The Galactic DM may be given, or be the total less the extragalactic DM. A column that the user
    has named as `dm_galactic` is taken at their word.
    """
    difference = draft["dm"] - draft["dm_extragalactic"]
    given = np.where(np.isnan(draft["dm_galactic"]), difference, draft["dm_galactic"])
    rows = draft.kept & (given > 0) & np.isfinite(draft["gl"] + draft["gb"])
    is_vouched_for = "dm_galactic" in (*draft.options.columns, *draft.options.assume)
    if is_vouched_for or not (rows.any() and draft.trusts_positions):
        return
    discs = np.array([from_table(draft["gl"][rows], draft["gb"][rows], x) for x in DM_MODELS])
    heading = draft.headings.get("dm_galactic") or draft.headings.get("dm_extragalactic", "dm")
    if (halo := _halo_in(given[rows], discs)) is not None:
        _without_halo(draft, rows, halo, heading)
        return
    high, low = np.zeros((2, len(rows)), bool)
    high[rows] = given[rows] > _MODEL_FACTOR * discs.max(axis=0) + _GREATEST_HALO
    low[rows] = given[rows] < discs.min(axis=0) / _MODEL_FACTOR - _LEAST_HALO
    remedy = f"--column 'dm_galactic={heading}' takes the column as it is"
    if "dm_galactic" not in draft.headings:
        remedy = "without the total DM, the column is taken as it is"
    if rows.sum() >= _FEWEST and (high | low).sum() > rows.sum() / 2:
        first = int((high | low).argmax())
        ne2001, ymw16 = discs[:, rows[:first].sum()]
        raise InputError(
            f"{draft.place(first, heading)}: as in most rows, the Galactic DM, {given[first]:.0f}, "
            f"is far from what the position gives: {ne2001:.0f} by NE2001, and {ymw16:.0f} by "
            f"YMW16. Remove this column or the positions, whichever is wrong; {remedy}."
        )
    reason = f"its Galactic DM is far above what any model gives at its position ({remedy})"
    draft.set_aside(
        high, "dm_galactic" if "dm_galactic" in draft.headings else "dm", reason, counted=True
    )
    # Near the plane, a small error in the position lowers the DM that much.
    draft.warn("These Galactic DMs are far under what any model gives at their positions.", low)


def _halo_in(given: np.ndarray, discs: np.ndarray) -> float | None:
    """The constant by which most of the `given` DMs exceed one model's `discs`, if there is one."""
    found = None
    for disc in discs if len(given) >= _FEWEST else ():
        excess = given - disc
        halo = float(np.median(excess))
        if np.mean(abs(excess - halo) <= _ROUNDING + _DISC_ERROR * disc) < 0.75:
            continue
        if abs(halo) < _LEAST_HALO:
            return None
        if _LEAST_HALO <= halo <= _GREATEST_HALO:
            found = halo
    return found


def _without_halo(draft: Draft, placed: np.ndarray, halo: float, heading: str) -> None:
    """Have the disc's DM found from each position. A row with none has the halo taken off."""
    total = np.where(
        np.isnan(draft["dm"]), draft["dm_galactic"] + draft["dm_extragalactic"], draft["dm"]
    )
    draft.values["dm"], placed = total, placed & np.isfinite(total)
    for column, change in (("dm_galactic", -halo), ("dm_extragalactic", halo)):
        if column in draft.values:
            draft.values[column] = np.where(placed, np.nan, draft[column] + change)
    draft.has_dm_model = False
    draft.warn(
        f"Column '{heading}' allows for a halo of about {halo:.0f} pc cm⁻³ as well as the disc. "
        "The model takes off a halo of its own, so the disc's DM is found from each position "
        f"instead. For the file's halo, give --halo {halo:.0f}."
    )
