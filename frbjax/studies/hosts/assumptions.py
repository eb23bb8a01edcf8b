"""What the host-galaxy Monte Carlo assumes, and why."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from frbjax.errors import InputError, suggest
from frbjax.studies.hosts.milky_way import spheroid_share


def _assumed(default: float, low: float, high: float, reason: str) -> Any:
    return dataclasses.field(default=default, metadata={"limits": (low, high), "reason": reason})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Assumptions:
    """Values that the paper leaves out or misprints, and the few of its own worth varying.

    `reasons` explains each default. None was chosen to match the paper's Table 2.
    """

    lheg_log10_halpha_star: float = _assumed(
        41.02,
        38,
        44,
        "L* of the early types' Hα function, in erg/s. The paper prints 40.02, "
        "but its text puts the peak near 41.",
    )
    ltg_log10_halpha_min: float = _assumed(
        39.0,
        34,
        42,
        "The late types' Hα function diverges without a faint limit. This is the "
        "survey's sensitivity, under which the paper extends the early types' function.",
    )
    lheg_share: float = _assumed(
        round(7.2e-4 / (7.2e-4 + 3 * 4.7e-3), 4),
        0,
        1,
        "Share of early types that are luminous "
        "in Hα: the paper's 7.2e-4 h³ Mpc⁻³, beside its 4.7e-3 taken as per dex, over 3 dex.",
    )
    m87_gas_radius: float = _assumed(
        100.0,
        1,
        1e4,
        "Where M87's gas ends, in kpc. Further out it is the Virgo cluster's gas, "
        "which other early types do not have.",
    )
    faintest_magnitude: float = _assumed(
        -18.0,
        -23,
        -12,
        "Limit of the r-band functions, as M − 5 log h. Nakamura et al. (2003) "
        "follow them to about 2 magnitudes under M*.",
    )
    h: float = _assumed(
        0.7, 0.4, 1, "H0/100, which turns M − 5 log h into the magnitude of the size relation."
    )
    size_scatter: float = _assumed(
        0.0, 0, 1, "Scatter in dex about the size relation. The paper gives only the mean."
    )
    spheroid_share: float = _assumed(
        round(spheroid_share(), 4),
        0,
        1,
        "Share of the Milky Way's stars in its spheroid. The "
        "paper's two densities are read as those at the Sun, which its disc formula requires.",
    )
    etg_share: float = _assumed(0.237, 0, 1, "Share of early types among all galaxies, as stated.")

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, (low, high) = getattr(self, field.name), field.metadata["limits"]
            if not (math.isfinite(value) and low <= value <= high):
                raise InputError(f"{field.name} must be from {low:g} to {high:g}, not {value:g}.")

    @classmethod
    def reasons(cls) -> dict[str, str]:
        """Each assumption's meaning, and the reason for its default."""
        return {field.name: field.metadata["reason"] for field in dataclasses.fields(cls)}

    @classmethod
    def changed(cls, values: Mapping[str, float]) -> "Assumptions":
        """The defaults, with some changed by name."""
        for name in values.keys() - cls.reasons().keys():
            raise InputError(f"There is no assumption '{name}'. {suggest(name, cls.reasons())}")
        return cls(**values)
