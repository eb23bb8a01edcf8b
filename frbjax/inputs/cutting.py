"""The cuts that a model makes on each survey's rows, and their record in the catalogue."""

import numpy as np

from frbjax.catalogue import cuts
from frbjax.catalogue.catalogue import Catalogue
from frbjax.inputs.draft import Draft, Options
from frbjax.inputs.galactic import galactic_dm
from frbjax.parts import Cuts, Survey
from frbjax.parts.fields import known_or
from frbjax.parts.source_and_galaxy import DM_MODELS


def cut_rows(draft: Draft) -> None:
    """Set aside what fails them. A saved catalogue is spared the cuts that it has had."""
    for name, rows, survey in draft.model_surveys():
        had, before = draft.surveys.get(name, Survey()), draft.kept.copy()
        own = Cuts() if survey.cuts in (None, had.cuts) else survey.cuts
        assert own is not None
        # A rate counts what these cuts take, unless injections were put through the same cuts.
        counted = survey.response is None
        if (least := survey.min_dm or 0) > (had.min_dm or 0):
            draft.set_aside(rows & (draft["dm"] < least), "dm", f"the DM is under {least:g}")
        max_dm = _greatest_dm(survey)
        draft.set_aside(rows & (draft["dm"] > max_dm), "dm", f"the DM is over {max_dm:g}")
        if ratio := own.min_dm_ratio:
            low = rows & (draft["dm"] < ratio * _greatest_galactic_dm(draft, rows))
            reason = f"the DM is under {ratio:g} times the Galactic DM"
            draft.set_aside(low, "dm", reason, counted=counted)
        # A response may have been measured at a higher S/N than the cut.
        least = max(survey.min_snr or 0, known_or(survey.cuts and survey.snr_threshold, 0))
        if least > (had.min_snr or 0):
            faint = rows & draft.kept & (draft["snr"] < least)
            if survey.min_snr and (draft["snr"][faint] >= survey.min_snr).any():
                draft.warn(
                    f"The cut on S/N is at {least:g}, and not {survey.min_snr:g}: the selection of "
                    f"'{name}' holds only from its snr_threshold."
                )
            cut_faint(draft, faint, f"the S/N is under {least:g}")
        if most := own.max_scattering:
            _cut_scattered(draft, rows, most, counted)
        if (before != draft.kept).any():
            draft.thinned.add(name)


def cut_faint(draft: Draft, faint: np.ndarray, reason: str) -> None:
    """Set aside rows by their S/N, after which a file's own n_bursts no longer hold."""
    rows = (draft["survey"], draft["n_bursts"], faint)
    draft.provenance |= cuts.miscounted(draft.provenance, *(x[draft.kept] for x in rows))
    draft.set_aside(faint, "snr", reason)


def _greatest_dm(survey: Survey) -> float:
    """In a survey with no `cuts`, max_dm is what was searched, and a burst beyond it an error."""
    return known_or(survey.cuts and survey.max_dm, np.inf)


def _greatest_galactic_dm(draft: Draft, rows: np.ndarray) -> np.ndarray:
    """Of both models: as the file gives them, or else at each position."""
    greatest = np.fmax(draft["dm_galactic"], draft.greatest_galactic)
    lacking = rows & draft.kept & np.isnan(draft.greatest_galactic)
    placed = lacking & np.isfinite(draft["gl"] + draft["gb"]) & draft.trusts_positions
    for dm_model in DM_MODELS if placed.any() else ():
        found = galactic_dm(draft["gl"][placed], draft["gb"][placed], dm_model)[0]
        greatest[placed] = np.fmax(greatest[placed], found)
    draft.warn(
        "min_dm_ratio needs both Galactic models, and so a position. Only the one Galactic DM that "
        "the file gives is used.",
        lacking & ~placed,
    )
    return greatest


def _cut_scattered(draft: Draft, rows: np.ndarray, most: float, counted: bool) -> None:
    scattering = draft["scattering"]
    if (rows & draft.kept).any() and np.isnan(scattering[rows]).all():
        draft.warn(
            "max_scattering cuts nothing, since no scattering time is known. Name their column, "
            "as in --column 'scattering=HEADING [s]'."
        )
    reason = f"the scattering time is {most:g} ms or more"
    draft.set_aside(rows & (scattering >= most), "scattering", reason, counted=counted)
    if unknown := (rows & draft.kept & np.isnan(scattering)).sum():
        draft.note(f"{unknown} bursts have no scattering time, and so pass the cut on it.")


def has_new_cuts(draft: Draft) -> bool:
    """Whether the model has `cuts` for a saved catalogue that was not made with them."""
    return any(
        survey.cuts not in (None, draft.surveys.get(name, Survey()).cuts)
        for name, _, survey in draft.model_surveys()
    )


def recorded(bursts: Catalogue, drafts: list[Draft], options: Options) -> Catalogue:
    """The catalogue, with those cuts in its surveys, and the thresholds of its rows raised."""
    names = np.unique(bursts.column("survey")).tolist()
    for name, survey in options.surveys(names).items():
        own = bursts.surveys.get(name, Survey())
        if survey.min_snr and survey.min_snr > (own.min_snr or 0):
            bursts = cuts.raised(bursts, survey.min_snr, {name: survey.snr_threshold})
        made: dict[str, object] = {}
        if survey.min_dm and survey.min_dm > (own.min_dm or 0):
            made["min_dm"] = survey.min_dm
        if _greatest_dm(survey) < _greatest_dm(own):
            made["max_dm"] = survey.max_dm
        if survey.cuts and survey.cuts != own.cuts:
            made["cuts"] = cuts.stricter(options.cuts_made(survey.cuts), own.cuts)
        if made:
            changed = bursts.surveys.get(name, Survey()).replace(**made)
            bursts = bursts._amended(surveys={name: changed})
    return cuts.without_stale_counts(bursts, {x for draft in drafts for x in draft.thinned})
