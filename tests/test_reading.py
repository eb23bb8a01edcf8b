"""Ordinary files in their many forms, and bad ones."""

import csv
import gzip
import io
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st

import frbjax
from frbjax import InputError
from frbjax.inputs import galactic
from frbjax.inputs.files import sheet

SAMPLE = (Path(__file__).parent / "data" / "sample.csv").read_text()
HEADER, BODY = SAMPLE.split("\n", 1)
POINT = ["--set", "alpha=-1.5", "--set", "log10_l_star=44", "--set", "log10_l0=39"]
QUICK = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def assert_same(found, expected, rtol=1e-12):
    assert found.columns == expected.columns
    for name in expected.columns:
        if name in ("name", "survey", "repeater_name"):
            np.testing.assert_array_equal(found[name], expected[name])
        else:
            np.testing.assert_allclose(found[name], expected[name], rtol=rtol)


def test_sample(read, monkeypatch):
    monkeypatch.setattr(galactic, "import_pygedm", lambda: None)
    bursts = read(SAMPLE)
    assert bursts["name"][0] == "010125"
    assert bursts["gb"][0] == pytest.approx(-20.02, abs=0.01)
    assert bursts["dm_extragalactic"][1] == pytest.approx(920.26, abs=1)
    assert bursts["fluence"][1] == pytest.approx(1.3 * 5.6)
    (warning,) = bursts.warnings
    assert "of the plane" in warning
    assert warning.endswith("Bursts: FRB160317.")


def test_sample_with_pygedm(read, pygedm):
    bursts = read(SAMPLE)
    assert bursts["dm_extragalactic"][1] == pytest.approx(920.26, abs=1)
    assert "by pygedm" in str(bursts.notes)
    assert not bursts.warnings


VARIANTS = {
    "semicolons and decimal commas": SAMPLE.replace(",", ";").replace(".", ","),
    "tabs": SAMPLE.replace(",", "\t"),
    "spaces": SAMPLE.replace("Parkes II", '"Parkes II"')
    .replace("Parkes I,", "PKS1,")
    .replace(",", "  "),
    "byte-order mark": SAMPLE.encode("utf-8-sig"),
    "UTF-16 from Windows": SAMPLE.replace("\n", "\r\n").encode("utf-16"),
    "letter case": HEADER.upper() + "\n" + BODY.replace("Parkes", "PARKES"),
    "stray spaces": SAMPLE.replace(",", " , "),
    "empty rows": SAMPLE.replace("\n", "\n,,,,,,\n\n"),
    "title": "Bursts, with DM\nby a student\n\n" + SAMPLE,
    "commented header": "# " + SAMPLE,
    "Unicode minus": SAMPLE.replace("-", "−"),
    "synonyms": "FRB,Telescope,RAJ,DecJ,DM (pc cm-3),Peak flux [Jy],Width_ms\n" + BODY,
    "row of units": HEADER + "\n,,deg,deg,pc/cm3,Jy,ms\n" + BODY,
    "errors": SAMPLE.replace("944.38", "944.38 ± 0.05").replace("790.3", "790.3(3)"),
    "thousands": SAMPLE.replace("1629.18", '"1,629.18"').replace("1165", '"1,165"'),
    "row of totals": SAMPLE + "Total,,1,1,5152,6,44\n",
    "gzip": gzip.compress(SAMPLE.encode()),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_result(read, variant):
    assert_same(read(VARIANTS[variant]), read(SAMPLE))


@pytest.mark.parametrize("kind", ["fits", "votable", "ascii.ecsv", "xlsx", "memory"])
def test_typed_formats_convert_their_units(read, tmp_path, kind):
    header, *rows = csv.reader(io.StringIO(SAMPLE))
    rows = [[*row[:2], *map(float, row[2:5]), 1e3 * float(row[5]), float(row[6])] for row in rows]
    source = table = Table(rows=rows, names=header, units={"flux": "mJy", "ra": "deg"})
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in [
            ["My bursts"],
            [],
            [name.replace("flux", "flux (mJy)") for name in header],
            *rows,
        ]:
            book.active.append(row)
        book.save(source := tmp_path / "table.xlsx")
    elif kind != "memory":
        table.write(source := str(tmp_path / "table"), format=kind)
    assert_same(frbjax.read_catalogue(source), read(SAMPLE))


def test_other_columns_are_mapped_and_assumed(read):
    bursts = read(
        "Disp,S\n500,700\n", columns={"dm": "disp", "flux": "S [mJy]"}, assume={"dm_galactic": 40}
    )
    assert (bursts["dm_extragalactic"][0], bursts["flux"][0]) == pytest.approx((460, 0.7))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",1.3,", ",-1.3,", "set aside by column 'flux'"),
        (",5.6", ",0", "set aside by column 'width'"),
        (",944.38,", ",10,", "set aside by column 'dm'"),
        (",944.38,", ",NaN,", "set aside by column 'dm'"),
        (",1.3,", ",NaN,", "column 'flux': the model needs"),
        (",1.3,", ",0.001,", "column 'flux': it is more than 3 times under"),
        (",1.3,", ",bright,", "column 'flux': 'bright' is not a number"),
        ("Parkes II,338", "Parkes,338", '[surveys."Parkes"]'),
    ],
)
def test_a_bad_cell_is_located(command, tmp_path, old, new, words):
    (tmp_path / "bad.csv").write_text(SAMPLE.replace(old, new))
    status, _, err = command("loglike", "bad.csv", *POINT)
    assert status == (0 if "set aside" in words else 2)
    assert words in err
    assert "bad.csv" in err
    assert "ow 2 (FRB110220)" in err


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (BODY, "no header"),
        (bytes(range(256)), "binary"),
        (b"PK\x03\x04 cut short", "damaged"),
        (SAMPLE.replace("944.38", "944,38"), "row 2: it has 8 fields"),
        (SAMPLE.replace("-0.1603", "(0.1603)"), "not a number"),
        (SAMPLE.replace("GBT", '"').replace("UTMOST", '"'), "not closed"),
        (SAMPLE.replace("944.38", "9.4±0.1e2"), "not a number"),
        (SAMPLE.replace("GBT", '"GBT'), "not closed"),
        (SAMPLE.replace("dm", "dm [K]"), "no unit of dm"),
        (b"%PDF-1.5\n\0", "is a PDF"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("Ziel,Wert\na,1\n", "none of its headings is known .'Ziel', 'Wert'"),
        ("name,DM_host\na,100\n", "no DM among its columns"),
        ("name dm z\na 500\n", "row 1: it has 2 fields between spaces"),
        ("name dm flux\npc/cm3 mJy\na 500 1\n", "the units under its header"),
        ('[{"dm": 400},\n{"dm" 500}]', "line 2, character 7: its JSON is damaged"),
        ('// exported today\n[{"dm": 400}]', "line 1, character 1: its JSON is damaged"),
        ("[" * 5000, "nested too deeply"),
        ("\\documentclass{article}", "no table in it"),
        ("\\begin{tabular}{cc}FRB & DM \\\\ a & 400", "no .end"),
        ("\\begin{tabular}{cc}FRB & DM \\\\ a & {400 \\end{tabular}", "brace is not closed"),
        pytest.param(
            "\\begin{tabular}{c}" + "\\newcommand{\\b}[1]{#1#1}\\b{\\b{" * 3000 + "\\end{tabular}",
            "brace is not closed",
            id="macros left open",
        ),
        ("\\def\\a{\\a\\a}\\begin{tabular}{c}\\a\\end{tabular}", "without end"),
        ("KEY ID DM Z\nFRB 180924 362.4\n", "row 1: it has 2 fields after FRB"),
        ("TOBS long\nKEY ID DM\nFRB 180924 362.4\n", "its TOBS is 'long'"),
        (SAMPLE.replace("flux", "DM"), "could both be dm"),
        ("name;dm\na;1,234\n", "decimals or thousands"),
        ("dm,dm_galactic,dm_extragalactic\n100,50,800\n", "most rows.*not the DM less"),
    ],
)
def test_a_bad_file_names_its_cause(read, contents, words):
    with pytest.raises(InputError, match=words):
        read(contents)


def test_an_error_and_a_threshold_keep_their_units(read):
    bursts = read("dm,dmg,flux (mJy),flux_error,threshold (Jy ms)\n500,30,1200,100,1\n")
    assert bursts["flux_error"][0] == pytest.approx(0.1)
    with pytest.raises(InputError, match="is a fluence"):
        frbjax.Likelihood(bursts)


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(sheet, "MOST_ROWS", 4)
    with pytest.raises(InputError, match="the limit"):
        read(SAMPLE)


def test_odd_units_and_repeats_are_reported(read):
    assert "median width" in str(read("dm,width\n500,0.003\n").warnings)
    twice = SAMPLE + BODY.splitlines()[1]
    assert [entry.row for entry in read(twice).set_aside] == [6]
    # A copy of a row is no repeat.
    assert len(read(twice, repeats="all")) == 5
    assert read(twice[:-3] + "7.1", repeats="all")["name"][-1] == "FRB110220 (2)"


def test_a_cut_on_snr_raises_the_threshold(read):
    text = "survey,dm_extragalactic,snr,width,flux\nGBT,500,9,1,0.2\nGBT,700,40,4,0.5\n"
    cut = frbjax.select(read(text), min_snr=16)
    expected = frbjax.Catalogue(
        {"dm_extragalactic": [700], "flux": 0.5, "threshold": 16 * 13 / 4e5**0.5 / 2}
    )
    point = frbjax.Schechter(alpha=-1.5, log10_l_star=44, log10_l0=39)
    assert frbjax.Likelihood(cut)(point) == pytest.approx(frbjax.Likelihood(expected)(point))
    assert {x.min_dm for x in frbjax.select(read(SAMPLE), min_dm=700).surveys.values()} == {700}


def test_fit_needs_no_pygedm(command, data_folder, monkeypatch):
    monkeypatch.setattr(galactic, "import_pygedm", lambda: None)
    flags = ("--model", "luo2018", "--sampler", "grid", "--json")
    status, out, _ = command("fit", data_folder / "sample.csv", *flags)
    assert status == 0
    assert "by tables" in out


@pytest.mark.parametrize("dm_model", ["ne2001", "ymw16"])
def test_sky_tables_match_pygedm(pygedm, dm_model):
    rng = np.random.default_rng(0)
    gl = rng.uniform(0, 360, 2000)
    gb = rng.choice([-1, 1], 2000) * np.degrees(
        np.arcsin(rng.uniform(np.sin(np.radians(5)), 1, 2000))
    )
    ratio = galactic.from_table(gl, gb, dm_model) / galactic.from_pygedm(gl, gb, dm_model)
    assert np.mean(abs(ratio - 1) < 0.02) >= 0.99


@QUICK
@given(
    st.lists(
        st.tuples(st.text(st.characters(exclude_categories=["Cs"]), max_size=8), st.floats()),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from(["", "=", "#", "'", '"', "'=", "$"]),
)
def test_what_is_written_reads_back(tmp_path_factory, rows, prefix):
    names = [f"{prefix}{name}:{i}" for i, (name, _) in enumerate(rows)]
    written = frbjax.Catalogue({"name": names, "survey": prefix, "flux": [x for _, x in rows]})
    path = tmp_path_factory.getbasetemp() / "round.ecsv"
    written.write(path, overwrite=True)
    assert_same(frbjax.read_catalogue(path), written, rtol=0)
    assert not any(line.startswith(('"=', "=")) for line in path.read_text("utf-8").splitlines())


@QUICK
@given(
    st.integers(0, len(SAMPLE)),
    st.integers(0, 30),
    st.binary(max_size=4) | st.sampled_from([b",", b'"', b"\n", b"-", b"e9"]),
)
def test_damage_gives_an_account_or_an_error(read, start, length, inserted):
    data = SAMPLE.encode()
    try:
        bursts = read(data[:start] + inserted + data[start + length :])
    except InputError as error:
        assert "bursts.csv" in str(error)
    else:
        assert len(bursts) + len(bursts.set_aside) == bursts._account.sources[0].rows
