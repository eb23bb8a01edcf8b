"""Figures of `check`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from frbjax.plots import style
from frbjax.plots.corner import enclosing_level
from frbjax.studies.checks import QUANTITIES, RelationCheck, SurveyCheck, without_noise
from frbjax.studies.repeat_check import repeat_checks, repeat_figure

_LABELS = {"dm": style.DM_LABEL, "snr": "S/N over its threshold", "redshift": "Redshift"}
# These leave ten beyond each edge of a 95% band.
_REPLICAS = 400


def check_figures(checks: Mapping[str, Any]) -> dict[str, Figure]:
    """The figures by file name, with a row for each survey."""
    for relation in checks.values():
        if isinstance(relation, RelationCheck):
            return {"predictive.png": relation.figure()}
    predictive, curves = style.panels(len(checks), len(QUANTITIES))
    planes, maps = style.panels(len(checks), 2, (4.2, 3.2))
    for row, (name, survey) in enumerate(checks.items()):
        for column, quantity in enumerate(QUANTITIES):
            _cumulative(curves[3 * row + column], survey, quantity)
        _plane(maps[2 * row], survey)
        _conditional(maps[2 * row + 1], survey)
        for axes in (*curves[3 * row : 3 * row + 3], *maps[2 * row : 2 * row + 2]):
            axes.set_title(style.plain(name), size=style.LABEL_SIZE)
    figures = {"predictive.png": predictive, "z_dm.png": planes}
    if repeats := repeat_checks(checks):
        figures["repeaters.png"] = repeat_figure(repeats)
    return figures


def _cumulative(axes: Axes, survey: SurveyCheck, quantity: str) -> None:
    """The observed cumulative distribution, within the range of catalogues of the same size."""
    seen = np.sort(survey.observed[quantity][np.isfinite(survey.observed[quantity])])
    draws = [row[np.isfinite(row)] for row in survey.predicted[quantity] if np.isfinite(row).any()]
    axes.set(xlabel=_LABELS[quantity], ylabel="Share below", ylim=(0, 1.02))
    if not draws:
        return
    pooled = np.concatenate(draws)
    top = 1.05 * max(np.quantile(pooled, 0.99), seen.max(initial=0))
    x = (
        np.geomspace(seen.min(initial=1), top, 200)
        if quantity == "snr"
        else np.linspace(0, top, 200)
    )
    shares = np.array([np.searchsorted(np.sort(row), x) / len(row) for row in draws])
    axes.plot(x, shares.mean(axis=0), "--", color=style.ACCENT, label="Predicted")
    if len(seen):
        levels = (np.arange(_REPLICAS)[:, None] + 0.5) / _REPLICAS
        true = without_noise(shares, len(pooled) / len(draws))
        replicas = stats.binom.ppf(levels, len(seen), true[np.arange(_REPLICAS) % len(true)])
        band = np.quantile(replicas / len(seen), [0.025, 0.975], axis=0)
        axes.fill_between(x, *band, color=style.OUTER, lw=0, label="95% of catalogues")
        below = np.searchsorted(seen, x, side="right") / len(seen)
        axes.step(x, below, color=style.INK, linewidth=1.2, label=f"Observed ({len(seen)})")
    axes.set(xscale="log" if quantity == "snr" else "linear", xlim=(x[0], top))
    style.legend(axes, "lower right")


def _plane(axes: Axes, survey: SurveyCheck) -> None:
    for probability, colour in style.BANDS:
        levels = [enclosing_level(survey.plane, probability), 2 * survey.plane.max()]
        axes.contourf(survey.z, survey.dm, survey.plane.T, levels=levels, colors=[colour])
        axes.fill_between([], [], color=colour, label=f"{probability:.0%} of bursts")
    _bursts(axes, survey)


def _conditional(axes: Axes, survey: SurveyCheck) -> None:
    for probability, colour in style.BANDS:
        (dm, low), (_, high) = (_quantile(survey, (1 + x * probability) / 2) for x in (-1, 1))
        label = f"p(z | DM), {probability:.0%}"
        axes.fill_betweenx(dm, low, high, color=colour, lw=0, label=label)
    dm, median = _quantile(survey, 0.5)
    axes.plot(median, dm, "--", color=style.ACCENT, label="Median")
    _bursts(axes, survey)


def _quantile(survey: SurveyCheck, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The DMs at which the survey finds bursts, and a quantile of p(z | DM) at each."""
    possible = survey.z_given_dm.any(axis=0)
    cumulative = np.cumsum(survey.z_given_dm[:, possible], axis=0)
    z = [np.interp(level * column[-1], column, survey.z) for column in cumulative.T]
    return survey.dm[possible], np.array(z)


def _view(survey: SurveyCheck) -> tuple[float, float]:
    """The greatest redshift and DM to show: past every burst, and past the 95% region.

    The plane itself reaches further, since its tails count towards the regions that are drawn.
    """
    rows, columns = np.nonzero(survey.plane >= enclosing_level(survey.plane, style.BANDS[0][0]))
    z = max(survey.z[rows.max()], np.nan_to_num(survey.observed["redshift"]).max())
    dm = max(survey.dm[columns.max()], survey.observed["dm"].max())
    # A burst with only a DM needs its likely redshifts in view.
    z = max(z, np.interp(survey.observed["dm"], *_quantile(survey, 0.84)).max())
    return 1.15 * z, min(1.08 * dm, survey.dm[-1])


def _bursts(axes: Axes, survey: SurveyCheck) -> None:
    z, dm = survey.observed["redshift"], survey.observed["dm"]
    known = np.isfinite(z)
    if known.any():
        axes.plot(z[known], dm[known], "o", color=style.INK, ms=3, label="Localised")
    if not known.all():
        edge = np.zeros((~known).sum())
        axes.plot(edge, dm[~known], "_", color=style.INK, ms=14, label="DM only")
    most_z, most_dm = _view(survey)
    axes.set(xlim=(0, most_z), ylim=(0, most_dm), xlabel="Redshift", ylabel=style.DM_LABEL)
    axes.legend(loc="lower right", fontsize=style.SMALL_SIZE, framealpha=0.85, edgecolor="none")
