"""Measuring the error of the sum, and making its nodes finer until that is small.

The likelihood starts from a few plain numbers of nodes. At the point that matters, which is a fit's
peak or the one given to `loglike`, it is compared with a finer sum in which every burst has its own
sight lines. If any ln f differs, the finer resolution is taken, and is checked in its turn.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.factors.measurement import mean_galactic_dms, measure
from frbjax.likelihood.free import FreeLikelihood, SumOfModel
from frbjax.likelihood.sharpness import rough_luminosities
from frbjax.likelihood.sizes import MOST_RESOLUTION
from frbjax.parts import Model
from frbjax.samplers.evaluation import Evaluator

T = TypeVar("T")

# Each step makes a call up to three times as long. The sum converges so fast that the change from
# one step to the next is nearly the whole error of the coarser.
_STEP = 1.5

# Beyond this a fit would take some tens of times as long, so that is left to the user.
_MOST_BY_ITSELF = 3.4

# In one burst's ln f, for each precision. Rounding in float32 is itself over the first.
_MOST_CHANGE = {"float64": 0.004, "float32": 0.02}

# The error varies smoothly from burst to burst, so these many find its greatest.
_MOST_BURSTS = 300


class Change(NamedTuple):
    """The greatest change in any burst's ln f at a finer resolution, and that burst's name."""

    size: float
    burst: str


class FinerSum:
    """Some of a catalogue's bursts, one step finer. It compiles in the background."""

    def __init__(
        self, bursts: Catalogue, model: Model, resolution: float, *, is_generous: bool
    ) -> None:
        """For checked bursts and a completed model. See `Sizes.of` for `is_generous`."""
        measured = measure(bursts, model)
        dm, luminosity = measured.dm_extragalactic, rough_luminosities(measured, model)
        self._chosen = _spread(_MOST_BURSTS, dm, luminosity, bursts.column("n_bursts"))
        some = bursts.without(~self._chosen, "")
        finer = SumOfModel.of(
            some,
            model,
            min(_STEP * resolution, MOST_RESOLUTION),
            is_generous=is_generous,
            dm_galactic=mean_galactic_dms(bursts, measured, model),
            allows_grid=False,
        )
        self._names = some["name"]
        self._evaluator = Evaluator(
            FreeLikelihood.plain(finer, len(some)), len(finer.names), once=True
        )
        self._evaluator.compile(gradient=False)

    def change(self, point: np.ndarray, coarser: np.ndarray) -> Change:
        """At a point of the free parameters, where the coarser sum gave each burst this ln f."""
        finer, coarser = self._evaluator.pointwise(point[None])[0], coarser[self._chosen]
        # A burst that either sum finds impossible lies at a wall, which no finer node would move.
        is_possible = np.isfinite(finer) & np.isfinite(coarser)
        changes = abs(np.where(is_possible, finer, 0.0) - np.where(is_possible, coarser, 0.0))
        return Change(float(changes.max()), str(self._names[changes.argmax()]))


def refined(
    attempt: Callable[[float], tuple[T, Change]], resolution: float
) -> tuple[T, float, list[str]]:
    """Make attempts at ever finer resolutions, until one agrees with its `FinerSum`.

    Returns:
        What the last attempt made, its resolution, and a warning if it still does not agree.
    """
    most_change = _MOST_CHANGE[jax.dtypes.canonicalize_dtype(float).name]
    while True:
        made, change = attempt(resolution)
        if change.size <= most_change:
            return made, resolution, []
        if _STEP * resolution > _MOST_BY_ITSELF:
            warning = (
                f"At a resolution of {resolution:.3g}, finer nodes still change ln f of "
                f"{change.burst} by {change.size:.3f}. If that matters, give a higher resolution."
            )
            return made, resolution, [warning]
        resolution *= _STEP


def _spread(most: int, *columns: np.ndarray) -> np.ndarray:
    """Which bursts to try: all, or else both ends of each column, and some of every rank."""
    count = len(columns[0])
    chosen, each = np.full(count, count <= most), most // (4 * len(columns))
    for column in columns:
        order = np.argsort(np.nan_to_num(column))
        chosen[np.concatenate([order[:each], order[-each:], order[:: count // (2 * each) + 1]])] = (
            True
        )
    return chosen
