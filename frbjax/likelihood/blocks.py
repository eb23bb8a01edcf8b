"""The value of each term of the sum, for a block of terms at a time.

    term = weight · Σ_z Σ_w  dz V Z p · share_w · B(log10 X) · h
    log10 X = log10 s + K(z) + what the width and the smearing add

V is the population, Z what is measured of the redshift, and p the dispersion. `Lines` holds those
for each sight line, and `Brightnesses` holds log10 s for each term. Neither needs φ. B, the bursts
per source volume that would look as bright, comes from `Phi`. h, the sources for each burst, comes
from `Sources`. A `TermBlock` multiplies them and sums over each sight line.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.forward import ForwardModel
from frbjax.factors.repetition import RepeatTable, Repetition
from frbjax.factors.selection import Selection
from frbjax.factors.survival import log_integral_above
from frbjax.likelihood.brightness import Brightness, Lattice, log_mean_phi
from frbjax.likelihood.sight_lines import Redshifts
from frbjax.likelihood.terms import BRIGHTER, FAINTER, SightLines, Terms
from frbjax.numerics import device
from frbjax.numerics.arrays import pick
from frbjax.numerics.batching import in_batches
from frbjax.numerics.lattice import HIGHEST
from frbjax.numerics.ragged import Signed
from frbjax.numerics.special import log_weighted_sum, safe_log, smallest
from frbjax.numerics.tree import Tree, static
from frbjax.parts import LuminosityFunction, Piece, Repeaters

# In dex. It keeps the density of a Gaussian beam that has no depth finite.
_THINNEST_BEAM = 1e-6

# More look-ups in the table of φ than this need so much memory that a CPU's allocator maps it anew
# at each call, which takes longer than the sum does. They are made in batches that fit in a cache.
_MOST_AT_ONCE = 2**19


class Phi(NamedTuple):
    """A luminosity function in the forms that terms read.

    Its `cells`, its `table` and every term are over a unit, which cancels in f. Far out in a prior,
    ln of that unit is so large that all else would be lost beside it in rounding.
    """

    pieces: list[Piece]
    log10_l0: Array
    cells: Array
    table: Brightness
    log_unit: Array

    @classmethod
    def of(cls, pieces: list[Piece], log10_l0: Array, lattice: Lattice, taps: Array) -> "Phi":
        cells, log_unit = lattice.cells(pieces)
        return cls(pieces, log10_l0, cells, Brightness.of(lattice, cells, taps), log_unit)


class Lines(NamedTuple):
    """The factors along some sight lines, short of B and h. The first axis is the sight line's.

    Attributes:
        weight: dz V Z p at each redshift, over `log_scale`.
        log10_l: log10 X of a burst of unit brightness at the beam's centre, as [redshift, width].
        layers: Those of the survey's beam through which it is seen, with their weights in `blend`.
        log_days: ln(T g) at each redshift, for a drift scan.
    """

    log_scale: Array
    weight: Array
    log10_l: Array
    layers: Array
    blend: Array
    log_days: Any

    @classmethod
    def of(
        cls,
        seen: ForwardModel,
        line: SightLines,
        total_dm: Array,
        redshifts: Redshifts,
        deviates: np.ndarray,
        counts_sources: bool,
    ) -> "Lines":
        """One sight line, through its survey. Its redshifts take the rows of `deviates` in turn."""
        selection, observable, z = seen.selection, seen.selection.observable, redshifts.z
        smeared = selection.smeared(total_dm)
        in_turns = z.reshape(-1, len(deviates), 1)
        widening, searched = selection.searched_widths(deviates[None], in_turns, smeared)
        # The median width moves the threshold of a flux or a fluence, but not what was measured.
        widening = jnp.where(line.is_of_survey | observable.is_relative, widening, 0.0)
        log10_l = seen.population.log10_dimming(in_turns) + widening

        log_width = observable.log_width_density(line.log10_width, z)
        log_width = jnp.where(line.is_of_survey, 0.0, log_width)
        log_peak = jax.lax.stop_gradient(jnp.max(log_width))
        weight = redshifts.weight * seen.population.density(z) * jnp.exp(log_width - log_peak)
        weight *= jnp.broadcast_to(searched, in_turns.shape).ravel()
        peak = jax.lax.stop_gradient(jnp.maximum(jnp.max(weight), smallest(weight) ** 0.5))
        return cls(
            redshifts.log_scale + log_peak + jnp.log(peak),
            weight / peak,
            log10_l.reshape(len(z), -1),
            *selection.layers_at(total_dm),
            seen.log_days_searched(z, total_dm) if counts_sources else None,
        )


class Brightnesses(NamedTuple):
    """For each term, in the reference band: log10 of its brightness and of its threshold.

    Attributes:
        log10_s: With a known gain undone.
        spread: The depth of its Gaussian beam, or 0 if its gain is known or its beam is another.
    """

    log10_s: Array
    log10_threshold: Array
    spread: Array
    log_weight: Array

    @classmethod
    def of(cls, selection: Selection, terms: Terms) -> "Brightnesses":
        """`selection` has each term's own survey."""
        telescope = selection.telescope
        by_survey = jnp.where(terms.by_survey, telescope.log10_threshold, 0.0)
        threshold = terms.log10_threshold + by_survey
        measured = terms.log10_brightness - jnp.where(terms.snr_by_survey, telescope.log10_snr, 0.0)
        if selection.observable.is_relative:
            measured += by_survey
        else:
            threshold += selection.observable.log10_threshold_shift(terms.deviate)

        # With an error or a limit, the true brightness passed the threshold.
        has_error = terms.error > 0
        error = jnp.where(has_error, terms.error, 1.0)
        low = jnp.maximum((threshold - measured) / error, -FAINTER)
        span = jnp.sqrt(jnp.maximum(low, 0.0) ** 2 + BRIGHTER**2) - low
        deviate = low + span * terms.node
        log_weight = jnp.where(has_error, jnp.log(span / np.sqrt(2 * np.pi)) - deviate**2 / 2, 0.0)
        true = jnp.where(terms.is_limit, jnp.maximum(measured, threshold), measured)
        true += terms.error * deviate + jnp.where(terms.has_gain, terms.loss, 0.0)

        # A known gain makes f a density in log ε too.
        depth = telescope.beam_spread
        in_gaussian = terms.has_gain & (depth > 0)
        log_weight -= jnp.where(in_gaussian, jnp.log(jnp.maximum(depth, _THINNEST_BEAM)), 0.0)
        return cls(
            log10_s=true + telescope.band_shift,
            log10_threshold=threshold + telescope.band_shift,
            spread=jnp.where(terms.has_gain, 0.0, depth),
            log_weight=terms.log_weight + log_weight,
        )


class Sources(NamedTuple):
    """What turns a drift scan's bursts into sources.

    Attributes:
        log_factor: ln(λ/R) less ln(T g) and ln of the table's B_found.
        is_possible: False if no burst lies above the reference energy, or no rate within the range.
    """

    table: RepeatTable
    log_factor: Array
    is_possible: Array

    @classmethod
    def of(
        cls,
        luminosity: LuminosityFunction,
        law: Repeaters,
        phi: Phi,
        counts: Array,
        most: int,
        resolution: float,
        seen_again: bool = False,
    ) -> "Sources":
        """For the numbers of bursts that `Repetition.table` takes."""
        log_reference = log_integral_above(luminosity, law.log10_reference)
        is_possible = jnp.isfinite(log_reference) & (law.log10_rate_min <= law.log10_rate_max)
        table = Repetition.of(law, resolution).table(counts, most, seen_again=seen_again)
        return cls(table, phi.log_unit - jnp.where(is_possible, log_reference, 0.0), is_possible)


class TermBlock(Tree):
    """Some sight lines and the terms on them, ready for any φ.

    Attributes:
        shares: The weights of the widths, as [turn, width]. The redshifts take its rows in turn.
    """

    lines: Lines
    terms: Terms
    brightnesses: Brightnesses
    shares: Any

    def values(self, phi: Phi, sources: Sources | None) -> Signed:
        """Each term, without its own weight."""
        lines = self.lines
        look_ups = math.prod(lines.log10_l.shape[1:]) * lines.layers.shape[1]
        if len(self.terms.line) * look_ups <= _MOST_AT_ONCE or not device.on_cpu():
            return self._values(phi, sources)

        def of_batch(batch: tuple[Terms, Brightnesses]) -> Signed:
            return self.replace(terms=batch[0], brightnesses=batch[1])._values(phi, sources)

        size = max(_MOST_AT_ONCE // (8 * look_ups), 1)
        return in_batches(of_batch, (self.terms, self.brightnesses), size)

    def _values(self, phi: Phi, sources: Sources | None) -> Signed:
        lines = self.own_lines()
        masses, log_scale = self._masses_and_scale(lines, phi)
        values = Signed.of(jnp.sum(masses, axis=1), log_scale + lines.log_scale)
        if sources is None:
            return values
        row, log_bursts = self.terms.repeats, safe_log(jnp.sum(masses, axis=1))
        repeaters = log_weighted_sum(self.log_repeaters(lines, phi, sources), masses)
        counted = sources.table.with_one_offs(jnp.maximum(row, 0), repeaters, log_bursts)
        counted += log_scale + lines.log_scale
        return Signed(jnp.where(row < 0, values.log, counted), jnp.where(row < 0, values.sign, 1))

    def own_lines(self) -> Lines:
        """Each term's sight line."""
        return jax.tree.map(lambda column: pick(column, self.terms.line), self.lines)

    def masses(self, lines: Lines, table: Brightness) -> Array:
        """What each redshift adds to each term, short of h. It is linear in φ."""
        terms, log10_s = self.terms, self.brightnesses.log10_s
        layers = jnp.where(terms.has_gain[:, None], 0, lines.layers)
        return lines.weight * self._seen(lines, table, log10_s, layers, terms.is_limit)

    def log_repeaters(self, lines: Lines, phi: Phi, sources: Sources) -> Array:
        """ln of the repeaters' share of h, before their `fraction`, at each term and redshift."""
        is_limit, threshold = jnp.ones_like(self.terms.is_limit), self.brightnesses.log10_threshold
        found = self._seen(lines, phi.table, threshold, lines.layers, is_limit)
        # The floor leaves room for the gradient of ln h, which can be large, to divide by it.
        log_found = jnp.log(jnp.maximum(found, 1e4 * smallest(found)))
        log_mu = log_found + lines.log_days + sources.log_factor
        return sources.table.log_h(jnp.maximum(self.terms.repeats, 0)[:, None], log_mu)

    def ceilings(self, lattice: Lattice) -> Array:
        """The L0 above which each term is zero. Cubic weights alone would reach a little further.

        An integral of several terms has no such sharp end, and needs none.
        """
        terms, (log10_s, _, spread, _) = self.terms, self.brightnesses
        highest = pick(jnp.max(self.lines.log10_l, axis=(1, 2)), terms.line) + log10_s
        # Only a Gaussian beam's depth is at hand. The deepest of all stands for any other's.
        depth = jnp.where(terms.has_gain, 0.0, jnp.where(spread > 0, spread, lattice.depth))
        return jnp.where(terms.is_limit | ~terms.is_alone, jnp.inf, highest + depth)

    def _masses_and_scale(self, lines: Lines, phi: Phi) -> tuple[Array, Array]:
        is_possible = phi.log10_l0 < self.ceilings(phi.table.lattice)
        return self.masses(lines, phi.table), jnp.where(is_possible, 0.0, -jnp.inf)

    def _seen(
        self, lines: Lines, table: Brightness, log10_s: Array, layers: Array, is_limit: Array
    ) -> Array:
        """B at each term and redshift, averaged over the widths and blended over the layers."""
        log10_l = (lines.log10_l + log10_s[:, None, None])[:, None]
        values = table.at(log10_l, layers[:, :, None, None], is_limit[:, None, None, None])
        return jnp.sum(lines.blend[:, :, None] * self._mean_over_widths(values), axis=1)

    def _mean_over_widths(self, values: Array) -> Array:
        """Average an array of [term, layer, redshift, width] over the law of widths."""
        turns, widths = self.shares.shape
        values *= jnp.tile(self.shares, (values.shape[2] // turns, 1))[None, None]
        # As a matrix product, this sum takes a quarter of the time that `jnp.sum` does.
        means = jnp.matmul(values.reshape(-1, widths), np.ones((widths, 1)), precision=HIGHEST)
        return means.reshape(values.shape[:3])


class PointBlock(TermBlock):
    """Terms at exact redshifts. A sharp one takes φ itself, in logs, and any other the table.

    Attributes:
        ranges: How many a sharp term has: one for each width, or each across part of its beam.
    """

    ranges: int = static()

    def _masses_and_scale(self, lines: Lines, phi: Phi) -> tuple[Array, Array]:
        is_sharp = self.terms.is_sharp
        exact = log_mean_phi(phi.pieces, *self.luminosity_ranges(lines)) - phi.log_unit
        masses, log_scale = super()._masses_and_scale(lines, phi)
        return jnp.where(is_sharp[:, None], lines.weight, masses), jnp.where(
            is_sharp, exact, log_scale
        )

    def luminosity_ranges(self, lines: Lines) -> tuple[Array, Array, Array]:
        """The start, the width and the share of each range of log10 X, as [range, term]."""
        terms, (log10_s, _, spread, _), count = self.terms, self.brightnesses, self.ranges
        log10_s += jnp.where(terms.has_gain, 0.0, terms.loss)
        log10_l, spread = lines.log10_l[:, 0].T + log10_s[None], spread[None]
        # A Gaussian beam's ranges are narrowest at its centre, which sees deepest into φ's cut-off.
        edges = np.linspace(0, 1, count + 1)[:, None] ** 2
        shares = np.diff(edges, axis=0)
        starts, widths = spread * edges[:-1], spread * shares
        if count == 1 or count != len(log10_l):
            return log10_l[:1] + starts, widths, jnp.asarray(shares)
        # Each width stands for the range halfway to its neighbours.
        gaps = jnp.asarray(jnp.gradient(log10_l, axis=0))
        shares_of_widths = jnp.where(spread > 0, shares, self.shares.T)
        return log10_l - gaps / 2 + starts, gaps + widths, shares_of_widths
