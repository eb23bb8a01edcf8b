"""The examples run as they stand."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run_example(monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__")

    return run


def test_fit_paper(run_example):
    result = run_example("fit_paper.py")["result"]
    assert result.summary["parameters"]["alpha"]["median"] == pytest.approx(-1.42, abs=0.03)


def test_numpyro_model(run_example):
    alpha = run_example("numpyro_model.py")["mcmc"].get_samples()["alpha"]
    # Between the bursts' own -1.4 and the other data's -1.63, and tighter than the bursts alone.
    assert -1.63 < np.median(alpha) < -1.4
    assert np.std(alpha) < 0.2


def test_own_luminosity_function(run_example):
    result = run_example("own_luminosity_function.py")["result"]
    # A slower cut-off must start earlier than the Schechter function's 44.23.
    assert result.converged
    assert result.summary["parameters"]["log10_l_star"]["median"] < 44


@pytest.mark.slow
def test_fisher_forecast(run_example):
    errors = run_example("fisher_forecast.py")["errors"]
    # No better than if every host's DM were measured, and not much worse.
    assert 1 < errors["log10_host_dm"] / (0.5 / 500**0.5) < 4


@pytest.mark.slow
def test_rate_2020(run_example, public):
    peak = run_example("rate_2020.py", public / "luo2020/frb_cat.txt")["peaks"]["ours"]
    assert peak == pytest.approx([-1.48, 44.37, 2.83, 0.14, 0.33], abs=0.05)


@pytest.mark.slow
def test_hubble_constant(run_example, public):
    result = run_example("hubble_constant.py", public / "zdm", public / "zdm/beams")["result"]
    assert (result.converged, len(result.bursts)) == (True, 91)
