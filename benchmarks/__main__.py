"""Time the likelihood. Run `python -m benchmarks` from the root of a checkout."""

import json
import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import jax
import typer
from rich.console import Console
from rich.table import Column, Table

from benchmarks import likelihood
from frbjax.errors import InputError
from frbjax.output import atomic_file, check_output_file


def environment() -> dict[str, Any]:
    return {
        "device": jax.devices()[0].device_kind,
        "architecture": platform.machine(),
        "cpus": len(os.sched_getaffinity(0)) if platform.system() == "Linux" else os.cpu_count(),
        "python": platform.python_version(),
        **{package: version(package) for package in ("frbjax", "jax", "scipy")},
    }


def show(report: dict[str, Any]) -> None:
    section = report["likelihood"]
    columns = [Column(name, justify="right") for name in ("median", "fastest", "slowest")]
    table = Table("", *columns, title="Microseconds per call: 33 bursts, float64")
    for name, timing in section["seconds_per_call"].items():
        table.add_row(name, *(f"{seconds * 1e6:,.1f}" for seconds in timing.values()))
    Console().print(table)
    for name, ratio in section["ratios"].items():
        print(f"{name}: {ratio:,.2f}")
    for name, log_like in section["log_like"].items():
        print(f"ln L by {name}: {log_like:.4f}")
    print(", ".join(f"{name} {value}" for name, value in report["environment"].items()))


def main(
    calls: Annotated[int, typer.Option(min=1, help="Calls in each compiled loop.")] = 10_000,
    repeats: Annotated[int, typer.Option(min=1, help="Timings of each method.")] = 11,
    out: Annotated[Path | None, typer.Option(help="Also write this new JSON file.")] = None,
) -> None:
    """Time the likelihood beside SciPy quadrature and beside a bare matrix product."""
    if out is not None:
        try:
            check_output_file(out)
        except InputError as error:
            raise typer.BadParameter(str(error), param_hint="--out") from None
    jax.config.update("jax_enable_x64", True)
    report = {
        "format": 1,
        "environment": environment(),
        "calls": calls,
        "repeats": repeats,
        "likelihood": likelihood.run(calls=calls, repeats=repeats),
    }
    show(report)
    if out is not None:
        with atomic_file(out) as temporary:
            temporary.write_text(json.dumps(report, indent=2, allow_nan=False) + "\n")


if __name__ == "__main__":
    typer.run(main)
