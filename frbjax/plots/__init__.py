"""Figures. They are made without pyplot, and change no Matplotlib setting."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from frbjax.errors import InputError
from frbjax.inference.result import Result
from frbjax.parts import Model
from frbjax.plots import style
from frbjax.plots.corner import corner_figure
from frbjax.plots.luminosity import draw_luminosity

__all__ = ["result_figures"]


def result_figures(result: Result) -> dict[str, Figure]:
    """The figures of a fit, by name: "corner" and "luminosity_function"."""
    figure = style.new_figure(5.6, 4.0)
    draw_luminosity_of(style.add_panel(figure, 0.9, 0.55, 4.55, 3.3), result)
    return {"corner": corner_of(result), "luminosity_function": figure}


def corner_of(result: Result) -> Figure:
    """A fit's corner plot, with the truth if its bursts were simulated."""
    truth = result.bursts.provenance.get("truth")
    return corner_figure(*_draws_and_best(result), _model(result).observable, truth)


def draw_luminosity_of(axes: Axes, result: Result) -> None:
    """Draw a fit's luminosity function."""
    limit = result.summary["log10_l0_limit"]
    draw_luminosity(axes, _model(result), *_draws_and_best(result), limit)


def _model(result: Result) -> Model:
    if result.model is None:
        raise InputError("This result was saved without its model, which the figures need.")
    return result.model


def _draws_and_best(result: Result) -> tuple[dict, dict[str, float]]:
    best = {name: entry["best"] for name, entry in result.summary["parameters"].items()}
    return {name: result.draws[name].ravel() for name in best}, best
