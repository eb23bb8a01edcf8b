"""The compilation cache has a limit."""

import itertools
import os
import subprocess
import sys
import warnings
from unittest import mock

import pytest

from frbjax import InputError
from frbjax.cli.cache import use_compilation_cache
from frbjax.samplers import traces

LIMIT = "JAX_COMPILATION_CACHE_MAX_SIZE"


@pytest.fixture
def environment(tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "_folder", None)
    with mock.patch.dict(os.environ, JAX_COMPILATION_CACHE_DIR=str(tmp_path)):
        os.environ.pop(LIMIT, None)
        with warnings.catch_warnings():
            yield os.environ


@pytest.mark.parametrize(("given", "used"), [(None, "200000000"), ("5", "5"), ("-1", "-1")])
def test_the_limit_is_ours_unless_the_user_set_one(environment, given, used):
    environment.update({LIMIT: given} if given else {})
    use_compilation_cache()
    assert environment[LIMIT] == used


def test_a_limit_that_is_no_number_is_refused(environment):
    environment[LIMIT] = "1GB"
    with pytest.raises(InputError, match="whole number of bytes"):
        use_compilation_cache()


def test_only_our_own_folder_loses_its_oldest_entries(environment, tmp_path):
    ours = tmp_path / "frbjax"
    ours.mkdir()
    for folder, age in itertools.product((tmp_path, ours), (1, 2, 3)):
        with (path := folder / f"jit_old-{age}-cache").open("wb") as file:
            file.truncate(90_000_000)
        os.utime(path, (10**9 - age,) * 2)
    before = sorted(tmp_path.iterdir())
    program = (
        "from frbjax.cli.cache import use_compilation_cache; use_compilation_cache()\n"
        "import jax; jax.jit(jax.lax.sin)(1.0)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, "cache" in done.stderr) == (0, False), done.stderr
    assert sorted(tmp_path.iterdir()) == before
    assert len(list(ours.glob("jit_sin-*-cache"))) == 1
    left = sorted(path.name for path in ours.glob("jit_old-*-cache"))
    assert left == ["jit_old-1-cache", "jit_old-2-cache"]
