"""A survey's sensitivity."""

import dataclasses
from typing import Self

from frbjax.parts.base import POSITIVE, Part, Range, Value, parameter

_RADIOMETER = ("snr_threshold", "sefd", "bandwidth", "polarisations")


class Survey(Part):
    """A search with one threshold: F₁, the least fluence at which it finds a 1 ms burst.

    F₁ is `fluence_threshold`, or else snr_threshold · sefd · √(1 ms/(polarisations · bandwidth)).

    Attributes:
        fluence_threshold: F₁ in Jy ms.
        sefd: The system equivalent flux density, in Jy.
        bandwidth: In MHz.
        polarisations: How many are summed.
        snr_threshold: The least S/N that counts as a detection.
    """

    fluence_threshold: Value = parameter(within=POSITIVE, unit="Jy ms")
    sefd: Value = parameter(within=POSITIVE, unit="Jy")
    bandwidth: Value = parameter(within=POSITIVE, unit="MHz")
    polarisations: Value = parameter(within=Range(1, 2, includes_low=True))
    snr_threshold: Value = parameter(within=POSITIVE)

    @property
    def threshold_parameters(self) -> list[Value]:
        """The parameters on which F₁ depends."""
        if self.fluence_threshold is not None:
            return [self.fluence_threshold]
        return [getattr(self, name) for name in _RADIOMETER]

    @property
    def has_threshold(self) -> bool:
        """Whether enough is given to find F₁."""
        return all(value is not None for value in self.threshold_parameters)

    @property
    def threshold(self) -> Value:
        """F₁ in Jy ms."""
        if self.fluence_threshold is not None:
            return self.fluence_threshold
        return self.snr_threshold * self.sefd / (1e3 * self.polarisations * self.bandwidth) ** 0.5

    def updated(self, other: "Survey") -> Self:
        """A copy in which whatever `other` sets replaces what this one has."""
        given = {f.name: getattr(other, f.name) for f in dataclasses.fields(other)}
        changes = {name: value for name, value in given.items() if value is not None}
        if "sefd" in changes:
            changes.setdefault("fluence_threshold", None)
        return self.replace(**changes)
