"""The general model: against references, an independent grid, and its own simulator."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro.distributions import Normal, Uniform
from scipy import integrate, optimize, stats

import frbjax
from benchmarks import general_model, numpy_grid
from frbjax import InputError, Likelihood, Model, Schechter, parts
from frbjax.factors.surveys import complete_model
from frbjax.parts.parameters import free_parameters, parameters, with_parameters
from frbjax.samplers.evaluation import Evaluator
from frbjax.validation.usable_bursts import prepare
from tests import direct

MODELS = Path(__file__).parent / "data" / "models"
EXAMPLES = Path(__file__).parents[1] / "examples" / "models"
WIDER = MODELS.with_name("wider")
EXPECTED = {
    name: values
    for folder in (MODELS, WIDER)
    for name, values in json.loads((folder / "expected.json").read_text()).items()
}
WIDTHS = parts.LogNormalWidth(log10_median=0.3, sigma=0.3)


@pytest.fixture(scope="module")
def made_up():
    return frbjax.read_catalogue(MODELS / "bursts.csv")


@pytest.fixture(scope="module")
def snr_model():
    return frbjax.read_model(MODELS / "snr.toml")


@pytest.mark.parametrize("name", EXPECTED)
def test_loglike_matches_reference(command, name):
    bursts, config = MODELS / "bursts.csv", MODELS / name
    if not config.exists():
        bursts, config = WIDER / f"{name}.csv", WIDER / f"{name}.toml"
    status, out, _ = command("loglike", bursts, "--config", config, "--json")
    found, expected = json.loads(out), EXPECTED[name]
    counts = expected.get("expected_counts", {})
    assert status == 0
    assert found["pointwise"] == pytest.approx(expected["pointwise"], abs=0.01)
    # A count's own error, which is checked below, goes into ln L whole.
    slip = sum(found.get("expected_counts", {}).values()) - sum(counts.values())
    assert found["log_like"] + slip * (name == "repeaters") == pytest.approx(
        expected["log_like"], abs=0.02
    )
    assert found.get("expected_counts", {}) == pytest.approx(counts, rel=0.005)


@pytest.mark.parametrize("z", [0.001, 0.1, 3.0])
def test_macquart_density_and_draws_match_scipy(z):
    model = Model(
        igm=parts.MacquartIGM(feedback=0.3),
        host=parts.LogNormalHost(log10_median=2, sigma=0.4),
        source=parts.Source(max_dm=0),
    )
    delta, s = np.geomspace(0.05, 1e8, 200_001), 3 * 0.3 / z**0.5

    def shape(c0):
        exponent = (2 * c0 - delta**-3) * delta**-3 / (2 * s * s)
        values = delta**-3 * np.exp(exponent - exponent.max())
        return values / np.trapezoid(values, delta)

    p = shape(optimize.brentq(lambda c0: np.trapezoid(delta * shape(c0), delta) - 1, -9 * s * s, 9))
    mean = float(model.igm.mean_dm(model.cosmology, z))
    dm = mean * np.array([0.8, 1.1, 3]) + 60
    host = stats.lognorm(0.4 * np.log(10), scale=100 / (1 + z))
    expected = [np.trapezoid(p * host.pdf(each - mean * delta), delta) for each in dm]
    np.testing.assert_allclose(direct.dm_density(model, dm, z), expected, rtol=1e-3)
    drawn = jax.jit(parts.MacquartIGM.draw)(model.igm, jax.random.key(0), np.full(20_000, z))
    levels = np.interp(drawn, delta, integrate.cumulative_trapezoid(p, delta, initial=0))
    assert stats.kstest(levels, "uniform").pvalue > 0.001


@pytest.mark.parametrize("resolution", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_broad_widths_match_a_direct_integral(made_up, resolution):
    model = with_parameters(frbjax.read_model(MODELS / "rate.toml"), {"width.sigma": 1.2})
    found = Likelihood(made_up, model, resolution=resolution).expected_counts(model.luminosity)
    z, deviate = np.geomspace(1e-6, 4, 2000), np.linspace(-8, 8, 321)
    volume, dimming = direct.volume_and_dimming(model, z)
    least = np.log10(4.4 / np.sqrt(1 + z)) + dimming - (0.33 + 1.2 * deviate[:, None]) / 2
    x = np.arange(39, 50, 1e-3) + 5e-4
    above = (
        1e-3
        * np.cumsum(
            (np.log(10) * 10 ** (-0.52 * (x - 44.72)) * np.exp(-(10 ** (x - 44.72))))[::-1]
        )[::-1]
    )
    seen = np.mean(
        [
            np.interp(least + loss + 5e-4, x, above)
            for loss in np.log10(2) * (np.arange(10) + 0.5) / 10
        ],
        axis=0,
    )
    total = np.trapezoid(volume * (0.05 * stats.norm.pdf(deviate) @ seen), z)
    assert float(found["wide"]) == pytest.approx(
        100 * 20 * np.radians(1) ** 2 * 4000 / 8766 * total, rel=0.005
    )


@pytest.mark.slow
def test_measured_beams_and_frequencies_match_a_numpy_grid(public):
    bursts = general_model.h0_bursts(public / "zdm")
    point = {
        "alpha": -1.6,
        "log10_l_star": 41.6,
        "log10_rate": 2,
        "cosmology.h0": 73,
        "spectral_index": -0.7,
    }
    point |= {"redshift.sfr_index": 1.1, "host.log10_median": 2.3, "host.sigma": 0.55}
    # The example's are 0, which would hide a fault in either.
    point |= {"width.redshift_index": 0.6, "scattering.redshift_index": -2}
    model = complete_model(bursts, with_parameters(frbjax.read_model(EXAMPLES / "h0.toml"), point))
    likelihood = Likelihood(bursts, model)
    _, pointwise, counts = numpy_grid.log_like(bursts, model, (1000, 5000))
    np.testing.assert_allclose(likelihood.pointwise(model.luminosity), pointwise, atol=0.01)
    found = {name: float(x) for name, x in likelihood.expected_counts(model.luminosity).items()}
    assert found == pytest.approx(counts, rel=0.005)


@pytest.fixture(scope="module")
def every_gradient(snr_model):
    """The value and gradient, in every parameter at once, for a mock of the S/N model."""
    mock = frbjax.simulate(snr_model, 4000, localised=0.5)
    truth = mock.provenance["truth"]
    point = {name: truth[name] for name in parameters(snr_model)}
    for fixed in ("source.max_dm", "rate_spectral_index"):
        del point[fixed]
    # Priors tell the plan where the values lie. For bare tracers it would take every allowed one.
    priors = {name: Uniform(x - 1e-3 * (x > 0), x + 1e-3 * (x <= 0)) for name, x in point.items()}
    posterior = frbjax.Posterior(mock, with_parameters(snr_model, priors))
    return point, jax.jit(jax.value_and_grad(posterior.log_like))


def test_gradients_in_every_parameter(every_gradient):
    point, log_like = every_gradient
    gradient = log_like(point)[1]
    for name, value in point.items():
        step = 1e-7 * max(abs(value), 1)
        below, above = (float(log_like(point | {name: value + x})[0]) for x in (-step, step))
        assert float(gradient[name]) == pytest.approx(
            (above - below) / (2 * step), rel=2e-3, abs=0.02
        ), name


def test_simulator_and_likelihood_agree(every_gradient):
    """At the truth, the slope of ln L is within its own standard deviation, √curvature."""
    point, log_like = every_gradient
    gradient = log_like(point)[1]
    for name in [
        *free_parameters(frbjax.read_model(EXAMPLES / "eight_parameters.toml")),
        "width.sigma",
        "width.log10_median",
    ]:
        step = 0.02 * (30 if "h0" in name else 1)
        below, above = (log_like(point | {name: point[name] + x})[1][name] for x in (-step, step))
        assert abs(gradient[name]) < 3.5 * np.sqrt((below - above) / (2 * step)), name


@pytest.mark.slow
def test_gradients_over_the_priors_of_the_example(made_up):
    model = frbjax.read_model(EXAMPLES / "eight_parameters.toml")
    ranges = {name: prior.support for name, prior in free_parameters(model).items()}

    def log_like(point):
        at = with_parameters(model, point)
        return Likelihood(made_up, at)(at.luminosity)

    rng = np.random.default_rng(0)
    points = {name: rng.uniform(*limits, 300) for name, limits in ranges.items()}
    # The last points are the first, stepped down and up in each parameter.
    for i, values in enumerate(points.values()):
        values[-2 * len(points) :] = values[0]
        values[[-2 * i - 2, -2 * i - 1]] += [-1e-6, 1e-6]
    values, gradients = jax.device_get(jax.lax.map(jax.value_and_grad(log_like), points))
    assert np.isfinite([values, *gradients.values()]).all()
    for i, name in enumerate(points):
        expected = (values[-2 * i - 1] - values[-2 * i - 2]) / 2e-6
        assert gradients[name][0] == pytest.approx(expected, rel=1e-4, abs=1e-4), name


FUNCTIONS = {
    "power law": parts.PowerLaw(alpha=-1.4, log10_l_max=45.11, log10_l0=39),
    "broken": parts.BrokenPowerLaw(alpha=-1.2, alpha_bright=-3, log10_l_star=43.71, log10_l0=39),
    "log-normal": parts.LogNormal(log10_l_star=42.5, sigma=1.1, log10_l0=39),
    "binned": parts.Binned(edges=(40, 42.51, 43.3, 44.02, 45.2), log10_phi=(1, 0.2, 0.4, -1)),
}


@pytest.mark.parametrize(
    "name", ["binned", *(pytest.param(x, marks=pytest.mark.slow) for x in list(FUNCTIONS)[:3])]
)
def test_other_luminosity_functions_match_direct_sums(name):
    lf = FUNCTIONS[name]
    model = Model(luminosity=lf, use_redshifts=True)
    columns = {
        "dm_extragalactic": [700, 700],
        "flux": 2.0,
        "threshold": 0.5,
        "redshift": [np.nan, 0.67],
    }
    found = Likelihood(frbjax.Catalogue(columns), model).pointwise(lf)

    x = np.arange(lf.log10_l0, 52, 1e-4) + 5e-5
    phi = np.exp(jax.jit(type(lf).log_density)(lf, x))
    above = np.cumsum(phi[::-1])[::-1] * 1e-4
    z, losses = np.geomspace(1e-5, 4, 20_000), np.log10(2) * (np.arange(300) + 0.5) / 300

    def seen(z, flux, table, left):
        volume, dimming = direct.volume_and_dimming(model, z)
        return volume * np.interp(
            np.log10(flux) + np.array(dimming)[:, None] + losses, x, table, left
        ).mean(1)

    total = np.trapezoid(seen(z, 0.5, above, above[0]), z)
    dm = direct.dm_density
    unlocalised = np.trapezoid(seen(z, 2, phi, 0) * dm(model, 700.0, z), z)
    localised = seen(np.array([0.67]), 2, phi, 0)[0] * dm(model, 700.0, 0.67)
    np.testing.assert_allclose(
        found, np.log(np.array([unlocalised, localised]) / total), atol=0.005
    )

    drawn = frbjax.simulate(model, 3000, threshold=0.5)["true_redshift"]
    cumulative = integrate.cumulative_trapezoid(seen(z, 0.5, above, above[0]), z, initial=0)
    assert stats.kstest(np.interp(drawn, z, cumulative / total), "uniform").pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize(
    "igm",
    [parts.MacquartIGM(feedback=0.02), parts.MeanIGM(), parts.MacquartIGM()],
    ids=["narrow", "mean", "macquart"],
)
def test_selection_in_dm_matches_the_simulated_share(igm):
    lf = Schechter(alpha=-1.5, log10_l_star=44.3, log10_l0=40, log10_rate=3)
    whole = parts.Survey(fluence_threshold=0.5, field_of_view=1, hours=100)
    pairs = [(200, 1), (1500, 0.3)]
    model = Model(luminosity=lf, igm=igm, width=WIDTHS, surveys={"whole": whole})
    dm = frbjax.simulate(model, 200_000)["dm"]
    share = np.interp(dm, *np.transpose(pairs)) * (dm < 1100)
    surveys = {"whole": whole, "cut": whole.replace(max_dm=1100, dm_completeness=pairs)}
    burst = {"survey": ["whole", "cut"], "dm": 850, "dm_galactic": 35, "flux": 1, "width": 2}
    likelihood = Likelihood(frbjax.Catalogue(burst), model.replace(surveys=surveys))
    counts, (first, second) = likelihood.expected_counts(lf), likelihood.pointwise(lf)
    assert counts["cut"] / counts["whole"] == pytest.approx(share.mean(), rel=0.006)
    assert np.exp(second - first) == pytest.approx(0.65 / share.mean(), rel=0.006)


@pytest.mark.slow
def test_each_bursts_posterior_under_the_general_model(snr_model):
    mock = frbjax.simulate(snr_model, 150, localised=0.2, seed=1)
    found = frbjax.burst_posteriors(mock, snr_model, prior="population")
    known = np.isfinite(mock["redshift"])
    assert [each.z.mode for each in np.array(found)[known]] == mock["redshift"][known].tolist()
    for name, truth, rows in (("z", "true_redshift", ~known), ("log10_e", "true_log10_l", known)):
        intervals = np.array([getattr(each, name).interval(0.68) for each in found])
        inside = (intervals[:, 0] < mock[truth]) & (mock[truth] < intervals[:, 1])
        assert stats.binomtest(inside[rows].sum(), rows.sum(), 0.68).pvalue > 0.001


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("[luminosity]\nlog10_rate = 2", "Add [width]"),
        ('observable = "snr"', "Add [width]"),
        ('[igm]\nkind = "macquart"\nfeedback = { normal = [0.3, 0.1] }', "Narrow the prior"),
        ("[igm]\nfeedback = 0.3", 'kind = "macquart"'),
        ("[redshift]\ntime_dialtion = true", "time_dilation"),
        ('[host]\nkind = "lognormal"', "log10_median and sigma"),
        ("rate_spectral_index = -1", "reference_frequency"),
        ('as_published = true\nobservable = "fluence"', "Leave as_published out"),
        ("use_redshifts = true\n[cosmology]\nh0 = 200", 'kind = "macquart"'),
        ("use_redshifts = true\n[redshift]\nmax = 1", "redshift.max"),
        ("reference_frequency = 1400", "frequency = "),
        ("[surveys.deep]\nmax_dm = 1000", "Raise max_dm"),
    ],
)
def test_a_senseless_model_is_refused(command, tmp_path, text, remedy):
    (tmp_path / "m.toml").write_text(text)
    flags = ["--config", "m.toml", "--assume", "fluence_threshold=0.4"]
    status, _, err = command("fit", MODELS / "bursts.csv", *flags)
    assert status == 2
    assert remedy in err


def test_a_redshift_is_refused_only_if_no_parameter_can_rescue_it():
    bursts = frbjax.Catalogue(
        {"dm_extragalactic": [400], "flux": 1, "threshold": 1, "redshift": 0.5}
    )
    free = Model(use_redshifts=True, igm=parts.MeanIGM(fraction=Uniform(0.5, 1)))
    assert prepare(bursts, free)[2] == []
    with pytest.raises(InputError, match="mean IGM forbids"):
        prepare(bursts, Model(use_redshifts=True))
    delayed = Model(redshift=parts.Redshift(delay=Uniform(0, 5)))
    assert "delay has no effect" in str(prepare(bursts, delayed)[2])
    assert "redshifts are ignored" in str(prepare(bursts, Model())[2])


def test_a_survey_without_a_beam_or_field_of_view_says_so(public):
    model = Model(luminosity=Schechter(log10_rate=Normal(2, 1)), width=WIDTHS, beam=parts.NoBeam())
    bursts = frbjax.read_catalogue(public / "zdm/FAST.ecsv", model=model)
    warnings = prepare(bursts, model)[2]
    assert "'FAST' adds no count term" in str(warnings)
    assert "nothing bears on log10_rate" in str(warnings)


@pytest.mark.slow
def test_eight_parameters_are_recovered(snr_model):
    mock = frbjax.simulate(snr_model, 200, localised=0.5)
    model = frbjax.read_model(EXAMPLES / "eight_parameters.toml")
    # The default 600 draws give an ESS of about 400, which is the least that passes.
    result = frbjax.fit(mock, model, sampler="nuts", draws=1200)
    assert result.converged
    for name, draws in result.draws.items():
        assert abs(draws.mean() - mock.provenance["truth"][name]) < 3 * draws.std(), name


@pytest.mark.slow
def test_eight_parameter_intervals_cover_over_many_mocks(snr_model):
    """Each estimate is one Newton step from the truth, and its error is from the mean curvature.

    Sampling 400 posteriors would take hours, and the few that fit in minutes say little.
    """
    model = frbjax.read_model(EXAMPLES / "eight_parameters.toml")
    slopes, curvatures = [], []
    for seed in range(1, 401):
        mock = frbjax.simulate(snr_model, 200, localised=0.5, seed=seed)
        problem = frbjax.Posterior(mock, model)._target
        evaluator = Evaluator(problem.likelihood, 8)
        truth = np.array([mock.provenance["truth"][name] for name in problem.names])

        def slope(shift, evaluator=evaluator, truth=truth):
            return evaluator.gradients((truth + shift)[None])[1][0]

        slopes.append(slope(0.0))
        if seed <= 40:
            curvatures.append([(slope(-x) - slope(x)) / 2e-3 for x in 1e-3 * np.eye(8)])
    covariance = np.linalg.inv(np.mean(curvatures, axis=0))
    errors = np.array(slopes) @ covariance / np.sqrt(np.diag(covariance))
    assert (abs(errors.mean(axis=0)) < 3.5 / 400**0.5).all()
    for count in (abs(errors) < 1).sum(axis=0):
        assert stats.binomtest(count, 400, 0.683, alternative="less").pvalue > 0.002
