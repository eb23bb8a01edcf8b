"""Cells, headings and layouts as papers have them."""

import numpy as np
import pytest

import frbjax
from frbjax import InputError
from frbjax.inputs.files import cells
from tests import writers

approx, NAN = pytest.approx, np.nan
ROWS = [("20310104A", 412.5, 35.2, 0.31), ("20310219B", 905.2, 61.0, None)]


def tabular(*rows):
    return "\\begin{tabular}{lccc}\n" + " \\\\\n".join(rows) + "\n\\end{tabular}\n"


@pytest.mark.parametrize(
    "cell",
    [
        *("412.5 ± 0.2", "412.5+/-0.2", "412.5 +or- 0.2", "412.5+-.2", "412.5(2)", "412.5 (0.2)"),
        *(r"$412.5\pm0.2$", r"412.5$\,\pm\,$0.2", r"$412.5 \pm 0.2 \pm 0.1$", "412.5 +0.5 -0.3"),
        *("$412.5^{+0.5}_{-0.3}$", "${412.5}_{-0.3}^{+0.5}$", "412.5^+0.5_-0.3", "412.5(+5,-3)"),
        *("412.5$^{0.1}_{-0.1}$", "412.5+0.5/-0.3", "412.5^a", "412.5 ^b,c", "412.5$^{(1)}$"),
        *(r"412.5\tablenotemark{a}", r"412.5$^\dagger$", "412.5*", "412.5†", "412.5ᵃ", "412.5 [3]"),
        *(r"412.5(2)\tnote{d}", r"\textbf{412.5}", r"$\sim$412.5", "~412.5", r"\phn412.5"),
        *(r"$4.125\times10^{2}$", "4.125 x 10^2", r"$(4.125\pm0.002)\times10^2$", "4.125(2)e2"),
        *(r"$4.125^{+0.1}_{-0.2}\times 10^{2}$", "412.5 (struct)", r"\num{412.5}", "412.5&plusmn1"),
        *(r"412.5\textsuperscript{a}", "412.5 ± 0.2^a", r"412.5 \citep{Li_2021}", "412.5:"),
    ],
)  # fmt: skip
def test_a_value_loses_its_errors_and_marks(cell):
    assert cells.numbers([cell], ".")[:3] == (approx([412.5]), [], {})


@pytest.mark.parametrize(
    ("cell", "value"),
    [("$10^{+3}$", 1e3), ("10^-2", 0.01), ("$-$3.5", -3.5), ("1{,}310", 1310), ("10^a", 10)],
)
def test_a_power_is_no_footnote(cell, value):
    assert cells.numbers([cell], ".").values == approx([value])


@pytest.mark.parametrize(
    "cell",
    ["0.3-0.5", "0.3--0.5", "412 (mJy)", "5 s", "4 ± 2 × 10^3", "10^{2.5}", "10$^2$", "3 4", "1/2"],
)
def test_what_could_change_a_value_is_not_dropped(cell):
    assert list(cells.numbers([cell], ".").problems) == [0]


@pytest.mark.parametrize(
    "cell", ["--", "—", r"\nodata", r"$\cdots$", "cdots", "...^a", "N/A", "$-$"]
)
def test_ways_to_say_that_there_is_no_value(cell):
    found = cells.numbers([cell], ".")
    assert np.isnan(found.values).all() and not found.problems


@pytest.mark.parametrize(
    ("ra", "dec"),
    [
        ("22:34:38.4", "$-$00:23:45"),
        ("22h34m38.4s", "−00°23′45″"),
        (r"$22^{\rm h}34^{\rm m}38\fs4$", r"$-00\degr23\arcmin45\farcs0$"),
        ("22 34 38.4(2)", r"--00$^\circ$23$'$45$''$ $\pm$ 2"),
        (r"338\fdg66", r"$-0.395833^\circ$"),
        ("338d39m36s", "-00d23m45s"),
    ],
)
def test_positions(read, ra, dec):
    bursts = read(tabular("FRB & DM & R.A. (J2000) & Decl.", f"20310104A & 412 & {ra} & {dec}"))
    assert (bursts["ra"][0], bursts["dec"][0]) == approx((338.66, -0.395833), abs=1e-6)


def test_positions_without_their_colons(read):
    bursts = read("dm,ra (hhmmss),dec (ddmmss)\n400,223438.4,-2345\n500,000130,+331200\n")
    assert [*bursts["ra"], *bursts["dec"]] == approx([338.66, 0.375, -0.395833, 33.2], abs=1e-6)


HEADINGS = {
    "dm": "dm_opt|DM (observed)|DM_FRB|DM$_{\\rm obs}$|Total DM|DM^a|DM pc cm^-3|DM [pc/cm3] (1)",
    "dm_galactic": "ne2001|DM_MW (NE2001)|DM (MW)|DM_MW,ISM|DM_YMW16|Galactic DM|DM^{ISM}_{MW}",
    "dm_extragalactic": "DM_exgal|DM_ext|DM (excess)|DMeNE2001|DM_exc [YMW16]|Excess DM",
    "width": "w_eff|Width (FWHM)|W (ms)|Burst width|width_ms|Boxcar width",
    "flux": "S_peak|S (Jy)|F (Jy)|Peak flux density|Flux (peak)",
    "fluence": "F (Jy ms)|Fluence (600 MHz)|Fluence value|F_\\nu (Jy\\,ms)",
    "redshift": "z_spec|Zloc|z (host)|Redshift (z)|Host z|z_phot",
    "host_probability": "P_host|P(O/x)|PATH probability",
}


@pytest.mark.parametrize(
    ("column", "heading"), [(key, x) for key, each in HEADINGS.items() for x in each.split("|")]
)
def test_a_heading_is_understood(column, heading):
    table = {heading: [0.5]} | ({} if column == "dm" else {"dm": [10.0]})
    assert frbjax.read_catalogue(table)[column] == approx([0.5])


@pytest.mark.parametrize(
    "heading",
    [
        *("DM_host", "DM (host)", "DM_IGM", "DM_MW,halo", "e_DM", "DM (error)", "DM_cosmic"),
        *("z_max", "z (from DM)", "z_DM", "log(flux)", "flux (log Jy)", "Width (samples)"),
        *("L", "B", "FWHM (arcmin)"),
        *("Scattering width", "Width (intrinsic)", "flux [K]", "Fluence (upper limit)", "Host"),
    ],
)  # fmt: skip
def test_another_quantity_is_listed_and_not_taken(heading):
    bursts = frbjax.read_catalogue({heading: [5.0], "dm_obs": [400.0]})
    assert (bursts.columns, bursts["dm"][0], bursts["name"][0]) == (("name", "dm"), 400, "1")
    assert heading in str([bursts.notes, bursts.warnings])


def test_a_bursts_own_column_beats_its_hosts(read):
    bursts = read("dm,RA_host,Dec_host,RA,Dec,RA_FRB,Dec_FRB\n400,10,11,20,21,30,31\n")
    assert (bursts["ra"][0], bursts["dec"][0]) == (30, 31)
    assert read("dm,RA (host),Dec (host),RA,Dec\n400,10,11,20,21\n")["ra"][0] == 20
    assert read("dm,RA_host,Dec_host\n400,10,11\n")["ra"][0] == 10
    assert read("dm,redshift,redshift_measured\n400,0.5,0.3\n")["redshift"][0] == 0.3


def test_of_two_headings_the_likelier_is_taken(read):
    bursts = read("dm,FWHM,W,Flux Density,Peak Flux Density\n400,15,3,1,2\n")
    assert (bursts["width"][0], bursts["flux"][0]) == (3, 2)
    assert "'W' is read as width: it states no unit" in str(bursts.warnings)


def test_a_column_that_is_not_understood_does_not_stop_the_rest(read):
    bursts = read("dm,z,flux (K),DM_E,DM_E\n400,spec,1,300,310\n500,phot,2,400,410\n")
    assert bursts.columns == ("name", "dm")
    for words in ("'z' is not read", "'K' is no unit of flux", "could both be dm_extragalactic"):
        assert words in " ".join(bursts.warnings)
    with pytest.raises(InputError, match="no unit of flux"):
        read("dm,S (K)\n400,1\n", columns={"flux": "S (K)"})


def test_words_in_a_printed_table_are_reported(read):
    rows = ["FRB & DM & $z$", "a & 400 & 0.3", "b & 500 & see text", "c & 600 & $<0.7$"]
    bursts = read(tabular(*rows))
    np.testing.assert_array_equal(bursts["redshift"], [0.3, np.nan, np.nan])
    assert "row 2 (b) 'see text'" in " ".join(bursts.warnings)
    assert "Limits in column 'z' count as missing: c" in " ".join(bursts.warnings)


def test_the_title_of_a_group_of_columns_counts(read):
    rows = [
        r" & \multicolumn{2}{c}{Host galaxy} & Observed & "
        r"\multicolumn{2}{c}{DM$_{\rm ex}$} & Derived",
        "FRB & DM & $z$ & DM & NE2001 & YMW16 & $z$",
        "20310104A & 90 & 0.3 & 400 & 360 & 370 & 0.45",
    ]
    bursts = read(tabular(*rows))
    assert [bursts[x][0] for x in ("dm", "dm_extragalactic", "redshift")] == [400, 370, 0.3]
    plain = "Table 2\n\nFRB\tDM\tDM_ex\t\tz\n\t\tNE2001\tYMW16\t\n20310104A\t400\t360\t370\t0.3\n"
    assert read(plain)["dm_galactic"] == approx([30])


def test_rows_that_latex_hides_or_repeats(read):
    head = r"\hline FRB & \begin{tabular}[c]{@{}c@{}}DM\\ (pc cm$^{-3}$)\end{tabular} & Flux (mJy)"
    rows = [
        r"\caption{Bursts}",
        head,
        r"\endfirsthead \multicolumn{3}{c}{continued}",
        head,
        r"\endhead \multirow{2}{*}{20310104A} & 412 & 500",
        "& 413 & 700",
        "% 20310111C & 388 & 100 \\\\\n% a remark & no row\n\\multicolumn{3}{l}{One-off bursts}",
        r"\textit{20310219B}$^{*}$ & 905 & 50",
    ]
    bursts = read("\\begin{longtable}{lcc}" + " \\\\\n".join(rows) + "\\end{longtable}")
    assert bursts["name"].tolist() == ["20310104A", "20310219B"]
    assert bursts["flux"] == approx([0.5, 0.05])
    assert [(x.row, x.reason[:12]) for x in bursts.set_aside] == [
        (3, "it is behind"),
        (2, "a repeat of "),
    ]


@pytest.mark.parametrize(
    "hidden", [r"\iffalse ROW \fi", r"\iffalse ROW \else\fi", r"\begin{comment}ROW\end{comment}"]
)
def test_a_block_that_latex_skips(read, hidden):
    block = hidden.replace("ROW", "\n20310111C & 388 & 0.1 \\\\ % 5 & 6\n")
    table = tabular("FRB & DM & z", "20310104A & 412 & 0.3", block + " 20310219B & 905 & 0.8")
    bursts = read(table + r"\end{document}" + table.replace("412", "500"))
    assert bursts["name"].tolist() == ["20310104A", "20310219B"]
    assert [(x.row, x.name) for x in bursts.set_aside] == [(2, "20310111C")]


def test_a_cell_over_several_rows_is_in_each(read):
    rows = [
        r"\multirow{2}{*}{Telescope} & FRB & DM",
        r" & & (pc cm$^{-3}$)",
        r"\multirow{2}{*}{FAST} & 20310104A & 412",
        "& 20310111C & 388",
        "& 20310219B & 905",
        r"\multirow{-2}{*}{DSA} & 20310330A & 1310",
    ]
    assert read(tabular(*rows))["survey"].tolist() == ["FAST", "FAST", "DSA", "DSA"]


def test_values_that_are_lined_up_on_a_sign(read):
    rows = [
        r"FRB & \multicolumn{2}{c}{DM} & \multicolumn{2}{c}{S/N} & z",
        "a & 412 & 5 & 9 & 2 & 1",
    ]
    bursts = read(tabular(*rows).replace("lccc", r"@{}p{2cm}|r@{.}l*{1}{r@{$\,\pm\,$}l}c"))
    assert [bursts[x][0] for x in ("dm", "snr", "redshift")] == [412.5, 9, 1]


def test_a_table_in_two_halves(read):
    rows = ["FRB & DM & & FRB & DM", "20310104A & 412 & & 20310219B & 905", "20310111C & 388 & & &"]
    assert read(tabular(*rows))["dm"].tolist() == [412, 388, 905]


def test_ticks_and_crosses(read):
    marks = [r"\ding{55}", r"\ding{55}", r"\xmark", r"\ding{51}", r"\cmark"]
    rows = [f"b{i} & {100 * i + 100} & {mark}" for i, mark in enumerate(marks)]
    bursts = read(tabular("FRB & DM & Repeater", *rows))
    assert bursts["repeater_name"].tolist() == ["", "", "", "b3", "b4"]


def test_text_that_is_only_lined_up(read):
    lines = [
        "FRB name    RA          Dec        Peak flux  z     DM",
        "                                   (mJy)",
        "----------  ----------  ---------  ---------  ----  -----",
        "20310104A   22 34 38.4  -00 23 45             0.31  412.5",
        "20310219B   01 00 00.0  +10 00 00  50               905.2",
    ]
    bursts = read("\n".join(lines))
    assert [*bursts["dm"], *bursts["ra"]] == approx([412.5, 905.2, 338.66, 15])
    np.testing.assert_array_equal([bursts["flux"], bursts["redshift"]], [[NAN, 0.05], [0.31, NAN]])
    with pytest.raises(InputError, match="row 2: it has 2 fields between spaces"):
        read("name  z  dm\na  0.3  400\nlonger  500\n")


def test_a_whole_paper_gives_its_table_of_bursts(read):
    other = tabular("Survey & Gain", "Parkes & 0.7")
    first, second = writers.tabular(ROWS[:1]), writers.tabular(ROWS[1:])
    bursts = read(f"\\documentclass{{mnras}} 5\\% of DM, z and flux {other} {first} {second}")
    assert bursts["dm"].tolist() == [412.5, 905.2]
    assert "1 more were not" in str(bursts.warnings)


@pytest.mark.parametrize("separator", ["\t", "&"])
def test_a_table_with_a_burst_in_each_column(read, separator):
    rows = ["Property&FRB 20310104A&FRB 20310219B", "DM (pc cm-3)&412.5&905.2", "Flux (mJy)&50&60"]
    bursts = read(tabular(*rows) if separator == "&" else "\n".join(rows).replace("&", "\t"))
    assert bursts["name"].tolist() == ["FRB 20310104A", "FRB 20310219B"]
    assert [*bursts["dm"], *bursts["flux"]] == approx([412.5, 905.2, 0.05, 0.06])


def test_rows_under_a_hosts_subheading_are_not_the_bursts(read):
    rows = ["Property & 20310104A", "DM & 412", "S/N & 12", r"\multicolumn{2}{c}{Host galaxy}"]
    bursts = read(tabular(*rows, "Redshift & 0.3", "DM & 90", "Flux (mJy) & 2"))
    assert (bursts["dm"][0], bursts["redshift"][0], "flux" in bursts) == (412, 0.3, False)


DESCRIPTION = """Byte-by-byte Description of file: table2.dat
------------------------------------------------------------
   Bytes Format Units   Label  Explanations
------------------------------------------------------------
   1-  6 A6     ---     FRB    Name
   8-  9 I2     h       RAh    Hours
  11- 12 I2     min     RAm    Minutes
  14- 17 F4.1   s       RAs    Seconds
      19 A1     ---     DE-    Sign
  20- 21 I2     deg     DEd    Degrees
  23- 24 I2     arcmin  DEm    Minutes
  26- 30 F5.1   pc.cm-3 DM     Dispersion measure
      32 A1     ---   l_Flux   Limit flag
  33- 35 I3     mJy     Flux   Peak flux
  37- 39 F3.1   [Jy.ms] Fluence Its logarithm
------------------------------------------------------------
"""
FIXED = "010724 22 34 38.4 -00 24 375.0 >300 1.2\n"


def test_a_machine_readable_table(read, tmp_path):
    (tmp_path / "ReadMe").write_text("File Summary:\n" + DESCRIPTION + "(End)\n")
    (tmp_path / "table2.dat").write_text(FIXED)
    for bursts in (read(DESCRIPTION + FIXED), frbjax.read_catalogue(tmp_path / "table2.dat")):
        assert bursts["name"][0] == "010724"
        assert [bursts[x][0] for x in ("ra", "dec", "flux")] == approx([338.66, -0.4, 0.3])
        assert "fluence" not in bursts
        assert bursts["lower_limit"].tolist() == [1]
    with pytest.raises(InputError, match="row 2: its values do not lie in the bytes"):
        read(DESCRIPTION + FIXED + " " + FIXED)
    with pytest.raises(InputError, match=r"Keep it beside table2\.dat"):
        frbjax.read_catalogue(tmp_path / "ReadMe")


def test_a_description_that_contradicts_its_heading(read):
    with pytest.raises(InputError, match="'DM': it is described as 'Extragalactic dispersion"):
        read(DESCRIPTION.replace("Dispersion", "Extragalactic dispersion") + FIXED)
    for words, is_taken in (("Maximum redshift", 0), ("Redshift from the DM", 0), ("Redshift", 1)):
        bursts = read(
            DESCRIPTION.replace("[Jy.ms] Fluence Its logarithm", f"---  z  {words}") + FIXED
        )
        assert ("redshift" in bursts, words in str(bursts.warnings)) == (is_taken, not is_taken)


def test_several_lists_in_json(read):
    a, b = '[{"name": "a", "dm": 400, "z": 0.1}]', '[{"name": "b", "dm": 500}]'
    bursts = read(f'{{"repeaters": {a}, "others": {b}, "hosts": [{{"name": "c", "z": 1}}]}}')
    assert bursts["dm"].tolist() == [400, 500]
    assert "'repeaters', 'others' was read, and not 'hosts'" in str(bursts.warnings)


@pytest.mark.parametrize(
    "text",
    [
        '{"status": "ok", "products": [{"frb": "a", "dm": 400}, {"frb": "b", "dm": "500"}]}',
        '{"name": {"0": "a", "1": "b"}, "dm": {"0": 400, "1": 500}}',
        '{"columns": ["name", "dm"], "index": [0, 1], "data": [["a", 400], ["b", 500]]}',
        '[["name", "dm"], ["a", 400], ["b", 500]]',
        '{"a": {"dm": 400, "host": {"dm": 90}}, "b": {"dm": 500}}',
    ],
)
def test_shapes_of_json(read, text):
    bursts = read(text)
    assert (bursts["name"].tolist(), bursts["dm"].tolist()) == (["a", "b"], [400, 500])
