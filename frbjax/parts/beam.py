"""Where in the beam a burst fell. The loss is −log10 ε, for a gain ε of at most 1."""

import math
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.errors import InputError
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.numerics.tree import static
from frbjax.parts.base import Part
from frbjax.parts.fields import (
    FRACTION,
    NOT_NEGATIVE,
    Value,
    is_known,
    numbers,
    parameter,
    possible_range,
)

# More ranges would only raise the share of the simulator's proposals that are kept.
_STRATA = 16
# Tables are filled up to a multiple of so many gains, so that more of them have one shape.
_SHARED_GAINS = 16
# A gain that may fall to zero is followed down to this. The sky beyond finds next to nothing.
_LEAST_PLANNED_GAIN = 1e-4


class Beam(Part, table="beam"):
    """A distribution of the loss, in dex.

    One that depends on a burst's DM is a blend of *layers*, each of which does not.
    """

    continuous: ClassVar[bool] = False
    """Whether its ranges have a width."""

    needs_field_of_view: ClassVar[bool] = True
    has_gains: ClassVar[bool] = True
    """Whether a loss is the beam's alone, so that a burst's known gain gives it."""

    def solid_angle(self, field_of_view: Value) -> Value:
        """The sky in deg² that it covers, or None if that needs a field of view and has none."""
        return field_of_view

    def ranges(self) -> tuple[Value, Value, Value]:
        """The loss as a mixture of uniform ranges: their starts and widths in dex, and shares.

        The shares are an array of [layer, range]. A single gain is a range of no width.
        """
        raise NotImplementedError

    @property
    def layer_dms(self) -> tuple[float, ...]:
        """The total DM at which each layer was measured. A beam of one layer needs none."""
        return ()

    def blend(self, dm: Array) -> Array:
        """Each layer's weight at a total DM, along a new last axis."""
        return jnp.ones_like(dm)[..., None]

    def losses_at(self, dm: Array, count: int) -> tuple[Array, Array]:
        """A quadrature rule of about `count` losses, for bursts of some total DMs.

        The weights lie along a new last axis. What they lack of 1 is never found.
        """
        starts, widths, shares = map(jnp.asarray, self.ranges())
        t, dt = gauss_legendre(max(-(-count // len(starts)), 2) if self.continuous else 1)
        weights = jnp.matmul(self.blend(dm), shares, precision="highest")
        weights = weights[..., None] * dt.reshape(*(1,) * weights.ndim, -1)
        losses = starts[:, None] + widths[:, None] * t[None, :]
        return losses.ravel(), weights.reshape(*dm.shape, -1)

    @property
    def spread(self) -> Value:
        """The range in dex over which a Gaussian beam's loss is uniform; 0 for any other beam."""
        return 0.0

    def log_density(self, loss: np.ndarray) -> np.ndarray:
        """ln of a table's density of the loss, per dex. A Gaussian beam's is 1/`spread`."""
        return np.zeros_like(loss)

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest loss at which it may have a density of its own."""
        return 0.0, self.greatest_depth

    def strata(self) -> tuple[Array, Array, Array]:
        """For drawing: the start, width and probability of ranges in which the loss is uniform."""
        starts, widths, shares = map(jnp.asarray, self.ranges())
        return starts, widths, shares[0]

    def for_sharing(self) -> "Beam":
        """Its losses alone, in a form with which other beams can share compiled code."""
        return self

    def share_of_stratum(self, stratum: Array, dm: Array) -> Value:
        """How much of that probability, which is the most at any DM, holds at a burst's."""
        return 1.0

    @property
    def depth(self) -> Value:
        """The greatest loss."""
        raise NotImplementedError

    @property
    def greatest_depth(self) -> float:
        """The greatest loss that any value of its parameters gives, for choosing array sizes."""
        return self.depth


class GaussianBeam(Beam, kind="gaussian"):
    """A Gaussian beam out to the gain `min_gain`: log10 ε is uniform from log10 `min_gain` to 0."""

    min_gain: Value = parameter(default=0.5, within=FRACTION)

    continuous: ClassVar[bool] = True

    def solid_angle(self, field_of_view: Value) -> Value:
        return None if field_of_view is None else field_of_view * self.depth / math.log10(2)

    def ranges(self) -> tuple[Value, Value, Value]:
        return np.zeros(1), self.depth * np.ones(1), np.ones((1, 1))

    @property
    def spread(self) -> Value:
        return self.depth

    def strata(self) -> tuple[Array, Array, Array]:
        shares = jnp.full(_STRATA, 1 / _STRATA)
        return self.depth * jnp.arange(_STRATA) / _STRATA, self.depth * shares, shares

    @property
    def depth(self) -> Value:
        return -(math if is_known(self.min_gain) else jnp).log10(self.min_gain)

    @property
    def greatest_depth(self) -> float:
        return -math.log10(possible_range(self, "min_gain")[0] or _LEAST_PLANNED_GAIN)


class NoBeam(Beam, kind="none"):
    """Every burst is seen at full gain."""

    def ranges(self) -> tuple[Value, Value, Value]:
        return np.zeros(1), np.zeros(1), np.ones((1, 1))

    @property
    def depth(self) -> Value:
        return 0.0


class TableBeam(Beam, kind="table"):
    """A measured beam.

    Attributes:
        gains: Each at most 1.
        solid_angles: The sky, in deg², that is seen at each gain.
    """

    gains: tuple[float, ...] = static(default=())
    solid_angles: tuple[float, ...] = static(default=())

    needs_field_of_view: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("gains", numbers("gains", self.gains, FRACTION))
        self._set("solid_angles", numbers("solid_angles", self.solid_angles, NOT_NEGATIVE))
        if len(self.gains) != len(self.solid_angles) or not sum(self.solid_angles) > 0:
            raise InputError("A table beam needs one solid angle for each gain, and not all zero.")

    def solid_angle(self, field_of_view: Value) -> Value:
        return sum(self.solid_angles)

    def ranges(self) -> tuple[Value, Value, Value]:
        losses, weights = self._seen()
        return losses, np.zeros_like(losses), weights[None]

    def for_sharing(self) -> Beam:
        losses, weights = self._seen()
        spare = (0, -len(losses) % _SHARED_GAINS)
        return _Losses(nodes=np.pad(losses, spare, mode="edge"), weights=np.pad(weights, spare))

    def _seen(self) -> tuple[np.ndarray, np.ndarray]:
        angles = np.array(self.solid_angles)
        return -np.log10(self.gains)[angles > 0], angles[angles > 0] / angles.sum()

    def log_density(self, loss: np.ndarray) -> np.ndarray:
        """Each solid angle is spread evenly, halfway to its neighbours."""
        edges, densities = self._bins()
        return np.log(densities)[np.searchsorted(edges[1:-1], loss)]

    @property
    def ends(self) -> tuple[float, float]:
        edges = self._bins()[0]
        return float(edges[0]), float(edges[-1])

    def _bins(self) -> tuple[np.ndarray, np.ndarray]:
        """Edges in the loss, and the density between them. An end is as wide on either side."""
        losses, index = np.unique(-np.log10(self.gains), return_inverse=True)
        shares = np.bincount(index, self.solid_angles) / sum(self.solid_angles)
        if len(losses) == 1:
            return losses.repeat(2), shares
        padded = np.pad(losses, 1, mode="reflect", reflect_type="odd")
        edges, seen = (padded[1:] + padded[:-1]) / 2, np.flatnonzero(shares)
        nearest = seen[abs(losses[:, None] - losses[seen]).argmin(axis=1)]
        densities = (shares / np.diff(edges))[nearest]
        return edges[seen[0] : seen[-1] + 2], densities[seen[0] : seen[-1] + 1]

    @property
    def depth(self) -> Value:
        return -math.log10(min(np.compress(np.array(self.solid_angles) > 0, self.gains)))


class _Losses(Beam):
    """A table's losses and their weights, as leaves."""

    nodes: Value
    weights: Value

    def ranges(self) -> tuple[Value, Value, Value]:
        return self.nodes, np.zeros(len(self.nodes)), self.weights[None]

    @property
    def depth(self) -> Value:
        return jnp.max(self.nodes)
