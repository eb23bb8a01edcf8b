"""Everything that reaches the terminal. Results go to stdout, and the rest to stderr."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from frbjax.progress import Progress as Report


def say(message: str = "") -> None:
    """Print a line of the result."""
    _console().print(_plain(message), soft_wrap=True)


def note(message: str) -> None:
    """Tell the user what is going on."""
    _console(stderr=True).print(_plain(message), soft_wrap=True)


def warn(messages: Iterable[str]) -> None:
    """Print each warning."""
    for message in messages:
        line = Text.assemble(("Warning: ", "yellow"), _plain(message))
        _console(stderr=True).print(line, soft_wrap=True)


def error(message: str) -> None:
    """Print the reason why the command stops."""
    _console(stderr=True).print(Text.assemble(("Error: ", "red"), _plain(message)), soft_wrap=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose first column names the rows."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        grid.add_column(_plain(heading), justify="right" if index else "left")
    for row in rows:
        grid.add_row(*map(_plain, row))
    # Fitting the table to a narrow terminal would cut digits off its numbers.
    _console(width=10_000).print(grid)


def number(value: float | None, style: str) -> str:
    """`value` in the format `style`, or a dash where there is none."""
    return "-" if value is None else format(value, style)


@contextmanager
def progress(prefix: str = "") -> Iterator[Report]:
    """Yield `report(stage, done, total)`: a bar on a terminal, and else a line for each stage."""
    console = _console(stderr=True)
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        disable=not console.is_interactive,
    )
    current = None

    def report(stage: str, done: int, total: int | None) -> None:
        nonlocal current
        if stage != current:
            current = stage
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(prefix + stage, total=total)
            if bar.disable:
                note(f"{prefix}{stage} ...")
        bar.update(bar.task_ids[0], completed=done, total=total)

    with bar:
        yield report


def _console(*, stderr: bool = False, width: int | None = None) -> Console:
    return Console(stderr=stderr, width=width, highlight=False)


def _plain(message: str) -> Text:
    """Text that prints as it reads: a burst's name is never markup or a terminal command."""
    visible = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message)
    encoding = sys.stdout.encoding or "utf-8"
    return Text(visible.encode(encoding, "backslashreplace").decode(encoding))
