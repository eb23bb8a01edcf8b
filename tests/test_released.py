"""What each release stored still opens, and what it offered can still be called.

A release's `interface.json` records its public names, their arguments, and each command's flags.
"""

import inspect
import json
import pkgutil
import shlex
from pathlib import Path

import numpy as np
import pytest
import typer

import frbjax
from frbjax.catalogue.known_surveys import KNOWN_SURVEYS
from frbjax.cli import app
from frbjax.parts.parameters import with_parameters

RELEASE = Path(__file__).parent / "data" / "released" / "abdc960"
SECOND = RELEASE.with_name("8ed7c56")
INTERFACE, SECOND_INTERFACE = (
    json.loads((folder / "interface.json").read_text()) for folder in (RELEASE, SECOND)
)
NAMES = [
    pytest.param(name, arguments, each["members"].get(name, ()), id=f"{release}-{name}")
    for release, each in (("0.1", INTERFACE), ("0.2", SECOND_INTERFACE))
    for name, arguments in each["arguments"].items()
]


@pytest.mark.parametrize("name", ["paper-nuts", "general-nuts"])
def test_a_result_opens_whole_and_its_likelihoods_repeat(name, tmp_path):
    result = frbjax.load(RELEASE / name)
    stored = json.loads((RELEASE / name / "summary.json").read_text())
    assert result.summary == {k: x for k, x in stored.items() if k not in ("files", "sha256")}
    for parameter, row in stored["parameters"].items():
        assert np.median(result.draws[parameter]) == pytest.approx(row["median"], abs=1e-12)
    assert result.sample_stats["energy"].shape == result.pointwise.shape[:2]

    likelihood = frbjax.Likelihood(result.bursts, result.model)
    first, last = result.models(2)
    for model, values in ((first, result.pointwise[0, 0]), (last, result.pointwise[-1, -1])):
        np.testing.assert_allclose(likelihood.pointwise(model.luminosity), values, atol=0.002)
    best = {parameter: row["best"] for parameter, row in stored["parameters"].items()}
    total = likelihood(result.model.luminosity.replace(**best))
    assert float(total) == pytest.approx(stored["best_log_like"], abs=0.01)

    result.save(tmp_path / "again", figures=False)
    assert frbjax.load(tmp_path / "again").model == result.model


def test_a_model_file_and_a_mock_give_the_likelihood_of_their_fit():
    model = frbjax.read_model(RELEASE / "general.toml")
    mock = frbjax.read_catalogue(RELEASE / "mock.ecsv")
    assert (len(mock), sorted(mock.surveys)) == (30, ["deep", "empty", "wide"])
    assert mock.provenance["truth"]["alpha"] == -1.23
    best = model.luminosity.replace(alpha=-0.8509928353002917, log10_rate=2.5023247543510605)
    assert float(frbjax.Likelihood(mock, model)(best)) == pytest.approx(-217.7022, abs=0.01)


@pytest.mark.parametrize("name", ["dm-z", "hosts", "repeaters", "response"])
def test_a_result_of_0_2_opens_whole_and_its_likelihoods_repeat(name, tmp_path):
    result = frbjax.load(SECOND / name)
    stored = json.loads((SECOND / name / "summary.json").read_text())
    assert result.summary == {k: x for k, x in stored.items() if k not in ("files", "sha256")}
    assert len(result.bursts) == stored["n_bursts"]
    for parameter, row in stored["parameters"].items():
        assert np.median(result.draws[parameter]) == pytest.approx(row["median"], abs=1e-12)

    first, last = result.models(2)
    for model, values in ((first, result.pointwise[0, 0]), (last, result.pointwise[-1, -1])):
        found = frbjax.Likelihood(result.bursts, model).pointwise(model.luminosity)
        np.testing.assert_allclose(found, values, atol=0.002)
    best = with_parameters(result.model, {k: x["best"] for k, x in stored["parameters"].items()})
    likelihood = frbjax.Likelihood(result.bursts, best)
    # ln L holds each Λ whole. Release 0.2's count of a drift scan's 520 sources moves by 0.05%
    # between its own resolutions, and ours lies 0.08% from it.
    sources = likelihood.expected_counts(best.luminosity)["transit"] if best.repeaters else 0
    total = float(likelihood(best.luminosity))
    assert total == pytest.approx(stored["best_log_like"], abs=0.01 + 0.001 * float(sources))

    result.save(tmp_path / "again", figures=False)
    assert frbjax.load(tmp_path / "again").model == result.model


def test_a_saved_fit_keeps_its_meaning_when_a_default_changes():
    """These had a scattering IGM and no use_errors, which would now be true; and every host."""
    for folder in (RELEASE / "general-nuts", SECOND / "dm-z"):
        loaded, read = frbjax.load(folder).model, frbjax.read_model(folder / "model.toml")
        assert not loaded.uses_errors and not read.uses_errors
        assert loaded.min_host_probability == read.min_host_probability == 0


def test_a_saved_survey_gains_no_beam_and_no_limit(tmp_path):
    table = {"dm": [1600.0], "dm_galactic": 40, "snr": 20, "survey": "DSA-110"}
    keys = ("fluence_threshold", "snr_threshold", "frequency", "channel_width", "sampling_time")
    bare = frbjax.parts.Survey(**{x: getattr(KNOWN_SURVEYS["DSA-110"], x) for x in keys})
    frbjax.Catalogue(table, surveys={"DSA-110": bare}).write(tmp_path / "old.ecsv")
    assert frbjax.read_catalogue(tmp_path / "old.ecsv").surveys == {"DSA-110": bare}


@pytest.mark.parametrize(("name", "released", "members"), NAMES)
def test_a_name_imports_and_takes_its_arguments(name, released, members):
    """A trailing = marks an argument that went by keyword only."""
    found = pkgutil.resolve_name(name)
    for member in members:
        assert hasattr(found, member)
    if found is frbjax.InputError:
        assert issubclass(found, ValueError)
        return
    signature = inspect.signature(found)
    positional = [each for each in released if each.isidentifier()]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **{each[:-1]: None for each in released if each.endswith("=")})


def test_every_released_name_is_still_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    assert [x.values[0] for x in NAMES if f"::: {x.values[0]}\n" not in reference] == []


@pytest.mark.parametrize(("name", "flags"), SECOND_INTERFACE["flags"].items())
def test_a_command_has_every_flag_of_0_2(name, flags):
    parameters = typer.main.get_command(app._build_app()).commands[name].params
    assert set(flags) <= {flag for each in parameters for flag in each.opts + each.secondary_opts}


MODEL = "--config m.toml --host etg --dm-model ymw16 --halo 5 --no-beam --set log10_l0=39"
POINT = "--set alpha=-1.5 --set log10_l_star=44"
READING = (
    "b.csv --column flux=peak --assume snr=20 --repeats all --keep-flagged --beams . "
    "--survey GBT --exclude c --min-snr 8 --min-dm 100 --max-dm 3000 --min-latitude 1 "
    "--skip-unusable"
)
SHARED = f"{MODEL} --as-published {READING}"
HARDWARE = "--device cpu --precision float64 --split"
OUTPUT = "--out out --overwrite --json"
SAMPLING = "--seed 1 --live-points 50 --draws 50 --warmup 50 --chains 2 --cells 16"
GENERAL = shlex.quote(str(RELEASE / "general-nuts"))

# Each command's flags, and a text that its output must hold. A command that would run for long is
# given one value that it refuses, which it does only after every flag has been parsed.
CALLS = {
    "fit": (
        f"{SHARED} {HARDWARE} {OUTPUT} {SAMPLING} --sampler grid --resolution 1 --figures "
        "--no-figures",
        "The grid sampler has no option 'live_points'",
    ),
    "compare": (
        f"{SHARED} {HARDWARE} {OUTPUT} {SAMPLING} --sampler grid,nuts",
        "None of these samplers has the option 'live_points'",
    ),
    "catalogue": (f"{SHARED} {OUTPUT} --all", '"reason": "excluded by name"'),
    "loglike": (f"{SHARED} {POINT} {HARDWARE} {OUTPUT}", '"n_bursts": 2'),
    "bursts": (f"{SHARED} {OUTPUT} --prior flat --result {GENERAL}", "brings its own model"),
    "check": (f"absent --seed 1 {OUTPUT}", "'absent' is not a saved result"),
    "rank": (f"{GENERAL} {GENERAL}/../general-nuts --json", '"elpd_difference": 0.0'),
    "forecast": (f"{GENERAL} --above 40 --surveys m.toml --json", "must hold [surveys.NAME]"),
    "simulate": (
        f"{MODEL} {POINT} {OUTPUT} --as-published --n 5 --survey GBT --threshold 1 --width 2 "
        "--localised 0.5 --seed 1",
        "as_published is no probability density",
    ),
    "calibrate": (
        f"{MODEL} {OUTPUT} --as-published --mocks 10 --n 5 --threshold 1 --fitted-threshold 0.5 "
        "--seed 1",
        "at least 50 mocks",
    ),
    "hosts": (f"--set h=0.7 --draws 10 --seed 1 {OUTPUT}", "draws must be a whole number"),
    "reproduce": (f"--only table9 --seed 1 {OUTPUT}", "The paper has no part 'table9'"),
    "tables": ("sky --out m.toml --overwrite", "Error: "),
}


@pytest.mark.parametrize(("name", "flags"), INTERFACE["flags"].items())
def test_a_command_takes_every_flag(command, tmp_path, name, flags):
    (tmp_path / "m.toml").write_text("format = 1\n")
    (tmp_path / "b.csv").write_text(
        "name,survey,dm,dm_galactic,gl,gb,peak,width\n"
        "a,GBT,500,40,10,40,1,2\nb,GBT,700,40,50,-40,0.5,3\nc,GBT,900,40,90,40,0.7,1\n"
    )
    line, expected = CALLS[name]
    words = shlex.split(line)
    assert set(flags) <= set(words)
    _, out, err = command(name, *words)
    assert "Usage:" not in err
    assert expected in out + err
