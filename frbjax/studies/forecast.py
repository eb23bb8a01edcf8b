"""What a population with a rate implies: the rate above a luminosity, and a survey's count."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from frbjax.errors import InputError, listing
from frbjax.factors.measurement import mean_galactic_dms, measure
from frbjax.factors.surveys import has_exposure, is_drift_scan, resolve_surveys, survey_order
from frbjax.factors.survival import Survival
from frbjax.inference.result import Result
from frbjax.likelihood import counts
from frbjax.numerics.batching import map_points
from frbjax.numerics.special import LN10
from frbjax.parts import Model, Survey
from frbjax.parts.fields import known_or
from frbjax.parts.parameters import free_parameters, with_parameters
from frbjax.parts.survey import match_surveys
from frbjax.results.record import model_of, points_of
from frbjax.validation.own_parts import check_own_parts
from frbjax.validation.refusals import require_selection

__all__ = ["expected_counts", "expected_repeaters", "rate_above"]

# These leave 25 draws beyond each 95% limit.
_DRAWS = 1000
# In dex: a cut-off lies within this of any luminosity that is asked about.
_HEADROOM = 5.0


class Outlook(NamedTuple):
    """By survey, as [draw, factor on its hours]. `repeaters` has the drift scans alone."""

    counts: dict[str, np.ndarray]
    repeaters: dict[str, np.ndarray]
    hours: dict[str, float]


def rate_above(source: Result | Model, log10_l: float) -> np.ndarray:
    """The local rate in Gpc⁻³ yr⁻¹ above a luminosity or energy, for each of a fit's draws.

    A model with a value for every parameter gives one number, in an array.
    """
    if not abs(log10_l) < 100:
        raise InputError(f"Give the luminosity's log10, as in 43, not {log10_l:g}.")

    model, points = _draws(require_rate(source))

    def at(point: dict[str, Any]) -> jax.Array:
        fixed = with_parameters(model, point)
        luminosity, start = fixed.luminosity, jnp.maximum(fixed.luminosity.log10_l0, log10_l)
        above = Survival.of(luminosity, start + _HEADROOM, start).log_above[0]
        today = fixed.redshift.evolution_in(fixed.cosmology, jnp.zeros(()))
        return today * jnp.exp(LN10 * luminosity.log10_rate + above)

    with jax.enable_x64(True):
        return np.asarray(map_points(at, points))


def expected_counts(
    source: Result | Model, surveys: Mapping[str, Survey] | None = None
) -> dict[str, np.ndarray]:
    """The mean count Λ of each survey, for each of a fit's draws. A drift scan's is of sources.

    Args:
        source: A fit with a rate, or a model with a value for every parameter.
        surveys: Planned surveys. By default, those of the source that have an exposure. One with
            the name of the source's amends that, unless it gives both a threshold and a sky.
    """
    return {name: x[:, 0] for name, x in outlook(require_rate(source), surveys).counts.items()}


def expected_repeaters(
    source: Result | Model, surveys: Mapping[str, Survey] | None = None
) -> dict[str, np.ndarray]:
    """How many of those sources each drift scan sees more than once, with the same arguments."""
    return {name: x[:, 0] for name, x in outlook(require_rate(source), surveys).repeaters.items()}


def outlook(
    source: Result | Model, surveys: Mapping[str, Survey] | None, longer: Sequence[float] = (1.0,)
) -> Outlook:
    """Both, as the surveys go on so many times as long. With no rate, only ratios mean anything."""
    (model, points), galactic = _draws(source), None
    if model.luminosity.log10_rate is None:
        model = model.replace(luminosity=model.luminosity.replace(log10_rate=0.0))
    if isinstance(source, Result):
        galactic = mean_galactic_dms(source.bursts, measure(source.bursts, model), model)
    if surveys is not None:
        planned, galactic = resolve_surveys(model, _continued(model, surveys, galactic)), None
        for name, survey in planned.items():
            require_selection(model, name, survey)
        if lacking := [name for name, x in planned.items() if not has_exposure(model, x)]:
            raise InputError(f"{listing(lacking)} needs hours, and a field_of_view or table beam.")
        model = model.replace(surveys=planned)
        names, given = list(free_parameters(model)), free_parameters(Model(surveys=dict(surveys)))
        free = [x for x in names if x not in points[0] or (x.startswith("surveys.") and x in given)]
        if free:
            raise InputError(f"A planned survey needs a value for {listing(free)}.")
        points = [{name: point[name] for name in names} for point in points]
    if not any(has_exposure(model, survey) for survey in model.surveys.values()):
        return Outlook({}, {}, {})
    with jax.enable_x64(True):
        found, repeaters = counts.expected_counts(model, points, galactic, longer)
    scans = [name for name in found if is_drift_scan(model, model.surveys[name])]
    hours = {name: known_or(model.surveys[name].hours, np.nan) for name in scans}
    return Outlook(found, {name: repeaters[name] for name in scans}, hours)


def _continued(
    model: Model, planned: Mapping[str, Survey], galactic: np.ndarray | None
) -> dict[str, Survey]:
    """The planned surveys, each laid over the model's of its name, if it is not whole."""
    surveys, order = dict(planned), survey_order(model)
    for name, meant in zip(planned, match_surveys(list(planned), order), strict=True):
        new, old = planned[name], model.surveys.get(meant)
        has_sky = new.field_of_view is not None or new.beam is not None
        # A threshold could not amend a response, which has its own.
        if old is None or (new.has_threshold and (has_sky or (old.response and not new.response))):
            continue
        if old.dm_galactic is None and galactic is not None:
            old = old.replace(dm_galactic=float(galactic[order.index(meant)]))
        surveys[name] = old.updated(new)
    return surveys


def require_rate(source: Result | Model) -> Result | Model:
    """The same, if it has a rate."""
    if (model_of(source) if isinstance(source, Result) else source).luminosity.log10_rate is None:
        raise InputError(
            "This needs a rate. Fit one too, as with --free log10_rate=-2:7. At least one survey "
            "must have its hours and sky."
        )
    return source


def _draws(source: Result | Model) -> tuple[Model, list[dict[str, float]]]:
    """A model, and values for its free parameters."""
    if isinstance(source, Result):
        return model_of(source), points_of(source, _DRAWS)
    if free := free_parameters(source):
        raise InputError(f"This needs a fit, or a value for {listing(list(free))}.")
    check_own_parts(source)
    return source, [{}]
