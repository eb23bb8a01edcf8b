"""The Transient Name Server: its own export of a search, and frbpoppy's copy of its pages."""

import numpy as np

from frbjax.catalogue.columns import MEASURED
from frbjax.inputs.deriving import keep_matching_model
from frbjax.inputs.draft import Draft, Format
from frbjax.inputs.files.markup import burst_key
from frbjax.inputs.meaning import named


def _export(draft: Draft) -> None:
    keep_matching_model(draft, "Gal. DM Model")
    names = draft["name"].tolist()
    is_other = np.array([name.upper().startswith(("SN", "AT")) for name in names], bool)
    draft.set_aside(is_other & np.isnan(draft["dm"]), "name", "it is not a fast radio burst")
    own = draft.numbers("Redshift")
    draft.fill("redshift", np.where(own > 0, own, np.nan), "the burst's own, for want of a host's,")
    # A name is a date, which no spreadsheet has rewritten.
    draft.order = np.array([burst_key(name) for name in names], str)
    draft.note(
        "survey is the source of the discovery's data. 'Discovery Mag/Flux' is not used, since "
        "the export does not say whether it is a flux or a fluence."
    )


def _pages(draft: Draft) -> None:
    telescope, mode = draft["survey"], draft.text("telescope_mode")
    both = np.char.strip(np.char.add(np.char.add(telescope, " "), mode))
    draft["survey"] = np.select(
        [both == "MOST UTMOST", both == "FAST FAST-MB", both == "ASKAP"],
        ["UTMOST", "FAST", "ASKAP (mode not given)"],
        both,
    )
    keep_matching_model(draft, "galactic_max_dm_model")
    draft.order = draft.text("discovery_date")
    mark_corrected_askap(draft, telescope == "ASKAP")


def mark_corrected_askap(draft: Draft, rows: np.ndarray) -> None:
    """ASKAP reports each flux and fluence corrected for the burst's place in the beam.

    Its fluences in the Transient Name Server are typically 1.6 times what the S/N and the width
    give at the beam's centre, and hardly ever less. FRBCAT has the same values.
    """
    draft.fill("beam_corrected", np.where(rows, 1.0, np.nan), "true, as ASKAP reports it,")


TNS_EXPORT = Format(
    "Transient Name Server",
    ("name", "repeaterofprimaryburst", "dm"),
    named(
        name="Name", survey="Discovery Data Source/s|Reporting Group/s", ra="RA", dec="DEC",
        repeater_name="Repeater of Primary Burst", dm="DM", dm_galactic="Gal. DM Limit",
        redshift="Host Redshift",
    ),
    _export,
    {0: (*MEASURED, "dm_galactic")},
)  # fmt: skip

TNS_PAGES = Format(
    "Transient Name Server",
    ("repeaterofobjid", "galacticmaxdm"),
    named(
        name="name", survey="telescope", repeater_name="repeater_of_objid", ra="ra", dec="decl",
        gl="gl_frac", gb="gb_frac", dm="dm", dm_galactic="galactic_max_dm", width="burst_width",
        snr="snr", flux="flux", flux_error="flux_err", fluence="fluence",
        fluence_error="fluence_err", redshift="host_redshift",
    ),
    _pages,
    {0: MEASURED},
)  # fmt: skip
