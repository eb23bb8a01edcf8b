"""Repetition: h_n, the likelihood of a drift scan's sources, their simulation and their checks."""

import itertools
import json
from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro.distributions import Uniform
from pytest import approx
from scipy import special, stats

import frbjax
from frbjax import InputError, Likelihood, parts
from frbjax.factors.repetition import Repetition
from frbjax.parts.parameters import free_parameters, with_parameters
from frbjax.studies.calibration import Calibration
from frbjax.studies.forecast import expected_counts, expected_repeaters

DATA = Path(__file__).parent / "data"
EXAMPLES = Path(__file__).parents[1] / "examples"
MODEL = frbjax.read_model(DATA / "wider/repeaters.toml")
TRANSIT = MODEL.surveys["transit"]
ALONE = MODEL.replace(surveys={"transit": TRANSIT})
COUNTS = np.array([1.0, 2, 3, 11, 100, 1000])


class LogNormalRates(parts.Repeaters, kind="test-lognormal"):
    log10_median: float = parts.parameter(default=-1.0)
    sigma: float = parts.parameter(default=0.3)

    def log_density(self, log10_rate):
        return -(((log10_rate - self.log10_median) / self.sigma) ** 2) / 2


def power_law(index, low, high):
    return parts.PowerLawRepeaters(index=index, log10_rate_min=low, log10_rate_max=high)


def direct_log_h(law, n, log_mu):
    """ln(E[Poisson(n | λ)]/E[λ]), by the trapezoid rule on nodes that crowd at both ends."""
    t = (1 - np.cos(np.linspace(0, np.pi, 20_001))) / 2
    log10_rate = law.log10_rate_min + (law.log10_rate_max - law.log10_rate_min) * t
    logs = np.asarray(law.log_density(log10_rate)) + np.log(np.gradient(t))
    log_mean = np.log(10) * log10_rate + np.asarray(log_mu)[..., None]
    poisson = n * log_mean - np.exp(log_mean) - special.gammaln(n + 1)
    return special.logsumexp(logs + poisson, axis=-1) - special.logsumexp(logs + log_mean, axis=-1)


@jax.jit
def tabulated(law, log_mu):
    repetition = Repetition.of(law)
    counts = jax.numpy.array([0, *COUNTS])
    rows = np.arange(len(counts))[:, None]
    at_all, *each = repetition.table(counts, 1024).log_h(rows, log_mu[None])
    again = repetition.table(counts[:2], 1024, seen_again=True).log_h(rows[0], log_mu)
    return jax.numpy.stack(each), at_all, again


@pytest.mark.parametrize(
    "law",
    [
        *(power_law(index, -6, 4) for index in (-3, -2.18, -2, -1, 0.5)),
        power_law(-2, -0.5, 0),
        LogNormalRates(log10_rate_min=-6, log10_rate_max=4),
    ],
    ids=repr,
)
def test_h_matches_a_direct_sum(law):
    log_mu = np.linspace(-25, 25, 77)
    each, at_all, again = jax.device_get(tabulated(law, log_mu))
    for n, found in zip(COUNTS, each, strict=True):
        expected = direct_log_h(law, n, log_mu)
        # A narrow law's far tail is followed only as far as any catalogue could show.
        matters = expected > (-25 if isinstance(law, LogNormalRates) else -1000)
        assert found[matters] == approx(expected[matters], abs=0.004, rel=3e-4), n
    assert np.logaddexp(each[0], again) == approx(at_all, abs=0.002)
    # So seldom seen that the third burst hardly counts.
    assert again[0] == approx(direct_log_h(law, 2, log_mu[0]), abs=0.002)


def test_one_rate_gives_poissons_law():
    log_mu = np.linspace(-5, 3, 77)
    each = tabulated(power_law(-2, 0, 0), log_mu)[0]
    expected = stats.poisson.logpmf(COUNTS[:4, None], np.exp(log_mu)) - log_mu
    assert each[:4] == approx(expected, abs=0.012)


@pytest.fixture(scope="module")
def reference():
    return frbjax.read_catalogue(DATA / "wider/repeaters.csv", model=MODEL)


def test_simulated_sources_repeat_as_often_as_expected(command):
    files = (DATA / "wider/repeaters.csv", "--config", DATA / "wider/repeaters.toml")
    expected = json.loads(command("loglike", *files, "--json")[1])
    ((name, again),) = expected["expected_repeaters"].items()
    count, mock = expected["expected_counts"][name], frbjax.simulate(ALONE, 40_000)
    repeats = mock["n_bursts"] > 1
    assert stats.binomtest(int(repeats.sum()), len(mock), again / count).pvalue > 0.001
    assert np.isfinite(mock["true_log10_rate"][repeats]).all()
    assert np.median(mock["dm"][repeats]) < 0.9 * np.median(mock["dm"])
    true_rate = ALONE.luminosity.log10_rate + np.log10(len(mock) / count)
    assert mock.provenance["truth"]["log10_rate"] == approx(true_rate, abs=0.01)


def sources(counts, **more):
    dm = np.resize([150.0, 400, 2500], len(counts))
    columns = {"dm": dm, "dm_galactic": 50, "snr": 14, "survey": "transit", "n_bursts": counts}
    return frbjax.Catalogue(columns | more)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_values_and_gradients_are_finite_over_the_whole_prior(precision):
    counts = np.repeat([1, 2, 3, 19, 150, 1000], 6)
    bursts = sources(counts, redshift=np.resize([np.nan] * 3 + [0.03, 0.3, 2], len(counts)))
    law = frbjax.read_model(EXAMPLES / "models/repeaters.toml").repeaters
    priors = {"alpha": Uniform(-3, -1), "log10_l_star": Uniform(40, 44)}
    priors["repeaters.fraction"] = Uniform(0.01, 1)
    model = with_parameters(ALONE.replace(repeaters=law), priors)
    ends = {name: [x.low, x.high] for name, x in priors.items()}
    ends |= {"repeaters.index": [-3, -2, -1], "repeaters.log10_rate_min": [-6, -0.5]}
    ends["repeaters.log10_rate_max"] = [0, 4]
    with jax.enable_x64(precision == "float64"):
        slopes = jax.jit(jax.value_and_grad(frbjax.Posterior(bursts, model).log_like))
        for corner in itertools.product(*ends.values()):
            value, gradient = slopes(dict(zip(ends, map(float, corner), strict=True)))
            assert np.isfinite([value, *gradient.values()]).all(), corner


def stepped(dm):
    """Pairs of surveys that stop or start at a DM: one by a limit, and one by a step."""
    level = TRANSIT.replace(dm_sensitivity=[(0, 1), (1, 1)], max_dm=None)
    falls, rises = ([(dm - 0.1, x), (dm + 0.1, 1 - x)] for x in (1, 0))
    row = np.array([0, 0.4, 1])

    def measured(first, second, **limit):
        table = parts.Response(
            log10_fluences=(0, 0.5, 1.5), dms=(dm - 0.1, dm + 0.1), found=(first, second)
        )
        keys = {"snr_threshold": 10, "frequency": 600, "hours": 3000, "dm_galactic": 50}
        return parts.Survey(response=table, field_of_view=200, sky_area=2e4, **keys, **limit)

    return [
        (level.replace(max_dm=dm), level.replace(dm_completeness=falls)),
        (level.replace(max_dm=dm), level.replace(dm_sensitivity=falls)),
        (level.replace(min_dm=dm), level.replace(dm_sensitivity=rises)),
        (measured(row, row, max_dm=dm), measured(row, 0 * row)),
    ]


@pytest.mark.parametrize("igm", [MODEL.igm, pytest.param(parts.MeanIGM(), marks=pytest.mark.slow)])
def test_a_step_in_a_selection_counts_as_a_limit_does(igm):
    pairs = [*stepped(500), *stepped(1200)]
    surveys = {f"{i} {j}": x for i, pair in enumerate(pairs) for j, x in enumerate(pair)}
    model = MODEL.replace(surveys=surveys, igm=igm)
    likelihood = Likelihood(sources([1], survey="0 0"), model)
    for count in (likelihood.expected_counts, likelihood.expected_repeaters):
        found = count(model.luminosity)
        limits, steps = ([float(found[f"{i} {j}"]) for i in range(len(pairs))] for j in (0, 1))
        assert steps == approx(limits, rel=0.004)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize("igm", [MODEL.igm, parts.MeanIGM()])
def test_steps_and_a_widest_burst_leave_the_gradient_right(precision, igm):
    narrow = TRANSIT.replace(dm_sensitivity=None, channel_width=0.1, sampling_time=1, max_width=5)
    model = MODEL.replace(surveys={"transit": stepped(500)[1][1], "narrow": narrow}, igm=igm)
    bursts = sources([1, 2, 19, 1, 3], dm=300, survey=["transit"] * 3 + ["narrow"] * 2)
    ends = {"galaxy.halo": (0, 100), "width.log10_median": (-1, 1.5), "repeaters.index": (-3, -1)}
    model = with_parameters(model, {name: Uniform(*x) for name, x in ends.items()})
    with jax.enable_x64(precision == "float64"):
        both = jax.jit(jax.value_and_grad(frbjax.Posterior(bursts, model).log_like))
        for corner in itertools.product(*ends.values()):
            value, gradient = both(dict(zip(ends, map(float, corner), strict=True)))
            assert np.isfinite([value, *gradient.values()]).all(), corner
        point = {name: float(np.mean(x)) for name, x in ends.items()}
        for name, slope in both(point)[1].items():
            step = np.ptp(ends[name]).item() / 200
            low, high = (both(point | {name: point[name] + x})[0] for x in (-step, step))
            assert slope == approx(float(high - low) / (2 * step), rel=0.02), name


@pytest.mark.slow
@pytest.mark.parametrize("index", [-1.0, -2.0])
@pytest.mark.parametrize(
    "others",
    [
        {},
        {"alpha": (-2.3, -1.7), "repeaters.log10_reference": (38, 40)},
        {"host.sigma": (0.3, 0.5)},
    ],
    ids=["law", "phi", "population"],
)
def test_every_path_has_one_value_and_the_right_gradient(reference, others, index):
    ends = {"repeaters.index": (index - 1, index + 1), "repeaters.fraction": (0.6, 1)}
    ends |= {"repeaters.log10_rate_min": (-4, -2), "repeaters.log10_rate_max": (0, 2)} | others
    model = with_parameters(MODEL, {name: Uniform(*x) for name, x in ends.items()})
    posterior = frbjax.Posterior(reference, model)
    point = {name: float(np.mean(x)) for name, x in ends.items()}
    fixed = with_parameters(MODEL, point)
    expected = np.array(Likelihood(reference, fixed).pointwise(fixed.luminosity))
    assert posterior.pointwise(point) == approx(expected, abs=0.003)
    for name, slope in jax.grad(posterior.log_like)(point).items():
        low, high = (posterior.log_like(point | {name: point[name] + x}) for x in (-1e-4, 1e-4))
        assert slope == approx(float(high - low) / 2e-4, rel=1e-3, abs=0.01), name


@pytest.mark.slow
@pytest.mark.parametrize("law", [power_law(-3, -6, 4), power_law(-1, -0.5, 0), MODEL.repeaters])
def test_an_unknown_redshift_is_an_integral_over_known_ones(law):
    """At a known redshift, repetition is h_n times the likelihood without it."""
    luminosity = ALONE.luminosity.replace(log10_l0=31)
    model = ALONE.replace(repeaters=law, luminosity=luminosity)
    counts, z = np.repeat([1, 2, 19, 1000], 2), np.geomspace(1e-8, 4, 3000)
    found = Likelihood(sources(counts, dm=300), model).pointwise(luminosity)
    known = sources(np.repeat(counts, len(z)), dm=300, redshift=np.tile(z, len(counts)))
    logs = np.reshape(Likelihood(known, model).pointwise(luminosity), (len(counts), -1))
    assert found == approx(special.logsumexp(logs, axis=1, b=np.gradient(z)), abs=0.01)


@pytest.mark.slow
def test_intervals_cover():
    """Mocks are fitted on a grid, all at once: with no count term, each is a sum of ln f."""
    mocks, size, rng = 100, 400, np.random.default_rng(0)
    ends = {"repeaters.index": (-2.3, -1.5), "repeaters.fraction": (0.1, 1)}
    model = ALONE.replace(luminosity=ALONE.luminosity.replace(log10_rate=None))
    model = model.replace(surveys={"transit": TRANSIT.replace(hours=3e4)})
    truths = {name: rng.uniform(*x, mocks) for name, x in ends.items()}
    drawn = [
        frbjax.simulate(with_parameters(model, {k: x[i] for k, x in truths.items()}), size, seed=i)
        for i in range(mocks)
    ]
    keys = ("survey", "dm", "dm_galactic", "snr", "n_bursts")
    bursts = frbjax.Catalogue({key: np.concatenate([x[key] for x in drawn]) for key in keys})
    free = with_parameters(model, {name: Uniform(*x) for name, x in ends.items()})
    posterior = frbjax.Posterior(bursts, free)
    edges = {name: np.linspace(*x, 29) for name, x in ends.items()}
    centres = [(x[1:] + x[:-1]) / 2 for x in edges.values()]
    logs = [
        posterior.pointwise(dict(zip(ends, point, strict=True))).reshape(mocks, size).sum(axis=1)
        for point in itertools.product(*centres)
    ]
    masses = special.softmax(np.transpose(logs), axis=1).reshape(mocks, 28, 28)
    ranks = {}
    for name, other in zip(ends, (2, 1), strict=True):
        below = np.pad(np.cumsum(masses.sum(axis=other), axis=1), [(0, 0), (1, 0)])
        pairs = zip(truths[name], below, strict=True)
        ranks[name] = np.array([np.interp(x, edges[name], each) for x, each in pairs])
        # The data must say something, or any likelihood would cover.
        means = masses.sum(axis=other) @ centres[2 - other]
        assert np.corrcoef(means, truths[name])[0, 1] > 0.6
    found = Calibration(ranks, "snr")
    print(found.coverage(0.68), found.p_values)
    assert found.passed
    assert list(found.coverage(0.68).values()) == approx([0.68, 0.68], abs=0.12)


@pytest.mark.slow
def test_a_rate_draws_the_expected_sources():
    model = MODEL.replace(repeaters=power_law(-1.5, -1, 4))
    expected = expected_counts(model)
    assert expected["transit"] < 0.6 * expected_counts(model.replace(repeaters=None))["transit"]
    names = np.concatenate([frbjax.simulate(model, seed=i)["survey"] for i in range(20)])
    for name, (mean,) in expected.items():
        assert (names == name).sum() == approx(20 * mean, abs=4 * np.sqrt(20 * mean))


@pytest.mark.slow
def test_a_sources_redshift_follows_its_likelihood():
    z, counts = np.geomspace(1e-4, 4, 1500), [1, 5]
    known = sources(np.repeat(counts, len(z)), dm=600, redshift=np.tile(z, 2))
    model = ALONE.replace(repeaters=power_law(-2.5, -1, 1), beam=parts.GaussianBeam())
    logs = np.reshape(Likelihood(known, model).pointwise(model.luminosity), (2, -1))
    below = np.cumsum(special.softmax(logs + np.log(z), axis=1), axis=1)
    expected = [np.interp(0.5, each, z) * (z[1] / z[0]) ** 0.5 for each in below]
    found = [x.z.quantile(0.5) for x in frbjax.burst_redshifts(sources(counts, dm=600), model)]
    assert found == approx(expected, rel=0.01)
    assert found[1] < 0.7 * found[0]


@pytest.mark.slow
def test_a_law_of_ones_own_is_fitted_saved_checked_and_forecast(command):
    law = LogNormalRates(log10_rate_min=-3, log10_rate_max=3, log10_median=0.5, sigma=0.5)
    model = ALONE.replace(repeaters=law)
    bursts = frbjax.simulate(model)
    free = with_parameters(model, {"repeaters.log10_median": Uniform(-2, 2)})
    frbjax.fit(bursts, free).save("run")
    result = frbjax.load("run")
    draws = result.draws["repeaters.log10_median"]
    assert abs(draws.mean() - 0.5) < 4 * draws.std() < 0.5
    np.testing.assert_array_equal(result.bursts["n_bursts"], bursts["n_bursts"])
    row = json.loads(command("check", "run", "--json", "--out", "checked")[1])["repeats"]["transit"]
    assert row["twice"]["observed"] == (bursts["n_bursts"] == 2).sum() > 10
    assert all(row[x]["low"] <= row[x]["observed"] <= row[x]["high"] for x in ("once", "more"))
    assert row["dm_of_repeaters"]["expected"] < row["dm_of_others"]["expected"]
    assert Path("checked/repeaters.png").exists()
    later = json.loads(command("forecast", "run", "--longer", 3, "--json")[1])["repeaters"]
    expected = expected_repeaters(result, {"transit": parts.Survey(hours=3 * TRANSIT.hours)})
    assert later["transit"][1]["repeaters"]["median"] == approx(np.median(expected["transit"]))
    assert later["transit"][1]["hours"] == 3 * TRANSIT.hours
    assert "Share that repeat" in command("forecast", "run")[1]


@pytest.fixture(scope="module")
def chime(public):
    expected = json.loads((DATA / "named/repeaters.json").read_text())
    law = frbjax.read_model(EXAMPLES / "models/repeaters.toml").repeaters
    model = frbjax.read_model("james2022").replace(repeaters=law)
    files = sorted((public / "zdm/CHIME").glob("*.ecsv"))
    return frbjax.read_catalogue(files, model=model, beams=public / "zdm/beams"), model, expected


@pytest.mark.slow
def test_chimes_bands_at_one_point(chime):
    bursts, model, expected = chime
    likelihood = Likelihood(bursts, with_parameters(model, expected["at"]))
    assert likelihood(model.luminosity) == approx(expected["log_like"], abs=0.001 * len(bursts))
    luminosity = model.luminosity.replace(log10_rate=0)
    counts, again = (
        likelihood.expected_counts(luminosity),
        likelihood.expected_repeaters(luminosity),
    )
    shares = [again[x] / counts[x] for x in ("CHIME_decbin_3_of_6", "CHIME_decbin_5_of_6")]
    assert shares == approx([0.0518, 0.1076], rel=0.01)


@pytest.mark.slow
def test_chimes_bands_give_the_reference_posterior(chime):
    bursts, model, expected = chime
    result = frbjax.fit(bursts, model)
    assert result.converged
    assert result.summary["log_evidence"] == approx(expected["log_evidence"], abs=0.1)
    for name in free_parameters(model):
        low, _, high = points = expected["parameters"][name]
        found = np.quantile(result.draws[name], [0.16, 0.5, 0.84])
        assert found == approx(points, abs=0.2 * (high - low) / 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: MODEL.replace(observable="fluence"), 'needs observable = "snr"'),
        (lambda: power_law(-2, 1, 0), "Swap them"),
        (lambda: parts.PowerLawRepeaters(log10_rate_min=0), "index and log10_rate_max must be"),
        (lambda: MODEL.repeaters.replace(fraction=92), "fraction must be"),
    ],
)
def test_a_model_that_makes_no_sense_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        change()


class Unbounded(parts.Repeaters):
    def log_density(self, log10_rate):
        return jax.numpy.log(log10_rate)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"surveys": {"transit": TRANSIT.replace(hours=None)}}, "needs its hours\\. "),
        (
            {"luminosity": parts.PowerLaw(alpha=-2, log10_l_max=38.5, log10_l0=35)},
            "Lower repeaters.log10_reference",
        ),
        (
            {
                "surveys": {"transit": TRANSIT.replace(sky_area=None)},
                "repeaters": power_law(Uniform(-3, -1), -3, 1),
            },
            "Give a drift scan its sky_area",
        ),
        ({"repeaters": MODEL.repeaters.replace(fraction=0)}, "Row 2.*Raise the fraction"),
        ({"repeaters": Unbounded(log10_rate_min=-3, log10_rate_max=1)}, "is not finite at"),
        ({"repeaters": parts.Repeaters(log10_rate_min=-3, log10_rate_max=1)}, "no log_density"),
    ],
)
def test_a_drift_scan_that_cannot_be_fitted_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        frbjax.Posterior(sources([1, 2]), ALONE.replace(**changes))
