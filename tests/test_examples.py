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
