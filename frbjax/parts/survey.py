"""A survey: its sensitivity, its search and its exposure."""

import dataclasses
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from frbjax.errors import InputError
from frbjax.numerics.tree import static
from frbjax.parts.base import Part
from frbjax.parts.beam import Beam
from frbjax.parts.fields import NOT_NEGATIVE, POSITIVE, Range, Value, is_known, numbers, parameter
from frbjax.parts.kinds import PLAIN
from frbjax.parts.source_and_galaxy import DM_UNIT

_RADIOMETER = ("snr_threshold", "sefd", "bandwidth", "polarisations")
_WHOLE_SKY = 41253.0  # deg²


class Survey(Part, table="surveys", kind=PLAIN):
    """A search with one threshold: F₁, the least fluence at which it finds a 1 ms burst.

    F₁ is `fluence_threshold`, or else snr_threshold · sefd · √(1 ms/(polarisations · bandwidth)).

    Attributes:
        fluence_threshold: F₁ in Jy ms.
        sefd: The system equivalent flux density, in Jy.
        bandwidth: In MHz.
        polarisations: How many are summed.
        snr_threshold: The least S/N that counts as a detection.
        min_snr: A higher cut on S/N that was made afterwards. It raises F₁ in proportion.
        cut_at_threshold: The search finds bursts under F₁ too, and they are set aside.
        frequency: The band's centre, in MHz.
        channel_width: In MHz. With `sampling_time` (ms), it smears bursts, and lowers their S/N.
        field_of_view: At half power, in deg².
        hours: The time on the sky.
        n_detected: How many bursts were found in that time. By default, the catalogue's.
        max_dm: The greatest total DM that was searched.
        dm_completeness: Pairs of a total DM and the share of bursts found there.
        max_localised_dm: Redshifts are ignored for bursts of a greater extragalactic DM.
        dm_galactic: Typical of its sky. By default its bursts' mean, or 35 if it has none.
        beam: In place of the model's.
    """

    fluence_threshold: Value = parameter(within=POSITIVE, unit="Jy ms")
    sefd: Value = parameter(within=POSITIVE, unit="Jy")
    bandwidth: Value = parameter(within=POSITIVE, unit="MHz")
    polarisations: Value = parameter(within=Range(1, 2, includes_low=True))
    snr_threshold: Value = parameter(within=POSITIVE)
    min_snr: float | None = static(within=POSITIVE)
    cut_at_threshold: bool | None = static()
    frequency: Value = parameter(within=Range(10, 1e6), unit="MHz")
    channel_width: Value = parameter(within=NOT_NEGATIVE, unit="MHz")
    sampling_time: Value = parameter(within=NOT_NEGATIVE, unit="ms")
    field_of_view: Value = parameter(within=Range(0, _WHOLE_SKY), unit="deg2")
    hours: Value = parameter(within=POSITIVE, unit="h")
    n_detected: int | None = static(within=NOT_NEGATIVE)
    max_dm: Value = parameter(within=POSITIVE, unit=DM_UNIT)
    dm_completeness: tuple[tuple[float, ...], ...] | None = static()
    max_localised_dm: float | None = static(within=NOT_NEGATIVE)
    dm_galactic: Value = parameter(within=NOT_NEGATIVE, unit=DM_UNIT)
    beam: Beam | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n_detected is not None:
            if self.n_detected != int(self.n_detected):
                raise InputError(f"n_detected must be a whole number, not {self.n_detected}.")
            self._set("n_detected", int(self.n_detected))
        if self.beam is not None and not isinstance(self.beam, Beam):
            raise InputError(f"beam must be a beam of frbjax.parts, not {self.beam!r}.")
        if self.dm_completeness is not None:
            self._set("dm_completeness", _pairs(self.dm_completeness))

    @property
    def threshold_parameters(self) -> list[Value]:
        """The parameters on which F₁ depends."""
        if self.fluence_threshold is None:
            return [getattr(self, name) for name in _RADIOMETER]
        return [self.fluence_threshold, *([self.snr_threshold] if self.min_snr else [])]

    @property
    def has_threshold(self) -> bool:
        """Whether enough is given to find F₁."""
        return all(value is not None for value in self.threshold_parameters)

    @property
    def least_snr(self) -> Value:
        """The S/N of a burst at the threshold."""
        if self.min_snr is None or self.snr_threshold is None:
            return self.snr_threshold
        greater = max if is_known(self.snr_threshold) else jnp.maximum
        return greater(self.snr_threshold, self.min_snr)

    @property
    def threshold(self) -> Value:
        """F₁ in Jy ms."""
        if self.fluence_threshold is None:
            return self.least_snr * self.sefd / (1e3 * self.polarisations * self.bandwidth) ** 0.5
        raised = self.least_snr / self.snr_threshold if self.min_snr else 1.0
        return self.fluence_threshold * raised

    @property
    def known_threshold(self) -> float:
        """F₁ if it is a plain number, and else NaN."""
        return self.threshold if all(map(is_known, self.threshold_parameters)) else np.nan

    def updated(self, other: "Survey") -> Self:
        """A copy in which whatever `other` sets replaces what this one has."""
        given = {f.name: getattr(other, f.name) for f in dataclasses.fields(other)}
        changes = {name: value for name, value in given.items() if value is not None}
        if "sefd" in changes:
            changes.setdefault("fluence_threshold", None)
        return self.replace(**changes)


def survey_key(name: str) -> str:
    """A survey's name without what varies in spelling it: case, spaces and punctuation.

    Signs stay, and so does a break between digits: dec-10 is not dec+10, nor v1.5 v15.
    """
    text = re.sub(r"(?<=\d)[^\w+-]+(?=\d)|(?<=\d)_+(?=\d)", "\0", name.casefold().replace("−", "-"))
    return re.sub(r"-(?!\d)|[^\w+\0-]|_", "", text).replace("\0", ".") or name


def loose_key(name: str) -> str:
    """`survey_key` without the hyphen in a name such as DSA-110, which may be a minus sign."""
    return re.sub(r"(?<!\d)-", "", survey_key(name))


def match_surveys(wanted: Sequence[str], present: Sequence[str]) -> list[str]:
    """For each wanted name, the present one that it means, or else itself.

    A hyphen before a digit is ignored only where no other survey, wanted or present, is so alike.
    """
    exact, spelt = set(present), {survey_key(name): name for name in present}
    alike = defaultdict(list)
    for name in spelt.values():
        alike[loose_key(name)].append(name)
    rivals = Counter(map(loose_key, wanted))

    def match(name: str) -> str:
        if name in exact or survey_key(name) in spelt:
            return name if name in exact else spelt[survey_key(name)]
        near = alike[loose_key(name)]
        return near[0] if len(near) == rivals[loose_key(name)] == 1 else name

    return list(map(match, wanted))


def _pairs(given: Any) -> tuple[tuple[float, ...], ...]:
    rows = given if hasattr(given, "__len__") else []
    pairs = tuple(numbers("dm_completeness", pair, NOT_NEGATIVE) for pair in rows)
    if (
        not pairs
        or any(len(pair) != 2 or pair[1] > 1 for pair in pairs)
        or (np.diff([pair[0] for pair in pairs]) <= 0).any()
    ):
        raise InputError(
            "dm_completeness must be [total DM, fraction] pairs, with rising DMs and fractions "
            "from 0 to 1, as in [[0, 1], [2000, 0.5]]."
        )
    return pairs
