"""Mock catalogues."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import jax
import numpy as np

from frbjax.errors import InputError, listing, suggest
from frbjax.inputs.catalogue import Catalogue
from frbjax.inputs.columns import MOST_ROWS
from frbjax.inputs.surveys import KNOWN_SURVEYS, known_name
from frbjax.parts import Model, Survey
from frbjax.parts.parameters import free_parameters, parameters
from frbjax.simulation.detected import Proposals, propose

_DEFAULT_SURVEY = "Parkes II"
_GALACTIC_DM = 35.0
_BATCHES = (1024, 65536)
_MOST_EMPTY_BATCHES = 100


def simulate(
    model: Model,
    n: int,
    *,
    surveys: Sequence[str] = (),
    threshold: float | None = None,
    width: float = 1.0,
    seed: int = 0,
) -> Catalogue:
    """Draw detected bursts, with their true values in columns that start with `true_`.

    Args:
        model: A model in which every parameter has a value.
        n: How many bursts. Several surveys share them equally.
        surveys: Names of surveys. By default the model's, or Parkes II if it has none.
        threshold: One threshold, in the observable's unit, in place of surveys.
        width: Every burst's width in ms, which sets a survey's threshold.
        seed: One seed gives one catalogue.
    """
    _check(model, n, threshold, width, seed)
    if threshold is not None and surveys:
        raise InputError("Give a threshold or surveys, not both.")
    chosen = {} if threshold is not None else _surveys(model, surveys)
    thresholds = [threshold] if threshold else [s.threshold / width**0.5 for s in chosen.values()]
    counts = [len(share) for share in np.array_split(np.arange(n), len(thresholds))]
    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(seed), len(counts))
        groups = [_detected(*each, model) for each in zip(keys, thresholds, counts, strict=True)]
    bursts = Proposals(*map(np.concatenate, zip(*groups, strict=True)))

    dm = bursts.dm_extragalactic + (model.galaxy.halo or 0.0)
    columns: dict[str, Any] = {
        "name": np.char.add("mock-", np.arange(1, n + 1).astype(str)),
        "dm": dm + _GALACTIC_DM,
        "dm_galactic": _GALACTIC_DM,
        "dm_extragalactic": dm,
        "flux": bursts.brightness,
        "fluence": bursts.brightness * width,
        "width": width,
        **({"survey": np.repeat(list(chosen), counts)} if chosen else {"threshold": threshold}),
    }
    for name in ("redshift", "log10_l", "gain", "dm_cosmic", "dm_host", "dm_source"):
        columns[f"true_{name}"] = getattr(bursts, name)
    truth = {name: float(value) for name, value in parameters(model).items()}
    warnings = []
    if truth["log10_l0"] > truth.get("log10_l_star", math.inf):
        warnings.append("log10_l0 is above log10_l_star, so nearly every burst lies just above L0.")
    provenance = {"truth": truth, "seed": int(seed)}
    return Catalogue(columns, surveys=chosen, warnings=warnings, provenance=provenance)


def _check(model: Model, n: int, threshold: float | None, width: float, seed: int) -> None:
    if not isinstance(model, Model):
        raise InputError("simulate takes a frbjax.Model, as in Model(luminosity=Schechter(...)).")
    if free := free_parameters(model):
        raise InputError(f"A simulation needs a value, not a prior, for {listing(list(free))}.")
    if model.as_published:
        raise InputError(
            "as_published is no probability density, so nothing can be drawn from it. "
            "Simulate with the default convention."
        )
    if not isinstance(n, Integral) or not 1 <= n <= MOST_ROWS:
        raise InputError(f"n must be a whole number from 1 to {MOST_ROWS:,}, not {n!r}.")
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise InputError(f"The seed must be a whole number that is not negative, not {seed!r}.")
    for name, value in (("threshold", threshold), ("width", width)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be above 0, not {value}.")


def _surveys(model: Model, names: Sequence[str]) -> dict[str, Survey]:
    known = dict(KNOWN_SURVEYS)
    for name, survey in model.surveys.items():
        known[name] = KNOWN_SURVEYS.get(known_name(name) or "", Survey()).updated(survey)
    names = [names] if isinstance(names, str) else names
    chosen = {}
    for name in names or model.surveys or [_DEFAULT_SURVEY]:
        name = name if name in known else known_name(name) or name
        if name not in known:
            raise InputError(f"There is no survey '{name}'. {suggest(name, known)}")
        if not known[name].has_threshold:
            raise InputError(f"Survey '{name}' has no threshold. Give it a fluence_threshold.")
        chosen[name] = known[name]
    return chosen


def _detected(key: jax.Array, threshold: float, count: int, model: Model) -> Proposals:
    size = _BATCHES[count > 8 * _BATCHES[0]]
    batches: list[list[np.ndarray]] = []
    found = 0
    while found < count or not batches:
        batch_key = jax.random.fold_in(key, len(batches))
        proposals = jax.device_get(propose(batch_key, model, math.log10(threshold), size))
        batches.append([values[proposals.kept] for values in proposals])
        found += int(proposals.kept.sum())
        if not found and len(batches) > _MOST_EMPTY_BATCHES:
            raise InputError(
                "This population gives no detectable burst. Check the luminosity function and "
                "the threshold."
            )
    return Proposals(*(np.concatenate(values)[:count] for values in zip(*batches, strict=True)))
