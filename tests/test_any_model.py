"""What must hold for any model, tried on models that are drawn from all the parts.

A new part, or a new parameter of one, goes into `draw_parts`.
"""

import itertools

import jax
import numpy as np
import pytest
from numpyro.distributions import Uniform
from scipy import stats

import frbjax
from benchmarks import restated_parts
from frbjax import parts
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.parts import kinds
from frbjax.parts.model import PART_TYPES
from frbjax.parts.parameters import parameters, with_parameters
from frbjax.samplers import traces
from frbjax.samplers.evaluation import Evaluator
from tests import doubted

# The first six models take every part. The quick ones take the mean IGM and one with scatter.
QUICK, EVERY_PART, ALL = (2, 3), 6, 24
# Those beyond fit an S/N, with the selections of `draw_search` in turn.
WITH_SEARCHES = 36
MOCK = 20_000


def draw_parts(rng):
    """For each of a model's arguments, one value of every kind."""

    def draw(low, high):
        return float(rng.uniform(low, high))

    def evenly_in_log(low, high):
        return float(np.exp(draw(np.log(low), np.log(high))))

    extent = {"max": draw(2, 6), "time_dilation": bool(rng.integers(2))}
    host = {"log10_median": draw(1.5, 2.5), "sigma": evenly_in_log(0.1, 0.7)}
    feedback, fraction = evenly_in_log(0.04, 0.6), draw(0.6, 1)
    widths = parts.LogNormalWidth(
        log10_median=draw(0, 0.6), sigma=draw(0.2, 0.7), redshift_index=draw(0, 1)
    )
    scattering = parts.LogNormalScattering(
        log10_median=draw(-0.5, 1), sigma=draw(0.3, 0.9), redshift_index=draw(-3, 0)
    )
    return {
        # For a luminosity. An energy's are 3 dex lower.
        "luminosity": [
            lambda knee: parts.Schechter(alpha=draw(-2.2, -1), log10_l_star=knee),
            lambda knee: parts.PowerLaw(alpha=draw(-2.2, -1), log10_l_max=knee + 0.5),
            lambda knee: parts.BrokenPowerLaw(
                alpha=-1.3, alpha_bright=draw(-4, -2.6), log10_l_star=knee
            ),
            lambda knee: parts.LogNormal(log10_l_star=knee - 2, sigma=draw(0.7, 1.2)),
            lambda knee: parts.Binned(
                edges=knee + np.array([-4, -1.5, -0.5, 0.6]), log10_phi=(1, 0, -1)
            ),
            lambda knee: restated_parts.OwnSchechter(alpha=draw(-2.2, -1), log10_l_star=knee),
        ],
        "cosmology": [
            parts.Cosmology(h0=draw(55, 85), omega_m=draw(0.2, 0.4), omega_b_h2=0.022),
            parts.Cosmology(w0=draw(-1.4, -0.6), wa=draw(-1, 0.4)),
            restated_parts.OwnCosmology(w=draw(-1.4, -0.6)),
        ],
        "redshift": [
            parts.Redshift(sfr_index=draw(0, 1.5), index=draw(-1, 1), **extent),
            parts.Redshift(sfr_index=draw(0.5, 1.5), delay=evenly_in_log(0.05, 8), **extent),
            restated_parts.OwnEvolution(power=draw(0, 1.5), **extent),
        ],
        "igm": [
            parts.MeanIGM(fraction=fraction),
            parts.MacquartIGM(feedback=feedback, fraction=fraction),
            parts.LogNormalIGM(feedback=feedback, fraction=fraction),
            restated_parts.OwnScatter(strength=feedback, fraction=fraction),
        ],
        "host": [
            parts.LogNormalHost(**host, sfr_index=draw(0, 0.5), redshift_index=draw(-1, 1)),
            parts.DoubleGaussianHost.named(rng.choice(["etg", "alg-ymw16", "ltg-ne2001"])),
            restated_parts.OwnHost(**host, growth=draw(-1, 1)),
        ],
        "source": [parts.Source(max_dm=0), parts.Source(max_dm=draw(10, 100))],
        "galaxy": [
            parts.Galaxy(halo=0),
            parts.Galaxy(halo=draw(10, 80)),
            parts.Galaxy(halo=draw(10, 80), halo_sigma=draw(5, 25), disc_sigma=draw(0.1, 0.5)),
        ],
        "beam": [
            parts.GaussianBeam(min_gain=evenly_in_log(0.01, 0.5)),
            parts.TableBeam(gains=(1, 0.6, 0.3, 0.1), solid_angles=(1, 2, 3, 4)),
            parts.NoBeam(),
        ],
        "brightness": [
            {"observable": "flux"},
            {"observable": "fluence"},
            {"observable": "flux", "width": widths},
            {"observable": "fluence", "width": widths},
            {"observable": "snr", "width": widths},
            {
                "observable": "snr",
                "width": widths,
                "scattering": scattering,
                "smearing_factor": draw(0.5, 1),
            },
        ],
        "surveys": [
            {},
            {"max_dm": draw(800, 3000)},
            {"dm_completeness": [(0, 1), (draw(1500, 3000), 0.3)]},
        ],
    }


def draw_search(rng, widths):
    """The keys of a model and of its survey, for each further kind of selection."""
    fluences, dms = np.linspace(-0.6, 1.4, 6), (150, 600, 2500)
    found = np.cumsum(rng.dirichlet(np.ones(6), size=3), axis=1)[:, :-1]
    response = parts.Response(
        log10_fluences=fluences, dms=dms, found=np.pad(found, [(0, 0), (1, 0)])
    )
    factors = np.column_stack([(100, 300, 900, 3000), 10 ** rng.uniform(-1.2, 0, 4)])
    least = {"min_dm": rng.uniform(150, 500)}
    return [
        ({}, {"response": response}),
        ({}, {"dm_sensitivity": factors, **least}),
        (widths, {"max_width": rng.uniform(4, 10)}),
        (widths, {"max_width": rng.uniform(2, 6), "wide_bursts": "diluted", **least}),
        (widths, {"response": response, **least}),
        (widths, {"dm_sensitivity": factors}),
    ]


def draw_model(number):
    """Models take each argument's choices in turn, in an order that is shuffled for each round."""

    def dealt(place, choices):
        deal = np.random.default_rng([place, number // len(choices)])
        return choices[deal.permutation(len(choices))[number % len(choices)]]

    rng = np.random.default_rng(number)
    chosen = {key: dealt(i, choices) for i, (key, choices) in enumerate(draw_parts(rng).items())}
    search = {}
    if number >= ALL:
        widths = draw_parts(rng)["brightness"][-1 - (number // 6) % 2]
        keys, search = draw_search(rng, widths)[number % 6]
        chosen["brightness"] = {"observable": "snr", **keys}
    chosen |= chosen.pop("brightness")
    knee = rng.uniform(43.5, 44.7) - 3 * (chosen["observable"] != "flux")
    chosen["luminosity"] = chosen["luminosity"](knee).replace(log10_l0=knee - rng.uniform(2.5, 5))
    survey = parts.Survey(
        fluence_threshold=float(10 ** rng.uniform(-0.7, 0.7)),
        snr_threshold=10,
        frequency=1200,
        channel_width=1,
        sampling_time=0.5,
        dm_galactic=40,
        **chosen.pop("surveys"),
    ).replace(**search)
    return frbjax.Model(
        **chosen,
        surveys={"one": survey},
        use_redshifts=True,
        spectral_index=rng.uniform(-1.5, 0),
        rate_spectral_index=rng.uniform(-1, 0),
        reference_frequency=1400,
    )


def draw_drift_scan(number):
    """One of the models that fit an S/N, with repeaters of which some percent are seen again."""
    model, rng = draw_model(number), np.random.default_rng([number, 1])
    law = parts.PowerLawRepeaters(
        fraction=rng.choice([1, rng.uniform(0.3, 1)]),
        index=rng.uniform(-2.3, -1.2),
        log10_rate_min=rng.uniform(-3, -1),
        log10_rate_max=rng.uniform(0, 2),
        log10_reference=model.luminosity.log10_l0 + 1.5,
    )
    survey = model.surveys["one"].replace(field_of_view=10, hours=3e4)
    survey = survey.replace(sky_area=30 * model.beam_of(survey).solid_angle(10))
    return model.replace(repeaters=law, surveys={"one": survey})


DRIFT_SCANS = [*(i for i in range(ALL) if draw_model(i).observable == "snr"), *range(ALL, ALL + 6)]


def greatest_dm(model):
    survey = model.surveys["one"]
    if not survey.max_width or survey.wide_bursts:
        return survey.max_dm or 3e4
    smearing = model.smearing_factor * 8.3e-3 / 1.2**3
    return min(survey.max_dm or 3e4, (survey.max_width**2 - 0.5**2) ** 0.5 / smearing)


def grid_of_bursts(model):
    """Columns for Gauss's rule over all that the survey can find, and its weights."""
    survey = model.surveys["one"]
    foreground = 0 if model.galaxy.scatters else survey.dm_galactic + model.galaxy.halo
    foreground = max(foreground, survey.min_dm or 0)
    reach = np.log1p((greatest_dm(model) - foreground) / 100)
    rules = [gauss_legendre(10), gauss_legendre(48), (np.zeros(1), np.ones(1))]
    if model.width.modelled and model.observable != "snr":
        nodes, weights = np.polynomial.hermite.hermgauss(6)
        scale = np.sqrt(2 * (model.width.sigma**2 + 0.1**2))
        rules[2] = (
            model.width.log10_median + 0.2 + scale * nodes,
            scale * weights * np.exp(nodes**2),
        )
    u, t, log10_width = (x.ravel() for x in np.meshgrid(*(r[0] for r in rules), indexing="ij"))
    weights = np.prod(list(itertools.product(*(r[1] for r in rules))), axis=1)
    margin, dm, width = u**-2, 100 * np.expm1(reach * t), 10**log10_width
    flux = margin * survey.threshold / np.sqrt(width)
    columns = {"dm": dm + foreground, "flux": flux, "fluence": flux * width, "width": width}
    return columns | {"snr": 10 * margin}, weights * 2 / (u * np.log(10)) * reach * (dm + 100)


def statistics(columns):
    """Bounded functions of a burst, whose means tell its distribution."""
    faint, near = (columns["snr"] / 10) ** -1.0, 1 / (1 + columns["dm"] / 500)
    found = {"s": faint, "DM": near, "DM²": near**2, "s DM": faint * near}
    return found | ({"w": 1 / (1 + columns["width"] / 3)} if np.ptp(columns["width"]) else {})


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(i, marks=[pytest.mark.slow] * (i not in QUICK)) for i in range(WITH_SEARCHES)
    ],
)
def model(request):
    return draw_model(request.param)


@pytest.fixture(scope="module")
def mock(model):
    return frbjax.simulate(model, MOCK, localised=0.5)


@pytest.fixture(scope="module")
def grid(model):
    """Columns of bursts, with the probability that each stands for."""
    columns, weights = grid_of_bursts(model)
    bursts = frbjax.Catalogue(columns | {"survey": "one", "dm_galactic": 40})
    return columns, weights * np.exp(frbjax.Likelihood(bursts, model).pointwise(model.luminosity))


def test_every_built_in_kind_is_drawn():
    models = [draw_model(i) for i in range(EVERY_PART)] + [draw_drift_scan(DRIFT_SCANS[0])]
    for table in PART_TYPES:
        built_in = {
            x.part_type for x in kinds.kinds_of(table).values() if kinds.is_built_in(x.part_type)
        }
        assert built_in <= {type(getattr(model, table)) for model in models}, table


def test_eager_and_jit_agree(model, mock):
    """Under `jit` every parameter is a tracer, so the plan knows the value of none."""
    bursts = mock.without(np.arange(MOCK) >= 60, "not needed")

    def pointwise(model):
        return frbjax.Likelihood(bursts, model).pointwise(model.luminosity)

    eager = pointwise(model)
    assert np.isfinite(eager).all()
    np.testing.assert_allclose(jax.jit(pointwise)(model), eager, atol=0.005)


@pytest.mark.slow
def test_a_stored_trace_is_found_again_and_agrees(model, mock, tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "_folder", tmp_path)
    bursts = mock.without(np.arange(MOCK) >= 60, "not needed")
    free = model.replace(spectral_index=Uniform(-1.5, 0))
    likelihood = frbjax.Posterior(bursts, free)._target.likelihood
    Evaluator(likelihood, 1, once=True).compile(gradient=False)
    found = Evaluator(likelihood, 1, once=True).pointwise(np.array([[model.spectral_index]]))
    assert len(list(tmp_path.iterdir())) == 1
    expected = frbjax.Likelihood(bursts, model).pointwise(model.luminosity)
    np.testing.assert_allclose(found[0], expected, atol=0.005)


def test_the_density_integrates_to_one(grid):
    assert grid[1].sum() == pytest.approx(1, abs=0.01)


def test_simulated_bursts_follow_the_density(grid, mock):
    (columns, masses), drawn = grid, statistics(mock)
    for name, values in statistics(columns).items():
        error = drawn[name].std() / MOCK**0.5
        assert abs(drawn[name].mean() - np.average(values, weights=masses)) <= 4 * error, name


@pytest.mark.slow
@pytest.mark.parametrize("number", range(ALL))
def test_simulated_sight_lines_follow_the_density(number):
    """With no population, at redshifts that have errors."""
    model = draw_model(number)
    if not model.igm.scatters:
        model = model.replace(igm=parts.LogNormalIGM())
    model = model.replace(observable="none", use_errors=True)
    lines = frbjax.simulate(model, MOCK, redshift_error=0.1)
    (t, dt), (u, du) = gauss_legendre(48), gauss_legendre(6)
    reach = np.log1p(3e4 / 100)
    start = 0 if model.galaxy.scatters else 35 + model.galaxy.halo
    dm, z = np.meshgrid(start + 100 * np.expm1(reach * t), 0.3 * u)
    columns = {"dm": dm.ravel(), "dm_galactic": 35, "redshift": z.ravel(), "redshift_error": 0.1}
    density = np.exp(frbjax.Likelihood(frbjax.Catalogue(columns), model).pointwise())
    masses = density.reshape(dm.shape) * reach * (dm - start + 100) * dt
    np.testing.assert_allclose(masses.sum(axis=1), 1, atol=0.005)
    drawn = 1 / (1 + lines["dm"][abs(lines["redshift"] - 0.15) < 0.15] / 300)
    weights = masses * (du * stats.norm.cdf(z[:, 0] / 0.1))[:, None]
    expected = np.average(1 / (1 + dm / 300), weights=weights)
    assert abs(drawn.mean() - expected) <= 4 * drawn.std() / len(drawn) ** 0.5


@pytest.mark.slow
def test_each_doubt_is_an_integral_over_exact_bursts(model, mock):
    found, expected = doubted.both_ways(model, mock)
    assert len(found) > 20
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_imperfect_mocks_favour_their_own_model(model):
    """The slope of ln f has a mean of zero at the truth, if mocks follow the likelihood."""
    model = model.replace(use_errors=True)
    errors = {"redshift_error": 0.05, "host_probability": 0.8, "known_gains": 0.3}
    errors |= {"limit_above": 3} if model.observable == "snr" else {"brightness_error": 0.4}
    if not isinstance(model.beam_of(model.surveys["one"]), parts.GaussianBeam):
        del errors["known_gains"]
    bursts = frbjax.simulate(model, 2000, localised=0.5, **errors)
    likelihood, luminosity = frbjax.Likelihood(bursts, model), model.luminosity
    name = next(x for x in ("alpha", "sigma", "log10_phi_1") if x in parameters(luminosity))
    low, high = (
        likelihood.pointwise(with_parameters(luminosity, {name: parameters(luminosity)[name] + x}))
        for x in (-0.01, 0.01)
    )
    assert abs(np.mean(high - low)) <= 4 * np.std(high - low) / len(bursts) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize("number", DRIFT_SCANS)
def test_simulated_sources_follow_h(number):
    """Those seen once, twice and three times are as many, and as bright and near, as f says."""
    model, size = draw_drift_scan(number), 3 * MOCK
    mock, (columns, weights) = frbjax.simulate(model, size), grid_of_bursts(model)
    every = {name: np.tile(values, 3) for name, values in columns.items()}
    every |= {"survey": "one", "dm_galactic": 40, "n_bursts": np.repeat([1, 2, 3], len(weights))}
    likelihood = frbjax.Likelihood(frbjax.Catalogue(every), model)
    densities = np.exp(likelihood.pointwise(model.luminosity)).reshape(3, -1)
    for n, masses in enumerate(weights * densities, 1):
        chosen = mock["n_bursts"] == n
        assert chosen.sum() > 100
        assert chosen.mean() == pytest.approx(masses.sum(), rel=4 / chosen.sum() ** 0.5)
        for name in ("s", "DM"):
            drawn = statistics(mock)[name][chosen]
            expected = np.average(statistics(columns)[name], weights=masses)
            assert abs(drawn.mean() - expected) <= 4 * drawn.std() / len(drawn) ** 0.5, (n, name)
    rated = model.luminosity.replace(log10_rate=0)
    share = likelihood.expected_repeaters(rated)["one"] / likelihood.expected_counts(rated)["one"]
    assert stats.binomtest(int((mock["n_bursts"] > 1).sum()), size, float(share)).pvalue > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("number", DRIFT_SCANS[::3])
def test_a_sources_doubts_are_integrals_over_exact_sources(number):
    model = draw_drift_scan(number)
    found, expected = doubted.both_ways(model, frbjax.simulate(model, 2000))
    assert found == pytest.approx(expected, abs=0.01)
