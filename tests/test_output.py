"""Output appears whole or not at all, and replaces only what it may."""

import json

import pytest

from frbjax import InputError
from frbjax.output import atomic_file, atomic_folder, check_output


def write_result(path, text, *, overwrite=False):
    summary = {"files": ["summary.json", "data"], "versions": {"frbjax": "0"}}
    with atomic_folder(path, overwrite) as folder:
        (folder / "summary.json").write_text(json.dumps(summary))
        (folder / "data").write_text(text)


def test_folder_appears_only_at_the_end(tmp_path):
    with atomic_folder(tmp_path / "run") as folder:
        (folder / "data").write_text("new")
        assert not (tmp_path / "run").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert (tmp_path / "run/data").read_text() == "new"


def test_interruption_keeps_the_old_result(tmp_path):
    write_result(tmp_path / "run", "old")
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path / "run", True) as folder:
        (folder / "data").write_text("new")
        raise KeyboardInterrupt
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert (tmp_path / "run/data").read_text() == "old"


def test_name_taken_in_the_meantime_is_kept(tmp_path):
    with pytest.raises(InputError, match="already exists"), atomic_folder(tmp_path / "run"):
        write_result(tmp_path / "run", "other")
    assert (tmp_path / "run/data").read_text() == "other"


def test_overwrite_spares_the_users_files(tmp_path):
    write_result(tmp_path / "run", "old")
    write_result(tmp_path / "run", "new", overwrite=True)
    (tmp_path / "run/notes.txt").touch()
    with pytest.raises(InputError, match=r"notes\.txt"):
        write_result(tmp_path / "run", "newer", overwrite=True)
    with pytest.raises(InputError, match="not a result"):
        write_result(tmp_path, "newer", overwrite=True)
    assert (tmp_path / "run/data").read_text() == "new"


def test_impossible_places_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="working folder"):
        check_output(".")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        check_output("file/run")


def test_file_is_replaced_only_when_asked_and_complete(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(InputError, match="already exists"), atomic_file(path):
        pass
    with pytest.raises(RuntimeError), atomic_file(path, True) as new:
        new.write_text("half")
        raise RuntimeError
    assert path.read_text() == "old"
    with atomic_file(path, True) as new:
        new.write_text("new")
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]
