"""Imports that are made while XLA compiles."""

import sys
from concurrent.futures import Future

import jax
import numpy as np

from frbjax.numerics import meanwhile


def test_a_wait_imports_only_until_its_work_is_done(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "awaited", Future(), raising=False)
    (tmp_path / "wanted_first.py").write_text("import sys\nsys.awaited.set_result(7)\n")
    (tmp_path / "wanted_next.py").write_text("")
    with meanwhile.importing("wanted_first", "wanted_next"):
        assert meanwhile.result(sys.awaited) == 7
    assert sys.modules.pop("wanted_first")
    assert "wanted_next" not in sys.modules


def test_a_call_that_compiles_in_another_thread_compiles_once(caplog):
    @jax.jit
    def raised(x, exponent):
        return x**exponent

    # Only this thread's work is logged.
    with jax.log_compiles(), meanwhile.importing("json"):
        assert meanwhile.call(raised, np.array(3.0), np.array(2.0)) == 9
    assert caplog.text.count("Finished tracing raised") == 1
    assert "XLA compilation of jit(raised)" not in caplog.text
