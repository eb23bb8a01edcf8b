"""Time the likelihood of four everyday fits, for whichever frbjax is first on `PYTHONPATH`.

`benchmarks.releases` runs this as a script, on this checkout and on another. So it uses only what
every release has. The other checkout writes the problems, and both read those same files.

    python everyday_problems.py write FOLDER ZDM_FOLDER CHIME_CATALOG_2
    python everyday_problems.py time FOLDER NAME
"""

import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from numpyro.distributions import Uniform

import frbjax
from frbjax import Posterior, parts
from frbjax.inputs.model_file import model_to_toml

SURVEYS = (
    "parkes_mb_class_I_and_II",
    "CRAFT_class_I_and_II",
    "CRAFT_ICS_892",
    "CRAFT_ICS_1300",
    "CRAFT_ICS_1632",
)

# Near the peak of every problem's posterior. The time of a call does not depend on the point.
POINT = {
    "alpha": -2.0,
    "log10_l_star": 41.5,
    "log10_rate": 1.8,
    "cosmology.h0": 70.0,
    "redshift.sfr_index": 1.2,
    "host.log10_median": 2.1,
    "host.sigma": 0.5,
    "repeaters.index": -2.2,
    "repeaters.log10_rate_min": -2.0,
    "repeaters.log10_rate_max": 1.0,
}


def write(folder: Path, zdm: Path, catalog_2: Path) -> None:
    """Save the bursts and the model of each problem, as the examples of those names have them."""
    files, beams = [zdm / f"{name}.ecsv" for name in SURVEYS], zdm / "beams"
    chime, more = frbjax.read_model("chime"), frbjax.read_model("examples/models/joint.toml")
    keys = ("reference_frequency", "smearing_factor", "width", "scattering")
    joint = chime.replace(**{key: getattr(more, key) for key in keys})
    james = frbjax.read_model("james2022")
    repeaters = james.replace(
        luminosity=james.luminosity.replace(
            alpha=Uniform(-2.8, -1.2), log10_l_star=Uniform(40.5, 43), log10_rate=Uniform(0, 5)
        ),
        redshift=james.redshift.replace(sfr_index=Uniform(-1, 4)),
        repeaters=parts.PowerLawRepeaters(
            index=Uniform(-3, -1), log10_rate_min=Uniform(-6, -0.5), log10_rate_max=Uniform(0, 4)
        ),
    )
    problems = {
        "h0": (files, frbjax.read_model("examples/models/h0.toml")),
        "catalog_2": ([catalog_2], chime),
        "joint": ([catalog_2, *files], joint),
        "repeaters": (sorted((zdm / "CHIME").glob("CHIME_decbin_?_of_6.ecsv")), repeaters),
    }
    for name, (paths, model) in problems.items():
        options = {} if name == "catalog_2" else {"beams": beams}
        posterior = frbjax.Posterior(frbjax.read_catalogue(*paths, model=model, **options), model)
        surveys = posterior.model.surveys
        posterior.bursts.write(folder / f"{name}.ecsv")
        # Each release then reads the same model, whatever its own defaults are.
        fixed = posterior.model.replace(use_errors=posterior.model.use_errors or False)
        (folder / f"{name}.toml").write_text(model_to_toml(fixed.replace(surveys=surveys)))


def read(folder: Path, name: str) -> frbjax.Posterior:
    """The posterior of one saved problem."""
    model = frbjax.read_model(folder / f"{name}.toml")
    return frbjax.Posterior(frbjax.read_catalogue(folder / f"{name}.ecsv", model=model), model)


def measure(folder: Path, name: str) -> dict[str, Any]:
    """The seconds to trace and compile ln L and its gradient, and the seconds of one call."""
    model = frbjax.read_model(folder / f"{name}.toml")
    bursts = frbjax.read_catalogue(folder / f"{name}.ecsv", model=model)
    began = time.perf_counter()
    posterior = Posterior(bursts, model)
    target = jax.block_until_ready(jax.device_put(posterior._target))
    built = time.perf_counter() - began
    point = np.array([POINT[key] for key in posterior.names])
    found: dict[str, Any] = {"bursts": len(posterior.bursts), "build_seconds": built}

    def value(point: jax.Array, target: Any) -> jax.Array:
        return target.log_like(point)

    functions: dict[str, Callable] = {"value": value, "gradient": jax.value_and_grad(value)}
    leaves, structure = jax.tree.flatten(target)
    for key, function in functions.items():
        began = time.perf_counter()
        lowered = jax.jit(
            lambda point, leaves, f=function: f(point, jax.tree.unflatten(structure, leaves))
        ).lower(point, leaves)
        compiled = lowered.compile()
        found[f"{key}_compile_seconds"] = time.perf_counter() - began
        found[f"{key}_lines"] = lowered.as_text().count("\n")
        seconds = []
        for _ in range(200):
            began = time.perf_counter()
            result = jax.block_until_ready(compiled(point, leaves))
            seconds.append(time.perf_counter() - began)
        found[f"{key}_seconds"] = statistics.median(seconds)
    return found | {"log_like": float(result[0])}


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    if sys.argv[1] == "write":
        write(*map(Path, sys.argv[2:]))
    else:
        print(json.dumps(measure(Path(sys.argv[2]), sys.argv[3])))
