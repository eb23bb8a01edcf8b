"""The likelihood against release 0.2, whose code shares none of the sum. See `make_oracle.py`."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

import frbjax
from benchmarks import restated_parts  # noqa: F401 (the saved models name its kinds)
from frbjax.numerics.quadrature import even_normal
from frbjax.validation.usable_bursts import prepare
from tests import direct_sources

ORACLE = Path(__file__).parent / "data" / "oracle"
QUICK = (
    "population-1",
    "population-5",
    "population-18",
    "population-30",
    "relation-2",
    "sources-22",
)
# Release 0.2's counts of these drift scans are off by up to 1.4%, and with them each ln f. In the
# second, so is its h for one source, by 3%. Direct sums take the place of those values.
MISCOUNTED = ("sources-5", "sources-7", "sources-25", "sources-29")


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
        if path.stem not in MISCOUNTED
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


@pytest.mark.slow
@pytest.mark.parametrize("name", MISCOUNTED)
def test_where_release_0_2_miscounted_sources_direct_sums_agree_with_ours(name, monkeypatch):
    bursts, model, expected = saved(name)
    bursts, model, _ = prepare(bursts, model)
    luminosity, likelihood = model.luminosity, frbjax.Likelihood(bursts, model)
    counts = [
        x(luminosity)["one"] for x in (likelihood.expected_counts, likelihood.expected_repeaters)
    ]
    np.testing.assert_allclose(counts, direct_sources.expected_sources(model, "one"), rtol=0.005)

    # f times the count holds no N, and so none of that error.
    numerators = np.array(expected["pointwise"]) + np.log(expected["expected_counts"]["one"])
    if name == "sources-7":
        # h grows as the 11th power of B_found here, which thus needs many widths.
        monkeypatch.setattr("frbjax.simulation.found.gauss_hermite", lambda _: even_normal(400))
        jax.clear_caches()
        once = frbjax.Likelihood(bursts, model.replace(repeaters=None))
        numerators[1] = once.pointwise(luminosity)[1] + np.log(
            once.expected_counts(luminosity)["one"]
        )
        source = (bursts[column][1] for column in ("redshift", "dm", "n_bursts"))
        numerators[1] += direct_sources.log_h(model, "one", *source)
    found = likelihood.pointwise(luminosity) + np.log(counts[0])
    np.testing.assert_allclose(found, numerators, rtol=0, atol=0.01)
