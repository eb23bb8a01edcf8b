"""Units that stand anywhere but in a heading."""

import json

import pytest

from frbjax import InputError

approx = pytest.approx
RECORDS = [{"dm": 400, "flux": 500, "flux_err": 50}, {"dm": 900, "flux": 2000, "flux_err": 100}]
ONE_EACH = [
    {"dm": 400, "flux": {"value": 500, "unit": "mJy"}, "flux_err": 50},
    {"dm": 900, "flux": {"value": 2, "unit": "Jy"}, "flux_err": 0.1},
]


@pytest.mark.parametrize(
    "text",
    [
        "dm,flux,flux_unit,flux_err\n400,500,mJy,50\n900,2000,mJy,100\n",
        "dm,S_peak,S_peak units,flux_err\n400,500,mJy,50\n900,2,Jy,0.1\n",
        "dm,flux,flux_err\n400 pc cm-3,500 ± 50 mJy,50\n900,2 Jy,0.1\n",
        "dm,flux (Jy),flux_err (Jy)\n400,500 mJy,0.05\n900,2,0.1\n",
        json.dumps({"units": {"dm": "pc/cc", "flux": "mJy"}, "bursts": RECORDS}),
        json.dumps({"meta": {"flux": {"unit": "mJy"}}, "bursts": RECORDS}),
        json.dumps({"flux_unit": "mJy", "bursts": RECORDS}),
        json.dumps(ONE_EACH),
        r"""\begin{tabular}{ll} DM & Flux & Flux error \\
        \SI{400}{\parsec\per\cubic\cm} & \SI{500}{\milli\jansky} & 50 \\ 900 & 2\,Jy & 0.1
        \end{tabular}""",
    ],
)
def test_a_unit_beside_a_value_is_used(read, text):
    bursts = read(text)
    assert [*bursts["dm"], *bursts["flux"]] == approx([400, 900, 0.5, 2])
    assert bursts["flux_error"] == approx([0.05, 0.1])
    assert "not used" not in str(bursts.notes)


def test_percentages_and_placeholders(read):
    bursts = read("dm,p_host,flux,flux_unit\n400,95%,-1,mJy\n900,12 %,2,Jy\n")
    assert bursts["host_probability"] == approx([0.95, 0.12])
    assert "-1 is taken as missing" in str(bursts.warnings)


@pytest.mark.parametrize(
    ("last", "problem"), [("3,K", "'K' is no unit of flux"), ("3,", "it has no unit")]
)
def test_a_row_whose_unit_is_unclear_is_refused(read, last, problem):
    with pytest.raises(InputError, match=f"row 3.*'flux': {problem}"):
        read(f"dm,flux,flux_unit\n400,500,mJy\n900,2,Jy\n700,{last}\n")


def test_the_users_unit_beats_the_files(read):
    bursts = read("dm,flux,flux_unit\n400,500,Jy\n", columns={"flux": "flux [mJy]"})
    assert bursts["flux"] == approx([0.5])


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("# fluxes in mJy\ndm,flux\n400,5\n", "flux=flux [mJy]"),
        ("dm,width\n# units: width in s\n400,0.1\n", "width=width [s]"),
        ("dm,fluence\n400,5\nNote: fluences are in Jy s.\n", "fluence=fluence [Jy s]"),
        (r"\caption{In mJy.}\begin{tabular}{ll}DM & Flux \\ 400 & 5\end{tabular}", "Flux [mJy]"),
        ('{"note": "flux in mJy", "frbs": [{"dm": 400, "flux": 5}]}', "flux=flux [mJy]"),
        ("# flux in Jy, fluence in Jy ms, width in ms\ndm,flux,fluence,width\n400,2,4,2\n", None),
        ("# The noise is 5 mJy\ndm,flux (Jy)\n400,5\n", None),
    ],
)
def test_another_unit_in_a_remark_is_warned_of(read, text, remedy):
    warnings = [each for each in read(text).warnings if "states no unit" in each]
    assert [remedy in each for each in warnings] == [True] * bool(remedy)
