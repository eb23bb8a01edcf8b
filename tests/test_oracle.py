"""The likelihood against release 0.2, whose code shares none of the sum. See `make_oracle.py`."""

import json
from pathlib import Path

import numpy as np
import pytest

import frbjax
from benchmarks import restated_parts  # noqa: F401 (the saved models name its kinds)

ORACLE = Path(__file__).parent / "data" / "oracle"
QUICK = ("population-1", "population-18", "population-30", "relation-2", "sources-22")


def saved(name):
    """The bursts, the model and the values of one case."""
    values = json.loads((ORACLE / f"{name}.json").read_text())
    # Release 0.2 fitted every row that it was given.
    model = frbjax.read_model(ORACLE / f"{name}.toml")
    model = model.replace(cut_at_threshold=False, min_host_probability=0)
    columns = {key: np.array(column, float) for key, column in values["columns"].items()}
    survey = {"survey": "one"} if model.has_population else {}
    return frbjax.Catalogue(columns | survey), model, values


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.stem, marks=[] if path.stem in QUICK else [pytest.mark.slow])
        for path in sorted(ORACLE.glob("*.json"))
    ],
)
def test_a_random_model_gives_the_values_of_release_0_2(name):
    bursts, model, expected = saved(name)
    likelihood = frbjax.Likelihood(bursts, model)
    found = likelihood.pointwise(model.luminosity)
    np.testing.assert_allclose(found, expected["pointwise"], rtol=0, atol=0.01)
    for key in {"expected_counts", "expected_repeaters"} & expected.keys():
        counts = {name: float(x) for name, x in getattr(likelihood, key)(model.luminosity).items()}
        assert counts == pytest.approx(expected[key], rel=0.005)
