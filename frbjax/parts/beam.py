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
from frbjax.parts.fields import FRACTION, NOT_NEGATIVE, Value, numbers, parameter, possible_range

# More ranges would only raise the share of the simulator's proposals that are kept.
_STRATA = 16
# A gain that may fall to zero is planned for down to this. For a deeper beam the lattice stretches.
_LEAST_PLANNED_GAIN = 1e-3


class Beam(Part, table="beam"):
    """A distribution of the loss, in dex."""

    continuous: ClassVar[bool] = False
    needs_field_of_view: ClassVar[bool] = True

    def solid_angle(self, field_of_view: Value) -> Value:
        """The sky in deg² that it covers, or None if that needs a field of view and has none."""
        return field_of_view

    def losses(self, count: int) -> tuple[Array, Array]:
        """A quadrature rule of about `count` losses, with weights that sum to 1."""
        raise NotImplementedError

    def strata(self) -> tuple[Array, Array, Array]:
        """For drawing: the start, width and probability of ranges in which the loss is uniform."""
        losses, weights = self.losses(1)
        return losses, jnp.zeros_like(losses), weights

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

    def losses(self, count: int) -> tuple[Array, Array]:
        nodes, weights = gauss_legendre(count)
        return self.depth * nodes, jnp.asarray(weights)

    def strata(self) -> tuple[Array, Array, Array]:
        shares = jnp.full(_STRATA, 1 / _STRATA)
        return self.depth * np.arange(_STRATA) / _STRATA, self.depth * shares, shares

    @property
    def depth(self) -> Value:
        return -jnp.log10(self.min_gain)

    @property
    def greatest_depth(self) -> float:
        return -math.log10(possible_range(self, "min_gain")[0] or _LEAST_PLANNED_GAIN)


class NoBeam(Beam, kind="none"):
    """Every burst is seen at full gain."""

    def losses(self, count: int) -> tuple[Array, Array]:
        return jnp.asarray(np.zeros(1)), jnp.asarray(np.ones(1))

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

    def losses(self, count: int) -> tuple[Array, Array]:
        angles = np.array(self.solid_angles)
        seen = angles > 0
        return jnp.asarray(-np.log10(self.gains)[seen]), jnp.asarray(angles[seen] / angles.sum())

    @property
    def depth(self) -> Value:
        return -math.log10(min(np.compress(np.array(self.solid_angles) > 0, self.gains)))
