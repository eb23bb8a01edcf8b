"""The Macquart plot: localised bursts over the fitted bands of p(DM | z)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from frbjax.factors.doubts import disc_dms
from frbjax.factors.foreground import Foreground
from frbjax.likelihood import dm_at_redshift
from frbjax.plots import style
from frbjax.results.record import Record, model_of

# The bands are far wider than their own uncertainty, so few draws of the posterior serve.
_DRAWS, _REDSHIFTS = 16, 24


def dm_quantiles(result: Record, z: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Quantiles of DM_E at each redshift above 0, over a fit's posterior, as [level, z]."""
    return dm_at_redshift.dm_quantiles(result.models(_DRAWS), z, levels)


def draw_macquart(axes: Axes, result: Record) -> None:
    """Draw a fit's bursts, less the Milky Way and its halo, with the errors that it allowed for."""
    bursts, model = result.bursts, model_of(result)
    draws = [Foreground.of(each.galaxy) for each in result.models(_DRAWS)]
    foreground = Foreground(*np.median(draws, axis=0))
    z, dm = bursts["redshift"], bursts["dm_extragalactic"] - foreground.halo
    nodes = 1.06 * max(z.max(), 0.01) * np.linspace(0.01, 1, _REDSHIFTS) ** 2
    levels = [(1 + sign * share) / 2 for share, _ in style.BANDS for sign in (-1, 1)]
    *edges, median = dm_quantiles(result, nodes, [*levels, 0.5])
    for (share, colour), low, high in zip(style.BANDS, edges[::2], edges[1::2], strict=True):
        axes.fill_between(nodes, low, high, color=colour, lw=0, label=f"{share:.0%} of sight lines")
    axes.plot(nodes, median, color=style.ACCENT, linewidth=1.3, label="Median")
    axes.errorbar(
        z,
        dm,
        foreground.sigma(disc_dms(bursts)) if model.galaxy.scatters else None,
        bursts["redshift_error"] if model.uses_errors and "redshift_error" in bursts else None,
        "o",
        color=style.INK,
        markersize=2.5,
        elinewidth=0.6,
        label=f"{len(z)} bursts",
    )
    top = 1.15 * max(dm.max(), median[-1])
    axes.set(
        xlim=(min(z.min(), 0) - 0.01 * nodes[-1], nodes[-1]),
        ylim=(min(dm.min(), 0) - 0.03 * top, top),
    )
    axes.set_xlabel("Redshift", size=style.LABEL_SIZE)
    axes.set_ylabel(rf"DM$_\mathrm{{E}}$ {style.DM_UNIT}", size=style.LABEL_SIZE)
    axes.minorticks_on()
    style.legend(axes, "lower right")
