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
from frbjax.likelihood import one_burst
from frbjax.likelihood.beams import one_beams_taps
from frbjax.likelihood.blocks import TermBlock
from frbjax.likelihood.brightness import SPARE_TAPS, Brightness, Lattice
from frbjax.likelihood.one_burst import CELL, Burst, RedshiftNodes, Rule
from frbjax.likelihood.sight_lines import total_dm
from frbjax.numerics.lattice import deposit, interpolate
from frbjax.parts.quantity import ENERGY, LUMINOSITY, Quantity

CELLS = 896
"""18 dex hold five decades of redshift, with a beam and an error at either end."""

# Under a flat prior in log X, a Gaussian error in s leaves a tail towards s = 0 with no finite
# integral. The true brightness is therefore kept within this many cells of the measured one.
_ERROR_CELLS = 50
# In dex: room for the draws of a posterior to differ from the first, which lays the lattice.
_SPARE_DEX = 0.5


class MeasuredBurst(NamedTuple):
    """A burst, with what only the density of its luminosity uses.

    Attributes:
        log10_other: Of its flux if the model fits an energy, and else of its fluence.
        relative_errors: Of the fitted brightness, and of the other.
    """

    burst: Burst
    log10_other: Any
    relative_errors: Any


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
def grids(survey: OneSurvey, measured: MeasuredBurst, *, rule: Rule, beam_cells: int) -> Grids:
    """Where to find a burst's densities, if its losses span so many cells."""
    forward, nodes = survey.forward(), one_burst.redshift_nodes(measured.burst, rule)
    block = one_burst.burst_block(forward, survey.model, measured.burst, nodes, rule)
    other = _other_luminosity(forward, measured, nodes.z)
    top = jnp.stack([jnp.max(_luminosity(block)), jnp.max(other)])
    top += CELL * (beam_cells + _ERROR_CELLS) + _SPARE_DEX
    return Grids(nodes, top - CELL * CELLS)


@functools.partial(jax.jit, static_argnames=("flat", "rule", "beam_cells"))
def densities(
    draws: OneSurvey,
    places: Grids,
    measured: MeasuredBurst,
    *,
    flat: bool,
    rule: Rule,
    beam_cells: int,
) -> Densities:
    """The mean over a stack of draws. NaN if one of them makes the burst impossible."""
    each = jax.lax.map(lambda draw: _one(draw, measured, places, flat, rule, beam_cells), draws)
    return jax.tree.map(lambda values: values.mean(axis=0), each)


def _luminosity(block: TermBlock) -> Array:
    """log10 of the luminosity at the beam's centre, or at a known gain, as [redshift, width]."""
    return block.lines.log10_l[0] + block.brightnesses.log10_s[0]


def _other_luminosity(forward: ForwardModel, measured: MeasuredBurst, z: Array) -> Array:
    population = forward.population._replace(quantity=other_quantity(forward.population.quantity))
    log10_s = measured.log10_other + measured.burst.terms.loss[0]
    return log10_s + forward.selection.telescope.band_shift + population.log10_dimming(z)


def _one(
    survey: OneSurvey,
    measured: MeasuredBurst,
    places: Grids,
    flat: bool,
    rule: Rule,
    beam_cells: int,
) -> Densities:
    forward, model, burst, (nodes, starts) = survey.forward(), survey.model, measured.burst, places
    beam, lattice = (
        forward.selection.beam,
        Lattice(starts[0], CELL, CELLS, beam_cells + SPARE_TAPS, CELL),
    )
    block, phi = (
        one_burst.burst_block(forward, model, burst, nodes, rule),
        one_burst.phi_of(forward, model, lattice),
    )
    log_h = one_burst.log_sources_per_burst(block, model, phi, burst.n_bursts)
    errors = [_error_taps(measured.relative_errors[i]) for i in range(2)]

    # The last cell of φ holds all that is brighter, which only a limit needs.
    cells = jnp.ones(CELLS) if flat else phi.cells
    prior = jnp.maximum(cells, 0.0) * (np.arange(CELLS) < CELLS - 1)
    support = jnp.correlate(prior, errors[0], mode="same")
    is_limit = block.terms.is_limit & (not flat)
    table = Brightness.of(
        lattice, jnp.where(is_limit, cells, support), one_beams_taps(beam, lattice)
    )
    block = block.replace(terms=block.terms._replace(is_limit=is_limit))
    z = one_burst.redshift_masses(block, phi._replace(table=table), log_h)

    # A node for each cell that the beam spans, or half as many where widths blur it.
    count = 8 + beam_cells // (2 if forward.selection.observable.has_width_law else 1)
    losses, gains = beam.losses_at(total_dm(forward, burst.line), count)
    losses = jnp.where(burst.terms.has_gain, 0.0, losses)[None, None, :]
    at_z = block.lines.weight * jnp.exp(log_h - jnp.max(log_h))
    weights = at_z[0, :, None, None] * block.shares[..., None] * gains[None, None, :]
    fitted = (_luminosity(block)[..., None] + losses - starts[0]) / CELL
    # A response's losses are of the S/N, and say nothing of a measured flux.
    other = _other_luminosity(forward, measured, nodes.z)[:, None, None] + losses * beam.has_gains
    joint = weights * jnp.maximum(interpolate(support, fitted), 0.0)

    def blurred(positions: Array, masses: Array, taps: Array) -> Array:
        masses = deposit(positions.ravel(), masses.ravel(), CELLS)
        return jnp.maximum(jnp.convolve(masses, taps, mode="same"), 0.0)

    sources = jnp.stack(
        [
            blurred(fitted, weights, errors[0]) * prior,
            blurred((other - starts[1]) / CELL, joint.sum(axis=1), errors[1]),
        ]
    )
    return Densities(z, sources / sources.sum(1, keepdims=True))


def _error_taps(relative_error: Array) -> Array:
    """The measurement's likelihood, averaged over each cell of log10(true/measured)."""
    edges = 10 ** (CELL * (np.arange(-_ERROR_CELLS, _ERROR_CELLS + 2) - 0.5))
    return jnp.diff(ndtr((edges - 1) / relative_error)) / np.diff(edges)
