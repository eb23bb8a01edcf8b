"""The numbers of a fit, as a dictionary that is strict JSON."""

import math
import platform
from importlib import metadata
from typing import Any

import numpy as np

from frbjax.inference.run import Run

_PACKAGES = ("frbjax", "jax", "jaxlib", "numpy", "scipy", "numpyro", "jaxns", "blackjax", "arviz")


def parameter_table(names: tuple[str, ...], run: Run, best: np.ndarray) -> dict[str, Any]:
    """Each parameter's quantiles, its value at the joint best fit, and its diagnostics."""
    table = {}
    for i, name in enumerate(names):
        q16, median, q84 = np.quantile(run.points[..., i], [0.16, 0.5, 0.84])
        table[name] = {
            "median": median,
            "q16": q16,
            "q84": q84,
            "best": best[i],
            "ess": run.ess[i],
            "rhat": None if run.rhat is None else run.rhat[i],
        }
    return table


def diagnostics(run: Run, seconds: float) -> dict[str, Any]:
    """The run's diagnostics. `seconds` is the sampler's wall time, with its compilation."""
    return {
        "min_ess": run.ess.min(),
        "max_rhat": None if run.rhat is None else run.rhat.max(),
        "divergences": None,
        "likelihood_calls": run.likelihood_calls,
        "seconds": seconds,
        **run.diagnostics,
    }


def versions() -> dict[str, str | None]:
    """The versions of Python and of the packages that a result's numbers depend on."""
    found: dict[str, str | None] = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = None
    return found


def strict(value: Any) -> Any:
    """`value` in plain Python types, with None for any number that is not finite."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
