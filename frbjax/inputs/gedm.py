"""pygedm, an optional dependency, made importable beside today's SciPy and setuptools."""

import contextlib
import functools
import importlib
import importlib.metadata
import importlib.util
import sys
import types
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from frbjax.errors import InputError

INSTALL = (
    "Install a C++ compiler and f2c (Debian: apt install f2c), and then, in a clone of frbjax, "
    "pip install '.[pygedm]'."
)


@functools.cache
def import_pygedm() -> Any:
    """pygedm, or None if it is not installed."""
    if importlib.util.find_spec("pygedm") is None:
        return None
    import scipy.integrate

    # pygedm 3.3 imports two names that no longer exist. They are lent for its import only.
    resources = types.ModuleType("pkg_resources")
    resources.__dict__.update(
        resource_filename=_resource_filename,
        get_distribution=importlib.metadata.distribution,
        DistributionNotFound=importlib.metadata.PackageNotFoundError,
    )
    previous = sys.modules.get("pkg_resources")
    sys.modules["pkg_resources"] = previous or resources
    simps = mock.patch.object(scipy.integrate, "simps", scipy.integrate.simpson, create=True)
    try:
        with simps, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module("pygedm")
    except ImportError:
        return None
    finally:
        if previous is None:
            del sys.modules["pkg_resources"]


def require_pygedm() -> Any:
    """pygedm, or an error that says how to install it."""
    if (pygedm := import_pygedm()) is None:
        raise InputError(f"This needs pygedm. {INSTALL}")
    return pygedm


@contextlib.contextmanager
def electron_density(dm_model: str) -> Iterator[Callable[[float, float, float], float]]:
    """Yield n_e in cm⁻³ as a function of Galactocentric x, y, z in kpc.

    It calls pygedm's compiled modules, since attaching a unit costs more than the model does.
    For NE2001, pygedm's density lacks the cavities around the Sun, which its DMs include.
    """
    folder = str(Path(require_pygedm().__file__).parent)
    module = importlib.import_module("ne21c" if dm_model == "ne2001" else "ymw16")
    # NE2001 reads its parameters from the working folder.
    with contextlib.chdir(folder):
        if dm_model == "ne2001":
            yield lambda x, y, z: module.density_xyz(x, y, z)["ne"]
        else:
            yield lambda x, y, z: module.ne_crd(
                1e3 * x, 1e3 * y, 1e3 * z, 0, 0, 0, 1, 0, folder, ""
            )


def _resource_filename(package: str, name: str) -> str:
    return str(Path(sys.modules[package].__path__[0]) / name)
