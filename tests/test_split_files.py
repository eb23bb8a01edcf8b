"""A catalogue is the same, however its rows are shared among files."""

import numpy as np
import pytest

import frbjax
from frbjax.inputs.model_file import Amendments


def split(path, folder, owners):
    """A file's rows in several files, each under the whole header. `owners` assigns the rows."""
    lines = path.read_text("utf-8").splitlines()
    start = 1 + next(i for i, line in enumerate(lines) if not line.startswith("#"))
    header, rows = lines[:start], np.array(lines[start:], object)
    paths, owner = [], owners(len(rows))
    for part in np.unique(owner):
        paths.append(folder / f"{path.stem}{'_more' * part}{path.suffix}")
        paths[-1].write_text("\n".join([*header, *rows[owner == part], ""]), "utf-8")
    return paths


def halves(count):
    return (np.arange(count) >= count // 2).astype(int)


def shuffled(count):
    return np.random.default_rng(0).integers(0, 3, count)


def assert_same(one, other):
    assert sorted(one["name"]) == sorted(other["name"])
    assert set(one.columns) == set(other.columns)
    for column in set(one.columns) - {"repeater_name"}:
        values = [each[column][np.argsort(each["name"])] for each in (one, other)]
        np.testing.assert_array_equal(*values, err_msg=column)
    assert one.surveys == other.surveys


def test_a_repeater_in_two_files_is_one_source(data_folder):
    folder = data_folder / "faults"
    model = Amendments([folder / "transit.toml"], {}).over("james2022")
    files = [folder / "transit_1.csv", folder / "transit_2.csv"]
    for order in (files, files[::-1]):
        bursts = frbjax.read_catalogue(order, model=model)
        counts = dict(zip(bursts["name"], bursts["n_bursts"], strict=True))
        assert counts == {"20200101A": 2, "20200104A": 1, "20200108A": 1}


@pytest.mark.parametrize("owners", [halves, shuffled])
@pytest.mark.parametrize(
    ("file", "model"),
    [
        ("chime/chimefrbcat1.csv", "chime"),
        ("chime/chimefrbcat2.csv", "chime"),
        ("chime/chimefrb2023repeaters.csv", "luo2018"),
        ("localised/frbsample_connor0924.csv", "macquart"),
        ("tns/tns_2020-11-07.csv", "luo2018"),
        ("frbcat/frbcat_2018-11-07.csv", "luo2018"),
        ("zdm/CRAFT_ICS_1300.ecsv", "population"),
        ("zdm/DSA.ecsv", "population"),
        ("luo2018/frb_cat.txt", "luo2018"),
    ],
)
def test_a_public_catalogue_is_the_same_in_pieces(public, tmp_path, file, model, owners):
    options = {"model": frbjax.read_model(model), "beams": public / "zdm/beams"}
    whole = frbjax.read_catalogue(public / file, **options)
    assert_same(whole, frbjax.read_catalogue(split(public / file, tmp_path, owners), **options))


def test_frbcat_is_the_same_in_halves(public, tmp_path):
    """Of two analyses that are as good, it keeps the first, so their order must stay."""
    path = public / "frbcat/frbcat_2020-09-02.csv"
    assert_same(frbjax.read_catalogue(path), frbjax.read_catalogue(split(path, tmp_path, halves)))


def test_a_warning_that_several_files_earn_is_given_once(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(f"name,dm,dm_galactic,flux\n{name},{ord(name)},9,-1")
    (warning,) = frbjax.read_catalogue(sorted(tmp_path.iterdir())).warnings
    assert "a.csv, " in warning
    assert warning.endswith("b.csv: In column 'flux', -1 is taken as missing. Bursts: a, b.")


@pytest.mark.parametrize(
    ("other", "dm", "z", "kept"),
    [
        ("FRB 190608", 338.7, 0.118, ["20190608B"]),
        ("Nickname", 339.5, 0.1178, ["20190608B"]),
        ("FRB 190608", 722.1, 0.6, ["20190608B", "FRB 190608"]),
        ("20190608A", 339.1, 0.3, ["20190608B", "20190608A"]),
    ],
)
def test_one_burst_in_two_tables_of_hosts_is_kept_once(tmp_path, other, dm, z, kept):
    files = [tmp_path / "new.csv", tmp_path / "old.csv"]
    for file, row in zip(files, ["20190608B,339.5,0.1178", f"{other},{dm},{z}"], strict=True):
        file.write_text(f"name,dm,z,dm_galactic\n{row},37.2\n")
    assert frbjax.read_catalogue(files)["name"].tolist() == kept
    assert len(frbjax.read_catalogue(files, keep_duplicates=True)) == 2
