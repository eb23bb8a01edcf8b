"""A catalogue's columns and their fixed units."""

import math
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

# Twice the largest catalogue that is benchmarked, which takes 2.5 GB.
MOST_ROWS = 2_000_000

TEXT_COLUMNS = ("name", "survey", "repeater_name")

UNITS = MappingProxyType(
    {
        "dm": "pc / cm3",
        "dm_galactic": "pc / cm3",
        "dm_extragalactic": "pc / cm3",
        "gl": "deg",
        "gb": "deg",
        "ra": "deg",
        "dec": "deg",
        "flux": "Jy",
        "fluence": "Jy ms",
        "width": "ms",
        "snr": "",
        "snr_threshold": "",
        "redshift": "",
        "threshold": "",  # in the observable's own unit
        "fluence_threshold": "Jy ms",
        "flux_error": "Jy",
        "fluence_error": "Jy ms",
        "redshift_error": "",
        "host_probability": "",
        "secure_host": "",  # 1 for true, and 0 for false, as in the next two
        "beam_corrected": "",
        "lower_limit": "",
        "beam_gain": "",
        "scattering": "ms",  # at the survey's frequency
        "n_bursts": "",  # of its source, in this survey
        # What only a simulation knows. No fit reads these.
        "true_redshift": "",
        "true_log10_l": "",
        "true_gain": "",
        "true_dm_galactic": "pc / cm3",  # with the halo
        "true_dm_cosmic": "pc / cm3",
        "true_dm_host": "pc / cm3",
        "true_dm_source": "pc / cm3",
        "true_log10_rate": "",  # of a repeater, per day
    }
)

COLUMNS = (*TEXT_COLUMNS, *UNITS)
# What tells how bright a burst is, or had to be. Each is positive.
BRIGHTNESS = ("flux", "fluence", "width", "snr", "snr_threshold", "threshold", "fluence_threshold")
# What is measured of a burst, and is never 0.
MEASURED = ("dm", "flux", "fluence", "width", "snr", "redshift", "flux_error", "fluence_error")
ERRORS = ("flux_error", "fluence_error", "redshift_error")
TRUE_OR_FALSE = ("lower_limit", "secure_host", "beam_corrected")
# What `lower_limit` can refer to.
LIMITED = ("flux", "fluence", "snr")


class Bounds(NamedTuple):
    """A column's least and greatest value, and what to tell a user who is outside them."""

    low: float
    high: float
    remedy: str
    is_whole: bool = False

    def excludes(self, values: np.ndarray) -> np.ndarray:
        """Where a value is given, and is out of range."""
        is_broken = self.is_whole & (values > np.floor(values))
        return (values < self.low) | (values > self.high) | is_broken


RANGES = MappingProxyType(
    {
        **dict.fromkeys(ERRORS, Bounds(0, math.inf, "Give the error's size, or 0 if it is exact")),
        "host_probability": Bounds(0, 1, "Give a probability from 0 to 1"),
        **dict.fromkeys(TRUE_OR_FALSE, Bounds(0, 1, "Write true or false")),
        "beam_gain": Bounds(1e-300, 1, "Give a share of the peak gain, above 0 and at most 1"),
        "scattering": Bounds(0, math.inf, "Give a time in ms"),
        "n_bursts": Bounds(1, 1e9, "Give a whole number of bursts, of which a one-off has 1", True),
    }
)
