"""A model or the draws of a fit, as the posteriors of single bursts take them."""

import math
from typing import NamedTuple

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError, listing
from frbjax.factors.forward import OneSurvey
from frbjax.factors.measurement import Measurements
from frbjax.factors.surveys import complete_model, ordered_surveys
from frbjax.inference.result import Result
from frbjax.likelihood.one_burst import CELL
from frbjax.likelihood.prepared import without_phi
from frbjax.numerics.batching import stack_trees
from frbjax.parts import Model, ObservedWidth
from frbjax.parts.parameters import free_parameters

# A burst's own uncertainty so far exceeds the population's that more draws change nothing visible.
_DRAWS = 64


class Views(NamedTuple):
    """One survey under the first draw, and under a stack of all.

    Attributes:
        beam_cells: How many cells of the lattice its beam and its bursts' known losses span.
    """

    first: OneSurvey
    draws: OneSurvey
    beam_cells: int


def draws_of(source: Model | Result) -> list[Model]:
    """The one model, or some draws from a posterior."""
    return source.models(_DRAWS) if isinstance(source, Result) else [source]


def models_of(bursts: Catalogue, draws: list[Model], *, keep_luminosity: bool) -> list[Model]:
    """Those, completed for these bursts. Each must have a value for every parameter."""
    models = [complete_model(bursts, model).replace(as_published=False) for model in draws]
    if not keep_luminosity:
        models = [without_phi(model) for model in models]
    if free := free_parameters(models[0]):
        raise InputError(
            f"This needs a value, not a prior, for {listing(list(free))}. Take a model that has "
            "them all, with --model fiducial, or a fit, with --result."
        )
    return models[:1] if all(model == models[0] for model in models) else models


def for_one_burst(model: Model) -> Model:
    """A completed model without the limits in DM, which bear on a sample and not on one burst."""
    lifted = dict.fromkeys(("max_localised_dm", "max_dm", "min_dm"))
    return model.replace(surveys={name: x.replace(**lifted) for name, x in model.surveys.items()})


def of_fluence(model: Model) -> Model:
    """A model of the S/N as one of the fluence, which its energy function serves as well."""
    return model.replace(
        observable="fluence",
        luminosity=model.luminosity.replace(log10_rate=None),
        width=ObservedWidth(),
        smearing_factor=1.0,
        scattering=None,
        repeaters=None,
        surveys={name: x.replace(response=None) for name, x in model.surveys.items()},
    )


def views_of(models: list[Model], measured: Measurements) -> dict[int, Views]:
    """For each survey that has some of these bursts."""
    views = {}
    for index in np.unique(measured.survey).tolist():
        with jax.enable_x64(True):
            each = [OneSurvey.of(model, ordered_surveys(model)[index]) for model in models]
        depths = [x.beam_of(ordered_surveys(x)[index]).greatest_depth for x in models]
        depths.append(np.nan_to_num(measured.all_doubts.loss[measured.survey == index]).max())
        views[index] = Views(each[0], stack_trees(each), math.ceil(max(depths) / CELL))
    return views


def no_scatter(model: Model) -> list[str]:
    """The warning for a redshift that was found with the cosmic DM always at its mean."""
    return [
        "This model has no scatter in the cosmic DM, so each redshift is cut off sharply at the "
        "one whose mean DM is the burst's, and real hosts are found beyond that. For a redshift to "
        "quote, use `frbjax redshift` with its default model."
    ] * (not model.igm.scatters)
