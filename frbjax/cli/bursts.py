"""`frbjax bursts`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.documents import check_json_file, write_json
from frbjax.cli.inputs import fitted_bursts, read_bursts, read_suited, require_values, with_cuts
from frbjax.cli.runtime import compute
from frbjax.errors import InputError
from frbjax.output import to_json

_STYLES = {"z": ".3f", "log10_l": ".2f", "log10_e": ".2f"}


def bursts(
    catalogues: flags.Catalogues = None,
    *,
    model: flags.ModelFlags,
    reading: flags.CatalogueFlags,
    result: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="A saved fit: its model and, by default, its bursts."),
    ] = None,
    prior: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="population, the luminosity function, which is the default if that has values; "
            "or flat in log L.",
        ),
    ] = None,
    out: flags.JsonFile = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """Each burst's redshift, luminosity and energy, with 95% intervals."""
    check_json_file(out, overwrite=overwrite)
    if result and model != flags.ModelFlags():
        raise InputError("--result brings its own model. Leave out the model's flags.")
    prior = prior and prior.lower()
    with terminal.progress() as report:

        def work() -> dict[str, Any]:
            from frbjax.inference.burst_posteriors import BurstPosteriors

            catalogue, source = _inputs(catalogues, reading, model, result, prior)
            posteriors, rows = BurstPosteriors(catalogue, source, prior, reading.skip_unusable), []
            for each in posteriors:
                rows.append(each.summary())
                report("Bursts", len(rows), len(catalogue))
            return {
                "model": str(result) if result else source.started_from,
                "prior": posteriors.prior,
                "bursts": rows,
                "warnings": list(dict.fromkeys(posteriors.warnings(rows))),
            }

        document = compute(work)
    write_json(document, out, overwrite=overwrite)
    if as_json:
        print(to_json(document))
    else:
        _show(document)
    terminal.warn(document["warnings"])


def _show(document: dict[str, Any]) -> None:
    # Luo et al. (2018) quote modes. A steep luminosity function puts a narrow one near z = 0.
    centre = "mode" if document["prior"] == "flat" else "median"
    rows = [
        [
            row["name"],
            f"{row['z_max']:.3f}",
            *(_cell(row[key], centre, style) for key, style in _STYLES.items()),
        ]
        for row in document["bursts"]
    ]
    terminal.say(f"Model {document['model'] or 'of your own'}. Prior on log L: {document['prior']}")
    terminal.say(f"Each value is the {centre}, with the shortest 95% interval.\n")
    terminal.table(["Burst", "z_max", "z", "log10 L (erg/s)", "log10 E (erg)"], rows)


def _inputs(
    paths: list[Path] | None,
    reading: flags.CatalogueFlags,
    model: flags.ModelFlags,
    result: Path | None,
    prior: str | None,
) -> tuple[Any, Any]:
    if result is None:
        catalogue, parts = read_suited(paths, reading, model, for_single_bursts=True)
        if prior == "population":
            require_values(parts, "Without --result, the population prior")
        return catalogue, parts
    from frbjax.inference.result import load
    from frbjax.results.record import model_of

    fit = load(result)
    if paths:
        return read_bursts(paths, reading, with_cuts(model_of(fit), reading)), fit
    return fitted_bursts(fit, reading), fit


def _cell(value: dict[str, float] | None, centre: str, style: str) -> str:
    if value is None:
        return "-"
    return f"{value[centre]:{style}} ({value['low']:{style}} to {value['high']:{style}})"
