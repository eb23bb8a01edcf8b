"""`frbjax tables`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from frbjax.cli import flags, terminal
from frbjax.output import atomic_file, check_output_file

_SIGHT_LINES = 10_000


def tables(
    which: Annotated[Literal["milky-way"], typer.Argument(help="The tables to make.")],
    *,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="In a clone, frbjax/data.")],
    overwrite: flags.Overwrite = False,
) -> None:
    """Remake the bundled tables of the Milky Way's electrons. It needs pygedm, and minutes."""
    from frbjax.parts.dispersion import DM_MODELS
    from frbjax.studies.hosts.milky_way import template_text

    paths = {name: (out / f"milky_way_{name}.csv").resolve() for name in DM_MODELS}
    for path in paths.values():
        check_output_file(path, overwrite)
    for name, path in paths.items():
        with terminal.progress() as report:
            text = template_text(name, _SIGHT_LINES, 0, report)
        with atomic_file(path, overwrite) as temporary:
            temporary.write_text(text, encoding="utf-8")
        terminal.note(f"Saved to {path}")
