"""What a population with a rate implies: the rate above a luminosity, and a survey's count."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from frbjax.errors import InputError, listing
from frbjax.inference.result import Result
from frbjax.inputs.planned import count_design, resolve_surveys
from frbjax.likelihood import contraction
from frbjax.likelihood.likelihood import respond
from frbjax.likelihood.sample import has_exposure, mean_galactic_dms, take_sample
from frbjax.numerics.batching import stack_trees
from frbjax.numerics.special import LN10
from frbjax.parts import Model, Survey
from frbjax.parts.parameters import free_parameters
from frbjax.simulation.survival import Survival

__all__ = ["expected_counts", "rate_above"]

_DRAWS = 1000


def rate_above(source: Result | Model, log10_l: float) -> np.ndarray:
    """The local rate in Gpc⁻³ yr⁻¹ above a luminosity or energy, for each of a fit's draws.

    A model with a value for every parameter gives one number, in an array.
    """
    if not abs(log10_l) < 100:
        raise InputError(f"Give the luminosity's log10, as in 43, not {log10_l:g}.")

    def one(luminosity: Any) -> jax.Array:
        start = jnp.maximum(luminosity.log10_l0, log10_l)
        above = Survival.of(luminosity.replace(log10_l0=start), start + 5).log_above[0]
        return jnp.exp(LN10 * luminosity.log10_rate + above)

    return _over([model.luminosity for model in _models(source)], one)


def expected_counts(
    source: Result | Model, surveys: Mapping[str, Survey] | None = None
) -> dict[str, np.ndarray]:
    """The mean count Λ of each survey, for each of a fit's draws.

    Args:
        source: A fit with a rate, or a model with a value for every parameter.
        surveys: Planned surveys. By default, those of the source that have an exposure.
    """
    models = _models(source)
    galactic = None
    if surveys is not None:
        planned = resolve_surveys(surveys)
        if lacking := [name for name, x in planned.items() if not has_exposure(models[0], x)]:
            raise InputError(f"{listing(lacking)} needs hours, and a field_of_view or table beam.")
        models = [model.replace(surveys=planned) for model in models]
    elif isinstance(source, Result):
        sample = take_sample(source.bursts, models[0])
        galactic = mean_galactic_dms(source.bursts, sample, models[0])
    if not any(has_exposure(models[0], survey) for survey in models[0].surveys.values()):
        return {}
    if free := free_parameters(models[0]):
        raise InputError(f"A planned survey needs a value for {listing(list(free))}.")
    completed, design, names = count_design(models[0])
    design = design if galactic is None else design.replace(dm_galactic=galactic)
    models = [
        x if x.galaxy.halo is not None else x.replace(galaxy=completed.galaxy) for x in models
    ]
    counts = _over(models, lambda x: contraction.expected_counts(respond(x, design), x.luminosity))
    return dict(zip(names, counts.T, strict=True))


def _models(source: Result | Model) -> list[Model]:
    models = source.models(_DRAWS) if isinstance(source, Result) else [source]
    if models[0].luminosity.log10_rate is None:
        raise InputError("This needs a rate. Give the model a log10_rate, and fit it.")
    if free := free_parameters(models[0]):
        raise InputError(f"This needs a fit, or a value for {listing(list(free))}.")
    return models


def _over(trees: list[Any], function: Any) -> np.ndarray:
    with jax.enable_x64(True):
        return np.asarray(jax.lax.map(function, stack_trees(trees)))
