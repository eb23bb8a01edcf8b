"""One burst's luminosity and energy (Luo et al. 2018, appendix F).

    p(z, ε, s) ∝ V(z) p(DM_E | z) p(log ε) exp(−(s − s_measured)²/2σ²) · prior(log X)

X is the luminosity or energy that gives the true brightness s at that redshift and gain.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from frbjax.factors.forward import ForwardModel, OneSurvey
from frbjax.factors.measurement import Measurements
from frbjax.likelihood import integral, one_burst
from frbjax.likelihood.one_burst import CELL, CELLS, Rule
from frbjax.likelihood.redshift_nodes import RedshiftNodes
from frbjax.numerics.lattice import deposit, interpolate
from frbjax.parts.quantity import ENERGY, LUMINOSITY, Quantity

# Under a flat prior in log X, a Gaussian error in s leaves a tail towards s = 0 with no finite
# integral. The true brightness is therefore kept within this many cells of the measured one.
_ERROR_CELLS = 50
# In dex: room for the draws of a posterior to differ from the first, which lays the lattice.
_SPARE_DEX = 0.5


class Burst(NamedTuple):
    """A burst's measurements, with what only its own posterior uses.

    Attributes:
        log10_other: Of its flux if the model fits an energy, and else of its fluence.
        relative_errors: Of the fitted brightness, and of the other.
        farthest: The greatest redshift that any draw allows it.
    """

    measured: Measurements
    log10_other: Any
    relative_errors: Any
    farthest: Any


class Grids(NamedTuple):
    """Redshift nodes, and the first cell of the lattice of the fitted quantity and of the other."""

    nodes: RedshiftNodes
    starts: Array


class Densities(NamedTuple):
    """Probabilities on `Grids`: in redshift, and for the fitted quantity and the other."""

    z: Array
    sources: Array


def other_quantity(fitted: Quantity) -> Quantity:
    """Whichever of luminosity and energy is not fitted."""
    return ENERGY if fitted == LUMINOSITY else LUMINOSITY


@functools.partial(jax.jit, static_argnames=("rule", "beam_cells"))
def grids(survey: OneSurvey, burst: Burst, *, rule: Rule, beam_cells: int) -> Grids:
    """Where to find a burst's densities, if its losses span so many cells."""
    forward = survey.forward()
    nodes = one_burst.redshift_nodes(burst.measured, burst.farthest, rule)
    deviates = one_burst.widths(forward).deviates
    fitted = integral.implied_luminosity(forward, burst.measured, nodes.z, deviates)
    top = jnp.stack([jnp.max(fitted), jnp.max(_other_luminosity(forward, burst, nodes.z))])
    top += CELL * (beam_cells + _ERROR_CELLS) + _SPARE_DEX
    return Grids(nodes, top - CELL * CELLS)


@functools.partial(jax.jit, static_argnames=("flat", "rule", "beam_cells"))
def densities(
    draws: OneSurvey, places: Grids, burst: Burst, *, flat: bool, rule: Rule, beam_cells: int
) -> Densities:
    """The mean over a stack of draws. NaN if one of them makes the burst impossible."""
    each = jax.lax.map(lambda draw: _one(draw, burst, places, flat, rule, beam_cells), draws)
    return jax.tree.map(lambda values: values.mean(axis=0), each)


def _other_luminosity(forward: ForwardModel, burst: Burst, z: Array) -> Array:
    population = forward.population._replace(quantity=other_quantity(forward.population.quantity))
    return burst.log10_other + forward.selection.telescope.band_shift + population.log10_dimming(z)


def _one(
    survey: OneSurvey, burst: Burst, places: Grids, flat: bool, rule: Rule, beam_cells: int
) -> Densities:
    forward, (nodes, starts), doubts = survey.forward(), places, burst.measured.doubts
    terms = one_burst.numerator(forward, survey.model, burst.measured, nodes, rule)
    # A node for each cell that the beam spans, or half as many where widths blur it.
    count = 8 + beam_cells // (2 if forward.selection.observable.has_width_law else 1)
    losses, gains = beam = one_burst.beam_losses(forward, burst.measured, count)
    weights = terms.weight[..., None] * gains[None, None, :]
    fitted = (terms.log10_l[..., None] + losses[None, None, :] - starts[0]) / CELL
    # A response's losses are of the S/N, and say nothing of a measured flux.
    dimmed = losses * forward.selection.beams[0].has_gains
    other = _other_luminosity(forward, burst, nodes.z[None])[..., None] + dimmed[None, None, :]
    other = (other - starts[1]) / CELL
    errors = [_error_taps(burst.relative_errors[i]) for i in range(2)]

    prior = above = jnp.ones(CELLS)
    if not flat:
        prior, above = one_burst.luminosity_profiles(survey.model.luminosity, starts[0])
    support = jnp.correlate(prior, errors[0], mode="same")
    joint = weights * jnp.maximum(interpolate(support, fitted), 0.0)

    def blurred(positions: Array, masses: Array, taps: Array) -> Array:
        masses = deposit(positions.ravel(), masses.ravel(), CELLS)
        return jnp.maximum(jnp.convolve(masses, taps, mode="same"), 0.0)

    sources = jnp.stack(
        [blurred(fitted, weights, errors[0]) * prior, blurred(other, joint.sum(axis=0), errors[1])]
    )
    profile = support if doubts is None else jnp.where(doubts.is_limit, above, support)
    z = one_burst.redshift_masses(terms, starts[0], profile, beam, beam_cells)
    return Densities(z, sources / sources.sum(1, keepdims=True))


def _error_taps(relative_error: Array) -> Array:
    """The measurement's likelihood, averaged over each cell of log10(true/measured)."""
    edges = 10 ** (CELL * (np.arange(-_ERROR_CELLS, _ERROR_CELLS + 2) - 0.5))
    return jnp.diff(ndtr((edges - 1) / relative_error)) / np.diff(edges)
