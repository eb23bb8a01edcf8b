"""`frbjax fit`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.inputs import read_inputs
from frbjax.cli.labels import fitted_model, parameter_unit
from frbjax.cli.rescue import save_fit
from frbjax.cli.runtime import Status, compute, unused_name
from frbjax.output import check_output, to_json
from frbjax.samplers.choice import complete_options

if TYPE_CHECKING:
    from frbjax.inference.result import Result


def fit(
    catalogues: flags.Catalogues = None,
    *,
    model: flags.ModelFlags,
    reading: flags.CatalogueFlags,
    hardware: flags.HardwareFlags,
    sampler: Annotated[
        str, typer.Option(metavar="NAME", help="auto, importance, nested, nss, nuts, hmc or grid.")
    ] = "auto",
    options: flags.SamplerFlags,
    seed: flags.Seed = 0,
    resolution: Annotated[
        float, typer.Option(metavar="FACTOR", help="On the number of every kind of node.")
    ] = 1.0,
    out: flags.Folder = None,
    overwrite: flags.Overwrite = False,
    figures: Annotated[bool, typer.Option(help="Draw the figures.")] = True,
    as_json: flags.Json = False,
) -> None:
    """Fit a catalogue: posterior, evidence and figures."""
    settings = options.given()
    complete_options(sampler.lower(), settings)
    check_output(out or unused_name("frbjax-fit"), overwrite)

    with terminal.progress() as report:

        def work() -> "Result":
            from frbjax.inference import fitting
            from frbjax.numerics import meanwhile

            placing = {**hardware.given(), "checkpoints": (out or Path("new")).absolute().parent}
            bursts, parts = read_inputs(catalogues, reading, model)
            later = ["scipy.stats", *["frbjax.plots"] * figures, "frbjax.results.storage"]
            with meanwhile.importing(*later):
                return fitting.fit(
                    bursts,
                    parts,
                    sampler=sampler.lower(),
                    seed=seed,
                    resolution=resolution,
                    progress=report,
                    **placing,
                    **settings,
                )

        result = compute(work)
        out = out or unused_name("frbjax-fit")
        save_fit(result, out, report, overwrite=overwrite, figures=figures, as_json=as_json)

    if as_json:
        print(to_json({**result.summary, "out": str(out)}))
    else:
        _show(result.summary, result.model)
    terminal.warn(result.warnings)
    terminal.note(f"Saved to {out}")
    if not result.converged:
        raise typer.Exit(Status.FAILED_DIAGNOSTICS)


def _show(summary: Mapping[str, Any], model: Any) -> None:
    counted = "sources" if model.repeaters else "bursts"
    reason = f" ({summary['sampler_reason']})" if summary["sampler_reason"] else ""
    terminal.say(fitted_model(summary))
    terminal.say(f"{summary['n_bursts']} {counted}, {summary['sampler']} sampler{reason}\n")
    rows = [
        [
            name,
            *(terminal.number(row[key], ".3f") for key in ("median", "q16", "q84", "best")),
            terminal.number(row["ess"], ".0f"),
            terminal.number(row["rhat"], ".3f"),
            parameter_unit(name, model),
        ]
        for name, row in summary["parameters"].items()
    ]
    terminal.table(
        ["Parameter", "Median", "16%", "84%", "Joint best", "ESS", "R-hat", "Unit"], rows
    )
    terminal.say(f"\nBest ln L: {terminal.number(summary['best_log_like'], '.2f')}")
    if summary["log_evidence"] is not None:
        error = terminal.number(summary["log_evidence_error"], ".2f")
        terminal.say(f"Evidence: ln Z = {summary['log_evidence']:.2f} +/- {error}")
    if summary["log10_l0_limit"] is not None:
        origin = ", set by the prior" if summary["log10_l0_limit_set_by_prior"] else ""
        limit = f"{summary['log10_l0_limit']:.2f} {parameter_unit('log10_l0', model)}"
        terminal.say(f"Lower cut: log10_l0 < {limit} (95%{origin})")
    terminal.say(f"Diagnostics: {'passed' if summary['converged'] else 'FAILED'}")
