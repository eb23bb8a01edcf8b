"""What `frbjax redshift` prints and saves."""

from collections.abc import Mapping
from typing import Any

from frbjax.cli import terminal
from frbjax.cli.labels import DM
from frbjax.errors import listing

# Beyond these shares of sight lines, a burst is named as unusual.
_UNUSUAL = 0.025


def unusual(rows: list[dict[str, Any]]) -> list[str]:
    """The warning that names a catalogue's bursts whose DMs are unusual at their redshifts."""
    shares = {row["name"]: row["share_of_lower_dms"] for row in rows if len(rows) > 1}
    names = [
        x for x, share in shares.items() if share is not None and abs(share - 0.5) > 0.5 - _UNUSUAL
    ]
    return [f"These DMs lie outside the central 95% at their redshifts: {listing(names)}."] * bool(
        names
    )


def candidates(z: Any, redshifts: list[float]) -> list[dict[str, float]]:
    """p(z | DM) at each candidate host's redshift, and its ratio to the likeliest candidate's."""
    import numpy as np

    densities = np.interp(redshifts, z.x, z.pdf, right=0.0)
    ratios = densities / max(densities.max(), np.finfo(float).tiny)
    rows = zip(redshifts, densities.tolist(), ratios.tolist(), strict=True)
    return [dict(zip(("z", "density", "ratio"), row, strict=True)) for row in rows]


def files(outcome: Any, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """The plot and the table, by file name."""
    from frbjax.catalogue.writing import csv_text
    from frbjax.plots.redshift import redshift_figure

    table: dict[str, list[Any]] = {"name": [row["name"] for row in rows]}
    for key in ("z", "dm_host", "z_from_dm"):
        table |= {f"{key}_{level}": [row[key][level] for row in rows] for level in rows[0][key]}
    table["share_of_lower_dms"] = [row["share_of_lower_dms"] for row in rows]
    columns = map(outcome.bursts.column, ("dm_extragalactic", "redshift"))
    return {
        "redshift.png": redshift_figure(outcome.found, *columns),
        "redshifts.csv": csv_text(table),
    }


def show(document: Mapping[str, Any], measured: list[float]) -> None:
    """Print one burst's quantiles, or a line for each of several."""
    rows = document["bursts"]
    terminal.say(f"Under model {document['model']}:\n")
    if len(rows) == 1:
        _show_one(rows[0], measured[0])
        return
    table = [
        [row["name"], _cell(row["z_from_dm"], ".3f"), _cell(row["dm_host"], ".0f")] for row in rows
    ]
    headings = ["Burst", "z from the DM (68%)", f"Host's rest-frame DM in {DM} (68%)"]
    if any(row["share_of_lower_dms"] is not None for row in rows):
        headings += ["Measured z", "Lower DMs there"]
        for cells, row, z in zip(table, rows, measured, strict=True):
            share = row["share_of_lower_dms"]
            cells += ["-", "-"] if share is None else [f"{z:g}", _percent(share)]
    both = [
        row["z"] not in (row["z_from_dm"], dict.fromkeys(row["z"], z))
        for row, z in zip(rows, measured, strict=True)
    ]
    if any(both):
        headings.append("z from both (68%)")
        for cells, row, is_joint in zip(table, rows, both, strict=True):
            cells.append(_cell(row["z"], ".3f") if is_joint else "-")
    terminal.table(headings, table)


def _show_one(row: Mapping[str, Any], z: float) -> None:
    share = row["share_of_lower_dms"]
    is_spread = row["z"]["q05"] < row["z"]["q95"]
    where = "its measured redshift" if is_spread else f"z = {z:g}"
    host = f"Host's rest-frame DM in {DM}" + ("" if share is None else f", at {where}")
    lines = {"Redshift from the DM": ("z_from_dm", ".3f"), host: ("dm_host", ".0f")}
    if share is not None and is_spread:
        lines["Redshift, with the measured one"] = ("z", ".3f")
    cells = [
        [label, *(format(x, style) for x in row[key].values())]
        for label, (key, style) in lines.items()
    ]
    terminal.table([row["name"], "5%", "16%", "Median", "84%", "95%"], cells)
    if "candidates" in row:
        cells = [
            [f"{x['z']:g}", f"{x['density']:.3g}", f"{x['ratio']:.3g}"] for x in row["candidates"]
        ]
        terminal.say()
        terminal.table(["Candidate's z", "p(z | DM), per unit z", "Over the likeliest"], cells)
    if share is not None:
        side, rest = ("lower", share) if share < 0.5 else ("higher", 1 - share)
        verdict = f"unusually {side[:-2]}" if rest < _UNUSUAL else "not unusual"
        terminal.say(
            f"\nAt {where} this DM is {verdict}: {_percent(rest)} of sight lines have a {side} one."
            + " The host's DM holds only if the redshift and the model are both right."
            * (rest < _UNUSUAL)
        )


def _cell(value: Mapping[str, float], style: str) -> str:
    return f"{value['median']:{style}} ({value['q16']:{style}} to {value['q84']:{style}})"


def _percent(share: float) -> str:
    """The cumulative is right to 1e-4."""
    return "under 0.1%" if share < 1e-3 else "over 99.9%" if share > 0.999 else f"{share:.1%}"
