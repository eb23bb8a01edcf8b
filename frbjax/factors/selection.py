"""The selection: which bursts a survey finds, and how bright they look to it."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc, erfinv

from frbjax.factors.observable import Observable, observable_of
from frbjax.factors.survey_numbers import Searches, SurveyNumbers
from frbjax.factors.telescope import Telescope
from frbjax.numerics.arrays import pick
from frbjax.numerics.special import broken_line, computed_once
from frbjax.parts import Model, Survey
from frbjax.parts.fields import Value

# A measured selection has the widths in it, so they count as this there, in log10 of ms.
_NO_WIDTH = -10.0
# It stands for a `dm_sensitivity` of 0, and its fourth power is still a float32.
_LEAST_FACTOR = 1e-6
# Rounding must not carry a burst past the last row of a response.
_ROUNDING = 1e-4

# Nearer than this to 0 or 1, a share of the widths has no deviate in float32.
_LEAST_SHARE = 1e-6
# A smaller share of the widths than these deviates leave would underflow, in sums and gradients.
_LEAST_DEVIATE = {"float32": -8.0, "float64": -20.0}


class Selection(NamedTuple):
    """One survey, or a stack of them along a first axis of `telescope`.

    Brightnesses and thresholds come out shifted to the reference frequency, so that K(z) is the
    same for every survey. DMs are totals.

    Attributes:
        beam: The `Beam` of one survey. A stack has none, since it may have thousands.
    """

    observable: Observable
    telescope: Telescope
    beam: Any = None

    @classmethod
    def of(cls, model: Model, survey: Survey, dm_galactic: Value) -> "Selection":
        """One survey, whose parameters and the model's are plain numbers."""
        survey = observable_of(model).using(survey)
        numbers, search = SurveyNumbers.of(model, [survey]), Searches.of([survey])
        with np.errstate(divide="ignore"):
            telescope = Telescope.of(model, numbers, search, np.ones(1, int), dm_galactic, np)
        return cls(observable_of(model), telescope, model.beam_of(survey).for_sharing()).take(0)

    def take(self, index: Any) -> "Selection":
        """Some of a stack's surveys."""
        return self._replace(
            telescope=jax.tree.map(lambda values: pick(values, index), self.telescope)
        )

    def layers_at(self, dm: Array) -> tuple[Array, Array]:
        """The layers of its beam through which a burst of one DM is seen, and their weights.

        A response is linear between its DMs, so no burst is seen through more than two.
        """
        first, rows = self.telescope.beam.astype(jnp.int32), self.telescope.search.layers
        if rows is None:
            return first[None], jnp.ones(1)
        place = self._curve(rows, jnp.log(jnp.maximum(dm, 1e-3))) - 1
        below = jnp.floor(place)
        layers = jnp.stack([below, jnp.ceil(place - _ROUNDING)]).astype(jnp.int32)
        return first + layers, jnp.stack([1 - (place - below), place - below])

    @property
    def log10_survey_threshold(self) -> Array:
        """log10 F₁."""
        return self.telescope.log10_threshold + self.telescope.band_shift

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
        return self._share_under(self._widest_deviate(z, smeared), smeared)

    def searched_widths(self, deviate: np.ndarray, z: Value, smeared: Value) -> tuple[Value, Value]:
        """`log10_widening` for a quadrature rule's deviates; and `share_searched`.

        Each deviate is moved to its quantile among the bursts that are not too wide. A step in the
        rule's weights would be far coarser.
        """
        z = z if self.observable.widens_with_z() else 0.0
        if self.telescope.search.missed_beyond is None:
            return self.log10_widening(deviate, z, smeared), 1.0
        widest = self._widest_deviate(z, smeared)
        searched = self._share_under(widest, smeared)
        share = np.vectorize(NormalDist().cdf)(deviate) * searched
        moved = math.sqrt(2) * erfinv(2 * jnp.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE) - 1)
        moved = jnp.where(abs(share - 0.5) < 0.5 - _LEAST_SHARE, moved, deviate)
        return self.log10_widening(jnp.minimum(moved, widest), z, smeared), searched

    def _share_under(self, deviate: Value, smeared: Value) -> Array:
        deviate = jnp.maximum(deviate, _LEAST_DEVIATE[jnp.result_type(deviate).name])
        share = jnp.where(self._room(smeared) > 0, erfc(-deviate / math.sqrt(2)) / 2, 0.0)
        return computed_once(share)

    def _widest_deviate(self, z: Value, smeared: Value) -> Value:
        z = z if self.observable.widens_with_z() else 0.0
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
