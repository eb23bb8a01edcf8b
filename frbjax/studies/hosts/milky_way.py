"""The DM out of the Milky Way from its own stars: the template for late-type galaxies.

Integrating pygedm's electron density takes minutes, so the quantiles ship as tables.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from frbjax.inputs.bundled import bundled_table
from frbjax.inputs.gedm import electron_density
from frbjax.progress import Progress

# Bahcall & Soneira's model as Luo et al. (2018) give it, in kpc and stars per pc³.
_SUN = 8.0
_DISC_DENSITY, _DISC_RADIUS, _DISC_HEIGHT = 0.13, 3.5, 0.3
_SPHEROID_DENSITY, _SPHEROID_RADIUS = 2.6e-4, 2.7
YOUNG_SLOPE = 7.7
# In Young's profile, b (R/R_e)^¼ has a gamma distribution of this shape.
YOUNG_SHAPE = 8.5

# Sight lines end here, in kpc, as for the Galactic DM of a burst, and have this many steps.
_GAS_RADIUS = 30.0
_STEPS = 240
# Enough to follow a template into its 1% tails. The least DM keeps its logarithm finite.
_QUANTILES = 500
_LEAST_DM = 1e-3
COMPONENTS = ("disc", "spheroid")


class Template(NamedTuple):
    """For one stellar component: evenly spaced quantiles of the DM, and of n_e at the stars."""

    dm: np.ndarray
    density: np.ndarray


def spheroid_share() -> float:
    """The spheroid's share of the stars, when both densities are those at the Sun."""
    disc = _DISC_DENSITY * math.exp(_SUN / _DISC_RADIUS) * _DISC_RADIUS**2 * _DISC_HEIGHT
    s = _SUN / _SPHEROID_RADIUS
    central = _SPHEROID_DENSITY * math.exp(YOUNG_SLOPE * s**0.25) * s**0.875
    integral = 4 * special.gamma(YOUNG_SHAPE) / YOUNG_SLOPE**YOUNG_SHAPE
    spheroid = central * _SPHEROID_RADIUS**3 * integral
    return float(spheroid / (disc + spheroid))


@functools.cache
def template(dm_model: str, component: str) -> Template:
    """A bundled template."""
    table = bundled_table(f"milky_way_{dm_model}.csv")
    return Template(table[f"{component}_dm"], table[f"{component}_density"])


def make_template(
    dm_model: str, component: str, sight_lines: int, seed: int, progress: Progress
) -> Template:
    """Integrate the electron density from random stars in random directions. It needs pygedm."""
    rng = np.random.default_rng([seed, COMPONENTS.index(component)])
    stars = _disc(rng, sight_lines) if component == "disc" else _spheroid(rng, sight_lines)
    directions = _directions(rng, sight_lines)
    dm, at_star = np.empty((2, sight_lines))
    with electron_density(dm_model) as density:
        for i, (star, direction) in enumerate(zip(stars, directions, strict=True)):
            progress(f"{dm_model}, {component}", i, sight_lines)
            dm[i], at_star[i] = column(density, star, direction), density(*star)
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return Template(np.quantile(np.maximum(dm, _LEAST_DM), levels), np.quantile(at_star, levels))


def template_text(dm_model: str, sight_lines: int, seed: int, progress: Progress) -> str:
    """The contents of a bundled table."""
    templates = [make_template(dm_model, name, sight_lines, seed, progress) for name in COMPONENTS]
    source = {"ne2001": "Cordes & Lazio 2002", "ymw16": "Yao, Manchester & Wang 2017"}[dm_model]
    rows = np.column_stack([values for each in templates for values in each])
    lines = [
        f"# Evenly spaced quantiles of the DM (pc cm^-3) out of the Milky Way from {sight_lines}",
        f"# stars of each component, and of n_e (cm^-3) at them, in {dm_model.upper()} ({source}),",
        "# through pygedm (Price, Flynn & Deller 2021). Remake with `frbjax tables milky-way`.",
        ",".join(f"{name}_{field}" for name in COMPONENTS for field in Template._fields),
        *(",".join(f"{value:.4g}" for value in row) for row in rows),
    ]
    return "\n".join(lines) + "\n"


def column(density: Callable[..., float], start: np.ndarray, direction: np.ndarray) -> float:
    """∫ n_e ds in pc cm⁻³, in steps that grow from a few pc, out to the edge of the gas."""
    along = start @ direction
    half_chord = math.sqrt(max(_GAS_RADIUS**2 - start @ start + along**2, 0.0))
    first, last = max(-along - half_chord, 0.0), max(half_chord - along, 0.0)
    edges = first + (last - first) * np.sinh(np.linspace(0, 5, _STEPS + 1)) / math.sinh(5)
    points = start + np.outer((edges[1:] + edges[:-1]) / 2, direction)
    return 1e3 * float(np.diff(edges) @ [density(*point) for point in points.tolist()])


def _directions(rng: np.random.Generator, count: int) -> np.ndarray:
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _disc(rng: np.random.Generator, count: int) -> np.ndarray:
    radius, angle = rng.gamma(2, _DISC_RADIUS, count), rng.uniform(0, 2 * math.pi, count)
    height = rng.laplace(0, _DISC_HEIGHT, count)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


def _spheroid(rng: np.random.Generator, count: int) -> np.ndarray:
    radius = _SPHEROID_RADIUS * (rng.gamma(YOUNG_SHAPE, size=count) / YOUNG_SLOPE) ** 4
    return radius[:, None] * _directions(rng, count)
