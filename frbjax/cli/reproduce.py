"""`frbjax reproduce`."""

from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.documents import new_folder
from frbjax.cli.rescue import save_or_rescue
from frbjax.cli.runtime import compute
from frbjax.output import to_json


def reproduce(
    *,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="PART", help="table2, lheg, mock, table3 or tableb1. Repeatable."),
    ] = None,
    seed: flags.Seed = 0,
    out: flags.Folder = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """Recompute the tables and figures of Luo et al. 2018, beside the published values."""
    out = new_folder(out, "reproduce", overwrite=overwrite)
    with terminal.progress() as progress:

        def work() -> Any:
            from frbjax.studies import paper

            return paper.reproduce(flags.split_names(only), seed=seed, progress=progress)

        report = compute(work)
        progress("Saving", 0, None)
        save_or_rescue(lambda path, replace: report.save(path, overwrite=replace), out, overwrite)
    if as_json:
        print(to_json(report.summary))
    else:
        for section in report.sections.values():
            terminal.say(f"{section.title}. {section.verdict}")
    terminal.note(f"Saved to {out / 'report.md'}")
