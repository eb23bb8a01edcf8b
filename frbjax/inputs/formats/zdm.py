"""The survey files and beams of zdm (James, Prochaska et al.)."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from frbjax.errors import InputError
from frbjax.inputs.formats.draft import Draft, Format
from frbjax.parts import Survey, TableBeam

_DISPERSION = 4.148808  # ms GHz² per pc cm⁻³
_BEAM_BIN = 0.125  # dex


def _finish(draft: Draft) -> None:
    header = _header(draft)
    name = Path(draft.sheet.file).stem or "zdm"
    draft["survey"] = np.where(draft["survey"] == "", name, draft["survey"])
    draft["redshift"] = np.where(draft["redshift"] > 0, draft["redshift"], np.nan)
    for column, key in (("snr_threshold", "SNRTHRESH"), ("fluence_threshold", "THRESH")):
        draft.fill(column, header.get(key, np.nan), f"the header's {key}")
    try:
        draft.surveys[name] = _survey(draft, header)
    except (InputError, TypeError) as error:
        raise InputError(f"{draft.sheet.file}: {error}") from None
    if "DMMASK" in header or header.get("WBIAS", "").startswith("CHIME"):
        draft.warn("zdm's DM mask or CHIME selection is not read. Give dm_completeness instead.")


def _header(draft: Draft) -> dict[str, Any]:
    try:
        data = json.loads(draft.sheet.meta.get("survey_data", "{}"))
        given = {**data.get("observing", {}), **data.get("telescope", {})}
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{draft.sheet.file}: survey_data is not JSON. Correct it.") from None
    return {key: value for key, value in given.items() if value is not None}


def _survey(draft: Draft, header: dict[str, Any]) -> Survey:
    def for_survey(key: str) -> Any:
        values = draft.numbers(key)
        return float(np.median(values[values > 0])) if (values > 0).any() else header.get(key)

    frequency, bandwidth, sampling = for_survey("FBAR"), for_survey("BW"), for_survey("TRES")
    max_dm = header.get("MAX_DM")
    if "MAX_IDT" in header and not max_dm and frequency and bandwidth and sampling:
        low, high = (frequency - bandwidth / 2) / 1e3, (frequency + bandwidth / 2) / 1e3
        max_dm = header["MAX_IDT"] * sampling / (_DISPERSION * (low**-2 - high**-2))
        draft.note(f"The longest sweep searched, MAX_IDT, gives max_dm = {max_dm:.0f}.")
    counted = header.get("TOBS", 0) > 0
    return Survey(
        fluence_threshold=for_survey("THRESH"),
        snr_threshold=for_survey("SNRTHRESH"),
        frequency=frequency,
        channel_width=for_survey("FRES"),
        sampling_time=sampling,
        max_dm=max_dm,
        hours=24 * header["TOBS"] if counted else None,
        n_detected=header.get("NORM_FRB") if counted else None,
        max_localised_dm=_max_localised_dm(draft, header.get("MAX_LOC_DMEG", -1)),
        beam=_beam(draft, header.get("BEAM")),
    )


def _max_localised_dm(draft: Draft, given: float) -> float | None:
    """In zdm, a negative value is no limit, and 0 the least DM_E of a burst with no redshift."""
    unlocalised = (draft["dm"] - draft["dm_galactic"])[np.isnan(draft["redshift"])]
    if given == 0 and (unlocalised > 0).any():
        return float(unlocalised[unlocalised > 0].min())
    return given if given > 0 else None


def _beam(draft: Draft, name: str | None) -> TableBeam | None:
    if draft.options.beams is None or name is None:
        draft.note("No measured beam was read (see --beams), so the model's beam is used.")
        return None
    paths = [Path(draft.options.beams) / f"{name}_{part}.npy" for part in ("bins", "hist")]
    try:
        bins, steradians = (np.load(path).astype(float) for path in paths)
        # The bins are edges in gain, or else centres in log10 gain.
        edges = len(bins) == len(steradians) + 1
        with np.errstate(divide="raise", invalid="raise"):
            losses = -np.log10(bins[1:] * bins[:-1]) / 2 if edges else -bins
        beam = _condensed(losses, steradians * math.degrees(1) ** 2)
    except (OSError, ValueError, EOFError, IndexError, TypeError, FloatingPointError) as error:
        raise InputError(
            f"its beam cannot be read from {paths[0]} and {paths[1].name} ({error}). Give "
            "--beams the folder of zdm's beam files."
        ) from None
    draft.note(f"The beam is {name}, of {sum(beam.solid_angles):.3g} deg².")
    return beam


def _condensed(losses: np.ndarray, areas: np.ndarray) -> TableBeam:
    """Hundreds of bins as two gains to each wide one, which keep its mean and variance."""
    losses, areas = losses[areas > 0], areas[areas > 0]
    wide = np.unique(losses // _BEAM_BIN, return_inverse=True)[1]
    area = np.bincount(wide, areas)
    mean = np.bincount(wide, areas * losses) / area
    deviation = np.sqrt(np.bincount(wide, areas * (losses - mean[wide]) ** 2) / area)
    gains = np.minimum(10 ** -np.stack([mean - deviation, mean + deviation], 1).ravel(), 1.0)
    return TableBeam(gains=tuple(gains), solid_angles=tuple(np.repeat(area / 2, 2)))


ZDM = Format(
    "zdm survey",
    ("tns", "dm", "dmg", "snr"),
    {
        "name": ["TNS"],
        "dm": ["DM"],
        "dm_galactic": ["DMG"],
        "gl": ["Gl"],
        "gb": ["Gb"],
        # zdm does not use the X columns, but they show where Gl and Gb are wrong.
        "ra": ["RA", "XRA"],
        "dec": ["DEC", "XDec"],
        "snr": ["SNR"],
        "snr_threshold": ["SNRTHRESH"],
        "fluence_threshold": ["THRESH"],
        "width": ["WIDTH"],
        "redshift": ["Z"],
    },
    _finish,
    {-1: ["width"], 0: ["width"]},
)
