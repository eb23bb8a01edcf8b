"""The selection: which bursts a survey finds, and how bright they look to it."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import optimization_barrier
from jax.scipy.special import erfc, erfinv

from frbjax.factors.measurement import Measurements, Thresholds
from frbjax.factors.observable import Observable, observable_of
from frbjax.factors.survey_numbers import Searches, SurveyNumbers
from frbjax.factors.telescope import Telescope
from frbjax.numerics.lattice import HIGHEST
from frbjax.numerics.special import broken_line
from frbjax.parts import Model, Survey
from frbjax.parts.beam import Beam
from frbjax.parts.fields import Value

# A measured selection has the widths in it, so they count as this there, in log10 of ms.
_NO_WIDTH = -10.0
# It stands for a `dm_sensitivity` of 0, and its fourth power is still a float32.
_LEAST_FACTOR = 1e-6
# Nearer than this to 0 or 1, a share of the widths has no deviate in float32.
_LEAST_SHARE = 1e-6
# A smaller share of the widths than these deviates leave would underflow, in sums and gradients.
_LEAST_DEVIATE = {"float32": -8.0, "float64": -20.0}


class Selection(NamedTuple):
    """One survey, or a stack of them along a first axis of `telescope`.

    Brightnesses and thresholds come out shifted to the reference frequency, so that K(z) is the
    same for every survey. DMs are totals.

    Attributes:
        beams: The distinct beams. One survey has one.
    """

    observable: Observable
    telescope: Telescope
    beams: tuple[Beam, ...]

    @classmethod
    def of(cls, model: Model, survey: Survey, dm_galactic: Value) -> "Selection":
        """One survey, whose parameters and the model's are plain numbers."""
        survey = observable_of(model).using(survey)
        numbers, search = SurveyNumbers.of(model, [survey]), Searches.of([survey])
        with np.errstate(divide="ignore"):
            telescope = Telescope.of(model, numbers, search, np.zeros(1, int), dm_galactic, np)
        return cls.stack(model, telescope, [model.beam_of(survey).for_sharing()]).take(0)

    @classmethod
    def stack(cls, model: Model, telescope: Telescope, beams: Sequence[Beam]) -> "Selection":
        """Several surveys."""
        return cls(observable_of(model), telescope, tuple(beams))

    def take(self, index: Any) -> "Selection":
        """Some of a stack's surveys."""
        return self._replace(telescope=jax.tree.map(lambda values: values[index], self.telescope))

    def beam_losses(self, count: int) -> tuple[Array, Array]:
        """The losses and their weights, as [layer, node]. Nodes of no weight pad them.

        Each beam's first layer is at the beam's own index, and any others follow all of those.
        """
        each = [beam.layers(count) for beam in self.beams]
        rules = [(losses, weights[0]) for losses, weights in each]
        rules += [(losses, layer) for losses, weights in each for layer in weights[1:]]
        size = max(len(losses) for losses, _ in rules)
        losses, weights = (
            jnp.stack([jnp.pad(values, (0, size - len(values))) for values in column])
            for column in zip(*rules, strict=True)
        )
        return losses, weights

    @property
    def is_blended(self) -> bool:
        """Whether any survey's losses depend on DM, as a response's do."""
        return any(map(is_blended, self.beams))

    def layers(self) -> Array:
        """Where the layers of this survey's beam are, in `beam_losses`. Its first pads them."""
        counts = np.array([beam.n_layers for beam in self.beams])
        seconds = len(counts) + np.cumsum(counts - 1) - (counts - 1)
        layer, beam = np.arange(counts.max())[None, :], np.arange(len(counts))[:, None]
        is_later = (layer > 0) & (layer < counts[:, None])
        return self._own(jnp.asarray(np.where(is_later, seconds[:, None] + layer - 1, beam)))

    def blend(self, dm: Array) -> Array:
        """The weight of each of those at some DMs, along a new last axis."""
        most = max(beam.n_layers for beam in self.beams)
        padding = [[(0, 0)] * dm.ndim + [(0, most - beam.n_layers)] for beam in self.beams]
        pairs = zip(self.beams, padding, strict=True)
        return self._own(jnp.stack([jnp.pad(beam.blend(dm), pad) for beam, pad in pairs]))

    def layers_at(self, dm: Array) -> tuple[Array, Array]:
        """The layers through which a burst of one DM is seen, and their weights."""
        if not self.is_blended:
            return self.layers(), jnp.ones(1)
        # A response is linear between its DMs, so no burst is seen through more than two.
        weights, index = jax.lax.top_k(self.blend(dm), min(2, len(self.layers())))
        return self.layers()[index], weights

    def of_beam(self, values: Array, dm: Array) -> Array:
        """Of values for each layer, such as its weights, those for a burst of this survey."""
        if not self.is_blended:
            return self._own(values)
        return jnp.matmul(self.blend(dm), values[self.layers()], precision=HIGHEST)

    def _own(self, values: Array) -> Array:
        return values[self.telescope.beam if len(self.beams) > 1 else 0]

    def log_gain_density(self, loss: Array, beam: Any) -> Array:
        """ln p(log10 ε) in one of the beams, for a burst whose loss is known; 0 if that is NaN."""
        known = ~jnp.isnan(loss)
        each = [x.log_density(jnp.where(known, loss, 0.0)) for x in self.beams]
        return jnp.where(known, jnp.stack(each)[beam], 0.0)

    @property
    def log10_survey_threshold(self) -> Array:
        """log10 F₁."""
        return self.telescope.log10_threshold + self.telescope.band_shift

    def log10_threshold(self, wanted: Thresholds) -> Array:
        """log10 of a burst's threshold, or of a survey's."""
        by_survey = jnp.where(wanted.by_survey, self.telescope.log10_threshold, 0.0)
        return wanted.log10_own + by_survey + self.telescope.band_shift

    def log10_brightness(self, burst: Measurements) -> Array:
        """log10 of a burst's flux or fluence. For an S/N, of the fluence that gives it at 1 ms."""
        shift = self.telescope.band_shift
        log10_snr = jnp.where(burst.snr_by_survey, self.telescope.log10_snr, 0.0)
        threshold = self.log10_threshold(burst.threshold) - shift
        return self.observable.log10_brightness(burst, threshold, log10_snr) + shift

    def log10_margin(self, burst: Measurements) -> Array:
        """log10 of a burst's brightness over the threshold at its own width."""
        log10_snr = jnp.where(burst.snr_by_survey, self.telescope.log10_snr, 0.0)
        threshold = self.log10_threshold(burst.threshold) - self.telescope.band_shift
        return self.observable.log10_margin(burst, threshold, log10_snr)

    def where_measured(self, measured: Value, by_widths: Value) -> Value:
        """The first if the survey's selection was measured, and else the second."""
        is_measured = self.telescope.search.is_measured
        return by_widths if is_measured is None else jnp.where(is_measured > 0, measured, by_widths)

    def log10_widening(self, deviate: Value, z: Value, smeared: Value) -> Value:
        """log10 of the threshold for a burst of the population, over the one that is stated."""
        log10_width = self.observable.log10_width(deviate, z, self.telescope.frequency)
        log10_width = self.where_measured(_NO_WIDTH, log10_width)
        widening = self.observable.log10_threshold_at(log10_width, smeared)
        if (widest := self.telescope.search.diluted_beyond) is None:
            return widening
        return widening + jnp.maximum(widening - jnp.log10(widest) / 2, 0.0)

    def smeared(self, dm: Value) -> Array:
        """What sampling and dispersion add to the square of a width.

        A measured factor on the S/N is that of a burst whose whole width is 1/factor².
        """
        factor, telescope = self._curve(self.telescope.search.sensitivity, dm), self.telescope
        by_widths = telescope.sampling_time**2 + (telescope.smearing * dm) ** 2
        return self.where_measured(jnp.maximum(factor, _LEAST_FACTOR) ** -4, by_widths)

    def smeared_range(self, low: Value, high: Value) -> tuple[Array, Array]:
        """The least and the most of that, between two DMs."""
        if (pairs := self.telescope.search.sensitivity) is None:
            return self.smeared(low), self.smeared(high)
        ends = jnp.stack([jnp.asarray(x, pairs.dtype) for x in (low, high)])
        values = self.smeared(jnp.concatenate([ends, jnp.clip(pairs[:, 0], low, high)]))
        return jnp.min(values), jnp.max(values)

    def share_searched(self, z: Value, smeared: Value) -> Value:
        """The share of the population's bursts that are not too wide for the search."""
        if self.telescope.search.missed_beyond is None:
            return 1.0
        deviate = jnp.asarray(self._widest_deviate(z, smeared))
        deviate = jnp.maximum(deviate, _LEAST_DEVIATE[deviate.dtype.name])
        share = jnp.where(self._room(smeared) > 0, erfc(-deviate / math.sqrt(2)) / 2, 0.0)
        # Without a barrier, XLA would work it out anew for each redshift.
        return optimization_barrier(share)

    def log10_searched_widening(self, deviate: np.ndarray, z: Value, smeared: Value) -> Value:
        """`log10_widening` for a rule's deviates, each moved to its quantile among those bursts.

        A step in the rule's weights would be far coarser.
        """
        if deviate.shape[-1] > 1 and not self.observable.widens_with_z():
            # A few widths take turns along hundreds of redshifts.
            distinct, index = np.unique(deviate, return_inverse=True)
            if len(distinct) < deviate.size == deviate.shape[-1]:
                few = self.log10_searched_widening(distinct[None, :], 0.0, smeared)
                return optimization_barrier(few)[:, index.ravel()]
        if self.telescope.search.missed_beyond is None:
            return self.log10_widening(deviate, z, smeared)
        share = np.vectorize(NormalDist().cdf)(deviate) * self.share_searched(z, smeared)
        moved = math.sqrt(2) * erfinv(2 * jnp.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE) - 1)
        moved = jnp.where(abs(share - 0.5) < 0.5 - _LEAST_SHARE, moved, deviate)
        return self.log10_widening(jnp.minimum(moved, self._widest_deviate(z, smeared)), z, smeared)

    def _widest_deviate(self, z: Value, smeared: Value) -> Value:
        log10_width = jnp.log10(jnp.maximum(self._room(smeared), 10 ** (2 * _NO_WIDTH))) / 2
        return self.observable.deviate_of(log10_width, z, self.telescope.frequency)

    def _room(self, smeared: Value) -> Value:
        """The square of the greatest width that a burst may bring to the telescope."""
        return self.telescope.search.missed_beyond**2 - self.where_measured(0.0, smeared)

    def dm_range(self) -> tuple[Value, Array]:
        """The least DM that is found, or None if no survey has one; and the greatest."""
        telescope, most = self.telescope, self.telescope.max_dm
        if (widest := telescope.search.missed_beyond) is not None:
            room = jnp.sqrt(jnp.maximum(widest**2 - telescope.sampling_time**2, 1e-12))
            # Beyond this, smearing alone makes a burst too wide.
            most = room / jnp.maximum(telescope.smearing, room / most)
        return telescope.search.min_dm, most

    def completeness(self, dm: Array) -> Array:
        """The share of bursts above the threshold that are found, within `dm_range`."""
        return self._curve(self.telescope.search.completeness, dm)

    def share_found(self, dm: Array) -> Array:
        """The share of bursts above the threshold that are found."""
        least, is_inside = self.telescope.search.min_dm, dm <= self.telescope.max_dm
        is_inside &= least is None or dm >= least
        return jnp.where(is_inside, self.completeness(dm), 0.0)

    def _curve(self, pairs: Any, dm: Value) -> Array:
        return jnp.ones_like(dm, float) if pairs is None else broken_line(dm, *pairs.T)


def is_blended(beam: Beam) -> bool:
    """Whether a beam's weights need `blend`."""
    return type(beam).blend is not Beam.blend
