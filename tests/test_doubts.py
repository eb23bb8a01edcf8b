"""Errors, limits, hosts, gains and the Milky Way's scatter, beyond their reference values."""

from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro.distributions import Uniform
from scipy import integrate, stats

import frbjax
from frbjax import InputError, Model, parts
from frbjax.factors.measurement import measure
from frbjax.inference import influence
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.root_sum_square import RootSumSquare
from frbjax.parts.parameters import free_parameters, with_parameters
from frbjax.parts.priors import support
from frbjax.validation.usable_bursts import prepare

WIDER = Path(__file__).parent / "data" / "wider"
BURST = {"dm": [500], "dm_galactic": 40, "flux": 2, "width": 1, "survey": "Parkes II"}
SCATTER = Model(igm=parts.MacquartIGM(), use_errors=True)


def warnings_of(model, **columns):
    return " ".join(prepare(frbjax.Catalogue(BURST | columns), model)[2])


@pytest.mark.parametrize(
    ("model", "columns", "message"),
    [
        (Model(), {"flux_error": 0.5, "lower_limit": True}, "flux_error of 1, lower_limit of 1"),
        (
            Model(igm=SCATTER.igm, use_errors=False),
            {"redshift": 0.3, "redshift_error": 0.1},
            "redshift_error of 1",
        ),
        (Model(beam=parts.NoBeam()), {"beam_gain": 0.5}, "beam_gain is ignored"),
        (Model(), {"beam_gain": 0.1}, "beyond the ends of the model's beam"),
    ],
)
def test_what_is_not_used_as_it_stands_is_reported(model, columns, message):
    assert message in warnings_of(model, **columns)
    assert not warnings_of(SCATTER, flux_error=0.5, beam_gain=0.6)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"flux_error": -1}, "column 'flux_error': an error must be"),
        ({"flux_error": 200}, "over 3 times the flux"),
        ({"redshift": 0.3, "host_probability": 90}, "lies from 0 to 1"),
        ({"redshift": 5, "redshift_error": 0.1}, "beyond the population's end"),
        ({"flux": 0.05, "flux_error": 0.005}, "under its threshold"),
    ],
)
def test_what_cannot_be_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        warnings_of(SCATTER, **columns)


def test_an_error_or_a_doubtful_host_excuses_what_would_be_refused():
    assert not warnings_of(SCATTER, flux=0.15, flux_error=0.1)
    assert not warnings_of(SCATTER, flux=0.01, lower_limit=True)
    assert not warnings_of(SCATTER, redshift=-0.05, redshift_error=0.05)
    assert not warnings_of(SCATTER, redshift=5, host_probability=0.5)


def test_a_limit_on_the_flux_is_none_on_the_snr(read):
    bursts = read("dm,dm_galactic,flux,snr,survey\n500,40,>2,30,FAST\n")
    snr = frbjax.read_model("james2022").replace(use_errors=True, galaxy=parts.Galaxy())
    assert measure(*prepare(bursts, snr)[:2]).doubts is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"observable": "none"}, "needs an IGM with scatter"),
        (
            {"observable": "none", "igm": SCATTER.igm, "spectral_index": Uniform(-1, 0)},
            "cannot fit",
        ),
        ({"scattering": parts.LogNormalScattering(log10_median=0, sigma=1)}, "bears only on"),
        ({"as_published": True, "use_errors": True}, "another use_errors"),
    ],
)
def test_a_model_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Model(**keys)


def test_a_catalogue_that_was_read_without_its_model_is_warned_of(read):
    model, text = frbjax.read_model("macquart"), "dm,dm_galactic,redshift\n111,126,0.01\n500,40,0.4"
    assert "model=model" in " ".join(prepare(read(text), model)[2])
    assert len(prepare(read(text, model=model), model)[0]) == 2


def test_a_tables_density_spreads_each_solid_angle_halfway_to_its_neighbours():
    beam = parts.TableBeam(gains=(0.1, 1e-4, 0.01), solid_angles=(1, 6, 3))
    found = np.exp(beam.log_density(np.array([0, 1.4, 1.6, 2.9, 3.1, 9])))
    np.testing.assert_allclose(found, [0.1, 0.1, 0.2, 0.2, 0.3, 0.3])
    assert beam.ends == pytest.approx((0.5, 5))


@pytest.mark.parametrize(("first", "second", "gap"), [(1, 1.7, -1.3), (0.3, 2, 0.7), (2, 0.5, 6)])
def test_quantiles_of_width_and_scattering_together(first, second, gap):
    deviates = np.array([-2.0, -0.7, 0.0, 1.0, 2.5])
    found = jax.jit(lambda *x: RootSumSquare.of(*x[:2]).log_quantile(deviates, 0.0, x[2]))
    for deviate, y in zip(deviates, found(*map(float, (first, second, gap))).tolist(), strict=True):
        a = np.linspace(-8 * first, y, 20_001)[:-1]
        b = np.log(np.exp(2 * y) - np.exp(2 * a)) / 2
        below = integrate.trapezoid(stats.norm.pdf(a, 0, first) * stats.norm.cdf(b, gap, second), a)
        assert stats.norm.ppf(below) == pytest.approx(deviate, abs=0.02)


def test_the_burst_that_rules_a_fit_is_named():
    """Each burst measures the mean with an error of 1, but for one that claims 0.15."""
    rng, errors = np.random.default_rng(0), np.append(np.ones(99), 0.15)
    values = np.append(stats.norm.ppf((np.arange(99) + 0.5) / 99), 0.5)
    mean, variance = np.average(values, weights=errors**-2), 1 / np.sum(errors**-2)
    points = rng.normal([mean, 40], [variance**0.5, 1], (1, 20_000, 2))
    pointwise = stats.norm.logpdf(values, points[..., :1], errors)
    names = np.array([f"B{i}" for i in range(100)])
    (warning,) = influence.warnings(["alpha", "log10_l_star"], points, pointwise, names)
    assert warning.startswith("One burst, B99, rules alpha: without it the mean moves from 0.15")
    assert float(warning.split(" to ")[1][:6].strip(", ")) == pytest.approx(0, abs=0.03)
    assert not influence.warnings(
        ["alpha", "log10_l_star"], points, pointwise[..., :99], names[:99]
    )


@pytest.mark.slow
@pytest.mark.parametrize("observable", ["fluence", "snr"])
def test_known_gains_add_up_to_the_burst_without_one(observable):
    model = frbjax.read_model(WIDER / "scattering.toml")
    if observable == "fluence":
        model = frbjax.read_model(WIDER / "hosts.toml")
    depth, (t, dt) = model.beam.depth, gauss_legendre(12)
    gains, burst = [np.nan, *10 ** (-depth * t)], {"fluence": 4, "snr": 20, "width": 2}
    hosts = [(np.nan, 0), (0.5, 0), (0.5, 0.02), (0.5, 0.2)]
    z, errors = np.repeat(hosts, len(gains), axis=0).T
    columns = {"beam_gain": gains * len(hosts), "redshift": z, "redshift_error": errors}
    bursts = frbjax.Catalogue(columns | burst | {"dm": 600, "dm_galactic": 40, "survey": "deep"})
    likelihood = frbjax.Likelihood(bursts, model.replace(use_errors=True))
    f = np.exp(likelihood.pointwise(model.luminosity)).reshape(len(hosts), -1)
    np.testing.assert_allclose(depth * f[:, 1:] @ dt, f[:, 0], rtol=0.005)


WIDE = {
    "alpha": (-3, -0.5),
    "log10_l_star": (39, 45),
    "cosmology.omega_m": (0.1, 0.6),
    "igm.feedback": (0.03, 1),
    "host.log10_median": (1, 3),
    "host.sigma": (0.1, 1.5),
}
OF_SCATTERING = {
    "scattering.log10_median": (-2, 2),
    "scattering.sigma": (0.1, 1.5),
    "width.sigma": (0.1, 1),
    "width.redshift_index": (0, 1),
    "smearing_factor": (0, 2),
}
OF_GALAXY = {"galaxy.halo": (0, 100), "galaxy.halo_sigma": (0, 50), "galaxy.disc_sigma": (0, 1)}


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize(
    ("name", "file", "freed"),
    [
        ("luo2018", None, {}),
        ("luo2020", "luo2020/frb_cat.txt", {}),
        ("macquart", "localised/frbsample_connor0924.csv", {}),
        ("macquart", WIDER / "foreground.csv", OF_GALAXY),
        ("james2022", "zdm/CRAFT_ICS_1300.ecsv", WIDE | OF_SCATTERING),
        ("baptista2024", "zdm/CRAFT_ICS_1300.ecsv", WIDE | {"cosmology.h0": (40, 120)}),
        ("hoffmann2025", "zdm/CRAFT_ICS_892.ecsv", WIDE),
        ("hoffmann2026", "zdm/CRAFT_ICS_1300.ecsv", WIDE),
        ("fiducial", "zdm/CRAFT_ICS_1300.ecsv", WIDE),
        ("population", "zdm/CRAFT_ICS_1300.ecsv", {}),
        ("chime", "chime/chimefrbcat1.csv", {}),
        (WIDER / "hosts.toml", WIDER / "hosts.csv", WIDE | OF_GALAXY),
        (WIDER / "errors.toml", WIDER / "errors.csv", {"log10_l_star": (40, 47)} | OF_GALAXY),
    ],
)
def test_gradients_are_finite_over_the_priors(public, name, file, freed, precision):
    model = frbjax.read_model(name)
    model = with_parameters(model, {key: Uniform(*ends) for key, ends in freed.items()})
    model = model.replace(use_errors=True) if isinstance(file, Path) else model
    # Within half power and the widest burst searched, two nearby bursts lie under this one's L0.
    reading = {"model": model, "beams": public / "zdm/beams" if name == "hoffmann2025" else None}
    bursts = frbjax.read_catalogue(public / file, **reading) if file else frbjax.luo2018()
    low, high = np.transpose([support(prior) for prior in free_parameters(model).values()])
    # Half of the values lie at an end of their priors.
    unit = np.clip(np.random.default_rng(0).uniform(-0.5, 1.5, (60, len(low))), 1e-6, 1 - 1e-6)
    with jax.enable_x64(precision == "float64"):
        posterior = frbjax.Posterior(bursts, model, skip_unusable=True)
        both = jax.jit(jax.value_and_grad(posterior.log_like))
        found = [
            both(dict(zip(posterior.names, x, strict=True))) for x in low + unit * (high - low)
        ]
    values = np.array([value for value, _ in found])
    assert not np.isnan(values).any()
    assert np.isfinite([list(gradient.values()) for _, gradient in found]).all()
    assert np.isfinite(values).mean() > (0.9 if precision == "float64" and file else 0.3)


@pytest.mark.slow
def test_the_dm_z_fit_matches_an_independent_one(public, command):
    expected = {
        "igm.fraction": [0.9, 0.958, 0.989],
        "igm.feedback": [0.161, 0.225, 0.313],
        "host.log10_median": [1.913, 2.015, 2.105],
        "host.sigma": [0.405, 0.468, 0.549],
    }
    file = public / "localised" / "frbsample_connor0924.csv"
    every_host = ("--min-host-probability", 0, "--no-use-errors", "--no-dm-limits")
    assert command("fit", file, *every_host, "--out", "run")[0] == 0
    result = frbjax.load("run")
    assert (len(result.bursts), result.model.started_from) == (69, "macquart")
    assert result.summary["log_evidence"] == pytest.approx(-454.48, abs=0.5)
    for name, (low, median, high) in expected.items():
        found = [result.summary["parameters"][name][key] for key in ("q16", "median", "q84")]
        assert found == pytest.approx([low, median, high], abs=0.25 * (high - low) / 2)
    assert Path("run/macquart.png").exists()
    assert not [warning for warning in result.warnings if "rules" in warning]
    assert command("check", "run", "--out", "check")[0] == 0
    assert Path("check/predictive.png").exists()
