"""Refusing a catalogue that the model cannot have produced, before any sampling."""

import numpy as np

from frbjax.errors import InputError, listing, suggest
from frbjax.likelihood.sample import (
    Bursts,
    Sample,
    complete_model,
    nominal_thresholds,
    survey_order,
    take_sample,
)
from frbjax.parts import Model
from frbjax.parts.base import Value, nominal
from frbjax.parts.priors import is_prior, support

# Rounding, a beam of lower gain or a different width can put a real burst a little under a
# survey's nominal threshold. More than this factor means a wrong unit or a wrong survey.
FAR_UNDER_THRESHOLD = 3.0


def check_sample(bursts: Bursts, model: Model) -> tuple[str, ...]:
    """Raise `InputError` if the model cannot fit these bursts, and else return all warnings."""
    model = complete_model(bursts, model)
    return (*bursts.warnings, *check(bursts, model, take_sample(bursts, model)))


def check(bursts: Bursts, model: Model, sample: Sample) -> list[str]:
    """The same, for a completed model and its sample, without the catalogue's own warnings."""
    if len(bursts) == 0:
        raise InputError("The catalogue has no bursts. Check the file and any selection.")
    _require_positive(bursts, model.observable, True)
    check_dm(bursts, model)
    _check_thresholds(bursts, model, sample)
    return [*_under_threshold(bursts, model, sample), *_unused_surveys(bursts, model)]


def refuse(bursts: Bursts, bad: np.ndarray, column: str, problem: str) -> None:
    """Raise if any burst is `bad`. The first is located, and the rest are named."""
    if bad.any():
        first, *rest = np.flatnonzero(bad).tolist()
        others = f" So too: {listing(bursts['name'][rest].tolist())}." if rest else ""
        raise InputError(f"{bursts.where(first, column)}: {problem}{others}")


def _require_positive(bursts: Bursts, column: str, needed: np.ndarray | bool) -> None:
    values = bursts.column(column)
    missing = needed & np.isnan(values)
    if missing.all():
        raise InputError(f"The model needs a '{column}' for each burst. Add that column.")
    refuse(bursts, missing, column, "the model needs a value. Give one, or remove the row.")
    unusable = needed & ~(np.isfinite(values) & (values > 0))
    refuse(bursts, unusable, column, "it must be positive. Correct it, or remove the row.")


def _least(value: Value) -> float:
    """The least that a parameter which is never negative can be."""
    return support(value)[0] if is_prior(value) else nominal(value, 0.0)


def check_dm(bursts: Bursts, model: Model) -> None:
    """Refuse a burst that has no DM left for the cosmos and its host."""
    _require_positive(bursts, "dm_extragalactic", True)
    halo = _least(model.galaxy.halo)
    dm = bursts["dm_extragalactic"] - halo
    problem = (
        f"a halo of {halo:g} leaves it no extragalactic DM. Lower the halo, or remove the row."
    )
    refuse(bursts, dm <= 0, "dm_extragalactic", problem)
    if model.as_published:
        floor = _least(model.source.max_dm)
        problem = (
            f"as_published needs more than {floor:g} pc cm⁻³ beyond the halo. "
            "Use the default convention, or remove the row."
        )
        refuse(bursts, dm <= floor, "dm_extragalactic", problem)


def _check_thresholds(bursts: Bursts, model: Model, sample: Sample) -> None:
    order = survey_order(model)
    defined = np.array([*(model.surveys[name].has_threshold for name in order), False])
    lacking = sample.by_survey & ~defined[sample.survey]
    if lacking.any():
        name = str(bursts.column("survey")[lacking][0])
        problem = "it has no threshold. Add a 'survey', 'threshold' or 'fluence_threshold' column."
        if name:
            hint = f"{suggest(name, order)} " if order and name not in order else ""
            problem = (
                f"the threshold of survey '{name}' is not known. {hint}"
                f'To define it, add these lines to a model file:\n\n[surveys."{name}"]\n'
                "fluence_threshold = ...  # Jy ms, for a 1 ms burst\n"
            )
        raise InputError(f"{bursts.where(int(np.argmax(lacking)), 'survey')}: {problem}")
    for column in ("threshold", "fluence_threshold"):
        _require_positive(bursts, column, ~np.isnan(bursts.column(column)))
    _require_positive(bursts, "width", np.isnan(bursts.column("threshold")))


def _under_threshold(bursts: Bursts, model: Model, sample: Sample) -> list[str]:
    shortfall = 10 ** (nominal_thresholds(sample, model) - sample.log10_brightness)
    problem = (
        f"it is more than {FAR_UNDER_THRESHOLD:g} times under its threshold. "
        "Check its units and its survey, or remove the row."
    )
    refuse(bursts, shortfall > FAR_UNDER_THRESHOLD, model.observable, problem)
    under = np.flatnonzero(shortfall > 1 + 1e-9)
    if not len(under):
        return []
    names = [f"{bursts['name'][i]} ({1 / shortfall[i]:.0%} of it)" for i in under]
    return [f"Kept although under the detection threshold: {listing(names)}."]


def _unused_surveys(bursts: Bursts, model: Model) -> list[str]:
    used = np.unique(bursts.column("survey")).tolist()
    unused = [name for name in model.surveys if name not in (*used, *bursts.surveys)]
    return [
        f"The model's survey '{name}' has no bursts, and changes nothing. {suggest(name, used)}"
        for name in unused
    ]
