"""Each part against an independent calculation."""

import astropy.units as u
import jax
import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM, Flatw0waCDM
from numpyro import distributions
from scipy import integrate

from frbjax import InputError, Model, parts
from frbjax.factors.dispersion import dispersion_of
from frbjax.factors.local_dm import LocalDM
from frbjax.numerics import lattice
from frbjax.parts.lognormal_hosts import PAPER_HOSTS
from tests import direct

Z = np.array([0.1, 0.5, 1, 2, 3])


def test_distances_match_astropy():
    expected = FlatLambdaCDM(H0=71, Om0=0.27)
    found = parts.Cosmology(h0=71, omega_m=0.27)
    distance = expected.comoving_distance(Z).to_value("Gpc")
    volume = expected.differential_comoving_volume(Z).to_value("Gpc3/sr")
    np.testing.assert_allclose(found.comoving_distance(Z), distance, rtol=1e-8)
    np.testing.assert_allclose(
        direct.volume_and_dimming(Model(cosmology=found), Z)[0], volume, rtol=1e-7
    )


def test_dark_energy_matches_astropy():
    expected, found = Flatw0waCDM(67.8, 0.308, w0=-0.7, wa=-0.9), parts.Cosmology(w0=-0.7, wa=-0.9)
    np.testing.assert_allclose(found.expansion(Z), expected.efunc(Z), rtol=1e-12)
    distance = expected.comoving_distance(Z).to_value("Gpc")
    np.testing.assert_allclose(found.comoving_distance(Z), distance, rtol=1e-8)


@pytest.mark.parametrize("delay", [0.003, 0.3, 3.0, 100.0])
def test_a_delay_matches_an_integral_over_time(delay):
    cosmology = FlatLambdaCDM(H0=67.8, Om0=0.308)

    def history(z):
        earlier = z + np.concatenate([[0], np.geomspace(1e-7, 20 - z, 4000)])
        age = cosmology.age(earlier).to_value("Gyr")
        sfr = (1 + earlier) ** 2.7 / (1 + ((1 + earlier) / 2.9) ** 5.6)
        return integrate.simpson(sfr * np.exp((age - age[0]) / delay), x=-age)

    expected = (np.array([history(z) for z in Z]) / history(0)) ** 0.8 * (1 + Z) ** -0.5
    redshift = parts.Redshift(sfr_index=0.8, index=-0.5, delay=delay)
    found = jax.jit(parts.Redshift.evolution_in)(redshift, parts.Cosmology(), Z)
    np.testing.assert_allclose(found, expected, rtol=2e-5)


def test_a_leaf_that_was_zero_can_be_changed():
    """JAX rebuilds a part without its checks, so nothing may remember that an effect was off."""
    assert jax.tree.map(lambda x: x + 50, parts.Source(max_dm=0)).present
    traced = jax.jit(parts.Redshift.evolution_in)(parts.Redshift(sfr_index=1), parts.Cosmology(), Z)
    np.testing.assert_allclose(traced, parts.Redshift(sfr_index=1).evolution(Z), rtol=1e-5)


def test_mean_dm_and_its_inverse():
    igm, cosmology = parts.MeanIGM(), parts.Cosmology()
    dm = igm.mean_dm(cosmology, Z)
    np.testing.assert_allclose(dm, [82.23, 437.01, 894.30, 1748.59, 2502.87], atol=0.02)
    np.testing.assert_allclose(dispersion_of(Model()).redshift_at(dm), Z, rtol=1e-7)


@pytest.mark.parametrize("host", PAPER_HOSTS)
def test_local_dm_is_a_density(host):
    log_dm = np.linspace(-8, 22, 30_001)
    density = LocalDM.of(Model(host=host)).density(np.exp(log_dm), np.ones_like(log_dm))
    assert integrate.trapezoid(density * np.exp(log_dm), log_dm) == pytest.approx(1, abs=1e-5)


def test_radiometer_threshold_with_units():
    survey = parts.Survey(
        sefd=41 * u.Jy, bandwidth=0.338 * u.GHz, polarisations=2, snr_threshold=10
    )
    assert survey.threshold == pytest.approx(10 * 41 / np.sqrt(2 * 338e6 * 1e-3))


def test_depositing_is_the_transpose_of_interpolating():
    random = np.random.default_rng(0)
    values, position, weight = random.normal(size=40), random.uniform(1, 38, 9), random.random(9)
    found = lattice.deposit(position, weight, 40) @ values
    assert found == pytest.approx(weight @ lattice.interpolate(values, position))


def test_correlate_matches_numpy():
    random = np.random.default_rng(0)
    values, taps = random.normal(size=75), random.normal(size=41)
    expected = np.correlate(np.pad(values, (1, 39)), taps)
    np.testing.assert_allclose(lattice.correlate(values, taps), expected, atol=1e-12)


def test_parameters_are_leaves():
    lf = parts.Schechter(alpha=-1, log10_l_star=44, log10_l0=39)
    assert sorted(jax.tree.leaves(lf)) == [-1, 39, 44]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: parts.Cosmology(h0=-1), "above 0"),
        (lambda: parts.Cosmology(h0=distributions.Uniform(50, 90)), "omega_b"),
        (lambda: parts.Cosmology(omega_m=distributions.Normal(0.3, 0.1)), "Narrow the prior"),
        (lambda: parts.Schechter(alpha=float("nan")), "finite"),
        (lambda: parts.Survey(sefd=3 * u.m), "sefd"),
        (lambda: Model(host="etgs"), "Did you mean 'etg'"),
        (lambda: Model(beam="none"), "Beam"),
    ],
)
def test_senseless_parts_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
