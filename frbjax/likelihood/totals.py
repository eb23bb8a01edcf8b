"""Stage 2: the kernels times the luminosity function, and then any law of repetition."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.likelihood.blocks import shard
from frbjax.likelihood.kernels import Counts, Kernels
from frbjax.likelihood.luminosity_grid import luminosity_cells
from frbjax.likelihood.source_means import SourceMeans
from frbjax.numerics.lattice import HIGHEST, correlate, interpolate
from frbjax.numerics.special import LN10, smallest
from frbjax.numerics.tree import Tree, static
from frbjax.parts import LuminosityFunction, Repeaters

# Keeps Λ finite in float32, at rates that any count rules out.
_MOST_LOG_COUNT = 60.0


class Integrals(Tree):
    """Every integral under one φ, with what `Kernels` has for putting them together.

    Attributes:
        logs: ln(row · φ) for the kernels' own rows, where that is `positive`. It lacks `log_unit`.
        others: The same for all other bursts: some bursts' values, and their sum without copies.
        sources: What repetition needs, if any survey is a drift scan.
    """

    logs: Array
    positive: Array
    log_unit: Array
    others: list[tuple[Array, Array]]
    sources: SourceMeans | None
    times_in_total: Array
    positions: Array
    order: Array | None
    counts: Counts
    first_normalisation: int = static()
    mesh: Any = static()

    def total(self, log10_rate: Array | None, law: Repeaters | None) -> Array:
        """Σ ln f, and with a rate each survey's ln Poisson(n | Λ)."""
        logs, positive = self._rows(law)
        value = jnp.sum(jnp.where(positive, self.times_in_total * logs, -jnp.inf))
        value += sum(subtotal for _, subtotal in self.others)
        if self.sources is not None and law is not None:
            value += jnp.sum(self.sources.of_numerators(law))
        if log10_rate is not None:
            log_expected, counts = self._log_counts(logs, log10_rate), self.counts
            expected = jnp.exp(log_expected)
            value += jnp.sum(counts.n_detected * log_expected - expected - counts.log_factorial)
        return value

    def pointwise(self, law: Repeaters | None) -> Array:
        """ln f for each burst."""
        (logs, positive), first = self._rows(law), self.first_normalisation
        own = jnp.where(positive[:first], logs[:first], -jnp.inf)
        others = [shard(each, self.mesh, split=False).ravel() for each, _ in self.others]
        values = jnp.concatenate([own, *others]) - interpolate(logs[first:], self.positions)
        values = jnp.where(jnp.all(positive[first:]), values, -jnp.inf)
        values = values if self.order is None else values[self.order]
        if self.sources is not None and law is not None:
            values = values.at[self.sources.census.index].add(self.sources.of_numerators(law))
        return shard(values, self.mesh, split=False)

    def expected_counts(self, log10_rate: Array, law: Repeaters | None) -> Array:
        """Two rows: Λ for each survey that has an exposure, and how many are seen to repeat."""
        (logs, positive), shares = self._rows(law), jnp.zeros_like(self.logs)
        counts = jnp.exp(self._log_counts(logs, log10_rate))
        counts = jnp.where(positive[self.counts.row], counts, 0.0)
        if (means := self.sources) is not None and law is not None:
            again = means.of_normalisations(law, repeating=True) - means.of_normalisations(law)
            shares = shares.at[self.first_normalisation + means.census.rows].set(jnp.exp(again))
        return jnp.stack([counts, counts * shares[self.counts.row]])

    def _rows(self, law: Repeaters | None) -> tuple[Array, Array]:
        """`logs` and `positive`, with each drift scan's normalisations counting sources."""
        if self.sources is None or law is None:
            return self.logs, self.positive
        rows = self.first_normalisation + self.sources.census.rows
        is_possible = self.sources.is_possible & (law.log10_rate_min <= law.log10_rate_max)
        logs = self.logs.at[rows].add(self.sources.of_normalisations(law))
        return logs, self.positive & is_possible

    def _log_counts(self, logs: Array, log10_rate: Array) -> Array:
        log_rate = LN10 * log10_rate + self.log_unit
        log_count = log_rate + self.counts.log_exposure + logs[self.counts.row]
        return jnp.minimum(log_count, _MOST_LOG_COUNT)


@jax.jit
def total(kernels: Kernels, luminosity: LuminosityFunction, law: Repeaters | None) -> Array:
    """`Integrals.total`."""
    return integrate(kernels, luminosity, law).total(luminosity.log10_rate, law)


@jax.jit
def pointwise(kernels: Kernels, luminosity: LuminosityFunction, law: Repeaters | None) -> Array:
    """`Integrals.pointwise`."""
    return integrate(kernels, luminosity, law).pointwise(law)


@jax.jit
def expected_counts(
    kernels: Kernels, luminosity: LuminosityFunction, law: Repeaters | None, longer: Array
) -> Array:
    """`Integrals.expected_counts`, for each of some factors on every survey's hours."""
    sums = integrate(kernels, luminosity, law)

    def lasting(factor: Array) -> Array:
        own = sums.replace(sources=sums.sources and sums.sources.lasting(factor))
        return factor * own.expected_counts(luminosity.log10_rate, law)

    return jax.vmap(lasting)(longer)


@jax.jit
def integrate(kernels: Kernels, luminosity: LuminosityFunction, law: Repeaters | None) -> Integrals:
    """Neither the rate nor the law of rates is read, but for its reference energy."""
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
    sources = kernels.sources
    return Integrals(
        logs=jnp.log(jnp.where(positive, integrals, 1.0)) + kernels.log_scales,
        positive=positive,
        log_unit=log_unit,
        others=others,
        sources=SourceMeans.of(sources, luminosity, law) if sources and law else None,
        times_in_total=kernels.times_in_total,
        positions=kernels.positions,
        order=kernels.order,
        counts=kernels.counts,
        first_normalisation=kernels.first_normalisation,
        mesh=kernels.mesh,
    )


def _summed(logs: Array, is_original: Array) -> tuple[Array, Array]:
    return logs, jnp.sum(jnp.where(is_original, logs, 0.0))
