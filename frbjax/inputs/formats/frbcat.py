"""FRBCAT (Petroff et al. 2016), in full or as its web page exported it."""

import numpy as np

from frbjax.catalogue.columns import MEASURED
from frbjax.inputs.deriving import keep_matching_model
from frbjax.inputs.draft import Draft, Format
from frbjax.inputs.formats.tns import mark_corrected_askap
from frbjax.inputs.meaning import named

_PARKES_BACKENDS = {"AFB": "Parkes I", "BPSR": "Parkes II"}


def _finish(draft: Draft) -> None:
    telescope = draft["survey"]
    backends = [_PARKES_BACKENDS.get(each.upper(), "") for each in draft.text("rop_backend")]
    parkes = (np.char.lower(telescope) == "parkes") & (np.array(backends, str) != "")
    askap = np.char.upper(telescope) == "ASKAP"
    draft["survey"] = np.select([parkes, askap], [backends, "ASKAP (mode not given)"], telescope)
    keep_matching_model(draft, "rop_galactic_electron_model")
    for name in ("flux", "fluence"):
        upper, lower = (draft.numbers(f"rmp_{name}_error_{side}") for side in ("upper", "lower"))
        error = (abs(upper) + abs(lower)) / 2 * draft.scales.get(name, 1.0)
        draft.fill(f"{name}_error", error, "the mean of the two errors")
    mark_corrected_askap(draft, askap)

    # Rows of one name are analyses of one burst if their times agree, and else repeats.
    draft.times = draft.order = draft.text("utc")
    if not draft.find("utc"):
        draft.warn("With no utc column, the repeats of a source count as analyses of one burst.")
        draft.times = np.full(draft.sheet.rows, "2000-01-01 00:00:00")
    complete = np.isfinite(draft["dm"] * draft["width"] * np.fmax(draft["flux"], draft["fluence"]))
    reviewed = np.char.startswith(draft.text("rmp_pub_type"), "peer")
    draft.demerit = 2.0 * ~complete + ~reviewed
    draft.names_sources = True


FRBCAT = Format(
    "FRBCAT",
    ("frbname", "rmpdm"),
    named(
        name="frb_name", survey="telescope", ra="rop_raj", dec="rop_decj", gl="rop_gl",
        gb="rop_gb", dm="rmp_dm", dm_galactic="rop_mw_dm_limit", width="rmp_width", snr="rmp_snr",
        flux="rmp_flux", fluence="rmp_fluence", redshift="rmp_redshift_host",
    ),
    _finish,
    {0: MEASURED},
)  # fmt: skip
