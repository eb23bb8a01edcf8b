"""Each burst's redshift, luminosity and energy."""

import dataclasses
import math
import operator
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.refusal import refuse
from frbjax.errors import InputError, listing
from frbjax.factors.forward import OneSurvey
from frbjax.factors.measurement import Measurements, known_margins, known_thresholds, measure
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import complete_model, ordered_surveys
from frbjax.inference.result import Result
from frbjax.likelihood import one_burst
from frbjax.likelihood.kernels import without_luminosity
from frbjax.numerics.batching import stack_trees
from frbjax.parts import Model
from frbjax.parts.parameters import free_parameters
from frbjax.parts.quantity import ENERGY, LUMINOSITY
from frbjax.validation.caveats import ignored_redshifts, unlike_mock
from frbjax.validation.own_parts import check_own_parts
from frbjax.validation.refusals import check_dm, check_surveys
from frbjax.validation.usable_bursts import with_brightness

# What Luo et al. (2018) take for a burst with no stated error.
DEFAULT_ERROR = 0.3
# A burst's own uncertainty so far exceeds the population's that more draws change nothing visible.
_DRAWS = 64


@dataclasses.dataclass(frozen=True)
class Density:
    """A probability density `pdf` at the rising points `x`. One point is a known value."""

    x: np.ndarray
    pdf: np.ndarray

    @property
    def mode(self) -> float:
        """The most probable value."""
        peak = int(np.argmax(self.pdf))
        if not 0 < peak < len(self.x) - 1:
            return float(self.x[peak])
        near = slice(peak - 1, peak + 2)
        curve, slope, _ = np.polyfit(self.x[near] - self.x[peak], self.pdf[near], 2)
        return float(self.x[peak] - slope / (2 * curve))

    def interval(self, probability: float = 0.95) -> tuple[float, float]:
        """The shortest interval that holds this probability."""
        if not 0 < probability < 1:
            raise InputError(f"A probability lies between 0 and 1, as in 0.68, not {probability}.")
        cumulative = np.cumsum([0, *(np.diff(self.x) * (self.pdf[1:] + self.pdf[:-1]))])
        below = (1 - probability) * (np.arange(500) + 0.5) / 500
        low = np.interp(below * cumulative[-1], cumulative, self.x)
        high = np.interp((below + probability) * cumulative[-1], cumulative, self.x)
        best = np.argmin(high - low)
        return float(low[best]), float(high[best])

    def summary(self) -> dict[str, float]:
        """The mode and the 95% interval."""
        low, high = self.interval()
        return {"mode": self.mode, "low": low, "high": high}


@dataclasses.dataclass(frozen=True)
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
    bursts = with_brightness(bursts, first)
    measured = measure(bursts, first)
    check_surveys(bursts, first, measured)
    quantities = (first.quantity, one_burst.other_quantity(first.quantity))
    log10_other, errors, has_brightness = _brightness(bursts, first, measured, flat)
    # A brightness that is not known has a stand-in, and its density is not reported.
    measured = measured._replace(
        log10_measure=np.where(has_brightness[:, 0], measured.log10_measure, 0.0),
        threshold=jax.tree.map(np.nan_to_num, measured.threshold),
    )
    with jax.enable_x64(True):
        surveys = {
            index: [OneSurvey.of(each, ordered_surveys(each)[index]) for each in models]
            for index in np.unique(measured.survey).tolist()
        }
        draws = {index: stack_trees(each) for index, each in surveys.items()}
        if not draws:
            return
        z_max, farthest = jax.device_get(one_burst.greatest_redshifts(draws[min(draws)], measured))
    data = one_burst.Burst(measured, log10_other, errors, farthest.max(axis=0))
    for i, name in enumerate(bursts["name"].tolist()):
        burst, index = jax.tree.map(operator.itemgetter(i), data), measured.survey[i]
        z, *sources = _densities(surveys[index][0], draws[index], burst, flat)
        if not np.isfinite(z.pdf).all():
            raise InputError(
                f"{bursts.where(i, 'dm_extragalactic')}: this population cannot produce the "
                "burst. Use the flat prior, or check log10_l0."
            )
        known = {x: sources[k] for k, x in enumerate(quantities) if has_brightness[i, k]}
        median = float(np.median(z_max[:, i]))
        yield BurstPosterior(name, median, z, known.get(LUMINOSITY), known.get(ENERGY))


def _densities(
    first: OneSurvey, draws: OneSurvey, burst: one_burst.Burst, flat: bool
) -> list[Density]:
    """The densities of z, of the fitted quantity's log10, and of the other's."""
    # A node for each cell that the beam spans, or half as many where widths blur it.
    cell = one_burst.CELL * (2 if first.selection.observable.has_width_law else 1)
    count = 8 + math.ceil(first.selection.beams[0].greatest_depth / cell)
    with jax.enable_x64(True):
        nodes, starts = places = jax.device_get(one_burst.grids(first, burst))
        masses = jax.device_get(
            one_burst.densities(draws, places, burst, flat=flat, beam_nodes=count)
        )
    cells = one_burst.CELL * np.arange(one_burst.CELLS)
    point = Density(nodes.z[:1], masses.z.sum(keepdims=True))
    return [
        Density(nodes.z, masses.z / nodes.dz) if np.isnan(burst.measured.redshift) else point,
        *(
            Density(x + cells, p / one_burst.CELL)
            for x, p in zip(starts, masses.sources, strict=True)
        ),
    ]


def caveats(
    bursts: Catalogue, source: Model | Result, prior: str, summaries: list[dict[str, Any]]
) -> list[str]:
    """What to know before quoting these bursts' values."""
    model = _models(bursts, source, prior == "flat")[0]
    warnings = [
        *ignored_redshifts(bursts, model, measure(bursts, model)),
        *unlike_mock(bursts, model),
        *check_own_parts(model),
    ]
    if far := [row["name"] for row in summaries if row["z_max"] > 0.999 * model.redshift.max]:
        warnings.append(
            f"The DM allows a redshift beyond the population's end at {model.redshift.max:g} for "
            f"{listing(far)}, which is then put nearer. Raise redshift.max."
        )
    fixed = isinstance(source, Model) and not free_parameters(source.luminosity)
    if prior == "flat" and fixed:
        warnings.append("The flat prior ignores the luminosity function. Use --prior population.")
    return warnings


def _models(bursts: Catalogue, source: Model | Result | None, flat: bool) -> list[Model]:
    """One model, or some draws from a posterior, each with a value for every parameter."""
    if isinstance(source, Result):
        models = source.models(_DRAWS)
    else:
        models = [Model() if source is None else source]
    models = [complete_model(bursts, model).replace(as_published=False) for model in models]
    if flat:
        models = [without_luminosity(model) for model in models]
    if free := free_parameters(models[0]):
        raise InputError(f"This needs a value, not a prior, for {listing(list(free))}; or a fit.")
    return models[:1] if models[0] == models[-1] else models


def _brightness(
    bursts: Catalogue, model: Model, measured: Measurements, flat: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log10 of the unfitted brightness; then both relative errors, and which of both are known."""
    observable = observable_of(model)
    names = [x.brightness for x in (model.quantity, one_burst.other_quantity(model.quantity))]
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
    refuse(bursts, ~known[:, 0] & (not flat), observable.column, problem, "Or use the flat prior.")
    return np.log10(values[:, 1]), errors, known
