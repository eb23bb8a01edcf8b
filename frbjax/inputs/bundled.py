"""The sample of Luo, Lee, Lorimer & Zhang (2018), MNRAS 481, 2320."""

import csv
from importlib import resources

import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.parts import Galaxy

SAMPLE = "sample_of"
"""In a catalogue's provenance: the named model whose own published sample it is."""


def bundled_table(name: str) -> dict[str, np.ndarray]:
    """The columns of a CSV file in the package: numbers where they can be, with NaN for blanks."""
    lines = (resources.files("frbjax") / "data" / name).read_text("utf-8").splitlines()
    header, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    columns = {}
    for key, cells in zip(header, zip(*rows, strict=True), strict=True):
        try:
            columns[key] = np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            columns[key] = np.array(cells)
    return columns


def luo2018(dm_model: str = "ymw16", halo: float = 0) -> Catalogue:
    """The paper's 33 bursts (its Table B1, from FRBCAT) and their six surveys (its Table 1).

    Args:
        dm_model: Which of the authors' extragalactic DMs to use, "ne2001" or "ymw16".
        halo: The Milky Way halo's DM in pc cm⁻³, which the likelihood takes off as well.
    """
    dm_model = Galaxy(dm_model=dm_model).dm_model or "ymw16"
    table = bundled_table("luo2018_bursts.csv")
    columns = {key: table[key] for key in ("name", "survey", "dm", "flux", "fluence", "width")}
    columns["dm_extragalactic"] = table[f"dm_e_{dm_model}"]
    columns["dm_galactic"] = np.round(table["dm"] - columns["dm_extragalactic"], 2)
    for key in ("flux", "fluence"):
        columns[f"{key}_error"] = (table[f"{key}_plus"] + table[f"{key}_minus"]) / 2
    columns["lower_limit"] = table["flux_is_lower_limit"]
    # Four more bursts have a limit on their fluence alone.
    provenance = {"lower_limit_of": ["flux"], SAMPLE: "luo2018"}
    return Catalogue(columns, dm_model=dm_model, halo=halo or None, provenance=provenance)
