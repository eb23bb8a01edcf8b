"""Each burst's redshift, luminosity and energy."""

import dataclasses
import operator
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.refusal import refuse
from frbjax.errors import InputError, listing
from frbjax.factors.measurement import Measurements, known_margins, known_thresholds, measure
from frbjax.factors.observable import observable_of
from frbjax.inference.density import Density, described
from frbjax.inference.result import Result
from frbjax.inference.views import Views, draws_of, models_of, no_scatter, views_of
from frbjax.likelihood import burst_luminosity, one_burst
from frbjax.likelihood.burst_luminosity import Burst, other_quantity
from frbjax.likelihood.one_burst import CELL, CELLS, Rule
from frbjax.parts import Model
from frbjax.parts.parameters import free_parameters
from frbjax.parts.quantity import ENERGY, LUMINOSITY
from frbjax.validation.caveats import ignored_redshifts, missed_surveys, unlike_mock
from frbjax.validation.doubted import check_doubts, unused_doubts
from frbjax.validation.own_parts import check_own_parts
from frbjax.validation.refusals import check_dm, check_selections, check_surveys
from frbjax.validation.usable_bursts import with_brightness

# What Luo et al. (2018) take for a burst with no stated error.
DEFAULT_ERROR = 0.3


@dataclasses.dataclass(frozen=True, repr=False)
class BurstPosterior:
    """What is known of one burst.

    Attributes:
        z_max: The redshift at which the mean cosmic DM alone would be the burst's.
        log10_l: Of the isotropic luminosity in erg/s. None if the burst has no flux.
        log10_e: Of the isotropic energy in erg. None if the burst has no fluence.
    """

    name: str
    z_max: float
    z: Density
    log10_l: Density | None
    log10_e: Density | None

    def summary(self) -> dict[str, Any]:
        """The same, with each density as its mode and 95% interval."""
        values = vars(self).items()
        return {key: item.summary() if isinstance(item, Density) else item for key, item in values}

    def __repr__(self) -> str:
        known = [f"{key} {described(x)}" for key, x in vars(self).items() if isinstance(x, Density)]
        return f"<BurstPosterior of {self.name}: {', '.join(known)}>"


def burst_posteriors(
    bursts: Catalogue, model: Model | Result | None = None, *, prior: str | None = None
) -> list[BurstPosterior]:
    """The density of each burst's redshift, luminosity and energy.

    Args:
        bursts: The catalogue. A missing flux or fluence error counts as 30%.
        model: A model, the paper's by default; or a fit, over whose posterior to average.
        prior: "flat" in log L, as in Luo et al. (2018), or "population", the luminosity function.
            It is "population" by default for a fit, and "flat" for a model.
    """
    return list(each_burst_posterior(bursts, model, prior))


def each_burst_posterior(
    bursts: Catalogue, model: Model | Result | None, prior: str | None
) -> Iterator[BurstPosterior]:
    """The same, one at a time, so that the densities of a large catalogue need not be held."""
    prior = prior or ("population" if isinstance(model, Result) else "flat")
    if prior not in ("flat", "population"):
        raise InputError(f"The prior must be 'flat' or 'population', not {prior!r}.")
    flat = prior == "flat"
    models = _models(bursts, model, flat)
    first = models[0]
    check_own_parts(first)
    check_dm(bursts, first)
    check_doubts(bursts, first)
    bursts = with_brightness(bursts, first)
    measured = measure(bursts, first)
    check_selections(bursts, first, measured)
    check_surveys(bursts, first, measured)
    quantities = (first.quantity, other_quantity(first.quantity))
    log10_other, errors, has_brightness = _brightness(bursts, first, measured, flat)
    # A brightness that is not known has a stand-in, and its density is not reported.
    measured = measured._replace(
        log10_measure=np.where(has_brightness[:, 0], measured.log10_measure, 0.0),
        threshold=jax.tree.map(np.nan_to_num, measured.threshold),
    )
    if not len(bursts):
        return
    measured, rules = one_burst.rules(measured, first, for_luminosity=True)
    rule_of = {i: rule for rule, indices in rules.items() for i in indices.tolist()}
    views = views_of(models, measured)
    with jax.enable_x64(True):
        any_survey = views[min(views)].draws
        z_max, farthest = jax.device_get(one_burst.greatest_redshifts(any_survey, measured))
    data = Burst(measured, log10_other, errors, farthest.max(axis=0))
    for i, name in enumerate(bursts["name"].tolist()):
        burst = jax.tree.map(operator.itemgetter(i), data)
        z, *sources = _densities(views[measured.survey[i]], burst, flat, rule_of[i])
        if not np.isfinite(z.pdf).all():
            raise InputError(
                f"{bursts.where(i, 'dm_extragalactic')}: this population cannot produce the "
                "burst. Use the flat prior, or check log10_l0."
            )
        known = {x: sources[k] for k, x in enumerate(quantities) if has_brightness[i, k]}
        median = float(np.median(z_max[:, i]))
        yield BurstPosterior(name, median, z, known.get(LUMINOSITY), known.get(ENERGY))


def _densities(views: Views, burst: Burst, flat: bool, rule: Rule) -> list[Density]:
    """The densities of z, of the fitted quantity's log10, and of the other's."""
    sizes: dict[str, Any] = {"rule": rule, "beam_cells": views.beam_cells}
    with jax.enable_x64(True):
        nodes, starts = places = jax.device_get(burst_luminosity.grids(views.first, burst, **sizes))
        masses = jax.device_get(
            burst_luminosity.densities(views.draws, places, burst, flat=flat, **sizes)
        )
    cells = CELL * np.arange(CELLS)
    sources = zip(starts, masses.sources, strict=True)
    return [
        Density(nodes.z, masses.z / nodes.dz),
        *(Density(x + cells, p / CELL) for x, p in sources),
    ]


def caveats(
    bursts: Catalogue, source: Model | Result, prior: str, summaries: list[dict[str, Any]]
) -> list[str]:
    """What to know before quoting these bursts' values."""
    model = _models(bursts, source, prior == "flat")[0]
    measured = measure(bursts, model)
    # A flux or a fluence always has an error here.
    plain = bursts._amended({f"{observable_of(model).column}_error": np.zeros(len(bursts))})
    warnings = [
        *no_scatter(model),
        *missed_surveys(bursts, source if isinstance(source, Model) else model),
        *ignored_redshifts(bursts, model, measured),
        *unused_doubts(plain, model, measured),
        *unlike_mock(bursts, model),
        *check_own_parts(model),
    ]
    if measured.all_doubts.is_limit.any():
        names = listing(bursts["name"][measured.doubts.is_limit].tolist())
        warnings.append(
            f"The luminosity and energy are lower limits, as the brightness is: {names}."
        )
    if far := [row["name"] for row in summaries if row["z_max"] > 0.999 * model.redshift.max]:
        warnings.append(
            f"The DM allows a redshift beyond the population's end at {model.redshift.max:g} for "
            f"{listing(far)}, which is then put nearer. Raise redshift.max."
        )
    if spiked := [row["name"] for row in summaries if row["z"]["mode"] < row["z"]["low"]]:
        warnings.append(
            f"The likeliest redshift lies under its own interval for {listing(spiked)}. A steep "
            "luminosity function piles a little probability up near zero. Quote the interval, or "
            "the median of `frbjax redshift`."
        )
    fixed = isinstance(source, Model) and not free_parameters(source.luminosity)
    if prior == "flat" and fixed:
        warnings.append("The flat prior ignores the luminosity function. Use --prior population.")
    return warnings


def _models(bursts: Catalogue, source: Model | Result | None, flat: bool) -> list[Model]:
    draws = draws_of(Model() if source is None else source)
    models = models_of(bursts, draws, keep_luminosity=not flat)
    if not models[0].has_population:
        raise InputError(
            'A luminosity needs a population, and observable = "none" has none. For redshifts '
            "alone, use `frbjax redshift`, or frbjax.burst_redshifts."
        )
    return models


def _brightness(
    bursts: Catalogue, model: Model, measured: Measurements, flat: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log10 of the unfitted brightness; then both relative errors, and which of both are known."""
    observable = observable_of(model)
    names = [x.brightness for x in (model.quantity, other_quantity(model.quantity))]
    values = np.column_stack([bursts.column(name) for name in names])
    errors = np.column_stack([bursts.column(f"{name}_error") for name in names])
    known = np.isfinite(values) & (values > 0)
    values = np.where(known, values, 1.0)
    errors = np.where(known & (errors > 0), errors / values, DEFAULT_ERROR)
    if observable.is_relative:
        fluence = known_thresholds(measured.threshold, model) + known_margins(measured, model)
        known[:, 0] = np.isfinite(fluence)
        errors[:, 0] = np.nan_to_num(1 / bursts.column(observable.column), nan=DEFAULT_ERROR)
    elif observable.has_width_law:
        missing = ~(bursts.column("width") > 0)
        refuse(bursts, missing, "width", "the model needs its width", "Give it.")
    problem = f"the population prior needs its {observable.column} and its threshold"
    refuse(bursts, ~known[:, 0] & (not flat), observable.column, problem, "Use the flat prior.")
    return np.log10(values[:, 1]), errors, known
