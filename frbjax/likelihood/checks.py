"""Refusing a catalogue that the model cannot have produced, before any sampling."""

import json

import numpy as np

from frbjax.errors import InputError, listing, suggest
from frbjax.likelihood.sample import (
    Bursts,
    Sample,
    nominal_thresholds,
    survey_order,
    take_sample,
)
from frbjax.parts import Model, Survey
from frbjax.parts.base import Value, nominal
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
    return [*_under_threshold(bursts, model, sample), *_idle_surveys(bursts, model, sample)]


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


def _least(value: Value) -> float:
    """The least that a parameter which is never negative can be."""
    return support(value)[0] if is_prior(value) else nominal(value, 0.0)


def check_dm(bursts: Bursts, model: Model) -> None:
    """Refuse a burst that has no DM left for the cosmos and its host."""
    _require_positive(bursts, "dm_extragalactic", True)
    halo = _least(model.galaxy.halo)
    dm = bursts["dm_extragalactic"] - halo
    problem = f"a halo of {halo:g} leaves it no extragalactic DM"
    refuse(bursts, dm <= 0, "dm_extragalactic", problem, "Or lower the halo.")
    if model.as_published:
        floor = _least(model.source.max_dm)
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
    surveys = [*(model.surveys[name] for name in survey_order(model)), Survey()]
    no_snr = np.array([bool(each.min_snr) and each.snr_threshold is None for each in surveys])
    defined = np.array([each.replace(min_snr=None).has_threshold for each in surveys])
    lacking = sample.by_survey & ~defined[sample.survey]
    refuse_surveys(bursts, lacking, "fluence_threshold", "Jy ms, for a 1 ms burst")
    lacking = sample.by_survey & no_snr[sample.survey]
    refuse_surveys(bursts, lacking, "snr_threshold", "the S/N at that threshold")
    for column in ("threshold", "fluence_threshold"):
        _require_positive(bursts, column, ~np.isnan(bursts.column(column)))
    _require_positive(bursts, "width", np.isnan(bursts.column("threshold")))


def _under_threshold(bursts: Bursts, model: Model, sample: Sample) -> list[str]:
    shortfall = 10 ** (nominal_thresholds(sample, model) - sample.log10_brightness)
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


def _idle_surveys(bursts: Bursts, model: Model, sample: Sample) -> list[str]:
    used = np.unique(bursts.column("survey")).tolist()
    unused = [name for name in model.surveys if name not in (*used, *bursts.surveys)]
    overruled = [
        f"The bursts of '{name}' have thresholds of their own, which override the model's."
        for index, name in enumerate(survey_order(model))
        if name in used
        and not sample.by_survey[sample.survey == index].any()
        and model.surveys[name].threshold_parameters[0] is not None
        and model.surveys[name].known_threshold
        != bursts.surveys.get(name, Survey()).known_threshold
    ]
    return overruled + [
        f"The model's survey '{name}' has no bursts, and changes nothing. {suggest(name, used)}"
        for name in unused
    ]
