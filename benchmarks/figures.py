"""Plots of the benchmarks that were run."""

from typing import Any

from matplotlib.figure import Figure

from frbjax.plots import style

_LINES = ("o-", "s--", "^:", "d-.")
_COLOURS = (style.INK, style.ACCENT, style.GUIDE, style.INNER)


def draw(report: dict[str, Any]) -> dict[str, Figure]:
    """The figures, by file name."""
    figures = {}
    if rows := report.get("scaling"):
        figures["scaling.png"], (time, memory) = style.panels(1, 2, (4.2, 3.3))
        sizes = [row["bursts"] for row in rows]
        names = ("value", "value_and_gradient", "batched", "floor")
        _curves(time, sizes, {k: [row["seconds_per_call"][k] for row in rows] for k in names})
        _curves(memory, sizes, {"whole process": [row["peak_gigabytes"] for row in rows]})
        time.set(xlabel="Bursts", ylabel="Time per call [s]")
        memory.set(xlabel="Bursts", ylabel="Peak memory [GB]")
    if found := report.get("resolution"):
        figures["resolution.png"], (axes,) = style.panels(1, 1, (4.2, 3.3))
        _curves(axes, found["factors"], found["largest_error"])
        axes.set(xlabel="Resolution", ylabel="Largest error in ln f")
    for section in report.keys() & {"samplers", "eight", "h0"}:
        figures[f"{section}.png"], panels = style.panels(1, 2, (4.2, 3.0))
        rates = {name: row for name, row in report[section].items() if row.get("ess", 0) > 0}
        for axes, key in zip(panels, ("ess_per_second", "ess_per_1000_calls"), strict=True):
            axes.barh(list(rates), [row[key] for row in rates.values()], color=style.INNER)
            axes.set_xlabel(key.replace("ess", "Effective samples").replace("_", " "))
    return figures


def _curves(axes: Any, x: list[float], curves: dict[str, list[float]]) -> None:
    for (name, y), line, colour in zip(curves.items(), _LINES, _COLOURS, strict=False):
        axes.loglog(x, y, line, color=colour, ms=4, label=name.replace("_", " "))
    style.legend(axes)
