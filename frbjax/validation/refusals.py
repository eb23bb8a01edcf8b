"""Refusing a catalogue that the model cannot have produced, before any sampling."""

import numpy as np

from frbjax.catalogue.account import UNDER_GALACTIC_DM
from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.refusal import refuse, refuse_surveys, require_positive
from frbjax.errors import InputError, listing
from frbjax.factors.convention import convention_of
from frbjax.factors.doubts import disc_dms
from frbjax.factors.measurement import Measurements, known_margins, measure
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import has_exposure, needs_frequency, ordered_surveys, survey_order
from frbjax.factors.telescope import dm_smearing
from frbjax.parts import Model, Survey
from frbjax.parts.fields import known_or, possible_range
from frbjax.parts.model import MODEL_WIDTHS
from frbjax.validation.brightness import is_corrected_for_beam
from frbjax.validation.caveats import caveats
from frbjax.validation.doubted import check_doubts
from frbjax.validation.drift_scans import check_sources, require_drift_scan
from frbjax.validation.reach import mean_dm_range
from frbjax.validation.unknown_selection import is_after_flys_eye

# Rounding, a beam of lower gain or a different width can put a real burst a little under a
# survey's stated threshold. More than this factor means a wrong unit or a wrong survey.
FAR_UNDER_THRESHOLD = 3.0
# Euclidean counts put the median burst at 1.6 times its threshold. This far above, a unit is wrong.
_FAR_OVER_THRESHOLD = 50.0
# A measured value may lie so many of its errors beyond what is possible: one in 30,000 does.
_ERRORS_ALLOWED = 4.0


def check(bursts: Catalogue, model: Model) -> list[str]:
    """Raise `InputError` if a completed model cannot fit these bursts, and else give warnings."""
    if len(bursts) == 0:
        raise InputError(" ".join(["No bursts are left to fit.", *bursts.warnings]))
    measured = measure(bursts, model)
    warnings = [*check_values(bursts, model, measured), *check_sources(bursts, model)]
    return warnings + caveats(bursts, model, measured)


def check_values(
    bursts: Catalogue, model: Model, measured: Measurements, *, is_for_a_fit: bool = True
) -> list[str]:
    """Refuse the bursts that it cannot use, and warn of those under their thresholds.

    A single burst's own posterior can do without its brightness and its Galactic DM. A fit cannot.
    """
    warnings = []
    check_dm(bursts, model, is_for_a_fit=is_for_a_fit)
    check_doubts(bursts, model)
    if model.has_population:
        observable = observable_of(model)
        check_selections(bursts, model, measured)
        _check_thresholds(bursts, model, measured)
        if is_for_a_fit:
            _check_flys_eye(bursts, model, measured)
        observable.check(bursts)
        is_given = ~np.isnan(bursts.column(observable.column))
        require_positive(bursts, observable.column, is_given | is_for_a_fit)
        _check_beam_correction(bursts, model)
        check_surveys(bursts, model, measured)
        warnings = _under_threshold(bursts, model, measured)
    _check_redshifts(bursts, model, measured)
    return warnings


def check_dm(bursts: Catalogue, model: Model, *, is_for_a_fit: bool = True) -> None:
    """Refuse a burst that has no DM left for the cosmos and its host."""
    if model.galaxy.scatters:
        _check_uncertain_dm(bursts, model, is_for_a_fit)
        return
    under = (bursts.column("dm_extragalactic") <= 0) & (bursts.column("dm") > 0)
    remedy = "Correct it, or allow for the Milky Way's scatter with galaxy.disc_sigma."
    refuse(bursts, under, "dm", UNDER_GALACTIC_DM, remedy)
    require_positive(bursts, "dm_extragalactic")
    halo = possible_range(model.galaxy, "halo")[0]
    dm = bursts["dm_extragalactic"] - halo
    problem = f"a halo of {halo:g} leaves it no extragalactic DM"
    refuse(bursts, dm <= 0, "dm_extragalactic", problem, "Lower the halo, or give a halo_sigma.")
    least = convention_of(model).surely_least_local_dm()
    problem = f"as_published needs more than {least:g} pc cm⁻³ beyond the halo"
    refuse(bursts, dm <= least, "dm_extragalactic", problem, "Use the default convention.")


def _check_uncertain_dm(bursts: Catalogue, model: Model, is_for_a_fit: bool) -> None:
    """With scatter in the Milky Way's share, any positive total is possible."""
    beyond, disc = bursts.column("dm_extragalactic"), disc_dms(bursts, otherwise=np.nan)
    require_positive(bursts, "dm_extragalactic", ~np.isfinite(beyond + disc))
    disc_sigma = model.galaxy.disc_sigma
    if is_for_a_fit and disc_sigma is not None and known_or(disc_sigma, 1.0):
        problem = "disc_sigma is a share of its Galactic DM, which is not known"
        refuse(bursts, np.isnan(disc), "dm_galactic", problem, "Give it, or its position.")
    refuse(bursts, disc < 0, "dm_galactic", "it is negative", "Correct it.")
    refuse(bursts, beyond + disc <= 0, "dm", "dm is not a positive number", "Correct it.")


def _check_beam_correction(bursts: Catalogue, model: Model) -> None:
    """Refuse a flux or a fluence whose correction for the beam could not be undone."""
    problem = "its brightness is corrected for the beam, and a fit needs it uncorrected"
    remedy = "Give its beam_gain, or its snr and width."
    column = observable_of(model).column
    refuse(bursts, is_corrected_for_beam(bursts, model), column, problem, remedy)


def _check_thresholds(bursts: Catalogue, model: Model, measured: Measurements) -> None:
    """Refuse a burst whose threshold is not known."""
    surveys, by_survey = ordered_surveys(model), measured.threshold.by_survey
    fitted = observable_of(model).column
    if (given := bursts.provenance.get("threshold_of", fitted)) != fitted:
        raise InputError(
            f"The catalogue's 'threshold' column is a {given}, and the model fits the "
            f"{fitted}. Fit the {given}, or give a fluence_threshold, for 1 ms, instead."
        )
    defined = np.array([each.replace(min_snr=None).has_threshold for each in surveys])
    lacking = by_survey & ~defined[measured.survey]
    others = []
    if (lacking & np.isnan(bursts.column(fitted))).any() or observable_of(model).is_relative:
        others.append("snr_threshold")
    if needs_frequency(model, Survey()):
        others.append("frequency")
    refuse_surveys(bursts, lacking, "fluence_threshold", *others)
    cut = by_survey & np.array([bool(each.min_snr) for each in surveys])[measured.survey]
    unknown = np.array([each.snr_threshold is None for each in surveys])[measured.survey]
    lacking = (cut | measured.snr_by_survey) & unknown & np.isnan(bursts.column("threshold"))
    refuse_surveys(bursts, lacking, "snr_threshold")
    for column in ("threshold", "fluence_threshold"):
        require_positive(bursts, column, ~np.isnan(bursts.column(column)))


def _check_flys_eye(bursts: Catalogue, model: Model, measured: Measurements) -> None:
    """Refuse a later burst of ASKAP's that would be given the threshold of its fly's-eye search."""
    later = is_after_flys_eye(bursts, model) & measured.threshold.by_survey
    problem = "survey 'ASKAP' is the fly's-eye search, which ended before this burst"
    remedy = (
        "Name its search 'ASKAP ICS' or 'ASKAP CRACO'; or add these lines to a model file, and "
        'give it with --config:\n\n[surveys.ASKAP]\nlike = "ASKAP ICS"'
    )
    refuse(bursts, later, "survey", problem, remedy)


def check_surveys(bursts: Catalogue, model: Model, measured: Measurements) -> None:
    """Refuse a survey that lacks a frequency, or that cannot have found one of its bursts."""
    names = [*survey_order(model), ""]
    dm = np.fmax(measured.dm, measured.dm_extragalactic)
    for index, survey in enumerate(ordered_surveys(model)):
        own = measured.survey == index
        if needs_frequency(model, survey):
            refuse_surveys(bursts, own, "frequency")
            if has_exposure(model, survey):
                raise InputError(f"Survey '{names[index]}' needs a frequency. Give it, in MHz.")
        _check_search(bursts, model, survey, np.where(own, dm, np.nan))


def check_selections(bursts: Catalogue, model: Model, measured: Measurements) -> None:
    """`require_selection`, of each survey that has bursts or is counted."""
    has_rate, used = model.luminosity.log10_rate is not None, set(np.unique(measured.survey))
    names = survey_order(model)
    names.append(max(bursts.column("survey")[measured.survey == len(names)], default=""))
    for index, survey in enumerate(ordered_surveys(model)):
        if index in used or (has_rate and survey.hours is not None):
            require_selection(model, names[index], survey)


def require_selection(model: Model, name: str, survey: Survey) -> None:
    """Refuse a survey whose selection the model cannot use, or that needs widths which it lacks."""
    if observable_of(model).serves(survey):
        require_drift_scan(model, name, survey)
        return
    if survey.response:
        raise InputError(
            f"The response of '{name}' turns a fluence into an S/N, and so needs observable = "
            '"snr". Add that line at the top of the model file.'
        )
    whose = f"Survey '{name}' has" if name else "Bursts that name no survey have"
    measured = [f"'{x}'" for x, each in model.surveys.items() if each.is_measured]
    others = f" If they are bursts of {listing(measured)}, name them so." * bool(measured)
    raise InputError(
        f"{whose} no dm_sensitivity or response, so the snr observable needs modelled widths. "
        f"{MODEL_WIDTHS} `frbjax models james2022` prints zdm's, with its [scattering].{others}"
    )


def _check_search(bursts: Catalogue, model: Model, survey: Survey, dm: np.ndarray) -> None:
    """Refuse a burst at a DM where its survey finds nothing. Other surveys' DMs are NaN."""
    most = possible_range(survey, "max_dm")[1]
    problem = f"its DM is over its survey's max_dm, {most:.0f}"
    refuse(bursts, dm > most, "dm", problem, "Raise max_dm.")
    if survey.min_dm:
        problem = f"its DM is under its survey's min_dm, {survey.min_dm:g}"
        remedy = "Lower min_dm. In Python, read_catalogue(..., model=model) makes this cut."
        refuse(bursts, ~np.isnan(bursts.column("dm")) & (dm < survey.min_dm), "dm", problem, remedy)
    for key in ("dm_completeness", "dm_sensitivity", "response"):
        if given := getattr(survey, key):
            is_pairs = isinstance(given, tuple)
            shares = np.interp(dm, *np.transpose(given)) if is_pairs else given.share_found(dm)
            problem = f"its survey's {key} is zero at its DM"
            refuse(bursts, shares <= 0, "dm", problem, f"Correct {key}.")
    if survey.max_width and survey.wide_bursts != "diluted":
        sampling, channel, factor = (
            0.0 if getattr(part, key) is None else possible_range(part, key)[0]
            for part, key in (
                (survey, "sampling_time"),
                (survey, "channel_width"),
                (model, "smearing_factor"),
            )
        )
        smearing = factor * dm_smearing(channel, possible_range(survey, "frequency")[1]) * dm
        problem = f"smearing alone makes it wider than its survey's max_width, {survey.max_width:g}"
        too_wide = np.hypot(sampling, smearing) >= survey.max_width
        refuse(bursts, too_wide, "dm", problem, "Raise max_width.")


def _check_redshifts(bursts: Catalogue, model: Model, measured: Measurements) -> None:
    """Refuse a redshift that the model cannot give its burst, within its error."""
    if np.isnan(measured.redshift).all():
        return
    doubts = measured.all_doubts
    allowance = _ERRORS_ALLOWED * doubts.redshift_error
    problem, remedy = "it is not positive", "Leave an unknown redshift empty."
    refuse(bursts, measured.redshift + allowance <= 0, "redshift", problem, remedy)
    # A host that may be wrong can be anywhere.
    z = np.where(doubts.wrong_host > 0, np.nan, np.maximum(measured.redshift - allowance, 0.0))
    most = possible_range(model.redshift, "max")[1]
    problem = f"it is beyond the population's end at {most:g}"
    refuse(bursts, z > most, "redshift", problem, "Raise redshift.max.")
    if model.igm.scatters:
        return
    halo = possible_range(model.galaxy, "halo")[0]
    dm = measured.dm_extragalactic + (-halo if doubts.disc is None else doubts.disc)
    problem = "at this redshift the mean cosmic DM alone exceeds its DM, which the mean IGM forbids"
    remedy = 'Use [igm] kind = "macquart", or use_redshifts = false.'
    refuse(bursts, mean_dm_range(model, z)[0] >= dm, "redshift", problem, remedy)


def shortfalls(measured: Measurements, model: Model) -> np.ndarray:
    """How many times under its threshold each burst lies, at the most that its error allows."""
    doubts, margins = measured.all_doubts, known_margins(measured, model)
    margins = np.where(doubts.is_limit, np.maximum(margins, 0.0), margins)
    return 10 ** -(margins + _ERRORS_ALLOWED * doubts.brightness_error)


def _under_threshold(bursts: Catalogue, model: Model, measured: Measurements) -> list[str]:
    """Name the bursts under their thresholds, and refuse those far under. Errors excuse them."""
    margins, shortfall = known_margins(measured, model), shortfalls(measured, model)
    column = observable_of(model).column
    problem = f"it is more than {FAR_UNDER_THRESHOLD:g} times under its threshold"
    remedy = "First check its unit and its survey."
    refuse(bursts, shortfall > FAR_UNDER_THRESHOLD, column, problem, remedy, counted=False)
    known = 10 ** margins[np.isfinite(margins)]
    if known.size > 2 and np.median(known) > _FAR_OVER_THRESHOLD:
        return [
            f"The median burst is {np.median(known):.0f} times above its threshold, where 2 is "
            f"usual. Check the unit of {column}, and the thresholds."
        ]
    under = np.flatnonzero(shortfall > 1 + 1e-9)
    if not len(under):
        return []
    names = [f"{bursts['name'][i]} ({10 ** margins[i]:.0%} of it)" for i in under]
    return [f"Kept although under the detection threshold: {listing(names)}."]
