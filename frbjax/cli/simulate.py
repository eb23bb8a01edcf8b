"""`frbjax simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.inputs import read_model, require_values
from frbjax.cli.runtime import compute
from frbjax.output import check_output_file, to_json


def _error_flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Errors of measurement")


def simulate(
    *,
    n: Annotated[
        int | None,
        typer.Option("--n", metavar="N", help="How many bursts. By default, what the rate gives."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The catalogue to write (ECSV).")],
    model: flags.ModelFlags,
    surveys: Annotated[
        list[str] | None,
        typer.Option(
            "--survey", metavar="NAME", help="Repeatable. By default the model's, or Parkes II."
        ),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="VALUE", help="One threshold (Jy, or Jy ms) in place of a survey's."),
    ] = None,
    width: Annotated[
        float | None,
        typer.Option(metavar="MS", help="Every burst's width, if not modelled. Default 1."),
    ] = None,
    localised: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of bursts that have a redshift.")
    ] = 0.0,
    brightness_error: Annotated[
        float, _error_flag("SHARE", "The relative error of every flux and fluence.")
    ] = 0.0,
    redshift_error: Annotated[float, _error_flag("SIGMA", "The error of every redshift.")] = 0.0,
    host_probability: Annotated[float, _error_flag("P", "The chance that a host is right.")] = 1.0,
    limit_above: Annotated[
        float | None, _error_flag("FACTOR", "So far over its threshold, a burst is a lower limit.")
    ] = None,
    known_gains: Annotated[
        float, _error_flag("SHARE", "The share of bursts that have a beam_gain.")
    ] = 0.0,
    seed: flags.Seed = 0,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """Write a mock catalogue that `fit` reads, with the true values beside the observed."""
    check_output_file(out, overwrite)

    def work() -> Any:
        from frbjax.simulation import mock

        parts = read_model(model)
        require_values(parts, "simulate")
        return mock.simulate(
            parts,
            n,
            surveys=surveys or (),
            threshold=threshold,
            width=width,
            localised=localised,
            brightness_error=brightness_error,
            redshift_error=redshift_error,
            host_probability=host_probability,
            limit_above=limit_above,
            known_gains=known_gains,
            seed=seed,
        )

    bursts = compute(work)
    bursts.write(out, overwrite=overwrite)
    if as_json:
        print(to_json({"n_bursts": len(bursts), "out": str(out), **bursts.provenance}))
    terminal.warn(bursts.warnings)
    counted = "sources" if "n_bursts" in bursts else "bursts"
    terminal.note(f"Saved {len(bursts):,} {counted} to {out}")
