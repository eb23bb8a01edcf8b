"""Stage 2: the kernels times the luminosity function."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, logsumexp

from frbjax.likelihood.kernels import EUCLIDEAN_SLOPE, Lattice
from frbjax.likelihood.response import Response
from frbjax.numerics.lattice import HIGHEST, correlate, interpolate, share_above
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.special import LN10, smallest
from frbjax.parts import LuminosityFunction, Piece
from frbjax.parts.beam import Beam

_TAIL_NODES = 24
_BRIGHT_REACH = 10.0
# Keeps Λ finite in float32, at rates that any count rules out.
_MOST_LOG_COUNT = 60.0


@jax.jit
def total(response: Response, luminosity: LuminosityFunction) -> Array:
    """Σ ln f, and with a rate each survey's ln Poisson(n | Λ)."""
    logs, positive, log_unit = _log_integrals(response, luminosity)
    value = jnp.sum(jnp.where(positive, response.powers * logs, -jnp.inf))
    if response.localised is not None:
        value += jnp.sum(response.localised.log_numerators(luminosity) - log_unit)
    if luminosity.log10_rate is not None:
        log_expected, n = _log_counts(response, luminosity, logs + log_unit), response.counts.found
        value += jnp.sum(n * log_expected - jnp.exp(log_expected) - gammaln(n + 1))
    return value


@jax.jit
def pointwise(response: Response, luminosity: LuminosityFunction) -> Array:
    """ln f for each burst."""
    logs, positive, log_unit = _log_integrals(response, luminosity)
    count = len(response.positions) - (len(response.localised.depth) if response.localised else 0)
    values = jnp.where(positive[:count], logs[:count], -jnp.inf)
    if response.localised is not None:
        values = jnp.concatenate([values, response.localised.log_numerators(luminosity) - log_unit])
    values -= interpolate(logs[count:], response.positions)
    values = jnp.where(jnp.all(positive[count:]), values, -jnp.inf)
    return values if response.order is None else values[response.order]


@jax.jit
def expected_counts(response: Response, luminosity: LuminosityFunction) -> Array:
    """Λ for each survey that has an exposure."""
    logs, positive, log_unit = _log_integrals(response, luminosity)
    logs = jnp.where(positive, logs + log_unit, -jnp.inf)
    return jnp.exp(_log_counts(response, luminosity, logs))


def _log_counts(response: Response, luminosity: LuminosityFunction, logs: Array) -> Array:
    counts = response.counts
    log_count = LN10 * luminosity.log10_rate + counts.log_exposure + logs[counts.row]
    return jnp.minimum(log_count, _MOST_LOG_COUNT)


def _log_integrals(
    response: Response, luminosity: LuminosityFunction
) -> tuple[Array, Array, Array]:
    """ln(row · φ) for each row, where it is defined, and the constant that they all lack."""
    pieces = luminosity.pieces()
    if (beam := response.published_beam) is not None:
        pieces = [each._replace(log_density=_apparent(each.log_density, beam)) for each in pieces]
    cells, log_unit = _on_lattice(response.lattice, pieces)
    if response.taps is None:
        integrals = jnp.matmul(response.rows, cells, precision=HIGHEST)
    else:
        seen = jax.vmap(correlate, (None, 0))(cells, response.taps)
        integrals = jnp.sum(response.rows * seen[response.beam_of], axis=1)
    positive = (integrals > smallest(integrals)) & (luminosity.log10_l0 < response.ceilings)
    return jnp.log(jnp.where(positive, integrals, 1.0)) + response.log_scales, positive, log_unit


def _apparent(log_density: Callable[[Array], Array], beam: Beam) -> Callable[[Array], Array]:
    """ln of the density of the luminosity times the gain."""
    losses, weights = beam.losses(8)

    def averaged(log10_l: Array) -> Array:
        terms = log_density(log10_l[None, :] + losses[:, None])
        return logsumexp(terms + jnp.log(weights)[:, None], axis=0)

    return averaged


def _on_lattice(lattice: Lattice, pieces: list[Piece]) -> tuple[Array, Array]:
    """φ in each cell, weighted so that its edges are kept, over a unit; and ln of that unit.

    Beyond the lattice the kernels have known shapes, so each tail is integrated by Gauss's rule
    and added to the cell where it begins.
    """
    terms = [_terms(lattice, piece) for piece in pieces]
    peak = jnp.max(jnp.stack([jnp.max(logs) for logs, _ in terms]))
    log_unit = jax.lax.stop_gradient(jnp.maximum(peak, -1e30))
    values = sum(
        (w * jnp.exp(logs - log_unit) for logs, w in terms[1:]),
        terms[0][1] * jnp.exp(terms[0][0] - log_unit),
    )
    tails = values[lattice.size :].reshape(2, _TAIL_NODES).sum(axis=1)
    index = jnp.arange(lattice.size)
    ends = jnp.where(
        index == lattice.first, tails[0], jnp.where(index == lattice.last, tails[1], 0)
    )
    return values[: lattice.size] + ends, log_unit


def _terms(lattice: Lattice, piece: Piece) -> tuple[Array, Array]:
    """One piece's ln φ and weight: in each cell, then in the faint tail, then in the bright."""
    low, high, log_density = piece
    faint = lattice.start + lattice.step * lattice.first
    bright = lattice.start + lattice.step * lattice.last
    index = jnp.arange(lattice.size)

    # The cubic weights dip below zero, which φ would magnify where it falls by e-folds in a cell.
    start = jnp.clip(low, faint, bright)
    edge = log_density(start + lattice.step * np.array([0.0, 1.0]))
    sharpness = jnp.exp(-jnp.minimum((edge[1] - edge[0]) ** 2, 200.0))
    end = (
        lattice.last
        if high is None
        else (jnp.clip(high, start, bright) - lattice.start) / lattice.step
    )
    shares = share_above(index - (start - lattice.start) / lattice.step, sharpness)
    shares -= share_above(jnp.asarray(index - end, float), sharpness)

    t, dt = gauss_legendre(_TAIL_NODES)
    top = faint if high is None else jnp.minimum(faint, high)
    below, bottom = jnp.maximum(top - low, 0.0), jnp.maximum(low, bright)
    reach = _BRIGHT_REACH if high is None else jnp.clip(high - bottom, 0.0, _BRIGHT_REACH)
    rise, d_rise = np.expm1(4 * t) / np.expm1(4), 4 * np.exp(4 * t) / np.expm1(4) * dt
    nodes = jnp.concatenate([lattice.centres, top - below * t, bottom + reach * rise])
    weights = jnp.concatenate([shares, below * dt / lattice.step, reach * d_rise / lattice.step])
    is_faint = np.pad(np.ones(_TAIL_NODES), (lattice.size, _TAIL_NODES))
    logs = log_density(nodes) - EUCLIDEAN_SLOPE * LN10 * jnp.maximum(faint - nodes, 0.0) * is_faint
    return jnp.where(weights != 0, logs, -jnp.inf), weights
