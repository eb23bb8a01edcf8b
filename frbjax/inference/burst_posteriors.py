"""Each burst's redshift, luminosity and energy."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from frbjax.errors import InputError, listing
from frbjax.inference.result import Result
from frbjax.inputs.catalogue import Catalogue
from frbjax.likelihood import complete_model, distances
from frbjax.likelihood.caveats import ignored_redshifts, unlike_mock
from frbjax.likelihood.checks import check_dm, check_instruments, refuse
from frbjax.likelihood.likelihood import without_luminosity
from frbjax.likelihood.preparation import with_brightness
from frbjax.likelihood.sample import (
    Sample,
    nominal_margins,
    nominal_thresholds,
    ordered_surveys,
    take_sample,
)
from frbjax.numerics.batching import stack_trees
from frbjax.parts import Model, Survey
from frbjax.parts.instrument import DEFAULT_GALACTIC_DM
from frbjax.parts.parameters import free_parameters

DEFAULT_ERROR = 0.3
_DRAWS = 64
_SMEARING_KEYS = ("frequency", "channel_width", "sampling_time")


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
    typical = models[0]
    check_dm(bursts, typical.replace(as_published=False))
    bursts = with_brightness(bursts, typical)
    sample = take_sample(bursts, typical)
    check_instruments(bursts, typical, sample)
    brightness, errors = _measurements(bursts, typical, sample, flat)
    with jax.enable_x64(True):
        greatest = jax.jit(jax.vmap(distances.greatest_redshift, (0, None)))
        z_max = np.asarray(greatest(stack_trees(models), sample.dm_extragalactic))
    # With scatter, a burst may lie beyond the redshift whose mean DM is its own.
    ends = max(each.redshift.max for each in models)
    tops = np.minimum(z_max.max(axis=0) * (5 if typical.igm.scatters else 1), ends)
    data = distances.Burst(
        dm=sample.dm_extragalactic,
        total_dm=np.where(
            np.isnan(sample.dm), sample.dm_extragalactic + DEFAULT_GALACTIC_DM, sample.dm
        ),
        log10_width=sample.log10_width,
        log10_brightness=np.nan_to_num(brightness),
        relative_error=errors,
        z_top=np.where(np.isnan(sample.redshift), tops, sample.redshift),
        localised=~np.isnan(sample.redshift),
    )
    views = {index: _seen_by(models, index) for index in np.unique(sample.survey).tolist()}
    for i, name in enumerate(bursts["name"].tolist()):
        burst = distances.Burst(*(np.asarray(values[i]) for values in data))
        z, *sources = _densities(*views[sample.survey[i]], burst, flat)
        if not np.isfinite(z.pdf).all():
            raise InputError(
                f"{bursts.where(i, 'dm_extragalactic')}: this population cannot produce the "
                "burst. Use the flat prior, or check log10_l0."
            )
        luminosity, energy = (
            x if np.isfinite(s) else None for x, s in zip(sources, brightness[i], strict=True)
        )
        yield BurstPosterior(name, float(np.median(z_max[:, i])), z, luminosity, energy)


def _seen_by(models: list[Model], index: int) -> tuple[tuple[Model, Survey], Any]:
    """The first of the models with one survey and its beam; and all of them, stacked."""
    surveys = [ordered_surveys(model)[index] for model in models]
    pairs = [
        (
            model.replace(beam=model.beam_of(survey), surveys={}),
            Survey(**{key: getattr(survey, key) for key in _SMEARING_KEYS}),
        )
        for model, survey in zip(models, surveys, strict=True)
    ]
    return pairs[0], stack_trees(pairs)


def _densities(
    typical: tuple[Model, Survey], draws: Any, burst: distances.Burst, flat: bool
) -> list[Density]:
    """The densities of z, log10 L and log10 E."""
    count = 8 + math.ceil(
        typical[0].beam.nominal_depth / distances.CELL / (1 + typical[0].width.modelled)
    )
    with jax.enable_x64(True):
        z, dz, starts = nodes = jax.device_get(_grids(*typical, burst))
        found = jax.device_get(
            distances.densities(draws, nodes, burst, flat=flat, beam_nodes=count)
        )
    cells = distances.CELL * np.arange(distances.CELLS)
    point = Density(z[:1], found.z.sum(keepdims=True))
    return [
        point if burst.localised else Density(z, found.z / dz),
        *(
            Density(x + cells, p / distances.CELL)
            for x, p in zip(starts, found.sources, strict=True)
        ),
    ]


def caveats(
    bursts: Catalogue, source: Model | Result, prior: str, summaries: list[dict[str, Any]]
) -> list[str]:
    """What to know before quoting these bursts' values."""
    model = _models(bursts, source, prior == "flat")[0]
    found = [
        *ignored_redshifts(bursts, model, take_sample(bursts, model)),
        *unlike_mock(bursts, model),
    ]
    if far := [row["name"] for row in summaries if row["z_max"] > 0.999 * model.redshift.max]:
        found.append(
            f"The DM allows a redshift beyond the population's end at {model.redshift.max:g} for "
            f"{listing(far)}, which is then put nearer. Raise redshift.max."
        )
    fixed = isinstance(source, Model) and not free_parameters(source.luminosity)
    if prior == "flat" and fixed:
        found.append("The flat prior ignores the luminosity function. Use --prior population.")
    return found


_grids = jax.jit(distances.grids)


def _models(bursts: Catalogue, source: Model | Result | None, flat: bool) -> list[Model]:
    """One model, or some draws from a posterior, each with a value for every parameter."""
    if isinstance(source, Result):
        models = source.models(_DRAWS)
    else:
        models = [Model() if source is None else source]
    models = [complete_model(bursts, model) for model in models]
    if flat:
        models = [without_luminosity(model) for model in models]
    if free := free_parameters(models[0]):
        raise InputError(f"This needs a value, not a prior, for {listing(list(free))}; or a fit.")
    return models[:1] if models[0] == models[-1] else models


def _measurements(
    bursts: Catalogue, model: Model, sample: Sample, flat: bool
) -> tuple[np.ndarray, np.ndarray]:
    """log10 brightness and relative error, as [burst, quantity]. NaN marks no brightness."""
    values = np.column_stack([bursts.column(name) for name in distances.QUANTITIES])
    errors = np.column_stack([bursts.column(f"{name}_error") for name in distances.QUANTITIES])
    values = np.where(np.isfinite(values) & (values > 0), values, np.nan)
    values, errors = np.log10(values), np.where(errors / values > 0, errors / values, DEFAULT_ERROR)
    if model.observable == "snr":
        values[:, 1] = nominal_thresholds(sample, model) + nominal_margins(sample, model)
        errors[:, 1] = np.nan_to_num(1 / bursts.column("snr"), nan=DEFAULT_ERROR)
    elif model.width.modelled:
        missing = ~(bursts.column("width") > 0)
        refuse(bursts, missing, "width", "the model needs its width", "Give it.")
    missing = np.isnan(values[:, distances.fitted_quantity(model)]) & (not flat)
    problem = f"the population prior needs its {model.observable} and its threshold"
    refuse(bursts, missing, model.observable, problem, "Or use the flat prior.")
    return values, errors
