"""Counts beyond their limits are refused at once, and many surveys cost no more code than few."""

import re
from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro.distributions import Uniform

import frbjax
from frbjax import InputError, Model, Schechter, limits, parts
from frbjax.likelihood.free import SumOfModel
from frbjax.samplers.choice import complete_options
from frbjax.studies.calibration import calibrate
from frbjax.validation import usable_bursts

POINT = Schechter(alpha=-1.5, log10_l_star=44.5, log10_l0=38)


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr("frbjax.likelihood.prepared.lay_out", lambda *_, **__: pytest.fail("began"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit --sampler nuts --chains 50001", "chains is over its limit of 50,000"),
        ("fit --sampler hmc --draws 10000001", "draws is over"),
        ("fit --sampler nuts --warmup 10000001", "warmup is over"),
        ("fit --sampler nuts --chains 50000", "chains × (warmup + draws) is 120,000,000"),
        ("fit --ess 1000001", "ess is over"),
        (f"fit --live-points {10**30}", "live_points is over"),
        ("fit --sampler nss --live-points 1000001", "live_points is over"),
        (f"fit --sampler grid --cells {10**30}", "cells is over"),
        ("fit --sampler grid --cells 323", "Use at most 322"),
        ("compare --chains 1000000", "chains is over"),
        ("calibrate --mocks 1000001", "mocks is over"),
        ("calibrate --n 2000001", "n is over"),
    ],
)
def test_a_count_over_its_limit_is_refused_before_any_work(command, no_work, line, message):
    status, _, error = command(*line.split())
    assert (status, message in error) == (2, True), error


def test_counts_at_their_limits_are_taken():
    most = {"chains": 50_000, "warmup": 1000, "draws": 1000}
    assert complete_options("nuts", most) == most
    assert complete_options("nested", {"live_points": 10**6}) == {"live_points": 10**6}


def test_counts_from_python(bursts, no_work, data_folder, monkeypatch):
    with pytest.raises(InputError, match="draws is over"):
        frbjax.fit(bursts, sampler="nuts", draws=10**12)
    with pytest.raises(InputError, match="mocks must be a whole number"):
        calibrate(mocks=1e9)
    with pytest.raises(InputError, match="count is over"):
        frbjax.load(data_folder / "released/abdc960/paper-nuts").models(10**12)
    monkeypatch.setattr("frbjax.inference.posterior.MOST_FREE_PARAMETERS", 2)
    with pytest.raises(InputError, match="3 free parameters, over the limit"):
        frbjax.Posterior(bursts)


def test_a_beam_too_deep_for_its_nodes(bursts):
    with pytest.raises(InputError, match="min_gain is under its limit"):
        frbjax.Likelihood(bursts, Model(beam=parts.GaussianBeam(min_gain=1e-300)))


def test_too_many_surveys_from_anywhere(tmp_path):
    surveys = dict.fromkeys((f"s{i}" for i in range(10_001)), parts.Survey(fluence_threshold=1))
    (tmp_path / "m.toml").write_text("".join(f"[surveys.{name}]\n" for name in surveys))
    for attempt in (
        lambda: Model(surveys=surveys),
        lambda: frbjax.read_model(tmp_path / "m.toml"),
        lambda: frbjax.Likelihood(frbjax.Catalogue({"dm_extragalactic": [500]}, surveys=surveys)),
    ):
        with pytest.raises(InputError, match="10,001 surveys, over the limit"):
            attempt()


DEEP = {
    "arrays": "a = " + "[" * 5000 + "]" * 5000,
    "unclosed arrays": "a = " + "[" * 5000,
    "arrays with brackets in text": "a = " + "[']', # ]\n" * 5000,
    "inline tables": "a = " + "{b = " * 5000 + "1" + "}" * 5000,
    "dotted keys": "a." * 100_000 + "a = 1",
    "quoted keys": '"a" . ' * 100_000 + "a = 1",
    "a heading": "[" + "a." * 100_000 + "a]",
    "all together": "observable = " + ("{" + "a." * 30 + "a = ") * 31 + "1" + "}" * 31,
}


@pytest.mark.parametrize("kind", DEEP)
def test_deep_toml_is_refused(tmp_path, kind):
    (tmp_path / "m.toml").write_text(DEEP[kind])
    with pytest.raises(InputError, match=r"m\.toml nests tables or lists more than 32 deep"):
        frbjax.read_model(tmp_path / "m.toml")


def test_brackets_and_dots_in_text_are_no_nesting(tmp_path):
    name = "[{a." * 40
    (tmp_path / "m.toml").write_text(f'# {name}\n[surveys.\'{name}\']\n[surveys."\\"{name}"]\n')
    assert list(frbjax.read_model(tmp_path / "m.toml").surveys) == [name, f'"{name}']


def test_a_huge_model_file_is_refused(tmp_path):
    with (tmp_path / "m.toml").open("wb") as file:
        file.truncate(limits.MOST_MODEL_BYTES + 1)
    with pytest.raises(InputError, match="over 32 MB"):
        frbjax.read_model(tmp_path / "m.toml")


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[1] / "docs/limits.md").read_text("utf-8")
    stated = set(re.findall(r"\d[\d,]*\d", page))
    most = {f"{value:,}" for name, value in vars(limits).items() if name.startswith("MOST_")}
    assert most - stated == set()


def one_burst_each(count, **keys):
    names = [f"s{i}" for i in range(count)]
    columns = {"dm": 540.0, "dm_extragalactic": 500.0, "fluence": 6.0, "flux": 3.0, "width": 2.0}
    bursts = frbjax.Catalogue({"survey": names, **columns})
    thresholds = dict(zip(names, np.linspace(0.5, 2, count), strict=True))
    return bursts, {
        name: parts.Survey(fluence_threshold=x, **keys) for name, x in thresholds.items()
    }


def test_more_surveys_add_no_arguments_to_compiled_code_and_no_passes(monkeypatch):
    passes, measure = [], usable_bursts.measure
    monkeypatch.setattr(usable_bursts, "measure", lambda *x: passes.append(1) or measure(*x))

    def cost(count):
        passes.clear()
        beam = parts.GaussianBeam(min_gain=0.3)
        bursts, surveys = one_burst_each(count, beam=beam, max_dm=3000, cut_at_threshold=True)
        surveys["s1"] = parts.Survey(fluence_threshold=Uniform(0.4, 0.6))
        bursts, model, _ = usable_bursts.prepare(bursts, Model(surveys=surveys))
        whole = SumOfModel.of(bursts, model, 1.0, is_generous=False)
        return len(jax.tree.leaves(whole)), len(whole.prepared.shares.surveys.taps), len(passes)

    assert cost(50) == cost(100)


@pytest.mark.slow
def test_each_of_many_surveys_counts_as_it_does_alone():
    bursts, surveys = one_burst_each(69)
    for i, name in enumerate(surveys):
        beam = parts.GaussianBeam(min_gain=(0.2, 0.4)[i % 2]) if i % 3 else None
        surveys[name] = surveys[name].replace(max_dm=600 + 30 * i, beam=beam)
    free = surveys | {"s7": surveys["s7"].replace(fluence_threshold=Uniform(0.1, 2))}
    posterior = frbjax.Posterior(bursts, Model(luminosity=POINT, surveys=free))
    found = posterior.pointwise({posterior.names[0]: surveys["s7"].fluence_threshold})
    for i in (0, 7, 8, 40, 68):
        one = bursts.without(np.arange(len(bursts)) != i, "")
        alone = frbjax.Likelihood(one, Model(surveys={f"s{i}": surveys[f"s{i}"]}))
        assert found[i] == pytest.approx(float(alone(POINT)), abs=1e-3)
