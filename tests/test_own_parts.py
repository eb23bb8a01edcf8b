"""A user's parts: they give the built-in numbers, work everywhere, and never turn into others."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import astropy.units as u
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from astropy.cosmology import FlatwCDM
from numpyro.distributions import Uniform
from scipy import stats

import frbjax
from benchmarks import restated_parts
from frbjax import InputError, Likelihood, Model, Schechter, parts
from frbjax.factors.dispersion import dispersion_of
from frbjax.inputs.model_file import model_to_toml
from frbjax.validation.own_parts import check_own_parts
from tests import direct

MODELS = Path(__file__).parent / "data" / "models"
POINT = Schechter(alpha=-1.5, log10_l_star=44.3, log10_l0=39)
BUILT_IN = frbjax.read_model(MODELS / "rate.toml").replace(
    cosmology=parts.Cosmology(w0=-0.8),
    redshift=parts.Redshift(sfr_index=0.7, time_dilation=True),
    igm=parts.LogNormalIGM(feedback=0.2),
    host=parts.LogNormalHost(log10_median=2.1, sigma=0.4, redshift_index=0.6),
    source=parts.Source(max_dm=0),
)
RESTATED = {
    "luminosity": restated_parts.OwnSchechter(**vars(BUILT_IN.luminosity)),
    "cosmology": restated_parts.OwnCosmology(w=-0.8),
    "redshift": restated_parts.OwnEvolution(power=0.7, time_dilation=True),
    "igm": restated_parts.OwnScatter(strength=0.2),
    "host": restated_parts.OwnHost(log10_median=2.1, sigma=0.4, growth=0.6),
}


def pointwise(bursts, model):
    return Likelihood(bursts, model).pointwise(model.luminosity)


@pytest.fixture(scope="module")
def made_up():
    return frbjax.read_catalogue(MODELS / "bursts.csv")


@pytest.mark.slow
@pytest.mark.parametrize("tables", [tuple(RESTATED), *((x,) for x in RESTATED)])
def test_a_restated_part_gives_the_built_in_values(made_up, tables):
    own = BUILT_IN.replace(**{table: RESTATED[table] for table in tables})
    assert check_own_parts(own) == []
    np.testing.assert_allclose(pointwise(made_up, own), pointwise(made_up, BUILT_IN), atol=1e-3)


@pytest.mark.slow
def test_the_papers_host_restated(bursts, likelihood):
    class Restated(parts.Host):
        def density(self, dm, z):
            growth = jnp.sqrt((1 + 0.13 / 0.017 * z) / (1 + (z / 3.3) ** 5.3))
            terms = [(13.79, 0.7597, 0.3082), (19.96, 1.048, 0.6025)]
            x = jnp.log10(dm / growth)
            total = sum(a * c * 10 ** (b + np.log(10) * c * c / 4) for a, b, c in terms)
            shape = sum(a * jnp.exp(-(((x - b) / c) ** 2)) for a, b, c in terms)
            return shape / (total * np.sqrt(np.pi) * np.log(10) * growth)

    found = pointwise(bursts, Model(luminosity=POINT, host=Restated()))
    np.testing.assert_allclose(found, likelihood.pointwise(POINT), atol=1e-3)


@pytest.mark.parametrize(
    "part",
    [
        parts.MacquartIGM(feedback=0.3),
        parts.LogNormalIGM(feedback=0.05),
        parts.DoubleGaussianHost(redshift_index=-0.5),
        parts.LogNormalHost(log10_median=2.3, sigma=0.1, sfr_index=0.5),
    ],
    ids=lambda part: type(part).__name__,
)
def test_a_built_in_shortcut_equals_the_generic_form(part):
    z = np.repeat([0.02, 0.7, 3.0], 4000)

    @jax.jit
    def both(part):
        table = type(part)._generic("distribution")(part, 4.0)
        fast = part.distribution(4.0)
        drawn = [each.draw(jax.random.key(i), z) for i, each in enumerate((fast, table))]
        logs = [each.log_density_of_log(jnp.log(drawn[0]), z) for each in (fast, table)]
        below = [
            each.below(drawn[0], z)
            for each in (fast if isinstance(part, parts.Host) else table, table)
        ]
        return logs, below, table.below(drawn[1], z)

    logs, below, levels = both(part)
    np.testing.assert_allclose(*logs, atol=1e-9)
    np.testing.assert_allclose(*below, atol=1e-3)
    for each in (*np.split(below[1], 3), *np.split(levels, 3)):
        assert stats.kstest(each, "uniform").pvalue > 1e-4


def test_an_expansion_sets_the_distances_and_the_mean_dm():
    model, expected = (
        Model(cosmology=restated_parts.OwnCosmology(w=-0.6)),
        FlatwCDM(67.8, 0.308, w0=-0.6),
    )
    z = np.linspace(0, 1, 1001)
    assert model.cosmology.comoving_distance(1.0) == pytest.approx(3.103, abs=5e-4)
    volume, dimming = direct.volume_and_dimming(model, np.ones(1))
    assert volume[0] == pytest.approx(expected.differential_comoving_volume(1).to_value("Gpc3/sr"))
    luminosity = 4 * np.pi * expected.luminosity_distance(1) ** 2 * u.GHz * u.Jy
    assert dimming[0] == pytest.approx(np.log10(luminosity.to_value("erg/s")), abs=1e-6)
    paths = [np.trapezoid((1 + z) / x.efunc(z), z) for x in (expected, FlatwCDM(67.8, 0.308))]
    assert dispersion_of(model).mean_dm(1.0) == pytest.approx(
        894.30 * paths[0] / paths[1], abs=0.02
    )


def test_a_subclass_of_a_built_in_part_loses_its_shortcuts(bursts):
    class Doubled(parts.LogNormalHost):
        def density(self, dm, z):
            return super().density(dm / 2, z) / 2

    class Broader(parts.MacquartIGM):
        def scatter(self, delta, z):
            return parts.LogNormalIGM(feedback=2 * self.feedback).scatter(delta, z)

    class Tilted(parts.PowerLaw):
        def log_density(self, log10_l):
            return super().log_density(log10_l) + np.log(10) * 0.3 * (log10_l - 44)

    dm, z = np.array([300.0, 600, 900]), 0.5
    own = Model(host=Doubled(log10_median=2, sigma=0.3), igm=Broader(feedback=0.1))
    same = Model(
        host=parts.LogNormalHost(log10_median=2 + np.log10(2), sigma=0.3),
        igm=parts.LogNormalIGM(feedback=0.2),
    )
    np.testing.assert_allclose(*(direct.dm_density(x, dm, z) for x in (own, same)), rtol=1e-3)
    likelihood, ends = Likelihood(bursts), {"log10_l_max": 45.5, "log10_l0": 39}
    found = likelihood.pointwise(Tilted(alpha=-1.8, **ends))
    np.testing.assert_allclose(
        found, likelihood.pointwise(parts.PowerLaw(alpha=-1.5, **ends)), atol=1e-3
    )


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A mock and its fit, with a user's part in every place, and where the fit was saved."""
    truth = BUILT_IN.replace(**RESTATED)
    mock = frbjax.simulate(truth, 60, surveys=["deep", "wide"], localised=0.3)
    free = truth.luminosity.replace(alpha=Uniform(-3, 0), log10_rate=Uniform(0, 6))
    result = frbjax.fit(mock, truth.replace(luminosity=free, surveys={}), sampler="grid", cells=64)
    folder = tmp_path_factory.mktemp("own") / "run"
    result.save(folder)
    return result, folder


@pytest.mark.slow
def test_own_parts_work_in_every_job(fitted, command):
    result, folder = fitted
    assert abs(result.draws["alpha"].mean() + 1.52) < 3 * result.draws["alpha"].std()
    assert (folder / "luminosity_function.png").is_file()
    loaded = frbjax.load(folder)
    assert loaded.summary == result.summary
    as_loaded = model_to_toml(loaded.model).replace("standalone = true\n", "")
    assert as_loaded == model_to_toml(result.model)
    assert all(type(getattr(loaded.model, table)) is type(x) for table, x in RESTATED.items())

    counts = json.loads(command("forecast", folder, "--json")[1])["expected_counts"]
    assert sum(row["median"] for row in counts.values()) == pytest.approx(60, rel=0.05)
    surveys = json.loads(command("check", folder, "--json")[1])["surveys"]
    assert min(row["p_values"]["dm"] for row in surveys.values()) > 0.005
    few = result.bursts.without(np.arange(60) >= 12, "not needed")
    intervals = np.array([each.z.interval(0.999) for each in frbjax.burst_posteriors(few, loaded)])
    assert (
        abs(intervals - few["true_redshift"][:, None]).sum(1) <= np.ptp(intervals, axis=1) + 1e-9
    ).all()


@pytest.mark.slow
def test_a_result_needs_its_plugin_and_the_same_class(fitted, tmp_path):
    program = f"""
import json, pathlib, frbjax
from frbjax.cli import plugins
seen = []
for plugin in (None, {restated_parts.__file__!r}, {str(tmp_path / "edited.py")!r}):
    plugin and plugins.import_plugin(pathlib.Path(plugin))
    result = frbjax.load({str(fitted[1])!r})
    seen.append([result.model is None, result.warnings[-1], result.draws["alpha"].size])
print(json.dumps(seen))
"""
    edited = Path(restated_parts.__file__).read_text().replace("** 2.7", "** 2.8")
    (tmp_path / "edited.py").write_text(edited)
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, cwd=tmp_path
    )
    unknown, known, changed = json.loads(run.stdout or pytest.fail(run.stderr))
    assert [each[0] for each in (unknown, known, changed)] == [True, False, True]
    assert unknown[2] == 4000
    assert "no kind 'own-cosmology'" in unknown[1]
    assert "--plugin" in unknown[1]
    assert "OwnEvolution, gives other numbers" in changed[1]


@pytest.mark.parametrize(
    "base",
    [parts.Redshift, parts.Cosmology, parts.MacquartIGM, parts.DoubleGaussianHost, parts.Source],
)
@pytest.mark.slow
def test_a_subclass_without_a_kind_is_never_saved_as_its_parent(fitted, tmp_path, base):
    model = fitted[0].model.replace(**{base._table: type("Mine", (base,), {})()})
    dataclasses.replace(fitted[0], model=model).save(tmp_path / "run", figures=False)
    loaded = frbjax.load(tmp_path / "run")
    assert loaded.model is None
    with pytest.raises(InputError, match="Mine, which has no kind"):
        loaded.models(1)


def test_a_plugin_gives_a_model_file_its_kind(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from frbjax import parts\nprint('hello')\n"
        "class Flat(parts.LuminosityFunction, kind='test-flat'):\n"
        "    width: float\n"
        "    def log_density(self, log10_l):\n"
        "        return -0.5 * ((log10_l - 43) / self.width) ** 2\n"
    )
    (tmp_path / "m.toml").write_text('[luminosity]\nkind = "test-flat"\nlog10_l0 = 39\n')
    flags = ["loglike", "--config", "m.toml", "--json"]
    assert "--plugin" in command(*flags)[2]
    assert "width must be given" in command(*flags, "--plugin", "mine.py")[2]
    status, out, _ = command(*flags, "--plugin", "mine.py", "--set", "luminosity.width=1.1")
    expected = Likelihood(frbjax.luo2018())(
        parts.LogNormal(log10_l_star=43, sigma=1.1, log10_l0=39)
    )
    assert (status, json.loads(out)["log_like"]) == (0, pytest.approx(float(expected)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot be read"),
        ("\nclass (", "line 2: SyntaxError"),
        ("import absent_package", "line 1: ModuleNotFoundError"),
        ("from frbjax.parts import Host\nclass A(Host, kind='etg'): pass", "Give A another"),
    ],
)
def test_a_bad_plugin_is_located(command, tmp_path, text, message):
    if text:
        (tmp_path / "bad.py").write_text(text)
    status, _, err = command("check", "run", "--plugin", "bad.py")
    assert (status, "bad.py" in err) == (2, True)
    assert message in err


def own(base, **members):
    return Model(luminosity=POINT).replace(**{base._table: type("Mine", (base,), members)()})


@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (parts.Host, {}, "no density"),
        (parts.IGM, {}, "no scatter"),
        (parts.LuminosityFunction, {}, "no method log_density"),
        (parts.Host, {"density": lambda _, dm, z: jnp.exp(-dm / 50)}, "gives 50"),
        (parts.Host, {"density": lambda _, dm, z: np.exp(-dm)}, "Use jax.numpy"),
        (parts.Host, {"density": lambda _, dm, z: jnp.sqrt(100 - dm)}, "not finite at 100"),
        (parts.IGM, {"scatter": lambda _, x, z: x * jnp.exp(-x) / 2}, "gives 0.5"),
        (parts.Cosmology, {"expansion": lambda self, z: self.h0 * (1 + z)}, "67.8 there"),
        (parts.Redshift, {"evolution": lambda _, z: 2 - z}, "negative"),
        (parts.Redshift, {"evolution": lambda _, z: 1 if z < 1 else 0}, "test_own_parts.py, line"),
        (parts.Redshift, {"evolution": lambda _, z: z / z.max()}, "Make it elementwise"),
        (parts.Cosmology, {"expansion": lambda _, z: (1 + z) / (1 + z.min())}, "elementwise"),
        (parts.Host, {"density": lambda _, dm, z: jnp.exp(-dm) * z / z.mean()}, "elementwise"),
    ],
)
def test_a_part_that_cannot_be_right_is_refused(bursts, base, members, message):
    with pytest.raises(InputError, match=message):
        Likelihood(bursts, own(base, **members))


def test_what_has_no_effect_is_reported():
    misspelt = own(parts.Redshift, evolve=lambda _, z: 1 + z)
    assert "never calls its evolve" in check_own_parts(misspelt)[0]
    idle = Model(cosmology=restated_parts.OwnCosmology(w0=Uniform(-2, 0), h0=70))
    assert check_own_parts(idle) == ["OwnCosmology never reads w0, which therefore has no effect."]
    shifted = own(parts.IGM, scatter=lambda _, x, z: x * jnp.exp(-x))
    assert "mean of Δ in Mine is not 1" in check_own_parts(shifted)[0]
    with pytest.raises(InputError, match="evolution_in"):
        restated_parts.OwnEvolution(delay=2)


def test_a_part_is_tried_across_its_priors():
    class Unscaled(parts.Host):
        power: float = 0.0

        def density(self, dm, z):
            return jnp.exp(-dm / (100 * (1 + z) ** self.power)) / 100

    assert check_own_parts(Model(host=Unscaled())) == []
    with pytest.raises(InputError, match=r"integrate to 1.*power = -1\.8"):
        check_own_parts(Model(host=Unscaled(power=Uniform(-2, 2))))


def test_what_the_nodes_cannot_follow_is_reported():
    def peaks(_, dm, z):
        return (jax.scipy.stats.norm.pdf(dm, 50, 8) + jax.scipy.stats.norm.pdf(dm, 600, 30)) / 2

    for model, warning in (
        (own(parts.Host, density=lambda _, dm, z: (abs(dm - 100) < 50) / 100), "has a step"),
        (own(parts.Redshift, evolution=lambda _, z: jnp.where(z < 1, 1.0, 5.0)), "has a step"),
        (own(parts.Host, density=peaks).replace(igm=parts.MacquartIGM()), "peaks far apart"),
        (own(parts.LuminosityFunction, log_density=lambda _, x: 0.5 * x), "may not converge"),
        (own(parts.LuminosityFunction, log_density=lambda _, x: x.min() - x), "elementwise"),
        (own(parts.LuminosityFunction, log_density=lambda _, x: -x - (x > 45)), "Write pieces"),
    ):
        (reported,) = check_own_parts(model)
        assert warning in reported


def test_a_subclass_sets_a_default_with_or_without_an_annotation():
    class Faster(parts.Cosmology):
        h0 = 73

    assert (Faster().h0, Faster(h0=60).h0, parts.Cosmology().h0) == (73, 60, 67.8)
    with pytest.raises(InputError, match="above 0"):
        Faster(h0=-1)


def test_a_model_file_keeps_every_kind_of_field(tmp_path):
    class Mixed(parts.Redshift, kind="test-mixed"):
        steps: tuple = (1, 2)
        shape: str = "flat"
        cut: bool = False

    model = Model(redshift=Mixed(steps=(3, frbjax.parts.priors.Prior("uniform", (0, 1))), cut=True))
    (tmp_path / "m.toml").write_text(model_to_toml(model))
    assert frbjax.read_model(tmp_path / "m.toml").redshift == model.redshift
