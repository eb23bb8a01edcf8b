"""Public catalogues as their makers wrote them. Each value can be checked in the file."""

import json
import re
import shutil
from collections import Counter

import numpy as np
import pytest

import frbjax
from frbjax import InputError
from frbjax.catalogue.known_surveys import KNOWN_SURVEYS

approx = pytest.approx


def burst(bursts, name):
    (index,) = np.flatnonzero(bursts["name"] == name)
    return {column: bursts[column][index] for column in bursts.columns}


@pytest.mark.parametrize(
    ("file", "rows", "kept"),
    [
        ("chime/chimefrbcat1.csv", 600, 449),
        ("chime/chimefrbcat2.csv", 5045, 2987),
        ("chime/chimefrb2023repeaters.csv", 151, 39),
        ("localised/frbsample_connor0924.csv", 69, 68),
        ("frbcat/frbcat_2018-11-07.csv", 52, 52),
        ("frbcat/frbcat_2020-09-02.csv", 245, 127),
        ("tns/tns_2020-11-07.csv", 283, 131),
        ("luo2018/frb_cat.txt", 33, 33),
        ("luo2020/frb_cat.txt", 47, 47),
        ("luo2020/tel_svy.txt", 6, 0),
        ("zdm/CRAFT_ICS_1300.ecsv", 19, 19),
        ("zdm/CRAFT_ICS_1632.ecsv", 3, 3),
        ("zdm/CRAFT_ICS_892.ecsv", 21, 21),
        ("zdm/CRAFT_class_I_and_II.ecsv", 25, 25),
        ("zdm/DSA.ecsv", 67, 58),
        ("zdm/FAST.ecsv", 9, 9),
        ("zdm/parkes_mb_class_I_and_II.ecsv", 23, 23),
    ],
)
def test_every_row_is_accounted_for(command, public, file, rows, kept):
    status, out, _ = command("catalogue", public / file, "--json", "--out", "copy.ecsv")
    found = json.loads(out)
    assert (status, len(found["bursts"])) == (0, kept)
    assert len({entry["row"] for entry in found["set_aside"]}) == rows - kept
    again = json.loads(command("catalogue", "copy.ecsv", "--json")[1])
    assert (again["bursts"], again["surveys"]) == (found["bursts"], found["surveys"])


def test_chime(public):
    path = public / "chime/chimefrbcat1.csv"
    everything = frbjax.read_catalogue(path, repeats="all", keep_flagged=True, dm_model="ne2001")
    first = burst(everything, "FRB20180725A")
    assert len(everything) == 536
    assert [first[key] for key in ("width", "snr", "dm_extragalactic")] == approx(
        [2.95, 19.2, 644.2]
    )
    assert np.isnan(everything["fluence"]).sum() == 6
    assert len(frbjax.read_catalogue(path, repeats="none", keep_flagged=True)) == 536 - 62


def test_chime_catalog_2(public):
    path = public / "chime/chimefrbcat2.csv"
    bursts = frbjax.read_catalogue(path)
    assert bursts._account.sources[0].format == "CHIME/FRB Catalog 2"
    counts = Counter(entry.column for entry in bursts.set_aside)
    assert 5045 - counts["sub_num"] == 4539
    assert 4539 - sum(count for column, count in counts.items() if "flag" in column) == 4097
    assert "FRB20190125B" not in bursts["name"]
    everything = frbjax.read_catalogue(path, repeats="all", keep_flagged=True)
    sources = everything["repeater_name"][everything["repeater_name"] != ""]
    assert (len(everything), len(sources), len(set(sources))) == (4539, 981, 83)


def test_chime_repeaters(public):
    bursts = frbjax.read_catalogue(public / "chime/chimefrb2023repeaters.csv", dm_model="ne2001")
    first = burst(bursts, "FRB20201130A")
    assert [first[key] for key in ("ra", "dm_extragalactic")] == approx([64.388, 231.8])
    assert "no sample for a population fit" in str(bursts.warnings)
    # The file has (0, 0) for a source with two possible positions.
    assert abs(burst(bursts, "FRB20190226B")["gb"]) > 20


def test_connor_sample(public):
    bursts = frbjax.read_catalogue(public / "localised/frbsample_connor0924.csv")
    zach = burst(bursts, "FRB 20220207C")
    assert [zach[key] for key in ("dm", "dm_galactic", "redshift")] == [262.3, 76.0, 0.043]
    assert bursts.dm_model == "ne2001"
    assert burst(bursts, "FRB20200120E")["redshift"] == 0.0008
    assert [entry.name for entry in bursts.set_aside] == ["FRB 20220319D"]
    assert "'dm_exgal' is not the DM less the Galactic DM" in str(bursts.warnings)
    assert "estimated" not in str(bursts.warnings)
    assert "FRB 20220207C" not in frbjax.select(bursts, exclude=["zach"])["name"]


def test_frbcat(public):
    full = frbjax.read_catalogue(public / "frbcat/frbcat_2020-09-02.csv", dm_model="ne2001")
    reviewed = burst(full, "FRB010125")
    assert [reviewed[key] for key in ("dm", "dm_galactic", "flux")] == approx([790, 110, 0.3])
    assert reviewed["survey"] == burst(full, "FRB010305")["survey"] == "Parkes I"
    assert burst(full, "FRB121102")["dm"] == 557
    # The file's 36 is from YMW16.
    assert burst(full, "FRB010305")["dm_galactic"] != 36
    web = frbjax.read_catalogue(public / "frbcat/frbcat_2018-11-07.csv")
    assert [burst(web, "FRB180525")[key] for key in ("dm", "ra", "dec")] == approx(
        [388.1, 220, -2.2]
    )
    assert burst(web, "FRB110523")["dec"] == approx(-(9 / 60 + 37 / 3600))


def test_an_ambiguous_telescope_is_not_guessed(command, public, tmp_path):
    path = public / "frbcat/frbcat_2018-11-07.csv"
    status, _, err = command("fit", path)
    assert status == 2
    assert '[surveys."parkes"]' in err
    (tmp_path / "m.toml").write_text('[surveys.parkes]\nlike = "Parkes II"\n')
    out = command("catalogue", path, "--config", "m.toml", "--skip-unusable", "--json")[1]
    rows = {row["name"]: row for row in json.loads(out)["bursts"]}
    assert rows["FRB110220"]["flux"] == approx(49 * 41 / (2e3 * 338 * 5.6) ** 0.5)
    assert "FRB180525" not in rows


def test_tns(public):
    bursts = frbjax.read_catalogue(public / "tns/tns_2020-11-07.csv", dm_model="ne2001")
    first = burst(bursts, "FRB 20200906A")
    assert [first[key] for key in ("flux", "gl", "dm_galactic")] == approx([59 / 6, 202.5752, 36])
    assert first["survey"] == "ASKAP ICS"
    assert burst(bursts, "FRB 20200627A")["dec"] == approx(-(39 + 29 / 60))


def test_luo_files(public):
    first = burst(frbjax.read_catalogue(public / "luo2018/frb_cat.txt"), "010125")
    assert first["dm_extragalactic"] == 714.09
    assert first["fluence_threshold"] == approx(6 * 40.58 / (2e3 * 288) ** 0.5)
    assert np.isnan(first["flux_error"])
    later = frbjax.read_catalogue(public / "luo2020/frb_cat.txt")
    assert burst(later, "010312")["dm_extragalactic"] == 1187 - 67
    assert (later.surveys["HS"].hours, later.surveys["HS"].sefd) == approx((7357, 28 / 0.69))


def test_zdm(public):
    folder = public / "zdm"
    parkes = frbjax.read_catalogue(folder / "parkes_mb_class_I_and_II.ecsv", beams=folder / "beams")
    (survey,) = parkes.surveys.values()
    assert (survey.n_detected, survey.hours) == approx((12, 164.4 * 24))
    steradians = np.load(folder / "beams/parkes_mb_log_hist.npy").sum()
    assert sum(survey.beam.solid_angles) == approx(steradians * (180 / np.pi) ** 2)
    assert burst(parkes, "110220")["fluence"] == approx(0.5 * 49 / 9 * 5.6**0.5)
    dsa = frbjax.read_catalogue(folder / "DSA.ecsv")
    twice = [entry.name for entry in dsa.set_aside if "under another name" in entry.reason]
    assert len(twice) == 8 and "clare" in twice
    both = frbjax.read_catalogue(folder / "DSA.ecsv", keep_duplicates=True)
    assert "wilhelm and 20221203A" in str(both.warnings)
    assert np.isnan(burst(both, "clare")["redshift"])
    with pytest.raises(InputError, match="--beams"):
        frbjax.read_catalogue(folder / "FAST.ecsv", beams=folder)


def test_zdm_gives_a_survey_the_header_or_the_mean_of_the_rows(public):
    bursts = frbjax.read_catalogue(public / "zdm/CRAFT_ICS_892.ecsv")
    (survey,) = bursts.surveys.values()
    assert (survey.frequency, survey.sampling_time) == approx((884.5, 1.312))
    assert survey.max_dm == approx(1239, abs=0.5)
    assert bursts.dm_model == "ne2001"
    (unused,) = (each for each in bursts.warnings if "zdm's answer" in each)
    assert "use them: TAU (" in unused
    assert (survey.max_width, survey.wide_bursts) == (approx(12.5 * 1.312), "missed")
    assert np.isfinite(bursts["beam_gain"]).sum() == 15
    (dsa,) = frbjax.read_catalogue(public / "zdm/DSA.ecsv").surveys.values()
    assert (dsa.beam.min_gain, dsa.field_of_view) == approx((1e-3, 8.08), rel=1e-3)
    for name in ("FAST", "parkes_mb_class_I_and_II", "CRAFT_class_I_and_II"):
        assert "zdm's answer" not in str(
            frbjax.read_catalogue(public / f"zdm/{name}.ecsv").warnings
        )


def test_zdm_drift_scan(public, tmp_path):
    path, beams = public / "zdm/CHIME/CHIME_decbin_3_of_6.ecsv", public / "zdm/beams"
    bursts = frbjax.read_catalogue(path, beams=beams)
    (survey,) = bursts.surveys.values()
    gains, days = (
        np.load(beams / f"CHIME/Nbounds6/chime_bound_3_of_6_{part}.npy")
        for part in ("bins", "hist")
    )
    assert survey.beam.gains == approx(gains[days > 0])
    assert survey.hours == approx(24 * days.sum())
    steradians = float(re.search(r'TOBS\\": ([\d.]+)', path.read_text())[1])
    assert sum(survey.beam.solid_angles) == approx(steradians * (180 / np.pi) ** 2)
    assert survey.sky_area == approx(7327.1, rel=1e-3)
    assert bursts["n_bursts"].min() == 1 < bursts["n_bursts"].max()
    assert not bursts.warnings
    assert survey.dm_sensitivity == frbjax.read_model("chime").surveys["CHIME"].dm_sensitivity
    assert frbjax.read_catalogue(path).surveys == bursts.surveys
    # With no beam files near it, there is no time: its TOBS is a solid angle.
    alone = frbjax.read_catalogue(shutil.copy(path, tmp_path))
    assert next(iter(alone.surveys.values())).hours is None
    assert "Give --beams" in str(alone.warnings)


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("CHIME", "CHIME/CHIME_decbin_0_of_6"),
        ("ASKAP FE", "CRAFT_class_I_and_II"),
        ("ASKAP ICS", "CRAFT_ICS_1300"),
        ("DSA-110", "DSA"),
        ("FAST", "FAST"),
    ],
)
def test_a_known_survey_is_its_source(public, name, file):
    (source,) = frbjax.read_catalogue(public / f"zdm/{file}.ecsv").surveys.values()
    for key in (
        "fluence_threshold",
        "snr_threshold",
        "frequency",
        "channel_width",
        "sampling_time",
    ):
        assert getattr(KNOWN_SURVEYS[name], key) == approx(getattr(source, key), rel=1e-4)


def test_a_latitude_cut_does_not_use_wrong_positions(public):
    bursts = frbjax.read_catalogue(public / "zdm/CRAFT_ICS_892.ecsv")
    assert "contradict" in str(bursts.warnings)
    cut = frbjax.select(bursts, min_latitude=20)
    assert {entry.row for entry in cut.set_aside} == {6, 7, 16, 17, 18, 19, 20, 21}
    # The hours covered the bursts that were cut, so the count keeps them.
    assert cut.surveys == bursts.surveys


@pytest.mark.parametrize(
    "patterns",
    [
        ["chime/chimefrbcat1.csv"],
        pytest.param(["luo2020/frb_cat.txt"], marks=pytest.mark.slow),
        pytest.param(["zdm/parkes*", "zdm/CRAFT*"], marks=pytest.mark.slow),
        pytest.param(["luo2018/*"], marks=pytest.mark.slow),
    ],
    ids=lambda patterns: patterns[0],
)
@pytest.mark.parametrize("sampler", ["grid", pytest.param("nested", marks=pytest.mark.slow)])
def test_fit_is_clean(command, public, patterns, sampler):
    files = [path for pattern in patterns for path in public.glob(pattern)]
    options = ["--model", "luo2018", *["--cells", 32] * (sampler == "grid")]
    status, out, _ = command(
        "fit", *files, "--sampler", sampler, *options, "--json", "--no-figures"
    )
    found = json.loads(out)
    assert (status, found["converged"]) == (0, True)
    if patterns == ["luo2018/*"]:
        assert found["parameters"]["alpha"]["median"] == approx(-1.42, abs=0.1)
        assert found["parameters"]["log10_l_star"]["median"] == approx(44.23, abs=0.1)
