"""The samplers against the reference posterior, which direct integration gave."""

import csv
import functools
import json
import subprocess
import sys

import numpy as np
import pytest
from numpyro import distributions

import frbjax
from frbjax import InputError, Model, Schechter, parts

SAMPLERS = ("importance", "nested", "nss", "nuts", "hmc", "grid")


@pytest.fixture(scope="module")
def default_fit(bursts):
    return functools.cache(lambda sampler: frbjax.fit(bursts, sampler=sampler))


@pytest.fixture(scope="module")
def reference(data_folder):
    setting = {"host": "alg-ymw16", "halo": "0", "beam": "1", "as_published": "0"}
    with (data_folder / "posteriors.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if setting.items() <= row.items())
    return {key: float(value) for key, value in row.items() if key not in ("host", "dm_model")}


def assert_matches(result, reference):
    summary = result.summary
    assert result.converged, result.warnings
    for name in ("alpha", "log10_l_star"):
        row = summary["parameters"][name]
        assert row["median"] == pytest.approx(reference[f"{name}_50"], abs=0.03)
        assert row["q16"] == pytest.approx(reference[f"{name}_16"], abs=0.05)
        assert row["q84"] == pytest.approx(reference[f"{name}_84"], abs=0.05)
        assert row["best"] == pytest.approx(reference[f"best_{name}"], abs=0.03)
    assert summary["best_log_like"] == pytest.approx(reference["best_log_like"], abs=0.02)
    assert summary["log10_l0_limit"] == pytest.approx(reference["log10_l0_95"], abs=0.05)
    assert summary["log10_l0_limit_set_by_prior"]
    assert any("set by the prior" in warning for warning in result.warnings)
    if summary["sampler"] in ("importance", "nested", "nss", "grid"):
        assert summary["log_evidence"] == pytest.approx(reference["log_evidence"], abs=0.3)
    else:
        assert summary["log_evidence"] is None


@pytest.mark.parametrize(
    "sampler", [pytest.param(x, marks=[pytest.mark.slow] * (x in ("nss", "hmc"))) for x in SAMPLERS]
)
def test_default_fit_matches_the_reference(default_fit, reference, sampler):
    result = default_fit(sampler)
    assert_matches(result, reference)
    assert json.loads(json.dumps(result.summary, allow_nan=False)) == result.summary


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 9))
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_other_seeds_match_the_reference(bursts, reference, sampler, seed):
    assert_matches(frbjax.fit(bursts, sampler=sampler, seed=seed), reference)


@pytest.mark.slow
def test_best_fit_as_published_is_the_papers(bursts):
    summary = frbjax.fit(bursts, Model(as_published=True), sampler="grid", cells=32).summary
    assert summary["parameters"]["alpha"]["best"] == pytest.approx(-1.57, abs=0.03)
    assert summary["parameters"]["log10_l_star"]["best"] == pytest.approx(44.31, abs=0.04)


def test_pointwise_values_belong_to_their_draws(default_fit, likelihood):
    result = default_fit("nuts")
    point = Schechter(**{name: float(values[2, 17]) for name, values in result.draws.items()})
    np.testing.assert_allclose(result.pointwise[2, 17], likelihood.pointwise(point), atol=1e-9)


@pytest.mark.parametrize(
    ("sampler", "options"),
    [
        ("nuts", {"warmup": 20, "draws": 10}),
        pytest.param("hmc", {"warmup": 20, "draws": 10, "chains": 1}, marks=pytest.mark.slow),
        ("grid", {"cells": 8}),
        pytest.param("nested", {"live_points": 20}, marks=pytest.mark.slow),
    ],
)
def test_short_run_fails_with_a_remedy_and_repeats_by_seed(bursts, sampler, options):
    first, again, other = (
        frbjax.fit(bursts, sampler=sampler, seed=seed, **options) for seed in (5, 5, 6)
    )
    assert not first.converged
    assert "Raise" in first.warnings[0]
    assert "NOT converged" in repr(first)
    np.testing.assert_array_equal(first.draws["alpha"], again.draws["alpha"])
    assert not np.array_equal(first.draws["alpha"], other.draws["alpha"])


@pytest.mark.slow
def test_free_halo_matches_quadrature(bursts):
    luminosity = Schechter(alpha=-1.5, log10_l_star=44.3, log10_l0=39.0)
    model = Model(luminosity=luminosity, galaxy=parts.Galaxy(halo=distributions.Uniform(0, 30)))
    result = frbjax.fit(bursts, model, sampler="nuts", warmup=200, draws=600)
    halos = np.arange(1.0, 30, 2)
    models = [Model(galaxy=parts.Galaxy(halo=halo)) for halo in halos]
    log_like = np.array([frbjax.Likelihood(bursts, each)(luminosity) for each in models])
    mean = np.average(halos, weights=np.exp(log_like - log_like.max()))
    # Three standard errors, for a spread of 8.5 and 700 effective draws.
    assert result.draws["galaxy.halo"].mean() == pytest.approx(mean, abs=1.0)


def run_python(code):
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")


@pytest.mark.parametrize(
    "action",
    [
        "nested._import_jaxns()",
        pytest.param("frbjax.fit(frbjax.luo2018(), live_points=50)", marks=pytest.mark.slow),
    ],
)
def test_global_settings_are_left_alone(action):
    run_python(f"""
import logging, jax, frbjax
from frbjax.samplers import nested
jax.config.update("jax_enable_x64", False)
jax.config.update("jax_threefry_partitionable", False)
before = dict(jax.config.values)
import warnings; warnings.simplefilter("ignore")
{action}
assert before.items() <= jax.config.values.items()
assert (logging.root.level, logging.root.handlers) == (logging.WARNING, [])
""")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sampler": "nut"}, "nuts"),
        ({"draws": 100}, "no option 'draws'"),
        ({"sampler": "nuts", "chains": 0}, "at least 1"),
        ({"sampler": "grid", "cells": 1000}, "too large"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"model": "etg"}, "frbjax.Model"),
        ({"model": Model(luminosity=Schechter(alpha=-1, log10_l_star=44, log10_l0=39))}, "fixed"),
    ],
)
def test_bad_arguments_are_refused(bursts, arguments, message):
    with pytest.raises(InputError, match=message):
        frbjax.fit(bursts, **arguments)


def test_a_posterior_cut_off_by_its_prior_is_reported(bursts, default_fit):
    narrow = Model(luminosity=Schechter(log10_l_star=distributions.Uniform(40, 43.5)))
    assert "prior at 43.5" in str(frbjax.fit(bursts, narrow, sampler="grid").warnings)
    assert "cut off" not in str(default_fit("grid").warnings)
