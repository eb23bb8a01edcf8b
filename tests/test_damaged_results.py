"""Whatever has become of a summary.json, its result works or is refused."""

import copy
import json
import shutil

import pytest

import frbjax
from frbjax import InputError
from frbjax.output import write_study
from frbjax.studies.ranking import rank

ABSENT = object()


@pytest.fixture
def summary(tmp_path, data_folder):
    """The path of one of two copies of a result, `good` and `run`."""
    for name in ("good", "run"):
        shutil.copytree(data_folder / "released/abdc960/paper-nuts", tmp_path / name)
    return tmp_path / "run/summary.json"


def alter(path, document, keys, value):
    node = document = copy.deepcopy(document)
    *outer, last = keys.split(".")
    for key in outer:
        node = node[key]
    node[last] = value
    if value is ABSENT:
        del node[last]
    path.write_text(json.dumps(document))


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ("log_evidence", ABSENT),
        ("log_evidence", "high"),
        ("log_evidence", 10**400),
        ("diagnostics", ABSENT),
        ("diagnostics", None),
        ("diagnostics.min_ess", ABSENT),
        ("parameters", {}),
        ("parameters.alpha", ABSENT),
        ("parameters.alpha.best", ABSENT),
        ("log10_l0_limit", ABSENT),
        ("pointwise_stride", 0),
        ("pointwise_stride", 2),
        ("warnings", [1]),
        ("own_parts", {"host": 1}),
    ],
    ids=lambda value: "absent" if value is ABSENT else str(value)[:22],
)
def test_rank_names_a_damaged_result(command, summary, keys, value):
    alter(summary, json.loads(summary.read_text()), keys, value)
    status, _, error = command("rank", "run", "good")
    assert (status, "The result in 'run' is damaged" in error) == (2, True)


@pytest.mark.parametrize("depth", [100, 100_000])
def test_deep_json_is_refused_and_not_replaced(command, summary, depth):
    summary.write_text(f'{{"deep": {"[" * depth}{"]" * depth}}}')
    status, _, error = command("check", "run")
    assert (status, "nests more than 32 deep" in error) == (2, True)
    status, _, error = command("fit", "--out", "run", "--overwrite")
    assert (status, "not a result that frbjax wrote" in error) == (2, True)


def test_rank_says_what_else_it_was_given(command, summary):
    write_study("checked", {}, {})
    assert "output of another command" in command("rank", "run", "checked")[2]
    assert "each in a folder of its own" in command("rank", "run", "run/")[2]
    with pytest.raises(InputError, match="by name"):
        rank([frbjax.load("run"), frbjax.load("good")])


@pytest.mark.slow
def test_no_altered_key_gives_another_error(summary, tmp_path):
    document, good = json.loads(summary.read_text()), frbjax.load(tmp_path / "good")
    inner = ["diagnostics.min_ess", "parameters.alpha", "parameters.alpha.median", "own_parts"]
    outcomes = set()
    for keys in (*document, *inner):
        for value in (ABSENT, None, "x", [], {}, [1], {"a": [1.0]}, -1, 0, float("nan"), 1e300):
            alter(summary, document, keys, value)
            try:
                loaded = frbjax.load(tmp_path / "run")
                repr(loaded)
                loaded.save(tmp_path / "again", overwrite=True, figures=False)
                outcomes.add(len(rank({"good": good, "run": loaded})["models"]))
            except InputError:
                outcomes.add("refused")
    assert outcomes == {2, "refused"}
