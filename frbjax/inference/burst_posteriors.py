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
from frbjax.likelihood.checks import check_dm
from frbjax.likelihood.preparation import with_brightness
from frbjax.parts import Model, Schechter
from frbjax.parts.parameters import free_parameters, parameters, with_parameters

DEFAULT_ERROR = 0.3
_DRAWS = 64
_UNUSED = Schechter(alpha=0, log10_l_star=0, log10_l0=0)


@dataclasses.dataclass(frozen=True)
class Density:
    """A probability density `pdf` at the rising points `x`."""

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
    brightness, errors = _measurements(bursts, typical, flat)
    nodes = 8 + math.ceil(typical.beam.nominal_depth / distances.CELL)
    stacked = jax.tree.map(lambda *leaves: np.array(leaves), *models)
    dm = bursts["dm_extragalactic"]
    with jax.enable_x64(True):
        tops = np.asarray(jax.jit(jax.vmap(distances.greatest_redshift, (0, None)))(stacked, dm))
    for i, name in enumerate(bursts["name"].tolist()):
        data = (dm[i], np.nan_to_num(brightness[i]), errors[i], tops[:, i].max())
        with jax.enable_x64(True):
            burst = distances.Burst(*map(np.asarray, data))  # type: ignore[arg-type]
            z, dz, starts = jax.device_get(_grids(typical, burst))
            found = jax.device_get(
                distances.densities(stacked, typical, burst, flat=flat, beam_nodes=nodes)
            )
        if not np.isfinite(found.z).all():
            raise InputError(
                f"{bursts.where(i, 'dm_extragalactic')}: this population cannot produce the "
                "burst. Use the flat prior, or check log10_l0."
            )
        cells = distances.CELL * np.arange(distances.CELLS)
        luminosity, energy = (
            Density(start + cells, masses / distances.CELL) if np.isfinite(known) else None
            for start, masses, known in zip(starts, found.sources, brightness[i], strict=True)
        )
        z_max = float(np.median(tops[:, i]))
        yield BurstPosterior(name, z_max, Density(z, found.z / dz), luminosity, energy)


def caveats(
    bursts: Catalogue, source: Model | Result, prior: str, summaries: list[dict[str, Any]]
) -> list[str]:
    """What to know before quoting these bursts' values."""
    model = _models(bursts, source, prior == "flat")[0]
    found = []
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
    draws = source.draws if isinstance(source, Result) else {}
    model = source.model if isinstance(source, Result) else source or Model()
    if model is None:
        raise InputError("This result was saved without its model. Pass the fit itself.")
    model = complete_model(bursts, model)
    if flat:
        own = parameters(model.luminosity)
        draws = {name: values for name, values in draws.items() if name not in own}
        model = model.replace(luminosity=_UNUSED)
    if free := [name for name in free_parameters(model) if name not in draws]:
        raise InputError(f"This needs a value, not a prior, for {listing(free)}; or give a fit.")
    if not draws:
        return [model]
    chosen = np.linspace(0, next(iter(draws.values())).size - 1, _DRAWS).astype(int)
    return [
        with_parameters(model, {name: float(values.flat[i]) for name, values in draws.items()})
        for i in chosen
    ]


def _measurements(bursts: Catalogue, model: Model, flat: bool) -> tuple[np.ndarray, np.ndarray]:
    """log10 brightness and relative error, as [burst, quantity]. NaN marks no brightness."""
    values = np.column_stack([bursts.column(name) for name in distances.QUANTITIES])
    errors = np.column_stack([bursts.column(f"{name}_error") for name in distances.QUANTITIES])
    values = np.where(np.isfinite(values) & (values > 0), values, np.nan)
    missing = np.isnan(values[:, distances.QUANTITIES.index(model.observable)])
    if not flat and missing.any():
        raise InputError(
            f"{bursts.where(int(missing.argmax()), model.observable)}: the population prior "
            "needs a positive value. Give one, or use the flat prior."
        )
    return np.log10(values), np.where(errors / values > 0, errors / values, DEFAULT_ERROR)
