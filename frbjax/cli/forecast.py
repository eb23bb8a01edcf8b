"""`frbjax forecast`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from frbjax.cli import flags, terminal
from frbjax.cli.inputs import read_surveys
from frbjax.cli.labels import luminosity_unit
from frbjax.cli.runtime import compute
from frbjax.errors import InputError
from frbjax.output import to_json

_LEVELS = {"median": 0.5, "low": 0.025, "high": 0.975}
_LONGER = (2.0, 5.0, 10.0)
# A millionth of a survey is a glance, and a million times one outlasts any telescope.
_MOST_LONGER = 1e6


def forecast(
    result: Annotated[Path, typer.Argument(metavar="FOLDER", help="A saved fit with a rate.")],
    *,
    above: Annotated[
        list[float] | None,
        typer.Option(
            metavar="LOG10_L",
            help="The rate above this energy in erg, or for a model of flux this luminosity in "
            "erg/s. Repeatable.",
        ),
    ] = None,
    surveys: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A model file of planned surveys. By default, the fit's."
        ),
    ] = None,
    longer: Annotated[
        list[float] | None,
        typer.Option(
            metavar="FACTOR",
            help="A drift scan's repeaters at so many times its hours. Repeatable. By default 2, "
            "5 and 10.",
        ),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """The rate above a luminosity, and a survey's bursts and repeaters, with 95% limits."""
    for factor in longer or ():
        if not 1 / _MOST_LONGER <= factor <= _MOST_LONGER:
            raise InputError(f"--longer is a factor on the hours, as 2 is, not {factor:g}.")
    factors = list(dict.fromkeys([1.0, *(longer or _LONGER)]))
    document = compute(lambda: _forecast(result, above or [], surveys, factors))
    if as_json:
        print(to_json(document))
    else:
        _show(document)
    if longer and "repeaters" not in document:
        terminal.warn(["--longer does nothing here, since it is for a drift scan's repeaters."])


def _show(document: dict[str, Any]) -> None:
    labels = {
        "rates": f"Rate above 10^{{}} {document['above_unit']} (per Gpc^3 and year)",
        "expected_counts": "Mean count in {}",
    }
    rows = [
        [label.format(name), *(f"{value:.4g}" for value in row.values())]
        for key, label in labels.items()
        for name, row in document[key].items()
    ]
    if rows:
        terminal.table(["", "Median", "2.5%", "97.5%"], rows)
    if rows and not document["rates"]:
        terminal.note(f"--above X gives the rate of bursts above 10^X {document['above_unit']}.")
    if not (scans := document.get("repeaters")):
        return
    headings = {"sources": "Sources", "repeaters": "Repeaters", "share": "Share that repeat"}
    keys = [key for key in headings if key in next(iter(scans.values()))[0]]
    rows = [
        [
            name,
            f"{row['longer']:g}",
            *(_with_limits(**row[key]) for key in keys),
        ]
        for name, stages in scans.items()
        for row in stages
    ]
    terminal.say("\nMean counts as each drift scan goes on: the median, with 95% limits")
    terminal.table(["Survey", "Times as long", *(headings[key] for key in keys)], rows)
    if "sources" not in keys:
        terminal.note("For numbers as well as shares, fit a rate too, with --free log10_rate=0:5.")


def _with_limits(median: float, low: float, high: float) -> str:
    """All three to the decimal place at which the median has four figures."""
    places = max(0, 3 - math.floor(math.log10(median))) if 0 < median < math.inf else 0
    return f"{median:,.{places}f} ({low:,.{places}f} to {high:,.{places}f})"


def _forecast(
    path: Path, above: list[float], surveys: Path | None, longer: list[float]
) -> dict[str, Any]:
    import numpy as np

    from frbjax.inference.result import load
    from frbjax.results.record import model_of
    from frbjax.studies.forecast import outlook, rate_above, require_rate

    def interval(values: Any) -> dict[str, float]:
        return {name: float(np.quantile(values, level)) for name, level in _LEVELS.items()}

    planned = None if surveys is None else read_surveys(surveys)
    result = load(path)
    has_rate = model_of(result).luminosity.log10_rate is not None
    if above or model_of(result).repeaters is None:
        require_rate(result)
    found = outlook(result, planned, longer)
    if not found.repeaters:
        require_rate(result)
    document: dict[str, Any] = {
        "above_unit": luminosity_unit(model_of(result)),
        "rates": {f"{limit:g}": interval(rate_above(result, limit)) for limit in above},
        **{
            f"expected_{key}": {name: interval(x[:, 0]) for name, x in each.items() if has_rate}
            for key, each in (("counts", found.counts), ("repeaters", found.repeaters))
        },
    }

    def stage(name: str, i: int) -> dict[str, Any]:
        sources, repeaters = found.counts[name][:, i], found.repeaters[name][:, i]
        counts = {"sources": interval(sources), "repeaters": interval(repeaters)}
        when = {"longer": longer[i], "hours": longer[i] * found.hours[name]}
        return when | (counts if has_rate else {}) | {"share": interval(repeaters / sources)}

    stages = {name: [stage(name, i) for i in np.argsort(longer)] for name in found.repeaters}
    return document | ({"repeaters": stages} if stages else {})
