"""Whether a drift scan's rows are its sources, each with the right number of bursts."""

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.cuts import LOST_SOURCES, MISCOUNTED
from frbjax.catalogue.known_surveys import known_name
from frbjax.catalogue.refusal import refuse
from frbjax.errors import InputError, listing
from frbjax.factors.survey_numbers import is_fixed
from frbjax.factors.surveys import has_exposure, is_drift_scan
from frbjax.parts import Model, Survey
from frbjax.parts.fields import is_known, possible_range
from frbjax.parts.parameters import free_parameters
from frbjax.parts.survey import survey_key


def require_drift_scan(model: Model, name: str, survey: Survey) -> None:
    """Refuse a drift scan in whose beam a source spends no known time, or no burst sets a rate."""
    if not is_drift_scan(model, survey):
        return
    if not has_exposure(model, survey):
        has_sky = survey.field_of_view is not None or not model.beam_of(survey).needs_field_of_view
        given = {
            "hours": survey.hours is not None,
            "threshold": survey.has_threshold,
            "field_of_view or table beam": has_sky,
        }
        lacking = " and its ".join(key for key, is_given in given.items() if not is_given)
        raise InputError(
            f"Survey '{name}' has a sky_area, so [repeaters] needs its {lacking}. Give that in "
            "the model; or for a file of zdm's, give --beams."
        )
    assert model.repeaters is not None
    reference = model.repeaters.log10_reference
    if not (is_fixed(model.luminosity) and is_known(reference)):
        return
    with jax.ensure_compile_time_eval():
        tops = [np.inf if x.high is None else float(x.high) for x in model.luminosity.pieces()]
    if max(tops) <= reference:
        raise InputError(
            f"Repeaters' rates count the bursts above log10_reference, {reference:g}, but the "
            f"luminosity function ends at {max(tops):g}. Lower repeaters.log10_reference."
        )


def check_sources(bursts: Catalogue, model: Model) -> list[str]:
    """For a fit: refuse a drift scan's rows unless they are its sources, and give warnings."""
    names, counts = bursts.column("survey"), bursts.column("n_bursts")
    if model.repeaters is None:
        idle = [x for x, survey in model.surveys.items() if survey.sky_area is not None]
        return [
            "n_bursts is not used, so each source counts as one burst. To fit repetition, add "
            "[repeaters] to the model."
        ] * bool((counts[np.isin(names, idle)] > 1).any())
    scans = {name: x for name, x in model.surveys.items() if is_drift_scan(model, x)}
    is_counted = model.luminosity.log10_rate is not None
    if not any(is_counted or (names == name).any() for name in scans):
        problem = "[repeaters] bears only on a survey with a sky_area, and no burst is from one."
        if free_parameters(model.repeaters):
            raise InputError(f"{problem} Give a drift scan its sky_area, in deg², and its hours.")
        return [problem]
    is_repeater = (counts > 1) & np.isin(names, list(scans))
    never = is_repeater & (possible_range(model.repeaters, "fraction")[1] == 0)
    problem = "it repeats, and with a repeaters.fraction of 0 no source does"
    refuse(bursts, never, "n_bursts", problem, "Raise the fraction.")
    warnings = []
    for name, survey in scans.items():
        require_drift_scan(model, name, survey)
        _check_counts(bursts, name, survey)
        if (own := names == name).any() and np.isnan(counts[own]).all():
            warnings.append(
                f"No row of '{name}' has an n_bursts or a repeater_name, so each source counts as "
                "seen once. If a column holds them, name it, as in --column n_bursts=HEADING."
            )
        if not (is_fixed(survey) and is_fixed(model.beam)):
            continue
        area = model.beam_of(survey).solid_angle(survey.field_of_view)
        if area > 1.01 * survey.sky_area:
            warnings.append(
                f"The beam of '{name}' covers {area:.4g} deg², which is more than its sky_area, "
                "so a source is watched for longer than its hours. Check that both are in deg²."
            )
    if others := np.unique(names[(counts > 1) & ~is_repeater]).tolist():
        warnings.append(
            f"n_bursts is not used for {listing([x or 'no survey' for x in others])}, which has no "
            "sky_area. Each of its sources counts as one burst."
        )
    return warnings


def _check_counts(bursts: Catalogue, name: str, survey: Survey) -> None:
    own, labels = bursts.column("survey") == name, bursts.column("repeater_name")
    had = bursts.surveys.get(name, Survey())
    has_no_repeats = not (bursts.column("n_bursts")[own] > 1).any()
    if _is_on_record(bursts, LOST_SOURCES, name) or (had.cuts and had.cuts.repeats == "none"):
        raise InputError(
            f"Repeaters that '{name}' found were set aside, and [repeaters] must count them all. "
            'Read the original file with this model, and with repeats = "first", the default.'
        )
    is_uncut = (survey.min_snr or 0) > (had.min_snr or 0) and not has_no_repeats
    if is_uncut or _is_on_record(bursts, MISCOUNTED, name):
        raise InputError(
            f"The n_bursts of '{name}' were counted before a cut on S/N, which fewer would pass. "
            "A file of counts cannot be cut so. For a file that lists every burst, give --min-snr; "
            "or in Python, set that survey's min_snr and use read_catalogue(..., model=model)."
        )
    named = own & (labels != "")
    sources, uses = np.unique(labels[named], return_counts=True)
    if (uses > 1).any():
        raise InputError(
            f"With [repeaters], each row of '{name}' must be a source, but several are of "
            f"{listing(sources[uses > 1].tolist())}. Put a survey's bursts in one file, and read "
            'it with repeats = "first", which is the default and counts the others.'
        )
    # These must not be skipped as unusable, which would leave a sample with too few repeaters.
    if len(uncounted := np.flatnonzero(named & np.isnan(bursts.column("n_bursts")))):
        others = bursts["name"][uncounted[1:]].tolist()
        raise InputError(
            f"{bursts.where(int(uncounted[0]), 'n_bursts')}: it is marked as a repeater, but its "
            f"number of bursts is not known.{f' So too: {listing(others)}.' * bool(others)} Give "
            "n_bursts, which is 1 if this survey found no other. Or read a file that lists every "
            "burst, with its source in a repeater_name column."
        )


def _is_on_record(bursts: Catalogue, key: str, name: str) -> bool:
    """Whether the provenance lists a survey under a key, however its file spelt it."""
    ours, *listed = (
        survey_key(known_name(x) or x) for x in (name, *bursts.provenance.get(key, ()))
    )
    return ours in listed
