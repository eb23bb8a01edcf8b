"""`frbjax check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.documents import new_folder
from frbjax.cli.runtime import compute
from frbjax.output import to_json, write_study

# A p-value under this is named as a misfit.
_MISFIT = 0.01
_QUANTITIES = {"dm": "DMs", "snr": "S/N", "redshift": "redshifts"}


def check(
    result: Annotated[Path, typer.Argument(metavar="FOLDER", help="A saved fit.")],
    *,
    seed: flags.Seed = 0,
    out: flags.Folder = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """Set a fit's DMs, S/N, redshifts, counts and repeats beside the observed, and draw them."""
    out = new_folder(out, "check", overwrite=overwrite)
    with terminal.progress() as report:

        def work() -> Any:
            from frbjax.inference.result import load
            from frbjax.studies import check_figures, checks, repeat_check

            fit = load(result)
            by_survey = checks.check(fit, seed=seed, progress=report)
            counts = {name: x._asdict() for name, x in checks.check_counts(fit).items()}
            repeats = {k: x.summary() for k, x in repeat_check.repeat_checks(by_survey).items()}
            return by_survey, counts, repeats, check_figures.check_figures(by_survey)

        by_survey, counts, repeats, figures = compute(work)
    surveys = {
        name: {"n_bursts": len(each.observed["dm"]), "p_values": each.p_values()}
        for name, each in by_survey.items()
    }
    document: dict[str, Any] = {"surveys": surveys}
    document |= {key: x for key, x in (("counts", counts), ("repeats", repeats)) if x}
    document["warnings"] = _misfits(surveys, counts)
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
        if counts:
            _show_counts(counts)
        if repeats:
            _show_repeats(repeats)
    terminal.warn(document["warnings"])
    terminal.note(f"Saved to {out}")


def _misfits(surveys: dict[str, Any], counts: dict[str, Any]) -> list[str]:
    found = [
        f"The model does not fit the count of '{name}': it expects {row['expected']:.3g}, and "
        f"{row['observed']} were found (p = {row['p']:.1g}). Check its hours, beam and threshold."
        for name, row in counts.items()
        if row["p"] < _MISFIT
    ]
    return found + [
        f"The model does not fit the {_QUANTITIES[quantity]} of '{name}' (p = {p:.1g})."
        for name, row in surveys.items()
        for quantity, p in row["p_values"].items()
        if p is not None and p < _MISFIT
    ]


def _show_counts(counts: dict[str, Any]) -> None:
    rows = [
        [name, str(row["observed"]), f"{row['expected']:.1f}", f"{row['p']:.2g}"]
        for name, row in counts.items()
    ]
    terminal.say()
    terminal.table(["Survey", "Found", "Expected", "p of the count"], rows)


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
    terminal.say(
        "\nSources by times seen, and median extragalactic DMs in pc/cm^3: observed (predicted)"
    )
    terminal.table(["Survey", "Once", "Twice", "More", "DM, once", "DM, repeaters"], rows)
