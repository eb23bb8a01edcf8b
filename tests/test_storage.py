"""Saving and loading a result."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
from numpyro import distributions

import frbjax
from frbjax import InputError
from frbjax.samplers.diagnostics import import_arviz


@pytest.fixture(scope="module")
def result(bursts):
    return frbjax.fit(bursts, sampler="grid", cells=24, seed=3)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "run"
    result.save(folder)
    return folder


@pytest.fixture
def copy(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "run")


def test_round_trip(result, saved):
    loaded = frbjax.load(saved)
    assert loaded.summary == result.summary
    np.testing.assert_equal(loaded.draws, result.draws)
    np.testing.assert_array_equal(loaded.pointwise, result.pointwise)
    assert {path.name for path in saved.iterdir()} == {
        "posterior.nc",
        "summary.json",
        "model.toml",
        "catalogue.ecsv",
        "corner.png",
        "luminosity_function.png",
    }


def test_a_huge_draw_is_not_taken_for_a_slip(result, tmp_path):
    draws = result.draws | {"log10_l_star": result.draws["log10_l_star"] * 0 + 150}
    dataclasses.replace(result, draws=draws).save(tmp_path / "run", figures=False)
    (model,) = frbjax.load(tmp_path / "run").models(1)
    assert model.luminosity.log10_l_star == 150
    assert np.isfinite(frbjax.Likelihood(result.bursts, model)(model.luminosity))
    with pytest.raises(InputError, match="is a logarithm"):
        model.luminosity.replace(log10_l_star=150.0)


def test_sampler_statistics_survive(result, tmp_path):
    stats = {"diverging": result.draws["alpha"] > -1, "energy": result.draws["alpha"]}
    dataclasses.replace(result, sample_stats=stats).save(tmp_path / "run", figures=False)
    loaded = frbjax.load(tmp_path / "run").sample_stats
    np.testing.assert_equal(loaded, stats)
    assert loaded["diverging"].dtype == bool


def test_saved_inputs_repeat_the_run(result, saved):
    loaded = frbjax.load(saved)
    again = frbjax.fit(loaded.bursts, loaded.model, sampler="grid", cells=24, seed=3)
    np.testing.assert_allclose(again.draws["alpha"], result.draws["alpha"], atol=1e-9)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_reads_the_file(result, saved):
    arviz = import_arviz()
    # Plain importance sampling, which ArviZ smooths.
    expected = -np.log(np.exp(-result.pointwise).mean(axis=(0, 1))).sum()
    for data in (arviz.from_netcdf(saved / "posterior.nc"), result.to_arviz()):
        loo = arviz.loo(data)
        elpd = loo.elpd_loo if arviz.__version__.startswith("0.") else loo.elpd
        assert elpd == pytest.approx(expected, abs=0.5)


def test_overwrites_only_when_asked(result, copy):
    with pytest.raises(InputError, match="already exists"):
        result.save(copy, figures=False)
    assert (copy / "corner.png").exists()
    result.save(copy, overwrite=True, figures=False)
    assert not (copy / "corner.png").exists()


def test_failure_midway_leaves_nothing(result, tmp_path, monkeypatch):
    def fail(result):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("frbjax.plots.result_figures", fail)
    with pytest.raises(InputError, match="No space"):
        result.save(tmp_path / "run")
    assert list(tmp_path.iterdir()) == []


def test_model_without_a_file_form_is_reported(result, tmp_path):
    model = frbjax.Model(luminosity=frbjax.Schechter(alpha=distributions.Laplace(-1.5, 1)))
    dataclasses.replace(result, model=model).save(tmp_path / "run", figures=False)
    loaded = frbjax.load(tmp_path / "run")
    assert loaded.model is None
    assert "cannot repeat the run" in loaded.warnings[-1]


@pytest.mark.parametrize("name", ["posterior.nc", "summary.json", "model.toml", "catalogue.ecsv"])
@pytest.mark.parametrize("kept", [None, 0, 0.5, 0.9])
def test_missing_or_truncated_file_is_refused(copy, name, kept):
    contents = (copy / name).read_bytes()
    (copy / name).unlink()
    if kept is not None:
        # Cut at a line's end, where what remains may still parse.
        (copy / name).write_bytes(contents[: int(kept * len(contents))].rpartition(b"\n")[0])
    with pytest.raises(InputError, match=name):
        frbjax.load(copy)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "Upgrade"),
        ({"format": None}, "format version"),
        ({"files": None}, "damaged"),
        ({"parameters": 3}, "damaged"),
        ({"parameters": {"beta": {}}}, "damaged"),
        ({"n_bursts": 34}, "number of bursts"),
    ],
)
def test_altered_summary_is_refused(copy, change, message):
    path = copy / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        frbjax.load(copy)
