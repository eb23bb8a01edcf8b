"""Single bursts whose surveys are not known well enough to say what those would find."""

import re

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.known_surveys import KNOWN_SURVEYS
from frbjax.errors import listing
from frbjax.factors.observable import observable_of
from frbjax.factors.survey_numbers import is_fixed
from frbjax.factors.surveys import complete_model, needs_frequency, ordered_surveys, survey_indices
from frbjax.parts import Model, Survey
from frbjax.parts.survey import match_surveys

UNKNOWN = "(unknown survey)"
"""The name of the survey that stands in for them. None of its numbers bears on a redshift."""

# ASKAP's fly's-eye search ended in 2018, and its first burst as an interferometer was 20180924B.
_AFTER_THE_FLYS_EYE = re.compile(r"(FRB\W?)?(20)?(18(09|1[0-2])|(19|2\d)[01]\d)[0-3]\d[A-Z]?", re.I)
_RELATIVE_TO_SURVEY = ("snr", "snr_threshold", "threshold", "fluence_threshold", "beam_gain")


def has_unknown_selection(bursts: Catalogue, model: Model) -> np.ndarray:
    """Which bursts they are. In a survey that the model names, a missing key is an error."""
    whole = complete_model(bursts, model)
    observable = observable_of(whole)
    if not (whole.has_population and whole.igm.scatters and observable.serves(Survey())):
        return np.zeros(len(bursts), bool)
    surveys, index = ordered_surveys(whole), survey_indices(bursts, whole)
    is_final = bursts.column("threshold") > 0
    has_threshold = np.array([x.has_threshold for x in surveys])[index]
    has_threshold |= bursts.column("fluence_threshold") > 0
    unknown = np.where(is_final, observable.has_width_law, ~has_threshold)
    unknown |= np.array([needs_frequency(whole, x) for x in surveys])[index]
    unknown |= is_after_flys_eye(bursts, whole)
    names = bursts.column("survey")
    return unknown & ~np.isin(names, match_surveys(list(model.surveys), np.unique(names).tolist()))


def is_after_flys_eye(bursts: Catalogue, model: Model) -> np.ndarray:
    """The bursts of survey "ASKAP", the fly's-eye search, whose names date them after its end."""
    is_flys_eye = np.array(
        [is_fixed(x) and x == KNOWN_SURVEYS["ASKAP"] for x in ordered_surveys(model)]
    )
    rows = is_flys_eye[survey_indices(bursts, model)]
    rows[rows] = [bool(_AFTER_THE_FLYS_EYE.fullmatch(x)) for x in bursts["name"][rows].tolist()]
    return rows


def with_stand_in(bursts: Catalogue, model: Model, rows: np.ndarray) -> Catalogue:
    """The catalogue with those `rows` in the stand-in survey, and nothing that needs their own."""
    if not rows.any():
        return bursts
    columns = {x: np.where(rows, np.nan, bursts[x]) for x in _RELATIVE_TO_SURVEY if x in bursts}
    columns["survey"] = np.where(rows, UNKNOWN, bursts.column("survey"))
    frequency = model.reference_frequency or 1300
    survey = Survey(fluence_threshold=1, snr_threshold=1, frequency=frequency, channel_width=0)
    return bursts._amended(columns, surveys={UNKNOWN: survey})


def no_selection(bursts: Catalogue, rows: np.ndarray, model: Model) -> list[str]:
    """The warning for the `rows` whose redshifts have a flat prior."""
    if not rows.any():
        return []
    surveys = [f"'{x}'" if x else "unnamed" for x in np.unique(bursts.column("survey")[rows])]
    surveys = ["'ASKAP' after 2018" if x == "'ASKAP'" else x for x in surveys]
    # A model file alone would start `bursts` from the defaults of Luo et al. (2018).
    flags = "--model fiducial --config" if model.started_from == "fiducial" else "--config"
    return [
        f"No selection is applied to {listing(bursts['name'][rows].tolist())}, so the prior on "
        f"each redshift is flat. Their surveys are not known: {listing(surveys)}. Name a known "
        f"one, such as 'ASKAP ICS' or 'DSA-110', or describe your own with {flags} FILE."
    ]
