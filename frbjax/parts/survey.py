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
from frbjax.parts.cuts import Cuts
from frbjax.parts.fields import (
    NOT_NEGATIVE,
    POSITIVE,
    Range,
    Value,
    is_known,
    known_or,
    numbers,
    parameter,
)
from frbjax.parts.kinds import PLAIN
from frbjax.parts.response import Response
from frbjax.parts.source_and_galaxy import DM_UNIT

_RADIOMETER = ("snr_threshold", "sefd", "bandwidth", "polarisations")
WHOLE_SKY = 41253.0  # deg²
# A factor above this is a percentage, or a threshold.
_MOST_SENSITIVITY = 10

SURVEY_PARTS = {"beam": Beam, "response": Response, "cuts": Cuts}
"""The parts that a survey can hold."""

DISPLACES = {
    "sefd": ("fluence_threshold",),
    "dm_sensitivity": ("response",),
    "response": ("dm_sensitivity", "beam", "fluence_threshold", "sefd", "snr_threshold"),
}
"""Where one survey is laid over another, each of these keys takes the place of those."""


class Survey(Part, table="surveys", kind=PLAIN):
    """A search with one threshold: F₁, the least fluence at which it finds a 1 ms burst.

    F₁ is `fluence_threshold`, or else snr_threshold · sefd · √(1 ms/(polarisations · bandwidth)).
    A burst's S/N follows from its width, unless the survey has a measured selection:
    `dm_sensitivity` or a `response`.

    Attributes:
        fluence_threshold: F₁ in Jy ms.
        sefd: The system equivalent flux density, in Jy.
        bandwidth: In MHz.
        polarisations: How many are summed.
        snr_threshold: The least S/N that counts as a detection.
        min_snr: A higher cut on S/N that was made afterwards. It raises F₁ in proportion.
        saturation_snr: A burst of this S/N or more is only known to be so bright.
        cut_at_threshold: If true, the search finds bursts far under F₁ too, and all that are
            measured under it are set aside. If false, they are kept. By default, the model's.
        frequency: The band's centre, in MHz.
        channel_width: In MHz. With `sampling_time` (ms), it smears bursts, and lowers their S/N.
        max_width: In ms: the widest that was searched, with scattering and smearing.
        wide_bursts: Wider ones are "missed", by default; or "diluted", with an S/N ∝ 1/width.
        field_of_view: At half power, in deg².
        hours: The time on the sky.
        sky_area: In deg², for a drift scan: the sky over which those hours were spread evenly.
            With the model's `repeaters`, each of its rows is then a source.
        n_detected: How many sources were found. By default, those of the catalogue that pass
            this survey's cuts in DM and S/N, even if their rows cannot be fitted.
        min_dm: The least total DM that is kept.
        max_dm: The greatest total DM that was searched.
        dm_completeness: Pairs of a total DM and the share of bursts found there.
        dm_sensitivity: Pairs of a total DM and a factor: S/N = snr_threshold · factor · s/F₁.
        max_localised_dm: Redshifts are ignored for bursts of a greater extragalactic DM.
        dm_galactic: Typical of its sky. By default its bursts' mean, or 35 if it has none.
        beam: In place of the model's.
        response: In place of F₁, the beam and the widths.
        cuts: What makes the sample that is fitted.
        standalone: It takes no keys from a known survey, or a catalogue's, of the same name. The
            surveys of a saved fit stand alone, so that they stay as they were fitted.
    """

    fluence_threshold: Value = parameter(within=POSITIVE, unit="Jy ms")
    sefd: Value = parameter(within=POSITIVE, unit="Jy")
    bandwidth: Value = parameter(within=POSITIVE, unit="MHz")
    polarisations: Value = parameter(within=Range(1, 2, includes_low=True))
    snr_threshold: Value = parameter(within=POSITIVE)
    min_snr: float | None = static(within=POSITIVE)
    saturation_snr: float | None = static(within=POSITIVE)
    cut_at_threshold: bool | None = static()
    frequency: Value = parameter(within=Range(10, 1e6), unit="MHz")
    channel_width: Value = parameter(within=NOT_NEGATIVE, unit="MHz")
    sampling_time: Value = parameter(within=NOT_NEGATIVE, unit="ms")
    max_width: float | None = static(within=POSITIVE, unit="ms")
    wide_bursts: str | None = static(choices=("missed", "diluted"))
    field_of_view: Value = parameter(within=Range(0, WHOLE_SKY), unit="deg2")
    hours: Value = parameter(within=POSITIVE, unit="h")
    sky_area: Value = parameter(within=Range(0, WHOLE_SKY), unit="deg2")
    n_detected: int | None = static(within=NOT_NEGATIVE)
    min_dm: float | None = static(within=NOT_NEGATIVE, unit=DM_UNIT)
    max_dm: Value = parameter(within=POSITIVE, unit=DM_UNIT)
    dm_completeness: tuple[tuple[float, ...], ...] | None = static()
    dm_sensitivity: tuple[tuple[float, ...], ...] | None = static()
    max_localised_dm: float | None = static(within=NOT_NEGATIVE, unit=DM_UNIT)
    dm_galactic: Value = parameter(within=NOT_NEGATIVE, unit=DM_UNIT)
    beam: Beam | None = None
    response: Response | None = None
    cuts: Cuts | None = None
    standalone: bool | None = dataclasses.field(
        default=None, compare=False, metadata={"static": True}
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n_detected is not None:
            if self.n_detected != int(self.n_detected):
                raise InputError(f"n_detected must be a whole number, not {self.n_detected}.")
            self._set("n_detected", int(self.n_detected))
        for name, base in SURVEY_PARTS.items():
            part = getattr(self, name)
            if part is not None and not (isinstance(part, Part) and part._table == name):
                what = "beam" if base is Beam else base.__name__
                raise InputError(f"{name} must be a {what} of frbjax.parts, not {part!r}.")
        for name, word, most in (
            ("dm_completeness", "fraction", 1),
            ("dm_sensitivity", "factor", _MOST_SENSITIVITY),
        ):
            if getattr(self, name) is not None:
                self._set(name, _pairs(getattr(self, name), name, word, most))
        self._check_sense()

    def _check_sense(self) -> None:
        if self.dm_sensitivity and self.response:
            raise InputError("A response holds the sensitivity at each DM. Leave one of them out.")
        if self.dm_sensitivity and not any(factor for _, factor in self.dm_sensitivity):
            raise InputError("dm_sensitivity is 0 at every DM. Correct it.")
        if self.min_dm and self.min_dm >= known_or(self.max_dm, np.inf):
            raise InputError(f"min_dm must be under max_dm, {self.max_dm:g}, not {self.min_dm:g}.")
        least = max(self.min_snr or 0, known_or(self.snr_threshold, 0))
        if self.saturation_snr and self.saturation_snr < least:
            raise InputError(
                f"saturation_snr, {self.saturation_snr:g}, is under the least S/N that is kept, "
                f"{least:g}. Raise it."
            )

    @property
    def is_measured(self) -> bool:
        """Whether its selection was measured, so that it needs no law of widths."""
        return self.dm_sensitivity is not None or self.response is not None

    @property
    def own_beam(self) -> Beam | None:
        """What stands in the place of the model's beam."""
        return self.response or self.beam

    @property
    def stated_threshold(self) -> Value:
        """F₁ before any `min_snr`, unless that is the radiometer's."""
        return self.response.threshold if self.response else self.fluence_threshold

    @property
    def threshold_parameters(self) -> list[Value]:
        """The parameters on which F₁ depends."""
        if self.stated_threshold is None:
            return [getattr(self, name) for name in _RADIOMETER]
        return [self.stated_threshold, *([self.snr_threshold] if self.min_snr else [])]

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
        if self.stated_threshold is None:
            return self.least_snr * self.sefd / (1e3 * self.polarisations * self.bandwidth) ** 0.5
        raised = self.least_snr / self.snr_threshold if self.min_snr else 1.0
        return self.stated_threshold * raised

    @property
    def known_threshold(self) -> float:
        """F₁ if it is a plain number, and else NaN."""
        return self.threshold if all(map(is_known, self.threshold_parameters)) else np.nan

    def updated(self, other: "Survey") -> Self:
        """A copy in which whatever `other` sets replaces what this one has."""
        given = {f.name: getattr(other, f.name) for f in dataclasses.fields(other)}
        if other.standalone:
            return self.replace(**given)
        changes = {name: value for name, value in given.items() if value is not None}
        displaced = {old: None for name in changes for old in DISPLACES.get(name, ())}
        return self.replace(**displaced | changes)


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


def _pairs(given: Any, name: str, word: str, most: float) -> tuple[tuple[float, ...], ...]:
    rows = given if hasattr(given, "__len__") else []
    pairs = tuple(numbers(name, pair, NOT_NEGATIVE) for pair in rows)
    if (
        not pairs
        or any(len(pair) != 2 or pair[1] > most for pair in pairs)
        or (np.diff([pair[0] for pair in pairs]) <= 0).any()
    ):
        raise InputError(
            f"{name} must be [total DM, {word}] pairs, with rising DMs and {word}s from 0 to "
            f"{most}, as in [[0, 1], [2000, 0.5]]."
        )
    return pairs
