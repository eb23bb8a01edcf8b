"""A few smearings that stand for those of every DM, in a survey's normalisation."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from frbjax.factors.selection import Selection
from frbjax.numerics.quadrature import chebyshev_points, lagrange_basis
from frbjax.numerics.special import LN10

MOST_DULLING = 2.0
"""In dex: a `dm_sensitivity` is followed this far under its best. Beyond, counts are Euclidean."""

MOST_SMEARED_DM = 2e4
"""Beyond this total DM lie so few bursts that their smearing need not be followed."""

# Smearings are extrapolated this far past the last, in half-ranges. Further, the weights blow up.
_MOST_EXTRAPOLATION = 1.2
# A threshold goes as the fourth root of what is smeared, and Euclidean counts as its power −3/2.
_ROOT, _EUCLIDEAN = 4, 1.5


class Smearings(NamedTuple):
    """Additions to the square of a width, and their weights, along a new axis, at any total DM.

    Attributes:
        layers: Where any beam is blended, the layer through which each is seen. A response has
            one smearing for each of its DMs, and they differ in nothing else.
    """

    smeared: Array
    weights: Callable[[Array], Array]
    layers: Array | None = None

    @classmethod
    def of(cls, selection: Selection, count: int) -> "Smearings":
        """They lie in ln(w² + smeared) for a narrow burst, in which a threshold is smooth."""
        if count == 1:
            return cls(jnp.zeros(1), lambda dm: jnp.ones_like(dm)[..., None])
        narrow = selection.where_measured(0.0, selection.observable.narrow_width() ** 2)
        most = jnp.minimum(selection.dm_range()[1], MOST_SMEARED_DM)
        ends = selection.smeared_range(selection.telescope.foreground, most)
        low, high = (jnp.log(narrow + each) for each in ends)
        high = selection.where_measured(jnp.minimum(high, low + _ROOT * LN10 * MOST_DULLING), high)
        # A survey with no smearing has no range, and must not divide by it.
        span = jnp.maximum(high - low, 0.0) + 1e-3

        def weights(dm: Array) -> Array:
            above = jnp.log(narrow + selection.smeared(dm)) - low
            farthest = selection.where_measured(1.0, _MOST_EXTRAPOLATION)
            basis = lagrange_basis(jnp.clip(2 * above / span - 1, -1.0, farthest), count)
            thinning = jnp.exp(-_EUCLIDEAN / _ROOT * jnp.maximum(above - span, 0.0))
            return selection.where_measured(thinning[..., None] * basis, basis)

        levels = jnp.exp(low + span * (chebyshev_points(count) + 1) / 2)
        plain = cls(levels - narrow, weights)
        return plain._in_layers(selection) if selection.is_blended else plain

    def _in_layers(self, selection: Selection) -> "Smearings":
        layers = selection.layers()
        size, has_layers = max(len(layers), len(self.smeared)), jnp.any(layers != layers[0])

        def padded(values: Array, mode: str = "constant") -> Array:
            more = size - values.shape[-1]
            return jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, more)], mode)

        def weights(dm: Array) -> Array:
            blend = selection.blend(dm)
            return jnp.where(has_layers, padded(blend), padded(blend[..., :1] * self.weights(dm)))

        smeared = jnp.where(has_layers, 1.0, padded(self.smeared, "edge"))
        return Smearings(smeared, weights, padded(layers, "edge"))
