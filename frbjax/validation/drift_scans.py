"""Whether a drift scan's rows are its sources, each with the right number of bursts."""

import jax
import numpy as np

from frbjax.catalogue.account import FROM_A_REPEATER
from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.cuts import MISCOUNTED
from frbjax.catalogue.refusal import refuse
from frbjax.errors import InputError, listing
from frbjax.factors.survey_numbers import is_fixed
from frbjax.factors.surveys import has_exposure, is_drift_scan
from frbjax.parts import Model, Survey
from frbjax.parts.fields import is_known, possible_range
from frbjax.parts.parameters import free_parameters

_READ_AGAIN = (
    "Read a file that lists every burst, with this model: give it to the command, or to "
    "read_catalogue(..., model=model)."
)


def require_drift_scan(model: Model, name: str, survey: Survey) -> None:
    """Refuse a drift scan in whose beam a source spends no known time, or no burst sets a rate."""
    if not is_drift_scan(model, survey):
        return
    if not has_exposure(model, survey):
        raise InputError(
            f"Survey '{name}' has a sky_area, so [repeaters] needs its hours, its threshold, and "
            "a field_of_view or table beam. Give them; or for a file of zdm's, give --beams."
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
    lost = any(x.reason == FROM_A_REPEATER for x in bursts.set_aside) and has_no_repeats
    if own.any() and (lost or (had.cuts and had.cuts.repeats == "none")):
        raise InputError(
            f"The repeaters of '{name}' were set aside, and [repeaters] must count them. Read it "
            'again with repeats = "first", which is the default.'
        )
    is_uncut = (survey.min_snr or 0) > (had.min_snr or 0) and not has_no_repeats
    if is_uncut or name in bursts.provenance.get(MISCOUNTED, ()):
        raise InputError(
            f"The n_bursts of '{name}' were counted before a cut on S/N, which fewer would pass. "
            f"Leave the cut out. Or write it in the model, as that survey's min_snr. {_READ_AGAIN}"
        )
    named = own & (labels != "")
    sources, uses = np.unique(labels[named], return_counts=True)
    if (uses > 1).any():
        raise InputError(
            f"With [repeaters], each row of '{name}' must be a source, but several are of "
            f"{listing(sources[uses > 1].tolist())}. Put a survey's bursts in one file, and read "
            'it with repeats = "first", which is the default and counts the others.'
        )
    problem = "it is marked as a repeater, but its number of bursts is not known"
    remedy = f"Give n_bursts, which is 1 if this survey found no other. {_READ_AGAIN}"
    refuse(bursts, named & np.isnan(bursts.column("n_bursts")), "n_bursts", problem, remedy)
