"""The likelihood's values, against stored references and an independent quadrature."""

import csv
import json
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import frbjax
from benchmarks import quadrature
from benchmarks.__main__ import main as run_benchmark
from benchmarks.quadrature import Setting
from frbjax.inputs.model_file import build_model

BURST_TOLERANCE = 0.005
TOTAL_TOLERANCE = 0.02


def read_references():
    """Return (DM model, setting, {burst: ln f}) for each setting in the file."""
    values = defaultdict(dict)
    with (Path(__file__).parent / "data" / "likelihood.csv").open() as file:
        for row in csv.DictReader(file):
            setting = Setting(
                host=row["host"],
                **{key: row[key] == "1" for key in ("beam", "as_published")},
                **{key: float(row[key]) for key in ("halo", "alpha", "log10_l_star", "log10_l0")},
            )
            values[row["dm_model"], setting][row["name"]] = float(row["log_like"])
    return [
        pytest.param(dm_model, setting, expected, id=f"{index}-{setting.host}")
        for index, ((dm_model, setting), expected) in enumerate(values.items())
    ]


def build(setting, dm_model="ymw16"):
    overrides = {
        "host.kind": setting.host,
        "beam.kind": "gaussian" if setting.beam else "none",
        "as_published": setting.as_published,
    }
    bursts = frbjax.luo2018(dm_model=dm_model, halo=setting.halo)
    return frbjax.Likelihood(bursts, build_model(None, overrides))


def schechter(setting):
    return frbjax.Schechter(
        alpha=setting.alpha, log10_l_star=setting.log10_l_star, log10_l0=setting.log10_l0
    )


def assert_agree(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=BURST_TOLERANCE)
    np.testing.assert_allclose(np.sum(found), np.sum(expected), rtol=0, atol=TOTAL_TOLERANCE)


@pytest.fixture(autouse=True)
def no_rank_promotion():
    with jax.numpy_rank_promotion("raise"):
        yield


@pytest.mark.parametrize(("dm_model", "setting", "expected"), read_references())
def test_likelihood_matches_reference(dm_model, setting, expected):
    likelihood = build(setting, dm_model)
    assert sorted(likelihood.names) == sorted(expected)
    found = np.asarray(likelihood.pointwise(schechter(setting)))
    assert_agree(found, [expected[name] for name in likelihood.names])
    assert float(likelihood(schechter(setting))) == pytest.approx(found.sum(), abs=1e-9)


@pytest.mark.parametrize(
    ("dm_model", "setting", "expected"),
    [
        x if i < 2 else pytest.param(*x.values, id=x.id, marks=pytest.mark.slow)
        for i, x in enumerate(read_references())
    ],
)
def test_float32_matches_reference(dm_model, setting, expected):
    with jax.enable_x64(False):
        likelihood = build(setting, dm_model)
        found = np.asarray(likelihood.pointwise(schechter(setting)))
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, [expected[name] for name in likelihood.names], atol=0.01)


@pytest.mark.parametrize(("dm_model", "setting", "expected"), read_references())
def test_quadrature_matches_reference(dm_model, setting, expected):
    bursts = frbjax.luo2018(dm_model=dm_model)
    found = quadrature.pointwise(bursts, setting)
    np.testing.assert_allclose(found, [expected[name] for name in bursts["name"]], 0, 1e-5)


@pytest.mark.parametrize(
    "variant",
    [{}, {"as_published": True}, {"beam": False}],
    ids=["default", "as-published", "no-beam"],
)
@pytest.mark.parametrize(
    ("alpha", "log10_l_star", "log10_l0"),
    [
        pytest.param(-3.0, 44.5, 35.0, id="steep-and-nearby"),
        pytest.param(-1.5, 44.2, 41.75, id="l0-cuts-the-data"),
        pytest.param(-1.5, 44.2, 42.0, id="l0-at-its-limit"),
        pytest.param(1.0, 43.6, 37.0, id="rising"),
    ],
)
def test_likelihood_matches_quadrature(bursts, variant, alpha, log10_l_star, log10_l0):
    setting = Setting(alpha=alpha, log10_l_star=log10_l_star, log10_l0=log10_l0, **variant)
    found = np.asarray(build(setting).pointwise(schechter(setting)))
    assert_agree(found, quadrature.pointwise(bursts, setting))


def test_gradient_in_l0_matches_quadrature(bursts, likelihood):
    """A grid could be smooth in L0, and agree with its own differences, yet slope wrongly."""
    setting = Setting(alpha=-1.5, log10_l_star=44.2, log10_l0=41.91)
    step = 1e-3
    below, above = (
        quadrature.pointwise(bursts, replace(setting, log10_l0=setting.log10_l0 + shift)).sum()
        for shift in (-step, step)
    )
    gradient = jax.jit(jax.grad(lambda lf, likelihood: likelihood(lf)))
    found = gradient(schechter(setting), likelihood).log10_l0
    # A change of this size moves ln L by the total's tolerance over 0.1 dex.
    assert float(found) == pytest.approx((above - below) / (2 * step), abs=TOTAL_TOLERANCE / 0.1)


@pytest.mark.slow
def test_benchmark_compares_equal_values(tmp_path):
    run_benchmark(only=["likelihood"], calls=2, repeats=1, out=tmp_path / "timings")
    log_like = json.loads((tmp_path / "timings" / "summary.json").read_text())["likelihood"][
        "log_like"
    ]
    assert log_like["frbjax"] == pytest.approx(log_like["scipy"], abs=TOTAL_TOLERANCE)
