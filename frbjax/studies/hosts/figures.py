"""Figures of the host-galaxy Monte Carlo."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from frbjax.parts import DoubleGaussianHost
from frbjax.plots import style
from frbjax.studies.hosts import double_gaussian, galaxies
from frbjax.studies.hosts.assumptions import Assumptions

_LINES = ((style.INK, "-"), (style.ACCENT, "--"), (style.GUIDE, ":"))
_DM_LABEL = rf"$\log_{{10}}\,\mathrm{{DM}}$ {style.DM_UNIT}"
_DENSITY_LABEL = r"Probability [dex$^{-1}$]"


def halpha_functions(assumed: Assumptions) -> Figure:
    """The normalised Hα luminosity functions."""
    figure, (axes,) = style.panels(1, 1, (4.8, 3.5))
    labels = {
        "ltg": "Late types",
        "etg": "Early types",
        "lheg": r"Early types luminous in H$\alpha$",
    }
    for (galaxy_type, label), (colour, line) in zip(labels.items(), _LINES, strict=True):
        density = galaxies.halpha_function(galaxy_type, assumed)
        axes.semilogy(galaxies.LOG10_HALPHA, density, line, color=colour, label=label)
    axes.set(xlim=(35.5, 44), ylim=(1e-5, 100), ylabel=_DENSITY_LABEL)
    axes.set_xlabel(r"$\log_{10}\,L_{\mathrm{H}\alpha}$ [erg s$^{-1}$]")
    style.legend(axes, "upper left")
    return figure


def template_dms(templates: Mapping[str, np.ndarray]) -> Figure:
    """The DM from the stars of the template galaxies."""
    figure, (axes,) = style.panels(1, 1, (4.8, 3.5))
    for (name, values), (colour, line) in zip(templates.items(), _LINES, strict=True):
        counts, edges = np.histogram(values, np.arange(-3, 5, 0.1))
        label = "M87" if name == "m87" else f"Milky Way, {name.upper()}"
        axes.plot(edges[:-1] + 0.05, 10 * counts / len(values), line, color=colour, label=label)
    axes.set(xlim=(-1, 3.7), ylim=(0, None), xlabel=_DM_LABEL, ylabel=_DENSITY_LABEL)
    style.legend(axes, "upper left")
    return figure


def host_dms(log10_dm: Mapping[str, np.ndarray], hosts: Mapping[str, DoubleGaussianHost]) -> Figure:
    """Each ensemble with its fit, the fit's residual, and the published curve."""
    figure, grid = style.panels(3, 2, (3.9, 2.7))
    for axes, (name, values) in zip(grid, log10_dm.items(), strict=True):
        x, density = double_gaussian.histogram(values)
        fitted = double_gaussian.per_dex(hosts[name], x)
        published = double_gaussian.per_dex(DoubleGaussianHost.named(name), x)
        axes.fill_between(x, density, step="mid", color=style.OUTER, lw=0, label="Monte Carlo")
        curves = {"Our fit": fitted, "Published fit": published, "Residual": density - fitted}
        for (label, curve), (colour, line) in zip(curves.items(), _LINES, strict=True):
            axes.plot(x, curve, line, color=colour, linewidth=1.2, label=label)
        middle = np.median(values)
        axes.set(xlim=(middle - 2.2, middle + 3), xlabel=_DM_LABEL, ylabel=_DENSITY_LABEL)
        axes.set_title(name.upper(), size=style.LABEL_SIZE)
        style.legend(axes, "upper right")
    return figure
