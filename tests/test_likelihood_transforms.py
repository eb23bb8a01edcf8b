"""The likelihood over the whole prior and under JAX's transformations."""

import jax
import numpy as np
import pytest

import frbjax
from frbjax.parts import Cosmology

# Points are (alpha, log10_l_star, log10_l0).
PRIOR_LOW, PRIOR_HIGH = (-3, 40, 35), (3, 47, 42)
BEST_FIT = np.array([-1.57, 44.31, 39.0])
L0_IN_THE_DATA = np.array([-1.5, 44.2, 41.713])


def log_like(point, likelihood):
    return likelihood(frbjax.Schechter(alpha=point[0], log10_l_star=point[1], log10_l0=point[2]))


value_and_gradient = jax.jit(jax.value_and_grad(log_like))
batched = jax.jit(jax.vmap(jax.value_and_grad(log_like), in_axes=(0, None)))


def central_differences(function, point, step=1e-6):
    shifts = step * np.eye(len(point))
    pairs = np.array([[function(point + shift), function(point - shift)] for shift in shifts])
    return (pairs[:, 0] - pairs[:, 1]) / (2 * step)


def prior_points(count):
    return np.random.default_rng(0).uniform(PRIOR_LOW, PRIOR_HIGH, size=(count, 3))


@pytest.fixture(autouse=True)
def no_rank_promotion():
    with jax.numpy_rank_promotion("raise"):
        yield


@pytest.fixture(scope="module", params=[False, True], ids=["default", "as-published"])
def either_convention(request, bursts):
    return frbjax.Likelihood(bursts, frbjax.Model(as_published=request.param))


def test_whole_prior_is_usable(either_convention):
    results = [batched(batch, either_convention) for batch in np.split(prior_points(10_000), 40)]
    values, gradients = (np.concatenate(part) for part in zip(*results, strict=True))
    assert (np.isfinite(values) | np.isneginf(values)).all()
    assert np.isfinite(gradients).all()
    assert np.isneginf(values).mean() < 0.05


@pytest.mark.parametrize(
    "point",
    [BEST_FIT, L0_IN_THE_DATA, (-1.0, 44.0, 41.003), (-2.9, 46.5, 35.11), (2.0, 42.0, 41.507)],
    ids=["best-fit", "l0-in-the-data", "flat", "steep", "far-from-the-peak"],
)
def test_gradient_matches_finite_differences(either_convention, point):
    point = np.array(point)
    value, gradient = value_and_gradient(point, either_convention)
    assert np.isfinite(value)
    expected = central_differences(lambda x: value_and_gradient(x, either_convention)[0], point)
    np.testing.assert_allclose(gradient, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("as_published", [False, True], ids=["default", "as-published"])
def test_gradient_in_h0_passes_through_the_building_of_a_likelihood(bursts, as_published):
    @jax.jit
    @jax.value_and_grad
    def of_h0(h0, point):
        model = frbjax.Model(cosmology=Cosmology(h0=h0[0]), as_published=as_published)
        return log_like(point, frbjax.Likelihood(bursts, model))

    h0 = np.array([67.8])
    fixed = frbjax.Likelihood(bursts, frbjax.Model(as_published=as_published))
    for point in (BEST_FIT, L0_IN_THE_DATA):
        value, gradient = of_h0(h0, point)
        np.testing.assert_allclose(value, value_and_gradient(point, fixed)[0], rtol=1e-10)
        expected = central_differences(lambda x, point=point: of_h0(x, point)[0], h0, step=1e-5)
        assert abs(expected[0]) > 1e-3
        np.testing.assert_allclose(gradient, expected, rtol=1e-4)


def test_hessian_matches_differences_of_the_gradient(likelihood):
    hessian = jax.jit(jax.hessian(log_like))(L0_IN_THE_DATA, likelihood)
    expected = central_differences(lambda x: value_and_gradient(x, likelihood)[1], L0_IN_THE_DATA)
    np.testing.assert_allclose(hessian, expected, rtol=1e-5, atol=1e-5)


def test_jit_and_vmap_agree_with_plain_calls(likelihood):
    points = prior_points(250)
    values, gradients = map(np.asarray, batched(points, likelihood))
    for index, point in enumerate(points[:5]):
        value, gradient = value_and_gradient(point, likelihood)
        np.testing.assert_allclose([value, values[index]], log_like(point, likelihood), rtol=1e-10)
        np.testing.assert_allclose(gradients[index], gradient, rtol=1e-8, atol=1e-8)


def test_new_parameter_values_cause_no_retrace(bursts):
    traces = []

    @jax.jit
    def counted(lf, likelihood):
        traces.append(None)
        return likelihood(lf)

    values = set()
    for alpha, h0 in [(-1.5, 67.8), (-1.2, 67.8), (-1.2, 73.0)]:
        lf = frbjax.Schechter(alpha=alpha, log10_l_star=44.0, log10_l0=39.0)
        likelihood = frbjax.Likelihood(bursts, frbjax.Model(cosmology=Cosmology(h0=h0)))
        values.add(float(counted(lf, likelihood)))
    assert len(values) == 3
    assert len(traces) == 1


def test_whole_prior_is_usable_in_float32(bursts):
    with jax.enable_x64(False):
        likelihood = frbjax.Likelihood(bursts, frbjax.Model())
        results = [batched(batch, likelihood) for batch in np.split(prior_points(10_000), 40)]
    values, gradients = (np.concatenate(part) for part in zip(*results, strict=True))
    assert values.dtype == np.float32
    assert not np.isnan(values).any()
    assert np.isfinite(gradients).all()
    assert np.isneginf(values).mean() < 0.05
