"""What a file says of a burst beside its values: errors, limits, hosts and gains."""

import numpy as np
import pytest
from pytest import approx

import frbjax
from frbjax import InputError, Model
from frbjax.inputs.files import cells

ERRORS = Model(use_errors=True)
NAN = np.nan


def said(bursts):
    return "\n".join(bursts.warnings)


def near(*values):
    return approx(list(values), nan_ok=True)


@pytest.mark.parametrize(
    ("cell", "error"),
    [
        *[(x, 0.3) for x in ("1.2 ± 0.3", "1.2+/-.3", "1.2(3)", "1.2 (0.3)", "1.2&plusmn0.3")],
        *[(x, 0.3) for x in ("$1.2^{+0.4}_{-0.2}$", "1.2_{-0.2}^{+0.4}", "1.2 +0.4 -0.2")],
        *[(x, 0.3) for x in ("1.2(+0.4,-0.2)", "1.2(±0.3)", "1.2 ± 0.3 (2)", "1.2(3)^a")],
        ("1.2<span class='supsub'><sup>+0.4</sup><sub>-0.2</sub></span>", 0.3),
        ("1.25(12)", 0.12),
        ("120(30)", 30),
        ("1.2e-3(3)", 3e-4),
        ("1.2(3)e-2", 3e-3),
        ("(1.2 ± 0.3) × 10^2", 30),
        ("1.2 × 10^2 ± 30", 30),
        ("1.2 ± 0.3 ± 0.4", 0.5),
        *[(x, NAN) for x in ("1.2(1.0-1.5)", "1.25(+3/-2)", "1.2^{+0.4}", "1.2 ± 0,3")],
        *[(x, None) for x in ("1.2", "1.2^a", "1.2^{3}", "1.2 [3]", "1.2^{(3)}", "1.2^{1,2}")],
    ],
)
def test_the_error_in_a_cell(cell, error):
    found = cells.numbers([cell], ".")
    assert not found.problems
    assert found.errors == ({} if error is None else {0: approx(error, nan_ok=True)})


def test_errors_in_cells_become_columns_in_our_units(read):
    text = "dm;flux (mJy);width;z\n400;120,5 ± 30,5;2;0,30(5)\n500;2 ± 1 Jy;4;0,4(0,3-0,6)\n"
    bursts = read(text)
    assert bursts["flux_error"] == near(0.0305, 1)
    assert bursts["fluence_error"] == near(0.061, 4)
    assert bursts["redshift_error"] == near(0.05, NAN)
    assert "flux_error is from the cells of 'flux (mJy)'" in str(bursts.notes)
    assert "not read. Write each as 1.2 ± 0.3: row 2" in said(bursts)
    assert read("dm,flux,flux_err\n400,1 ± 0.5,0.2\n")["flux_error"] == [0.2]
    assert read("dm,fluence,width\n400,6 ± 3,2\n")["flux_error"] == [1.5]


def test_a_percentage_is_never_taken_for_an_error(read):
    assert "'z' is not read as redshift" in said(read("dm,z\n400,0.5 ± 10%\n"))
    assert "redshift_error" not in read("dm,z,z_err (%)\n400,0.3,10\n")
    assert "If they are percentages" in said(read("dm,flux,flux_err\n400,1.2,30\n"))


@pytest.mark.parametrize(
    ("column", "headings"),
    [
        ("redshift_error", "z_err|e_z|sigma_z|dz|Redshift error|z_spec_err|z_host_err|z (err)"),
        ("host_probability", "P_host|host_prob|Association probability"),
        ("lower_limit", "is_lower_limit|Lower limit?|lolim"),
        ("beam_gain", "Beam gain|beam_response|relative gain"),
        ("scattering", "tau_sc|Scattering time|tau (ms)|$\\tau_{\\rm scat}$ (ms)|t_scat"),
    ],
)
def test_usual_headings(read, column, headings):
    for heading in headings.split("|"):
        assert read(f"dm,z,{heading}\n400,0.3,1\n").column(column) == [1], heading


def test_headings_that_mean_something_else(read):
    bursts = read("dm,gain,B,tau,scat_time,ts,tau_1GHz (ms)\n400,0.7,0.5,1,1,1,1\n")
    assert bursts.columns == ("name", "dm")


def test_placeholders_and_negative_errors(read):
    header = "name,dm,z,z_err,beam_gain,scattering,P_host,lower_limit\n"
    bursts = read(f"{header}a,400,0.3,-1,-1,0,9999,-1\nb,500,0.4,-0.1,1,-2,0,\nc,600,0.5,0,,,,no\n")
    assert bursts["redshift_error"] == near(NAN, NAN, 0)
    assert bursts["beam_gain"] == near(NAN, 1, NAN)
    assert bursts["host_probability"] == near(NAN, 0, NAN)
    assert bursts["lower_limit"] == near(NAN, NAN, 0)
    assert np.isnan(bursts["scattering"]).all()
    assert "or 0 if it is exact. Rows: row 2 (b) -0.1." in said(bursts)


@pytest.mark.parametrize(
    ("heading", "cell", "remedy"),
    [
        ("P_host", "95", r"--column 'host_probability=P_host \[%\]'"),
        ("beam_gain", "1.2", "above 0 and at most 1"),
        ("beam_gain", "-3", "above 0 and at most 1"),
        ("lower_limit", "maybe", "not true or false"),
    ],
)
def test_a_value_out_of_range_is_refused(read, heading, cell, remedy):
    place = rf"bursts\.csv, row 2 \(b\), column '{heading}'"
    with pytest.raises(InputError, match=f"{place}.*{remedy}"):
        read(f"name,dm,{heading}\na,400,1\nb,500,{cell}\n", model=ERRORS)


def test_a_column_that_no_model_needs_does_not_stop_a_file(read):
    bursts = read("dm,P_host,beam_response,tau_sc\n400,1,1,1\n500,95,12,see text\n")
    assert bursts.columns == ("name", "dm", "scattering")
    assert len(bursts.warnings) == 3
    mapped = read("dm,P\n400,1\n500,95\n", columns={"host_probability": "P [%]"})
    assert mapped["host_probability"] == near(0.01, 0.95)


def test_a_catalogue_checks_its_ranges():
    with pytest.raises(InputError, match="Row 2, column 'beam_gain': 0 is out of range"):
        frbjax.Catalogue({"dm": [1, 2], "beam_gain": [1, 0]})


@pytest.mark.parametrize("suffix", ["ecsv", "csv"])
def test_lower_limits_round_trip(read, tmp_path, suffix):
    table = {"dm": [400.0, 500.0], "flux": [1.0, 2.0], "lower_limit": [True, False]}
    sources = [frbjax.Catalogue(table), frbjax.read_catalogue(table)]
    sources += [read(f"dm,lower_limit\n400,{x}\n500,{y}\n") for x, y in (("Yes", "no"), "10")]
    sources += [read("dm,flux,width,snr\n400,>1,2,10\n500,2,2,20\n")]
    for i, bursts in enumerate(sources):
        bursts.write(tmp_path / f"{i}.{suffix}")
        again = frbjax.read_catalogue(tmp_path / f"{i}.{suffix}")
        assert bursts["lower_limit"].tolist() == again["lower_limit"].tolist() == [1, 0]
        assert again.provenance == ({"lower_limit_of": ["flux", "fluence"]} if i == 4 else {})


def test_a_limit_on_one_column_is_never_taken_for_anothers(read, tmp_path):
    text = "name,dm,flux,snr\na,400,>1,10\nb,500,2,≥20\nc,600,<3,30\n"
    bursts = read(text)
    assert bursts["lower_limit"].tolist() == [1, 0, 0]
    assert bursts.provenance["lower_limit_of"] == ["flux"]
    assert "these limits on snr are taken as values: b." in said(bursts)
    by_snr = read(text, model=frbjax.read_model("james2022").replace(use_errors=True))
    assert by_snr["lower_limit"].tolist() == [0, 1, 0]
    assert by_snr.provenance["lower_limit_of"] == ["snr"]
    assert said(by_snr).endswith("Limits in column 'flux' are taken as values: c.")
    both = frbjax.read_catalogue(
        {"dm": [400.0], "flux": [">1"], "snr": [10.0]}, {"dm": [500.0], "snr": [">20"]}
    )
    assert both.provenance["lower_limit_of"] == ["flux"]


def test_an_explicit_column_of_limits_wins(read):
    bursts = read("name,dm,flux,lower_limit\na,400,>1,no\nb,500,2,yes\n", model=ERRORS)
    assert (bursts["lower_limit"].tolist(), bursts.provenance) == ([0, 1], {})
    assert "are taken as values: a." in said(bursts)


def test_marks_in_a_column_of_their_own(read):
    assert read("dm,l_Flux,Flux\n400,>,1\n500,,2\n600,<,2\n")["lower_limit"].tolist() == [1, 0, 0]
    assert "lower_limit" not in read("dm,flux,flux_limit\n400,2,1\n500,2,0.5\n")
    assert read("dm,flux\n400,1\n", assume={"lower_limit": "true"})["lower_limit"] == [1]
    assert frbjax.luo2018()["lower_limit"].sum() == 4


@pytest.mark.parametrize(
    ("heading", "errors"),
    [("z_phot_err", [NAN, 0.1, NAN]), ("z_err", [NAN, 0.1, 0.3]), ("z_spec_err", [0.2, NAN, 0.3])],
)
def test_photometric_redshifts_fill_the_gaps_with_their_own_errors(read, heading, errors):
    rows = "a,400,0.3,0.35,0.2\nb,500,-1,0.45,0.1\nc,600,0.5,-99,0.3\n"
    bursts = read(f"name,dm,z_spec,z_phot,{heading}\n{rows}", model=ERRORS)
    assert bursts["redshift"] == near(0.3, 0.45, 0.5)
    assert bursts["redshift_error"] == near(*errors)
    assert "redshift is photometric, from 'z_phot', for 1 bursts" in str(bursts.notes)
    assert "not used" not in str(bursts.notes)
    assert ("have no error" in said(bursts)) == (heading == "z_spec_err")


def test_other_tables_of_photometric_redshifts(read):
    text = "name,dm,z,photo-z\na,400,0.3,0.35 ± 0.2\nb,500,,0.45 ± 0.1\n"
    assert read(text)["redshift_error"] == near(NAN, 0.1)
    assert not said(read(text))
    assert read(text, columns={"redshift": "z"})["redshift"] == near(0.3, NAN)
    both = "dm,z,z_phot,z_phot_err\n400,0.3,0.35,0.2\n500,,0.45,0.1\n"
    assert read(both, columns={"redshift_error": "z_phot_err"})["redshift_error"] == near(NAN, 0.1)
    assert read("dm,z_phot,e_zphot\n400,0.3,0.1\n")["redshift_error"] == [0.1]
    assert "have no error" in said(read("dm,z,z_type\n400,0.3,phot\n"))


def test_a_redshift_under_zero_is_kept_only_with_its_error(read, tmp_path):
    text = "name,dm,z,z_err\na,400,-0.02,0.1\nb,500,-1,0.1\nc,600,-0.02,\nd,700,0,0\n"
    bursts = read(text, model=ERRORS)
    assert bursts["redshift"] == near(-0.02, NAN, NAN, NAN)
    assert np.isnan(read(text)["redshift"]).all()
    bursts.write(tmp_path / "b.ecsv")
    assert frbjax.read_catalogue(tmp_path / "b.ecsv")["redshift"][0] == -0.02
    assert np.isnan(frbjax.read_catalogue(tmp_path / "b.ecsv", model=Model())["redshift"][0])


def test_a_source_takes_a_later_bursts_redshift_with_its_doubts(read):
    bursts = read("name,dm,z,z_err,P_host,repeater_name\na,400,,,,a\nb,401,0.3,0.1,0.8,a\n")
    assert [bursts[x][0] for x in ("redshift_error", "host_probability")] == [0.1, 0.8]
