"""Stage 2: the kernels times the luminosity function."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, logsumexp

from frbjax.likelihood.blocks import shard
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


class _Integrals(NamedTuple):
    """ln(row · φ) for a response's own rows, where that is defined, and for all other bursts.

    Each lacks `log_unit`. Each of `others` is some bursts' values, and which of them are real.
    """

    logs: Array
    positive: Array
    log_unit: Array
    others: list[tuple[Array, Array]]


@jax.jit
def total(response: Response, luminosity: LuminosityFunction) -> Array:
    """Σ ln f, and with a rate each survey's ln Poisson(n | Λ)."""
    found = _integrate(response, luminosity)
    value = jnp.sum(jnp.where(found.positive, response.powers * found.logs, -jnp.inf))
    for logs, real in found.others:
        value += jnp.sum(jnp.where(real, logs, 0.0))
    if luminosity.log10_rate is not None:
        log_expected, n = _log_counts(response, luminosity, found), response.counts.found
        value += jnp.sum(n * log_expected - jnp.exp(log_expected) - gammaln(n + 1))
    return value


@jax.jit
def pointwise(response: Response, luminosity: LuminosityFunction) -> Array:
    """ln f for each burst."""
    found, first = _integrate(response, luminosity), response.first_normalisation
    own = jnp.where(found.positive[:first], found.logs[:first], -jnp.inf)
    others = [shard(logs, response.mesh, split=False).ravel() for logs, _ in found.others]
    values = jnp.concatenate([own, *others]) - interpolate(found.logs[first:], response.positions)
    values = jnp.where(jnp.all(found.positive[first:]), values, -jnp.inf)
    values = values if response.order is None else values[response.order]
    return shard(values, response.mesh, split=False)


@jax.jit
def expected_counts(response: Response, luminosity: LuminosityFunction) -> Array:
    """Λ for each survey that has an exposure."""
    found = _integrate(response, luminosity)
    counts = jnp.exp(_log_counts(response, luminosity, found))
    return jnp.where(found.positive[response.counts.row], counts, 0.0)


def _log_counts(response: Response, luminosity: LuminosityFunction, found: _Integrals) -> Array:
    log_rate = LN10 * luminosity.log10_rate + found.log_unit
    log_count = log_rate + response.counts.log_exposure + found.logs[response.counts.row]
    return jnp.minimum(log_count, _MOST_LOG_COUNT)


def _integrate(response: Response, luminosity: LuminosityFunction) -> _Integrals:
    pieces, low = luminosity.pieces(), luminosity.log10_l0
    if (beam := response.published_beam) is not None:
        pieces = [each._replace(log_density=_apparent(each.log_density, beam)) for each in pieces]
    cells, log_unit = _on_lattice(response.lattice, pieces)
    if response.taps is None:
        integrals = jnp.matmul(response.rows, cells, precision=HIGHEST)
    else:
        cells = jax.vmap(correlate, (None, 0))(cells, response.taps)
        integrals = jnp.sum(response.rows * cells[response.beam_of], axis=1)
    positive = (integrals > smallest(integrals)) & (low < response.ceilings)
    logs = jnp.log(jnp.where(positive, integrals, 1.0)) + response.log_scales
    others = []
    if (blocks := response.blocks) is not None:
        others.append((blocks.log_numerators(response.lattice, cells, low), blocks.real))
    if (localised := response.localised) is not None:
        others.append((localised.log_numerators(luminosity) - log_unit, localised.real))
    return _Integrals(logs, positive, log_unit, others)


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
