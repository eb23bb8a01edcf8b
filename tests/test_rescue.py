"""A save that fails leaves a way to the draws, and a checkpoint outlives it."""

import dataclasses
import io
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import frbjax
from frbjax import InputError
from frbjax.cli.documents import write_json
from frbjax.samplers import checkpoint


@pytest.fixture(scope="module")
def folder(data_folder):
    return data_folder / "released/abdc960/paper-nuts"


@pytest.fixture(scope="module")
def result(folder):
    loaded = frbjax.load(folder)
    of_a_new_fit = {"sampler_reason": None, "model": "luo2018", "observable": "flux"}
    return dataclasses.replace(loaded, summary=loaded.summary | of_a_new_fit)


@pytest.fixture
def fit(command, result, tmp_path, monkeypatch):
    """`frbjax fit --out runs/run`, whose sampling is over at once, after `meanwhile`."""
    for name in ("runs", "home", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "home")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))

    def run(*flags, meanwhile=lambda: None):
        monkeypatch.setattr("frbjax.inference.fitting.fit", lambda *_, **__: meanwhile() or result)
        return command("fit", "--out", "runs/run", *flags)

    return run


def raising(error):
    def function(*_, **__):
        raise error

    return function


def fill_disks(monkeypatch, has_room):
    def sync(descriptor):
        if not has_room(descriptor):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)


def test_a_name_that_was_taken_meanwhile(fit, result):
    status, _, error = fit("--no-figures", meanwhile=lambda: Path("runs/run").touch())
    assert (status, "already exists" in error) == (2, True)
    assert f"saved, without figures, to {Path('runs/run-rescued')}." in error
    np.testing.assert_equal(frbjax.load("runs/run-rescued").draws, result.draws)


def test_a_figure_that_fails_costs_only_the_figures(fit, result, monkeypatch):
    monkeypatch.setattr("frbjax.plots.result_figures", raising(ValueError("no such font")))
    status, _, error = fit()
    # This fit failed its diagnostics.
    assert status == 3
    assert "without its figures. Saving failed (ValueError: no such font)" in error
    np.testing.assert_equal(frbjax.load("runs/run").draws, result.draws)


def test_an_interrupted_save_keeps_the_old_result_and_the_new(fit, result, monkeypatch):
    result.save("runs/run", figures=False)
    before = Path("runs/run").stat().st_ino
    monkeypatch.setattr("frbjax.plots.result_figures", raising(KeyboardInterrupt))
    status, _, error = fit("--overwrite")
    assert (status, "run-rescued" in error, Path("runs/run").stat().st_ino) == (130, True, before)
    np.testing.assert_equal(frbjax.load("runs/run-rescued").draws, result.draws)


def test_a_full_disk_sends_the_result_to_another(fit, result, monkeypatch):
    fill_disks(monkeypatch, lambda _: any(Path("home").iterdir()))
    status, _, error = fit("--no-figures")
    assert (status, "Cannot write 'runs/run': No space left" in error) == (2, True)
    assert str(Path.home() / "run-rescued") in error
    assert list(Path("runs").iterdir()) == []
    np.testing.assert_equal(frbjax.load("home/run-rescued").draws, result.draws)


def test_with_little_room_the_draws_alone_are_saved(fit, result, monkeypatch):
    fill_disks(monkeypatch, lambda descriptor: os.fstat(descriptor).st_size < 20_000)
    status, _, error = fit("--no-figures")
    assert (status, "run-rescued.csv" in error) == (2, True)
    table = np.genfromtxt("runs/run-rescued.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["alpha"][table["chain"] == 1], result.draws["alpha"][1])
    assert list(Path("temporary").iterdir()) == []


def test_with_no_room_the_draws_are_printed(fit, result, monkeypatch):
    fill_disks(monkeypatch, lambda _: False)
    status, output, error = fit("--no-figures", "--json")
    assert (status, "printed on stdout" in error) == (2, True)
    np.testing.assert_array_equal(json.loads(output)["draws"]["alpha"], result.draws["alpha"])


def test_a_document_is_rescued_too(tmp_path):
    (tmp_path / "out.json").write_text("taken meanwhile")
    with pytest.raises(InputError, match=r"Nothing is lost.*out-rescued\.json"):
        write_json({"answer": 1}, tmp_path / "out.json", overwrite=False)
    assert json.loads((tmp_path / "out-rescued.json").read_text()) == {"answer": 1}


def test_a_checkpoint_is_removed_only_by_a_save_that_succeeds(result, tmp_path, monkeypatch):
    (file := tmp_path / "checkpoint").touch()
    fitted = dataclasses.replace(result, _checkpoint=file)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space"):
        fill_disks(patch, lambda _: False)
        fitted.save(tmp_path / "run", figures=False)
    assert file.exists()
    fitted.save(tmp_path / "run", figures=False)
    assert not file.exists()


def test_a_checkpoint_that_cannot_be_written_does_not_end_the_run(tmp_path, monkeypatch):
    saved = checkpoint.Checkpoints(tmp_path, "inputs")
    saved.resume("settings", None)
    saved.save([np.ones(1)])
    fill_disks(monkeypatch, lambda _: False)
    saved.save([np.zeros(1)])
    assert "No space left" in saved.failures[0]
    assert saved.resume("settings", [0]) == [1]


def test_saving_again_keeps_a_model_file_that_could_not_be_used(result, tmp_path, monkeypatch):
    result.save(run := tmp_path / "run", figures=False)
    with monkeypatch.context() as patch:
        patch.delitem(frbjax.parts.kinds.kinds_of("luminosity"), "schechter")
        loaded = frbjax.load(run)
        assert loaded.model is None
        loaded.save(run, overwrite=True)
    assert (frbjax.load(run).model, frbjax.load(run).warnings) == (result.model, result.warnings)


def limited(program, most_bytes, folder):
    """Run a program in which no file can grow past a size."""
    pytest.importorskip("resource")
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({most_bytes},) * 2)\n"
    return subprocess.run(
        [sys.executable, "-B", "-c", limit + program],
        cwd=folder,
        env=os.environ | {"HOME": str(folder), "JAX_COMPILATION_CACHE_DIR": str(folder / "cache")},
        capture_output=True,
        text=True,
    )


def test_a_netcdf_write_that_fails_is_an_error_and_no_crash(folder, tmp_path):
    program = f"import frbjax; frbjax.load({str(folder)!r}).save('run', figures=False)"
    done = limited(program, 20_000, tmp_path)
    assert done.returncode == 1
    assert "InputError: Cannot write 'run': File too large" in done.stderr
    assert not list(tmp_path.glob("*run*")) + list(tmp_path.glob(".frbjax*"))


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["importance", "nested", "nss", "nuts", "hmc", "grid"])
def test_every_sampler_gives_its_draws_when_nothing_can_be_written(tmp_path, sampler):
    program = f"import sys, frbjax.cli; sys.argv[1:] = ['fit', '--sampler', {sampler!r}]\n"
    done = limited(program + "frbjax.cli.main()", 1000, tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False), done.stderr
    table = np.genfromtxt(io.StringIO(done.stdout), delimiter=",", names=True)
    assert np.median(table["alpha"]) == pytest.approx(-1.42, abs=0.05)
