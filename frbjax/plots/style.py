"""The look that all figures share. Colours differ in lightness, so they survive a grey print."""

import io
import re
import unicodedata
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from frbjax.parts.quantity import Quantity

INK = "#10263b"
INNER = "#6f9fc8"
OUTER = "#cfe0ef"
ACCENT = "#b8430f"
GUIDE = "#666666"
LABEL_SIZE = 10
SMALL_SIZE = 8.5

DM_UNIT = r"[pc cm$^{-3}$]"
DM_LABEL = rf"DM$_\mathrm{{E}}$ {DM_UNIT}"

# The credible levels that are shaded, widest first, with their colours.
BANDS = ((0.95, OUTER), (0.68, INNER))


class _Figure(Figure):
    """A figure that a notebook shows though pyplot never ran, and whose fonts journals take."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        # Matplotlib's default is Type 3, and it has no other way to choose for one file.
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(contents := io.BytesIO(), format="png", dpi=110)
        return contents.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """An empty figure; sizes are in inches."""
    return _Figure(figsize=(width, height), dpi=200, facecolor="white")


def add_panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes placed in inches. A layout engine would draw the figure twice to place them."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.tick_params(which="both", direction="in", top=True, right=True, labelsize=SMALL_SIZE)
    axes.set_axisbelow(False)
    return axes


def panels(rows: int, columns: int, size: tuple[float, float] = (3.3, 2.6)) -> tuple[Figure, Any]:
    """A figure and a flat array of its axes, each of about `size` inches with its labels."""
    figure = new_figure(columns * size[0], rows * size[1])
    figure.set_layout_engine("constrained")
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes in grid:
        axes.tick_params(which="both", direction="in", top=True, right=True, labelsize=SMALL_SIZE)
    return figure, grid


def legend(axes: Axes, place: Any = "best") -> None:
    """A small legend with no frame."""
    axes.legend(loc=place, fontsize=SMALL_SIZE, frameon=False)


def plain(text: str) -> str:
    """A user's text on one line, which Matplotlib must not read as TeX, in glyphs that it has."""
    fonts = [
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        for family in matplotlib.rcParams["font.family"]
    ]

    def shown(character: str) -> str:
        known = character.isprintable() and any(x.get_char_index(ord(character)) for x in fonts)
        return character if known else code_point(character)

    return "".join(map(shown, one_line(text))).replace("$", r"\$")


def one_line(text: str) -> str:
    """A text with single spaces, and with each accent joined to its letter."""
    return unicodedata.normalize("NFC", " ".join(text.split()))


def lines_of(text: str, characters: int) -> list[str]:
    """A name in short lines. Each ends at a space or after punctuation, or else anywhere."""
    line = rf".{{1,{characters}}}(?:$| |(?<=[._/\]-]))|.{{{characters}}}"
    return [each.strip() for each in re.findall(line, one_line(text))]


def code_point(character: str) -> str:
    """What stands for a character that cannot be printed. Names that differ then still do."""
    return f"[U+{ord(character):04X}]"


def parameter_label(name: str, quantity: Quantity) -> str:
    """A parameter's symbol and unit, or its plain name if it has no symbol."""
    return parameter_symbols(quantity).get(name) or plain(name)


def parameter_symbols(quantity: Quantity) -> dict[str, str]:
    """Each known parameter's symbol and unit, in TeX that both LaTeX and Matplotlib read."""
    symbol, unit = quantity.symbol, quantity.unit
    return {
        "alpha": r"$\alpha$",
        "log10_l_star": rf"$\log_{{10}}\,{symbol}^*$ [{unit}]",
        "log10_l0": rf"$\log_{{10}}\,{symbol}_0$ [{unit}]",
        "log10_l_max": rf"$\log_{{10}}\,{symbol}_\mathrm{{max}}$ [{unit}]",
        "alpha_bright": r"$\alpha_\mathrm{bright}$",
        "log10_rate": r"$\log_{10}\,\rho$ [Gpc$^{-3}$ yr$^{-1}$]",
        "redshift.sfr_index": "SFR index",
        "redshift.index": "Index of $1+z$",
        "redshift.delay": r"Delay $\tau$ [Gyr]",
        "host.redshift_index": "Host's index of $1+z$",
        "cosmology.w0": "$w_0$",
        "cosmology.wa": "$w_a$",
        "igm.feedback": "Feedback $F$",
        "host.log10_median": rf"$\log_{{10}}$ DM$_\mathrm{{host}}$ {DM_UNIT}",
        "host.sigma": r"$\sigma_\mathrm{host}$ [dex]",
        "width.log10_median": r"$\log_{10}\,w_0$ [ms]",
        "width.sigma": r"$\sigma_w$ [dex]",
        "cosmology.h0": r"$H_0$ [km s$^{-1}$ Mpc$^{-1}$]",
        "cosmology.omega_m": r"$\Omega_\mathrm{m}$",
        "cosmology.omega_b": r"$\Omega_\mathrm{b}$",
        "igm.fraction": r"$f_\mathrm{d}$",
        "source.max_dm": r"max DM$_\mathrm{source}$ [pc cm$^{-3}$]",
        "galaxy.halo": r"DM$_\mathrm{halo}$ [pc cm$^{-3}$]",
        "galaxy.halo_sigma": rf"$\sigma_\mathrm{{halo}}$ {DM_UNIT}",
        "galaxy.disc_sigma": r"$\sigma_\mathrm{disc}/\mathrm{DM}_\mathrm{disc}$",
        "host.sfr_index": "Host's SFR index",
        "cosmology.omega_b_h2": r"$\Omega_\mathrm{b} h^2$",
        "width.redshift_index": "Width's index of $1+z$",
        "scattering.log10_median": r"$\log_{10}\,\tau_0$ [ms]",
        "scattering.sigma": r"$\sigma_\tau$ [dex]",
        "scattering.redshift_index": r"Index of $1+z$ in $\tau$",
        "scattering.frequency_index": r"Index of $\nu$ in $\tau$",
        "repeaters.fraction": "Repeaters' share of bursts",
        "repeaters.index": "Index of $R$",
        "repeaters.log10_rate_min": r"$\log_{10}\,R_\mathrm{min}$ [day$^{-1}$]",
        "repeaters.log10_rate_max": r"$\log_{10}\,R_\mathrm{max}$ [day$^{-1}$]",
        "redshift.max": r"$z_\mathrm{max}$",
        "beam.min_gain": "Beam's least gain",
        "smearing_factor": "Smearing factor",
        "spectral_index": r"Spectral index $\beta$",
        "rate_spectral_index": "Rate's spectral index",
    }
