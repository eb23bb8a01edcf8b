"""`Posterior`, and what must not depend on how the likelihood is called."""

import pickle
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpyro import distributions as dist
from numpyro.infer.util import log_density
from scipy import stats

import frbjax
from frbjax import InputError, Likelihood, Model, Schechter, parts

VALUES = {"alpha": -1.57, "log10_l_star": 44.31}
POINT = Schechter(**VALUES, log10_l0=39)


@pytest.fixture(scope="module")
def posterior(bursts):
    return frbjax.Posterior(
        bursts, Model(luminosity=Schechter(alpha=dist.Normal(-1, 0.5), log10_l0=39))
    )


def test_its_values_are_the_likelihoods(posterior, likelihood):
    assert posterior.names == ("alpha", "log10_l_star")
    np.testing.assert_allclose(posterior.pointwise(VALUES), likelihood.pointwise(POINT), atol=1e-10)
    assert posterior.log_like(VALUES) == pytest.approx(-246.843, abs=1e-3)
    expected = likelihood(POINT) + stats.norm.logpdf(-1.57, -1, 0.5) - np.log(7)
    assert posterior.log_prob(VALUES) == pytest.approx(expected)
    assert log_density(posterior.numpyro_model, (), {}, VALUES)[0] == pytest.approx(expected)


def test_it_works_under_every_transformation(posterior):
    def at(x):
        return posterior.log_prob(dict(zip(posterior.names, x, strict=True)))

    x, steps = np.array(list(VALUES.values())), 1e-5 * np.eye(2)
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(at)))(np.vstack([x + steps, x - steps]))
    assert values[0] == pytest.approx(at(x + steps[0]))
    np.testing.assert_allclose(jax.grad(at)(x), (values[:2] - values[2:]) / 2e-5, rtol=1e-5)
    hessian = jax.jit(jax.hessian(at))(x)
    np.testing.assert_allclose(hessian, (gradients[:2] - gradients[2:]) / 2e-5, rtol=1e-5)


@pytest.mark.parametrize("outside", [39.9, 1e9, np.inf, np.nan])
def test_it_is_minus_infinity_outside_the_priors(posterior, outside):
    value, gradient = jax.value_and_grad(posterior.log_prob)(VALUES | {"log10_l_star": outside})
    assert (value, list(gradient.values())) == (-np.inf, [0, 0])


def test_a_transformed_prior_keeps_its_bounds(bursts):
    moved = dist.TransformedDistribution(
        dist.Uniform(0, 1), dist.transforms.AffineTransform(-1.4, 0.4)
    )
    posterior = frbjax.Posterior(bursts, Model(luminosity=Schechter(alpha=moved, log10_l0=39)))
    assert posterior.log_prob(VALUES) == -np.inf
    assert np.isfinite(posterior.log_prob(VALUES | {"alpha": -1.2}))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([-1.5, 44], "dict"),
        ({"alpha": -1.5}, "value for log10_l_star"),
        (VALUES | {"alfa": 1}, "Did you mean 'alpha'"),
        (VALUES | {"alpha": np.zeros(3)}, "vmap"),
    ],
)
def test_bad_values_are_refused(posterior, values, message):
    with pytest.raises(InputError, match=message):
        posterior.log_like(values)


def test_pickles_give_the_same_numbers_in_a_plain_process(posterior, tmp_path, data_folder):
    expected = float(posterior.log_prob(VALUES))
    read = frbjax.read_catalogue(data_folder / "models" / "bursts.csv")
    result = frbjax.load(data_folder / "released" / "abdc960" / "general-nuts")
    (tmp_path / "all").write_bytes(pickle.dumps((posterior.log_prob, read, result)))
    program = f"""
import pickle
log_prob, read, result = pickle.load(open({str(tmp_path / "all")!r}, "rb"))
assert not read["dm"].flags.writeable
print(repr(float(log_prob({VALUES}))), read.where(1, "dm"), result.models(1), sep="\\n")
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.splitlines() == [
        repr(expected),
        read.where(1, "dm"),
        *repr(result.models(1)).splitlines(),
    ], run.stderr


@pytest.mark.slow
def test_a_narrow_ridge_is_resolved_however_its_parameters_arrive():
    columns = {"dm_extragalactic": [400, 1100, 2300], "flux": 1.0, "threshold": 0.5}
    bursts = frbjax.Catalogue(columns)

    def model(feedback, sigma):
        host = parts.LogNormalHost(log10_median=2, sigma=sigma)
        igm = parts.MacquartIGM(feedback=feedback)
        return Model(luminosity=POINT, igm=igm, host=host, source=parts.Source(max_dm=0))

    exact = Likelihood(bursts, model(0.05, 0.1), resolution=3).pointwise(POINT)
    traced = jax.jit(lambda *x: Likelihood(bursts, model(*x)).pointwise(POINT))
    free = frbjax.Posterior(bursts, model(dist.Uniform(0.05, 1), dist.Uniform(0.1, 1)))
    for found in (
        Likelihood(bursts, model(0.05, 0.1)).pointwise(POINT),
        traced(0.05, 0.1),
        free.pointwise({"igm.feedback": 0.05, "host.sigma": 0.1}),
    ):
        np.testing.assert_allclose(found, exact, atol=0.002)


def test_which_bursts_are_localised_depends_on_no_halo():
    columns = {"dm": [560, 530], "dm_galactic": 40, "flux": 1, "width": 1, "redshift": 0.4}
    bursts = frbjax.Catalogue(columns | {"survey": "GBT", "name": ["over", "under"]})
    model = Model(use_redshifts=True, surveys={"GBT": parts.Survey(max_localised_dm=500)})
    seen = []

    def build(halo):
        seen.append(Likelihood(bursts, model.replace(galaxy=parts.Galaxy(halo=halo))).warnings)

    jax.eval_shape(lambda: build(50.0))
    jax.eval_shape(build, 50.0)
    assert seen[0] == seen[1]
    assert "1 redshifts are ignored, since they are over max_localised_dm: over." in seen[0]


def test_catalogues_of_other_names_share_a_compiled_function_and_keep_their_own(bursts, likelihood):
    other = Likelihood(bursts._amended({"name": np.char.add("new ", bursts["name"])}))
    traces = []
    passed_through = jax.jit(lambda each: traces.append(each) or each)
    assert passed_through(likelihood).names == likelihood.names
    assert passed_through(other).names == other.names != likelihood.names
    assert len(traces) == 1
    with pytest.raises(frbjax.InputError, match="Read them outside"):
        jax.jit(lambda each: len(each.names))(likelihood)
