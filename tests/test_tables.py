"""Tables against rows for each burst, the memory of a batch, and the check of resolution."""

from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro import distributions

import frbjax
from benchmarks.free_stage import TRUTH, eight_parameter_case
from frbjax import Model, Schechter, parts
from frbjax.inference import resolution_check
from frbjax.likelihood import table_plan
from frbjax.numerics import device
from frbjax.parts.parameters import with_parameters
from frbjax.samplers.target import Target

EIGHT = frbjax.read_model(Path(__file__).parents[1] / "examples/models/eight_parameters.toml")
FREE_HALO = parts.Galaxy(halo=distributions.Uniform(0, 20))
PAPER = {"alpha": -1.5, "log10_l_star": 44.0, "log10_l0": 40.0, "galaxy.halo": 10.0}


def with_columns(bursts, **changed):
    return frbjax.Catalogue({name: bursts[name] for name in bursts.columns} | changed)


def uneven(bursts):
    """With a Galactic DM and a threshold of each burst's own, and some limits on S/N too."""
    rng, count = np.random.default_rng(0), len(bursts)
    galactic = np.exp(rng.normal(3.7, 0.3, count))
    return with_columns(
        bursts,
        dm_galactic=galactic,
        dm=bursts["dm_extragalactic"] + galactic,
        fluence_threshold=rng.uniform(1, 4, count),
        snr_threshold=np.where(rng.uniform(size=count) < 0.5, 8.0, np.nan),
    )


@pytest.mark.parametrize(
    ("model", "truth", "count", "change"),
    [
        (Model(luminosity=Schechter(), galaxy=FREE_HALO), PAPER, 500, None),
        pytest.param(EIGHT, TRUTH, 2000, None, marks=pytest.mark.slow),
        pytest.param(EIGHT, TRUTH, 4000, uneven, marks=pytest.mark.slow),
        pytest.param(
            Model(luminosity=Schechter(), galaxy=FREE_HALO, width=EIGHT.width),
            PAPER,
            5000,
            None,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_tables_match_a_row_for_each_burst(monkeypatch, model, truth, count, change):
    model = model.replace(use_redshifts=True)
    bursts = frbjax.simulate(with_parameters(model, truth), count, localised=0.1)
    bursts = change(bursts) if change else bursts
    tabulated = frbjax.Posterior(bursts, model, skip_unusable=True)
    monkeypatch.setattr(table_plan, "_LEAST_SAVING", 10**9)
    direct = frbjax.Posterior(bursts, model, skip_unusable=True)
    assert (tabulated._has_tables, direct._has_tables) == (True, False)
    found = tabulated.pointwise(truth)
    np.testing.assert_allclose(found, direct.pointwise(truth), atol=0.005)
    if model.luminosity.log10_rate is None:
        assert float(tabulated.log_like(truth)) == pytest.approx(float(found.sum()), abs=1e-7)
        assert tabulated.log_like(truth | {"log10_l0": 45.0}) == -np.inf
    else:
        slopes = [jax.tree.leaves(jax.grad(x.log_like)(truth)) for x in (tabulated, direct)]
        # A curvature's root is at least 5 here, so this is under a tenth of a standard deviation.
        np.testing.assert_allclose(*slopes, atol=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["paper", "few", "blocks", "tables"])
def test_a_point_takes_less_memory_than_is_planned(bursts, monkeypatch, case):
    monkeypatch.setattr(device, "batch_bytes", lambda: 2**31)
    monkeypatch.setattr(table_plan, "_LEAST_SAVING", 200 if case == "tables" else 10**9)
    given = [bursts] if case == "paper" else eight_parameter_case(100 if case == "few" else 4000)
    target = frbjax.Posterior(*given)._target
    batched = jax.jit(jax.vmap(jax.grad(Target.log_like, 1), (None, 0)))
    memory = batched.lower(target, np.tile(target.low, (8, 1))).compile().memory_analysis()
    assert 0.02 < memory.temp_size_in_bytes / 8 / target.likelihood.bytes_per_point < 1


@pytest.mark.slow
def test_several_blocks_at_a_time_give_the_same_values(monkeypatch):
    model = Model(luminosity=Schechter(alpha=-1.9, log10_l_star=44, log10_l0=38))
    mock = frbjax.simulate(model, 1301, threshold=0.3)
    expected = frbjax.Likelihood(mock).pointwise(model.luminosity)
    for room in (2**31, 2**36):
        monkeypatch.setattr(device, "batch_bytes", lambda room=room: room)
        found = frbjax.Likelihood(mock).pointwise(model.luminosity)
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("most_bursts", [8, 100])
def test_a_narrow_ridge_at_high_dm_is_right_or_warned_of(monkeypatch, most_bursts):
    monkeypatch.setattr(resolution_check, "_MOST_BURSTS", most_bursts)
    columns = {"dm_extragalactic": np.linspace(1500, 4000, 12), "flux": 1.0, "threshold": 0.3}
    luminosity = Schechter(alpha=distributions.Uniform(-2, -1), log10_l_star=46, log10_l0=39)
    model = Model(luminosity=luminosity, igm=parts.MacquartIGM(feedback=0.01))
    bursts = frbjax.Catalogue(columns)
    true = frbjax.Posterior(bursts, model, resolution=8)
    for resolution in (0.25, 1):
        result = frbjax.fit(bursts, model, resolution=resolution)
        best = {"alpha": result.summary["parameters"]["alpha"]["best"]}
        used = frbjax.Posterior(bursts, model, resolution=resolution).pointwise(best)
        wrong = abs(used - true.pointwise(best)).max() > 0.03
        assert wrong or resolution == 1
        assert not wrong or "Doubling the resolution" in str(result.warnings)
