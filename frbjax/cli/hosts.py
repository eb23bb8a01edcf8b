"""`frbjax hosts`."""

from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.documents import new_folder
from frbjax.cli.runtime import compute
from frbjax.output import to_json, write_study


def hosts(
    *,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Change an assumption, as in m87_gas_radius=1000."
        ),
    ] = None,
    draws: Annotated[int, typer.Option(metavar="N", help="For each ensemble.")] = 1_000_000,
    seed: flags.Seed = 0,
    out: flags.Folder = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """Simulate the host galaxies' DM, and write its fits as model files for `fit --config`."""
    out = new_folder(out, "hosts", overwrite=overwrite)
    changes = dict(map(flags.parse_setting, settings or ()))

    def work() -> Any:
        from frbjax.studies.hosts import Assumptions, simulate_hosts

        return simulate_hosts(Assumptions.changed(changes), draws=draws, seed=seed)

    study = compute(work)
    write_study(out, study.summary, study.model_files() | study.figures(), overwrite)
    if as_json:
        print(to_json(study.summary))
    else:
        keys = ("log10_dm", "fitted_log10_dm", "published_log10_dm")
        rows = [
            [name, *(" ".join(f"{value:5.2f}" for value in row[key]) for key in keys)]
            for name, row in study.summary["ensembles"].items()
        ]
        terminal.say("The 16%, 50% and 84% points of log10 DM, in pc/cm^3\n")
        terminal.table(["Ensemble", "Monte Carlo", "Its fit", "Luo et al. 2018"], rows)
        terminal.say()
        assumed = study.summary["assumptions"].items()
        terminal.table(["Assumption", "Value"], [[name, f"{value:g}"] for name, value in assumed])
    terminal.note(f"Saved to {out}. Use one as in: frbjax fit --config {out / 'alg-ymw16.toml'}")
