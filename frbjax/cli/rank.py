"""`frbjax rank`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.runtime import compute
from frbjax.output import to_json

_COLUMNS = {
    "log_evidence": "ln Z",
    "log_bayes_factor": "ln Z - best",
    "elpd_loo": "LOO",
    "elpd_difference": "LOO - best",
    "elpd_difference_error": "Its error",
}


def rank(
    results: Annotated[list[Path], typer.Argument(metavar="FOLDER", help="Saved fits.")],
    *,
    as_json: flags.Json = False,
) -> None:
    """Compare fits of different models, by evidence and by leave-one-out cross-validation."""

    def work() -> dict[str, Any]:
        from frbjax.inference.result import load
        from frbjax.studies import ranking

        return ranking.rank({str(path): load(path) for path in results})

    document = compute(work)
    if as_json:
        print(to_json(document))
    else:
        rows = [
            [name, *(terminal.number(row[key], ".2f") for key in _COLUMNS)]
            for name, row in document["models"].items()
        ]
        terminal.table(["Fit", *_COLUMNS.values()], rows)
    terminal.warn(document["warnings"])
