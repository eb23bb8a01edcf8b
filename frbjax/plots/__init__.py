"""Figures of a result. They are made without pyplot, and change no Matplotlib setting."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from frbjax.errors import InputError
from frbjax.plots.corner import corner_figure
from frbjax.plots.luminosity import luminosity_figure

if TYPE_CHECKING:
    from frbjax.inference.result import Result

__all__ = ["result_figures"]


def result_figures(result: "Result") -> dict[str, Figure]:
    """The figures of a fit, by name: "corner" and "luminosity_function"."""
    if result.model is None:
        raise InputError("This result was saved without its model, which the figures need.")
    best = {name: entry["best"] for name, entry in result.summary["parameters"].items()}
    draws = {name: result.draws[name].ravel() for name in best}
    limit = result.summary["log10_l0_limit"]
    return {
        "corner": corner_figure(draws, best, result.model.observable),
        "luminosity_function": luminosity_figure(result.model, draws, best, limit),
    }
