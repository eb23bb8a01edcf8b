"""Repeating sources: their share of the bursts, and the law of their rates."""

from jax import Array

from frbjax.errors import InputError
from frbjax.numerics.special import LN10
from frbjax.parts.base import Part, require
from frbjax.parts.fields import Range, Value, parameter, possible_range


class Repeaters(Part, table="repeaters"):
    """Sources that burst at random times, each at its own rate R, with energies from φ.

    R is per day in the source's frame, and counts the bursts above the reference energy. To add a
    law of rates, subclass this, declare its parameters as annotated fields and write `log_density`.

    Attributes:
        fraction: The share of all bursts that come from repeaters. Other sources burst once.
        log10_rate_min: Of the least R, and `log10_rate_max` of the greatest. They may be equal.
        log10_reference: Of the reference energy, in erg.
    """

    fraction: Value = parameter(default=1.0, within=Range(0, 1, includes_low=True))
    log10_rate_min: Value = parameter()
    log10_rate_max: Value = parameter()
    log10_reference: Value = parameter(default=39.0)

    _physics = "log_density"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self, "log10_rate_min", "log10_rate_max")
        least = possible_range(self, "log10_rate_min")[0]
        if least > (most := possible_range(self, "log10_rate_max")[1]):
            raise InputError(
                f"log10_rate_min, {least:g}, is above log10_rate_max, {most:g}. Swap them."
            )

    def log_density(self, log10_rate: Array) -> Array:
        """ln of the sources per dex of R, up to a constant. It is elementwise and smooth."""
        raise NotImplementedError


class PowerLawRepeaters(Repeaters, kind="power-law"):
    """dN/dR ∝ R^`index` (James 2023, PASA 40, 57)."""

    index: Value = parameter()

    def __post_init__(self) -> None:
        require(self, "index", "log10_rate_min", "log10_rate_max")
        super().__post_init__()

    def log_density(self, log10_rate: Array) -> Array:
        return (self.index + 1) * LN10 * log10_rate
