"""Settings and fixtures for every test."""

from pathlib import Path

import jax
import pytest

import frbjax
from frbjax.cli import app

# The reference values are float64, and importing frbjax leaves that choice to its user.
jax.config.update("jax_enable_x64", True)


@pytest.fixture(scope="session")
def data_folder():
    return Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def bursts():
    """The 33 bursts of Luo et al. (2018), with YMW16 and no halo."""
    return frbjax.luo2018()


@pytest.fixture(scope="session")
def likelihood(bursts):
    """Their likelihood under the default model."""
    return frbjax.Likelihood(bursts, frbjax.Model())


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder, and return its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = app.run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
