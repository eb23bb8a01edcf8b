"""`frbjax simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.inputs import read_model, require_values
from frbjax.cli.runtime import compute
from frbjax.output import check_output_file, to_json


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
            seed=seed,
        )

    bursts = compute(work)
    bursts.write(out, overwrite=overwrite)
    if as_json:
        print(to_json({"n_bursts": len(bursts), "out": str(out), **bursts.provenance}))
    terminal.warn(bursts.warnings)
    terminal.note(f"Saved {len(bursts):,} bursts to {out}")
