"""The compilation cache has a limit."""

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


def test_a_folder_that_was_made_with_no_limit_loses_its_oldest_entries(environment, tmp_path):
    for age in (1, 2, 3):
        with (path := tmp_path / f"jit_old-{age}-cache").open("wb") as file:
            file.truncate(90_000_000)
        os.utime(path, (10**9 - age,) * 2)
    program = (
        "from frbjax.cli.cache import use_compilation_cache; use_compilation_cache()\n"
        "import jax; jax.jit(jax.lax.sin)(1.0)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, "cache" in done.stderr) == (0, False), done.stderr
    assert len(list(tmp_path.glob("jit_sin-*-cache"))) == 1
    left = sorted(path.name for path in tmp_path.glob("jit_old-*-cache"))
    assert left == ["jit_old-1-cache", "jit_old-2-cache"]
