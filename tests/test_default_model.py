"""With no model named, a job starts from the one that suits its catalogue."""

import json
from pathlib import Path

import pytest

import frbjax
from frbjax.inputs.default_model import suited_to
from frbjax.inputs.model_file import Amendments
from frbjax.parts.parameters import free_parameters, parameters
from frbjax.validation.usable_bursts import prepare

DMS = {"dm": [400, 600, 900], "dm_galactic": 40}
HOSTS = {"redshift": [0.2, 0.4, 0.7]}
ICS = {"survey": "ASKAP ICS", "snr": [12, 20, 15]}
CRAFT = "zdm/CRAFT_*.ecsv"


@pytest.mark.parametrize(
    ("table", "for_a_fit", "observable", "for_bursts"),
    [
        ({"dm_extragalactic": [400], "flux": 1, "threshold": 0.5}, "luo2018", "flux", "luo2018"),
        (DMS | {"survey": "CHIME", "snr": [13, 20, 15]}, "chime", "snr", "fiducial"),
        (DMS | HOSTS, "macquart", "none", "fiducial"),
        (DMS | HOSTS | {"survey": "mine", "snr": 20}, "macquart", "none", "fiducial"),
        (DMS | HOSTS | ICS, "population", "snr", "fiducial"),
        (DMS | ICS, "population", "snr", "fiducial"),
        (DMS | {"survey": "GBT", "fluence": 9, "width": 2}, "population", "fluence", "fiducial"),
        (DMS | {"flux": 1, "threshold": 0.5}, "population", "flux", "fiducial"),
    ],
)
def test_the_catalogue_chooses(table, for_a_fit, observable, for_bursts):
    read = frbjax.read_catalogue(table)
    bursts, model = suited_to(read)
    assert (model.started_from, model.observable) == (for_a_fit, observable)
    assert len(prepare(bursts, model)[0]) == len(read)
    assert suited_to(read, for_single_bursts=True)[1].started_from == for_bursts


def test_the_papers_bursts_and_a_bare_model_stay_the_papers(bursts):
    assert suited_to(bursts)[1].started_from == "luo2018"
    truth = frbjax.Schechter(alpha=-1, log10_l_star=43, log10_l0=39)
    mock = frbjax.simulate(frbjax.Model(luminosity=truth), 5)
    assert suited_to(mock)[1].started_from == "luo2018"
    assert not frbjax.Model().uses_errors
    assert frbjax.Model(igm=frbjax.parts.MacquartIGM()).uses_errors


@pytest.mark.parametrize(
    ("pattern", "name", "observable", "count"),
    [
        ("chime/chimefrbcat1.csv", "chime", "snr", 265),
        ("localised/frbsample_connor0924.csv", "macquart", "none", 68),
        ("zdm/CRAFT_ICS_1300.ecsv", "population", "snr", 19),
        (CRAFT, "population", "snr", 68),
        ("luo2018/frb_cat.txt", "population", "fluence", 32),
    ],
)
class TestPublicCatalogues:
    def test_python_chooses(self, public, pattern, name, observable, count):
        bursts, model = suited_to(frbjax.read_catalogue(sorted(public.glob(pattern))))
        assert (model.started_from, model.observable) == (name, observable)
        assert len(prepare(bursts, model)[0]) == count

    @pytest.mark.slow
    def test_a_fit_with_no_flags_converges(self, command, public, pattern, name, observable, count):
        status, out, error = command("fit", *sorted(public.glob(pattern)), "--json")
        found = json.loads(out)
        assert (status, found["converged"], found["n_bursts"]) == (0, True, count)
        assert (found["model"], found["observable"]) == (name, observable)
        assert error.startswith(f"Model {name}, chosen by the catalogue.")


def test_population_has_the_survey_of_chime_and_fiducial_has_its_values():
    population, fiducial, chime = map(frbjax.read_model, ("population", "fiducial", "chime"))
    assert population.surveys["CHIME"] == chime.surveys["CHIME"]
    assert not free_parameters(fiducial)
    fitted = {x: getattr(population, x) for x in ("luminosity", "redshift", "host", "surveys")}
    assert fiducial.replace(**fitted) == population


@pytest.mark.slow
def test_fiducial_is_the_fit_that_the_manual_gives(command, public):
    files = ["chime/chimefrbcat2.csv", "zdm/parkes_mb_class_I_and_II.ecsv", CRAFT]
    paths = [path for pattern in files for path in sorted(public.glob(pattern))]
    fixed = ["--set", "galaxy.halo_sigma=0", "--set", "galaxy.disc_sigma=0"]
    flags = ["--model", "population", *fixed, "--free", "log10_rate=-2:7", "--no-figures", "--json"]
    fitted = json.loads(command("fit", *paths, *flags)[1])["parameters"]
    values = parameters(frbjax.read_model("fiducial"))
    assert len(fitted) == 6
    for name, row in fitted.items():
        assert values[name] == pytest.approx(row["median"], abs=0.1 * (row["q84"] - row["q16"]))


def test_a_late_burst_is_not_given_the_threshold_of_the_flys_eye(command):
    rows = "name,survey,dm,dm_galactic,snr\n171020,ASKAP,214,38,19\n20190608B,ASKAP,339,37,16\n"
    Path("b.csv").write_text(rows)
    status, _, error = command("fit", "b.csv")
    assert status == 2
    assert "row 2 (20190608B)" in error and "--model population --config" in error
    Path("remedy.toml").write_text(error[error.index("[surveys.ASKAP]") :])
    model = Amendments([Path("remedy.toml")], {}).over("population")
    fitted = prepare(frbjax.read_catalogue("b.csv", model=model), model)[1]
    assert fitted.surveys["ASKAP"].known_threshold == 4.4


def test_set_takes_a_kind_and_one_bin(command, data_folder):
    flags = ["--set", "alpha=-1.5", "--set", "log10_l_star=44", "--set", "log10_l0=39", "--json"]
    Path("igm.toml").write_text('[igm]\nkind = "macquart"')
    by_flag = json.loads(command("loglike", *flags, "--set", "igm.kind=macquart")[1])
    assert by_flag == json.loads(command("loglike", *flags, "--config", "igm.toml")[1])
    binned = Amendments([data_folder / "faults/bin.toml"], {"log10_phi_0": 2.0}).over(None)
    assert list(binned.luminosity.log10_phi) == [2.0, 0.3, 0.0, -1.5]
