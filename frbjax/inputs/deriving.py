"""Filling in what a file lacks: positions, the Galactic DM, flux and fluence."""

import numpy as np

from frbjax.catalogue.account import place
from frbjax.errors import InputError
from frbjax.inputs.draft import Draft
from frbjax.inputs.foreground import check_galactic_dms
from frbjax.inputs.galactic import PLANE, galactic_dm

_SAME_PLACE = 2.0  # degrees
# DM_e heads an error as often as an excess. No sample has an excess so small a share of its DM.
_ERROR_SHARE = 0.02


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
    draft.warn_of(
        "Galactic and equatorial positions contradict each other, by up to {size}°. The equatorial "
        "ones are used. Bursts:",
        np.flatnonzero(wrong),
        sizes=apart[wrong].round(),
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


def keep_matching_model(draft: Draft, heading: str) -> None:
    """Drop the Galactic DMs that a column says are another model's, to find them by position."""
    if "dm_galactic" not in draft.options.columns:
        matches = np.char.lower(draft.text(heading)) == draft.dm_model
        draft["dm_galactic"] = np.where(matches, draft["dm_galactic"], np.nan)
        draft.has_dm_model = True


def _reconcile(draft: Draft) -> None:
    """Where the three DM columns disagree, the total and the Galactic one win."""
    total, galactic, beyond = draft["dm"], draft["dm_galactic"], draft["dm_extragalactic"]
    heading = draft.headings.get("dm_extragalactic", "")
    is_named = "dm_extragalactic" in (*draft.options.columns, heading.lower())
    shares = (beyond / total)[np.isfinite(beyond + total)]
    if heading and not is_named and len(shares) and np.median(shares) < _ERROR_SHARE:
        draft.reject("dm_extragalactic", "it is so small that it seems to be the DM's error")
        return
    gap = np.where(draft.kept, total - galactic - beyond, np.nan)
    if not (wrong := abs(gap) > 1).any():
        return
    if wrong.sum() <= np.isfinite(gap).sum() / 2:
        draft.warn_of(
            f"Column '{heading}' is not the DM less the Galactic DM, by up to {{size}}. Those two "
            "are used. Bursts:",
            np.flatnonzero(wrong),
            "dm_extragalactic",
            sizes=abs(gap[wrong]),
        )
        beyond[wrong] = np.nan
    elif heading and not is_named:
        draft.reject(
            "dm_extragalactic",
            f"the DM less the Galactic DM is typically {np.median(gap[wrong]):+.4g} from it, and "
            "is used instead. If a halo was taken off, give it with --halo",
        )
    else:
        first = int(wrong.argmax())
        raise InputError(
            f"{place(draft.sheet.file, first + 1, draft['name'][first], heading or 'dm')}: as in "
            "most rows, the extragalactic DM is not the DM less the Galactic DM. If a halo was "
            "taken off, remove that column: --halo does that."
        )


def _leave_other_model(draft: Draft) -> None:
    """Replace the Galactic DMs of a model that was not asked for, if every position is known."""
    known = np.isfinite(draft["dm"] + draft["gl"] + draft["gb"])
    given = draft.kept & np.isfinite(np.fmax(draft["dm_galactic"], draft["dm_extragalactic"]))
    if not given.any():
        return
    if draft.trusts_positions and known[given].all():
        draft.note(f"Its Galactic DMs are from {draft.other_model}, and are not used.")
        for column in ("dm_galactic", "dm_extragalactic"):
            draft.values.pop(column, None)
            draft.headings.pop(column, None)
    else:
        draft.warn(
            f"Its own Galactic DMs are used, which are from {draft.other_model} and not from "
            f"{draft.dm_model}. Give --dm-model {draft.other_model} to match them."
        )


def derive_dms(draft: Draft) -> None:
    """Each of the total, Galactic and extragalactic DM from the others, or from the position."""
    if draft.other_model:
        _leave_other_model(draft)
    _reconcile(draft)
    check_galactic_dms(draft)
    total, galactic, beyond = draft["dm"], draft["dm_galactic"], draft["dm_extragalactic"]
    given = np.isfinite(galactic) | np.isfinite(beyond)
    is_unlabelled = not (draft.has_dm_model or draft.other_model)
    if draft.options.dm_model and is_unlabelled and (given & draft.kept).any():
        draft.note(f"Its own Galactic DMs are used, which may not be those of {draft.dm_model}.")
    draft.fill("dm_galactic", total - beyond, "dm − dm_extragalactic")
    draft.fill("dm", galactic + beyond, "dm_galactic + dm_extragalactic")

    # With only an extragalactic DM, the disc's is still needed: for its error, and for the total.
    lacking = np.isnan(draft["dm_galactic"]) & np.isfinite(np.fmax(total, beyond))
    wanted = draft.kept & lacking & np.isfinite(draft["gl"] + draft["gb"])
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
        draft.fill("dm", draft["dm_galactic"] + beyond, "dm_galactic + dm_extragalactic")
    draft.fill("dm_extragalactic", draft["dm"] - draft["dm_galactic"], "dm − dm_galactic")


def derive_brightness(draft: Draft) -> None:
    """Flux and fluence from each other, or from S/N where the row has its own threshold."""
    width = draft["width"]
    _derive(draft, "flux", "fluence", draft["fluence"] / width, "fluence / width")
    at_1_ms = draft["fluence_threshold"] * draft["snr"] / draft["snr_threshold"]
    how = "fluence_threshold · snr / (snr_threshold · √width)"
    _derive(draft, "flux", "snr", at_1_ms / np.sqrt(width), how)
    _derive(draft, "fluence", "flux", draft["flux"] * width, "flux · width")


def _derive(draft: Draft, column: str, origin: str, values: np.ndarray, how: str) -> None:
    """Fill a column from another, whose relative error and marks of a limit go with it."""
    limits = draft.is_limit(column)
    rows = draft.fill(column, values, how)
    if draft.limits:
        draft.limits[column] = np.where(rows, draft.is_limit(origin), limits)
    errors = np.where(rows, values * draft[f"{origin}_error"] / draft[origin], np.nan)
    draft.fill(f"{column}_error", errors, f"from the relative error of {origin}")
