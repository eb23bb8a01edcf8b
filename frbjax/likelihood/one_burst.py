"""One burst's redshift, luminosity and energy (Luo et al. 2018, appendix F).

    p(z, ε, s) ∝ V(z) p(DM_E | z) p(log ε) exp(−(s − s_measured)²/2σ²) · prior(log X)

X is the luminosity or energy that gives the true brightness s at that redshift and gain. These are
the terms of the burst's numerator, kept apart in place of summed.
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
from frbjax.factors.observable import Widths
from frbjax.likelihood import integral
from frbjax.likelihood.redshift_nodes import RedshiftNodes
from frbjax.numerics.lattice import deposit, interpolate
from frbjax.parts import LuminosityFunction
from frbjax.parts.quantity import ENERGY, LUMINOSITY, Quantity

# 18 dex hold the five decades of redshift below, with a beam and an error at either end.
CELL, CELLS = 0.02, 896
# Nodes lie 2% apart in z, and so one cell apart in luminosity.
_Z_NODES, _Z_RANGE = 640, 1e5
# Both are finer than a fit's, since the shape of the density is wanted and not only its sum.
_WIDTH_NODES, _DM_NODES = 8, 64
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


@jax.jit
def greatest_redshifts(draws: OneSurvey, bursts: Measurements) -> tuple[Array, Array]:
    """As [draw, burst]: where the mean cosmic DM alone is the burst's, and how far it can lie."""

    def one(draw: OneSurvey) -> tuple[Array, Array]:
        dispersion = draw.forward().dispersion
        dm = jnp.maximum(bursts.dm_extragalactic - dispersion.halo, 1e-3)
        return dispersion.redshift_at(dm), dispersion.greatest_redshift(dm)

    return jax.lax.map(one, draws)


@jax.jit
def grids(survey: OneSurvey, burst: Burst) -> Grids:
    """Where to find a burst's densities. For a localised one, every node is at its redshift."""
    forward, known = survey.forward(), burst.measured.redshift
    nodes = RedshiftNodes.clustered(burst.farthest / _Z_RANGE, burst.farthest, _Z_NODES)
    z = jnp.where(jnp.isnan(known), nodes.z, known)
    deviates = forward.selection.observable.unmeasured_widths(_WIDTH_NODES).deviates
    fitted = integral.implied_luminosity(forward, burst.measured, z, deviates[:, None])
    top = jnp.stack([jnp.max(fitted), jnp.max(_other_luminosity(forward, burst, z))])
    top += forward.selection.beams[0].depth + CELL * _ERROR_CELLS + _SPARE_DEX
    return Grids(nodes._replace(z=z, knots=z), top - CELL * CELLS)


@functools.partial(jax.jit, static_argnames=("flat", "beam_nodes"))
def densities(
    draws: OneSurvey, places: Grids, burst: Burst, *, flat: bool, beam_nodes: int
) -> Densities:
    """The mean over a stack of draws. NaN if one of them makes the burst impossible."""
    each = jax.lax.map(lambda draw: _one(draw, burst, places, flat, beam_nodes), draws)
    return jax.tree.map(lambda values: values.mean(axis=0), each)


def _other_luminosity(forward: ForwardModel, burst: Burst, z: Array) -> Array:
    population = forward.population._replace(quantity=other_quantity(forward.population.quantity))
    return burst.log10_other + forward.selection.telescope.band_shift + population.log10_dimming(z)


def _one(survey: OneSurvey, burst: Burst, places: Grids, flat: bool, beam_nodes: int) -> Densities:
    forward, (nodes, starts) = survey.forward(), places
    deviates, shares = forward.selection.observable.unmeasured_widths(_WIDTH_NODES)
    widths = Widths(deviates[:, None], shares[:, None])
    terms = integral.unlocalised_numerator(forward, burst.measured, nodes, widths, _DM_NODES)
    weights = jnp.where(jnp.isnan(burst.measured.redshift), terms.weight, widths.shares)
    losses, gains = forward.selection.beams[0].losses(beam_nodes)
    weights = weights[..., None] * gains[None, None, :]
    fitted, other = (
        (log10_l[..., None] + losses[None, None, :] - starts[i]) / CELL
        for i, log10_l in enumerate(
            [terms.log10_l, _other_luminosity(forward, burst, nodes.z[None])]
        )
    )
    errors = [_error_taps(burst.relative_errors[i]) for i in range(2)]

    centres = starts[0] + CELL * np.arange(CELLS)
    prior = jnp.ones(CELLS) if flat else _prior(survey.model.luminosity, centres)
    support = jnp.correlate(prior, errors[0], mode="same")
    joint = weights * jnp.maximum(interpolate(support, fitted), 0.0)

    def blurred(positions: Array, masses: Array, taps: Array) -> Array:
        masses = deposit(positions.ravel(), masses.ravel(), CELLS)
        return jnp.maximum(jnp.convolve(masses, taps, mode="same"), 0.0)

    sources = jnp.stack(
        [blurred(fitted, weights, errors[0]) * prior, blurred(other, joint.sum(axis=0), errors[1])]
    )
    return Densities(joint.sum(axis=(0, 2)) / joint.sum(), sources / sources.sum(1, keepdims=True))


def _prior(luminosity: LuminosityFunction, centres: Array) -> Array:
    """φ, averaged over each cell, over its peak."""
    pieces, shares = luminosity.pieces(), []
    for low, high, _ in pieces:
        top = centres + CELL / 2 if high is None else jnp.minimum(centres + CELL / 2, high)
        shares.append(jnp.maximum(top - jnp.maximum(centres - CELL / 2, low), 0.0) / CELL)
    share = jnp.stack(shares)
    logs = jnp.where(share > 0, jnp.stack([x.log_density(centres) for x in pieces]), -jnp.inf)
    return jnp.sum(share * jnp.exp(logs - jnp.max(logs)), axis=0)


def _error_taps(relative_error: Array) -> Array:
    """The measurement's likelihood, averaged over each cell of log10(true/measured)."""
    edges = 10 ** (CELL * (np.arange(-_ERROR_CELLS, _ERROR_CELLS + 2) - 0.5))
    return jnp.diff(ndtr((edges - 1) / relative_error)) / np.diff(edges)
