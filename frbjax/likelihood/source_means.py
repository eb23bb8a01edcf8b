"""Stage 2 for a drift scan's sources: the mean of h over the terms of each integral.

φ weighs the terms, and sets each one's μ. The law of rates then only turns μ into h.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from frbjax.factors.repetition import Repetition
from frbjax.factors.survival import log_integral_above
from frbjax.likelihood.luminosity_grid import luminosity_cells
from frbjax.likelihood.source_plan import Census
from frbjax.likelihood.sources import Lines, Sources, SourceTerms, log_term
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.lattice import correlate, cumulate, interpolate
from frbjax.numerics.special import quick_sum
from frbjax.numerics.tree import Tree
from frbjax.parts import LuminosityFunction, Repeaters

# Nodes in one batch of sources, which then takes some tens of MB.
_NODES_AT_ONCE = 2**19


class _Weighed(NamedTuple):
    """As [integral, term]: ln of each term's share of its integral, and ln μ there."""

    log_shares: Array
    log_mu: Array


class SourceMeans(Tree):
    """The sources under one luminosity function.

    Attributes:
        groups: For each, where its sources are among all, and their terms.
        is_possible: False if no burst lies above the reference energy, so that no rate has one.
    """

    groups: tuple[tuple[Any, _Weighed], ...]
    surveys: _Weighed
    is_possible: Array
    census: Census

    @classmethod
    def of(cls, sources: Sources, luminosity: LuminosityFunction, law: Repeaters) -> "SourceMeans":
        """Of the law, only the reference energy is read."""
        log_reference = log_integral_above(luminosity, law.log10_reference)
        is_possible = jnp.isfinite(log_reference)
        profiles = _Profiles.of(sources, luminosity, jnp.where(is_possible, log_reference, 0.0))
        found = [profiles.of_group(group) for group in sources.groups]
        # A source has terms over all redshifts, terms about its host's, or both.
        masses = jnp.full((len(sources.census.index), len(found) or 1), -jnp.inf)
        for i, (group, (mass, _)) in enumerate(zip(sources.groups, found, strict=True)):
            masses = masses.at[group.index, i].set(mass)
        shares = _normalised(masses)[1]
        groups = tuple(
            (x.index, own._replace(log_shares=own.log_shares + shares[x.index, i, None]))
            for i, (x, (_, own)) in enumerate(zip(sources.groups, found, strict=True))
        )
        surveys = profiles.of_surveys()
        return cls(groups=groups, surveys=surveys, is_possible=is_possible, census=sources.census)

    def of_numerators(self, law: Repeaters) -> Array:
        """ln ⟨h_n⟩ for each source."""
        if not self.groups:
            return jnp.zeros(0)
        census, repetition = self.census, Repetition.of(law, self.census.factor)
        log_h = repetition.seen_exactly(census.counts, census.most_bursts)
        means = jnp.full((len(census.count_of), len(self.groups)), -jnp.inf)
        for i, (index, terms) in enumerate(self.groups):
            logs = terms.log_shares + log_h(census.count_of[index, None], terms.log_mu)
            means = means.at[index, i].set(logsumexp(logs, axis=1))
        return repetition.with_one_offs(
            logsumexp(means, axis=1), census.counts[census.count_of] == 1
        )

    def of_normalisations(self, law: Repeaters, *, repeating: bool = False) -> Array:
        """ln of the sources for each burst that is found, or of those that are seen to repeat."""
        repetition = Repetition.of(law, self.census.factor)
        log_h = repetition.seen_again if repeating else repetition.seen_at_all
        mean = logsumexp(self.surveys.log_shares + log_h(self.surveys.log_mu), axis=1)
        return repetition.with_one_offs(mean, not repeating)

    def lasting(self, factor: Array) -> "SourceMeans":
        """With the normalisations of surveys that go on so many times as long."""
        log_mu = self.surveys.log_mu + jnp.log(factor)
        return self.replace(surveys=self.surveys._replace(log_mu=log_mu))


class _Profiles(NamedTuple):
    """φ through each layer and through no beam, and then the same of its integral above a cell.

    Attributes:
        values: All of those end to end, over a unit.
        log_unit: ln of that unit over ∫ φ above the reference energy.
    """

    sources: Sources
    values: Array
    log_unit: Array

    @classmethod
    def of(cls, sources: Sources, luminosity: LuminosityFunction, log_above: Array) -> "_Profiles":
        cells, log_unit = luminosity_cells(sources.lattice, luminosity.pieces())
        values = [
            jnp.concatenate([jax.vmap(correlate, (None, 0))(bare, sources.taps).ravel(), bare])
            for bare in (cells, sources.lattice.step * cumulate(cells[::-1])[::-1])
        ]
        return cls(sources, jnp.concatenate(values), log_unit - log_above)

    def of_group(self, group: SourceTerms) -> tuple[Array, _Weighed]:
        """For each of its sources, ln of the sum of its terms; and those terms."""
        no_beam = len(self.sources.taps)

        def one(source: SourceTerms) -> tuple[Array, _Weighed]:
            line = source.lines
            own = jnp.where(source.has_gain, no_beam, line.layers) + (no_beam + 1) * source.is_limit
            log_bright = self._log_through(line, own, line.log10_least + source.margin)
            mass, log_shares = _normalised(line.log_weight + log_bright)
            log_mu = self._log_found(line) + line.log_days + self.log_unit
            return mass + line.log_scale, _Weighed(log_shares, log_mu)

        at_once = max(_NODES_AT_ONCE // group.lines.log10_least[0].size, 1)
        return map_in_batches(one, group, at_once)

    def of_surveys(self) -> _Weighed:
        """The terms of the normalisations."""
        lines = self.sources.surveys
        log_found = jax.vmap(jax.vmap(self._log_found))(lines)
        logs, log_mu = (
            (log_found + x).reshape(len(x), -1) for x in (lines.log_weight, lines.log_days)
        )
        return _Weighed(_normalised(logs)[1], log_mu + self.log_unit)

    def _log_found(self, line: Lines) -> Array:
        """ln B_found over the unit, short of the share of the widths that are searched."""
        return self._log_through(line, line.layers + len(self.sources.taps) + 1, line.log10_least)

    def _log_through(self, line: Lines, profiles: Array, log10_l: Array) -> Array:
        """A blend of profiles at each redshift, averaged over the widths."""
        lattice, shares = self.sources.lattice, self.sources.shares
        position = (log10_l - lattice.start) / lattice.step
        each = interpolate(self.values, position[None], lattice.size * profiles[:, None, None])
        return log_term(quick_sum(quick_sum(line.blend[:, None, None] * each) * shares[:, None]))


def _normalised(logs: Array) -> tuple[Array, Array]:
    """Over the last axis: ln of the sum of some terms, and of each one's share in it."""
    peak = jax.lax.stop_gradient(jnp.max(logs, axis=-1, keepdims=True))
    log_total = jnp.log(jnp.sum(jnp.exp(logs - peak), axis=-1, keepdims=True))
    return (log_total + peak)[..., 0], logs - peak - log_total
