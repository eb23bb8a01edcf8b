"""`frbjax compare`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.documents import check_json_file, write_json
from frbjax.cli.inputs import read_inputs
from frbjax.cli.runtime import Status, compute
from frbjax.output import to_json


def compare(
    catalogues: flags.Catalogues = None,
    *,
    model: flags.ModelFlags,
    reading: flags.CatalogueFlags,
    hardware: flags.HardwareFlags,
    samplers: Annotated[
        list[str] | None,
        typer.Option(
            "--sampler",
            metavar="NAME",
            help="Repeat it, or separate names by commas. By default, all that suit the model.",
        ),
    ] = None,
    options: flags.SamplerFlags,
    seed: flags.Seed = 0,
    out: flags.JsonFile = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """Run several samplers on one problem, and compare their answers and their efficiency."""
    check_json_file(out, overwrite=overwrite)
    names = flags.split_names(samplers)
    with terminal.progress() as report:

        def work() -> dict[str, Any]:
            from frbjax.inference.comparison import compare_samplers

            bursts, parts = read_inputs(catalogues, reading, model)
            return compare_samplers(
                bursts, parts, names, options.given(), seed, report, **hardware.given()
            )

        document = compute(work)
    write_json(document, out, overwrite=overwrite)
    if as_json:
        print(to_json(document))
    else:
        _show(document)
    terminal.warn(document["warnings"])
    if not document["passed"]:
        raise typer.Exit(Status.FAILED_DIAGNOSTICS)


def _show(document: Mapping[str, Any]) -> None:
    runs = document["samplers"]
    names = runs[document["reference"]]["parameters"]
    rows = [
        [name, *(_interval(run["parameters"][name]) for run in runs.values())] for name in names
    ]
    for label, key, style in (
        ("ln Z", "log_evidence", ".2f"),
        ("ln Z error", "log_evidence_error", ".2f"),
        ("Best ln L", "best_log_like", ".2f"),
        ("log10_l0 limit", "log10_l0_limit", ".2f"),
        (f"Shift from {document['reference']} (sd)", "largest_shift", ".2f"),
        ("Least ESS", "min_ess", ".0f"),
        ("Seconds, with compiling", "seconds", ".1f"),
        ("ESS per second", "ess_per_second", ".0f"),
        ("ESS per 1,000 calls", "ess_per_1000_calls", ".1f"),
    ):
        rows.append([label, *(terminal.number(run[key], style) for run in runs.values())])
    rows.append(["Diagnostics", *("passed" if r["converged"] else "FAILED" for r in runs.values())])
    terminal.table(["", *runs], rows)


def _interval(row: Mapping[str, float]) -> str:
    median = row["median"]
    return f"{median:.2f} {row['q16'] - median:+.2f} {row['q84'] - median:+.2f}"
