"""Named models, and how a file and flags amend them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import frbjax
from frbjax import parts
from frbjax.cli.flags import ModelFlags
from frbjax.cli.inputs import read_model
from frbjax.inputs.amending import amended
from frbjax.inputs.model_file import model_to_toml
from frbjax.inputs.named_models import model_names
from frbjax.parts.parameters import free_parameters
from frbjax.parts.priors import Prior


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def built(named, text=None, default=None, **flags):
    if text is not None:
        Path("my.toml").write_text(text)
    config = None if text is None else Path("my.toml")
    return read_model(ModelFlags(named=named, config=config and [config], **flags), default)


@pytest.mark.parametrize("name", model_names())
def test_a_printed_or_saved_model_reads_back(name, command):
    model = frbjax.read_model(name)
    status, text, _ = command("models", name)
    assert status == 0
    assert re.match(r"# \w.*\.\n# Source: \w.*\.\n", text)
    # The first is our own fit, and the second is cited with no journal.
    if name not in ("fiducial", "hoffmann2026"):
        assert re.match(r"# \w.*\.\n# Source: \w.* 20\d\d, .*\.\n", text)
    Path("printed.toml").write_text(text)
    Path("saved.toml").write_text(model_to_toml(model))
    printed, saved = map(frbjax.read_model, ("printed.toml", "saved.toml"))
    assert printed == model
    assert saved.replace(cosmology=model.cosmology, use_redshifts=None, use_errors=None) == model
    assert saved.cosmology.baryon_density == model.cosmology.baryon_density
    assert model.started_from == printed.started_from == saved.started_from == name


def test_the_models_are_their_papers():
    assert frbjax.read_model("luo2018") == frbjax.Model()
    assert len(free_parameters(frbjax.read_model("luo2020"))) == 5
    assert not frbjax.read_model("macquart").has_population
    for name, h0 in {"James2022": 73, "baptista2024": 67.66, "hoffmann2025": 70.23}.items():
        model = frbjax.read_model(name)
        assert (model.cosmology.h0, free_parameters(model)) == (h0, {})


def test_the_list_has_sources_and_needs_no_jax(command):
    program = "from frbjax.cli.app import run; run(['models']); import sys; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "MNRAS 516, 4862" in run.stdout
    assert "jax" not in run.stdout.split()
    listed = json.loads(command("models", "--json")[1])["models"]
    assert [each["name"] for each in listed] == model_names()
    assert json.loads(command("models", "macquart", "--json")[1])["model"]["observable"] == "none"


def test_a_file_beats_a_name_and_a_folder_does_not():
    Path("james2022").write_text('started_from = "macquart"\n[cosmology]\nh0 = 60')
    assert frbjax.read_model("james2022") == frbjax.Model(cosmology=parts.Cosmology(h0=60))
    assert built("james2022").cosmology.h0 == 73
    Path("macquart").mkdir()
    assert frbjax.read_model("macquart").started_from == "macquart"


@pytest.mark.parametrize(
    ("name", "words"),
    [("james22", "mean 'james2022'"), ("zdm", "Choose from"), ("my/own.toml", "Check the path")],
)
def test_an_unknown_name_gets_a_remedy(name, words):
    with pytest.raises(frbjax.InputError, match=words):
        frbjax.read_model(name)


def test_a_file_amends_a_model_and_flags_amend_both(capsys):
    text = """
        [cosmology]
        omega_b = 0.05
        [igm]
        kind = "lognormal"
        fraction = 0.9
        [host]
        sigma = { log_uniform = [0.2, 1] }
        [galaxy]
        halo = { uniform = [0, 100] }
        disc_sigma = 0.3
    """
    model = built("macquart", text, settings=["galaxy.disc_sigma=0.1"])
    assert model.cosmology == parts.Cosmology(h0=67.66, omega_m=0.31, omega_b=0.05)
    assert model.igm == parts.LogNormalIGM(fraction=0.9, feedback=Prior("uniform", (0.03, 1)))
    assert model.host.sigma == Prior("log_uniform", (0.2, 1))
    assert (model.galaxy.halo.kind, model.galaxy.halo_sigma) == ("uniform", 15)
    assert (model.galaxy.disc_sigma, model.started_from) == (0.1, "macquart")
    assert "macquart, amended by my.toml and flags. Source: Macquart" in capsys.readouterr().err
    again = built("macquart", text, settings=["cosmology.omega_b_h2=0.02"])
    assert (again.cosmology.omega_b, again.cosmology.omega_b_h2) == (None, 0.02)


def test_another_kind_drops_the_old_kinds_keys():
    model = built("james2022", '[host]\nkind = "etg"\n[scattering]\nkind = "none"')
    assert (model.host, model.scattering) == (frbjax.Model(host="etg").host, None)
    assert built("james2022", host="etg").host == model.host


def test_surveys_are_amended_key_by_key():
    beam = {"kind": "table", "gains": [1], "solid_angles": [2]}
    base = {"surveys": {"DSA-110": {"hours": 1, "max_dm": 900, "beam": beam}}}
    changes = {"surveys": {"dsa110": {"hours": 2, "beam": {"kind": "none"}}, "new": {}}}
    both = {"DSA-110": {"hours": 2, "max_dm": 900, "beam": {"kind": "none"}}, "new": {}}
    assert amended(base, changes) == {"surveys": both}


def test_a_commands_default_is_amended_unless_a_model_is_named():
    text = "[surveys.mine]\nfluence_threshold = 2"
    model = built(None, text, "hoffmann2025")
    assert model.replace(surveys={}) == frbjax.read_model("hoffmann2025")
    assert (list(model.surveys), model.started_from) == (["mine"], "hoffmann2025")
    assert built("luo2018", default="hoffmann2025") == frbjax.Model()
    assert built(None).started_from is None


def test_flags_reach_the_new_keys():
    settings = ["galaxy.halo_sigma=15", "scattering.sigma=0.5", "smearing_factor=1"]
    model = built("james2022", settings=settings, freed=["alpha=−3:-1"], use_errors=True)
    assert (model.galaxy.halo_sigma, model.scattering.sigma, model.smearing_factor) == (15, 0.5, 1)
    assert free_parameters(model) == {"alpha": Prior("uniform", (-3, -1))}
    assert model.use_errors


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--model james22", "Did you mean 'james2022'"),
        ("--model my.toml", "give --config my.toml"),
        ("--config macquart", "give --model macquart"),
        ("--model james2022 --config my.toml", "my.toml, over james2022: [scattering] has kind"),
        ("--free alpha=-3", "not NAME=LOW:HIGH"),
        ("--free alpha=-3:inf", "not NAME=LOW:HIGH"),
        ("--free alpha=1:1", "LOW under HIGH"),
        ("--free alfa=0:1", "Did you mean 'alpha'"),
        ("--free igm.fraction=0.5:2", "at most 1"),
        ("--free use_errors=0:1", "use_errors"),
        ("--free host.kind=0:1", "has no kind"),
        ("--free alpha=0:1 --set alpha=1", "twice, to 1.0 and the range 0:1 of --free"),
        ("--free alpha=0:1 --set luminosity.alpha=1", "twice, to 1.0 and the range 0:1 of --free"),
        ("--free galaxy.halo=0:90 --halo 30", "set twice"),
        ("--set alpha=0:1", "use --free"),
        ("--set igm.kind=macquar", "Did you mean 'macquart'"),
        ("--set cosmology.omega_b=0.05 --set cosmology.omega_b_h2=0.02", "not both"),
        ("--model macquart --free alpha=-3:0", "cannot fit alpha"),
    ],
)
def test_a_bad_flag_gets_its_remedy(command, flags, words):
    Path("my.toml").write_text('[scattering]\nkind = "none"\nsigma = 1')
    status, out, error = command("catalogue", *flags.split())
    assert (status, out) == (2, "")
    assert words in error
