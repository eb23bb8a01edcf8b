"""The public catalogues: CHIME/FRB Catalog 1, FRBCAT, and the Transient Name Server."""

import numpy as np

from frbjax.catalogue.columns import UNITS
from frbjax.inputs.formats.draft import Draft, Format

_MEASURED = ("dm", "flux", "fluence", "width", "snr", "redshift", "flux_error", "fluence_error")
_PARKES_BACKENDS = {"AFB": "Parkes I", "BPSR": "Parkes II"}


def _chime(draft: Draft) -> None:
    draft["survey"] = np.where(draft["survey"] == "", "CHIME", draft["survey"])
    draft.order = np.argsort(np.argsort(draft["name"], kind="stable"))
    draft.set_aside(draft.numbers("sub_num") > 0, "sub_num", "a further component of a burst")
    if not draft.options.keep_flagged:
        draft.set_aside(
            draft.numbers("excluded_flag") > 0,
            "excluded_flag",
            "flagged by CHIME as unfit for population studies (--keep-flagged keeps it)",
        )
        draft.set_aside(np.isnan(draft["fluence"]), "fluence", "no fluence was measured")
    source = draft.text("repeater_name")
    draft.repeater = np.where(np.char.startswith(source, "-9999"), "", source)
    draft.note("width is the boxcar's, and snr the search's. Fluxes assume the beam's centre.")


def _frbcat(draft: Draft) -> None:
    telescope = draft["survey"]
    backends = [_PARKES_BACKENDS.get(each.upper(), "") for each in draft.text("rop_backend")]
    parkes = (np.char.lower(telescope) == "parkes") & (np.array(backends, str) != "")
    askap = np.char.upper(telescope) == "ASKAP"
    draft["survey"] = np.select([parkes, askap], [backends, "ASKAP (mode not given)"], telescope)
    _keep_matching_model(draft, "rop_galactic_electron_model")
    for name in ("flux", "fluence"):
        upper, lower = (draft.numbers(f"rmp_{name}_error_{side}") for side in ("upper", "lower"))
        draft.fill(f"{name}_error", (abs(upper) + abs(lower)) / 2, "the mean of the two errors")

    # Several rows may describe one burst: of one name, and within a second.
    moment = np.array([utc[:19] for utc in draft.text("utc")], str)
    if not draft.find("utc"):
        draft.warn("With no utc column, the repeats of a source count as analyses of one burst.")
    event = np.char.add(draft["name"], moment)
    complete = np.isfinite(draft["dm"] * draft["width"] * np.fmax(draft["flux"], draft["fluence"]))
    reviewed = np.char.startswith(draft.text("rmp_pub_type"), "peer")
    preferred = np.lexsort((~reviewed, ~complete))
    chosen = np.zeros(len(event), bool)
    chosen[preferred[np.unique(event[preferred], return_index=True)[1]]] = True
    draft.set_aside(~chosen, "name", "another analysis of a burst that is kept")
    draft.order = np.argsort(np.argsort(moment, kind="stable"))
    names, counts = np.unique(draft["name"][chosen], return_counts=True)
    draft.repeater = np.where(np.isin(draft["name"], names[counts > 1]), draft["name"], "")


def _tns(draft: Draft) -> None:
    telescope, mode = draft["survey"], draft.text("telescope_mode")
    both = np.char.strip(np.char.add(np.char.add(telescope, " "), mode))
    draft["survey"] = np.select(
        [both == "MOST UTMOST", both == "FAST FAST-MB", both == "ASKAP"],
        ["UTMOST", "FAST", "ASKAP (mode not given)"],
        both,
    )
    _keep_matching_model(draft, "galactic_max_dm_model")
    source = draft.text("repeater_of_objid")
    draft.repeater = np.where(np.isin(draft["name"], source), draft["name"], source)
    draft.order = np.argsort(np.argsort(draft.text("discovery_date"), kind="stable"))


def _keep_matching_model(draft: Draft, heading: str) -> None:
    """Drop the Galactic DMs of another model, so that they are found from the position."""
    matches = np.char.lower(draft.text(heading)) == draft.dm_model
    draft["dm_galactic"] = np.where(matches, draft["dm_galactic"], np.nan)
    draft.has_dm_model = "dm_galactic" not in draft.options.columns


def _columns(**headings: str) -> dict[str, list[str]]:
    return {column: heading.split("|") for column, heading in headings.items()}


CHIME = Format(
    "CHIME/FRB Catalog 1",
    ("tnsname", "subnum", "bonsaisnr"),
    _columns(
        name="tns_name", ra="ra", dec="dec", gl="gl", gb="gb", dm="dm_fitb",
        dm_extragalactic="dm_exc_{model}", width="bc_width [s]", snr="bonsai_snr", flux="flux",
        flux_error="flux_err", fluence="fluence", fluence_error="fluence_err",
    ),
    _chime,
    {-9999: list(UNITS), 0: _MEASURED},
)  # fmt: skip

FRBCAT = Format(
    "FRBCAT",
    ("frbname", "rmpdm"),
    _columns(
        name="frb_name", survey="telescope", ra="rop_raj", dec="rop_decj", gl="rop_gl",
        gb="rop_gb", dm="rmp_dm", dm_galactic="rop_mw_dm_limit", width="rmp_width", snr="rmp_snr",
        flux="rmp_flux", fluence="rmp_fluence", redshift="rmp_redshift_host",
    ),
    _frbcat,
    {0: _MEASURED},
)  # fmt: skip

TNS = Format(
    "Transient Name Server",
    ("repeaterofobjid", "galacticmaxdm"),
    _columns(
        name="name", survey="telescope", ra="ra", dec="decl", gl="gl_frac", gb="gb_frac", dm="dm",
        dm_galactic="galactic_max_dm", width="burst_width", snr="snr", flux="flux",
        flux_error="flux_err", fluence="fluence", fluence_error="fluence_err",
        redshift="host_redshift",
    ),
    _tns,
    {0: _MEASURED},
)  # fmt: skip
