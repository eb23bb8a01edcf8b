"""Each burst's flux and fluence as the likelihood takes them: as at the centre of the beam."""

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import ordered_surveys, survey_indices
from frbjax.parts import Model, Survey
from frbjax.parts.fields import known_or

USUAL_WIDTH = 1.0
"""In ms: the width at which a survey's threshold is stated, which stands in for a missing one."""

_BRIGHTNESS = ("flux", "fluence", "flux_error", "fluence_error")


def is_corrected_for_beam(bursts: Catalogue, model: Model) -> np.ndarray:
    """The bursts whose flux or fluence this model would correct for the beam a second time."""
    corrected = bursts.column("beam_corrected") > 0
    fitted = observable_of(model).column
    if fitted not in _BRIGHTNESS or not corrected.any():
        return np.zeros(len(bursts), bool)
    has_beam = np.array([model.beam_of(x).greatest_depth > 0 for x in ordered_surveys(model)])
    is_given = np.isfinite(bursts.column(fitted))
    return corrected & is_given & has_beam[survey_indices(bursts, model)]


def at_beam_centre(bursts: Catalogue, model: Model) -> Catalogue:
    """`with_brightness`, after undoing each correction for the beam that can be undone.

    A survey's threshold is on the uncorrected brightness. That is the corrected one times the
    burst's gain, or else follows from its S/N and width.
    """
    gain = bursts.column("beam_gain")
    has_snr = bursts.column("snr") * bursts.column("width") > 0
    rows = is_corrected_for_beam(bursts, model) & (np.isfinite(gain) | has_snr)
    if rows.any():
        columns = {
            x: np.where(rows, bursts[x] * gain, bursts[x]) for x in _BRIGHTNESS if x in bursts
        }
        columns["beam_corrected"] = np.where(rows, 0.0, bursts["beam_corrected"])
        note = f"The correction for the beam was undone for {rows.sum()} bursts."
        bursts = bursts._amended(columns, notes=[note])
    return with_brightness(bursts, model)


def with_brightness(bursts: Catalogue, model: Model) -> Catalogue:
    """Give the bursts with neither flux nor fluence those that their S/N and survey imply."""
    snr, width = bursts.column("snr"), bursts.column("width")
    wanted = (
        np.isnan(bursts.column("flux")) & np.isnan(bursts.column("fluence")) & (snr * width > 0)
    )
    if not wanted.any():
        return bursts
    surveys, index = ordered_surveys(model), survey_indices(bursts, model)
    # A measured selection has no law by which an S/N gives one burst's fluence.
    thresholds = np.array([np.nan if x.is_measured else x.known_threshold for x in surveys])[index]
    snrs = np.array([_known_least_snr(each) for each in surveys])[index]
    unit, least = bursts.column("fluence_threshold"), bursts.column("snr_threshold")
    unit, least = np.where(np.isnan(unit), thresholds, unit), np.where(np.isnan(least), snrs, least)
    flux = np.where(wanted, unit * snr / least / np.sqrt(abs(width)), np.nan)
    if not (count := np.isfinite(flux).sum()):
        return bursts
    return bursts._amended(
        {
            "flux": np.where(wanted, flux, bursts.column("flux")),
            "fluence": np.where(wanted, flux * width, bursts.column("fluence")),
        },
        notes=[
            f"flux and fluence are from S/N, width and the survey's threshold for {count} bursts."
        ],
    )


def with_fluences(bursts: Catalogue) -> Catalogue:
    """Give each burst with only a flux a fluence: that flux times its width, or times 1 ms."""
    width = np.where(bursts.column("width") > 0, bursts.column("width"), USUAL_WIDTH)
    given = bursts.column("fluence")
    return bursts._amended({"fluence": np.where(given > 0, given, bursts.column("flux") * width)})


def with_corrected_at_centre(bursts: Catalogue) -> Catalogue:
    """Give a gain of 1 to each burst whose brightness is corrected for the beam already."""
    if "beam_corrected" not in bursts:
        return bursts
    gains = np.where(bursts["beam_corrected"] > 0, 1.0, bursts.column("beam_gain"))
    return bursts._amended({"beam_gain": gains})


def _known_least_snr(survey: Survey) -> float:
    return np.nan if np.isnan(survey.known_threshold) else known_or(survey.least_snr, np.nan)
