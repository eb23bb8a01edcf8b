"""p(z | DM) of a few bursts, or its intervals for many."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from frbjax.plots import style

# More curves than this hide each other.
_MOST_CURVES = 8
_DASHES = ("-", "--", "-.", ":")
_HOST = f"Host's DM, rest frame {style.DM_UNIT}"


def redshift_figure(found: Sequence[Any], dms: np.ndarray, measured: np.ndarray) -> Figure:
    """For `BurstRedshift`s, with their extragalactic DMs and any measured redshifts."""
    figure = style.new_figure(8.4, 3.4)
    first, second = (style.add_panel(figure, left, 0.55, 3.3, 2.5) for left in (0.65, 4.85))
    if len(found) == 1:
        _shaded(first, found[0].z_from_dm)
        _shaded(second, found[0].dm_host)
        figure.suptitle(style.plain(found[0].name), size=style.LABEL_SIZE)
        if not np.isnan(measured[0]):
            first.axvline(measured[0], 0, 0.82, color=style.ACCENT, ls="--", label="Measured")
    elif len(found) <= _MOST_CURVES:
        _curves(first, [each.z_from_dm for each in found], [each.name for each in found], measured)
        _curves(second, [each.dm_host for each in found], [each.name for each in found], [])
        if not np.isnan(measured).all():
            first.plot([], [], "^", color=style.INK, label=" Measured")
    else:
        _intervals(first, dms, [each.z_from_dm for each in found], "Redshift from the DM")
        _intervals(second, dms, [each.dm_host for each in found], _HOST)
        if not np.isnan(measured).all():
            first.plot(dms, measured, "x", color=style.ACCENT, markersize=4, label="Measured")
        second.set_yscale("log")
        first.set_ylim(0, 1.15 * first.get_ylim()[1])
    if len(found) <= _MOST_CURVES:
        # The legend goes above the curves.
        top = first.get_ylim()[1] * (1.15 + 0.04 * len(found))
        first.set(xlabel="Redshift", ylabel="p(z | DM)", xlim=(0, None), ylim=(0, top))
        second.set(xlabel=_HOST, ylabel="Probability density", xlim=(0, None), ylim=(0, None))
    first.legend(loc="upper left", ncols=2, fontsize=style.SMALL_SIZE, frameon=False)
    return figure


def _shown(density: Any) -> tuple[np.ndarray, np.ndarray]:
    """The curve, without its far tail."""
    near = density.x <= 1.1 * density.quantile(0.995)
    return density.x[near], density.pdf[near]


def _shaded(axes: Axes, density: Any) -> None:
    x, pdf = _shown(density)
    for share, colour in ((0.9, style.OUTER), (0.68, style.INNER)):
        low, high = density.quantile([(1 - share) / 2, (1 + share) / 2])
        band = np.linspace(low, high, 200)
        axes.fill_between(band, np.interp(band, x, pdf), color=colour, lw=0, label=f"{share:.0%}")
    median = density.quantile(0.5)
    axes.plot(x, pdf, color=style.INK, linewidth=1.3)
    axes.vlines(median, 0, np.interp(median, x, pdf), style.INK, linewidth=1, label="Median")


def _curves(axes: Axes, densities: Sequence[Any], names: Sequence[str], measured: Any) -> None:
    for i, (density, name) in enumerate(zip(densities, names, strict=True)):
        look: dict[str, Any] = {"color": f"C{i}", "linestyle": _DASHES[i % len(_DASHES)]}
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        axes.plot(*_shown(density), label=" " + style.plain(name), **look)
        if len(measured) and not np.isnan(measured[i]):
            axes.plot(measured[i], 0, "^", color=f"C{i}", clip_on=False)


def _intervals(axes: Axes, dms: np.ndarray, densities: Sequence[Any], label: str) -> None:
    low, median, high = np.transpose([each.quantile([0.16, 0.5, 0.84]) for each in densities])
    axes.vlines(dms, low, high, style.INNER, linewidth=0.8, label="68%")
    axes.plot(dms, median, ".", color=style.INK, markersize=3, label="Median")
    axes.set(xlabel=f"DM less the Milky Way's disc {style.DM_UNIT}", ylabel=label)
