"""The authors' files for Luo et al. (2018) and Luo et al. (2020)."""

from pathlib import Path

import numpy as np

from frbjax.errors import InputError
from frbjax.inputs.draft import Draft, Format
from frbjax.inputs.files.headings import heading_key
from frbjax.inputs.files.opening import open_sheet
from frbjax.inputs.meaning import named
from frbjax.inputs.taking import drafted
from frbjax.parts import Survey

_SURVEY_FILE = "tel_svy.txt"
_SHARED = {
    "name": "FRBname",
    "gl": "gl",
    "gb": "gb",
    "dm": "DM",
    "flux": "S",
    "fluence": "F",
    "width": "W",
    "snr": "SN",
}


def _finish(draft: Draft, sefd: np.ndarray) -> None:
    for name, letter in (("flux", "S"), ("fluence", "F")):
        error = (abs(draft.numbers(f"{letter}eu")) + abs(draft.numbers(f"{letter}el"))) / 2
        draft[f"{name}_error"] = np.where(error > 0, error, np.nan)
    noise = sefd / np.sqrt(1e3 * draft.numbers("Npol") * draft.numbers("BW"))
    draft.fill("fluence_threshold", draft["snr_threshold"] * noise, "from the row's radiometer")


def _finish_2020(draft: Draft) -> None:
    _finish(draft, draft.numbers("Tsys") / draft.numbers("Gain"))
    beside = Path(draft.sheet.file).with_name(_SURVEY_FILE) if draft.sheet.file else None
    if beside and beside.is_file():
        sheet = open_sheet(str(beside), lambda heading: heading_key(heading) in ("fov", "time"))
        table = drafted(sheet, LUO_2020_SURVEYS, draft.options)
        _surveys(table)
        draft.surveys |= table.surveys
        draft.note(f"The surveys and their exposures are from {beside}.")


def _surveys(draft: Draft) -> None:
    columns = {
        "sefd": draft.numbers("Tsys") / draft.numbers("Gain"),
        "bandwidth": draft.numbers("BW"),
        "polarisations": draft.numbers("Npol"),
        "snr_threshold": draft.numbers("SN0"),
        "field_of_view": draft.numbers("FOV"),
        "hours": draft.numbers("TIME"),
    }
    for i, name in enumerate(draft["name"].tolist()):
        try:
            draft.surveys[name] = Survey(**{key: values[i] for key, values in columns.items()})
        except InputError as error:
            raise InputError(f"{draft.sheet.file}, row {i + 1} ({name}): {error}") from None
    reason = "it defines a survey, and is no burst (give frb_cat.txt, which has the bursts)"
    draft.set_aside(draft.kept, "name", reason)


LUO_2018 = Format(
    "Luo et al. 2018",
    ("frbname", "dmene2001", "sefd", "sig"),
    named(**_SHARED, survey="Tel", dm_extragalactic="DME_{model}", snr_threshold="SIG"),
    lambda draft: _finish(draft, draft.numbers("SEFD")),
)
LUO_2020 = Format(
    "Luo et al. 2020",
    ("frbname", "dmne2001", "tsys", "sn0"),
    named(**_SHARED, survey="SURVEY", dm_galactic="DM_{model}", snr_threshold="SN0"),
    _finish_2020,
)
LUO_2020_SURVEYS = Format(
    "Luo et al. 2020, surveys", ("survey", "fov", "time", "sn0"), named(name="SURVEY"), _surveys
)
