"""The examples run as they stand."""

import ast
import runpy
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import special

import frbjax

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run_example(monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__")

    return run


@pytest.mark.slow
def test_fit_paper(run_example):
    result = run_example("fit_paper.py")["result"]
    assert result.summary["parameters"]["alpha"]["median"] == pytest.approx(-1.42, abs=0.03)


@pytest.mark.slow
def test_numpyro_model(run_example):
    found = run_example("numpyro_model.py")
    drawn = found["mcmc"].get_samples()
    # The bursts' own likelihood of the host's median, at the draws of the rest, times the three
    # other estimates'. The product's mean is that of the draws if both data sets were used.
    medians = np.linspace(1, 3, 21)
    rest = {name: drawn[name][::10] for name in ("alpha", "log10_l_star")}
    at = jax.vmap(
        lambda values, x: found["posterior"].log_like(values | {"host.log10_median": x}), (0, None)
    )
    logs = np.array([at(rest, x) for x in medians]).T - 1.5 * ((medians - 2.1) / 0.46) ** 2
    expected = np.mean(special.softmax(logs, axis=1) @ medians)
    assert np.mean(drawn["host.log10_median"]) == pytest.approx(expected, abs=0.06)
    assert np.std(drawn["host.log10_median"]) < 0.3


def test_with_emcee(run_example):
    draws = run_example("with_emcee.py")["draws"]
    assert np.median(draws["alpha"]) == pytest.approx(-1.42, abs=0.03)
    assert np.median(draws["log10_l_star"]) == pytest.approx(44.23, abs=0.04)


@pytest.mark.slow
def test_gamma_host(command):
    files = [
        "--plugin",
        EXAMPLES / "gamma_host.py",
        "--config",
        EXAMPLES / "models/gamma_host.toml",
    ]
    assert command("fit", *files, "--sampler", "nuts", "--out", "run")[0] == 0
    assert type(frbjax.load("run").model.host).__name__ == "GammaHost"


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_an_example_uses_only_public_names(path):
    reference = (EXAMPLES.parent / "docs" / "api.md").read_text("utf-8")
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        assert not (isinstance(node, ast.Attribute) and node.attr.startswith("_")), node.attr
        if isinstance(node, ast.ImportFrom) and node.module.startswith("frbjax"):
            for name in {alias.name for alias in node.names} - set(frbjax.__all__):
                assert f"::: {node.module}.{name}\n" in reference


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
    # The 16%, 50% and 84% points by nautilus, within under a quarter of their σ of 6.4. Its fit
    # had no known gains and no greatest width, which move them by 0.4.
    found = np.quantile(result.draws["cosmology.h0"], [0.16, 0.5, 0.84])
    assert found == pytest.approx([60.1, 65.2, 72.3], abs=1.4)


@pytest.mark.slow
def test_joint_fit(run_example, public):
    files = (public / "chime/chimefrbcat2.csv", public / "zdm", public / "zdm/beams")
    result = run_example("joint_fit.py", *files)["result"]
    assert (result.converged, len(result.bursts)) == (True, 1924 + 91)
    assert np.isfinite(result.bursts["redshift"]).sum() == 31
    assert "Doubling" not in str(result.warnings)


@pytest.mark.slow
def test_repeaters(run_example, public):
    found = run_example("repeaters.py", public / "zdm", public / "zdm/beams")
    assert found["result"].converged
    assert np.median(found["now"]) == pytest.approx(16, abs=4)
    assert 5 < np.median(found["later"] / found["now"]) < 25
