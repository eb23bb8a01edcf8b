"""Measure speed, memory and accuracy. Run `python -m benchmarks` from the root of a checkout."""

import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import jax
import typer

from benchmarks import (
    coverage,
    errors,
    figures,
    general_model,
    gpu,
    hosts,
    kinds_of_phi,
    likelihood,
    own_parts,
    releases,
    resolution,
    samplers,
    scaling,
)
from frbjax.cli.documents import new_folder
from frbjax.cli.flags import split_names
from frbjax.cli.runtime import Status
from frbjax.errors import InputError, suggest
from frbjax.output import to_json, write_study


def environment() -> dict[str, Any]:
    return {
        "device": jax.devices()[0].device_kind,
        "architecture": platform.machine(),
        "cpus": len(os.sched_getaffinity(0)) if platform.system() == "Linux" else os.cpu_count(),
        "python": platform.python_version(),
        **{package: version(package) for package in ("frbjax", "jax", "numpy", "scipy")},
    }


def main(
    only: Annotated[
        list[str] | None,
        typer.Option(
            help="likelihood, scaling, free, kinds, parts, resolution, samplers, eight, h0, "
            "coverage, errors, hosts, gpu or releases. Repeatable."
        ),
    ] = None,
    zdm: Annotated[
        Path | None,
        typer.Option(help="A folder of zdm's survey files, with their beams in beams/."),
    ] = None,
    localised: Annotated[
        list[Path] | None,
        typer.Option(help="For hosts: a catalogue with redshifts, besides zdm's. Repeatable."),
    ] = None,
    beside: Annotated[
        Path | None,
        typer.Option(help="For releases: another checkout. It needs --zdm and --chime."),
    ] = None,
    chime: Annotated[
        Path | None, typer.Option(help="For releases: a folder with CHIME's two catalogues.")
    ] = None,
    calls: Annotated[int, typer.Option(min=1, help="Calls in each compiled loop.")] = 10_000,
    repeats: Annotated[int, typer.Option(min=1, help="Timings of each method.")] = 7,
    mocks: Annotated[int, typer.Option(min=1, help="Catalogues in each test of coverage.")] = 100,
    out: Annotated[Path | None, typer.Option(help="A new folder for the JSON and plots.")] = None,
) -> None:
    """Run the benchmarks. Each comparison is made within one run."""
    sections = {
        "likelihood": lambda: likelihood.run(calls=calls, repeats=repeats),
        "scaling": lambda: scaling.run(repeats),
        "free": lambda: general_model.run(zdm, repeats),
        "kinds": lambda: kinds_of_phi.run(repeats),
        "parts": lambda: own_parts.run(repeats),
        "resolution": resolution.run,
        "samplers": samplers.paper,
        "eight": samplers.eight_parameters,
        "h0": lambda: samplers.hubble_constant(zdm),
        "coverage": lambda: coverage.run(mocks),
        "errors": lambda: errors.run(mocks),
        "hosts": lambda: hosts.run([*hosts.survey_files(zdm), *(localised or [])]),
        "gpu": gpu.run,
    }
    if beside and zdm and chime:
        sections["releases"] = lambda: releases.run(beside, zdm, chime, repeats)
    try:
        if "releases" in set(split_names(only)) - sections.keys():
            raise InputError("The benchmark 'releases' needs --beside, --zdm and --chime.")
        out = new_folder(out, "benchmarks", overwrite=False)
        for name in set(split_names(only)) - sections.keys():
            raise InputError(f"There is no benchmark '{name}'. {suggest(name, sections)}")
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    jax.config.update("jax_enable_x64", True)
    report = {"environment": environment()}
    for name in split_names(only) or sections:
        # Code left by an earlier section would hide this one's compiling.
        jax.clear_caches()
        report[name] = sections[name]()
        print(to_json({name: report[name]}), flush=True)
    write_study(out, report, figures.draw(report))
    if not report.get("gpu", {}).get("passed", True):
        raise typer.Exit(Status.FAILED_DIAGNOSTICS)


if __name__ == "__main__":
    # A cache would hide the time that compiling takes.
    jax.config.update("jax_enable_compilation_cache", False)
    typer.run(main)
