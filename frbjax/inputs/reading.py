"""Reading the catalogues that frbjax writes."""

import os

from frbjax.errors import InputError
from frbjax.inputs.catalogue import FORMAT, Catalogue
from frbjax.inputs.model_file import survey_from_table


def read_catalogue(*paths: str | os.PathLike[str], dm_model: str | None = None) -> Catalogue:
    """Read an ECSV catalogue with frbjax's column names."""
    from astropy.table import Table

    if len(paths) != 1:
        raise InputError("Give one catalogue file.")
    try:
        table = Table.read(paths[0], format="ascii.ecsv")
    except (OSError, ValueError) as error:
        raise InputError(f"{paths[0]} cannot be read as ECSV: {error}") from None
    meta = table.meta.get("frbjax", {})
    if meta.get("format", FORMAT) != FORMAT:
        raise InputError(f"{paths[0]} is from a newer frbjax. Upgrade frbjax to read it.")
    surveys = {
        name: survey_from_table(keys, name) for name, keys in meta.get("surveys", {}).items()
    }
    return Catalogue(
        table,
        surveys=surveys,
        dm_model=meta.get("dm_model", dm_model),
        halo=meta.get("halo"),
        provenance=meta.get("provenance"),
    )
