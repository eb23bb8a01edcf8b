"""Rows that cannot be used, and values that deserve a warning."""

import numpy as np

from frbjax.catalogue.account import NO_REDSHIFT, UNDER_GALACTIC_DM
from frbjax.catalogue.columns import BRIGHTNESS
from frbjax.inputs.draft import Draft

_POSITIVE = ("dm", *BRIGHTNESS)
_IDLE_BESIDE_SNR = ("flux", "fluence", "width")
# A median outside these limits suggests another unit.
_USUAL = {
    "width": (0.05, 500, "ms"),
    "flux": (1e-4, 300, "Jy"),
    "fluence": (0.01, 1e3, "Jy ms"),
    "scattering": (0.01, 500, "ms"),
    "dm": (20, 1e4, "pc cm⁻³"),
    "redshift": (0, 6, "plain numbers"),
}
# In surveys of the Galactic plane, the median share of the DM that is Galactic is about a third.
_GALACTIC_SHARE = 0.6
# Hosts' redshifts scatter about the DM's trend by a third of their spread, and estimates by none.
_LEAST_SCATTER, _FEWEST_FOR_A_TREND = 0.02, 5
# A DM beyond this is a damaged cell, and sums with it would lose the other DMs to rounding.
_LARGEST_DM = 1e9


def screen_values(draft: Draft) -> None:
    """Set aside rows with a value that no burst can have."""
    for column in _POSITIVE:
        values = draft[column]
        reason = f"{column} is not a positive number; correct it, or leave the cell empty"
        bad = (values <= 0) | np.isinf(values)
        if draft.options.fitted == "snr" and column in _IDLE_BESIDE_SNR:
            draft.warn(f"A {column} that is not a positive number counts as missing.", bad, column)
        elif not draft.options.ignores(column):
            draft.set_aside(bad, column, reason, counted=True)
    reason = "the Galactic DM is negative"
    draft.set_aside(draft["dm_galactic"] < 0, "dm_galactic", reason, counted=True)
    for column in ("dm", "dm_galactic", "dm_extragalactic"):
        absurd = abs(draft[column]) > _LARGEST_DM
        reason = "no DM is so large; correct it, or leave the cell empty"
        draft.set_aside(absurd, column, reason, counted=True)
    for values in draft.values.values():
        if values.dtype.kind == "f":
            values[np.isinf(values)] = np.nan
    for column in _POSITIVE:
        if column in draft.values:
            draft.values[column][draft[column] <= 0] = np.nan


def screen_dms(draft: Draft) -> None:
    """Set aside rows whose DM beyond the Milky Way is none, or more than the total."""
    beyond, before = draft["dm_extragalactic"], draft.kept.copy()
    missing = np.isnan(draft["dm"]) & np.isnan(beyond)
    draft.set_aside(missing, "dm", "the DM is missing", counted=True)
    screen_foreground(draft)
    reason = "the extragalactic DM exceeds the DM; correct either, or swap the columns"
    draft.set_aside(beyond > draft["dm"] + 1, "dm_extragalactic", reason, counted=True)
    draft.explain(before & ~draft.kept, ("dm", "dm_galactic", "dm_extragalactic"))


def screen_foreground(draft: Draft) -> None:
    """Set aside rows under their Galactic DM, unless the model's scatter can explain them."""
    under, reason = draft["dm_extragalactic"] <= 0, UNDER_GALACTIC_DM
    if draft.options.galaxy_scatters:
        under &= ~((draft["dm"] > 0) & (draft["dm_galactic"] >= 0))
        reason = "it has no extragalactic DM, which needs a positive DM and a Galactic DM to fit"
    is_derived = "dm_extragalactic" not in draft.headings or "dm_galactic" in draft.headings
    draft.set_aside(under, "dm" if is_derived else "dm_extragalactic", reason, counted=True)


def screen_unlocalised(draft: Draft) -> None:
    """Set aside rows with no redshift, if the model fits each DM at its redshift."""
    if not draft.options.has_population:
        before = draft.kept.copy()
        draft.set_aside(np.isnan(draft["redshift"]), "redshift", NO_REDSHIFT)
        draft.explain(before & ~draft.kept, ("redshift",))


def screen_for_model(draft: Draft) -> None:
    """Fit to a model a catalogue that was saved for another."""
    if not draft.options.uses_errors and (low := draft["redshift"] <= 0).any():
        draft.warn(
            "Without use_errors, a redshift that is not positive is missing.", low, "redshift"
        )
        draft.values["redshift"][low] = np.nan
    screen_foreground(draft)


def warn_of_units(draft: Draft) -> None:
    """Warn of values that look as if they were in another unit."""
    for column, (low, high, unit) in _USUAL.items():
        values = draft[column][draft.kept & np.isfinite(draft[column])]
        if len(values) and not low <= np.median(values) <= high:
            draft.warn(
                f"The median {column} is {np.median(values):.3g}, which is odd in {unit}. If the "
                "unit is another, give it in the header, or as "
                f"--column '{column}=HEADING [UNIT]'.",
                column=column,
            )
    share = (draft["dm_galactic"] / draft["dm"])[np.isfinite(draft["dm_galactic"] + draft["dm"])]
    if "dm_galactic" in draft.headings and len(share) >= 3 and np.median(share) > _GALACTIC_SHARE:
        draft.warn(
            f"Column '{draft.headings['dm_galactic']}' is read as the Galactic DM, but it is most "
            "of the DM. If it is the excess, give --column dm_extragalactic=HEADING."
        )
    ra = draft["ra"][draft.kept & np.isfinite(draft["ra"])]
    if len(ra) >= 3 and ra.max() < 24:
        draft.warn("Every RA is under 24°. If they are hours, head the column 'ra [hour]'.")


def warn_of_estimated_redshifts(draft: Draft) -> None:
    """Some tables give, as a plain z, the redshift that the DM suggests."""
    dm = np.where(np.isnan(draft["dm_extragalactic"]), draft["dm"], draft["dm_extragalactic"])
    known = draft.kept & (draft["redshift"] > 0) & (dm > 0)
    dm, z = dm[known], draft["redshift"][known]
    if len(np.unique(dm)) < _FEWEST_FOR_A_TREND or "true_redshift" in draft.values:
        return
    powers = np.vander(dm / dm.max(), 3)
    residuals = z - powers @ np.linalg.lstsq(powers, z)[0]
    if residuals.std() * np.sqrt(len(z) / (len(z) - 3)) < _LEAST_SCATTER * z.std():
        draft.warn(
            f"Column '{draft.headings.get('redshift', 'redshift')}' follows the DM so closely that "
            "it seems to be estimated from it. If so, remove it: a fit takes it as a host's."
        )


def warn_of_brightness(draft: Draft) -> None:
    """Warn where the flux, fluence and width that a file gives do not go together."""
    ratio, width = np.log10(draft["fluence"] / draft["flux"]), np.log10(draft["width"])
    # Near a width of 1 ms, both ways round fit alike.
    telling = draft.kept & np.isfinite(ratio) & (abs(width) > 0.1)
    swapped = telling & (abs(ratio + width) < abs(ratio - width) / 3)
    if swapped.sum() > telling.sum() / 2:
        draft.warn(
            "Flux and fluence look swapped: the flux is near fluence · width. If they are, give "
            "--column flux=HEADING and --column fluence=HEADING the other way round.",
            column="flux",
        )
        return
    draft.warn(
        "Flux and fluence look swapped: the flux is fluence · width. Check these rows.",
        swapped & (abs(ratio + width) < 0.01) & (abs(width) > 0.5),
        "flux",
    )
    draft.warn(
        "Fluence and flux · width differ by over 30 times. Check their units.",
        abs(ratio - width) > 1.5,
        "flux",
    )
