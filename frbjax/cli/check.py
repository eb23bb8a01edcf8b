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
    """Set a fit's DMs, S/N, redshifts and repeats beside the observed, and draw the z–DM plane."""
    out = new_folder(out, "check", overwrite=overwrite)
    with terminal.progress() as report:

        def work() -> Any:
            from frbjax.inference.result import load
            from frbjax.studies import check_figures, checks, repeat_check

            by_survey = checks.check(load(result), seed=seed, progress=report)
            repeats = {k: x.summary() for k, x in repeat_check.repeat_checks(by_survey).items()}
            return by_survey, repeats, check_figures.check_figures(by_survey)

        by_survey, repeats, figures = compute(work)
    surveys = {
        name: {"n_bursts": len(each.observed["dm"]), "p_values": each.p_values()}
        for name, each in by_survey.items()
    }
    document = {"surveys": surveys} | ({"repeats": repeats} if repeats else {})
    write_study(out, document, figures, overwrite)
    if as_json:
        print(to_json(document))
    else:
        rows = [
            [
                name,
                str(row["n_bursts"]),
                *(terminal.number(p, ".2g") for p in row["p_values"].values()),
            ]
            for name, row in surveys.items()
        ]
        counted = "Sources" if repeats else "Bursts"
        terminal.table(["Survey", counted, "p of DM", "p of S/N", "p of redshift"], rows)
        if repeats:
            _show_repeats(repeats)
    terminal.note(f"Saved to {out}")


def _show_repeats(repeats: dict[str, Any]) -> None:
    def beside(pair: dict[str, Any], form: str) -> str:
        observed, expected = pair["observed"], pair["expected"]
        return f"{terminal.number(observed, '.0f')} ({terminal.number(expected, form)})"

    rows = [
        [
            name,
            *(beside(row[key], ".1f") for key in ("once", "twice", "more")),
            *(beside(row[key], ".0f") for key in ("dm_of_others", "dm_of_repeaters")),
        ]
        for name, row in repeats.items()
    ]
    terminal.say("\nSources by times seen, and median extragalactic DMs: observed (predicted)")
    terminal.table(["Survey", "Once", "Twice", "More", "DM, once", "DM, repeaters"], rows)
