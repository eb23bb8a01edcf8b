"""Readers count each source's bursts, and a count that cannot be right is refused."""

import json

import numpy as np
import pytest
from pytest import approx

import frbjax
from frbjax import InputError
from frbjax.inputs.model_file import model_to_toml
from frbjax.validation.usable_bursts import prepare
from tests.test_repeaters import ALONE, MODEL, TRANSIT

TABLE = """name,survey,dm,dm_galactic,snr,repeater_name
20200101A,transit,300,40,11,R1
20200102A,transit,301,40,20,R1
20200103A,transit,299,40,25,R1
20200104A,transit,700,40,12,
20200105A,deep,500,40,15,R2
20200106A,transit,502,40,18,R2
20200107A,transit,501,40,11,R2
20200108A,transit,900,40,30,
"""


def counts(bursts):
    return dict(zip(bursts["name"].tolist(), bursts["n_bursts"].tolist(), strict=True))


def doubts(bursts):
    return [each for each in bursts.warnings if "set aside by column" not in each]


def test_a_source_is_counted_in_each_drift_scan_that_sees_it(read):
    plain = {"20200101A": 3, "20200104A": 1, "20200105A": 1, "20200108A": 1}
    assert counts(read(TABLE)) == plain
    assert counts(read(TABLE, model=MODEL)) == plain | {"20200106A": 2}


@pytest.mark.parametrize("spelling", ["TRANSIT", "transit."])
def test_cuts_and_counts_take_every_spelling_of_a_survey(read, spelling):
    model = ALONE.replace(surveys={"transit": TRANSIT.replace(min_snr=15)})
    table = TABLE.replace("20200105A,deep,500,40,15,R2\n", "").replace("transit", spelling, 2)
    assert counts(read(table, model=model)) == {"20200102A": 2, "20200106A": 1, "20200108A": 1}


def test_only_the_bursts_that_pass_the_cuts_count(read, command, tmp_path):
    expected = {"20200102A": 2, "20200106A": 1, "20200108A": 1}
    table = TABLE.replace("20200105A,deep,500,40,15,R2\n", "")
    for changes in ({"min_snr": 15}, {"snr_threshold": 15, "cut_at_threshold": True}):
        model = ALONE.replace(surveys={"transit": TRANSIT.replace(**changes)})
        assert counts(prepare(read(table, model=model), model)[0]) == expected
        with pytest.raises(InputError, match="counted before a cut on S/N"):
            prepare(read(table), model)
    (tmp_path / "bursts.csv").write_text(table)
    (tmp_path / "model.toml").write_text(model_to_toml(ALONE))
    flags = ("--config", "model.toml", "--min-snr", 15, "--skip-unusable", "--json")
    rows = json.loads(command("catalogue", "bursts.csv", *flags)[1])["bursts"]
    assert {row["name"]: row["n_bursts"] for row in rows} == expected


def test_a_later_cut_is_refused_even_after_saving(read, tmp_path):
    frbjax.select(read(TABLE, model=MODEL), min_snr=15).write(tmp_path / "cut.ecsv")
    saved = frbjax.read_catalogue(tmp_path / "cut.ecsv", model=MODEL)
    with pytest.raises(InputError, match="counted before a cut on S/N"):
        prepare(saved, MODEL)
    assert len(prepare(saved, MODEL.replace(repeaters=None))[0]) == 3


@pytest.mark.parametrize(("repeats", "message"), [("all", "several are of R1"), ("none", "aside")])
def test_rows_that_are_not_the_sources_are_refused(read, tmp_path, repeats, message):
    bursts = read(TABLE, model=MODEL, repeats=repeats)
    bursts.write(tmp_path / "saved.ecsv")
    for each in (bursts, frbjax.read_catalogue(tmp_path / "saved.ecsv", model=MODEL)):
        with pytest.raises(InputError, match=message):
            prepare(each, MODEL, skip_unusable=True)


@pytest.mark.parametrize(("spelt", "name"), [("transit", "transit"), ("chime/frb", "CHIME")])
def test_a_source_lost_to_another_survey_is_refused_even_after_saving(read, tmp_path, spelt, name):
    read(TABLE.replace("transit", spelt)).write(tmp_path / "saved.ecsv")
    model = MODEL.replace(surveys={name: TRANSIT, "deep": MODEL.surveys["deep"]})
    with pytest.raises(InputError, match=f"Repeaters that '{name}' found were set aside"):
        prepare(frbjax.read_catalogue(tmp_path / "saved.ecsv", model=model), model)


def test_a_first_burst_with_no_snr_does_not_lose_its_source(read):
    bursts = read(TABLE.replace("300,40,11,R1", "300,40,,R1"), model=MODEL)
    assert counts(prepare(bursts, MODEL, skip_unusable=True)[0])["20200102A"] == 3
    assert "no S/N, and are counted" in str(bursts.warnings)


@pytest.mark.parametrize(
    ("row", "changes", "count", "message"),
    [
        (
            "transit,299,40,8",
            {"cut_at_threshold": False},
            3,
            "although under their survey's snr_threshold",
        ),
        ("transit,299,40,", {}, 3, "have no S/N"),
        ("transit,299,40,25", {"min_dm": 299.5}, 2, "set aside for their DM"),
        (",299,40,25", {}, 2, "name no survey"),
    ],
)
def test_a_doubtful_repeat_is_named(read, row, changes, count, message):
    model = MODEL.replace(surveys={**MODEL.surveys, "transit": TRANSIT.replace(**changes)})
    assert not doubts(read(TABLE, model=MODEL))
    bursts = read(TABLE.replace("transit,299,40,25", row), model=model)
    assert counts(bursts)["20200101A"] == count
    (warning,) = doubts(bursts)
    assert message in warning
    assert warning.endswith("Bursts: 20200103A.")


def test_a_drift_scan_with_no_counts_is_warned_of(read):
    table = "name,survey,dm,dm_galactic,snr,n_repeats\na,transit,300,40,11,4"
    assert "counts as seen once" in str(prepare(read(table, model=MODEL), MODEL)[2])
    counted = read(table.replace("n_repeats", "n_bursts"), model=MODEL)
    assert "counts as seen once" not in str(prepare(counted, MODEL)[2])


def test_one_repeat_cannot_be_excluded(read):
    with pytest.raises(InputError, match=r"Row 2 is set aside already.*remove its row"):
        frbjax.select(read(TABLE, model=MODEL), exclude=["20200102A"])


def test_a_repeater_with_no_count_is_refused(read):
    table = (
        "name,survey,dm,dm_galactic,snr,repeater\na,transit,300,40,11,yes\nb,transit,700,40,12,no"
    )
    with pytest.raises(InputError, match=r"row 1 \(a\).*number of bursts is not known"):
        prepare(read(table, model=MODEL), MODEL, skip_unusable=True)


@pytest.mark.parametrize("value", ["0", "2.5", "-3"])
def test_a_count_that_is_none_is_refused_only_where_it_is_used(read, value):
    table = f"name,survey,dm,dm_galactic,snr,N bursts\na,transit,300,40,11,{value}"
    with pytest.raises(InputError, match=r"row 1 \(a\), column 'N bursts'.*a one-off has 1"):
        read(table, model=MODEL)
    assert "not read as n_bursts" in str(read(table).warnings)


def test_counts_that_are_not_used_are_named(read):
    bursts = read(TABLE.replace("transit,502", "deep,502"), model=MODEL)
    assert "n_bursts is not used for deep" in str(prepare(bursts, MODEL)[2])
    assert "add [repeaters]" in str(prepare(bursts, MODEL.replace(repeaters=None))[2])


def test_zdms_drift_scans(public):
    files = sorted((public / "zdm/CHIME").glob("*.ecsv"))
    model = frbjax.read_model("james2022").replace(repeaters=MODEL.repeaters)
    bursts = frbjax.read_catalogue(files, model=model)
    assert np.bincount(bursts["n_bursts"].astype(int))[[1, 2, 3, 11, 19]].tolist() == [
        476,
        12,
        2,
        1,
        1,
    ]
    assert not bursts.warnings
    band = bursts.surveys["CHIME_decbin_3_of_6"]
    assert (band.sky_area, band.hours / 24) == approx((7327.1, 8.142), rel=1e-3)
    nearby = frbjax.select(bursts, max_dm=1000)
    assert prepare(nearby, model)[1].surveys["CHIME_decbin_3_of_6"].hours == band.hours
    with pytest.raises(InputError, match="counted before a cut on S/N"):
        prepare(frbjax.select(bursts, min_snr=12), model)


@pytest.mark.parametrize(("file", "sources", "total"), [("1", 265, 270), ("2", 1924, 2234)])
def test_chimes_counts_add_up_to_the_bursts_that_pass_its_cuts(public, file, sources, total):
    model = frbjax.read_model("chime")
    scan = model.surveys["CHIME"].replace(sky_area=25000, hours=1e4, field_of_view=200)
    model = model.replace(repeaters=MODEL.repeaters, surveys={"CHIME": scan})
    bursts = frbjax.read_catalogue(public / f"chime/chimefrbcat{file}.csv", model=model)
    bursts = prepare(bursts, model)[0]
    assert (len(bursts), bursts["n_bursts"].sum()) == (sources, total)


def test_a_tns_exports_counts_add_up(public):
    path = public / "tns/tns_2020-11-07.csv"
    every, firsts = (frbjax.read_catalogue(path, repeats=x) for x in ("all", "first"))
    name = firsts["repeater_name"][np.nanargmax(firsts["n_bursts"])]
    own = every["survey"][every["repeater_name"] == name]
    assert (
        np.nanmax(firsts["n_bursts"])
        == (own == firsts["survey"][firsts["repeater_name"] == name]).sum()
        > 10
    )


def test_a_catalogue_takes_only_whole_counts():
    with pytest.raises(InputError, match="n_bursts"):
        frbjax.Catalogue({"dm": [300], "n_bursts": [0]})
