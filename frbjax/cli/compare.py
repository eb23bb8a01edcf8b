"""`frbjax compare`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.documents import check_json_file, write_json
from frbjax.cli.inputs import read_inputs
from frbjax.cli.labels import fitted_model, parameter_unit, with_unit
from frbjax.cli.rescue import save_or_rescue
from frbjax.cli.runtime import Status, compute
from frbjax.errors import InputError
from frbjax.output import atomic_file, check_output_file, to_json

_FIGURE_KINDS = (".pdf", ".png", ".svg")
# In inches: a screen has room for more than a journal's column.
_FIGURE_WIDTH = 6.5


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
    # Not a Path, which would count as an input.
    figure: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Draw the posteriors overlaid, as .pdf, .png or .svg. By default, beside --out.",
        ),
    ] = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """Run several samplers on one problem, and compare their answers and their efficiency."""
    check_json_file(out, overwrite=overwrite)
    figure_path = _figure_path(figure, out, overwrite=overwrite)
    names = flags.split_names(samplers)
    with terminal.progress() as report:

        def work() -> tuple[dict[str, Any], dict[str, Any]]:
            from frbjax.inference.comparison import compare_samplers

            bursts, parts = read_inputs(catalogues, reading, model)
            return compare_samplers(
                bursts, parts, names, options.given(), seed, report, **hardware.given()
            )

        document, results = compute(work)
    write_json(document, out, overwrite=overwrite)
    if as_json:
        print(to_json(document))
    else:
        _show(document, next(iter(results.values())).model)
    terminal.warn(document["warnings"])
    if figure_path is not None:
        _write_figure(results, figure_path, overwrite=overwrite)
    if not document["passed"]:
        raise typer.Exit(Status.FAILED_DIAGNOSTICS)


def _figure_path(figure: str | None, out: Path | None, *, overwrite: bool) -> Path | None:
    """Where the figure goes, checked before any work. Only one that was asked for can stop it."""
    if figure is None:
        if out is None:
            return None
        path = out.with_name(f"{out.stem}-corner.png")
        try:
            check_output_file(path, overwrite)
        except InputError as error:
            terminal.warn([f"No figure is drawn unless --figure names a file. {error}"])
            return None
        return path
    path = Path(figure)
    if path.suffix.lower() not in _FIGURE_KINDS:
        raise InputError(f"--figure '{figure}' must end in one of {', '.join(_FIGURE_KINDS)}.")
    check_output_file(path, overwrite)
    if out is not None and path.resolve() == out.resolve():
        raise InputError(f"--out and --figure are both '{out}'. Give each a name of its own.")
    return path


def _write_figure(results: Mapping[str, Any], path: Path, *, overwrite: bool) -> None:
    from frbjax.plots import printing
    from frbjax.plots.overlaid_corner import overlaid_corner
    from frbjax.plots.runs import free_in_any, runs_of

    runs = runs_of(results)
    with printing.own_settings():
        figure = overlaid_corner(runs, free_in_any(runs), _FIGURE_WIDTH)
        contents = printing.rendered(figure, path.suffix[1:].lower())

    def write(place: Path, overwrite: bool) -> None:
        with atomic_file(place, overwrite) as temporary:
            temporary.write_bytes(contents)

    save_or_rescue(write, path, overwrite)
    terminal.note(f"Saved to {path}")


def _show(document: Mapping[str, Any], model: Any) -> None:
    terminal.say(f"{fitted_model(document)}\n")
    runs = document["samplers"]
    names = runs[document["reference"]]["parameters"]
    rows = [
        [
            with_unit(name, parameter_unit(name, model)),
            *(_interval(run["parameters"][name]) for run in runs.values()),
        ]
        for name in names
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
