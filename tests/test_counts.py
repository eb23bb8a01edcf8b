"""What a survey's count holds, and the check of it. The mock was made with a log10_rate of 3.5."""

import json

import astropy.units as u
import numpy as np
import pytest

import frbjax
from frbjax.factors.surveys import detected_counts
from frbjax.inputs.model_file import Amendments
from frbjax.validation.usable_bursts import prepare

ROWS = """name,survey,dm,dm_galactic,gl,gb,flux,width,snr,repeater_name
a,A,500,40,10,40,3,1,15,
b,A,700,40,50,-40,4,1,20,
faint,A,900,40,90,40,2.2,1,11,
no flux,A,650,40,130,40,,,,
low,A,1000,90,170,5,5,1,25,
first,A,800,40,210,40,3,1,15,R1
repeat,A,801,40,210,40,4,1,20,R1
c,B,400,40,250,40,9,1,22,
"""


@pytest.fixture(scope="module")
def model(data_folder):
    amendments = Amendments([data_folder / "faults/rate.toml"], {"surveys.A.snr_threshold": 10})
    return amendments.over("luo2020")


@pytest.mark.parametrize(
    ("cuts", "counts"),
    [
        ({}, {"A": 6, "B": 1, "Z": 0}),
        ({"exclude": "a"}, {"A": 6, "B": 1, "Z": 0}),
        ({"min_latitude": 20}, {"A": 6, "B": 1, "Z": 0}),
        ({"min_latitude": 1200 * u.arcmin}, {"A": 6, "B": 1, "Z": 0}),
        ({"max_dm": 850}, {"A": 4, "B": 1, "Z": 0}),
        ({"max_dm": 850 * u.pc / u.cm**3}, {"A": 4, "B": 1, "Z": 0}),
        ({"min_dm": 660}, {"A": 4, "B": 0, "Z": 0}),
        ({"surveys": "A"}, {"A": 6}),
    ],
)
def test_a_count_holds_each_source_that_the_expected_count_allows_for(
    read, model, tmp_path, cuts, counts
):
    selected = frbjax.select(read(ROWS, model=model), **cuts)
    bursts, whole, _ = prepare(selected, model, skip_unusable=True)
    assert detected_counts(bursts, whole) == counts
    bursts.write(tmp_path / "saved.ecsv")
    again = frbjax.read_catalogue(tmp_path / "saved.ecsv", model=model)
    assert detected_counts(*prepare(again, model)[:2]) == counts


def test_a_limit_in_the_wrong_unit_is_refused(bursts):
    with pytest.raises(frbjax.InputError, match="min_dm"):
        frbjax.select(bursts, min_dm=3 * u.kg)


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        ("rate.csv", ["--survey", "A"]),
        pytest.param("rate_holes.csv", ["--skip-unusable"], marks=pytest.mark.slow),
        pytest.param("rate.csv", [], marks=pytest.mark.slow),
    ],
)
def test_the_rate_is_the_true_one(command, data_folder, file, flags):
    folder = data_folder / "faults"
    model = ["--model", "luo2020", "--config", folder / "rate.toml"]
    out = command("fit", folder / file, *model, *flags, "--no-figures", "--json")[1]
    rate = json.loads(out)["parameters"]["log10_rate"]
    assert abs(rate["median"] - 3.5) < 3 * (rate["q84"] - rate["q16"]) / 2


@pytest.mark.slow
@pytest.mark.parametrize("hours", [4000, 12000])
def test_check_fails_a_survey_whose_exposure_is_wrong(command, data_folder, hours):
    folder = data_folder / "faults"
    model = ["--model", "luo2020", "--config", folder / "rate.toml"]
    flags = ["--set", f"surveys.B.hours={hours}", "--no-figures", "--out", "run"]
    command("fit", folder / "rate.csv", *model, *flags)
    found = json.loads(command("check", "run", "--json")[1])
    counts, surveys = found["counts"], frbjax.load("run").bursts["survey"]
    assert {k: x["observed"] for k, x in counts.items()} == {x: np.sum(surveys == x) for x in "ABZ"}
    assert sum(x["expected"] for x in counts.values()) == pytest.approx(len(surveys), rel=0.02)
    assert (counts["A"]["p"] < 0.01) == (hours != 4000)
    assert ("does not fit the count of 'A'" in str(found["warnings"])) == (hours != 4000)
