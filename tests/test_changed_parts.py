"""A user's class that reads a global or a table, which then changes, or that changes itself."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import Uniform

import frbjax
from frbjax import InputError, Likelihood, Model, Schechter, parts

POINT = Schechter(alpha=-1.57, log10_l_star=44.31, log10_l0=39)
TILT = {"value": 0.0}


class Tilted(parts.LuminosityFunction, kind="test-tilted"):
    alpha: float = -1.57

    def log_density(self, log10_l):
        x = log10_l - 44.31
        return np.log(10) * (self.alpha + 1 + TILT["value"]) * x - 10**x


@pytest.mark.slow
def test_a_new_likelihood_reads_a_changed_table(bursts, likelihood):
    class Tabled(parts.Redshift):
        powers = np.zeros(50)

        def evolution(self, z):
            return (1 + z) ** jnp.interp(z, np.linspace(0, 5, 50), self.powers)

    def log_like():
        return Likelihood(bursts, Model(redshift=Tabled()))(POINT)

    assert log_like() == pytest.approx(float(likelihood(POINT)), abs=1e-6)
    Tabled.powers = np.full(50, 2.0)
    # As with Redshift(index=2).
    assert log_like() == pytest.approx(-250.0294, abs=1e-3)


def test_a_new_posterior_reads_a_changed_global(bursts, monkeypatch):
    """With the halo free, the sum is traced when the posterior is built, and that trace is kept."""
    model = Model(luminosity=Tilted(log10_l0=39), galaxy=parts.Galaxy(halo=Uniform(0, 9)))
    frbjax.Posterior(bursts, model)
    monkeypatch.setitem(TILT, "value", 0.3)
    found = frbjax.Posterior(bursts, model).log_like({"galaxy.halo": 0.0})
    assert found == pytest.approx(float(Likelihood(bursts)(POINT.replace(alpha=-1.27))), abs=0.01)


def test_a_class_that_has_not_changed_keeps_its_compiled_code(bursts, monkeypatch):
    monkeypatch.setattr(jax, "clear_caches", lambda: pytest.fail("The caches were cleared."))

    class Steady(Tilted):
        pass

    values = [Likelihood(bursts)(Steady(alpha=x, log10_l0=39)) for x in (-1.5, -1.6, -1.5)]
    assert values[0] == values[2] != values[1]


def test_a_result_knows_the_class_that_was_fitted(bursts, likelihood, monkeypatch, tmp_path):
    model = Model(luminosity=Tilted(alpha=Uniform(-2.5, -0.5), log10_l0=39))
    result, own = frbjax.fit(bursts, model, sampler="grid"), Tilted(log10_l0=39)
    assert Likelihood(bursts)(own) == pytest.approx(float(likelihood(POINT)))

    monkeypatch.setitem(TILT, "value", 0.3)
    shallower = float(likelihood(POINT.replace(alpha=-1.27)))
    assert Likelihood(bursts)(own) == pytest.approx(shallower)
    with pytest.raises(InputError, match="Tilted, gives other numbers"):
        result.models(1)
    result.save(tmp_path / "run")
    assert frbjax.load(tmp_path / "run").model is None

    monkeypatch.setitem(TILT, "value", 0.0)
    assert type(frbjax.load(tmp_path / "run").model.luminosity) is Tilted


def test_a_luminosity_function_that_comes_later_is_tried_too(bursts):
    class Rising(parts.LuminosityFunction):
        def log_density(self, log10_l):
            return 0.1 * log10_l

    likelihood = Likelihood(bursts)
    before = likelihood.warnings
    likelihood(Rising(log10_l0=39))
    assert likelihood.warnings[:-1] == before
    assert "may not converge" in likelihood.warnings[-1]


def test_a_class_may_read_a_traced_value_from_around_it(likelihood):
    def log_like(alpha):
        class Enclosed(parts.LuminosityFunction):
            def log_density(self, log10_l):
                return POINT.replace(alpha=alpha).log_density(log10_l)

        return likelihood(Enclosed(log10_l0=39))

    assert jax.jit(log_like)(-1.57) == pytest.approx(float(likelihood(POINT)))


def test_a_part_that_sets_its_own_fields_is_refused(bursts):
    class Assigning(parts.Redshift):
        def __init__(self, power):
            self.power = power

    class Doubling(parts.Redshift):
        def __post_init__(self):
            object.__setattr__(self, "index", 2 * self.index)

    with pytest.raises(InputError, match="annotated field"):
        Assigning(2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        POINT.alpha = 1
    with pytest.raises(InputError, match="Doubling changes index"):
        Likelihood(bursts, Model(redshift=Doubling(index=1)))
