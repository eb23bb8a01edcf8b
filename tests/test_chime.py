"""The `chime` model: its cuts, and its fits of the real catalogues."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import frbjax
from frbjax import InputError, parts
from frbjax.parts.parameters import with_parameters
from frbjax.validation.usable_bursts import prepare

REFERENCE = json.loads((Path(__file__).parent / "data" / "named" / "chime.json").read_text())
MODEL = frbjax.read_model("chime")
# Each cut's last reason, and how many bursts it leaves of each catalogue.
STAGES = {
    "component": (536, 4539),
    "keep-flagged": (494, 4097),
    "times the Galactic DM": (470, 3863),
    "S/N is under 12": (298, 2390),
    "scattering time is 10 ms": (270, 2234),
    "a repeat": (265, 1924),
}
TABLE = """name,survey,dm,dm_galactic,snr,scattering,repeater_name,snr_threshold,fluence_threshold
20310101A,chime,90,20,20,1,,,
20310102A,chime,140,100,20,1,,,
20310103A,chime,400,30,11,1,R20310103,,
20310104A,chime,400,30,20,10,R20310103,,
20310105A,chime,400,30,13,1,R20310103,9,5
20310106A,chime,400,30,30,1,R20310103,,
20310107A,chime,500,30,80,,,,
20310108A,other,80,20,10,50,,9,5
"""


@pytest.fixture(scope="module", params=[1, 2])
def number(request):
    return request.param


@pytest.fixture(scope="module")
def sample(public, number):
    return frbjax.read_catalogue(public / f"chime/chimefrbcat{number}.csv", model=MODEL)


def test_each_cut_leaves_its_count(sample, number):
    reasons = [entry.reason for entry in sample.set_aside]
    for reason, counts in STAGES.items():
        last = max(i for i, each in enumerate(reasons) if reason in each)
        assert len(sample) + len(reasons) - last - 1 == counts[number - 1], reason


def test_the_command_line_gets_the_same_bursts_and_prints_the_cuts(command, public):
    path = public / "chime/chimefrbcat1.csv"
    _, out, err = command("catalogue", path, "--model", "chime", "--json")
    names = [row["name"] for row in json.loads(out)["bursts"]]
    assert names == frbjax.read_catalogue(path, model=MODEL)["name"].tolist()
    assert "    172     298   the S/N is under 12" in err


@pytest.mark.parametrize("catalog", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_the_likelihood_matches_the_reference(public, catalog):
    """It is from tables, as a fit finds it."""
    bursts = frbjax.read_catalogue(public / f"chime/chimefrbcat{catalog}.csv", model=MODEL)
    expected = REFERENCE[f"Catalog {catalog}"]
    found = frbjax.Posterior(bursts, MODEL).log_like(expected["at"])
    assert found == approx(expected["log_like"], abs=0.001 * len(bursts))


@pytest.mark.slow
def test_the_fit_matches_the_reference_and_its_dms(command, public, number):
    path, expected = public / f"chime/chimefrbcat{number}.csv", REFERENCE[f"Catalog {number}"]
    status, out, err = command("fit", path, "--model", "chime", "--out", "run", "--json")
    found = json.loads(out)
    assert (status, found["n_bursts"]) == (0, expected["n_bursts"])
    assert "Doubling" not in err and "poor model" not in err
    for name, points in expected["parameters"].items():
        ours = [found["parameters"][name][key] for key in ("q16", "median", "q84")]
        assert ours == approx(points, abs=0.3 * (points[2] - points[0]) / 2), name
    saved = frbjax.load("run")
    assert saved.model.surveys["CHIME"].cuts == MODEL.surveys["CHIME"].cuts
    assert frbjax.read_catalogue(path, model=saved.model)["name"].tolist() == list(
        saved.bursts["name"]
    )
    p_values = json.loads(command("check", "run", "--json")[1])["surveys"]["CHIME"]["p_values"]
    assert p_values["dm"] > 0.2 and p_values["snr"] > 0.01


def test_scattering_is_read_at_600_mhz(public):
    first, second = (frbjax.read_catalogue(public / f"chime/chimefrbcat{i}.csv") for i in (1, 2))
    _, one, other = np.intersect1d(first["name"], second["name"], return_indices=True)
    ratios = second["scattering"][other] / first["scattering"][one]
    assert np.nanmedian(ratios) == approx(1, abs=0.15)


def test_a_threshold_alone_is_warned_of(public):
    bursts = frbjax.read_catalogue(public / "chime/chimefrbcat1.csv")
    kept, _, warnings = prepare(bursts, frbjax.Model())
    assert len(kept) == 80 and "--model chime" in str(warnings)


def test_cuts_are_made_in_order_and_only_on_their_survey(read):
    bursts = read(TABLE, model=MODEL)
    assert bursts["name"].tolist() == ["20310105A", "20310107A", "20310108A"]
    assert [x.column for x in bursts.set_aside] == ["dm", "dm", "snr", "scattering", "name"]
    assert bursts["fluence_threshold"][[0, 2]] == approx([5 * 12 / 9, 5])
    assert bursts["snr_threshold"][[0, 2]] == approx([12, 9])
    assert pickle.loads(pickle.dumps(bursts)).surveys["CHIME"].cuts == MODEL.surveys["CHIME"].cuts


@pytest.mark.parametrize(
    ("flags", "names", "key", "value"),
    [
        ("--min-snr 10", "37", "min_snr", 10),
        ("--min-snr 15", "67", "min_snr", 15),
        ("--min-dm 50", "157", "min_dm", 50),
        ("--min-dm 450", "7", "min_dm", 450),
        ("--max-dm 450", "5", "max_dm", 450),
        ("--set surveys.CHIME.max_dm=450", "5", "max_dm", 450),
        ("--set surveys.CHIME.max_dm=450 --max-dm 600", "5", "max_dm", 450),
        ("--set surveys.CHIME.cuts.max_scattering=20", "47", "min_snr", 12),
        ("--repeats none", "7", "min_snr", 12),
    ],
)
def test_flags_change_the_cuts_either_way(command, tmp_path, flags, names, key, value):
    (tmp_path / "in.csv").write_text(TABLE)
    arguments = ["in.csv", "--model", "chime", "--survey", "CHIME", *flags.split()]
    found = json.loads(command("catalogue", *arguments, "--json")[1])
    assert "".join(row["name"][-2] for row in found["bursts"]) == names
    assert found["surveys"]["CHIME"][key] == value


def test_asking_for_the_first_burst_overrules_a_model_that_keeps_all(command, read, tmp_path):
    (tmp_path / "in.csv").write_text(TABLE)
    (tmp_path / "all.toml").write_text('format = 1\n[surveys.CHIME.cuts]\nrepeats = "all"\n')
    arguments = ["in.csv", "--model", "chime", "--config", "all.toml", "--survey", "CHIME"]
    for flags, names in (([], "567"), (["--repeats", "first"], "57")):
        found = json.loads(command("catalogue", *arguments, *flags, "--json")[1])
        assert "".join(row["name"][-2] for row in found["bursts"]) == names
    survey = MODEL.surveys["CHIME"]
    keeps_all = MODEL.replace(
        surveys={"CHIME": survey.replace(cuts=survey.cuts.replace(repeats="all"))}
    )
    assert len(read(TABLE, model=keeps_all)) == 4
    assert len(read(TABLE, model=keeps_all, repeats="first")) == 3


def test_bursts_without_the_cuts_are_refused(read):
    uncut = frbjax.select(read(TABLE, dm_model="ne2001"), surveys="CHIME", min_snr=12, min_dm=150)
    cut = frbjax.select(read(TABLE, model=MODEL), surveys="CHIME")
    stricter = MODEL.surveys["CHIME"].replace(cuts=parts.Cuts(max_scattering=0.5))
    for bursts, model in ((uncut, MODEL), (cut, MODEL.replace(surveys={"CHIME": stricter}))):
        with pytest.raises(InputError, match=r"read without them.*model=model"):
            prepare(bursts, model)
    plain = frbjax.Catalogue({"survey": "CHIME", "dm": [500], "dm_galactic": 30, "snr": 20})
    assert len(prepare(plain, MODEL)[0]) == 1


def test_a_saved_sample_is_not_cut_again_and_a_cut_cannot_be_undone(read, tmp_path):
    cut = frbjax.select(read(TABLE, model=MODEL), surveys="CHIME", min_snr=12.5, max_dm=900)
    cut.write(tmp_path / "cut.ecsv")
    again = frbjax.read_catalogue(tmp_path / "cut.ecsv", model=MODEL)
    assert again["fluence_threshold"][0] == cut["fluence_threshold"][0] == approx(5 * 12.5 / 9)
    _, whole, warnings = prepare(again, with_parameters(MODEL, {"surveys.CHIME.max_dm": 5000}))
    assert (whole.surveys["CHIME"].min_snr, whole.surveys["CHIME"].max_dm) == (12.5, 900)
    assert "min_snr = 12.5, not 12" in str(warnings)
    read(TABLE, repeats="all").write(tmp_path / "whole.ecsv")
    later = frbjax.read_catalogue(tmp_path / "whole.ecsv", model=MODEL)
    assert later["name"].tolist() == ["20310105A", "20310107A", "20310108A"]
    assert "saved without this model's cuts" in str(later.warnings)


def test_a_cut_that_cannot_be_lowered_is_warned_of(read, tmp_path):
    assert "10 brings no burst back" in str(
        frbjax.select(read(TABLE, model=MODEL), min_snr=10).warnings
    )
    higher = with_parameters(MODEL, {"surveys.CHIME.snr_threshold": 15})
    assert "is at 15, and not 12" in str(read(TABLE, model=higher).warnings)
    near = read(TABLE, model=with_parameters(MODEL, {"surveys.CHIME.max_dm": 450}))
    wider = with_parameters(MODEL, {"surveys.CHIME.max_dm": 5000})
    near.write(tmp_path / "near.ecsv")
    near = frbjax.read_catalogue(tmp_path / "near.ecsv", model=wider)
    _, whole, warnings = prepare(frbjax.select(near, surveys="CHIME"), wider)
    assert whole.surveys["CHIME"].max_dm == 450 and "max_dm = 450" in str(warnings)


def test_a_survey_with_no_measured_selection_needs_widths(read):
    with pytest.raises(InputError, match=r"'other' has no dm_sensitivity or response.*\[width\]"):
        prepare(read(TABLE, model=MODEL), MODEL)


def test_cut_bursts_do_not_come_back_through_zdms_files(public):
    files = (public / "chime/chimefrbcat1.csv", public / "zdm/CHIME/CHIME_decbin_0_of_6.ecsv")
    assert len(frbjax.read_catalogue(*files, model=MODEL)) == 265


def test_a_namesake_of_a_cut_burst_is_kept(public):
    # Each has a burst named 20210214A.
    files = (public / "chime/chimefrbcat2.csv", public / "zdm/CRAFT_ICS_1300.ecsv")
    assert len(frbjax.read_catalogue(*files, model=MODEL)) == 1924 + 19
