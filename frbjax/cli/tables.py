"""`frbjax tables`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from frbjax.cli import flags, terminal
from frbjax.output import atomic_file, check_output_file

# Twenty for each quantile that a template keeps.
_SIGHT_LINES = 10_000
_NAMES = {"milky-way": "milky_way_{}.csv", "sky": "sky_{}.npz"}


def tables(
    which: Annotated[
        Literal["milky-way", "sky"],
        typer.Argument(help="The host templates, or the Galactic DM over the sky."),
    ],
    *,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="In a clone, frbjax/data.")],
    overwrite: flags.Overwrite = False,
) -> None:
    """Remake the bundled tables of the Milky Way's electrons. It needs pygedm, and minutes."""
    from frbjax.inputs.galactic import make_table
    from frbjax.inputs.gedm import require_pygedm
    from frbjax.parts.source_and_galaxy import DM_MODELS
    from frbjax.studies.hosts.milky_way import template_text

    require_pygedm()
    paths = {name: (out / _NAMES[which].format(name)).resolve() for name in DM_MODELS}
    for path in paths.values():
        check_output_file(path, overwrite)
    for name, path in paths.items():
        with terminal.progress() as report, atomic_file(path, overwrite) as temporary:
            if which == "sky":
                make_table(temporary, name, report)
            else:
                temporary.write_text(template_text(name, _SIGHT_LINES, 0, report), "utf-8")
        terminal.note(f"Saved to {path}")
