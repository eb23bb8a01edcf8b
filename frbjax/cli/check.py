"""`frbjax check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.documents import new_folder
from frbjax.cli.runtime import compute
from frbjax.output import to_json, write_study


def check(
    result: Annotated[Path, typer.Argument(metavar="FOLDER", help="A saved fit.")],
    *,
    seed: flags.Seed = 0,
    out: flags.Folder = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """Set a fit's predicted DMs, S/N and redshifts beside the observed, and draw the z–DM plane."""
    out = new_folder(out, "check", overwrite=overwrite)
    with terminal.progress() as report:

        def work() -> Any:
            from frbjax.inference.result import load
            from frbjax.studies import check_figures, checks

            by_survey = checks.check(load(result), seed=seed, progress=report)
            return by_survey, check_figures.check_figures(by_survey)

        by_survey, figures = compute(work)
    surveys = {
        name: {"n_bursts": len(each.observed["dm"]), "p_values": each.p_values()}
        for name, each in by_survey.items()
    }
    write_study(out, {"surveys": surveys}, figures, overwrite)
    if as_json:
        print(to_json({"surveys": surveys}))
    else:
        rows = [
            [
                name,
                str(row["n_bursts"]),
                *(terminal.number(p, ".2g") for p in row["p_values"].values()),
            ]
            for name, row in surveys.items()
        ]
        terminal.table(["Survey", "Bursts", "p of DM", "p of S/N", "p of redshift"], rows)
    terminal.note(f"Saved to {out}")
