"""What the figures show."""

import numpy as np
import pytest
from scipy import special

from frbjax import Model, Schechter, parts
from frbjax.parts.parameters import parameters
from frbjax.plots import style
from frbjax.plots.corner import corner_figure, enclosing_level
from frbjax.plots.luminosity import draw_luminosity, normalised_curves
from frbjax.studies.check_figures import _plane
from frbjax.studies.checks import SurveyCheck

BEST = {"alpha": -1.5, "log10_l_star": 44.3, "log10_l0": 41.0}


def luminosity_figure(*arguments):
    figure, (axes,) = style.panels(1, 1)
    draw_luminosity(axes, *arguments)
    return figure


@pytest.fixture(scope="module")
def draws():
    rng = np.random.default_rng(0)
    return {name: rng.normal(value, 0.2, 2000) for name, value in BEST.items()}


def legend_labels(legend):
    return {text.get_text() for text in legend.get_texts()}


def test_enclosing_level_of_a_gaussian():
    x = np.linspace(-6, 6, 401)
    density = np.exp(-(x**2 + x[:, None] ** 2) / 2)
    # In two dimensions, the contour that holds P lies at 1 − P of the peak.
    assert enclosing_level(density, 0.68) == pytest.approx(0.32, abs=0.003)


def test_curves_are_normalised_schechter_functions():
    log10_l = np.array([42.0, 44.0, 45.0])
    points = {"alpha": np.array([-0.5]), "log10_l_star": np.array([44.0]), "log10_l0": np.ones(1)}
    x = 10 ** (log10_l - 44)
    integral = special.gamma(0.5) * (special.gammainc(0.5, 1) - special.gammainc(0.5, 0.1))
    expected = np.log10(np.log(10) * x**0.5 * np.exp(-x) / integral)
    np.testing.assert_allclose(
        normalised_curves(Model(), points, log10_l, 43)[0], expected, atol=1e-4
    )


def test_corner_has_units_a_legend_and_the_medians(draws):
    figure = corner_figure(draws, BEST)
    labels = [axes.get_xlabel() for axes in figure.axes[-3:]]
    assert ["erg s" in label for label in labels] == [False, True, True]
    assert legend_labels(figure.legends[0]) >= {"Median", "Joint best fit", "95% credible"}
    assert figure.axes[0].lines[0].get_xdata()[0] == pytest.approx(np.median(draws["alpha"]))


def test_luminosity_figure_has_units_and_marks_the_cut(draws):
    (axes,) = luminosity_figure(Model(), draws, BEST, 41.3).axes
    assert "erg s" in axes.get_xlabel()
    assert "dex" in axes.get_ylabel()
    assert any("Lower cut" in label for label in legend_labels(axes.get_legend()))
    assert axes.lines[-1].get_xdata()[0] == 41.3


@pytest.mark.parametrize("half_range", [0, 15])
def test_figures_with_only_a_parameter_outside_phi_free(half_range):
    model = Model(luminosity=Schechter(**BEST))
    draws = {"galaxy.halo": 15 + half_range * np.linspace(-1, 1, 50)}
    best = {"galaxy.halo": 15.0}
    corner, function = corner_figure(draws, best), luminosity_figure(model, draws, best, None)
    (axes,) = corner.axes
    assert "halo" in axes.get_xlabel()
    assert axes.get_xlim() == pytest.approx((0, 30) if half_range else (14.5, 15.5))
    # φ is fixed, so its median is the Schechter function itself, up to the scale.
    x, y = function.axes[0].lines[0].get_data()
    expected = -0.5 * (x - 44.3) - 10 ** (x - 44.3) / np.log(10)
    assert np.ptp(y - expected) < 1e-9
    assert legend_labels(function.axes[0].get_legend()) == {"Fixed, not fitted"}
    assert (len(function.axes[0].lines), len(function.axes[0].collections)) == (1, 0)
    # This is what a notebook calls.
    assert all(figure._repr_png_().startswith(b"\x89PNG") for figure in (corner, function))


def test_the_plane_is_cut_to_the_bursts_and_the_bulk():
    z, dm = np.linspace(0.01, 4, 160), np.linspace(10, 4000, 160)
    plane = np.exp(-(((z[:, None] - 0.3) / 0.1) ** 2) - ((dm - 300) / 100) ** 2)
    seen = {"dm": np.array([250.0, 900.0]), "redshift": np.array([0.7, np.nan])}
    _, (axes,) = style.panels(1, 1)
    _plane(axes, SurveyCheck(seen, {}, z, dm, plane))
    assert 0.7 < axes.get_xlim()[1] < 0.9
    assert 900 < axes.get_ylim()[1] < 1100


def test_every_built_in_parameter_has_a_symbol():
    law = {"log10_median": 0, "sigma": 1}
    model = Model(
        observable="snr",
        cosmology=parts.Cosmology(omega_b_h2=0.02),
        igm=parts.MacquartIGM(),
        host=parts.LogNormalHost(**law),
        width=parts.LogNormalWidth(**law),
        scattering=parts.LogNormalScattering(**law),
    )
    assert parameters(model).keys() <= style.parameter_symbols(model.quantity).keys()
