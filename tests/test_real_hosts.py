"""The default posteriors of single bursts, beside the hosts that were really found."""

import json
import warnings

import numpy as np
import pytest

import frbjax
from benchmarks import hosts
from frbjax.inference.views import models_of, of_fluence

CONNOR = "localised/frbsample_connor0924.csv"


def redshifts(table, model=None):
    with warnings.catch_warnings(action="ignore"):
        return [each.z for each in frbjax.burst_redshifts(frbjax.Catalogue(table), model)]


@pytest.mark.slow
def test_the_default_intervals_hold_the_hosts(public):
    found = hosts.coverage([*hosts.survey_files(public / "zdm"), public / CONNOR], "fiducial")
    assert (found["hosts"] > 90, found["refused"]) == (True, 0)
    assert 0.85 <= found["in_90"] <= 0.98
    assert 0.60 <= found["in_68"] <= 0.82


def test_a_near_burst_behind_the_disc_is_not_put_too_far():
    """FRB 20230718A, whose host is at 0.035."""
    (z,) = redshifts({"dm": [477.0], "dm_galactic": 395.6, "snr": 10.9, "survey": "ASKAP ICS"})
    assert z.quantile(0.05) < 0.035 < z.quantile(0.95)


@pytest.mark.slow
def test_a_fluence_serves_where_there_is_no_snr():
    table = {"dm": [900] * 3, "dm_galactic": 40, "survey": "ASKAP ICS"}
    table |= {"fluence": [np.nan, 10, 300], "width": 1}
    unknown, faint, bright = redshifts(table)
    assert bright.quantile(0.5) < 0.8 * min(faint.quantile(0.5), unknown.quantile(0.5))
    model = of_fluence(frbjax.read_model("fiducial"))
    assert bright.quantile(0.5) == pytest.approx(redshifts(table, model)[2].quantile(0.5), 1e-3)


@pytest.mark.slow
def test_bursts_uses_a_files_redshifts(command, public):
    found = json.loads(command("bursts", public / CONNOR, "--json")[1])
    bursts = frbjax.read_catalogue(public / CONNOR, model=frbjax.read_model("fiducial"))
    assert (found["model"], len(found["bursts"])) == ("fiducial", 69)
    for row, z in zip(found["bursts"], bursts["redshift"], strict=True):
        assert row["z"]["low"] - 1e-9 <= z <= row["z"]["high"] + 1e-9, row["name"]


@pytest.mark.slow
@pytest.mark.parametrize("job", ["redshift", "bursts"])
def test_a_burst_with_little_dm_to_spare_stops_no_file(command, data_folder, job):
    file = data_folder / "faults/low92.csv"
    ok, low = json.loads(command(job, file, "--json")[1])["bursts"]
    assert low["z"]["median"] < 0.03 < ok["z"]["median"]
    # With no sidelobe to dim it, that model's least energy is too great for a burst so near.
    flags = ("--model", "hoffmann2025", "--set", "surveys.ASKAP ICS.beam.kind=gaussian")
    out = command(job, file, *flags, "--skip-unusable", "--json")[1]
    assert [row["name"] for row in json.loads(out)["bursts"]] == ["ok"]


def test_a_doubtful_host_is_weighed_with_or_without_a_survey():
    """A DM of 220 cannot come from a redshift of 0.9."""
    table = {"dm": [220] * 3, "dm_galactic": [40] * 3, "redshift": [0.9] * 3}
    table |= {"survey": ["ASKAP ICS", "mine", "mine"], "secure_host": [0, 0, 1]}
    table |= {"host_probability": [np.nan, np.nan, 0.5]}
    assert all(0.05 < z.quantile(0.5) < 0.2 for z in redshifts(table))
    trusting = frbjax.read_model("fiducial").replace(min_host_probability=0)
    assert redshifts({k: v[:1] for k, v in table.items()}, trusting)[0].quantile(0.5) == 0.9


def test_a_measured_fluence_gives_the_energy_whatever_the_snr(command, tmp_path):
    """The Lorimer burst saturated its receiver, so its S/N understates it."""
    rows = ["a,20,15", "b,200,15", "c,20,150", "d,20,>15"]
    text = "".join(f"{row},ASKAP ICS,360,40,2,0.1\n" for row in rows)
    (tmp_path / "b.csv").write_text(f"name,snr,fluence,survey,dm,dm_galactic,width,z\n{text}")
    found = json.loads(command("bursts", tmp_path / "b.csv", "--json")[1])
    a, b, c, _ = (row["log10_e"]["median"] for row in found["bursts"])
    assert b == pytest.approx(a)
    assert c - a == pytest.approx(1, abs=0.15)
    assert "lower limits, as the brightness is: d." in found["warnings"][0]


def test_several_redshifts_are_candidates(command):
    burst = ("redshift", "--dm", 477, "--dm-galactic", 40, "--survey", "ASKAP ICS", "--json")
    (row,) = json.loads(command(*burst, "--z", 0.25, "--z", 0.9)[1])["bursts"]
    near, far = row["candidates"]
    assert (near["z"], near["ratio"], far["z"]) == (0.25, 1, 0.9)
    assert far["ratio"] == pytest.approx(far["density"] / near["density"])
    assert far["ratio"] < 0.01
    assert row["z"] == json.loads(command(*burst)[1])["bursts"][0]["z"]


def test_draws_are_all_kept_though_the_first_and_last_are_equal():
    bursts = frbjax.Catalogue({"dm": [500], "dm_galactic": 40, "survey": "FAST"})
    one = frbjax.read_model("fiducial")
    other = one.replace(host=one.host.replace(sigma=0.3))
    assert len(models_of(bursts, [one, other, one], keep_luminosity=True)) == 3
    assert len(models_of(bursts, [one, one], keep_luminosity=True)) == 1
