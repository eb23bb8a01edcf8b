"""Mock catalogues."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.catalogue.columns import MOST_ROWS
from frbjax.errors import InputError, listing
from frbjax.factors.doubts import DEFAULT_GALACTIC_DM
from frbjax.factors.forward import OneSurvey
from frbjax.factors.observable import observable_of
from frbjax.factors.surveys import is_drift_scan, needs_frequency, resolve_surveys
from frbjax.parts import Model, Survey
from frbjax.parts.fields import in_unit
from frbjax.parts.parameters import free_parameters, parameters
from frbjax.parts.quantity import LUMINOSITY
from frbjax.simulation.counts import draw_counts
from frbjax.simulation.detected import draw_detected
from frbjax.simulation.errors import Errors
from frbjax.simulation.sight_lines import draw_sight_lines
from frbjax.validation.own_parts import check_own_parts
from frbjax.validation.refusals import require_selection

_DEFAULT_SURVEY = "Parkes II"
# With modelled widths or an S/N, one threshold is a survey of this name and S/N threshold.
_MOCK_SURVEY, _MOCK_SNR = "mock", 10.0


def simulate(
    model: Model,
    n: int | None = None,
    *,
    surveys: Sequence[str] = (),
    threshold: float | None = None,
    width: float | None = None,
    localised: float = 0.0,
    brightness_error: float = 0.0,
    redshift_error: float = 0.0,
    host_probability: float = 1.0,
    limit_above: float | None = None,
    known_gains: float = 0.0,
    seed: int = 0,
) -> Catalogue:
    """Draw detected bursts, with their true values in columns that start with `true_`.

    Under `observable="none"` every burst has a redshift, which is uniform out to `redshift.max`.
    With repeaters, a drift scan's rows are sources, each with its first burst and `n_bursts`.

    Args:
        model: A model in which every parameter has a value.
        n: How many bursts. Surveys share them as their exposures say, or else equally. With a rate
            and no `n`, the counts are Poisson draws; with both, `n` sets the true rate.
        surveys: Names of surveys. By default the model's, or Parkes II if it has none.
        threshold: In place of surveys: the least brightness, or with modelled widths F₁.
        width: Every burst's width in ms, 1 by default, unless widths are modelled.
        localised: The share of the bursts, chosen at random, that have a `redshift`.
        brightness_error: The relative error of every flux and fluence, as in 0.3.
        redshift_error: The error of every redshift. A nearby one can come out negative.
        host_probability: The chance that a host is right. A wrong one's redshift is uniform.
        limit_above: A burst over so many times its threshold has that as its lower limit.
        known_gains: The share of the bursts, chosen at random, that have a `beam_gain`.
        seed: One seed gives one catalogue.
    """
    width = in_unit(width, "ms", "width")
    if isinstance(model, Model):
        threshold = in_unit(threshold, _threshold_unit(model), "threshold")
    _check(model, n, seed, localised, {"threshold": threshold, "width": width})
    errors = Errors(brightness_error, redshift_error, host_probability, limit_above, known_gains)
    errors.check(model)
    rng, warnings = np.random.default_rng(seed), check_own_parts(model)
    model = model.replace(
        surveys=_surveys(model, surveys, threshold) if model.has_population else {}
    )
    truth = {name: float(value) for name, value in parameters(model).items()}
    truth.setdefault("galaxy.halo", 0.0)
    provenance: dict[str, Any] = {"truth": truth, "seed": int(seed)}
    with jax.enable_x64(True):
        if model.has_population:
            columns, chosen = _detected(model, n, threshold, width, rng, provenance, warnings)
        elif n is None or surveys or threshold or width:
            raise InputError('observable = "none" has no survey and no rate. Give n alone.')
        else:
            columns, chosen, localised = _sight_lines(model, n, seed, rng), {}, 1.0
    total = len(columns["dm"])
    margins = columns.pop("margin", np.ones(total))
    columns["name"] = np.array([f"mock-{i + 1}" for i in range(total)], str)
    if localised:
        known = rng.permutation(total) < round(localised * total)
        columns["redshift"] = np.where(known, columns["true_redshift"], np.nan)
    columns |= errors.measured(columns, margins, model.redshift.max, rng)
    if not model.galaxy.scatters:
        del columns["true_dm_galactic"]
    return Catalogue(columns, surveys=chosen, warnings=warnings, provenance=provenance)


def _threshold_unit(model: Model) -> str:
    is_flux = model.quantity == LUMINOSITY and not observable_of(model).has_width_law
    return "Jy" if is_flux else "Jy ms"


def _surveys(model: Model, surveys: Sequence[str], threshold: float | None) -> dict[str, Survey]:
    if threshold is not None and surveys:
        raise InputError("Give a threshold or surveys, not both.")
    if threshold is None:
        names = surveys or list(model.surveys) or [_DEFAULT_SURVEY]
        chosen = resolve_surveys(model, model.surveys, names)
    else:
        frequency = model.reference_frequency
        only = Survey(fluence_threshold=threshold, snr_threshold=_MOCK_SNR, frequency=frequency)
        chosen = {_MOCK_SURVEY: only}
    return {name: _simulated(name, survey, model) for name, survey in chosen.items()}


def _detected(
    model: Model,
    n: int | None,
    threshold: float | None,
    width: float | None,
    rng: np.random.Generator,
    provenance: dict[str, Any],
    warnings: list[str],
) -> tuple[dict[str, np.ndarray], dict[str, Survey]]:
    """The bursts of a model's surveys, and those that they name. It adds to the last two."""
    chosen, observable, truth = model.surveys, observable_of(model), provenance["truth"]
    if model.repeaters and not any(is_drift_scan(model, x) for x in chosen.values()):
        warnings.append("No source repeats in this mock, since no survey has a sky_area.")
    counts = draw_counts(model, n, rng, truth, warnings)
    keys = jax.random.split(jax.random.key(provenance["seed"]), len(chosen))
    final = threshold is not None and not observable.has_width_law
    groups = [
        _columns(key, model, survey, count, width or 1.0, final)
        for key, survey, count in zip(keys, chosen.values(), counts, strict=True)
    ]
    columns = {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}
    if truth["log10_l0"] > truth.get("log10_l_star", math.inf):
        warnings.append("log10_l0 is above log10_l_star, so nearly every burst lies just above L0.")
    if not final:
        return columns | {"survey": np.repeat(list(chosen), counts)}, chosen
    provenance["threshold_of"] = observable.column
    return columns | {"threshold": np.full(sum(counts), threshold)}, {}


def _sight_lines(model: Model, n: int, seed: int, rng: np.random.Generator) -> dict[str, Any]:
    z, disc = model.redshift.max * (1 - rng.random(n)), np.full(n, DEFAULT_GALACTIC_DM)
    lines = draw_sight_lines(jax.random.key(seed), model, z, disc)._asdict()
    total = lines.pop("dm_extragalactic") + lines["dm_galactic"]
    truths = {f"true_{name}": values for name, values in lines.items()}
    return {"dm": total, "dm_galactic": disc, "true_redshift": z} | truths


def _check(model: Model, n: Any, seed: int, localised: float, sizes: dict[str, Any]) -> None:
    if not isinstance(model, Model):
        raise InputError("simulate takes a frbjax.Model, as in Model(luminosity=Schechter(...)).")
    if free := free_parameters(model):
        raise InputError(f"A simulation needs a value, not a prior, for {listing(list(free))}.")
    if model.as_published:
        raise InputError(
            "as_published is no probability density, so nothing can be drawn from it. "
            "Simulate with the default convention."
        )
    if n is not None and (not isinstance(n, Integral) or not 1 <= int(n) <= MOST_ROWS):
        raise InputError(f"n must be a whole number from 1 to {MOST_ROWS:,}, not {n!r}.")
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise InputError(f"The seed must be a whole number that is not negative, not {seed!r}.")
    if not 0 <= localised <= 1:
        raise InputError(f"localised is a share, from 0 to 1, not {localised}.")
    if sizes["width"] is not None and observable_of(model).has_width_law:
        raise InputError(
            "This model's law of widths, or its measured selection, covers all widths. "
            "Leave the width out."
        )
    for name, value in sizes.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be above 0, not {value}.")


def _simulated(name: str, survey: Survey, model: Model) -> Survey:
    """A survey as the mock records it: its count is the mock's own."""
    if needs_frequency(model, survey):
        raise InputError(f"Survey '{name}' needs a frequency. Give it, in MHz.")
    if survey.snr_threshold is None and observable_of(model).is_relative:
        raise InputError(f"Survey '{name}' needs an snr_threshold. Give it one.")
    require_selection(model, name, survey)
    return survey.replace(n_detected=None)


def _columns(
    key: jax.Array, model: Model, survey: Survey, count: int, width: float, final: bool
) -> dict[str, np.ndarray]:
    """One survey's bursts. If `final`, its F₁ is the threshold at any width."""
    seen = OneSurvey.of(model, survey)
    observable, telescope, _ = seen.selection
    if not final:
        widened = observable.log10_fixed_by_width(math.log10(width))
        seen = seen.at_threshold(telescope.log10_threshold + widened)
    bursts = draw_detected(key, seen, count)
    widths = bursts.width * width
    flux = bursts.brightness / widths**observable.quantity.time_power
    galactic = DEFAULT_GALACTIC_DM if survey.dm_galactic is None else survey.dm_galactic
    total = bursts.dm_extragalactic + telescope.foreground
    columns = {
        "dm": total,
        "dm_galactic": np.full(count, galactic),
        "dm_extragalactic": total - galactic,
        "flux": flux,
        "fluence": bursts.brightness * widths ** (1 - observable.quantity.time_power),
        "width": widths,
        "snr": bursts.margin * (np.nan if survey.least_snr is None or final else survey.least_snr),
        "margin": bursts.margin,
    }
    if model.scattering is not None:
        columns["scattering"] = bursts.scattering
    if model.repeaters is not None:
        columns |= {"n_bursts": bursts.n_bursts, "true_log10_rate": bursts.log10_rate}
    for name in ("redshift", "log10_l", "gain", "dm_galactic", "dm_cosmic", "dm_host", "dm_source"):
        columns[f"true_{name}"] = getattr(bursts, name)
    return columns
