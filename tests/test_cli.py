"""The commands fit, loglike and compare, as a user meets them."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import frbjax

POINT = ["--set", "alpha=-1.57", "--set", "log10_l_star=44.31", "--set", "log10_l0=39"]


def test_help_does_not_import_jax():
    program = (
        "import sys; from frbjax.cli import app; "
        "assert app.run(['--help']) == app.run(['fit', '--help']) == 0; "
        "assert 'jax' not in sys.modules"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_the_citation_names_the_version_that_runs(command):
    version = command("--version")[1].split()[1]
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text()
    assert f"version: {version}" in citation.splitlines()


def test_loglike_gives_each_burst_and_their_sum(command):
    status, out, err = command("loglike", *POINT, "--json")
    document = json.loads(out)
    assert status == 0
    assert document["log_like"] == pytest.approx(-246.843, abs=0.001)
    assert sum(document["pointwise"].values()) == pytest.approx(document["log_like"])
    assert "110627" in err


def test_an_impossible_point_is_null(command):
    status, out, err = command("loglike", *POINT[:4], "--set", "log10_l0=43", "--json")
    assert status == 0
    assert json.loads(out)["log_like"] is None
    assert "cannot produce" in err


def test_a_mistyped_survey_is_reported(command, tmp_path):
    (tmp_path / "m.toml").write_text("[surveys.parks-II]\nfluence_threshold = 0.2\n")
    assert "Did you mean 'Parkes II'" in command("loglike", *POINT, "--config", "m.toml")[2]


def test_a_flag_overrides_the_model_file(command, tmp_path):
    (tmp_path / "m.toml").write_text('format = 1\n[host]\nkind = "etg"\n[galaxy]\nhalo = 30\n')
    found = command("loglike", *POINT, "--config", "m.toml", "--host", "alg-ymw16", "--halo", 0)
    assert "ln L = -246.84" in found[1]


@pytest.mark.slow
def test_fit_as_published_gives_table_3_and_can_be_repeated(command, tmp_path):
    status, out, _ = command("fit", "--as-published", "--sampler", "grid", "--json")
    first = json.loads(out)
    assert status == 0
    assert first["parameters"]["alpha"]["best"] == pytest.approx(-1.57, abs=0.03)
    assert first["parameters"]["log10_l_star"]["best"] == pytest.approx(44.31, abs=0.04)
    assert (tmp_path / "frbjax-fit" / "corner.png").is_file()

    saved = ["frbjax-fit/catalogue.ecsv", "--config", "frbjax-fit/model.toml"]
    status, out, _ = command("fit", *saved, "--sampler", "grid", "--no-figures")
    assert status == 0
    assert f"ln Z = {first['log_evidence']:.2f}" in out
    assert frbjax.load("frbjax-fit-2").summary["parameters"] == first["parameters"]


def test_failed_diagnostics_give_status_3(command):
    status, out, err = command("fit", "--sampler", "nuts", "--draws", 20, "--no-figures")
    assert status == 3
    assert "FAILED" in out
    assert "Raise draws" in err


@pytest.mark.slow
def test_compare_finds_that_samplers_agree(command, tmp_path):
    status, out, _ = command("compare", "--sampler", "nuts,grid", "--json", "--out", "c.json")
    assert (tmp_path / "c-corner.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "c.json").read_text()) == json.loads(out)
    document = json.loads(out)
    assert (status, document["reference"]) == (0, "grid")
    assert 0 < document["samplers"]["nuts"]["largest_shift"] < 0.2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "--hots", "etg"], "--hots"),
        (["fit", "--host", "alg-ymw"], "alg-ymw16"),
        (["fit", "--sampler", "nut"], "Did you mean 'nuts'"),
        (["fit", "--draws", "100"], "no option 'draws'"),
        (["fit", "--set", "alfa=1"], "alpha"),
        (["fit", "--set", "log10_l_star=2e44"], "logarithm"),
        (["fit", "--set", "cosmology.h0=0.7"], "km/s/Mpc"),
        (["fit", "--set", "cosmology.omega_b=0.5"], "omega_m"),
        (["fit", "--set", "alpha"], "NAME=VALUE"),
        (["fit", "--halo", "-1"], "at least 0"),
        (["fit", "--halo", "200"], "no extragalactic DM"),
        (["fit", "--out", "file/run"], "file"),
        (["fit", "--config", "absent.toml"], "absent.toml"),
        (["fit", "absent.csv"], "absent.csv"),
        (["fit", *POINT], "nothing to fit"),
        (["loglike", *POINT[:4]], "--set log10_l0=VALUE"),
        (["compare", "--sampler", "grid", "--draws", "50"], "draws"),
    ],
)
def test_bad_input_is_refused_before_sampling(command, tmp_path, arguments, message):
    (tmp_path / "file").touch()
    status, out, err = command(*arguments)
    assert (status, out) == (2, "")
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_save_leaves_only_the_rescued_fit(tmp_path, stop):
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from frbjax.cli import main; main()"
    )
    arguments = [sys.executable, "-c", program, "fit", "--sampler", "grid"]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "Saving" in line)
        process.send_signal(stop)
        rest = process.stderr.read()
    assert process.returncode == 130
    assert "Traceback" not in rest
    (left,) = tmp_path.iterdir()
    assert (left.stem, left.name in rest) == ("frbjax-fit-rescued", True)
