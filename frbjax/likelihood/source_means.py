"""Stage 2 for a drift scan's sources: the mean of h over the terms of each integral."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from frbjax.factors.repetition import Repetition
from frbjax.likelihood.luminosity_grid import luminosity_cells
from frbjax.likelihood.sources import Lines, Sources, SourceTerms
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.lattice import correlate, cumulate, interpolate
from frbjax.numerics.special import quick_sum, smallest
from frbjax.parts import LuminosityFunction, Repeaters

# ln of a term that has underflowed. It counts only if all have, and then keeps the mean finite.
_NOTHING = -1e6
# The gradient of ln h in ln μ can be this large, and divides by what is found.
_ROOM = 1e4
# Nodes in one batch of sources, which then takes some tens of MB.
_NODES_AT_ONCE = 2**19


class SourceMeans(NamedTuple):
    """The sources under one luminosity function and one law of rates.

    Attributes:
        profiles: φ through each layer and then through no beam; and the same of its integral above
            each cell. They lie end to end, over a unit.
        log_unit: ln of that unit over ∫ φ above the reference energy.
        is_possible: False if no burst lies above that energy, or the least rate is the greater.
    """

    sources: Sources
    repetition: Repetition
    profiles: Array
    log_unit: Array
    is_possible: Array

    @classmethod
    def of(cls, sources: Sources, luminosity: LuminosityFunction, law: Repeaters) -> "SourceMeans":
        repetition, lattice = Repetition.of(law, sources.factor), sources.lattice
        cells, log_unit = luminosity_cells(lattice, luminosity.pieces())
        profiles = [
            jnp.concatenate([jax.vmap(correlate, (None, 0))(bare, sources.taps).ravel(), bare])
            for bare in (cells, lattice.step * cumulate(cells[::-1])[::-1])
        ]
        log_reference = repetition.log_reference(luminosity)
        is_possible = jnp.isfinite(log_reference) & (law.log10_rate_min <= law.log10_rate_max)
        log_unit -= jnp.where(is_possible, log_reference, log_unit)
        return cls(sources, repetition, jnp.concatenate(profiles), log_unit, is_possible)

    def of_numerators(self) -> Array:
        """ln ⟨h_n⟩ for each source."""
        sources, count = self.sources, len(self.sources.index)
        if not count:
            return jnp.zeros(0)
        # A source has a term over all redshifts, one about its host's, or both.
        masses, means = jnp.full((len(sources.groups), count), -jnp.inf), jnp.zeros((1, count))
        means = jnp.broadcast_to(means, masses.shape)
        for i, group in enumerate(sources.groups):
            mass, mean = self._of_group(group)
            masses, means = masses.at[i, group.index].set(mass), means.at[i, group.index].set(mean)
        mean = _log_mean(masses.T, means.T)[1]
        return self.repetition.with_one_offs(mean, sources.counts[sources.count_of] == 1)

    def of_normalisations(self, *, repeating: bool = False) -> Array:
        """ln of the sources for each burst that is found, or of those that are seen to repeat."""
        lines, repetition = self.sources.surveys, self.repetition
        log_found = jax.vmap(jax.vmap(self._log_found))(lines)
        log_mu = log_found + lines.log_days + self.log_unit
        logs = (repetition.seen_again if repeating else repetition.seen_at_all)(log_mu)
        terms = (x.reshape(len(logs), -1) for x in (_log(lines.weight) + log_found, logs))
        return repetition.with_one_offs(_log_mean(*terms)[1], not repeating)

    def _of_group(self, group: SourceTerms) -> tuple[Array, Array]:
        """For each of its sources, ln of the sum of its terms, and ln of their mean of h."""
        sources, last = self.sources, len(self.sources.taps)
        counts, which = sources.counts, sources.count_of[group.index]
        if group.are_single:
            log_h = self.repetition.seen_exactly(counts[:1], 1)
        else:
            log_h = self.repetition.seen_exactly(counts, sources.most_bursts)

        def one(item: tuple[SourceTerms, Array]) -> tuple[Array, Array]:
            source, line = item[0], item[0].lines
            layers = jnp.where(source.has_gain, last, line.layers) + (last + 1) * source.is_limit
            bright = self._through(line, layers, line.log10_least + source.margin)
            log_mu = self._log_found(line) + line.log_days + self.log_unit
            mass, mean = _log_mean(_log(line.weight) + _log(bright), log_h(item[1], log_mu))
            return mass + jnp.maximum(line.log_scale, _NOTHING), mean

        at_once = max(_NODES_AT_ONCE // group.lines.log10_least[0].size, 1)
        return map_in_batches(one, (group, which), at_once)

    def _log_found(self, line: Lines) -> Array:
        """ln B_found at each redshift, over the unit, before the share of the widths searched."""
        found = self._through(line, line.layers + len(self.sources.taps) + 1, line.log10_least)
        return _log(found)

    def _through(self, line: Lines, profiles: Array, log10_l: Array) -> Array:
        """A blend of profiles at each redshift, averaged over the widths."""
        lattice, shares = self.sources.lattice, self.sources.shares
        position = (log10_l - lattice.start) / lattice.step
        each = interpolate(self.profiles, position[None], lattice.size * profiles[:, None, None])
        return quick_sum(quick_sum(line.blend[:, None, None] * each) * shares[:, None])


def _log(x: Array) -> Array:
    positive = x > _ROOM * smallest(x)
    return jnp.where(positive, jnp.log(jnp.where(positive, x, 1.0)), _NOTHING)


def _log_mean(log_weights: Array, logs: Array) -> tuple[Array, Array]:
    """Over the last axis: ln of the sum of some weights, and ln of the weighted mean."""
    peak = jax.lax.stop_gradient(jnp.max(log_weights, axis=-1, keepdims=True))
    log_total = jnp.log(jnp.sum(jnp.exp(log_weights - peak), axis=-1))
    return log_total + peak[..., 0], logsumexp(log_weights - peak + logs, axis=-1) - log_total
