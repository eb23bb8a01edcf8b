"""The survey files of zdm (James, Prochaska et al.), in ECSV or its older form."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from frbjax.catalogue.known_surveys import BEAMS, KNOWN_SURVEYS
from frbjax.errors import InputError
from frbjax.inputs.draft import Draft, Format
from frbjax.inputs.formats import zdm_beams
from frbjax.inputs.meaning import named
from frbjax.parts import Survey
from frbjax.parts.survey import WHOLE_SKY

_DISPERSION = 4.148808  # ms GHz² per pc cm⁻³
_STERADIAN = math.degrees(1) ** 2  # deg²
_ROW_KEYS = {"snr_threshold": "SNRTHRESH", "fluence_threshold": "THRESH", "dm_galactic": "DMG"}
_NUMBERS = (
    *_ROW_KEYS.values(),
    *("FBAR", "BW", "FRES", "TRES", "TOBS", "NORM_FRB", "MAX_DM", "MAX_IDT", "MAX_LOC_DMEG"),
    *("DRIFT_SCAN", "MAX_IW", "DIAM", "NBEAMS", "Z_PHOTO"),
)
# What `MAXWMETH` says of a burst that is wider than `MAX_IW` samples.
_WIDE_BURSTS = {0: None, 1: "missed", 2: "diluted"}
# These only set how zdm bins a beam, or count the rows.
_IDLE_KEYS = ("BEAM", "NBINS", "NFRB")
# Values at which a key is read, or leaves zdm's answer as ours.
_IDLE_VALUES = {
    "BMETHOD": (0, 1, 2, 3, 4),
    "BTHRESH": (0,),
    "MAXWMETH": tuple(_WIDE_BURSTS),
    "WBIAS": ("Quadrature", "CHIME"),
    "WMETHOD": (2,),
}
_PURPOSES = {
    "MAX_IW": "the widest burst searched, which needs MAXWMETH and TRES",
    "DIAM": "a Gaussian beam, which needs a BMETHOD of 0",
    "BTHRESH": "a cut on a measured beam",
    "WBIAS": "the sensitivity at each DM",
    "DMMASK": "the DMs searched",
    "NORM_REPS": "a count of repeaters, which is not that of the rows with NREP over 1",
    "TAU": "scattering times, which are read and not fitted",
    "Z_FRACTION": "the share of hosts that are found",
}


def _finish(draft: Draft) -> None:
    try:
        header = _header(draft)
        parts = _parts(draft, header)
        name = Path(parts[0].sheet.file).stem or "zdm"
        draft["survey"] = np.where(draft["survey"] == "", name, draft["survey"])
        _redshifts(draft, header)
        for column, key in _ROW_KEYS.items():
            draft.fill(column, header.get(key, np.nan), f"the header's {key}")
        _name_the_model(draft)
        draft.surveys[name] = _survey(draft, header, parts)
    except InputError as error:
        where = "" if str(error).startswith(draft.sheet.file) else f"{draft.sheet.file}: "
        raise InputError(f"{where}{error}") from None
    _warn_of_unused(draft, header, draft.surveys[name])


def _parts(draft: Draft, header: dict[str, Any]) -> list[Draft]:
    """The files among which this survey's rows are split.

    They have one header, which must tell one survey from another by its exposure or its frequency.
    """
    text = draft.sheet.meta.get("survey_data")
    if header.keys().isdisjoint({"TOBS", "FBAR"}):
        return [draft]
    return [each for each in draft.others if each.sheet.meta.get("survey_data") == text]


def _redshifts(draft: Draft, header: dict[str, Any]) -> None:
    """`Z_PHOTO` is the standard deviation of a photometric `Z`, for one row or for all."""
    z, error = draft["redshift"], draft["redshift_error"]
    draft["redshift"] = np.where(z > 0, z, np.nan)
    if "redshift_error" in draft.values:
        draft["redshift_error"] = np.where((z > 0) & (error >= 0), error, np.nan)
        message = "Z_PHOTO is the error of Z, and no redshift. These have no Z, so it is not used."
        draft.warn(message, (error > 0) & ~(z > 0), "redshift")
    if (shared := header.get("Z_PHOTO", 0)) > 0:
        draft.fill("redshift_error", np.where(z > 0, shared, np.nan), "the header's Z_PHOTO")


def _name_the_model(draft: Draft) -> None:
    """DMG is NE2001's. It is never made again, since the files' positions are often wrong."""
    if "dm_galactic" in draft.options.columns:
        return
    draft.use_dm_model("ne2001")
    draft.trusts_positions = False


def _header(draft: Draft) -> dict[str, Any]:
    try:
        data = json.loads(draft.sheet.meta.get("survey_data", "{}"))
        given = {**data.get("observing", {}), **data.get("telescope", {})}
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise InputError("survey_data is not JSON. Correct it.") from None
    header = {key: value for key, value in given.items() if value is not None}
    for key in filter(header.__contains__, (*_NUMBERS, "BTHRESH", "MAXWMETH")):
        if not isinstance(header[key], int | float) or not abs(header[key]) < 1e30:
            raise InputError(f"its {key} is {str(header[key])[:40]!r}. Make it a number.")
    return header


def _survey(draft: Draft, header: dict[str, Any], parts: list[Draft]) -> Survey:
    def for_survey(key: str) -> Any:
        """As zdm has it: the header's value, or else the mean of the rows."""
        if header.get(key, 0) > 0:
            return header[key]
        values = np.concatenate([each.numbers(key) for each in parts])
        values = values[values > 0]
        # Rounded, so that rows which all agree give their very value.
        return float(f"{values.mean():.12g}") if len(values) else None

    frequency, bandwidth, sampling = for_survey("FBAR"), for_survey("BW"), for_survey("TRES")
    max_dm = header.get("MAX_DM")
    if "MAX_IDT" in header and not max_dm:
        if frequency and sampling and bandwidth and 1e-6 < bandwidth / frequency < 2:
            low, high = np.array([frequency - bandwidth / 2, frequency + bandwidth / 2]) / 1e3
            max_dm = float(header["MAX_IDT"] * sampling / (_DISPERSION * (low**-2 - high**-2)))
            draft.note(f"The longest sweep searched, MAX_IDT, gives max_dm = {max_dm:.0f}.")
        else:
            message = "MAX_IDT gives no max_dm without FBAR, BW and TRES. Give them, or max_dm."
            draft.warn(message, column="survey")
    sky = _exposure(draft, header, for_survey)
    wide_bursts = _WIDE_BURSTS.get(header.get("MAXWMETH", 0))
    search: dict[str, Any] = {}
    if header.get("WBIAS") == "CHIME":
        search["dm_sensitivity"] = KNOWN_SURVEYS["CHIME"].dm_sensitivity
        draft.note("WBIAS gives CHIME's dm_sensitivity, which holds the widths and the smearing.")
    elif wide_bursts and sampling and header.get("MAX_IW", 0) > 0:
        search = {"max_width": sampling * (header["MAX_IW"] + 0.5), "wide_bursts": wide_bursts}
        draft.note(f"MAX_IW gives max_width = {search['max_width']:.3g}. Wider are {wide_bursts}.")
    return Survey(
        fluence_threshold=for_survey("THRESH"),
        snr_threshold=for_survey("SNRTHRESH"),
        frequency=frequency,
        channel_width=for_survey("FRES"),
        sampling_time=sampling,
        max_dm=max_dm,
        n_detected=header.get("NORM_FRB") if sky["hours"] else None,
        max_localised_dm=_max_localised_dm(draft, header.get("MAX_LOC_DMEG", -1)),
        dm_galactic=header.get("DMG"),
        **sky,
        **search,
    )


def _exposure(draft: Draft, header: dict[str, Any], for_survey: Callable) -> dict[str, Any]:
    """The survey's keys for its beam, and for the hours for which that was on the sky."""
    given, is_drift = max(header.get("TOBS", 0), 0), header.get("DRIFT_SCAN") == 2
    hours = 24 * given if given and not is_drift else None
    # TOBS is then the steradians scanned, and the beam's weights a source's days at each gain.
    sky = {"sky_area": min(given * _STERADIAN, WHOLE_SKY)} if is_drift and given else {}
    if header.get("BMETHOD") == 0:
        values = (for_survey(key) for key in ("DIAM", "FBAR", "BTHRESH", "NBEAMS"))
        beam, area = zdm_beams.gaussian(*values)
        draft.note(
            f"The beam is a Gaussian of {area:.3g} deg², out to a gain of {beam.min_gain:g}."
        )
        return {"beam": beam, "field_of_view": area, "hours": hours, **sky}
    folder, name, model = draft.options.beams, str(header.get("BEAM", "")), draft.options.model
    # A drift scan's exposure is in its beam, so for its repeaters no other beam can stand in.
    is_needed = bool(sky) and draft.options.has_repeaters
    if not name or (folder is None and model and model.sets_the_beam and not is_needed):
        return {"hours": hours, **sky}
    if folder is None and (folder := zdm_beams.folder_near(draft.sheet.file, name)):
        draft.note(f"Its beam is read from {folder}. --beams names another folder.")
    if folder is None and name in BEAMS and not sky:
        draft.note(f"The beam is frbjax's short table of {name}. --beams reads zdm's own files.")
        return {"beam": BEAMS[name], "hours": hours}
    if folder is None:
        draft.warn(
            f"Its measured beam, {name[:60]}, was not found, so the model's [beam] stands in, "
            "which by default ends at half power. Give --beams the folder of zdm's beam files.",
            column="survey",
        )
        return {"hours": hours, **sky}
    losses, weights = zdm_beams.read_histogram(folder, name)
    days = given
    if sky:
        days, weights = weights.sum(), given * weights / weights.sum()
    table = zdm_beams.condensed(losses, weights * _STERADIAN)
    draft.note(f"The beam is {name}, of {sum(table.solid_angles):.3g} deg².")
    return {"beam": table, "hours": 24 * float(days) if days else None, **sky}


def _max_localised_dm(draft: Draft, given: float) -> float | None:
    """In zdm, a negative value is no limit, and 0 the least DM_E of a burst with no redshift."""
    unlocalised = (draft["dm"] - draft["dm_galactic"])[np.isnan(draft["redshift"])]
    if given == 0 and (unlocalised > 0).any():
        return float(unlocalised[unlocalised > 0].min())
    return given if given > 0 else None


def _warn_of_unused(draft: Draft, header: dict[str, Any], survey: Survey) -> None:
    is_gaussian = header.get("BMETHOD") == 0
    idle = {*_NUMBERS, *_IDLE_KEYS, *["BTHRESH"] * is_gaussian}
    if not (survey.max_width or survey.is_measured or header.get("MAXWMETH") == 0):
        idle.remove("MAX_IW")
    if not ("BEAM" in header or is_gaussian):
        idle.remove("DIAM")
    if header.get("NORM_REPS") == sum((x["n_bursts"] > 1).sum() for x in _parts(draft, header)):
        idle.add("NORM_REPS")
    unused = [x for x in header if x not in idle and header[x] not in _IDLE_VALUES.get(x, ())]
    for key in sorted({"TAU", "BTHRESH"} - idle):
        given = set(draft.text(key)[draft.kept].tolist()) - {"", "nan", "0", "0.0"}
        neutral = {f"{value}{end}" for value in _IDLE_VALUES.get(key, ()) for end in ("", ".0")}
        if any(not text.startswith("-") for text in given - neutral) and key not in unused:
            unused.append(key)
    if unused:
        keys = [f"{key} ({_PURPOSES[key]})" if key in _PURPOSES else key[:40] for key in unused]
        draft.warn(
            f"These can change zdm's answer, and frbjax does not use them: {', '.join(keys)}.",
            column="survey",
        )


ZDM = Format(
    "zdm survey",
    ("tns", "dm", "dmg", "snr"),
    # zdm does not use the X columns, but they show where Gl and Gb are wrong.
    named(
        name="TNS|ID", dm="DM", dm_galactic="DMG", gl="Gl", gb="Gb", ra="RA|XRA", dec="DEC|XDec",
        snr="SNR", snr_threshold="SNRTHRESH", fluence_threshold="THRESH", width="WIDTH",
        redshift="Z", redshift_error="Z_PHOTO", beam_gain="B", scattering="TAU",
        n_bursts="NREP",
    ),
    _finish,
    dict.fromkeys((-1, 0), ("width", "beam_gain", "scattering", "n_bursts")),
)  # fmt: skip
