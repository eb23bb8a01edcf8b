"""Large catalogues, float32, CUDA lowering, several devices, and checkpoints."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro.distributions import Uniform

import frbjax
from benchmarks import restated_parts
from frbjax import InputError, Model, parts
from frbjax.numerics import device
from frbjax.samplers import checkpoint, hamiltonian
from tests import sharded

ROOT = Path(__file__).parents[1]
EXPECTED = json.loads((sharded.MODELS / "expected.json").read_text())
OWN_HOST = restated_parts.OwnHost(log10_median=Uniform(1.5, 2.5), sigma=0.4, growth=0.6)
OWN_IGM = restated_parts.OwnScatter(strength=Uniform(0.2, 0.4))


@pytest.mark.parametrize(
    "own", [{}, pytest.param({"host": OWN_HOST, "igm": OWN_IGM}, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("order", [(True, False), (False, True)])
def test_one_process_traces_the_general_model_in_both_precisions(order, own):
    model = frbjax.read_model(ROOT / "examples" / "models" / "eight_parameters.toml").replace(**own)
    bursts, programs = frbjax.read_catalogue(sharded.MODELS / "bursts.csv"), {}
    for double in order:
        with jax.enable_x64(double):
            target = frbjax.Posterior(bursts, model)._target
            programs[double] = jax.make_jaxpr(target.log_like)((target.low + target.high) / 2)
    assert programs[True].out_avals[0].dtype == np.float64
    assert "f64[" not in str(programs[False])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scattering", "dispersion", "foreground", "errors", "hosts"])
def test_one_process_traces_what_is_uncertain_in_both_precisions(name):
    files, programs = ROOT / "tests" / "data" / "wider" / name, {}
    model = frbjax.read_model(files.with_suffix(".toml"))
    bursts = frbjax.read_catalogue(files.with_suffix(".csv"), model=model)
    for double in (True, False):
        with jax.enable_x64(double):
            programs[double] = jax.make_jaxpr(
                lambda: frbjax.Likelihood(bursts, model)(model.luminosity)
            )()
    assert programs[True].out_avals[0].dtype == np.float64
    assert "f64[" not in str(programs[False])


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_float32_matches_the_general_references(command, name):
    files = [sharded.MODELS / "bursts.csv", "--config", sharded.MODELS / name]
    found = json.loads(command("loglike", *files, "--precision", "float32", "--json")[1])
    assert found["pointwise"] == pytest.approx(EXPECTED[name]["pointwise"], abs=0.01)
    assert all(value == float(np.float32(value)) for value in found["pointwise"].values())


@pytest.mark.parametrize(
    "sampler", ["grid", *(pytest.param(x, marks=pytest.mark.slow) for x in ("auto", "nuts", "nss"))]
)
def test_float32_posterior(bursts, sampler):
    result = frbjax.fit(bursts, sampler=sampler, precision="float32")
    assert result.converged
    assert result.pointwise.dtype == np.float32
    medians = [result.summary["parameters"][name]["median"] for name in ("alpha", "log10_l_star")]
    assert medians == pytest.approx([-1.42, 44.23], abs=0.02)


def test_an_absent_gpu_is_an_error(command):
    if jax.default_backend() != "cpu":
        pytest.skip("This machine has an accelerator")
    status, _, err = command("fit", "--device", "gpu")
    assert status == 2
    assert "no gpu" in err
    with pytest.raises(InputError, match="nss"):
        frbjax.fit(frbjax.luo2018(), sampler="nested", precision="float32")


@pytest.mark.parametrize("h0_is", ["fixed", "free"])
def test_lowers_for_cuda_with_no_call_to_the_host(bursts, h0_is):
    model = Model()
    if h0_is == "free":
        bursts = frbjax.read_catalogue(sharded.MODELS / "bursts.csv")
        model = frbjax.read_model(ROOT / "examples" / "models" / "eight_parameters.toml")
    problem = frbjax.Posterior(bursts, model)._target
    point = (problem.low + problem.high) / 2
    chain = hamiltonian.start((point, 0.0, point), np.eye(len(point)), 0, 0)
    chains = jax.tree.map(lambda leaf: np.stack([leaf] * 4), chain)
    flags = hamiltonian.schedule(100, 100)[: hamiltonian.MOST_CHUNK_STEPS]
    for traced in (
        jax.jit(problem.log_like).trace(point),
        jax.jit(jax.grad(problem.log_like)).trace(point),
        hamiltonian.advance_together.trace(problem, chains, 0, 1, flags, method="nuts"),
    ):
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
        assert "dot_general" in text
        assert not any(word in text for word in ("callback", "infeed", "outfeed", "lapack"))


@pytest.fixture(scope="module", params=["fixed", pytest.param("free", marks=pytest.mark.slow)])
def on_one_device(request):
    return request.param, sharded.evaluate(request.param, None)[1]


def start(*arguments, **variables):
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "PYTHONPATH": str(ROOT), **variables}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def finish(processes):
    try:
        outputs = [process.communicate(timeout=400)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert [process.returncode for process in processes] == [0] * len(processes)
    return outputs


def loopback_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def test_four_devices_give_the_values_of_one(on_one_device):
    h0_is, expected = on_one_device
    (out,) = finish([start(sharded.__file__, h0_is, JAX_NUM_CPU_DEVICES="4")])
    share, values = json.loads(out)
    assert share == 1 / 4
    np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.slow
def test_two_processes_give_the_values_of_one(on_one_device):
    (h0_is, expected), address = on_one_device, loopback_address()
    for out in finish([start(sharded.__file__, h0_is, address, number) for number in (0, 1)]):
        share, values = json.loads(out.splitlines()[-1])
        assert share == 1 / 2
        np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("draws", [(), (25,)])
def test_the_distributed_example(bursts, tmp_path, draws):
    bursts.write(tmp_path / "bursts.ecsv")
    script, address = ROOT / "examples" / "distributed.py", loopback_address()
    files = (tmp_path / "bursts.ecsv", tmp_path / "run")
    finish([start(script, address, 2, i, *files, *draws) for i in (0, 1)])
    result = frbjax.load(tmp_path / "run")
    assert result.converged or draws
    options = {"sampler": "nuts", "draws": 25, "warmup": 20} if draws else {"sampler": "importance"}
    alone = frbjax.fit(bursts, **options)
    for name, values in result.draws.items():
        found, expected = (np.quantile(x, [0.16, 0.5, 0.84]) for x in (values, alone.draws[name]))
        assert found == pytest.approx(expected, abs=0.05 * values.std())


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nuts", "auto"])
def test_the_batches_of_an_accelerator(bursts, monkeypatch, sampler):
    monkeypatch.setattr(device, "batch_bytes", lambda: 2**28)
    result = frbjax.fit(bursts, sampler=sampler)
    assert result.converged
    assert np.median(result.draws["alpha"]) == pytest.approx(-1.42, abs=0.03)


def test_a_checkpoint_of_format_1_is_named_and_kept(bursts, tmp_path):
    for number in (1, 2):
        np.savez(tmp_path / f"frbjax-{number}.checkpoint.npz", *np.zeros((9, 3)), format=number)
    (tmp_path / "frbjax-3.checkpoint.npz").write_text("damaged")
    result = frbjax.fit(bursts, sampler="grid", cells=16, checkpoints=tmp_path)
    named = [each.split()[0] for each in result.warnings if "checkpoint" in each]
    assert named == ["frbjax-1.checkpoint.npz"]
    assert "numpy.load(file)['arr_3']" in " ".join(result.warnings)
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_draws(bursts, tmp_path):
    program = f"""
import os, signal, frbjax
from frbjax.numerics import device
from frbjax.samplers import checkpoint
checkpoint.SECONDS_APART = 0
def report(stage, done, total):
    if stage == "Sampling" and done > 300:
        os.kill(os.getpid(), signal.SIGKILL)
frbjax.fit(frbjax.luo2018(), sampler="nuts", checkpoints={str(tmp_path)!r}, progress=report)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == -9
    (saved,) = tmp_path.iterdir()
    assert np.load(saved)["format"] == checkpoint.FORMAT
    other = Model(beam=parts.GaussianBeam(min_gain=0.51))
    stages = []
    for model in (other, None):
        assert not any("resumed" in stage for stage in stages)
        resumed = frbjax.fit(
            bursts,
            model,
            sampler="nuts",
            checkpoints=tmp_path,
            progress=lambda stage, *_: stages.append(stage),
        )
    assert any("resumed at step" in stage for stage in stages)
    unbroken = frbjax.fit(bursts, sampler="nuts")
    for name, draws in unbroken.draws.items():
        np.testing.assert_array_equal(resumed.draws[name], draws)
    assert resumed._checkpoint.exists()
    resumed.save(tmp_path / "run", figures=False)
    assert not resumed._checkpoint.exists()
