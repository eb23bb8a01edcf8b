"""Predictive checks, model comparison and forecasts."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from numpyro.distributions import Uniform
from scipy import integrate, special, stats

import frbjax
from frbjax import InputError, parts
from frbjax.studies.checks import check
from frbjax.studies.forecast import expected_counts, rate_above
from frbjax.studies.ranking import rank

TRUE = frbjax.read_model(Path(__file__).parent / "data" / "models" / "rate.toml")


@pytest.fixture(scope="module")
def fits():
    mock = frbjax.simulate(TRUE, 300, surveys=["deep", "wide"], localised=0.3)

    def fit(**fixed):
        free = TRUE.luminosity.replace(log10_rate=Uniform(0, 6), **fixed)
        model = TRUE.replace(luminosity=free, surveys={})
        return frbjax.fit(mock, model, sampler="grid", cells=200)

    return {"true": fit(), "wrong": fit(alpha=-1.1)}


def test_checks_pass_the_true_model_and_fail_a_wrong_one(fits):
    true, wrong = (check(fit)["wide"] for fit in fits.values())
    assert min(true.p_values().values()) > 0.005
    assert wrong.p_values()["dm"] < 1e-4
    # The plane is an integral, and the predicted bursts are draws.
    drawn = true.predicted["dm"][true.predicted["dm"] < true.dm[-1]]
    cumulative = np.cumsum(true.plane.sum(axis=0)) / true.plane.sum()
    assert (
        stats.kstest(np.interp(drawn, true.dm + true.dm[0], cumulative), "uniform").statistic < 0.02
    )
    np.testing.assert_allclose(np.trapezoid(true.z_given_dm, true.z, axis=0)[10:], 1)


def test_ranking_prefers_the_true_model(fits):
    ranked = rank(fits)["models"]
    assert list(ranked) == ["true", "wrong"]
    assert ranked["wrong"]["log_bayes_factor"] < -10
    mock = fits["true"].bursts
    changed = dataclasses.replace(fits["true"], bursts=mock._amended({"dm": 0.8 * mock["dm"]}))
    with pytest.raises(InputError, match="differ in their DMs"):
        rank({"one": fits["true"], "other": changed})


def test_leave_one_out_matches_integrals_without_each_burst(bursts, likelihood):
    fits, expected = {}, {}
    for log10_l_star in (44.2, 45.0):
        function = frbjax.Schechter(log10_l_star=log10_l_star, log10_l0=39)
        fits[str(log10_l_star)] = frbjax.fit(
            bursts, frbjax.Model(luminosity=function), sampler="grid"
        )
        slopes = np.linspace(-3, 3, 301)
        logs = np.array([likelihood.pointwise(function.replace(alpha=x)) for x in slopes])
        totals = logs.sum(axis=1, keepdims=True)
        # p(burst | the others) is the evidence of all over that of the others.
        expected[str(log10_l_star)] = special.logsumexp(totals) - special.logsumexp(
            totals - logs, axis=0
        )
    ranked, difference = rank(fits)["models"], expected["45.0"] - expected["44.2"]
    for name, each in expected.items():
        assert ranked[name]["elpd_loo"] == pytest.approx(each.sum(), abs=0.03)
    assert ranked["45.0"]["elpd_difference"] == pytest.approx(difference.sum(), abs=0.03)
    assert ranked["45.0"]["elpd_difference_error"] == pytest.approx(
        difference.std() * 33**0.5, rel=0.02
    )


def test_rate_and_counts_of_a_model():
    expected = 100 * integrate.quad(lambda x: x**-1.52 * np.exp(-x), 10**-1.72, np.inf)[0]
    assert rate_above(TRUE, 43) == pytest.approx([expected], rel=1e-4)
    longer = parts.Survey(fluence_threshold=4.4, field_of_view=20, hours=8000)
    assert expected_counts(TRUE, {"new": longer})["new"] == pytest.approx([2 * 11.6225], rel=0.005)
    with pytest.raises(InputError, match="needs hours"):
        expected_counts(TRUE, {"new": longer.replace(hours=None)})


def test_commands(command, fits, tmp_path):
    for name, fit in fits.items():
        fit.save(tmp_path / name, figures=name == "true")
    counts = json.loads(command("forecast", "true", "--above", 43, "--json")[1])["expected_counts"]
    assert sum(row["median"] for row in counts.values()) == pytest.approx(300, rel=0.02)
    assert "Rate above 10^43 erg" in command("forecast", "true", "--above", 43)[1]
    assert "LOO" in command("rank", "true", "wrong")[1]
    assert command("check", "true", "--out", "c")[0] == 0
    assert (tmp_path / "c" / "z_dm.png").is_file()


def test_the_band_of_a_large_catalogue_is_as_narrow_as_its_own_noise():
    from frbjax.studies.check_figures import check_figures
    from frbjax.studies.checks import QUANTITIES, SurveyCheck

    rng, axis = np.random.default_rng(0), np.linspace(1, 2, 9)
    observed, predicted = (
        {name: 1 + rng.random(shape) for name in QUANTITIES} for shape in (2000, (32, 500))
    )
    check = SurveyCheck(observed, predicted, axis, axis, np.outer(axis, axis))
    (band,) = check_figures({"a": check})["predictive.png"].axes[0].collections
    x, y = band.get_paths()[0].vertices.T
    assert np.ptp(y[abs(x - 1.5) < 0.006]) < 1.5 * 2 * 1.96 * 0.5 / 2000**0.5
