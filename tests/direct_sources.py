"""A drift scan's sources by plain grids, with none of the likelihood's nodes or tables.

B_found is the simulator's, and the means over the repeaters' rates are sums on a fine grid.
"""

import jax
import numpy as np
from scipy import special, stats

from frbjax.factors.forward import OneSurvey
from frbjax.simulation.found import log_found, log_mu


def midpoints(count):
    return (np.arange(count) + 0.5) / count


def repeaters_per_burst(law, log_mus, chance):
    """E[chance(λ)]/E[λ] for each ln μ, under a power law of rates."""
    log10_rates = law.log10_rate_min + (law.log10_rate_max - law.log10_rate_min) * midpoints(4000)
    shares = special.softmax((law.index + 2) * np.log(10) * log10_rates)
    means = np.exp(log_mus[:, None]) * 10 ** log10_rates[None]
    return law.fraction * (chance(means) / means) @ shares


@jax.jit
def on_a_sight_line(survey, z, total_dm):
    """The bursts that are found for each unit of redshift and of DM, and ln μ."""
    forward, model = survey.forward(), survey.model
    selection, total_dm = forward.selection, total_dm[None]
    found = log_found(forward, model.luminosity, z, total_dm)
    log_p = forward.dispersion.log_density(total_dm - selection.telescope.foreground, z, 200)
    bursts = forward.population.density(z) * jax.numpy.exp(log_p + found)
    bursts *= selection.share_found(total_dm) * selection.share_searched(
        z, selection.smeared(total_dm)
    )
    return bursts, log_mu(forward, model, z, total_dm, found)


def expected_sources(model, name):
    """The sources that a survey expects to find, and how many of them it sees repeat."""
    survey, law = model.surveys[name], model.repeaters
    seen = OneSurvey.of(model, survey, survey.dm_galactic)
    telescope, t = seen.selection.telescope, midpoints(500)
    z = model.redshift.max * np.exp(-19 * t**2)
    dz = z * 38 * t / len(t)
    least = max(survey.min_dm or 0, float(telescope.foreground))
    span = np.log1p(((survey.max_dm or 1e5) - least) / 30)
    growth = 30 * np.exp(span * midpoints(600))

    grid = np.linspace(-60, 40, 4001)
    chances = (lambda mean: -np.expm1(-mean), lambda mean: special.gammainc(2, mean))
    tables = [np.log(repeaters_per_burst(law, grid, chance)) for chance in chances]
    counts = np.zeros(2)
    for dm, step in zip(least + growth - 30, growth * span / len(growth), strict=True):
        bursts, log_mus = map(np.asarray, on_a_sight_line(seen, z, dm))
        ever, again = (np.exp(np.interp(log_mus, grid, table)) for table in tables)
        counts += step * np.array([ever + 1 - law.fraction, again]) @ (dz * bursts)
    return counts * np.exp(float(telescope.log_exposure)) * 10**model.luminosity.log10_rate


def log_h(model, name, z, total_dm, n_bursts):
    """ln of the sources that are seen `n_bursts` times, for each burst. That must be over 1."""
    survey = model.surveys[name]
    seen = OneSurvey.of(model, survey, survey.dm_galactic)
    log_mus = np.asarray(on_a_sight_line(seen, np.array([z]), total_dm)[1])
    return np.log(
        repeaters_per_burst(
            model.repeaters, log_mus, lambda mean: stats.poisson.pmf(n_bursts, mean)
        )
    )[0]
