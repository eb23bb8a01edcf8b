"""How the terminal's tables name a model and give their units, in plain ASCII."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from frbjax.parts import Model

DM = "pc/cm^3"
COLUMN_UNITS = {
    "dm": DM,
    "dm_galactic": DM,
    "gb": "deg",
    "flux": "Jy",
    "fluence": "Jy ms",
    "width": "ms",
}
_FITTED = {
    "snr": "each burst's S/N and DM",
    "fluence": "each burst's fluence and DM",
    "flux": "each burst's flux and DM",
    "none": "each DM at its redshift",
}
_UNITS = {
    "log10_rate": "log10 Gpc^-3 yr^-1",
    "sigma": "dex",
    "cosmology.h0": "km/s/Mpc",
    "redshift.delay": "Gyr",
    "host.log10_median": f"log10 {DM}",
    "width.log10_median": "log10 ms",
    "scattering.log10_median": "log10 ms",
    "repeaters.log10_rate_min": "log10 day^-1",
    "repeaters.log10_rate_max": "log10 day^-1",
    "repeaters.log10_reference": "log10 erg",
    **dict.fromkeys(("host.sigma", "width.sigma", "scattering.sigma"), "dex"),
}


def fitted_model(summary: Mapping[str, Any]) -> str:
    """The line that says which model a table is of, and what that fitted."""
    return f"Model {summary['model'] or 'of your own'}, fitted to {_FITTED[summary['observable']]}"


def with_unit(label: str, unit: str) -> str:
    """A heading, with its unit in brackets if it has one."""
    return f"{label} ({unit})" if unit else label


def luminosity_unit(model: "Model") -> str:
    """The unit of what the luminosity function counts: luminosities, or energies."""
    return "erg/s" if model.quantity.brightness == "flux" else "erg"


def parameter_unit(name: str, model: "Model") -> str:
    """A parameter's unit, or "" for a pure number and for one whose part does not say."""
    if name in ("log10_l_star", "log10_l0", "log10_l_max"):
        return f"log10 {luminosity_unit(model)}"
    if name in _UNITS:
        return _UNITS[name]
    table, _, key = name.rpartition(".")
    part = model.surveys.get(table.removeprefix("surveys.")) or getattr(
        model, table or "luminosity", None
    )
    field = getattr(part, "__dataclass_fields__", {}).get(key)
    return field.metadata.get("unit", "").replace("pc / cm3", DM) if field else ""
