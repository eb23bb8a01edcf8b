"""What a search finds, as injected bursts measured it."""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.errors import InputError
from frbjax.limits import MOST_RESPONSE_DEX, MOST_RESPONSE_DMS, MOST_RESPONSE_FLUENCES
from frbjax.numerics.special import broken_line
from frbjax.numerics.tree import static
from frbjax.parts.beam import Beam
from frbjax.parts.fields import POSITIVE, Range, Value, numbers
from frbjax.parts.kinds import PLAIN

# In dex. Across this the counts change little, so the simulator keeps most of its proposals.
_STRATUM = 0.125
# No search works beyond a billion times 1 Jy ms, either way. More is a fluence, and not its log.
_LOG10_FLUENCES = Range(-9, 9, includes_low=True)
_SHARE = Range(0, 1, includes_low=True)


class Response(Beam, table="response", kind=PLAIN):
    """The share of bursts, spread over a survey's field of view, that pass its `snr_threshold`.

    It is linear in both logarithms, and constant beyond the ends. S/N is proportional to fluence,
    so a row is the cumulative of the fluence that a burst needs, and its slope stands where a
    beam's density would. The beam and the widths are already in it.

    Attributes:
        log10_fluences: Of Jy ms, rising.
        dms: Total DMs in pc cm⁻³, rising.
        found: A row for each DM, with a share for each fluence. It starts at 0 and never falls.
    """

    log10_fluences: tuple[float, ...] = static(default=())
    dms: tuple[float, ...] = static(default=())
    found: tuple[tuple[float, ...], ...] = static(default=())

    continuous: ClassVar[bool] = True
    has_gains: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("log10_fluences", numbers("log10_fluences", self.log10_fluences, _LOG10_FLUENCES))
        self._set("dms", numbers("dms", self.dms, POSITIVE))
        for name, most in (("log10_fluences", MOST_RESPONSE_FLUENCES), ("dms", MOST_RESPONSE_DMS)):
            if (np.diff(getattr(self, name)) <= 0).any():
                raise InputError(f"{name} must rise. Sort them, and found with them.")
            if len(getattr(self, name)) > most:
                raise InputError(f"{name} has over its limit of {most} values. Use fewer.")
        self._set("found", _rows(self.found, self.dms, self.log10_fluences))
        if self.depth > MOST_RESPONSE_DEX:
            raise InputError(
                f"found rises over {self.depth:g} dex in fluence, and the limit is "
                f"{MOST_RESPONSE_DEX}. Give log10_fluences as logarithms, or cut the table short."
            )

    @property
    def threshold(self) -> float:
        """In Jy ms: nothing fainter is ever found."""
        return 10 ** self._rising()[0][0]

    @property
    def depth(self) -> Value:
        return float(np.ptp(self._rising()[0]))

    def share_found(self, dm: np.ndarray) -> np.ndarray:
        """Of the brightest bursts, at each total DM."""
        return np.interp(np.log(dm), np.log(self.dms), np.array(self.found)[:, -1])

    def ranges(self) -> tuple[Value, Value, Value]:
        starts, widths, masses = self._ranges(math.inf)
        return starts, widths, masses.T

    @property
    def layer_dms(self) -> tuple[float, ...]:
        return self.dms

    def blend(self, dm: Array) -> Array:
        rows = np.arange(len(self.dms), dtype=float)
        place = broken_line(jnp.log(jnp.maximum(dm, self.dms[0])), np.log(self.dms), rows)
        return jnp.maximum(1 - abs(place[..., None] - rows.reshape(*(1,) * dm.ndim, -1)), 0.0)

    def strata(self) -> tuple[Array, Array, Array]:
        start, width, masses = self._ranges(_STRATUM)
        return jnp.asarray(start), jnp.asarray(width), jnp.asarray(masses.max(axis=1))

    def share_of_stratum(self, stratum: Array, dm: Array) -> Value:
        masses = self._ranges(_STRATUM)[2]
        shares = masses / masses.max(axis=1, keepdims=True)
        return jnp.sum(self.blend(dm) * jnp.asarray(shares)[stratum], axis=-1)

    def _rising(self) -> tuple[np.ndarray, np.ndarray]:
        """The log10 fluences between which any row rises, and each rise, as [range, DM]."""
        rises = np.diff(self.found, axis=1).T
        first, last = np.flatnonzero(rises.any(axis=1))[[0, -1]]
        return np.array(self.log10_fluences[first : last + 2]), rises[first : last + 1]

    def _ranges(self, widest: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The start and width of ranges of the loss, and the share in each, as [range, DM]."""
        edges, rises = self._rising()
        pieces = np.maximum(np.ceil(np.diff(edges) / widest), 1).astype(int)
        width, masses = (
            np.repeat(x.T / pieces, pieces, axis=-1).T for x in (np.diff(edges), rises)
        )
        start, used = np.cumsum(width) - width, masses.any(axis=1)
        return start[used], width[used], masses[used]


def _rows(found: Any, dms: tuple[float, ...], fluences: tuple[float, ...]) -> tuple[Any, ...]:
    given = found if hasattr(found, "__len__") and not isinstance(found, str) else ()
    rows = tuple(numbers("Each row of found", row, _SHARE) for row in given)
    if len(rows) != len(dms) or any(len(row) != len(fluences) for row in rows):
        raise InputError(
            f"found must have {len(dms)} rows, one for each of dms, of {len(fluences)} shares, one "
            "for each of log10_fluences. `frbjax response` makes one from injections."
        )
    for dm, row in zip(dms, rows, strict=True):
        if row[0]:
            raise InputError(
                f"found must start at 0, but at DM {dm:g} it starts at {row[0]:g}. Add a fluence "
                "at which nothing is found."
            )
        if (falls := np.flatnonzero(np.diff(row) < 0)).size:
            raise InputError(
                f"found must never fall, but at DM {dm:g} it does, after a log10 fluence of "
                f"{fluences[falls[0]]:g}. `frbjax response` keeps each row from falling."
            )
    if not np.any(rows):
        raise InputError("found is 0 everywhere, so the survey would find nothing. Correct it.")
    return rows
