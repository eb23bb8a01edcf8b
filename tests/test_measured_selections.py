"""`dm_sensitivity`, `response`, `saturation_snr`, `min_dm` and `max_width`, on every path."""

from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro.distributions import Uniform
from pytest import approx
from scipy import stats

import frbjax
from frbjax import InputError, Likelihood, Model, parts
from frbjax.inputs.model_file import model_to_toml
from frbjax.likelihood.prepared import PreparedSum
from frbjax.parts.parameters import with_parameters
from frbjax.studies.forecast import expected_counts
from frbjax.validation.usable_bursts import prepare

WIDER = Path(__file__).parent / "data" / "wider"
MODEL = frbjax.read_model(WIDER / "response.toml")
RESPONSE = MODEL.surveys["measured"].response
WIDTHS = parts.LogNormalWidth(log10_median=0.4, sigma=0.4)
SCATTERING = parts.LogNormalScattering(log10_median=0.3, sigma=0.7)
PLAIN = parts.Survey(
    fluence_threshold=2,
    snr_threshold=10,
    frequency=1300,
    channel_width=1,
    sampling_time=1,
    field_of_view=20,
    hours=1000,
    dm_galactic=40,
)
JOINT = MODEL.replace(
    width=WIDTHS,
    scattering=SCATTERING,
    surveys=MODEL.surveys | {"plain": PLAIN.replace(max_width=8, saturation_snr=40)},
)


@pytest.mark.slow
def test_the_grid_and_own_sight_lines_agree_in_a_joint_fit():
    bursts = frbjax.simulate(JOINT, 4000, localised=0.02)
    exact = np.asarray(Likelihood(bursts, JOINT).pointwise(JOINT.luminosity))
    few = np.arange(4000) % 30 == 0
    alone = Likelihood(bursts.without(~few, ""), JOINT).pointwise(JOINT.luminosity)
    assert alone == approx(exact[few], abs=0.002)
    free = with_parameters(JOINT, {"host.sigma": Uniform(0.3, 1)})
    posterior = frbjax.Posterior(bursts, free)
    laid_out = PreparedSum.of(posterior.bursts, posterior.model, is_generous=False)
    assert laid_out.count * laid_out.shares.grid[1].plane.shape[-1] > 3000
    point = {"host.sigma": JOINT.host.sigma}
    rows = np.array(frbjax.Posterior(bursts.without(~few, ""), free).pointwise(point))
    assert posterior.pointwise(point)[few] == approx(rows, abs=0.005)
    total = Likelihood(bursts, JOINT)(JOINT.luminosity)
    assert posterior.log_like(point) == approx(total, abs=0.5)
    slope = jax.grad(posterior.log_like)(point)["host.sigma"]
    low, high = (posterior.log_like({"host.sigma": 0.59 + x}) for x in (-1e-3, 1e-3))
    assert slope == approx(float(high - low) / 2e-3, rel=1e-3, abs=0.1)


@pytest.mark.slow
def test_a_measured_survey_ignores_the_widths_and_its_neighbours():
    bursts = frbjax.read_catalogue(WIDER / "response.csv")
    alone, joint = (Likelihood(bursts, x) for x in (MODEL, JOINT))
    assert joint.pointwise(MODEL.luminosity) == approx(
        np.array(alone.pointwise(MODEL.luminosity)), abs=1e-3
    )
    counts = joint.expected_counts(MODEL.luminosity)
    for name, count in alone.expected_counts(MODEL.luminosity).items():
        assert counts[name] == approx(float(count), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_values_and_gradients_are_finite_over_the_prior(precision):
    priors = {
        "alpha": (-3, 0),
        "log10_l_star": (39, 44),
        "host.sigma": (0.1, 1.5),
        "width.log10_median": (-1, 2),
        "scattering.sigma": (0.1, 1.5),
    }
    bursts, rng = frbjax.simulate(JOINT, 600, localised=0.02), np.random.default_rng(0)
    with jax.enable_x64(precision == "float64"):
        model = with_parameters(JOINT, {name: Uniform(*x) for name, x in priors.items()})
        both = jax.jit(jax.value_and_grad(frbjax.Posterior(bursts, model).log_like))
        for _ in range(30):
            value, slopes = both({name: rng.uniform(*x) for name, x in priors.items()})
            assert np.isfinite([value, *slopes.values()]).all()


@pytest.mark.slow
@pytest.mark.parametrize("wide_bursts", ["missed", "diluted"])
def test_the_widest_burst_costs_the_counts_that_draws_do(wide_bursts):
    """Of bursts found with no limit, those that one would lose."""
    limited = PLAIN.replace(max_width=6, wide_bursts=wide_bursts)
    model = JOINT.replace(surveys={"plain": PLAIN, "limited": limited})
    counts, mock = expected_counts(model), frbjax.simulate(model, 200_000, surveys=["plain"])
    smearing = 8.3e-3 * mock["dm"] / 1.3**3
    ratio = np.sqrt(mock["width"] ** 2 + mock["scattering"] ** 2 + 1 + smearing**2) / 6
    kept = (ratio <= 1) | ((wide_bursts == "diluted") & (mock["snr"] / ratio**0.5 >= 10))
    assert counts["limited"] / counts["plain"] == approx(kept.mean(), rel=0.007)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:These extragalactic DMs", "ignore:The response of")
@pytest.mark.filterwarnings("ignore:An S/N over its survey's saturation_snr")
@pytest.mark.parametrize("survey", ["measured", "transit", "plain"])
def test_each_burst_posterior_holds_the_true_redshift(survey):
    mock = frbjax.simulate(JOINT, 600, surveys=[survey])
    found = frbjax.burst_redshifts(mock, JOINT.replace(surveys={survey: JOINT.surveys[survey]}))
    levels = np.linspace(0.001, 0.999, 200)
    pairs = zip(found, mock["true_redshift"], strict=True)
    ranks = [np.interp(z, each.z.quantile(levels), levels) for each, z in pairs]
    assert stats.kstest(ranks, "uniform").pvalue > 0.005


def test_a_cut_on_dm_biases_nothing():
    """The bursts that are left gain the same in ln f: minus ln of the share that is left."""
    truth = Model(luminosity=frbjax.Schechter(alpha=-1.8, log10_l_star=44, log10_l0=40))
    mock = frbjax.simulate(truth, 40_000)
    few = mock.without((np.arange(40_000) >= 33) | (mock["dm"] < 500), "")
    cut = frbjax.select(few, min_dm=500)
    before, after = (Likelihood(x, truth).pointwise(truth.luminosity) for x in (few, cut))
    assert "bias" not in str(cut.warnings)
    assert np.exp(before - after) == approx((mock["dm"] >= 500).mean(), abs=0.008)


def test_a_planned_survey_amends_its_namesake():
    survey = MODEL.surveys["measured"]
    now = expected_counts(MODEL.replace(surveys={"measured": survey}))["measured"]
    longer = expected_counts(MODEL, {"measured": parts.Survey(hours=2 * survey.hours)})
    assert longer["measured"] == approx(2 * now)
    with pytest.raises(InputError, match="'measured' has no dm_sensitivity or response"):
        expected_counts(MODEL, {"measured": PLAIN})


def test_a_model_file_keeps_them(tmp_path):
    model = JOINT.replace(surveys=JOINT.surveys | frbjax.read_model("chime").surveys)
    (path := tmp_path / "model.toml").write_text(model_to_toml(model))
    assert frbjax.read_model(path).surveys == model.surveys


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"found": [[0.1, 0.5]]}, "must start at 0"),
        ({"found": [[0, 0.5, 0.4]], "log10_fluences": [0, 1, 2]}, "must never fall"),
        ({"found": [[0, 50]]}, "at most 1"),
        ({"found": [[0, 0]]}, "0 everywhere"),
        ({"found": [[0, 1], [0, 1]]}, "must have 1 rows"),
        ({"log10_fluences": [1, 0]}, "must rise"),
        ({"log10_fluences": [1, 100]}, "at most 9"),
    ],
)
def test_a_bad_response_is_refused(keys, said):
    with pytest.raises(InputError, match=said):
        parts.Response(**{"log10_fluences": [0, 1], "dms": [500], "found": [[0, 1]]} | keys)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"dm_sensitivity": [[100, 1]], "response": RESPONSE}, "Leave one of them out"),
        ({"dm_sensitivity": [[100, 55]]}, "factors from 0 to 10"),
        ({"min_dm": 500, "max_dm": 400}, "under max_dm"),
        ({"saturation_snr": 8, "snr_threshold": 10}, "Raise it"),
        ({"beam": RESPONSE}, "must be a beam"),
    ],
)
def test_a_bad_survey_is_refused(keys, said):
    with pytest.raises(InputError, match=said):
        parts.Survey(**keys)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"min_dm": 600}, "under its survey's min_dm"),
        ({"dm_sensitivity": [[600, 0], [900, 1]]}, "dm_sensitivity is zero at its DM"),
        (
            {"response": RESPONSE.replace(dms=[600, 900], found=[[0] * 8, RESPONSE.found[0]])},
            "zero",
        ),
        ({"max_width": 2}, "smearing alone"),
    ],
)
def test_a_burst_that_its_survey_cannot_find_is_refused(keys, said):
    bursts = frbjax.Catalogue({"survey": "a", "dm": [550, 800], "dm_galactic": 30, "snr": 20})
    survey = PLAIN.updated(parts.Survey(snr_threshold=10, **keys))
    with pytest.raises(InputError, match=f"Row 1, column 'dm'.*{said}"):
        prepare(bursts, JOINT.replace(surveys={"a": survey}))


def test_a_flux_fit_says_what_it_cannot_use():
    row = {"survey": "a", "dm": [500], "dm_galactic": 30, "flux": 9, "width": 1}
    bursts, survey = frbjax.Catalogue(row), PLAIN.replace(dm_sensitivity=[[0, 0.5]])
    assert "dm_sensitivity is not used" in str(prepare(bursts, Model(surveys={"a": survey}))[2])
    with pytest.raises(InputError, match='needs observable = "snr"'):
        prepare(bursts, Model(surveys={"a": parts.Survey(response=RESPONSE)}))


def test_an_idle_beam_and_dms_beyond_a_response_are_warned_of():
    row = {"survey": "measured", "dm": [500, 3900], "dm_galactic": 30, "snr": 20}
    warnings = str(prepare(frbjax.Catalogue(row), MODEL.replace(beam=parts.NoBeam()))[2])
    assert "--no-beam, do nothing" in warnings and "where these lie: 2." in warnings
    assert "do nothing" not in str(prepare(frbjax.Catalogue(row), MODEL)[2])


def test_widths_that_no_survey_uses_are_named_if_they_are_free():
    bursts = frbjax.read_catalogue(WIDER / "response.csv")
    model = MODEL.replace(width=WIDTHS.replace(sigma=Uniform(0.2, 0.6)))
    assert "nothing bears on width.sigma" in str(prepare(bursts, model)[2])
    joint = model.replace(surveys=JOINT.surveys)
    assert "nothing bears on" not in str(prepare(bursts, joint)[2])
