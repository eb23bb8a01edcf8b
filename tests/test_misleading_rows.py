"""Placeholders, repeats, contradictions and names that must not be taken at their word."""

import json

import numpy as np
import pytest

import frbjax
from frbjax import InputError
from frbjax.catalogue.known_surveys import KNOWN_SURVEYS
from frbjax.factors.surveys import complete_model
from frbjax.validation.usable_bursts import prepare

approx = pytest.approx
POINT = ["--set", "alpha=-1.5", "--set", "log10_l_star=44", "--set", "log10_l0=39"]


def said(bursts):
    return " ".join(bursts.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "FRB Name\tDM\tz\tRef\nFRB 121102\t557\t0.19\tPaper 1\n",
        "FRB Name\tRA\tDM\tz\tRef\n121102\t05 31 58\t557\t0.19\t\n",
        "name\tDM   z\n121102\t557  0.19\n",
        "name\t\tDM\tz\n121102\t557\t\t0.19\n",
        "name dm\tz\n121102 557\t0.19\n",
        "Burst name, DM obs, host z\n121102, 557, 0.19\n",
        "The name, DM, flux and z of a burst\nFRB|DM|z\n121102|557|0.19\n",
        "name DM DM_MW,ISM z\nFRB 121102 557 ± 2 188 0.19\n",
    ],
)
def test_a_real_delimiter_beats_spaces(read, text):
    bursts = read(text)
    assert bursts["name"][0].endswith("121102")
    assert (bursts["dm"][0], bursts["redshift"][0]) == (557, 0.19)


@pytest.mark.parametrize(
    ("heading", "column", "written"),
    [
        *(("z", "redshift", x) for x in ("99", "9999", "-1", "0", "99.9", "-99")),
        *(("flux (mJy)", "flux", x) for x in ("-1", "0", "-999", "9999")),
        ("dm_galactic", "dm_galactic", "0"),
        ("dm_galactic", "dm_galactic", "-1"),
        ("P_host", "host_probability", "-1"),
    ],
)
def test_a_placeholder_is_missing_and_its_burst_is_kept(read, heading, column, written):
    bursts = read(f"dm,{heading}\n400,0.5\n500,{written}\n")
    assert np.isnan(bursts[column]).tolist() == [False, True]


def test_a_galactic_dm_of_zero_throughout_is_meant(read):
    assert read("dm,dm_galactic\n400,0\n500,0\n")["dm_extragalactic"].tolist() == [400, 500]


@pytest.mark.parametrize(
    ("headings", "wrong", "right", "reason"),
    [
        ("dm,dm_extragalactic", "400,500", "500,450", "exceeds the DM"),
        ("dm,dm_extragalactic", "9e32,844.2", "500,450", "no DM is so large"),
        ("dm_galactic,dm_extragalactic", "1e30,400", "50,450", "no DM is so large"),
        ("dm_galactic,dm_extragalactic", "40,1e30", "50,450", "no DM is so large"),
    ],
)
def test_dms_that_cannot_be_are_set_aside(read, headings, wrong, right, reason):
    bursts = read(f"name,{headings}\na,{right}\nb,{wrong}\nc,{right}\n")
    assert bursts["dm_galactic"].tolist() == [50, 50]
    assert [entry.name for entry in bursts.set_aside if reason in entry.reason] == ["b"]


def test_the_origin_is_no_position(read):
    bursts = read("dm,ra,dec\n400,0,0\n500,0,10\n600,00:00:00,+00:00:00\n")
    assert np.isnan(bursts["dm_galactic"]).tolist() == [True, False, True]


def test_a_placeholder_that_the_model_needs_sets_its_burst_aside(command, tmp_path):
    rows = "name,survey,dm_e,flux,width,snr\na,GBT,500,1,2,0\nb,GBT,600,1,-1,20\nc,GBT,700,2,1,9\n"
    (tmp_path / "b.csv").write_text(rows)
    status, out, err = command("loglike", "b.csv", *POINT, "--json")
    assert (status, len(json.loads(out)["pointwise"])) == (0, 2)
    assert "set aside by column 'width'" in err
    (tmp_path / "b.csv").write_text(rows.replace("-1", ""))
    assert command("loglike", "b.csv", *POINT)[0] == 2


@pytest.mark.parametrize("label", ["[mean]", "(Median)", "Total:", "std", "[max]"])
def test_a_summary_is_no_burst(read, label):
    bursts = read(f"name,dm,z\nmax,400,0.3\n{label},450,n = 1\n")
    assert (bursts["name"].tolist(), len(bursts.set_aside)) == (["max"], 1)
    assert len(read(f"dm,z\n400,0.3\n{label},0.3\n").set_aside) == 1
    assert read(f"nr,name,dm\n1,a,400\n2,,500\n{label},,900\n")["dm"].tolist() == [400, 500]


def test_a_remark_is_no_row(read):
    bursts = read("name dm z\n# from Paper 2\na 400 0.3\n# b 500 0.4\n#c 600 0.5 # doubtful\n")
    assert [entry.name for entry in bursts.set_aside] == ["b", "c"]
    assert read("dm,name\n400,#1\n500,#20310111C\n")["name"].tolist() == ["#1"]


@pytest.mark.parametrize(
    ("heading", "labels", "kept", "one_off"),
    [
        ("repeater_name", "FRB 20310104A,,,-9999", "20310104A 20310219B 20310330A", 2),
        ("repeater", "R1,R1,no,R2", "20310104A 20310219B 20310330A", 1),
        ("repeater", "yes,no,yes,likely", "20310301C 20310104A 20310219B 20310330A", 1),
        ("Rep", "1.0,0.0,3,3", "20310301C 20310104A 20310219B 20310330A", 1),
        ("Source", "20310104A,20310104A,20310219B,20310330A", "20310104A 20310219B 20310330A", 2),
    ],
)
def test_a_plain_table_marks_repeats(read, heading, labels, kept, one_off):
    rows = ["20310301C,413", "20310104A,412", "20310219B,905", "20310330A,1310"]
    text = "\n".join([f"name,dm,{heading}", *map("{},{}".format, rows, labels.split(","))])
    assert read(text)["name"].tolist() == kept.split()
    assert len(read(text, repeats="none")) == one_off


def test_a_source_keeps_the_host_of_a_later_burst(read):
    bursts = read("name,dm,z,repeater_name\na,400,,a\nb,401,0.3,a\nc,900,,a\n")
    assert bursts["name"].tolist() == ["a", "c"]
    np.testing.assert_array_equal(bursts["redshift"], [0.3, np.nan])
    assert "their DMs are not their source's" in said(bursts)


def test_a_few_rows_whose_dms_disagree(read):
    text = "name,dm,dm_galactic,{}\na,400,30,370\nb,500,40,{}\nc,600,50,{}\n"
    bursts = read(text.format("dm_extragalactic", 460, 40))
    assert bursts["dm_extragalactic"].tolist() == [370, 460, 550]
    assert "Those two are used. Bursts: c." in said(bursts)
    halo = read(text.format("DM_ex", 430, 520))
    assert halo["dm_extragalactic"].tolist() == [370, 460, 550]
    assert "typically +30 from it" in said(halo)
    assert "dm_galactic" not in read("dm,DM_e\n400,0.3\n500,0.2\n")


def test_the_galactic_model_of_a_column(read, tmp_path):
    text = "dm,ne2001,DM_ext,gl,gb\n400,45,355,120,45\n"
    assert (read(text).dm_model, read(text)["dm_galactic"][0]) == ("ne2001", 45)
    again = read(text, dm_model="ymw16")
    assert (again.dm_model, again["dm_galactic"][0]) == ("ymw16", approx(29, abs=1))
    stuck = read("dm,ne2001\n400,45\n", dm_model="ymw16")
    assert (stuck.dm_model, stuck["dm_galactic"][0]) == (None, 45)
    assert "from ne2001 and not from ymw16" in said(stuck)
    assert read("dm,ne2001,ymw16\n400,45,30\n")["dm_galactic"][0] == 30
    mixed = frbjax.read_catalogue({"dm": [400], "ne2001": 45}, {"dm": [500], "ymw16": 30})
    assert mixed.dm_model is None
    assert "Some files' Galactic DMs are from NE2001" in said(mixed)


def test_columns_that_look_like_others(read):
    assert "swapped" not in said(read("dm,flux,fluence,width\n400,1.2,3.6,3\n500,2,1,0.5\n"))
    one = read("name,dm,flux,fluence,width\na,400,1,5,5\nb,500,5,1,5\nc,600,1,4,4\n")
    assert "swapped: the flux is fluence · width. Check these rows. Bursts: b." in said(one)
    assert "most of the DM" in said(read("dm,DM_NE2001\n400,370\n500,440\n600,550\n"))
    dm = np.array([300, 450, 700, 900, 1500])
    assert "estimated" in said(frbjax.read_catalogue({"dm": dm, "z": np.round(dm / 950, 2)}))


@pytest.mark.parametrize(
    ("dm", "most", "warns"), [(3000, 4, False), (6000, 4, True), (3000, 2, True)]
)
def test_a_dm_beyond_the_models_reach(command, tmp_path, dm, most, warns):
    (tmp_path / "b.csv").write_text(f"name,survey,dm_e,flux,width\na,GBT,{dm},1,2\n")
    status, _, err = command("catalogue", "b.csv", "--set", f"redshift.max={most}")
    assert (status, "beyond what the model can reach" in err) == (0, warns)
    model = frbjax.Model(redshift=frbjax.parts.Redshift(max=most))
    bursts = frbjax.read_catalogue(tmp_path / "b.csv")
    assert ("can reach" in str(prepare(bursts, model)[2])) == warns


def test_surveys_are_kept_apart(read):
    names = ["dec+10", "dec-10", "dec10", "v1.5", "v15", "DEC +10", "dsa 110", "FAST+"]
    bursts = read("survey,dm\n" + "".join(f"{x},{400 + 50 * i}\n" for i, x in enumerate(names)))
    assert len(set(bursts["survey"][:5])) == 5
    assert bursts["survey"][5:].tolist() == [bursts["survey"][0], "DSA-110", "FAST+"]
    assert frbjax.select(bursts, surveys=["DEC-10"])["dm"].tolist() == [450]
    assert frbjax.select(bursts, surveys=["dsa110"])["dm"].tolist() == [700]


def test_a_models_survey_finds_its_own_bursts():
    def matched(ours, theirs):
        surveys = {name: frbjax.parts.Survey(hours=i + 1) for i, name in enumerate(ours)}
        whole = complete_model(frbjax.Catalogue({"survey": theirs}), frbjax.Model(surveys=surveys))
        return {name: survey.hours for name, survey in whole.surveys.items()}

    assert matched(["dec+10", "dec10"], ["dec-10", "DEC+10", "dec 10"]) == {
        "DEC+10": 1,
        "dec 10": 2,
    }
    assert matched(["dec+10"], ["dec-10"]) == {"dec+10": 1}
    assert matched(["field_1", "dsa110"], ["field-1", "DSA-110"]) == {"field-1": 1, "DSA-110": 2}


def test_meerkat():
    survey = KNOWN_SURVEYS["MeerKAT coherent"]
    assert (survey.fluence_threshold, survey.snr_threshold) == (0.066, 8)


def test_zdm_keys(read, tmp_path):
    rows = "KEY ID DM TRES THRESH SNR\nFRB a 400 1 4 12\nFRB b 500 1 4 12\n#FRB c 600 1 4 12\n"
    rows += "FRB d 700 4 4 12\n"
    bursts = read(f"TOBS 2 # days\nDMG 30\nSNRTHRESH 9\nBTHRESH 0.2\nWMETHOD 0\nNEW 1\n{rows}")
    (survey,) = bursts.surveys.values()
    assert (survey.sampling_time, survey.hours, survey.dm_galactic) == (2, 48, 30)
    assert bursts["dm_extragalactic"].tolist() == [370, 470, 670]
    assert [entry.name for entry in bursts.set_aside] == ["c"]
    assert "use them: BTHRESH (a cut on a measured beam), WMETHOD, NEW." in said(bursts)
    assert next(iter(read(f"TRES 3\n{rows}").surveys.values())).sampling_time == 3
    for bins in ([0.1, 0.5], np.log10([0.1, 0.5]), [0.05, 0.2, 1.25]):
        np.save(tmp_path / "b_bins.npy", bins)
        np.save(tmp_path / "b_hist.npy", [1e-3, 2e-3])
        (survey,) = read(f"BEAM b\n{rows}", beams=tmp_path).surveys.values()
        assert survey.beam.gains == approx([0.1, 0.5])
    with pytest.raises(InputError, match="line 2: TRES is given twice"):
        read(f"TRES 3\nTRES 4\n{rows}")


def test_zdm_widths_gaussian_beams_gains_and_photometric_redshifts(read):
    rows = "KEY ID DM SNR Z B\nFRB a 400 12 0.3 0.5\nFRB b 500 12 -1 -1\n"
    rows = f"DMG 30\nTHRESH 4\nSNRTHRESH 9\nTRES 2\nFBAR 1380\n{rows}"
    bursts = read(f"MAX_IW 8\nMAXWMETH 2\nBMETHOD 0\nDIAM 64\nNBEAMS 13\nZ_PHOTO 0.03\n{rows}")
    (survey,) = bursts.surveys.values()
    assert (survey.max_width, survey.wide_bursts, survey.beam.min_gain) == (17, "diluted", 1e-3)
    # Each of Parkes's beams is 14.2 arcminutes wide at half power.
    assert survey.field_of_view == approx(13 * np.pi * (7.12 / 60) ** 2, rel=2e-3)
    assert bursts["beam_gain"] == approx([0.5, np.nan], nan_ok=True)
    assert bursts["redshift_error"] == approx([0.03, np.nan], nan_ok=True)
    assert "zdm's answer" not in said(bursts)
    assert "MAX_IW (" in said(read(f"MAX_IW 8\n{rows}"))
    by_row = read(rows.replace("Z B", "Z Z_PHOTO").replace("-1 -1", "-1 0.2"))
    assert by_row["redshift_error"] == approx([0.5, np.nan], nan_ok=True)
    assert "Z_PHOTO is the error of Z" in said(by_row)
    with pytest.raises(InputError, match="needs DIAM and FBAR"):
        read(f"BMETHOD 0\n{rows}")


def test_a_table_that_vizier_cut_short_or_continued(read):
    text = "Name\tDM\na\t400\n\n#INFO\tQUERY_STATUS=OVERFLOW\n#Table\tb:\nRef\tYear\tN\nx\t20\t1"
    bursts = read(text)
    assert bursts["dm"].tolist() == [400]
    assert "cut this table short" in said(bursts) and "only its first table" in said(bursts)


@pytest.mark.parametrize(
    "label", ["Weighted average", "All FRBs", "Std. dev.", "Min", "Mean (N=2)", "Total of 2 bursts"]
)
def test_a_row_of_statistics_is_no_burst(read, label):
    bursts = read(f"name,dm\n20310104A,400\n20310219B,900\n{label},650\n")
    assert [(x.row, x.reason) for x in bursts.set_aside] == [(3, "it sums up other rows")]


def test_a_nickname_is_no_statistic(read):
    assert len(read("name,dm\nMax,400\nAlly,900\nSumi,650\n")) == 3


@pytest.mark.parametrize(
    "names",
    [
        ("FRB 20180916B (R3)", "20180916B"),
        ("20190611B-1", "20190611B-2"),
        ("FRB20190611B", "sub-burst 2"),
        ("20190611B", "''"),
    ],
)
def test_one_source_under_two_spellings_counts_once(read, names):
    table = "name,dm,repeater\n{},349.3,{flag}\n{},{dm},{flag}\n"
    for flag in ("", "yes"):
        assert len(read(table.format(*names, dm=349.9, flag=flag))) == 1
    assert len(read(table.format(*names, dm=500, flag=""))) == 2


def test_ways_to_say_that_a_source_does_not_repeat(read):
    answers = ["No?", "No (so far)", "not yet", "apparently non-repeating", "N", "yes?", "likely"]
    rows = "".join(f"b{i},{100 * i + 100},{answer}\n" for i, answer in enumerate(answers))
    assert len(read("name,dm,repeater\n" + rows, repeats="none")) == 5


def test_a_dm_of_9999_is_a_placeholder(read):
    bursts = read("name,dm\na,400\nb,9999\n")
    assert [(x.name, x.reason) for x in bursts.set_aside] == [("b", "the DM is missing")]


def test_a_few_of_chimes_columns_keep_their_meaning(read):
    rows = "FRB20180725A,715,0,0\nFRB20180725A,715,1,0\nFRB20180727A,642,0,1\n"
    bursts = read("tns_name,dm_fitb,sub_num,excluded_flag\n" + rows)
    assert [x.reason[:16] for x in bursts.set_aside] == ["a further compon", "flagged by CHIME"]
    assert "repeater_name" not in bursts
