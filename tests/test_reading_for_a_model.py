"""What a model changes in reading, and cuts with the warnings that must follow them."""

import csv
import json
import pickle

import numpy as np
import pytest
from pytest import approx

import frbjax
from frbjax import InputError, Model, select
from frbjax.catalogue.account import NO_REDSHIFT, UNDER_GALACTIC_DM
from frbjax.catalogue.known_surveys import KNOWN_SURVEYS

MACQUART = frbjax.read_model("macquart")
CONNOR = "localised/frbsample_connor0924.csv"
MIXED = """name,survey,dm,dm_galactic,dm_extragalactic,flux,z
over,ASKAP,400,40,,1,0.3
under,ASKAP,110,130,,-1,0.01
unlocalised,ASKAP,500,40,,1,
no total,ASKAP,,,-5,1,0.1
dark,ASKAP,600,40,,-5,0.5
"""
HOSTS = """name,dm,dm_galactic,z,z_err,P_host
sure,400,40,0.3,,0.9
doubtful,500,40,0.4,0.1,0.5
unstated,600,40,0.5,,
hostless,700,40,,,0.1
"""


def said(bursts):
    return "\n".join(bursts.warnings)


def reasons(bursts):
    return {each.name: each.reason for each in bursts.set_aside}


def test_a_model_decides_which_rows_are_usable(read):
    plain, fitted = read(MIXED), read(MIXED, model=MACQUART)
    assert plain["name"].tolist() == read(MIXED, model=Model())["name"].tolist()
    assert reasons(plain)["under"] == UNDER_GALACTIC_DM
    assert fitted["name"].tolist() == ["over", "under", "dark"]
    assert fitted["dm_extragalactic"][1] == -20
    assert reasons(fitted)["unlocalised"] == NO_REDSHIFT
    assert "needs a positive DM and a Galactic DM" in reasons(fitted)["no total"]
    assert "fly's-eye" in said(plain)
    assert not any(words in said(fitted) for words in ("fly's-eye", "flux"))


def test_a_saved_catalogue_is_read_for_its_new_model(read, tmp_path):
    read(MIXED, model=MACQUART).write(tmp_path / "b.ecsv")
    assert len(frbjax.read_catalogue(tmp_path / "b.ecsv")) == 3
    again = frbjax.read_catalogue(tmp_path / "b.ecsv", model=Model())
    assert reasons(again) == {"under": UNDER_GALACTIC_DM}


def test_a_model_names_the_galactic_model(read):
    text = "dm,dm_ne2001,dm_ymw16,z\n400,30,20,0.3\n"
    assert read(text, model=MACQUART)["dm_galactic"] == [30]
    assert read(text, model=Model(), dm_model="ne2001")["dm_galactic"] == [30]
    with pytest.raises(InputError, match="Leave dm_model out"):
        read(text, model=MACQUART, dm_model="ymw16")
    with pytest.raises(InputError, match=r"Use frbjax\.read_model"):
        read(text, model="macquart")


def test_the_localised_sample_is_whole_in_python_and_on_the_command_line(public, command):
    bursts = frbjax.read_catalogue(public / CONNOR, model=MACQUART)
    flags = ("--model", "macquart", "--min-host-probability", 0, "--json")
    status, out, error = command("catalogue", public / CONNOR, *flags)
    assert [each["name"] for each in json.loads(out)["bursts"]] == bursts["name"].tolist()
    assert (status, len(bursts), bursts.dm_model) == (0, 69, "ne2001")
    assert "Nature 581, 391" in error
    (warning,) = bursts.warnings
    assert "by up to 68.85. Those two are used. Bursts: FRB 20220319D." in warning
    assert "dm_exgal" not in said(select(bursts, exclude="FRB 20220319D"))


def test_a_doubtful_host_loses_its_redshift_and_not_its_burst(read):
    bursts = select(read(HOSTS), min_host_probability=0.9)
    assert bursts["redshift"] == approx([0.3, np.nan, 0.5, np.nan], nan_ok=True)
    assert np.isnan(bursts["redshift_error"]).all()
    assert said(bursts).endswith("probability is under 0.9: doubtful.")


def test_a_doubtful_host_is_no_use_without_a_population(command, tmp_path):
    (tmp_path / "b.csv").write_text(HOSTS)
    flags = ["--model", "macquart", "--min-host-probability", 0.9, "--json"]
    document = json.loads(command("catalogue", "b.csv", *flags)[1])
    assert [each["name"] for each in document["bursts"]] == ["sure", "unstated"]
    assert document["set_aside"][1]["reason"].startswith("its host's probability is under 0.9")


@pytest.mark.parametrize(
    ("text", "least", "words"),
    [
        (HOSTS, 90, "from 0 to 1"),
        (MIXED, 0.9, "--column host_probability=HEADING"),
        (HOSTS.replace("0.9", "90"), 0.9, r"row 1 \(sure\), 90 is out of range.*P_host \[%\]"),
    ],
)
def test_a_cut_on_hosts_needs_probabilities(read, text, least, words):
    with pytest.raises(InputError, match=words):
        select(read(text), min_host_probability=least)


def test_cuts_are_recorded_and_saved(read, tmp_path):
    whole = read(HOSTS)
    first = select(whole, exclude="sure", max_dm=900, min_host_probability=0.9)
    select(first, exclude=["hostless"], max_dm=950, min_dm=10).write(tmp_path / "cut.ecsv")
    cuts = {"exclude": ["sure", "hostless"], "max_dm": 900, "min_dm": 10}
    cuts["min_host_probability"] = 0.9
    assert frbjax.read_catalogue(tmp_path / "cut.ecsv").provenance["cuts"] == cuts
    assert first.provenance["cuts"]["exclude"] == ["sure"]
    assert "cuts" not in select(whole).provenance
    both = frbjax.read_catalogue(tmp_path / "cut.ecsv", {"dm": [123.0]})
    assert both.provenance == {"cuts_by_file": {str(tmp_path / "cut.ecsv"): cuts}}


FAULTY = """name,dm,dm_galactic,dm_extragalactic,flux,flux_err,snr
a,400,40,300,<1,0.1,-1
b,500,40,450,2,-0.2,-1
c,600,40,560,3,0.1,10
twin,600,40,560,3,0.1,10
d,700,40,660,4,0.1,11
d,900,40,860,5,0.1,12
"""


@pytest.mark.parametrize("route", ["direct", "saved", "pickled", "second file"])
def test_a_warning_names_only_the_bursts_that_are_kept(read, tmp_path, route):
    bursts = read(FAULTY)
    if route == "saved":
        bursts.write(tmp_path / "b.ecsv")
        assert frbjax.read_catalogue(tmp_path / "b.ecsv").warnings == bursts.warnings
        bursts = frbjax.read_catalogue(tmp_path / "b.ecsv")
    elif route == "pickled":
        bursts = pickle.loads(pickle.dumps(bursts))
    elif route == "second file":
        (tmp_path / "b.csv").write_text(FAULTY)
        bursts = frbjax.read_catalogue({"dm": [-3.0, 123.0]}, tmp_path / "b.csv")
    for words in ("values: a.", "up to 60.", "row 2 (b) -0.2", "c and twin", "numbered: d (2)"):
        assert words in said(bursts)
    fewer = select(bursts, exclude=["a", "twin"])
    assert "up to 10. Those two are used. Bursts: b." in said(fewer)
    assert "-1 is taken as missing. Bursts: b." in said(fewer)
    assert "Limits" not in said(fewer)
    assert "duplicates" not in said(fewer)
    rest = select(fewer, exclude="b", max_dm=800).warnings
    assert [each for each in rest if "set aside" not in each and "cut on DM" not in each] == []


def test_a_saved_file_may_be_edited(read, tmp_path):
    read(FAULTY).write(path := tmp_path / "b.ecsv")
    lines = path.read_text("utf-8").splitlines(keepends=True)
    path.write_text("".join(x for x in lines if not x.startswith('"a"')), "utf-8")
    assert "-1 is taken as missing. Bursts: b." in said(frbjax.read_catalogue(path))
    path.write_text("".join(lines).replace("before:", "other:"), "utf-8")
    assert "-1 is taken as missing. Bursts: a, b." in said(frbjax.read_catalogue(path))


def test_the_papers_surveys_have_the_frequencies_of_frbcat(public):
    with (public / "frbcat/frbcat_2020-09-02.csv").open(encoding="utf-8") as file:
        listed = {(x["frb_name"], float(x["rop_centre_frequency"])) for x in csv.DictReader(file)}
    bursts = frbjax.luo2018()
    for survey in set(bursts["survey"].tolist()):
        names = bursts["name"][bursts["survey"] == survey].tolist()
        agreeing = [(name, KNOWN_SURVEYS[survey].frequency) in listed for name in names]
        assert np.mean(agreeing) > 0.5, survey
