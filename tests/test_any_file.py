"""Any catalogue reads back from each format, and any damage gives a catalogue or a clear error."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import frbjax
from tests.writers import ALL

NAMES = st.builds("{:%Y%m%d}{}".format, st.dates(), st.sampled_from("ABE")).map(
    lambda name: "20" + name[-7:]
)


def decimals(low, high):
    return st.integers(int(1000 * low), int(1000 * high)).map(lambda x: x / 1000)


ROW = st.tuples(NAMES, decimals(301, 5000), decimals(10, 300), st.none() | decimals(0.001, 4))


@pytest.mark.parametrize("kind", ALL)
@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(st.lists(ROW, min_size=1, max_size=6, unique_by=lambda row: row[0]))
def test_a_catalogue_reads_back(tmp_path_factory, kind, rows):
    path, contents = tmp_path_factory.getbasetemp() / "bursts", ALL[kind](rows)
    path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
    bursts = frbjax.read_catalogue(path, dm_model="ne2001")
    names, dm, galactic, z = zip(*rows, strict=True)
    assert [name.removeprefix("FRB ") for name in bursts["name"]] == list(names)
    assert not bursts.set_aside
    np.testing.assert_array_equal(bursts["dm"], dm)
    np.testing.assert_allclose(bursts["dm_galactic"], galactic, rtol=1e-12)
    if "CHIME" not in kind:
        np.testing.assert_array_equal(bursts.column("redshift"), np.array(z, float))


@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory needs Linux")
@pytest.mark.parametrize(
    ("cases", "seed"), [(100, 0), *(pytest.param(3000, x, marks=pytest.mark.slow) for x in (0, 9))]
)
def test_damage_gives_a_catalogue_or_an_error(tmp_path, cases, seed):
    command = [sys.executable, "-m", "tests.fuzz", tmp_path, str(cases), str(seed)]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
