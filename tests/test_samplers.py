"""Awkward posteriors, the choice of a sampler, and whether diagnostics can be believed."""

import dataclasses
import functools

import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import distributions
from scipy import stats

import frbjax
from frbjax import Model, Schechter, parts
from frbjax.inference import automatic, lower_cut
from frbjax.numerics import device
from frbjax.progress import silent
from frbjax.samplers import importance, lineage, mixture, nested_checks
from frbjax.samplers.choice import complete_options, run_sampler
from frbjax.samplers.flow import Flow
from frbjax.samplers.problem import Problem
from frbjax.samplers.proposal import Proposal
from tests import toys


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def run(sampler, problem, **options):
    lower_cut.stop_at_wall(problem)
    return run_sampler(sampler, problem, silent, complete_options(sampler, options))


@pytest.fixture(scope="module")
def bent():
    """A loss for two flows, and parameters that bend both."""
    rng = np.random.default_rng(0)
    root, positions = rng.normal(size=(3, 3)), 2 * rng.normal(size=(200, 3))
    flows = (Flow.gaussian(np.ones(3), root @ root.T + 1), Flow.gaussian(np.zeros(3), np.eye(3)))
    squares = np.sum(positions**2, axis=1)
    data = mixture.Values(positions, -squares / 2, -squares / 8, np.ones(200))
    loss = mixture._Loss(mixture.Mixture(np.zeros(2), flows), data)
    return loss, 2 * rng.normal(size=loss.start.size)


def test_a_flows_own_derivatives_are_right(bent):
    loss, vector = bent
    steps = 1e-5 * np.eye(len(vector))
    expected = [(loss(vector + step)[0] - loss(vector - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(loss(vector)[1], expected, atol=1e-6)


def test_a_proposal_draws_from_its_own_density(bent):
    fitted = bent[0].mixture(bent[1])
    proposal = Proposal(fitted, fitted, 0.3)
    draws = proposal.draw(2**15, np.random.default_rng(0))
    weights = np.exp(stats.norm.logpdf(draws, 0.5).sum(axis=1) - proposal.log_density(draws))
    assert weights.mean() == pytest.approx(1, abs=0.01)
    assert np.average(draws, 0, weights) == pytest.approx([0.5] * 3, abs=0.02)


@pytest.mark.parametrize(
    ("name", "costly"),
    [
        *((name, False) for name in ("ridge", "two_peaks", "wall")),
        *(slow(name, False) for name in ("correlated", "funnel", "skewed")),
        *(slow(name, True) for name in toys.TOYS if name != "two_peaks"),
    ],
)
def test_importance_sampling_of_awkward_shapes(name, costly):
    found = run("importance", toys.problem(name, 0, slow=costly), ess=1000)
    *_, mean, deviation = toys.TOYS[name]
    assert not found.failures
    assert found.ess.min() >= 1000
    assert found.log_evidence == pytest.approx(toys.log_evidence(name), abs=0.05)
    assert found.points[..., 0].mean() == pytest.approx(mean, abs=0.1 * deviation)
    assert found.points[..., 0].std() == pytest.approx(deviation, rel=0.08)


@pytest.mark.slow
def test_the_short_search_seldom_misses_a_narrow_peak():
    """It does where no draw of the prior lies well down that peak's side, as at seed 0."""
    problems = (toys.problem("two_peaks", seed, slow=True) for seed in range(100))
    both = [each for each in problems if len(each.landscape.peaks) == 2]
    assert len(both) >= 95
    for each in both[:3]:
        found = run("importance", each, ess=1000)
        assert not found.failures
        assert found.log_evidence == pytest.approx(toys.log_evidence("two_peaks"), abs=0.05)
        assert np.mean(found.points[..., 0] < 0) == pytest.approx(0.15, abs=0.035)


def test_a_mixture_far_above_the_density_can_grow(bent):
    data = bent[0]._data
    grown = bent[0].mixture(bent[1]).grown(data._replace(values=data.values - 1e5))
    assert np.isfinite(grown.flows[-1].positions(np.ones((3, 1)))).all()


def test_relatives_that_are_alike_count_as_one():
    rng, count = np.random.default_rng(0), 4000
    # Two hundred founders, each with a line of descendants that forget one parameter of two.
    parents = np.where(np.arange(count) < 200, np.arange(count), np.arange(count) - 200)
    points = np.column_stack([np.tile(rng.normal(size=200), 20), rng.normal(size=count)])
    ess = lineage.lineage_ess(points, np.arange(count), np.ones(count), parents)
    assert ess == pytest.approx([200, count], rel=0.2)


class TwoSolutions(parts.LuminosityFunction):
    """A Schechter function whose slope is that of the data at two values of `r`."""

    r: float
    log10_l_star: float

    def log_density(self, log10_l):
        alpha = -1.45 + 0.5 * (self.r - 1) * jnp.tanh(self.r + 8)
        above = log10_l - self.log10_l_star
        return np.log(10) * (alpha + 1) * above - 10 ** jnp.minimum(above, 30)


@pytest.mark.parametrize(
    ("sampler", "seed"),
    [("auto", 0), *(slow(x, seed) for x in ("nuts", "hmc", "nested", "nss") for seed in range(4))],
)
def test_a_second_peak_is_found_or_the_run_fails(bursts, sampler, seed):
    ends = {"r": (-10, 4), "log10_l_star": (40, 47), "log10_l0": (37, 42)}
    luminosity = TwoSolutions(**{name: distributions.Uniform(*x) for name, x in ends.items()})
    result = frbjax.fit(bursts, Model(luminosity=luminosity), sampler=sampler, seed=seed)
    assert result.converged or sampler != "auto"
    # The share is that of the grid sampler with 160 cells.
    assert not result.converged or np.mean(result.draws["r"] < -5) == pytest.approx(0.1, abs=0.03)


def test_climbs_do_not_join_across_a_valley(bursts):
    either = distributions.Categorical(jnp.full(2, 0.5))
    alpha = distributions.MixtureSameFamily(
        either, distributions.Normal(jnp.array([-1.7, -1.1]), 0.01)
    )
    model = Model(luminosity=Schechter(alpha=alpha, log10_l_star=44.2, log10_l0=39))
    problem = Problem(frbjax.Posterior(bursts, model)._target, 0)
    # The shares are those of a direct sum.
    assert problem.landscape.shares == pytest.approx([0.806, 0.194], abs=0.01)


@pytest.mark.parametrize("sampler", ["nss", slow("nested")])
def test_a_plateau_leaves_the_evidence_right(monkeypatch, sampler):
    def spike(x):
        return jnp.maximum(toys.norm.logpdf(x).sum(), -20.0)

    monkeypatch.setitem(toys.TOYS, "spike", (spike, 2))
    found = run(sampler, toys.problem("spike", 0))
    assert not found.failures
    assert abs(found.log_evidence - toys.log_evidence("spike")) < 3 * found.log_evidence_error


def test_a_cut_off_far_under_l0_is_no_better_than_one_just_under(likelihood):
    values = [likelihood(Schechter(alpha=-1.5, log10_l_star=x, log10_l0=39)) for x in (36, 10, 0)]
    assert max(values[1:]) <= values[0] + 1e-6


def test_nested_samplers_fail_on_a_plateau_that_stays():
    log_likes = np.maximum(np.arange(1000.0), 30)
    check = functools.partial(nested_checks.failures, ["x"], np.array([500]), log_likes)
    assert not check(200, finished=True)
    assert "plateau" in check(100, finished=True)[0]
    assert "stopped before" in check(200, finished=False)[0]


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["auto", "grid", "nested", "nss"])
def test_very_wide_priors(bursts, sampler):
    alpha, knee = distributions.Normal(0, 100), distributions.Normal(44, 100)
    model = Model(luminosity=Schechter(alpha=alpha, log10_l_star=knee, log10_l0=39))
    result = frbjax.fit(bursts, model, sampler=sampler)
    assert result.converged or sampler != "auto"
    # A direct sum gives -261.404 with ten times the width in alpha, which is ln 10 less.
    error = abs(result.summary["log_evidence"] + 259.101)
    assert not result.converged or error < 4 * result.summary["log_evidence_error"]


@pytest.mark.parametrize("sampler", ["importance", *map(slow, ("nuts", "hmc", "nested", "nss"))])
def test_no_draw_leaves_a_transformed_prior(bursts, sampler):
    shift = distributions.transforms.AffineTransform(-1.4, 0.4)
    alpha = distributions.TransformedDistribution(distributions.Uniform(0, 1), shift)
    result = frbjax.fit(bursts, Model(luminosity=Schechter(alpha=alpha)), sampler=sampler)
    assert result.converged
    assert -1.4 <= result.draws["alpha"].min() < -1.39 < result.draws["alpha"].max() <= -1.0


@pytest.mark.parametrize(
    ("model", "options", "accelerated", "expected"),
    [
        (Model(), {}, False, "importance"),
        (Model(), {}, True, "importance"),
        (Model(), {"ess": 500}, False, "importance"),
        (Model(galaxy=parts.Galaxy(halo=distributions.Uniform(0, 30))), {}, False, "importance"),
        (Model(igm=parts.MacquartIGM()), {"live_points": 100}, False, "nested"),
    ],
)
def test_what_auto_chooses(bursts, monkeypatch, model, options, accelerated, expected):
    posterior = frbjax.Posterior(bursts, model)
    monkeypatch.setattr(device, "batch_bytes", lambda: 2**30 if accelerated else None)
    assert automatic.choose(Problem(posterior._target, 0), options)[0] == expected


@pytest.mark.slow
def test_auto_falls_back_and_says_so(bursts, monkeypatch):
    sample = importance.sample

    def failing(*arguments, **options):
        return dataclasses.replace(sample(*arguments, **options), failures=("It failed. Retry.",))

    monkeypatch.setattr(importance, "sample", failing)
    result = frbjax.fit(bursts.without(np.arange(len(bursts)) == 0, "thinned"))
    assert (result.converged, result.summary["sampler"]) == (True, "nss")
    assert "It failed. So nss was run in its place." in result.warnings


@pytest.mark.slow
def test_importance_sampling_fails_where_it_cannot_cope(monkeypatch):
    def shell(x):
        return -(((jnp.linalg.norm(x) - 10) / 1e-4) ** 2)

    monkeypatch.setitem(toys.TOYS, "shell", (shell, 5))
    assert "nss" in run("importance", toys.problem("shell", 0, slow=True), ess=1000).failures[0]


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["importance", "nested", "nss", "nuts", "hmc"])
def test_thirty_seeds_bear_out_the_errors(bursts, sampler):
    target = frbjax.Posterior(bursts)._target
    runs = [run(sampler, Problem(target, seed)) for seed in range(30)]
    points = np.array([each.points.reshape(-1, 3) for each in runs])
    shown = points.var(axis=(0, 1)) / points.mean(axis=1).var(axis=0, ddof=1)
    reported = np.mean([each.ess for each in runs], axis=0)
    print(sampler, "reports", reported, "and shows", shown)
    assert np.all(reported <= 2 * shown)
    assert np.all((target.low <= points) & (points <= target.high))
    if runs[0].log_evidence is not None:
        evidences, errors = np.array([(x.log_evidence, x.log_evidence_error) for x in runs]).T
        print("ln Z", evidences.mean(), "scatters by", evidences.std(ddof=1), "of", errors.mean())
        assert evidences.var(ddof=1) <= 2 * np.mean(errors**2)
