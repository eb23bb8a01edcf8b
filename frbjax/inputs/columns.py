"""A catalogue's columns and their fixed units."""

from types import MappingProxyType

TEXT_COLUMNS = ("name", "survey")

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
        "redshift": "",
        "threshold": "",  # in the observable's own unit
        "fluence_threshold": "Jy ms",
        "flux_error": "Jy",
        "fluence_error": "Jy ms",
    }
)

COLUMNS = (*TEXT_COLUMNS, *UNITS)
