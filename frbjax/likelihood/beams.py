"""The distinct beams of a model's surveys, as weights on the lattice of φ."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.errors import InputError
from frbjax.factors.convention import convention_of
from frbjax.factors.survey_numbers import is_fixed
from frbjax.factors.surveys import ordered_surveys
from frbjax.likelihood.brightness import Lattice
from frbjax.limits import MOST_BEAM_DEPTH
from frbjax.numerics.lattice import share_above
from frbjax.parts import GaussianBeam, Model, NoBeam
from frbjax.parts.beam import Beam

# In cells. A single gain is taken as a range this wide, across which no cubic weight changes.
_NARROWEST = 0.01


class Beams(NamedTuple):
    """For the surveys of a model. The first beam is none at all, for bursts whose gain is known.

    Attributes:
        fixed: The distinct beams whose parameters are all plain numbers.
        free: For each other beam, the index of a survey that has it. Those are all Gaussian.
        beam_of: Each survey's place in `fixed` followed by `free`.
        depth: In dex: the greatest loss in any of them.
    """

    fixed: list[Beam]
    free: list[int]
    beam_of: np.ndarray
    depth: float

    @classmethod
    def of(cls, model: Model, used: list[int]) -> "Beams":
        """Only the `used` surveys count. The others are given no beam."""
        surveys, seen_through = ordered_surveys(model), convention_of(model).beam_in_selection
        own = {index: seen_through(model.beam_of(surveys[index])) for index in used}
        depth = max((beam.greatest_depth for beam in own.values()), default=0.0)
        if depth > MOST_BEAM_DEPTH:
            raise InputError(
                f"A beam's min_gain is under its limit of 1e-{MOST_BEAM_DEPTH}. Raise it."
            )
        keys = {index: _identity(beam) for index, beam in own.items()}
        fixed = {_identity(NoBeam()): NoBeam()} | {
            keys[i]: own[i] for i in used if is_fixed(own[i])
        }
        free = {keys[i]: i for i in used if keys[i] not in fixed}
        place = {key: number for number, key in enumerate([*fixed, *free])}
        beam_of = np.zeros(len(surveys), int)
        beam_of[used] = [place[keys[index]] for index in used]
        return cls(list(fixed.values()), list(free.values()), beam_of, depth)

    @property
    def first_layers(self) -> np.ndarray:
        """For each survey, where its beam's first layer is among all beams' layers."""
        counts = np.array([max(len(beam.layer_dms), 1) for beam in self._all], np.int32)
        return (np.cumsum(counts, dtype=np.int32) - counts)[self.beam_of]

    @property
    def gain_counts(self) -> np.ndarray:
        """For each survey, how many ranges of the loss its beam has."""
        return np.array([len(beam.ranges()[0]) for beam in self._all])[self.beam_of]

    @property
    def is_gaussian(self) -> np.ndarray:
        """Which surveys have a Gaussian beam."""
        return np.array([isinstance(beam, GaussianBeam) for beam in self._all])[self.beam_of]

    def gain(self, survey: np.ndarray, number: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least loss and the share of some of those ranges, counted from the beam's centre."""
        ranges = [beam.ranges() for beam in self._all]
        orders = [np.argsort(starts) for starts, _, _ in ranges]
        losses = np.concatenate([x[0][order] for x, order in zip(ranges, orders, strict=True)])
        shares = np.concatenate(
            [x[2].max(0)[order] for x, order in zip(ranges, orders, strict=True)]
        )
        index = np.cumsum([0, *map(len, orders)])[self.beam_of[survey]] + number
        return losses[index], shares[index]

    def log_gain_density(self, survey: np.ndarray, loss: np.ndarray) -> np.ndarray:
        """`Beam.log_density` for each burst whose loss is known, and 0 for the others."""
        logs, beam_of = np.zeros(len(loss)), np.where(np.isnan(loss), 0, self.beam_of[survey])
        for number in np.unique(beam_of[beam_of > 0]):
            logs[beam_of == number] = self._all[number].log_density(loss[beam_of == number])
        return logs

    @property
    def _all(self) -> list[Beam]:
        return [*self.fixed, *[GaussianBeam()] * len(self.free)]


def beam_taps(starts: Any, widths: Any, shares: Any, cell: float, count: int, xp: Any = jnp) -> Any:
    """`Beam.ranges` as the weights of `count` cells, from one cell under a loss of zero.

    The result is an array of [layer, cell]. Outside compiled code, give NumPy as `xp`.
    """
    centres, spans = (starts + widths / 2) / cell, xp.maximum(widths / cell, _NARROWEST)[:, None]
    offsets = np.arange(count)[None, :] - 1 - centres[:, None]
    within = share_above(offsets + spans / 2, xp=xp) - share_above(offsets - spans / 2, xp=xp)
    return xp.sum(shares[:, :, None] * (within / spans)[None], axis=1)


def one_beams_taps(beam: Beam, lattice: Lattice) -> Array:
    """The taps of no beam, and then of each layer of this one, whose parameters may be traced."""
    each = [beam_taps(*x.ranges(), lattice.step, lattice.taps) for x in (NoBeam(), beam)]
    return jnp.concatenate(each)


def _identity(beam: Beam) -> Hashable:
    """Equal for beams that are sure to be the same."""
    if not is_fixed(beam):
        return id(beam)
    leaves, structure = jax.tree.flatten(beam)
    return structure, tuple(map(float, leaves))
