"""`frbjax catalogue`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.inputs import read_bursts, read_model, read_suited, with_cuts
from frbjax.cli.labels import COLUMN_UNITS, with_unit
from frbjax.output import check_output_file, to_json

_SHOWN_COLUMNS = (
    *("dm", "dm_galactic", "gb", "flux", "fluence", "width", "snr", "redshift"),
    "n_bursts",
)
# About a screenful, with the lines around them.
_SHOWN_ROWS = 20


def catalogue(
    catalogues: flags.Catalogues = None,
    *,
    model: flags.ModelFlags,
    reading: flags.CatalogueFlags,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the kept bursts as ECSV.")
    ] = None,
    overwrite: flags.Overwrite = False,
    every_row: Annotated[
        bool, typer.Option("--all", help="List every burst, and every row that is set aside.")
    ] = False,
    as_json: flags.Json = False,
) -> None:
    """Show what was read, converted and set aside."""
    if out is not None:
        check_output_file(out, overwrite)
    from frbjax.catalogue.hosts import with_trusted_hosts
    from frbjax.factors.surveys import complete_model
    from frbjax.parts.fields import is_known
    from frbjax.validation.brightness import with_brightness
    from frbjax.validation.reach import beyond_reach
    from frbjax.validation.usable_bursts import prepare

    if model.named:
        bursts, parts = read_suited(catalogues, reading, model)
    else:
        parts = with_cuts(read_model(model), reading)
        bursts = read_bursts(catalogues, reading, parts)
    if not parts.has_population:
        bursts = with_trusted_hosts(bursts, parts)
    bursts = with_brightness(bursts, complete_model(bursts, parts))
    if reading.skip_unusable:
        bursts = prepare(bursts, parts, skip_unusable=True)[0]
    if is_known(parts.galaxy.halo):
        bursts.halo = complete_model(bursts, parts).galaxy.halo
    far = beyond_reach(bursts, complete_model(bursts, parts))
    if out is not None:
        bursts.write(out, overwrite=overwrite)
    # It is a warning about this model, so it is not saved with the catalogue.
    bursts = bursts._amended(warnings=far)
    if as_json:
        print(to_json(_document(bursts)))
    else:
        _show(bursts, every_row)
    terminal.warn(bursts.warnings)
    if out is not None:
        terminal.note(f"Saved to {out}")


def _document(bursts: Any) -> dict[str, Any]:
    from frbjax.parts.tables import part_to_table

    rows = zip(*(bursts[name].tolist() for name in bursts.columns), strict=True)
    return {
        "files": [
            {"file": each.file, "format": each.format, "rows": each.rows, "columns": each.headings}
            for each in bursts._account.sources
        ],
        "dm_model": bursts.dm_model,
        "surveys": {name: part_to_table(survey) for name, survey in bursts.surveys.items()},
        "bursts": [dict(zip(bursts.columns, row, strict=True)) for row in rows],
        "set_aside": [entry._asdict() for entry in bursts.set_aside],
        "notes": bursts.notes,
        "warnings": bursts.warnings,
    }


def _show(bursts: Any, every_row: bool) -> None:
    for source in bursts._account.sources:
        terminal.say(f"{source.file or 'Luo et al. 2018'}: {source.rows} rows ({source.format})")
        if renamed := [f"{ours} = '{x}'" for ours, x in source.headings.items() if x != ours]:
            terminal.say(f"Columns: {', '.join(renamed)}")
    terminal.say(f"{len(bursts)} bursts kept, {len(bursts.set_aside)} rows set aside\n")
    shown = len(bursts) if every_row else min(len(bursts), _SHOWN_ROWS)
    columns = [name for name in _SHOWN_COLUMNS if name in bursts]
    surveys = bursts.column("survey")
    rows = [
        [
            bursts["name"][i],
            surveys[i],
            *(f"{bursts[c][i]:.5g}".replace("nan", "-") for c in columns),
        ]
        for i in range(shown)
    ]
    headings = [with_unit(name, COLUMN_UNITS.get(name, "")) for name in columns]
    terminal.table(["name", "survey", *headings], rows)
    if shown < len(bursts):
        terminal.say(f"... and {len(bursts) - shown} more. --all lists every row.")
    if every_row and bursts.set_aside:
        terminal.say()
        entries = [list(map(str, entry)) for entry in bursts.set_aside]
        terminal.table(["Set aside from", "row", "name", "column", "reason"], entries)
    terminal.say("\n".join(["", *bursts.notes]))
