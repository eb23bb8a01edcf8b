"""`frbjax calibrate`."""

from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.documents import new_folder
from frbjax.cli.inputs import read_model
from frbjax.cli.rescue import save_or_rescue
from frbjax.cli.runtime import Status, compute
from frbjax.output import to_json, write_study


def calibrate(
    *,
    model: flags.ModelFlags,
    mocks: Annotated[int, typer.Option(metavar="N", help="How many mock catalogues.")] = 300,
    n: Annotated[int, typer.Option("--n", metavar="N", help="Bursts in each.")] = 33,
    threshold: Annotated[float, typer.Option(metavar="VALUE", help="In Jy, or Jy ms.")] = 0.3,
    fitted_threshold: Annotated[
        float | None, typer.Option(metavar="VALUE", help="A wrong, lower one for the likelihood.")
    ] = None,
    seed: flags.Seed = 0,
    out: flags.Folder = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """Test, on mock catalogues drawn from the prior, that the credible intervals cover."""
    out = new_folder(out, "calibrate", overwrite=overwrite)
    settings: dict[str, Any] = {"mocks": mocks, "n": n, "seed": seed}
    settings |= {"threshold": threshold, "fitted_threshold": fitted_threshold}
    with terminal.progress() as report:

        def work() -> Any:
            from frbjax.studies import calibration

            return calibration.calibrate(read_model(model), progress=report, **settings)

        outcome = compute(work)
    summary = settings | outcome.summary()
    files = {"ranks.png": outcome.figure()}
    save_or_rescue(lambda path, replace: write_study(path, summary, files, replace), out, overwrite)
    if as_json:
        print(to_json(summary))
    else:
        rows = [
            [name, f"{p:.2g}", *(f"{outcome.coverage(level)[name]:.0%}" for level in (0.68, 0.95))]
            for name, p in outcome.p_values.items()
        ]
        terminal.table(["Parameter", "p of uniformity", "In 68% interval", "In 95% interval"], rows)
        terminal.say(f"\nCalibration: {'passed' if outcome.passed else 'FAILED'}")
    terminal.note(f"Saved to {out}")
    if not outcome.passed:
        raise typer.Exit(Status.FAILED_DIAGNOSTICS)
