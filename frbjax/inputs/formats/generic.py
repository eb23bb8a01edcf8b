"""Any table with our column names, or their usual synonyms."""

import numpy as np

from frbjax.catalogue.columns import COLUMNS, UNITS
from frbjax.inputs.formats.draft import Draft, Format

_SYNONYMS = {
    "name": "frb frb_name tns_name tns burst burst_name id",
    "survey": "survey_name telescope tel instrument",
    "dm": "dm_obs dm_observed dm_total dm_tot dispersion_measure",
    "dm_galactic": "dm_mw_{model} dm_gal_{model} dm_gal dm_mw dmg dm_ism galactic_dm",
    "dm_extragalactic": "dm_e_{model} dm_exc_{model} dm_e dm_eg dm_exc dm_excess extragalactic_dm",
    "gl": "glon galactic_longitude gal_l l",
    "gb": "glat galactic_latitude gal_b b",
    "ra": "raj ra_j2000 right_ascension",
    "dec": "decj decl dec_j2000 de_j2000 declination",
    "flux": "peak_flux flux_density peak_flux_density s_peak",
    "width": "burst_width pulse_width w_obs duration",
    "snr": "s/n signal_to_noise",
    "redshift": "z host_redshift z_host",
    "flux_error": "flux_err e_flux",
    "fluence_error": "fluence_err e_fluence",
}
_SUMMARY_ROWS = ("total", "totals", "grand total", "sum", "mean", "average", "median")


def _finish(draft: Draft) -> None:
    used = set(draft.headings.values())
    if unused := [
        each for each in map(str.strip, draft.sheet.columns) if each and each not in used
    ]:
        draft.note(f"Columns that are not used: {', '.join(unused)}.")
    for name in ("flux", "fluence"):
        both = abs(draft.numbers(f"{name}_plus")) + abs(draft.numbers(f"{name}_minus"))
        if name in draft.values and not any(f"{name} was converted" in x for x in draft.notes):
            draft.fill(f"{name}_error", both / 2, "the mean of the two errors")
    summary = np.isin(np.char.rstrip(np.char.lower(draft["name"]), ":"), _SUMMARY_ROWS)
    draft.set_aside(summary, "name", "it sums up other rows")
    if "redshift" in draft.values:
        draft["redshift"] = np.where(draft["redshift"] > 0, draft["redshift"], np.nan)
    draft.warn(
        "Survey 'ASKAP' is the fly's-eye search of Luo et al. 2018. Name later searches "
        "'ASKAP FE', 'ASKAP ICS' or 'ASKAP CRACO'.",
        np.char.upper(draft["survey"]) == "ASKAP",
    )


GENERIC = Format(
    "table",
    (),
    {name: [name, *_SYNONYMS.get(name, "").split()] for name in COLUMNS},
    _finish,
    {-9999: list(UNITS), -999: list(UNITS)},
)
