"""Errors, probabilities, gains, counts and scattering times that lie outside their ranges."""

import numpy as np

from frbjax.catalogue.columns import ERRORS, RANGES
from frbjax.errors import InputError
from frbjax.inputs.draft import Draft
from frbjax.inputs.files.headings import heading_key


def screen_ranges(draft: Draft) -> None:
    """Blank each negative error, and refuse a fraction that is none. Placeholders are gone."""
    for column in (*ERRORS, "scattering"):
        if (bad := RANGES[column].excludes(draft[column])).any():
            heading = draft.headings.get(column, column)
            message = f"In column '{heading}', a negative number counts as missing."
            draft.warn_of_cells(f"{message} {RANGES[column].remedy}. Rows:", bad, column)
            draft.values[column][bad] = np.nan
    for column in ("host_probability", "beam_gain", "n_bursts"):
        if (bad := RANGES[column].excludes(draft[column]) & draft.kept).any():
            _refuse_or_drop(draft, column, int(bad.argmax()))
    for column in ("flux", "fluence"):
        shares = (draft[f"{column}_error"] / draft[column])[draft.kept]
        if np.isfinite(shares).any() and np.nanmedian(shares) > 1:
            heading = draft.headings.get(f"{column}_error", f"{column}_error")
            draft.warn(
                f"Most errors in '{heading}' exceed their {column}. If they are percentages, or in "
                f"another unit, give them in that of {column}.",
                column=column,
            )


def _refuse_or_drop(draft: Draft, column: str, row: int) -> None:
    """One value over 1 puts all in doubt, since a 1 beside it may be 1%."""
    heading = draft.headings.get(column, column)
    problem = f"{draft[column][row]:g} is out of range. {RANGES[column].remedy}"
    if RANGES[column].high == 1 < draft[column][row] <= 100:
        problem += f". For percentages, give --column '{column}={heading} [%]'"
    if column == "host_probability":
        is_needed = draft.options.uses_errors
    elif column == "n_bursts":
        is_needed = draft.options.has_repeaters
    else:
        is_needed = draft.options.has_population and heading_key(heading) == heading_key(column)
    if is_needed or column in (*draft.options.columns, *draft.options.assume):
        raise InputError(f"{draft.place(row, heading)}: {problem}.")
    draft.headings[column] = heading
    draft.reject(column, f"in row {row + 1} ({draft['name'][row]}), {problem}")
