"""The numbers of a fit, as a dictionary that is strict JSON."""

import platform
from importlib import metadata
from typing import Any

import numpy as np

from frbjax.parts.priors import support
from frbjax.samplers.run import Run
from frbjax.samplers.target import Target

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


def edge_warnings(target: Target, points: np.ndarray) -> list[str]:
    """Name each parameter whose posterior is still high where its prior ends.

    L0 is left out: its posterior always is, and its limit has a warning of its own.
    """
    warnings = []
    for name, prior, values in zip(target.names, target.priors, points.T, strict=True):
        # An unconstrained uniform prior puts 14% within half a standard deviation of each end.
        reach = values.std() / 2
        edges = [edge for edge in support(prior) if np.mean(abs(values - edge) < reach) > 0.1]
        if edges and name != "log10_l0":
            warnings.append(
                f"The posterior of {name} is cut off by its prior at "
                f"{' and '.join(f'{edge:g}' for edge in edges)}, so its interval depends on that."
            )
    return warnings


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
    installed: dict[str, str | None] = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            installed[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            installed[package] = None
    return installed
