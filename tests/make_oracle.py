"""Write tests/data/oracle/: random models and catalogues, with the likelihood that 0.2 gives them.

Release 0.2 found the same integrals by other code, so its values check ours independently. To make
them again, copy this file into tests/ of a checkout of commit 8ed7c56, and run there:

    python -m tests.make_oracle FOLDER
"""

import json
import sys
from pathlib import Path

import jax
import numpy as np

import frbjax
from frbjax import parts
from frbjax.inputs.model_file import model_to_toml
from frbjax.validation.usable_bursts import prepare
from tests.test_any_model import DRIFT_SCANS, WITH_SEARCHES, draw_drift_scan, draw_model

RESOLUTION = 3


def models():
    for number in range(WITH_SEARCHES):
        model = draw_model(number)
        if model.observable == "snr" or model.width.modelled:
            survey = model.surveys["one"].replace(field_of_view=10, hours=1000)
            model = model.replace(
                surveys={"one": survey}, luminosity=model.luminosity.replace(log10_rate=2)
            )
        yield f"population-{number}", model
    for number in DRIFT_SCANS:
        model = draw_drift_scan(number)
        yield f"sources-{number}", model.replace(luminosity=model.luminosity.replace(log10_rate=2))
    for number in range(8):
        model = draw_model(number)
        igm = model.igm if model.igm.scatters else parts.MacquartIGM(feedback=0.2)
        yield f"relation-{number}", model.replace(observable="none", igm=igm, surveys={})


def mock(model):
    """Sixteen exact bursts, and sixteen with errors, limits, doubtful hosts and known gains."""
    errors = {"redshift_error": 0.05}
    if model.has_population:
        errors |= {"host_probability": 0.8, "limit_above": 3}
        if model.observable != "snr":
            errors["brightness_error"] = 0.3
        if isinstance(model.beam_of(model.surveys["one"]), parts.GaussianBeam):
            errors["known_gains"] = 0.3
    halves = [
        frbjax.simulate(model, 16, localised=0.5, seed=seed, **options)
        for seed, options in enumerate(({}, errors))
    ]
    names = {x for half in halves for x in half.columns if not x.startswith("true_")}
    names -= {"name", "survey", "dm_extragalactic", "scattering"}
    columns = {x: np.concatenate([half.column(x) for half in halves]) for x in sorted(names)}
    if model.repeaters:
        columns["n_bursts"][[0, 1, 16]] = 3, 12, 2
    return {name: np.array([float(f"{x:.6g}") for x in values]) for name, values in columns.items()}


def main(folder):
    for name, model in models():
        if (folder / f"{name}.json").exists():
            continue
        model = model.replace(use_errors=True)
        survey = {"survey": "one"} if model.has_population else {}
        columns = mock(model)
        bursts = prepare(frbjax.Catalogue(columns | survey), model, skip_unusable=True)[0]
        kept = bursts["name"].astype(int) - 1
        likelihood = frbjax.Likelihood(bursts, model, resolution=RESOLUTION)
        values = {
            "columns": {
                key: [None if np.isnan(x) else x for x in values[kept].tolist()]
                for key, values in columns.items()
            },
            "pointwise": np.round(likelihood.pointwise(model.luminosity), 5).tolist(),
        }
        if model.luminosity.log10_rate is not None:
            for key in ("expected_counts", "expected_repeaters"):
                found = getattr(likelihood, key)(model.luminosity)
                values[key] = {survey: float(count) for survey, count in found.items()}
        (folder / f"{name}.toml").write_text(model_to_toml(model))
        (folder / f"{name}.json").write_text(json.dumps(values) + "\n")
        jax.clear_caches()


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main(Path(sys.argv[1]))
