"""Rows that cannot be used, repeats, and values that deserve a warning."""

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import listing
from frbjax.inputs.deriving import separation
from frbjax.inputs.formats.draft import Draft

_POSITIVE = (
    "dm",
    "flux",
    "fluence",
    "width",
    "snr",
    "snr_threshold",
    "threshold",
    "fluence_threshold",
)
# A median outside these limits suggests another unit.
_USUAL = {
    "width": (0.05, 500, "ms"),
    "flux": (1e-4, 300, "Jy"),
    "fluence": (0.01, 1e3, "Jy ms"),
    "dm": (20, 1e4, "pc cm⁻³"),
    "redshift": (0, 6, "plain numbers"),
}
# Duplicates have nearly one DM, so each row is compared with only this many next in DM.
_NEIGHBOURS = 4


def screen_values(draft: Draft) -> None:
    """Set aside rows with a value that no burst can have."""
    for column in _POSITIVE:
        values = draft[column]
        reason = f"{column} is not a positive number; correct it, or leave the cell empty"
        draft.set_aside((values <= 0) | np.isinf(values), column, reason)
    draft.set_aside(draft["dm_galactic"] < 0, "dm_galactic", "the Galactic DM is negative")
    for values in draft.values.values():
        if values.dtype.kind == "f":
            values[np.isinf(values)] = np.nan
    for column in _POSITIVE:
        if column in draft.values:
            draft.values[column][draft[column] <= 0] = np.nan


def screen_dms(draft: Draft) -> None:
    """Set aside rows with no DM beyond the Milky Way's."""
    beyond = draft["dm_extragalactic"]
    draft.set_aside(np.isnan(draft["dm"]) & np.isnan(beyond), "dm", "the DM is missing")
    column = "dm_extragalactic" if "dm_extragalactic" in draft.headings else "dm"
    draft.set_aside(beyond <= 0, column, "the DM does not exceed the Galactic DM")


def screen_repeats(draft: Draft) -> None:
    """Apply the choice on repeating sources. Rows of one name and one DM are of one source."""
    dm = np.fmax(draft["dm"], draft["dm_extragalactic"])
    _, first, group = np.unique(draft["name"], return_index=True, return_inverse=True)
    alike = draft.kept & same_dm(dm, dm[first][group])
    shared = alike & (np.bincount(group, alike, len(first))[group] > 1)
    source = np.where((draft.repeater == "") & shared, draft["name"], draft.repeater)
    repeating = np.flatnonzero(draft.kept & (source != ""))
    repeating = repeating[np.argsort(draft.order[repeating], kind="stable")]
    later = draft.kept & (source != "")
    if draft.options.repeats == "none":
        draft.set_aside(later, "name", "from a repeating source")
        return
    later[repeating[np.unique(source[repeating], return_index=True)[1]]] = False
    if draft.options.repeats == "first":
        draft.set_aside(later, "name", "a repeat of a source that is kept (--repeats all keeps it)")
    else:
        draft.warn("Repeats count as independent sources, which biases a fit.", later)


def same_dm(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether two DMs could be those of one source."""
    return abs(one - other) <= 2 + 0.02 * one


def warn_of_units(draft: Draft) -> None:
    """Warn of values that look as if they were in another unit."""
    for column, (low, high, unit) in _USUAL.items():
        values = draft[column][draft.kept & np.isfinite(draft[column])]
        if len(values) and not low <= np.median(values) <= high:
            draft.warn(
                f"The median {column} is {np.median(values):.3g}, which is odd in {unit}. If the "
                f"unit is another, give it in the header, or as --column '{column}=HEADING [UNIT]'."
            )
    ratio = draft["fluence"] / (draft["flux"] * draft["width"])
    draft.warn(
        "Fluence and flux · width differ by over 30 times. Check their units.",
        abs(np.log10(ratio)) > 1.5,
    )
    ra = draft["ra"][draft.kept & np.isfinite(draft["ra"])]
    if len(ra) >= 3 and ra.max() < 24:
        draft.warn("Every RA is under 24°. If they are hours, head the column 'ra [hour]'.")


def likely_duplicates(bursts: Catalogue) -> list[str]:
    """A warning that names pairs of rows with nearly one DM, one brightness and one position."""
    dm = np.fmax(bursts.column("dm"), bursts.column("dm_extragalactic"))
    snr, flux = bursts.column("snr"), bursts.column("flux")
    position = np.stack([bursts.column("gl"), bursts.column("gb")])
    order = np.argsort(dm, kind="stable")
    pairs: list[tuple[str, str]] = []
    for step in range(1, min(_NEIGHBOURS + 1, len(order))):
        a, b = order[:-step], order[step:]
        close = (dm[b] - dm[a] <= 0.005 * dm[a]) & (
            (abs(snr[a] - snr[b]) < 0.051) | (flux[a] == flux[b]) | (dm[a] == dm[b])
        )
        a, b = a[close], b[close]
        apart = separation(tuple(position[:, a]), tuple(position[:, b]))
        identical = (dm[b] - dm[a] < 0.051) & (
            (abs(snr[a] - snr[b]) < 0.051) | (flux[a] == flux[b])
        )
        alike = np.where(np.isnan(apart), identical, apart < 2)
        pairs += zip(
            bursts["name"][a[alike]].tolist(), bursts["name"][b[alike]].tolist(), strict=True
        )
    if not pairs:
        return []
    names = listing([" and ".join(pair) for pair in pairs], 12)
    return [f"Likely duplicates, which are kept: {names}. Leave one out with --exclude NAME."]
