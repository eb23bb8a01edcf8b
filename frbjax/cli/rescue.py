"""Keeping what a long command found, when it cannot be saved where that was asked for."""

import contextlib
import csv
import io
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from frbjax.cli import terminal
from frbjax.cli.runtime import unused_name
from frbjax.errors import InputError
from frbjax.output import atomic_file, to_json
from frbjax.progress import Progress

if TYPE_CHECKING:
    from frbjax.inference.result import Result


def save_or_rescue(write: Callable[[Path, bool], None], out: Path, overwrite: bool) -> None:
    """Call `write(out, overwrite)`. If that fails, write to another place, and stop saying so."""
    try:
        write(out, overwrite)
    except (InputError, KeyboardInterrupt) as failure:
        place = _elsewhere(out, out.suffix, lambda path: write(path, False))
        _stop(failure, f"Nothing is lost: it was saved to {place} instead." if place else "")


def save_fit(
    result: "Result",
    out: Path,
    progress: Progress,
    *,
    overwrite: bool,
    figures: bool,
    as_json: bool,
) -> None:
    """Save a fit. Failing that, leave as much of it as can be left, and at the least its draws."""
    try:
        progress("Saving", 0, None)
        _save_at_least_the_data(result, out, overwrite, figures)
    # Whatever went wrong, hours of sampling must outlive it.
    except (Exception, KeyboardInterrupt) as failure:
        _stop(failure, _rescue(result, out, as_json))


def _save_at_least_the_data(result: "Result", out: Path, overwrite: bool, figures: bool) -> None:
    try:
        result.save(out, overwrite=overwrite, figures=figures)
    except Exception as failure:
        if not figures:
            raise
        result.save(out, overwrite=overwrite, figures=False)
        terminal.warn(
            [
                f"The result is saved without its figures. {_cause(failure)} In Python, "
                f"frbjax.plots.result_figures(frbjax.load({str(out)!r})) draws them."
            ]
        )


def _rescue(result: "Result", out: Path, as_json: bool) -> str:
    """The sentence that says where the fit now is."""
    if place := _elsewhere(out, "", lambda path: result.save(path, figures=False)):
        return (
            f"The fit is not lost: it was saved, without figures, to {place}. Move that folder "
            "where you want it. frbjax.load and every command read it."
        )
    resume = ""
    if result._checkpoint is not None:
        resume = f" The same command also resumes from {result._checkpoint}."

    def write_draws(path: Path) -> None:
        with atomic_file(path) as temporary:
            temporary.write_text(_draws_as_csv(result), "utf-8", "backslashreplace")

    if place := _elsewhere(out, ".csv", write_draws):
        return f"The draws are not lost: they were saved to {place}.{resume}"
    draws = to_json({**result.summary, "draws": result.draws}) if as_json else _draws_as_csv(result)
    encoding = sys.stdout.encoding or "utf-8"
    print(draws.rstrip().encode(encoding, "backslashreplace").decode(encoding), flush=True)
    return f"No other place could be written, so the draws were printed on stdout.{resume}"


def _draws_as_csv(result: "Result") -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["chain", *result.draws])
    for chain, columns in enumerate(zip(*result.draws.values(), strict=True)):
        writer.writerows([chain, *row] for row in zip(*(x.tolist() for x in columns), strict=True))
    return text.getvalue()


def _elsewhere(out: Path, suffix: str, write: Callable[[Path], None]) -> Path | None:
    """The first new name at which `write` succeeds."""
    stem = f"{out.name.removesuffix(suffix)[:50]}-rescued"
    for folder in _folders(out):
        with contextlib.suppress(Exception):
            path = unused_name(str(folder / stem), suffix)
            write(path)
            return path
    return None


def _folders(out: Path) -> Iterator[Path]:
    """Places that may be on other disks. The temporary one is last, since a cluster wipes it."""
    yield from dict.fromkeys([out.parent, Path()])
    with contextlib.suppress(RuntimeError):
        yield Path.home()
    with contextlib.suppress(OSError):
        yield (private := Path(tempfile.mkdtemp(prefix="frbjax-")))
        # This is reached only if nothing could be written there.
        private.rmdir()


def _cause(failure: BaseException) -> str:
    if isinstance(failure, InputError):
        return str(failure)
    return f"Saving failed ({type(failure).__name__}: {str(failure).strip()})."


def _stop(failure: BaseException, rescued: str) -> NoReturn:
    if isinstance(failure, KeyboardInterrupt):
        terminal.note(rescued)
        raise failure
    raise InputError(f"{_cause(failure)} {rescued}".strip()) from failure
