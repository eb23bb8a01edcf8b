"""`frbjax redshift`: against exact values, zdm's, and mocks whose truths are known."""

import csv
import json
import warnings
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import frbjax
from frbjax import InputError, parts
from frbjax.factors.measurement import measure
from frbjax.inference.burst_redshifts import LEVELS
from frbjax.inference.density import Density
from frbjax.likelihood.dm_at_redshift import share_below
from frbjax.parts.parameters import with_parameters
from frbjax.simulation.sight_lines import draw_sight_lines

ZDM = Path(__file__).parent / "data" / "zdm"
REFERENCES = list(csv.DictReader((ZDM / "redshifts.csv").read_text().splitlines()))
# Its Milky Way has no scatter.
FIXED = ("--model", "hoffmann2025")
ONE = ("redshift", "--dm", 500, "--dm-galactic", 40)
MACQUART = {"igm.fraction": 0.9, "igm.feedback": 0.3, "host.log10_median": 2, "host.sigma": 0.5}


def level(density, value):
    levels = np.linspace(0, 1, 2001)
    return np.interp(value, density.quantile(levels), levels)


@pytest.mark.parametrize("row", REFERENCES, ids=lambda x: f"{x['model']}-{x['dm']}-{x['snr']}")
def test_quantiles_match_the_exact_ones_and_zdms(command, row):
    flags = [
        x for key in ("model", "survey", "dm", "snr") if row[key] for x in (f"--{key}", row[key])
    ]
    flags += ["--dm-galactic", row["dm_galactic"], "--config", ZDM / "surveys.toml"]
    status, out, _ = command("redshift", *flags, "--json")
    document = json.loads(out)
    assert (status, document["model"]) == (0, row["model"])
    found = document["bursts"][0]["z"]
    assert found == pytest.approx({key: float(row[key]) for key in LEVELS}, abs=0.005)
    if row["zdm_median"]:
        assert found == pytest.approx({key: float(row[f"zdm_{key}"]) for key in LEVELS}, abs=0.04)


def test_a_file_gives_what_its_burst_gives_alone_and_a_plot(command):
    config = ("--config", ZDM / "surveys.toml", "--json")
    Path("two.csv").write_text(
        "name,survey,dm,dm_galactic\n=A,incoherent,500,40\nB,incoherent,900,9"
    )
    alone = json.loads(command(*ONE, "--survey", "incoherent", *config)[1])["bursts"][0]
    status, out, _ = command("redshift", "two.csv", "--out", "z", *config)
    assert status == 0
    assert json.loads(out)["bursts"][0] == alone | {"name": "=A"}
    rows = list(csv.DictReader(Path("z/redshifts.csv").read_text().splitlines()))
    assert (rows[0]["name"], float(rows[0]["z_median"])) == ("'=A", alone["z"]["median"])
    assert Path("z/redshift.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("redshift",), "Give a catalogue, or one burst"),
        (ONE, "Give the one --survey"),
        (("redshift", "--dm", 500, "--survey", "FAST"), "either --dm-galactic, or both"),
        (("redshift", "--snr", 12), "needs its --dm"),
        ((*ONE, "--survey", "FAST", "--z", -1), "--z must be a positive"),
        ((*ONE, "--survey", "FAST", "--z", 7), "Raise redshift.max"),
        ((*ONE, "--survey", "FAST", "--snr", 1), "under its threshold"),
        ((*ONE, *FIXED, "--survey", "FAST", "--halo", 470), "leaves it no extragalactic DM"),
        (("redshift", "--dm", 500, "--ra", 10, "--dec", 95, "--survey", "FAST"), "is no position"),
        (("redshift", *FIXED, "--dm", 50, "--dm-galactic", 90, "--survey", "FAST"), "not exceed"),
        ((*ONE, "--survey", "mine"), "frbjax does not guess a survey"),
        ((*ONE, "--survey", "FAST", "--model", "luo2018"), "--set alpha=VALUE"),
    ],
)
def test_what_is_missing_or_impossible_is_refused(command, flags, message):
    status, out, error = command(*flags)
    assert (status, out) == (2, "")
    assert message in error


def test_keys_for_a_survey_of_another_name_and_zdms_alpha_are_warned_of(command):
    burst = (*ONE, "--survey", "DSA-110")
    warnings = command(*burst, "--set", "surveys.DSA.fluence_threshold=1", "--set", "alpha=1")[2]
    warnings = " ".join(warnings.split())
    assert "keys for 'DSA' are not used: the bursts are of 'DSA-110'" in warnings
    assert "zdm's gamma" in warnings
    assert "Warning" not in command(*burst, "--set", "surveys.DSA-110.fluence_threshold=1")[2]


def mock_of(kind):
    model, options = frbjax.read_model("james2022"), {"surveys": ["ASKAP ICS"]}
    flux = frbjax.Model(luminosity=frbjax.Schechter(alpha=-1.7, log10_l_star=44, log10_l0=40))
    if kind == "localised":
        options["localised"] = 1
    elif kind == "doubtful":
        galaxy = parts.Galaxy(halo=50, halo_sigma=15, disc_sigma=0.3)
        model = flux.replace(igm=model.igm, host=model.host, source=model.source)
        model = model.replace(galaxy=galaxy, use_errors=True)
        options = {"localised": 1, "redshift_error": 0.1, "host_probability": 0.7}
        options |= {"brightness_error": 0.4, "known_gains": 0.5}
    elif kind == "mean IGM, with a source":
        model, options = flux, {}
    elif kind == "no population":
        model = with_parameters(frbjax.read_model("macquart"), MACQUART)
        model, options = model.replace(use_errors=True), {"redshift_error": 0.2}
    return model, frbjax.simulate(model, 300, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["unlocalised", "localised", "doubtful", "mean IGM, with a source", "no population"]
)
def test_truths_of_mocks_fall_evenly_in_their_densities(kind):
    model, mock = mock_of(kind)
    with warnings.catch_warnings(action="ignore"):
        found = frbjax.burst_redshifts(mock, model)
    truths = {"z_from_dm": "true_redshift", "dm_host": "true_dm_host"}
    truths |= {} if kind == "localised" else {"z": "true_redshift"}
    for name, truth in truths.items():
        levels = [level(getattr(x, name), y) for x, y in zip(found, mock[truth], strict=True)]
        assert stats.kstest(levels, "uniform").pvalue > 0.001, name
    if not model.has_population:
        assert stats.kstest([x.share_of_lower_dms for x in found], "uniform").pvalue > 0.001


@pytest.mark.slow
def test_a_hosts_dm_follows_the_milky_ways_scatter_smoothly():
    model = with_parameters(frbjax.read_model("macquart"), MACQUART)
    bursts = frbjax.Catalogue({"dm": [348.8], "dm_galactic": 199, "redshift": 0.0337})
    with pytest.warns(UserWarning, match="flat"):
        host = frbjax.burst_redshifts(bursts, model)[0].dm_host
    drawn = draw_sight_lines(jax.random.key(0), model, np.full(400_000, 0.0337), 199.0)
    alike = drawn.dm_host[abs(drawn.dm_extragalactic + drawn.dm_galactic - 348.8) < 4]
    edges = np.quantile(alike, np.linspace(0, 1, 21)[1:-1])
    np.testing.assert_allclose(level(host, edges), np.linspace(0, 1, 21)[1:-1], atol=0.012)
    bulk = host.pdf[(host.x > edges[0]) & (host.x < edges[-1])]
    assert abs(np.diff(bulk)).sum() < 2.2 * bulk.max()


@pytest.mark.slow
def test_a_hosts_dm_does_not_ripple_at_an_exact_redshift():
    row = {"dm": [1300], "dm_galactic": 60, "redshift": 1.0, "survey": "FAST"}
    host = frbjax.burst_redshifts(frbjax.Catalogue(row))[0].dm_host
    falling = host.pdf[(host.x > 80) & (host.x < 700)]
    assert (np.diff(falling) < 0).all()


@pytest.mark.slow
def test_a_model_with_no_population_takes_bursts_with_no_redshift(command):
    Path("new.csv").write_text("name,dm,dm_galactic\nA,500,40\nB,20,400\n")
    values = [x for pair in MACQUART.items() for x in ("--set", "{}={}".format(*pair))]
    _, out, warnings = command("redshift", "new.csv", "--model", "macquart", *values, "--json")
    assert len(json.loads(out)["bursts"]) == 2
    assert "under the Milky Way's: B." in warnings


def test_a_dm_is_ranked_among_the_sight_lines_to_its_redshift():
    model, z = with_parameters(frbjax.read_model("macquart"), MACQUART), np.full(20_000, 0.05)
    drawn, dms = draw_sight_lines(jax.random.key(0), model, z, 35.0), np.array([90, 130, 250, 900])
    totals = drawn.dm_extragalactic + drawn.dm_galactic
    bursts = frbjax.Catalogue({"dm": dms, "dm_galactic": 35, "redshift": 0.05})
    found = share_below([model], measure(bursts, model))
    np.testing.assert_allclose(found, [np.mean(totals < dm) for dm in dms], atol=0.012)


@pytest.mark.slow
def test_a_fit_is_averaged_over_and_an_unusual_dm_is_called_so(command, tmp_path):
    command("simulate", "--model", "james2022", "--survey", "FAST", "--n", 20, "--out", "m.ecsv")
    free = ("--model", "james2022", "--free", "alpha=-2.5:-1.5", "--sampler", "grid")
    command("fit", "m.ecsv", *free, "--no-figures", "--out", "run")
    burst = (*ONE, "--survey", "FAST")
    averaged = json.loads(command(*burst, "--result", "run", "--json")[1])["bursts"][0]["z"]
    bursts = frbjax.Catalogue({"dm": [500], "dm_galactic": 40, "survey": "FAST"})
    each = [frbjax.burst_redshifts(bursts, x)[0].z for x in frbjax.load("run").models(64)]
    mean = Density(each[0].x, np.mean([density.pdf for density in each], axis=0))
    assert list(averaged.values()) == pytest.approx(mean.quantile(list(LEVELS.values())))
    # A file amends the fit's survey, however it spells it. This key has no bearing on a redshift.
    (tmp_path / "more.toml").write_text("format = 1\n[surveys.fast]\nhours = 10\n")
    amended = command(*burst, "--result", "run", "--config", "more.toml", "--json")[1]
    assert json.loads(amended)["bursts"][0]["z"] == pytest.approx(averaged)
    assert "unusually low: under 0.1%" in command(*burst, "--z", 1.2)[1]
    assert "not unusual" in command(*burst, "--z", 0.3)[1]


def test_a_density_has_quantiles_and_a_short_repr():
    x = np.linspace(0, 30, 3001)
    density = Density(x, 7 * stats.norm.pdf(x, 10, 2))
    assert density.quantile([0.16, 0.5]) == pytest.approx(stats.norm.ppf([0.16, 0.5], 10, 2), 1e-4)
    assert repr(density) == "<Density: 10 (68% from 8.011 to 11.99)>"
    with pytest.raises(InputError, match="between 0 and 1"):
        density.quantile(16)
