"""Each burst's redshift, luminosity and energy."""

import dataclasses
import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.hosts import with_even_odds
from frbjax.catalogue.refusal import refuse
from frbjax.errors import InputError, listing
from frbjax.factors.measurement import Measurements, known_margins, known_thresholds, measure
from frbjax.factors.observable import observable_of
from frbjax.inference.burst_redshifts import find_redshifts, without_impossible
from frbjax.inference.density import Density, described
from frbjax.inference.result import Result
from frbjax.inference.views import (
    Views,
    draws_of,
    for_one_burst,
    models_of,
    no_scatter,
    of_fluence,
    views_of,
)
from frbjax.inputs.default_model import suited_to
from frbjax.likelihood import burst_luminosity, one_burst
from frbjax.likelihood.burst_luminosity import CELLS, MeasuredBurst, other_quantity
from frbjax.likelihood.burst_terms import burst_lines
from frbjax.likelihood.one_burst import CELL, Rule
from frbjax.parts import Model
from frbjax.parts.parameters import free_parameters
from frbjax.parts.quantity import ENERGY, LUMINOSITY
from frbjax.validation.brightness import with_brightness, with_corrected_at_centre, with_fluences
from frbjax.validation.caveats import ignored_redshifts, missed_surveys, unlike_mock
from frbjax.validation.doubted import check_doubts, unused_doubts
from frbjax.validation.own_parts import check_own_parts
from frbjax.validation.refusals import check_dm, check_selections, check_surveys
from frbjax.validation.unknown_selection import has_unknown_selection, no_selection, with_stand_in
from frbjax.validation.usable_bursts import usable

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
        """The same, with each density as its mode, median and 95% interval."""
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
        model: A model; or a fit, over whose posterior to average. By default it is "fiducial", or
            "luo2018" for that paper's bursts and for those with only extragalactic DMs.
        prior: "flat" in log L, as in Luo et al. (2018), or "population", the luminosity function.
            By default it is "population" if that function has values, or a fit gives them.
    """
    if model is None:
        bursts, model = suited_to(bursts, for_single_bursts=True)
    return list(BurstPosteriors(bursts, model, prior))


class _Ways(NamedTuple):
    """Which bursts' posteriors use the model's own observable, a fluence instead, or neither."""

    by_observable: np.ndarray
    by_fluence: np.ndarray
    by_dm: np.ndarray


class BurstPosteriors:
    """The posteriors of a catalogue's bursts, one at a time, so that all need not be held.

    A burst is weighed by the brightness that the model fits. Under an S/N, one that has a fluence
    is weighed by that instead. One with no brightness gets only a redshift.

    Attributes:
        prior: The prior on log L that is used.
        bursts: The bursts that are used. Once all are done, it lacks any that were skipped.
    """

    def __init__(
        self,
        bursts: Catalogue,
        source: Model | Result,
        prior: str | None,
        skip_unusable: bool = False,
    ) -> None:
        self._source, self._draws, self._skip = source, draws_of(source), skip_unusable
        first = self._draws[0]
        has_values = isinstance(first, Model) and not free_parameters(first.luminosity)
        self.prior = prior or ("population" if has_values else "flat")
        if self.prior not in ("flat", "population"):
            raise InputError(f"The prior must be 'flat' or 'population', not {prior!r}.")
        bursts = with_even_odds(bursts, first)
        self._flat, self._given = self.prior == "flat", bursts
        is_unknown = has_unknown_selection(bursts, first) & observable_of(first).is_relative
        self._unknown = bursts["name"][is_unknown]
        bursts = with_stand_in(bursts, first, is_unknown)
        self._models = _models(bursts, self._draws, self._flat)
        check_own_parts(first := self._models[0])
        # Or completing the model again would bring the catalogue's limits in DM back.
        bursts = bursts._amended(surveys={x: first.surveys[x] for x in bursts.surveys})
        self.bursts = usable(with_brightness(bursts, first), first, _check, skip_unusable)[0]

    def __iter__(self) -> Iterator[BurstPosterior]:
        bursts, models, flat = self.bursts, self._models, self._flat
        ways = self._ways()
        streams = [_each(bursts, ways.by_observable, models, flat)]
        streams.append(_each_by_fluence(bursts, ways.by_fluence, models, flat))
        streams.append(self._each_by_dm(ways.by_dm))
        impossible = np.zeros(len(bursts), bool)
        for i, way in enumerate(np.argmax(ways, axis=0).tolist()):
            if found := next(streams[way]):
                yield found
            else:
                impossible[i] = True
        if impossible.any():
            self.bursts = without_impossible(bursts, impossible, self._skip)

    def _ways(self) -> _Ways:
        """Choose what weighs each burst: the model's observable, its fluence, or its DM alone."""
        bursts, model = self.bursts, self._models[0]
        is_known = _brightness(bursts, model, measure(bursts, model))[2][:, 0]
        by_fluence = np.zeros(len(bursts), bool)
        if observable_of(model).is_relative:
            has_flux_or_fluence = np.fmax(bursts.column("fluence"), bursts.column("flux")) > 0
            by_fluence = has_flux_or_fluence & (~is_known | (bursts.column("beam_corrected") > 0))
            # A measured fluence gives the energy better than an S/N, which may have saturated.
            # One that was only derived from the S/N does not, so it must be in the given catalogue.
            # Under a model with repeaters the S/N stays, since it also weighs a source's repeats.
            with_own_fluence = self._given["name"][self._given.column("fluence") > 0]
            by_fluence |= np.isin(bursts["name"], with_own_fluence) & (model.repeaters is None)
        by_observable = (is_known | self._flat) & ~by_fluence
        return _Ways(by_observable, by_fluence, ~(by_observable | by_fluence))

    def _each_by_dm(self, rows: np.ndarray) -> Iterator[BurstPosterior | None]:
        names = self.bursts["name"][rows]
        some = self._given.without(~np.isin(self._given["name"], names), "")
        if not self._models[0].uses_redshifts:
            some = some._amended({"redshift": np.full(len(some), np.nan)})
        z = {x.name: x.z for x in find_redshifts(some, self._draws, self._skip).found}
        measured = measure(self.bursts, self._models[0]).take(rows)
        z_max = _z_max(views_of(self._models, measured), measured)
        for name, greatest in zip(names.tolist(), z_max.tolist(), strict=True):
            yield BurstPosterior(name, greatest, z[name], None, None) if name in z else None

    def warnings(self, summaries: list[dict[str, Any]]) -> list[str]:
        """What to know before quoting these bursts' values."""
        bursts, model, ways = self.bursts, self._models[0], self._ways()
        by_dm = bursts["name"][ways.by_dm]
        is_flat = np.isin(self._given["name"], np.intersect1d(by_dm, self._unknown))
        # A measured redshift leaves the prior nothing to do.
        is_flat &= np.isnan(self._given.column("redshift"))
        source = self._source if isinstance(self._source, Model) else model
        return [
            *no_scatter(model),
            *no_selection(self._given, is_flat, model),
            *missed_surveys(self._given, source),
            *_caveats(bursts, model, ways, summaries),
            *bursts.warnings,
        ]


def _check(bursts: Catalogue, model: Model) -> list[str]:
    check_dm(bursts, model, is_for_a_fit=False)
    check_doubts(bursts, model)
    measured, observable = measure(bursts, model), observable_of(model)
    check_selections(bursts, model, measured)
    check_surveys(bursts, model, measured)
    if observable.has_width_law and not observable.is_relative:
        missing = ~(bursts.column("width") > 0)
        refuse(bursts, missing, "width", "the model needs its width", "Give it.")
    return []


def _each_by_fluence(
    bursts: Catalogue, rows: np.ndarray, models: list[Model], flat: bool
) -> Iterator[BurstPosterior | None]:
    """Under models of the S/N, whose energy function serves a fluence as well."""
    has_fluence = bursts.column("fluence") > 0
    found = _each(with_fluences(bursts), rows, list(map(of_fluence, models)), flat)
    for each, has_energy in zip(found, has_fluence[rows], strict=True):
        yield each if has_energy or each is None else dataclasses.replace(each, log10_e=None)


def _each(
    bursts: Catalogue, rows: np.ndarray, models: list[Model], flat: bool
) -> Iterator[BurstPosterior | None]:
    """The posterior of each of some bursts, or None for one that the models cannot produce."""
    bursts, first = bursts.without(~rows, ""), models[0]
    if not observable_of(first).is_relative:
        bursts = with_corrected_at_centre(bursts)
    measured = measure(bursts, first)
    quantities = (first.quantity, other_quantity(first.quantity))
    log10_other, errors, has_brightness = _brightness(bursts, first, measured)
    # A brightness that is not known has a stand-in, and its density is not reported.
    measured = measured._replace(
        log10_measure=np.where(has_brightness[:, 0], measured.log10_measure, 0.0),
        threshold=jax.tree.map(np.nan_to_num, measured.threshold),
    )
    views = views_of(models, measured)
    with jax.enable_x64(True):
        laid_out, rules = one_burst.lay_out_bursts(
            measured, first, views[min(views)].draws, for_luminosity=True
        )
    rule_of = {i: rule for rule, indices in rules.items() for i in indices.tolist()}
    z_max, data = _z_max(views, measured), MeasuredBurst(laid_out, log10_other, errors)
    for i, name in enumerate(bursts["name"].tolist()):
        burst = jax.tree.map(operator.itemgetter(i), data)
        z, *sources = _densities(views[measured.survey[i]], burst, flat, rule_of[i])
        known = {x: sources[k] for k, x in enumerate(quantities) if has_brightness[i, k]}
        found = BurstPosterior(name, float(z_max[i]), z, known.get(LUMINOSITY), known.get(ENERGY))
        yield found if np.isfinite(z.pdf).all() else None


def _z_max(views: dict[int, Views], measured: Measurements) -> np.ndarray:
    """The redshift at which the mean cosmic DM alone would be each burst's."""
    with jax.enable_x64(True):
        z_max, _ = one_burst.greatest_redshifts(
            views[min(views)].draws, burst_lines(measured), False
        )
    return np.median(z_max, axis=0)


def _densities(views: Views, burst: MeasuredBurst, flat: bool, rule: Rule) -> list[Density]:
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


def _lower_limits(
    bursts: Catalogue, model: Model, measured: Measurements, ways: _Ways
) -> list[str]:
    """The warning for the bursts that are weighed by a brightness which is only a lower limit."""
    is_limit = measured.all_doubts.is_limit & ways.by_observable
    is_limit |= ways.by_fluence & (bursts.column("lower_limit") > 0) & model.uses_errors
    if not is_limit.any():
        return []
    names = listing(bursts["name"][is_limit].tolist())
    return [f"The luminosity and energy are lower limits, as the brightness is: {names}."]


def _caveats(
    bursts: Catalogue, model: Model, ways: _Ways, summaries: list[dict[str, Any]]
) -> list[str]:
    measured = measure(bursts, model)
    # A flux or a fluence always has an error here.
    plain = bursts._amended({f"{observable_of(model).column}_error": np.zeros(len(bursts))})
    warnings = [
        *_lower_limits(bursts, model, measured, ways),
        *ignored_redshifts(bursts, model, measured),
        *unused_doubts(plain, model, measured),
        *unlike_mock(bursts, model),
        *check_own_parts(model),
    ]
    if far := [row["name"] for row in summaries if row["z_max"] > 0.999 * model.redshift.max]:
        warnings.append(
            f"The DM allows a redshift beyond the population's end at {model.redshift.max:g} for "
            f"{listing(far)}, which is then put nearer. Raise redshift.max."
        )
    return warnings


def _models(bursts: Catalogue, draws: list[Model], flat: bool) -> list[Model]:
    models = list(map(for_one_burst, models_of(bursts, draws, keep_luminosity=not flat)))
    if not models[0].has_population:
        raise InputError(
            'A luminosity needs a population, and observable = "none" has none. For redshifts '
            "alone, use `frbjax redshift`, or frbjax.burst_redshifts."
        )
    return models


def _brightness(
    bursts: Catalogue, model: Model, measured: Measurements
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
    return np.log10(values[:, 1]), errors, known
