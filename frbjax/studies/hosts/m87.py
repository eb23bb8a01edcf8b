"""The DM out of M87 from its own stars: the template for early-type galaxies."""

import numpy as np
from scipy import integrate, special

from frbjax.studies.hosts.milky_way import YOUNG_SHAPE, YOUNG_SLOPE

EFFECTIVE_RADIUS = 7.7  # kpc
LOG10_HALPHA = 40.0
# The fit of Luo et al. (2018) to the Chandra profile of Cavagnolo et al. (2009).
_CENTRAL_DENSITY, _CORE_RADIUS, _SLOPE = 0.165, 1.544, -0.582


def electron_density(radius: np.ndarray) -> np.ndarray:
    """n_e in cm⁻³ at a radius in kpc."""
    return _CENTRAL_DENSITY * (1 + (radius / _CORE_RADIUS) ** 2) ** _SLOPE


def draw_radii(rng: np.random.Generator, count: int, gas_radius: float) -> np.ndarray:
    """Radii of stars within the gas, from Young's profile."""
    t = np.linspace(0, YOUNG_SLOPE * (gas_radius / EFFECTIVE_RADIUS) ** 0.25, 4096)
    within = special.gammainc(YOUNG_SHAPE, t)
    drawn = np.interp(rng.uniform(0, within[-1], count), within, t)
    return EFFECTIVE_RADIUS * (drawn / YOUNG_SLOPE) ** 4


def column(radius: np.ndarray, cosine: np.ndarray, gas_radius: float) -> np.ndarray:
    """The DM from a radius, along a direction with this cosine to the outward one.

    With the path s = a sinh u, where a² is the core radius squared plus the impact parameter
    squared, every sight line is a stretch of one integral, ∫ cosh^(1 + 2·slope) u du.
    """
    impact = radius * np.sqrt(1 - cosine**2)
    a = np.hypot(_CORE_RADIUS, impact)
    u = np.linspace(-12, 12, 9601)
    integral = integrate.cumulative_trapezoid(np.cosh(u) ** (1 + 2 * _SLOPE), u, initial=0)
    start, end = (
        np.interp(np.arcsinh(s / a), u, integral)
        for s in (radius * cosine, np.sqrt(gas_radius**2 - impact**2))
    )
    return 1e3 * electron_density(impact) * a * (end - start)


def draw_dm(rng: np.random.Generator, count: int, gas_radius: float) -> np.ndarray:
    """DMs in pc cm⁻³ from random stars in random directions."""
    return column(draw_radii(rng, count, gas_radius), rng.uniform(-1, 1, count), gas_radius)
