"""The shape of the traced sum, its two accelerations, its shares, and its measured resolution."""

import re
from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro.distributions import Uniform

import frbjax
from benchmarks.general_model import TRUTH
from frbjax import Likelihood, Model, Schechter, parts
from frbjax.inference import refinement
from frbjax.likelihood import blocks, shares
from frbjax.likelihood.free import FreeLikelihood, SumOfModel
from frbjax.numerics import device
from frbjax.parts.parameters import free_parameters, parameters, with_parameters
from frbjax.samplers.hardware import hardware
from frbjax.samplers.target import Target
from frbjax.validation.usable_bursts import prepare

EIGHT = frbjax.read_model(Path(__file__).parents[1] / "examples/models/eight_parameters.toml")
EIGHT = EIGHT.replace(use_errors=True)
FLUENCE = EIGHT.replace(observable="fluence")
UNCERTAIN = parts.Galaxy(halo=50, halo_sigma=15, disc_sigma=0.2)
PAPER = Model(luminosity=Schechter(alpha=-1.5, log10_l_star=44, log10_l0=40))
DOUBTS = {
    "brightness_error": 0.2,
    "redshift_error": 0.03,
    "host_probability": 0.8,
    "limit_above": 5,
    "known_gains": 0.3,
}
evaluate = jax.jit(SumOfModel.__call__)


def mock_of(model, count, **options):
    return frbjax.simulate(with_parameters(model, TRUTH), count, **options)


def sum_of(bursts, model, is_generous=False, **options):
    bursts, model, _ = prepare(bursts, model, skip_unusable=True)
    whole = SumOfModel.of(bursts, model, 1.0, is_generous=is_generous, **options)
    return whole, np.array([TRUTH[name] for name in whole.names]), len(bursts)


def program(bursts, model):
    """The whole sum as StableHLO, with nothing computed beforehand."""
    whole, point, _ = sum_of(bursts, model)
    return jax.jit(lambda whole, point: whole(point)[0]).lower(whole, point).as_text()


def test_doubts_hardly_lengthen_the_program_which_convolves_once_and_never_scatters():
    plain, doubted = (mock_of(FLUENCE, 20, localised=0.5, **options) for options in ({}, DOUBTS))
    both = {x: np.append(plain.column(x), doubted[x]) for x in doubted.columns if x != "name"}
    before = program(plain, FLUENCE)
    after = program(frbjax.Catalogue(both), FLUENCE.replace(galaxy=UNCERTAIN))
    # Nothing else has an array of [20 nodes of the convolution, sight line × redshift].
    assert [len(set(re.findall(r"tensor<20x\d{3,}xf64>", x))) for x in (before, after)] == [1, 1]
    assert after.count("\n") < 1.1 * before.count("\n")
    assert "scatter" not in before + after


@pytest.mark.parametrize("count", [100, 1000])
@pytest.mark.parametrize("model", [EIGHT, Model()], ids=["eight", "paper"])
def test_ten_mocks_of_one_size_have_at_most_two_shapes(model, count):
    shapes, truth = set(), with_parameters(EIGHT, TRUTH) if model is EIGHT else PAPER
    for seed in range(10):
        mock = frbjax.simulate(truth, count, localised=0.5, seed=seed)
        bursts, whole, _ = prepare(mock, model)
        laid_out = SumOfModel.of(bursts, whole, 1.0, is_generous=model is not EIGHT)
        leaves, structure = jax.tree.flatten(laid_out)
        shapes.add((structure, tuple(map(np.shape, leaves))))
    assert len(shapes) <= 2


def test_other_names_and_one_more_burst_compile_nothing_new(bursts):
    compiled = []

    def listen(event, *_, **__):
        compiled.extend([event] if event.endswith("backend_compile_duration") else [])

    def values(count, prefix):
        columns = {name: bursts[name][:count] for name in ("dm_extragalactic", "flux")}
        names = [f"{prefix}{number}" for number in range(count)]
        catalogue = frbjax.Catalogue(columns | {"name": names, "threshold": 0.1})
        posterior = frbjax.Posterior(catalogue, Model(galaxy=parts.Galaxy(halo=Uniform(0, 9))))
        point = {"alpha": -1.5, "log10_l_star": 44, "log10_l0": 39, "galaxy.halo": 5}
        return posterior.pointwise(point)

    first = values(29, "a")
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        second = values(30, "b")
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert compiled == []
    np.testing.assert_array_equal(np.asarray(second)[:29], first)


def with_own_discs(bursts, **columns):
    """With a Galactic DM of each burst's own."""
    galactic = np.exp(np.random.default_rng(0).normal(3.7, 0.3, len(bursts)))
    columns |= {"dm_galactic": galactic, "dm": bursts["dm_extragalactic"] + galactic}
    return frbjax.Catalogue({name: bursts[name] for name in bursts.columns} | columns)


def uneven(bursts):
    """With a threshold of each burst's own too."""
    thresholds = np.random.default_rng(1).uniform(1, 4, len(bursts))
    return with_own_discs(bursts, fluence_threshold=thresholds)


RESPONSE = parts.Response(
    log10_fluences=(-0.5, 0.3, 1.5),
    dms=(150, 600, 2500),
    found=((0, 0.2, 0.6), (0, 0.5, 0.9), (0, 0.1, 0.5)),
)
ONE = {"snr_threshold": 10, "field_of_view": 10, "hours": 1000, "saturation_snr": 40}
SENSITIVE = parts.Survey(fluence_threshold=2, dm_sensitivity=[(100, 0.4), (900, 1)], **ONE)
MEAN = FLUENCE.replace(
    igm=parts.MeanIGM(),
    width=parts.ObservedWidth(),
    use_redshifts=False,
    luminosity=Schechter(log10_l0=38),
)
# As a measured one is: with many rows, each of which serves few of the bursts.
MANY_ROWS = parts.Response(
    log10_fluences=(-0.5, 0.3, 1.5),
    dms=np.geomspace(60, 5000, 14),
    found=[(0, share, 2 * share) for share in 0.3 + 0.15 * np.sin(np.arange(14))],
)
MEASURED = EIGHT.replace(surveys={"one": parts.Survey(response=MANY_ROWS, **ONE)})
GRIDS = {
    "foreground": (EIGHT.replace(surveys={"one": SENSITIVE}, galaxy=UNCERTAIN), 400, {}, None),
    "errors": (
        FLUENCE.replace(width=MEAN.width, luminosity=MEAN.luminosity),
        1000,
        {"brightness_error": 0.3, "limit_above": 9},
        None,
    ),
    "smearing": (EIGHT, 2000, {"localised": 0.1}, None),
    "uneven": (EIGHT, 6000, {}, uneven),
    "uncertain": (EIGHT.replace(galaxy=UNCERTAIN), 2000, {}, None),
    "response": (
        EIGHT.replace(surveys={"one": parts.Survey(response=RESPONSE, **ONE)}),
        1500,
        {},
        None,
    ),
    "many rows": (MEASURED, 3000, {}, with_own_discs),
    "many rows, uncertain": (MEASURED.replace(galaxy=UNCERTAIN), 1500, {}, with_own_discs),
    "many rows, no scatter": (MEASURED.replace(igm=MEAN.igm, use_redshifts=False), 6000, {}, None),
    "widths": (FLUENCE, 6000, {}, None),
    "no scatter": (MEAN, 3000, {}, None),
}


@pytest.mark.parametrize(
    "name", [*list(GRIDS)[:2], *(pytest.param(x, marks=pytest.mark.slow) for x in list(GRIDS)[2:])]
)
def test_the_grid_matches_a_sight_line_for_each_burst(name):
    model, count, options, change = GRIDS[name]
    truth = with_parameters(model, {key: TRUTH[key] for key in free_parameters(model)})
    bursts = frbjax.simulate(truth, count, **options)
    bursts = change(bursts) if change else bursts
    (grid, point, count), (direct, _, _) = (
        sum_of(bursts, model, allows_grid=x) for x in (True, False)
    )
    assert grid.prepared.count * grid.prepared.shares.grid[1].plane.shape[-1] > 0.4 * count
    assert direct.prepared.shares.grid is None
    found, expected = (evaluate(whole, point)[1][:count] for whole in (grid, direct))
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.005)


def test_each_row_of_a_response_has_anchors_only_near_its_own_dm():
    whole, _, _ = sum_of(mock_of(MEASURED, 3000), MEASURED)
    planes, _ = whole.prepared.shares.grid
    assert planes.dms[0] <= 16
    assert planes.dm_starts[0, 11] > 20


@pytest.mark.parametrize("name", ["galaxy.halo", "redshift.max"])
def test_the_grid_leaves_out_bursts_that_a_free_parameter_may_make_nearly_impossible(name):
    model = PAPER.replace(redshift=parts.Redshift(max=1.0))
    if name == "galaxy.halo":
        model = model.replace(igm=parts.MacquartIGM(), source=parts.Source(max_dm=0))
    bursts = frbjax.simulate(model, 1500, seed=1)
    value = {"galaxy.halo": bursts["dm_extragalactic"].min() - 0.5, "redshift.max": 0.8}[name]
    free = with_parameters(model, {name: Uniform(0.95 * value, 5 * value)})
    bursts, free, _ = prepare(bursts, free)
    grid, direct = (
        SumOfModel.of(bursts, free, 1.0, is_generous=False, allows_grid=x) for x in (True, False)
    )
    assert grid.prepared.shares.grid is not None
    found, expected = (evaluate(x, np.array([value]))[1][: len(bursts)] for x in (grid, direct))
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.005)


@pytest.fixture(scope="module")
def doubted():
    """Bursts with every kind of doubt, and their model."""
    model = with_parameters(FLUENCE.replace(galaxy=UNCERTAIN), TRUTH)
    return frbjax.simulate(model, 12, localised=0.5, **DOUBTS), model


def test_the_matrix_and_jit_give_the_numbers_of_a_plain_call(doubted):
    """A plain call uses the matrix. Under `jit` no parameter's value is known, and none is made."""
    bursts, model = doubted
    # These effects are left out if they are known to be zero, and are otherwise only very small.
    # A disc of unknown scatter might leave little DM to any burst, so more bursts get many nodes.
    kept = ("source.max_dm", "redshift.delay", "galaxy.disc_sigma")
    names = [name for name in parameters(model) if name not in kept]

    def pointwise(values):
        at = with_parameters(model, values)
        return Likelihood(bursts, at).pointwise(at.luminosity)

    traced = jax.jit(pointwise)({name: parameters(model)[name] for name in names})
    np.testing.assert_allclose(traced, pointwise({}), rtol=0, atol=1e-9)


def test_one_row_of_the_matrix_holds_all_of_a_burst_even_beside_steps_of_phi():
    """Beside a step the table's cubics dip under zero, and so do some of an error's terms."""
    bins = parts.Binned(edges=(41, 42.5, 43, 44), log10_phi=(1, -1.5, 0))
    model = Model(luminosity=bins, beam=parts.NoBeam(), use_redshifts=True, use_errors=True)
    bursts = frbjax.simulate(model, 16, threshold=1.0, localised=0.5, brightness_error=0.2)
    whole, point, count = sum_of(bursts, model, is_generous=True)
    likelihood = Likelihood(bursts, model)
    assert likelihood._prepared.shares.blocks[0].rows.shape[0] <= count + 4
    np.testing.assert_allclose(
        likelihood.pointwise(bins), evaluate(whole, point)[1][:count], rtol=0, atol=1e-9
    )


def test_steps_of_phi_are_resolved_where_the_dm_nearly_fixes_the_luminosity():
    bins = parts.Binned(edges=(41, 42, 43, 44, 45), log10_phi=(2, 1, 0, -1.5))
    bursts = frbjax.simulate(Model(luminosity=bins), 400, seed=2)
    usual, fine = (Likelihood(bursts, Model(luminosity=bins), resolution=x) for x in (1, 2))
    np.testing.assert_allclose(usual.pointwise(bins), fine.pointwise(bins), rtol=0, atol=0.005)


def error_of_a_fits_sum(bursts, model):
    """The largest in ln f, against a sum that is three times finer."""
    bursts, free, _ = prepare(bursts, model.replace(spectral_index=Uniform(-2, 0)))
    usual, fine = (SumOfModel.of(bursts, free, x, is_generous=False) for x in (1.0, 3.0))
    point = np.array([model.spectral_index])
    errors = evaluate(usual, point)[1][: len(bursts)] - evaluate(fine, point)[1][: len(bursts)]
    return abs(errors).max(), usual.prepared.plan.sizes


def test_a_low_l0_is_resolved_though_a_steep_phi_puts_many_sources_nearby():
    steep = Schechter(alpha=-2.3, log10_l_star=41.3, log10_l0=35)
    model = with_parameters(EIGHT, TRUTH).replace(luminosity=steep, beam=parts.NoBeam())
    error, sizes = error_of_a_fits_sum(mock_of(EIGHT, 30), model)
    assert not sizes.has_edges
    assert error < 0.003


def test_a_corner_of_phi_needs_no_more_nodes_in_a_beam_of_few_gains():
    broken = parts.BrokenPowerLaw(alpha=-1.5, alpha_bright=-3.5, log10_l_star=41.4, log10_l0=34)
    beam = parts.TableBeam(gains=(1, 0.6, 0.3, 0.1), solid_angles=(1, 2, 3, 4))
    model = with_parameters(EIGHT, TRUTH).replace(luminosity=broken, beam=beam)
    error, sizes = error_of_a_fits_sum(frbjax.simulate(model, 30, localised=0.5), model)
    assert sizes.redshifts == 112
    assert error < 0.004


def test_terms_in_batches_give_the_value_and_the_gradient_of_all_at_once(monkeypatch):
    whole, point, _ = sum_of(mock_of(FLUENCE, 9, localised=0.5, **DOUBTS), FLUENCE)

    def both():
        value, slopes = jax.jit(jax.value_and_grad(lambda x, whole: whole(x)[0]))(point, whole)
        return np.append(value, slopes)

    expected = both()
    monkeypatch.setattr(blocks, "_MOST_AT_ONCE", 2**14)
    assert "while" in jax.jit(lambda x: whole(x)[0]).lower(point).as_text()
    np.testing.assert_allclose(both(), expected, rtol=1e-9)


def test_shares_give_the_values_of_the_whole(monkeypatch):
    mock = frbjax.simulate(PAPER, 45, threshold=0.3, localised=0.2)
    model = PAPER.replace(use_redshifts=True)
    whole = Likelihood(mock, model)
    monkeypatch.setattr(shares, "_SHARE_NODES", 2**17)
    dealt = Likelihood(mock, model)
    assert (whole._prepared.count, dealt._prepared.count > 1) == (1, True)
    np.testing.assert_allclose(*(x.pointwise(PAPER.luminosity) for x in (dealt, whole)), atol=1e-9)


def test_what_no_free_parameter_touches_is_computed_once():
    """With the host and the IGM fixed, no call convolves."""
    model = with_parameters(EIGHT, TRUTH | {"redshift.sfr_index": Uniform(0, 2)})
    bursts, model, _ = prepare(mock_of(EIGHT, 20, localised=0.5), model)
    kept, point = FreeLikelihood.of(bursts, model, 1.0), np.array([1.3])
    whole = SumOfModel.of(bursts, model, 1.0, is_generous=False)
    assert ["erfc" in str(jax.make_jaxpr(x.__call__)(point)) for x in (whole, kept)] == [
        True,
        False,
    ]
    assert float(jax.jit(kept.__call__)(point)) == pytest.approx(float(evaluate(whole, point)[0]))


@pytest.mark.parametrize("error", [0.0, 0.002])
def test_a_localised_burst_deep_in_the_cut_off_keeps_its_slope(error):
    """At L/L* of 10³ and 10⁴, ln f is −L/L*, to within the share of the widths that are narrow."""
    model = with_parameters(EIGHT, TRUTH)
    columns = {"dm": 1000, "dm_galactic": 50, "redshift": [1.0], "snr": 50, "survey": "wide"}
    likelihood = Likelihood(frbjax.Catalogue(columns | {"redshift_error": error}), model)
    far, further = (
        float(likelihood.pointwise(model.luminosity.replace(log10_l_star=x, log10_l0=30))[0])
        for x in (38.0, 37.0)
    )
    assert far < -1000
    assert further / far == pytest.approx(10, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("count", [0, 100, 4000])
def test_a_point_takes_less_memory_than_is_planned(bursts, count):
    given = [mock_of(EIGHT, count, localised=0.5), EIGHT] if count else [bursts]
    target = frbjax.Posterior(*given)._target
    batched = jax.jit(jax.vmap(jax.grad(Target.log_like, 1), (None, 0)))
    memory = batched.lower(target, np.tile(target.low, (8, 1))).compile().memory_analysis()
    assert 0.02 < memory.temp_size_in_bytes / 8 / target.likelihood.bytes_per_point < 1


def test_nested_samplers_map_over_no_more_points_than_fit(bursts, monkeypatch):
    target, units = frbjax.Posterior(bursts)._target, np.full((4000, 3), 0.5)
    monkeypatch.setattr(device, "batch_bytes", lambda: 10 * target.likelihood.bytes_per_point)
    mapped = jax.jit(jax.vmap(Target.floored_log_like, (None, 0))).lower(target, units).compile()
    assert mapped.memory_analysis().temp_size_in_bytes < device.batch_bytes()
    assert np.ptp(mapped(target, units)) == 0


def test_running_out_of_memory_is_a_clear_error():
    with pytest.raises(MemoryError, match="use float32"), hardware("cpu", "float64"):
        jax.block_until_ready(jax.numpy.zeros(2**57))


def test_a_fit_refines_a_coarse_sum_until_it_is_right():
    columns = {"dm_extragalactic": np.linspace(1500, 4000, 12), "flux": 1.0, "threshold": 0.3}
    luminosity = Schechter(alpha=Uniform(-2, -1), log10_l_star=46, log10_l0=39)
    model = Model(
        luminosity=luminosity, igm=parts.LogNormalIGM(feedback=0.02), source=parts.Source(max_dm=0)
    )
    bursts = frbjax.Catalogue(columns)
    result = frbjax.fit(bursts, model, resolution=0.25, sampler="grid")
    assert result.summary["resolution"] > 0.25
    point = {"alpha": float(result.draws["alpha"].flat[0])}
    true = frbjax.Posterior(bursts, model, resolution=3).pointwise(point)
    np.testing.assert_allclose(result.pointwise[0, 0], true, rtol=0, atol=0.005)


def test_a_sum_that_never_agrees_is_warned_of():
    made, resolution, warnings = refinement.refined(lambda x: (x, refinement.Change(0.03, "A")), 1)
    assert made == resolution == 3.375
    assert "ln f of A by 0.030" in warnings[0]
