"""Traced likelihoods that are kept between commands."""

import functools
import json
import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import frbjax
from frbjax.cli.plugins import import_plugin
from frbjax.samplers import traces


@pytest.fixture
def run(tmp_path, monkeypatch):
    """As a new command would: x to a static power, and whether that had to be traced."""
    monkeypatch.setattr(traces, "_folder", tmp_path)

    def call(exponent, x):
        traced = []

        @functools.partial(jax.jit, static_argnums=0)
        def power(exponent, x):
            traced.append(exponent)
            return {"power": x**exponent}

        x = np.array(x, jax.dtypes.canonicalize_dtype(float))
        return traces.lowered(power, exponent, x).compile()(x)["power"].tolist(), bool(traced)

    return call


def test_a_trace_serves_other_values_but_no_other_setting_shape_or_precision(run):
    assert run(2, [3]) == ([9], True)
    assert run(2, [4]) == ([16], False)
    assert run(3, [4]) == ([64], True)
    assert run(2, [4, 5]) == ([16, 25], True)
    with jax.enable_x64(False):
        assert run(2, [4]) == ([16], True)


def test_another_installation_traces_again(run, monkeypatch):
    run(2, [3])
    monkeypatch.setattr(traces, "_installation", lambda: "upgraded")
    assert run(2, [3]) == ([9], True)


def test_a_trace_is_kept_for_each_platform(run, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(traces, "_platform", lambda: "cuda")
        # The GPU's trace is saved, and cannot be run here.
        with pytest.raises(ValueError, match="exported for platforms"):
            run(2, [3])
    assert len(list(tmp_path.iterdir())) == 1
    assert run(2, [3]) == ([9], True)


def test_a_damaged_trace_is_replaced(run, tmp_path):
    run(2, [3])
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-1])
    assert [run(2, [3]), run(2, [3])] == [([9], True), ([9], False)]


def test_the_traces_used_longest_ago_give_way(run, tmp_path):
    for exponent in (2, 3):
        run(exponent, [3])
    size = max(path.stat().st_size for path in tmp_path.iterdir())
    jax.config.update("jax_compilation_cache_max_size", 10 * size)
    try:
        for exponent in (2, 3):
            run(exponent, [3])
        for path in tmp_path.iterdir():
            os.utime(path, (0, 0))
        assert [run(exponent, [3])[1] for exponent in (2, 4, 2, 3)] == [False, True, False, True]
    finally:
        jax.config.update("jax_compilation_cache_max_size", -1)
    assert len(list(tmp_path.iterdir())) == 2


def test_nothing_is_kept_or_used_after_a_plugin(run, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    run(2, [3])
    (tmp_path / "idle.py").write_text("")
    import_plugin(tmp_path / "idle.py")
    assert [run(2, [3]), run(3, [3])] == [([9], True), ([27], True)]
    assert len(list(tmp_path.glob("trace-*"))) == 1


@pytest.mark.slow
def test_cold_warm_and_python_fits_agree(tmp_path, bursts):
    (tmp_path / "m.toml").write_text(
        '[igm]\nkind = "macquart"\n[cosmology]\nh0 = { uniform = [50, 90] }\nomega_b_h2 = 0.02242\n'
    )

    def fit():
        done = subprocess.run(
            [sys.executable, "-m", "frbjax", "fit", "--config", "m.toml", "--no-figures", "--json"],
            cwd=tmp_path,
            env=os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        kept = {path: path.stat().st_ino for path in tmp_path.glob("cache/frbjax/trace-*")}
        return json.loads(done.stdout)["log_evidence"], kept

    cold, warm = fit(), fit()
    assert len(cold[1]) >= 2
    assert warm == cold
    direct = frbjax.fit(bursts, frbjax.read_model(tmp_path / "m.toml"))
    assert direct.summary["log_evidence"] == pytest.approx(cold[0], abs=1e-3)
