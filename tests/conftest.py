"""Settings and fixtures for every test."""

import os
from pathlib import Path

import jax
import pytest

import frbjax
from frbjax.cli import app
from frbjax.inputs.gedm import import_pygedm

# The reference values are float64, and importing frbjax leaves that choice to its user.
jax.config.update("jax_enable_x64", True)
# Compiling is most of the suite's time. A later XLA would abort at the second flag.
if jax.__version_info__ < (0, 11):
    os.environ.setdefault(
        "XLA_FLAGS", "--xla_backend_optimization_level=1 --xla_cpu_use_fusion_emitters=false"
    )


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


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """A cache of this run's own, which its subprocesses share."""
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR") or str(tmp_path_factory.mktemp("compiled"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAX_COMPILATION_CACHE_DIR", folder)
        jax.config.update("jax_compilation_cache_dir", folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
        yield


def make_room_for_compiled_code():
    """Each compiled kernel takes memory maps, and XLA crashes at Linux's usual limit of 65,530."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 30_000:
        jax.clear_caches()


@pytest.fixture(scope="module", autouse=True)
def room_for_a_module():
    make_room_for_compiled_code()


@pytest.fixture(autouse=True)
def room_for_a_slow_test(request):
    """One module's slow tests can reach that limit by themselves."""
    if request.node.get_closest_marker("slow"):
        make_room_for_compiled_code()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "pygedm" in item.fixturenames:
            item.add_marker("pygedm")


def absent(what, required):
    """Skip a test that needs something optional, or fail it where that must be present."""
    (pytest.fail if required else pytest.skip)(f"{what} is not available")


@pytest.fixture(scope="session")
def pygedm():
    return import_pygedm() or absent("pygedm", "FRBJAX_REQUIRE_PYGEDM" in os.environ)


@pytest.fixture(scope="session")
def public():
    """The folder of public catalogues, which are not ours to distribute."""
    beside = Path(__file__).parents[2] / "shared" / "catalogues"
    folder = Path(os.environ.get("FRBJAX_CATALOGUES", beside))
    if not folder.is_dir():
        absent("The folder FRBJAX_CATALOGUES", os.environ.get("CI") == "true")
    return folder


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read a catalogue from a file's contents."""
    path = tmp_path_factory.mktemp("files") / "bursts.csv"

    def from_contents(contents, **options):
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return frbjax.read_catalogue(path, **options)

    return from_contents


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder, and return its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = app.run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
