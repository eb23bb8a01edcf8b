"""The samplers by name, and their options. Nothing heavy is imported until one runs."""

import importlib
from collections.abc import Mapping
from numbers import Integral
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from frbjax import limits
from frbjax.errors import InputError, suggest

if TYPE_CHECKING:
    from frbjax.progress import Progress
    from frbjax.samplers.problem import Problem
    from frbjax.samplers.run import Run

AUTO = "auto"
DEFAULT_OPTIONS: Mapping[str, Mapping[str, int]] = MappingProxyType(
    {
        "importance": {"ess": 4000},
        "nested": {"live_points": 1000},
        "nss": {"live_points": 2000},
        "nuts": {"draws": 2000, "warmup": 400, "chains": 4},
        "hmc": {"draws": 2000, "warmup": 400, "chains": 4},
        "grid": {"cells": 48},
    }
)
_MODULES = MappingProxyType(
    {
        "importance": "importance",
        "nested": "nested",
        "nss": "nested_slice",
        "nuts": "mcmc",
        "hmc": "mcmc",
        "grid": "grid",
    }
)
# For a likelihood that takes milliseconds: with more than φ free, or with thousands of bursts.
_COSTLY_OPTIONS = MappingProxyType({"draws": 800, "warmup": 200, "live_points": 250, "ess": 1000})
# Under the least, a sampler or its diagnostics cannot run at all.
_RANGES = MappingProxyType(
    {
        "ess": (100, limits.MOST_ESS),
        "live_points": (20, limits.MOST_LIVE_POINTS),
        "draws": (10, limits.MOST_STEPS),
        "warmup": (20, limits.MOST_STEPS),
        "chains": (1, limits.MOST_CHAINS),
        "cells": (8, limits.MOST_CELLS),
    }
)
# Given to auto, each of these selects its own sampler.
_SELECTING = ("live_points", "ess")


def complete_options(
    sampler: str, options: Mapping[str, Any], *, costly: bool = False
) -> dict[str, int]:
    """A sampler's options with every default filled in, or InputError. Auto has no defaults."""
    if sampler != AUTO and sampler not in DEFAULT_OPTIONS:
        known = [AUTO, *DEFAULT_OPTIONS]
        raise InputError(f"Unknown sampler '{sampler}'. {suggest(str(sampler), known)}")
    defaults = DEFAULT_OPTIONS.get(sampler, {})
    for name, value in options.items():
        if name not in (known := option_names(sampler)):
            owners = " or ".join(each for each, own in DEFAULT_OPTIONS.items() if name in own)
            remedy = f"Leave it out, or name the sampler {owners}." * bool(owners)
            raise InputError(
                f"The {sampler} sampler has no option '{name}'. {remedy or suggest(name, known)}"
            )
        limits.check_count(name, value, *_RANGES[name])
    if sampler == AUTO and len(options) > 1:
        raise InputError("live_points and ess belong to different samplers. Leave one out.")
    if costly:
        defaults = {name: _COSTLY_OPTIONS.get(name, value) for name, value in defaults.items()}
    whole = {name: int(value) for name, value in {**defaults, **options}.items()}
    steps = whole.get("chains", 0) * (whole.get("warmup", 0) + whole.get("draws", 0))
    if steps > limits.MOST_TOTAL_STEPS:
        raise InputError(
            f"chains × (warmup + draws) is {steps:,}, over its limit of "
            f"{limits.MOST_TOTAL_STEPS:,}. Ask for fewer chains or draws."
        )
    return whole


def option_names(sampler: str) -> list[str]:
    """The options that a sampler takes."""
    return list(DEFAULT_OPTIONS.get(sampler, _SELECTING))


def check_seed(seed: Any) -> int:
    """The seed as an int, or InputError."""
    if not _is_whole(seed) or not 0 <= seed < 2**63:
        raise InputError(f"The seed must be a whole number from 0 to 2^63 - 1, not {seed!r}.")
    return int(seed)


def run_sampler(
    sampler: str, problem: "Problem", progress: "Progress", options: Mapping[str, int]
) -> "Run":
    """Run a sampler, given the options that `complete_options` returned."""
    module = importlib.import_module(f"frbjax.samplers.{_MODULES[sampler]}")
    method = {"method": sampler} if _MODULES[sampler] == "mcmc" else {}
    return module.sample(problem, progress, **method, **options)


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
