"""Each burst's redshift, luminosity and energy."""

import json

import numpy as np
import pytest
from scipy import stats

import frbjax
from frbjax import Model, Schechter
from frbjax.inference.burst_posteriors import Density


def level(density, value):
    steps = np.diff(density.x) * (density.pdf[1:] + density.pdf[:-1]) / 2
    return np.interp(value, density.x[1:], np.cumsum(steps))


def test_interval_and_mode_of_known_densities():
    x = np.linspace(0, 30, 3001)
    normal = Density(x, stats.norm.pdf(x, 10.004, 1))
    assert normal.mode == pytest.approx(10.004, abs=1e-4)
    assert normal.interval() == pytest.approx((10.004 - 1.96, 10.004 + 1.96), abs=0.01)
    assert Density(x, np.exp(-x)).interval() == pytest.approx((0, np.log(20)), abs=0.01)


def test_population_prior_is_calibrated_on_a_mock():
    model = Model(luminosity=Schechter(alpha=-1.8, log10_l_star=44, log10_l0=40))
    mock = frbjax.simulate(model, 400)
    columns = {name: mock[name] for name in ("dm_extragalactic", "flux", "fluence")}
    errors = {f"{name}_error": 0.01 * mock[name] for name in ("flux", "fluence")}
    found = frbjax.burst_posteriors(frbjax.Catalogue(columns | errors), model, prior="population")
    energy = mock["true_log10_l"] - 3 - np.log10(1 + mock["true_redshift"])
    truths = {"z": mock["true_redshift"], "log10_l": mock["true_log10_l"], "log10_e": energy}
    for name, truth in truths.items():
        levels = [level(getattr(each, name), x) for each, x in zip(found, truth, strict=True)]
        assert stats.kstest(levels, "uniform").pvalue > 0.001, name


@pytest.mark.slow
def test_command_takes_a_fit_as_the_prior(command):
    _, out, warnings = command("bursts", "--json")
    flat = json.loads(out)["bursts"]
    assert "no scatter in the cosmic DM" in warnings
    assert flat[0]["z_max"] == pytest.approx(0.80, abs=0.01)
    command("fit", "--sampler", "grid", "--no-figures", "--out", "run")
    status, out, error = command("bursts", "--result", "run", "--repeats", "all", "--json")
    assert "the flags on how to read one do nothing" in error
    assert status == 0
    # A falling luminosity function favours fainter, and so nearer, sources.
    for one, other in zip(flat, json.loads(out)["bursts"], strict=True):
        assert other["log10_l"]["mode"] < one["log10_l"]["mode"]
        assert other["z"]["low"] < one["z"]["low"]


def test_a_burst_without_brightness_still_has_a_redshift():
    (found,) = frbjax.burst_posteriors(frbjax.Catalogue({"dm_extragalactic": [894.3]}))
    assert found.z_max == pytest.approx(1.0, abs=1e-4)
    assert found.log10_l is found.log10_e is None
    assert len(repr(found)) < 100
