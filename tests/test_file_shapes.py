"""Made-up bursts in the shapes of public files, as served and as other programs save them again."""

import csv
import gzip
import io
import json
from pathlib import Path

import numpy as np
import pytest

import frbjax
from frbjax.catalogue.hosts import with_trusted_hosts
from frbjax.inputs import galactic

FILES = Path(__file__).parent / "data" / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text())


@pytest.fixture(autouse=True)
def bundled_sky(monkeypatch):
    monkeypatch.setattr(galactic, "import_pygedm", lambda: None)


def assert_expected(name, rows, set_aside, warnings):
    expected = EXPECTED[name]
    assert len(rows) == len(expected["bursts"])
    for burst, values in expected["bursts"].items():
        (row,) = (row for row in rows if row["name"].endswith(burst))
        # A Galactic DM that is found from a position comes from the bundled tables, good to 2%.
        close = {"rel": 0.02} if name == "halo-in-difference.csv" else {}
        assert {column: row.get(column) for column in values} == pytest.approx(values, **close)
    assert len(set_aside) == expected["set_aside"]
    assert expected.get("warns", "") in " ".join(warnings)


@pytest.mark.parametrize("name", EXPECTED)
def test_the_command_reads_it(command, name):
    flags = EXPECTED[name].get("flags", [])
    status, out, err = command("catalogue", FILES / name, "--json", *flags)
    if "refused" in EXPECTED[name]:
        assert (status, EXPECTED[name]["refused"] in err) == (2, True)
        return
    assert status == 0
    found = json.loads(out)
    assert_expected(name, found["bursts"], found["set_aside"], found["warnings"])
    assert len(found["bursts"]) + len(found["set_aside"]) == found["files"][0]["rows"]


def by_lines(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


ANY_TEXT = {
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "no last line end": lambda text: text.rstrip("\n"),
    "empty lines around": lambda text: f"\n\n{text}\n\n",
    "spaces added at line ends": by_lines(lambda line: line + "  "),
    "spaces cut from line ends": by_lines(lambda line: line.rstrip(" ")),
    "copied from a README": lambda text: f"```text\n{text}\n```\n",
    "gzip": lambda text: gzip.compress(text.encode()),
}


def through_a_spreadsheet(name, text, *, comma=False, title=False, **dialect):
    """Its cells, padded to a rectangle as a spreadsheet saves them."""
    rows = list(csv.reader(io.StringIO(text), delimiter="," if name.endswith("csv") else "\t"))
    rows = [["Our bursts, with DM"], [], *rows] if title else rows
    width = max(map(len, rows)) + 1

    def cell(text):
        is_number = text.replace(".", "").lstrip("-").isdigit()
        return text.replace(".", ",") if comma and is_number else text

    saved = io.StringIO()
    padded = ([*map(cell, row), *[""] * (width - len(row))] for row in [*rows, []])
    csv.writer(saved, **dialect).writerows(padded)
    return saved.getvalue().encode("cp1252")


SPREADSHEETS = {
    "commas": {},
    "tabs": {"delimiter": "\t"},
    "semicolons": {"delimiter": ";"},
    "decimal commas": {"delimiter": ";", "comma": True},
    "all in quotes": {"quoting": csv.QUOTE_ALL},
    "under a title": {"title": True},
}
DELIMITED = [x for x in EXPECTED if x.endswith(("csv", "tsv")) or x == "journal-text.txt"]


def assert_reads_as_expected(name, contents, folder):
    (folder / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
    flags = EXPECTED[name].get("flags", [])
    given = list(zip(flags[::2], flags[1::2], strict=True))
    options = {
        "dm_model": dict(given).get("--dm-model"),
        "repeats": dict(given).get("--repeats"),
        "columns": dict(value.split("=") for flag, value in given if flag == "--column"),
        "model": frbjax.read_model("macquart") if "macquart" in flags else None,
    }
    if "refused" in EXPECTED[name]:
        with pytest.raises(frbjax.InputError, match=EXPECTED[name]["refused"]):
            frbjax.read_catalogue(folder / name, **options)
        return
    bursts = frbjax.read_catalogue(folder / name, **options)
    if options["model"]:
        bursts = with_trusted_hosts(bursts, options["model"])
    cells = zip(*(bursts[column].tolist() for column in bursts.columns), strict=True)
    rows = [{k: x for k, x in zip(bursts.columns, row, strict=True) if x == x} for row in cells]
    assert_expected(name, rows, bursts.set_aside, bursts.warnings)


@pytest.mark.parametrize("way", ANY_TEXT)
@pytest.mark.parametrize("name", EXPECTED)
def test_it_reads_the_same_from_any_editor(tmp_path, name, way):
    assert_reads_as_expected(name, ANY_TEXT[way]((FILES / name).read_text()), tmp_path)


@pytest.mark.parametrize("way", SPREADSHEETS)
@pytest.mark.parametrize("name", DELIMITED)
def test_it_reads_the_same_from_any_spreadsheet(tmp_path, name, way):
    saved = through_a_spreadsheet(name, (FILES / name).read_text(), **SPREADSHEETS[way])
    assert_reads_as_expected(name, saved, tmp_path)


def test_vizier_serves_chime_in_typed_formats_too(tmp_path):
    from astropy.table import Table

    text = frbjax.read_catalogue(FILES / "vizier-chime.tsv")
    table = Table.read(
        FILES / "vizier-chime.tsv", format="ascii.tab", header_start=0, data_start=3, comment="#"
    )
    table["BcWidth"].unit, table["Fluence"].unit = "s", "Jy ms"
    for kind in ("votable", "fits"):
        table.write(tmp_path / kind, format=kind)
        typed = frbjax.read_catalogue(tmp_path / kind)
        assert len(typed.set_aside) == 2
        for column in ("dm", "dm_galactic", "width", "fluence"):
            np.testing.assert_allclose(typed[column], text[column])
    del table["Nsb", "Flag"]
    partial = frbjax.read_catalogue(table)
    assert [entry.reason for entry in partial.set_aside] == ["a further component of a burst"]
    assert "no column excluded_flag or Flag" in str(partial.warnings)
