"""Stage 2: the kernels times the luminosity function, with any law of repetition."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.likelihood.blocks import shard
from frbjax.likelihood.kernels import Kernels
from frbjax.likelihood.luminosity_grid import luminosity_cells
from frbjax.likelihood.source_means import SourceMeans
from frbjax.numerics.lattice import HIGHEST, correlate, interpolate
from frbjax.numerics.special import LN10, smallest
from frbjax.parts import LuminosityFunction, Repeaters

# Keeps Λ finite in float32, at rates that any count rules out.
_MOST_LOG_COUNT = 60.0


class _Integrals(NamedTuple):
    """ln(row · φ) for the kernels' own rows, where that is defined, and for all other bursts.

    Each lacks `log_unit`. Each of `others` is some bursts' values, and their sum without copies.
    A drift scan's normalisations count sources, and `log_h` is what its numerators gain.
    """

    logs: Array
    positive: Array
    log_unit: Array
    others: list[tuple[Array, Array]]
    log_h: Array | None = None


@jax.jit
def total(kernels: Kernels, luminosity: LuminosityFunction, law: Repeaters | None) -> Array:
    """Σ ln f, and with a rate each survey's ln Poisson(n | Λ)."""
    sums = _integrate(kernels, luminosity, law)
    value = jnp.sum(jnp.where(sums.positive, kernels.times_in_total * sums.logs, -jnp.inf))
    value += sum(subtotal for _, subtotal in sums.others)
    if sums.log_h is not None:
        value += jnp.sum(sums.log_h)
    if luminosity.log10_rate is not None:
        log_expected, counts = _log_counts(kernels, luminosity, sums), kernels.counts
        expected = jnp.exp(log_expected)
        value += jnp.sum(counts.n_detected * log_expected - expected - counts.log_factorial)
    return value


@jax.jit
def pointwise(kernels: Kernels, luminosity: LuminosityFunction, law: Repeaters | None) -> Array:
    """ln f for each burst."""
    sums, first = _integrate(kernels, luminosity, law), kernels.first_normalisation
    own = jnp.where(sums.positive[:first], sums.logs[:first], -jnp.inf)
    others = [shard(logs, kernels.mesh, split=False).ravel() for logs, _ in sums.others]
    values = jnp.concatenate([own, *others]) - interpolate(sums.logs[first:], kernels.positions)
    values = jnp.where(jnp.all(sums.positive[first:]), values, -jnp.inf)
    values = values if kernels.order is None else values[kernels.order]
    if kernels.sources is not None:
        values = values.at[kernels.sources.index].add(sums.log_h)
    return shard(values, kernels.mesh, split=False)


@jax.jit
def expected_counts(kernels: Kernels, luminosity: LuminosityFunction, law: Repeaters | None) -> Array:
    """Λ for each survey that has an exposure."""
    sums = _integrate(kernels, luminosity, law)
    counts = jnp.exp(_log_counts(kernels, luminosity, sums))
    return jnp.where(sums.positive[kernels.counts.row], counts, 0.0)


@jax.jit
def repeating_shares(kernels: Kernels, luminosity: LuminosityFunction, law: Repeaters) -> Array:
    """For the same surveys, the share of the sources that are seen more than once."""
    assert kernels.sources is not None
    means = SourceMeans.of(kernels.sources, luminosity, law)
    shares = jnp.exp(means.of_normalisations(repeating=True) - means.of_normalisations())
    rows = kernels.first_normalisation + kernels.sources.rows
    return jnp.zeros_like(kernels.log_scales).at[rows].set(shares)[kernels.counts.row]


def _log_counts(kernels: Kernels, luminosity: LuminosityFunction, sums: _Integrals) -> Array:
    log_rate = LN10 * luminosity.log10_rate + sums.log_unit
    log_count = log_rate + kernels.counts.log_exposure + sums.logs[kernels.counts.row]
    return jnp.minimum(log_count, _MOST_LOG_COUNT)


def _integrate(
    kernels: Kernels, luminosity: LuminosityFunction, law: Repeaters | None
) -> _Integrals:
    sums = _of_bursts(kernels, luminosity)
    if kernels.sources is None or law is None:
        return sums
    means = SourceMeans.of(kernels.sources, luminosity, law)
    rows = kernels.first_normalisation + kernels.sources.rows
    return sums._replace(
        logs=sums.logs.at[rows].add(means.of_normalisations()),
        positive=sums.positive & means.is_possible,
        log_h=means.of_numerators(),
    )


def _of_bursts(kernels: Kernels, luminosity: LuminosityFunction) -> _Integrals:
    low = luminosity.log10_l0
    pieces = kernels.convention.pieces(luminosity)
    bare, log_unit = luminosity_cells(kernels.lattice, pieces)
    cells = bare
    if kernels.taps is None:
        integrals = jnp.matmul(kernels.rows, cells, precision=HIGHEST)
    else:
        cells = jax.vmap(correlate, (None, 0))(cells, kernels.taps)
        integrals = jnp.sum(kernels.rows * cells[kernels.beam_of], axis=1)
    positive = (integrals > smallest(integrals)) & (low < kernels.ceilings)
    logs = jnp.log(jnp.where(positive, integrals, 1.0)) + kernels.log_scales
    others = []
    if (blocks := kernels.blocks) is not None:
        others.append(
            _summed(blocks.log_numerators(kernels.lattice, cells, low), blocks.is_original)
        )
    if kernels.localised is not None:
        localised, is_original = kernels.localised
        others.append(_summed(localised.log_numerators(luminosity) - log_unit, is_original))
    if kernels.tables is not None:
        others.append(kernels.tables.log_numerators(kernels.lattice, pieces, low, log_unit))
    if kernels.uncertain is not None:
        own = kernels.uncertain.log_numerators(bare, log_unit, luminosity)
        others.append((own, jnp.sum(own)))
    return _Integrals(logs, positive, log_unit, others)


def _summed(logs: Array, is_original: Array) -> tuple[Array, Array]:
    return logs, jnp.sum(jnp.where(is_original, logs, 0.0))
