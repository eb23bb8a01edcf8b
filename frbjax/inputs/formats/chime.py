"""CHIME/FRB's catalogues, as the collaboration and VizieR serve them."""

import re

import numpy as np

from frbjax.catalogue.columns import MEASURED, UNITS
from frbjax.inputs.draft import Draft, Format
from frbjax.inputs.files import cells
from frbjax.inputs.files.markup import burst_key
from frbjax.inputs.meaning import named
from frbjax.parts.source_and_galaxy import DM_MODELS

_MISSING = -9999
_FLAGS = {
    ("excluded_flag", "Flag"): "flagged by CHIME as unfit for population studies",
    ("sidelobe_flag",): "seen in a sidelobe, so its position and brightness are not known",
    (
        "citizen_science_flag",
    ): "found by volunteers, and not by the search that thresholds describe",
}
# Catalog 1 has no flag for these, only a remark in its notes, which VizieR's copy shortens.
_SIDELOBE_BURSTS = ("20190125b", "20190202b", "20190210d")
_ONLY_IN_CATALOG_2 = ("sidelobe_flag", "catalog1_flag", "citizen_science_flag", "intrachan_flag")
# Catalog 2 gives scattering times at 400 MHz, and the others at the band's centre. They go as ν⁻⁴.
_FROM_400_MHZ = (400 / 600) ** 4


def _finish(draft: Draft) -> None:
    draft["survey"] = np.where(draft["survey"] == "", "CHIME", draft["survey"])
    draft.order = _order(draft)
    _set_aside_components(draft)
    _set_aside_flagged(draft)
    is_second = bool(draft.find(*_ONLY_IN_CATALOG_2))
    if is_second:
        draft.name = "CHIME/FRB Catalog 2"
    elif draft.find("ra_1", "R_cc"):
        _repeaters(draft)
    else:
        _catalog_1(draft)
    if draft.options.has_population and draft.options.fitted != "snr" and "fluence" in draft.values:
        unmeasured = np.isnan(draft["fluence"]) & ~_keeps_flagged(draft)
        draft.set_aside(unmeasured, "fluence", "no fluence was measured", counted=True)
    if draft.find("dm_fitb", "DMfitb"):
        unfitted = np.isnan(draft["dm"]) & draft.where_cuts(lambda x: bool(x.max_scattering))
        reason = "its DM and scattering time were not fitted"
        draft.set_aside(unfitted, "dm", reason, counted=True)
        draft.fill("dm", draft.numbers("bonsai_dm", "DM"), "the search's, for want of a fit,")
    draft.note("width is the boxcar's, and snr the search's. Fluxes assume the beam's centre.")
    if "scattering" in draft.values and "scattering" not in draft.options.columns:
        _scattering(draft, _FROM_400_MHZ if is_second else 1.0)
    if draft.where_cuts(lambda cuts: bool(cuts.min_dm_ratio)).any():
        beyond = (draft.numbers(f"dm_exc_{x}", f"dm_exc_1_{x}", f"DMe{x}") for x in DM_MODELS)
        least = np.minimum(*beyond)
        draft.greatest_galactic = draft["dm"] - np.where(least == _MISSING, np.nan, least)


def _order(draft: Draft) -> np.ndarray:
    """A name is a date, but the letters within one day are not always in the order of arrival."""
    days = [re.sub("[A-Za-z]+$", "", name) for name in draft["name"].tolist()]
    mjds = np.full(len(days), np.nan)
    for heading in draft.find("mjd_400")[:1]:
        mjds = cells.numbers(draft.cells(heading), draft.mark).values
    rows = zip(days, mjds.tolist(), draft["name"].tolist(), strict=True)
    return np.array([f"{day} {mjd:.9f} {name}" for day, mjd, name in rows], str)


def _scattering(draft: Draft, factor: float) -> None:
    times = draft["scattering"]
    draft["scattering"] = np.where(times > 0, factor * times, np.nan)
    # A third of the times are limits, and one sentence serves for all.
    draft.warnings = [x for x in draft.warnings if getattr(x, "column", "") != "scattering"]
    draft.note("scattering is at 600 MHz, scaled as ν⁻⁴. An upper limit counts as its value.")


def _keeps_flagged(draft: Draft) -> np.ndarray:
    return draft.where_cuts(lambda cuts: cuts.keep_flagged)


def screen_excerpt(draft: Draft) -> None:
    """A table with too few of CHIME's columns to be known as its catalogue may have its flags."""
    if draft.find("tns_name"):
        if draft.find("sub_num"):
            _set_aside_components(draft)
        _set_aside_flagged(draft, spellings=1)


def _set_aside_flagged(draft: Draft, spellings: int | None = None) -> None:
    for headings, reason in _FLAGS.items():
        for heading in draft.find(*headings[:spellings])[:1]:
            draft.used.add(heading)
            if not (keeps := _keeps_flagged(draft)).all():
                flagged = (draft.numbers(heading) > 0) & ~keeps
                draft.set_aside(flagged, heading, f"{reason} (--keep-flagged keeps it)")


def _set_aside_components(draft: Draft) -> None:
    reason = "a further component of a burst"
    if headings := draft.find("sub_num", "Nsb"):
        draft.used.add(headings[0])
        draft.set_aside(draft.numbers(headings[0]) > 0, headings[0], reason)
    else:
        later = np.ones(draft.sheet.rows, bool)
        later[np.unique(draft["name"], return_index=True)[1]] = False
        draft.set_aside(later, "name", reason)


def _catalog_1(draft: Draft) -> None:
    in_sidelobe = np.isin([burst_key(name) for name in draft["name"].tolist()], _SIDELOBE_BURSTS)
    reason = f"{_FLAGS['sidelobe_flag',]} (--keep-flagged keeps it)"
    draft.set_aside(in_sidelobe & ~_keeps_flagged(draft), "name", reason)
    for headings, what in (
        (("excluded_flag", "Flag"), "bursts that CHIME excludes"),
        (("repeater_name", "RpName"), "repeats of a source"),
    ):
        if not draft.find(*headings):
            draft.warn(
                f"It has no column {' or '.join(headings)}, so the {what} are kept. Download the "
                "catalogue with all its columns."
            )


def _repeaters(draft: Draft) -> None:
    draft.name = "CHIME/FRB repeaters"
    draft.warn(
        "It lists repeaters alone, so it is no sample for a population fit.", column="survey"
    )
    if (np.fmax(draft.numbers("ra_2"), -1) >= 0).any():
        draft.note("Of a source's two possible positions, the first is used.")


CHIME = Format(
    "CHIME/FRB Catalog 1",
    ("tnsname", "subnum", "bonsaisnr"),
    named(
        name="tns_name", repeater_name="repeater_name", ra="ra|ra_1", dec="dec|dec_1", gl="gl",
        gb="gb", dm="dm_fitb|bonsai_dm", dm_extragalactic="dm_exc_{model}|dm_exc_1_{model}",
        width="bc_width [s]", snr="bonsai_snr", flux="flux", flux_error="flux_err",
        fluence="fluence", fluence_error="fluence_err", scattering="scat_time [s]",
    ),
    _finish,
    {_MISSING: list(UNITS), 0: MEASURED},
)  # fmt: skip

_VIZIER = named(
    name="Name", repeater_name="RpName", ra="RAJ2000|RAdeg|RA", dec="DEJ2000|DEdeg|Dec", gl="GLON",
    gb="GLAT", dm="DMfitb|DM", dm_extragalactic="DMe{model}", width="BcWidth [s]", snr="SNR",
    flux="Flux", flux_error="e_Flux", fluence="Fluence", fluence_error="e_Fluence",
    scattering="Scat [s]",
)  # fmt: skip
# Users choose its columns, so any one that only it has must do.
VIZIER = tuple(
    Format("CHIME/FRB Catalog 1, from VizieR", signature, _VIZIER, _finish, CHIME.missing)
    for signature in (("name", "rpname", "snr"), ("name", "dmfitb", "nsb"), ("name", "bcwidth"))
)
