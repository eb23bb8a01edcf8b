"""Filling in what a file lacks: positions, the Galactic DM, flux and fluence."""

import numpy as np

from frbjax.catalogue.account import place
from frbjax.errors import InputError
from frbjax.inputs.formats.draft import Draft
from frbjax.inputs.galactic import PLANE, galactic_dm

_SAME_PLACE = 2.0  # degrees


def separation(one: tuple[np.ndarray, ...], other: tuple[np.ndarray, ...]) -> np.ndarray:
    """The angle between positions, each a longitude and a latitude, in degrees."""
    from astropy.coordinates import angular_separation

    return np.degrees(angular_separation(*np.radians([*one, *other])))


def derive_positions(draft: Draft) -> None:
    """Galactic coordinates. Where the two kinds contradict each other, the equatorial win."""
    ra, dec = draft["ra"], draft["dec"]
    given = (draft["gl"], draft["gb"])
    impossible = (ra < 0) | (ra > 360) | (abs(dec) > 90)
    computed = _galactic(np.where(impossible, np.nan, ra), dec)
    apart = separation(given, computed)
    wrong = apart > _SAME_PLACE
    if impossible.any() and wrong.sum() > (apart <= _SAME_PLACE).sum():
        # Most Galactic positions are wrong, so one that agrees was made from the same mistake.
        impossible |= (apart <= _SAME_PLACE) & (dec >= 0) & (dec < 24)
    impossible |= (abs(given[1]) > 90) & np.isnan(computed[1])
    draft.warn(
        "The position is impossible, or RA and Dec seem swapped, so it counts as unknown.",
        impossible,
    )
    draft.warn(
        f"Galactic and equatorial positions contradict each other, by up to "
        f"{apart[wrong].max(initial=0):.0f}°. The equatorial ones are used.",
        wrong,
    )
    for column in ("ra", "dec", "gl", "gb"):
        if column in draft.values:
            draft.values[column][impossible | (wrong & column.startswith("g"))] = np.nan
    for column, values in zip(("gl", "gb"), computed, strict=True):
        draft.fill(column, np.where(impossible, np.nan, values), "from ra and dec")
    if "gl" in draft.values:
        draft.values["gl"] %= 360


def _galactic(ra: np.ndarray, dec: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    gl, gb = np.full((2, len(ra)), np.nan)
    if (known := np.isfinite(ra + dec)).any():
        from astropy.coordinates import SkyCoord

        galactic = SkyCoord(ra[known], dec[known], unit="deg").galactic
        gl[known], gb[known] = galactic.l.deg, galactic.b.deg
    return gl, gb


def derive_dms(draft: Draft) -> None:
    """Each of the total, Galactic and extragalactic DM from the others, or from the position."""
    total, galactic, beyond = draft["dm"], draft["dm_galactic"], draft["dm_extragalactic"]
    if (wrong := np.flatnonzero(draft.kept & (abs(total - galactic - beyond) > 1))).size:
        heading = draft.headings.get("dm_extragalactic", "dm_extragalactic")
        raise InputError(
            f"{place(draft.sheet.file, wrong[0] + 1, draft['name'][wrong[0]], heading)}: it is not "
            "the DM less the Galactic DM. If a halo was taken off, remove the column: --halo does "
            "that."
        )
    given = np.isfinite(galactic) | np.isfinite(beyond)
    if draft.options.dm_model and not draft.has_dm_model and (given & draft.kept).any():
        draft.warn(f"Its own Galactic DMs are used, which may not be those of {draft.dm_model}.")
    draft.fill("dm_galactic", total - beyond, "dm − dm_extragalactic")
    draft.fill("dm", galactic + beyond, "dm_galactic + dm_extragalactic")

    wanted = draft.kept & ~given & np.isfinite(total + draft["gl"] + draft["gb"])
    if wanted.any():
        computed = np.full(len(wanted), np.nan)
        computed[wanted], method = galactic_dm(
            draft["gl"][wanted], draft["gb"][wanted], draft.dm_model
        )
        draft.fill("dm_galactic", computed, f"{draft.dm_model} at the position, by {method},")
        draft.has_dm_model |= not (given & draft.kept).any()
        draft.provenance["galactic_dm"] = method
        if method == "tables":
            draft.warn(
                f"Within {PLANE:g}° of the plane, the bundled Galactic DMs can be wrong by over "
                "2%. Install pygedm, or give a dm_galactic column.",
                wanted & (abs(draft["gb"]) <= PLANE),
            )
    draft.fill("dm_extragalactic", draft["dm"] - draft["dm_galactic"], "dm − dm_galactic")


def derive_brightness(draft: Draft) -> None:
    """Flux and fluence from each other, or from S/N where the row has its own threshold."""
    width = draft["width"]
    draft.fill("flux", draft["fluence"] / width, "fluence / width")
    at_1_ms = draft["fluence_threshold"] * draft["snr"] / draft["snr_threshold"]
    how = "fluence_threshold · snr / (snr_threshold · √width)"
    draft.fill("flux", at_1_ms / np.sqrt(width), how)
    draft.fill("fluence", draft["flux"] * width, "flux · width")
