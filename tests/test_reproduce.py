"""The paper's tables."""

import csv
import json
import math

import pytest

from frbjax.inputs.bundled import bundled_table
from frbjax.studies.paper.luminosity_table import fit_of_row


def test_parts_run_alone(command, tmp_path):
    status, out, _ = command("reproduce", "--only", "lheg,tableb1", "--json", "--out", "r")
    found = json.loads(out)
    assert status == 0
    assert found["lheg"]["one_burst"] == pytest.approx(0.35, abs=0.005)
    assert found["lheg"]["all_bursts"] == pytest.approx(8e-16, abs=0.5e-16)
    for key, limit in {"z_max": 0.01, "z": 0.015, "log10_l": 0.25, "log10_e": 0.25}.items():
        assert found["tableb1"]["largest_difference"][key] < limit
        assert abs(found["tableb1"]["mean_difference"][key]) < 0.06
    assert "FRB121102 is at z = 0.193" in (tmp_path / "r" / "report.md").read_text("utf-8")


@pytest.mark.parametrize("index", range(13))
def test_each_row_of_table_3(index):
    row = {key: values[index].item() for key, values in bundled_table("luo2018_table3.csv").items()}
    summary = fit_of_row(row, as_published=True, seed=0).summary
    assert summary["parameters"]["alpha"]["best"] == pytest.approx(row["alpha"], abs=0.05)
    best = summary["parameters"]["log10_l_star"]["best"]
    assert best == pytest.approx(row["log10_l_star"], abs=0.07)
    if not math.isnan(row["log10_l0_95"]):
        assert summary["log10_l0_limit"] == pytest.approx(row["log10_l0_95"], abs=0.06)


@pytest.mark.slow
def test_whole_paper(command, data_folder):
    status, out, _ = command("reproduce", "--json")
    found = json.loads(out)["table3"]
    assert (status, len(found["rows"])) == (0, 13)
    for key, limit in {"alpha": 0.05, "log10_l_star": 0.07, "log10_l0": 0.06}.items():
        assert found["largest_difference"][key] < limit
    keys = ("host", "dm_model", "halo", "beam")
    rows = {tuple(row["published"][key] for key in keys): row for row in found["rows"]}
    with (data_folder / "posteriors.csv").open() as file:
        for exact in csv.DictReader(file):
            row = rows[exact["host"], exact["dm_model"], float(exact["halo"]), float(exact["beam"])]
            ours = row["as_published" if exact["as_published"] == "1" else "default"]["parameters"]
            for name in ("alpha", "log10_l_star"):
                assert ours[name]["median"] == pytest.approx(float(exact[f"{name}_50"]), abs=0.02)
                assert ours[name]["best"] == pytest.approx(float(exact[f"best_{name}"]), abs=0.02)
