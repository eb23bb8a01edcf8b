"""Refusing a catalogue that the model cannot have produced, before any sampling."""

import itertools
import json
import math

import jax
import numpy as np

from frbjax.errors import InputError, listing
from frbjax.likelihood.caveats import caveats
from frbjax.likelihood.sample import (
    Bursts,
    Sample,
    has_exposure,
    nominal_margins,
    ordered_surveys,
    survey_order,
    take_sample,
)
from frbjax.parts import Model
from frbjax.parts.base import Value, nominal
from frbjax.parts.parameters import parameters, with_parameters
from frbjax.parts.priors import is_prior, support

# Rounding, a beam of lower gain or a different width can put a real burst a little under a
# survey's nominal threshold. More than this factor means a wrong unit or a wrong survey.
FAR_UNDER_THRESHOLD = 3.0


class UnusableBursts(InputError):
    """Some bursts cannot be used. The first is located, and the rest are named."""

    def __init__(
        self, bursts: Bursts, bad: np.ndarray, column: str, problem: str, remedy: str
    ) -> None:
        self.bad, self.column, self.problem = bad, column, problem
        first, *rest = np.flatnonzero(bad).tolist()
        others = f" So too: {listing(bursts['name'][rest].tolist())}." if rest else ""
        skip = "" if bad.all() else " --skip-unusable sets such rows aside."
        super().__init__(f"{bursts.where(first, column)}: {problem}.{others}{skip} {remedy}")


def check(bursts: Bursts, model: Model) -> list[str]:
    """Raise `InputError` if a completed model cannot fit these bursts, and else give warnings."""
    if len(bursts) == 0:
        raise InputError(" ".join(["No bursts are left to fit.", *bursts.warnings]))
    sample = take_sample(bursts, model)
    check_dm(bursts, model)
    _check_thresholds(bursts, model, sample)
    _require_positive(bursts, model.observable, True)
    check_instruments(bursts, model, sample)
    _check_redshifts(bursts, model, sample)
    return [*_under_threshold(bursts, model, sample), *caveats(bursts, model, sample)]


def refuse(bursts: Bursts, bad: np.ndarray, column: str, problem: str, remedy: str) -> None:
    """Raise if any burst is `bad`."""
    if bad.any():
        raise UnusableBursts(bursts, bad, column, problem, remedy)


def _require_positive(bursts: Bursts, column: str, needed: np.ndarray | bool) -> None:
    values = bursts.column(column)
    remedy = f"Give it, or name its column with --column {column}=HEADING."
    if column == "dm_extragalactic":
        remedy = (
            "Give dm with a position or dm_galactic, and read it with read_catalogue or a command."
        )
    refuse(bursts, needed & np.isnan(values), column, f"the model needs its {column}", remedy)
    unusable = needed & ~(np.isfinite(values) & (values > 0))
    refuse(bursts, unusable, column, f"{column} is not a positive number", "Correct it.")


def _limits(value: Value) -> tuple[float, float]:
    """The range of a parameter that is never negative."""
    return support(value) if is_prior(value) else (nominal(value, 0.0), nominal(value, math.inf))


def check_dm(bursts: Bursts, model: Model) -> None:
    """Refuse a burst that has no DM left for the cosmos and its host."""
    _require_positive(bursts, "dm_extragalactic", True)
    halo = _limits(model.galaxy.halo)[0]
    dm = bursts["dm_extragalactic"] - halo
    problem = f"a halo of {halo:g} leaves it no extragalactic DM"
    refuse(bursts, dm <= 0, "dm_extragalactic", problem, "Or lower the halo.")
    if model.as_published:
        floor = _limits(model.source.max_dm)[0]
        problem = f"as_published needs more than {floor:g} pc cm⁻³ beyond the halo"
        refuse(bursts, dm <= floor, "dm_extragalactic", problem, "Or use the default convention.")


def refuse_surveys(bursts: Bursts, bad: np.ndarray, key: str, unit: str) -> None:
    """Raise if any burst's survey lacks a key, and show the lines that would give it."""
    if not bad.any():
        return
    names = np.unique(bursts.column("survey")[bad]).tolist()
    if "" in names:
        remedy = f"Add a 'survey' or '{key}' column, or give one with --assume survey=NAME."
        nameless = bad & (bursts.column("survey") == "")
        refuse(bursts, nameless, "survey", f"it has no survey, and so no {key}", remedy)
    lines = [
        f"[surveys.{json.dumps(name, ensure_ascii=False)}]\n{key} = ...  # {unit}"
        for name in names[:12]
    ]
    remedy = (
        "frbjax does not guess a survey. Add these lines to a model file, and give it with "
        "--config:\n\n" + "\n\n".join(lines) + f'\n\nOr write like = "NAME" there, to copy one of: '
        f"{', '.join(bursts.known_surveys)}."
    )
    refuse(bursts, bad, "survey", f"the {key} of its survey is not known", remedy)


def _check_thresholds(bursts: Bursts, model: Model, sample: Sample) -> None:
    surveys = ordered_surveys(model)
    if model.width.modelled:
        problem = "a final threshold holds at one width only, and this model has a law of widths"
        remedy = "Give fluence_threshold, for a 1 ms burst, in its place."
        refuse(bursts, ~np.isnan(bursts.column("threshold")), "threshold", problem, remedy)
    if (kind := bursts.provenance.get("threshold_of", model.observable)) != model.observable:
        raise InputError(
            f"The catalogue's 'threshold' column is a {kind}, and the model fits the "
            f"{model.observable}. Fit the {kind}, or give a fluence_threshold, for 1 ms, instead."
        )
    defined = np.array([each.replace(min_snr=None).has_threshold for each in surveys])
    lacking = sample.by_survey & ~defined[sample.survey]
    refuse_surveys(bursts, lacking, "fluence_threshold", "Jy ms, for a 1 ms burst")
    cut = sample.by_survey & np.array([bool(each.min_snr) for each in surveys])[sample.survey]
    wanted = cut | (sample.snr_by_survey & (model.observable == "snr"))
    lacking = wanted & np.array([each.snr_threshold is None for each in surveys])[sample.survey]
    refuse_surveys(bursts, lacking, "snr_threshold", "the S/N at that threshold")
    for column in ("threshold", "fluence_threshold"):
        _require_positive(bursts, column, ~np.isnan(bursts.column(column)))
    if model.observable != "snr":
        _require_positive(bursts, "width", np.isnan(bursts.column("threshold")))


def check_instruments(bursts: Bursts, model: Model, sample: Sample) -> None:
    """Refuse a survey that lacks a frequency, or that cannot have found one of its bursts."""
    names = [*survey_order(model), ""]
    for index, survey in enumerate(ordered_surveys(model)):
        own = sample.survey == index
        smears = model.observable == "snr" and survey.channel_width is not None
        if survey.frequency is None and (smears or model.reference_frequency):
            refuse_surveys(bursts, own, "frequency", "MHz")
            if has_exposure(model, survey):
                raise InputError(f"Survey '{names[index]}' needs a frequency. Give it, in MHz.")
        most = math.inf if survey.max_dm is None else _limits(survey.max_dm)[1]
        dm = np.fmax(sample.dm, sample.dm_extragalactic)
        problem = f"its DM is over its survey's max_dm, {most:.0f}"
        refuse(bursts, own & (dm > most), "dm", problem, "Or raise max_dm.")
        if survey.dm_completeness:
            missed = np.interp(dm, *np.transpose(survey.dm_completeness)) <= 0
            problem = "its survey's dm_completeness is zero at its DM"
            refuse(bursts, own & missed, "dm", problem, "Or correct dm_completeness.")


def _check_redshifts(bursts: Bursts, model: Model, sample: Sample) -> None:
    z = sample.redshift
    if np.isnan(z).all():
        return
    refuse(bursts, z <= 0, "redshift", "it is not positive", "Leave an unknown redshift empty.")
    most = _limits(model.redshift.max)[1]
    problem = f"it is beyond the population's end at {most:g}"
    refuse(bursts, z > most, "redshift", problem, "Or raise redshift.max.")
    if model.igm.scatters:
        return
    # The mean DM is monotonic in each parameter, so its least value is at a corner of the priors.
    ranges = {
        name: _limits(value)
        for name, value in parameters(model).items()
        if name.startswith(("cosmology.", "igm."))
    }
    if not all(0 < low <= high < math.inf for low, high in ranges.values()):
        return
    with jax.ensure_compile_time_eval():
        least = np.full(len(z), np.inf)
        for corner in itertools.product(*map(set, ranges.values())):
            at = with_parameters(model, dict(zip(ranges, map(np.atleast_1d, corner), strict=True)))
            mean = jax.vmap(lambda igm, cosmology: igm.mean_dm(cosmology, z))(at.igm, at.cosmology)
            least = np.minimum(least, mean[0])
    problem = "at this redshift the mean cosmic DM alone exceeds its DM, which the mean IGM forbids"
    remedy = 'Or use [igm] kind = "macquart", or use_redshifts = false.'
    halo = _limits(model.galaxy.halo)[0]
    refuse(bursts, least >= sample.dm_extragalactic - halo, "redshift", problem, remedy)


def _under_threshold(bursts: Bursts, model: Model, sample: Sample) -> list[str]:
    shortfall = 10 ** -nominal_margins(sample, model)
    problem = f"it is more than {FAR_UNDER_THRESHOLD:g} times under its threshold"
    remedy = "First check its unit and its survey."
    refuse(bursts, shortfall > FAR_UNDER_THRESHOLD, model.observable, problem, remedy)
    if (known := shortfall[np.isfinite(shortfall)]).size > 2 and np.median(known) < 0.02:
        return [
            f"The median burst is {1 / np.median(known):.0f} times above its threshold, where 2 is "
            f"usual. Check the unit of {model.observable}, and the thresholds."
        ]
    under = np.flatnonzero(shortfall > 1 + 1e-9)
    if not len(under):
        return []
    names = [f"{bursts['name'][i]} ({1 / shortfall[i]:.0%} of it)" for i in under]
    warning = f"Kept although under the detection threshold: {listing(names)}."
    if len(under) > 0.1 * len(bursts):
        warning += " So many bias the fit: lower the threshold, or set cut_at_threshold = true."
    return [warning]
