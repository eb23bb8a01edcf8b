"""Populations of galaxies: Hα luminosity, size, and the DM scaled from a template's."""

import math

import numpy as np

from frbjax.studies.hosts import m87, milky_way
from frbjax.studies.hosts.assumptions import Assumptions

MILKY_WAY_RADIUS, MILKY_WAY_LOG10_HALPHA = 3.5, math.log10(5e40)

# Nakamura et al. (2004), as Luo et al. give them: amplitude, slope, log10 of the pivot and of L*.
_LTG_HALPHA = ((1.0, -1.4, 41.7, 41.7), (1.0, -1.53, 41.7, 41.71), (0.01, -1.77, 42.8, 42.8))
_LHEG_SLOPE = 0.79
_FAINT_ETG_RANGE = (36.0, 39.0)
# Nakamura et al. (2003): M* − 5 log h, slope and amplitude. Not checked against that paper.
_R_BAND = {
    "etg": ((-20.75, -0.83, 0.47),),
    "ltg": ((-20.30, -1.15, 0.95), (-20.30, -0.71, 0.43)),
}
LOG10_HALPHA = np.linspace(33, 46, 6501)


def halpha_function(galaxy_type: str, assumed: Assumptions) -> np.ndarray:
    """The probability per dex at `LOG10_HALPHA`, for "lheg", "etg" or "ltg"."""
    x = LOG10_HALPHA
    density: np.ndarray
    if galaxy_type == "etg":
        low, high = _FAINT_ETG_RANGE
        faint = ((low <= x) & (x < high)) / (high - low)
        luminous = halpha_function("lheg", assumed)
        return (1 - assumed.lheg_share) * faint + assumed.lheg_share * luminous
    if galaxy_type == "lheg":
        ratio = 10 ** (x - assumed.lheg_log10_halpha_star)
        density = ratio ** (_LHEG_SLOPE + 1) * np.exp(-ratio)
    else:
        density = (x >= assumed.ltg_log10_halpha_min) * sum(
            amplitude * 10 ** ((slope + 1) * (x - pivot)) * np.exp(-(10 ** (x - star)))
            for amplitude, slope, pivot, star in _LTG_HALPHA
        )
    return density / np.trapezoid(density, x)


def r_band_function(galaxy_type: str, assumed: Assumptions) -> tuple[np.ndarray, np.ndarray]:
    """M − 5 log h, and the galaxies per magnitude, up to a constant, for "etg" or "ltg"."""
    magnitude = np.linspace(-26, assumed.faintest_magnitude, 2001)
    density = np.zeros_like(magnitude)
    for star, slope, amplitude in _R_BAND[galaxy_type]:
        ratio = 10 ** (-0.4 * (magnitude - star))
        density += amplitude * ratio ** (slope + 1) * np.exp(-ratio)
    return magnitude, density


def log10_radius(galaxy_type: str, magnitude: np.ndarray) -> np.ndarray:
    """The effective radius in kpc: Shen et al.'s (2003) Petrosian one, converted."""
    if galaxy_type == "etg":
        return -0.4 * 0.60 * magnitude - 4.63 - math.log10(0.73)
    bend = np.log10(1 + 10 ** (-0.4 * (magnitude + 20.52)))
    return -0.4 * 0.21 * magnitude + (0.53 - 0.21) * bend - 1.31 - math.log10(0.99)


def mean_electron_density(log10_halpha: float, radius: float, filling_factor: float) -> float:
    """⟨n_e⟩ in cm⁻³ from the Hα luminosity and the radius in kpc, at 8,000 K."""
    return filling_factor ** (2 / 3) * 0.8**0.45 * 10 ** ((log10_halpha - 40) / 2) * radius**-1.5


def draw_template(
    rng: np.random.Generator, name: str, count: int, assumed: Assumptions
) -> np.ndarray:
    """log10 DM in "m87", or in the Milky Way of "ne2001" or "ymw16"."""
    if name == "m87":
        return np.log10(m87.draw_dm(rng, count, assumed.m87_gas_radius))
    disc, spheroid = (np.log10(milky_way.template(name, each).dm) for each in milky_way.COMPONENTS)
    ranks = np.arange(len(disc))
    where = rng.uniform(-0.5, len(disc) - 0.5, count)
    in_spheroid = rng.uniform(size=count) < assumed.spheroid_share
    return np.where(in_spheroid, np.interp(where, ranks, spheroid), np.interp(where, ranks, disc))


def draw_ensemble(
    rng: np.random.Generator, name: str, count: int, assumed: Assumptions
) -> np.ndarray:
    """log10 DM at z = 0 in one of the paper's six ensembles, by DM ∝ √(L_Hα/R_e)."""
    galaxy_type, _, dm_model = name.partition("-")
    if galaxy_type == "alg":
        early = rng.binomial(count, assumed.etg_share)
        shares = {"etg": early, f"ltg-{dm_model}": count - early}
        draws = [draw_ensemble(rng, each, size, assumed) for each, size in shares.items()]
        return rng.permutation(np.concatenate(draws))
    if galaxy_type == "ltg":
        shape, template, scale = "ltg", dm_model, (MILKY_WAY_LOG10_HALPHA, MILKY_WAY_RADIUS)
    else:
        shape, template, scale = "etg", "m87", (m87.LOG10_HALPHA, m87.EFFECTIVE_RADIUS)
    halpha = _draw(rng, LOG10_HALPHA, halpha_function(galaxy_type, assumed), count)
    magnitude = _draw(rng, *r_band_function(shape, assumed), count) + 5 * math.log10(assumed.h)
    radius = log10_radius(shape, magnitude) + assumed.size_scatter * rng.normal(size=count)
    shift = (halpha - scale[0] - radius + math.log10(scale[1])) / 2
    return draw_template(rng, template, count, assumed) + shift


def _draw(rng: np.random.Generator, x: np.ndarray, density: np.ndarray, count: int) -> np.ndarray:
    cumulative = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
    return np.interp(rng.uniform(0, cumulative[-1], count), cumulative, x)
