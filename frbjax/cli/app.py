"""The list of commands, and the way that each outcome becomes an exit status."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from frbjax.cli import terminal
from frbjax.cli.bursts import bursts
from frbjax.cli.cache import use_compilation_cache
from frbjax.cli.calibrate import calibrate
from frbjax.cli.catalogue import catalogue
from frbjax.cli.check import check
from frbjax.cli.compare import compare
from frbjax.cli.fit import fit
from frbjax.cli.flags import expand_flag_groups
from frbjax.cli.forecast import forecast
from frbjax.cli.hosts import hosts
from frbjax.cli.loglike import loglike
from frbjax.cli.models import models
from frbjax.cli.plugins import accepting_plugins
from frbjax.cli.rank import rank
from frbjax.cli.redshift import redshift
from frbjax.cli.report import report
from frbjax.cli.reproduce import reproduce
from frbjax.cli.response import response
from frbjax.cli.runtime import Status, collect_garbage_seldom
from frbjax.cli.simulate import simulate
from frbjax.cli.sparing import sparing_its_inputs
from frbjax.cli.tables import tables
from frbjax.errors import InputError
from frbjax.version import __version__

COMMANDS = (
    fit,
    redshift,
    catalogue,
    models,
    loglike,
    compare,
    bursts,
    check,
    rank,
    report,
    forecast,
    response,
    simulate,
    calibrate,
    hosts,
    reproduce,
    tables,
)
_WITHOUT_MODEL = (models, response, hosts, reproduce, tables)


def main() -> None:
    """Run the command named by the process's arguments, and exit."""
    try:
        use_compilation_cache()
    except InputError as error:
        terminal.error(str(error))
        sys.exit(Status.BAD_INPUT)
    collect_garbage_seldom()
    # A batch system's request to stop is tidied up after as Ctrl-C is.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = run(sys.argv[1:])
    if status == Status.INTERRUPTED:
        # An ordinary exit would wait for the compiled call that is still running.
        sys.stderr.flush()
        os._exit(status)
    # Or Python would spend a second on collecting what the system is about to take back.
    gc.freeze()
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    status: int = Status.SUCCESS
    terminal.start_command()
    try:
        _build_app()(list(arguments) or ["--help"], prog_name="frbjax")
    except SystemExit as stop:
        status = int(stop.code or 0)
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    except (InputError, OSError) as error:
        terminal.error(str(error))
        status = Status.BAD_INPUT
    except MemoryError as error:
        usual = "Out of memory. Ask for fewer draws, chains, live points or cells."
        # Only an error that was raised from another has a remedy of its own.
        terminal.error(str(error) if error.__cause__ else usual)
        status = Status.BAD_INPUT
    if status == Status.INTERRUPTED:
        terminal.note("Interrupted.")
    return status


def _build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top_level)
    for command in COMMANDS:
        expanded = expand_flag_groups(command)
        whole = expanded if command in _WITHOUT_MODEL else accepting_plugins(expanded)
        app.command()(sparing_its_inputs(whole))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"frbjax {__version__}")
        raise typer.Exit


def _top_level(
    show_version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Infer the population of fast radio bursts. Start with `frbjax fit`.

    Exit status: 0 success, 2 bad input, 3 failed diagnostics, 130 interrupted.
    """
