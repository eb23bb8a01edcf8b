"""Everything that reaches the terminal. Results go to stdout, and the rest to stderr."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from frbjax.progress import Progress, progress_bar

_told: set[str] = set()


def say(message: str = "") -> None:
    """Print a line of the result."""
    _console().print(_plain(message), soft_wrap=True)


def note(message: str) -> None:
    """Tell the user what is going on."""
    _console(stderr=True).print(_plain(message), soft_wrap=True)


def count_as_told(messages: Iterable[str]) -> None:
    """Keep `warn` from printing these, since a table has said the same."""
    _told.update(messages)


def start_command() -> None:
    """Forget what an earlier command in this process told of."""
    _told.clear()


def warn(messages: Iterable[str]) -> None:
    """Print each warning that this command has not told of yet."""
    for message in messages:
        if message in _told:
            continue
        _told.add(message)
        line = Text.assemble(("Warning: ", "yellow"), _plain(message))
        _console(stderr=True).print(line, soft_wrap=True)


def error(message: str) -> None:
    """Print the reason why the command stops."""
    _console(stderr=True).print(Text.assemble(("Error: ", "red"), _plain(message)), soft_wrap=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose first column names the rows."""
    # Rich's own tables take a millisecond for each row.
    cells = [[_plain(cell).plain for cell in row] for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip_longest(*cells, fillvalue="")]

    def line(row: Sequence[str]) -> str:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=False)]
        return "   ".join([row[0] + gaps[0], *map(str.__add__, gaps[1:], row[1:])]).rstrip()

    console = _console()
    rule = "-" if console.options.ascii_only else "─"
    # Fitting the table to a narrow terminal would cut digits off its numbers.
    console.print(Text(line(cells[0]), "bold"), soft_wrap=True)
    print(rule * (sum(widths) + 3 * (len(widths) - 1)), *map(line, cells[1:]), sep="\n")


def number(value: float | None, style: str) -> str:
    """`value` in the format `style`, or a dash where there is none."""
    return "-" if value is None else format(value, style)


def progress() -> AbstractContextManager[Progress]:
    """Yield `report(stage, done, total)`: a bar on a terminal, and else a line for each stage."""
    return progress_bar(note)


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, highlight=False)


def _plain(message: str) -> Text:
    """Text that prints as it reads: a burst's name is never markup or a terminal command."""
    visible = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message)
    encoding = sys.stdout.encoding or "utf-8"
    return Text(visible.encode(encoding, "backslashreplace").decode(encoding))
