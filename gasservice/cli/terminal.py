"""What every command does alike: common options, progress, warnings and exit codes."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from gasservice.errors import InputError

T = TypeVar("T")
Restate = Callable[[str], str]  # puts the quantities in a text into the units that the user asked for

NOT_VERIFIED = 1
BAD_INPUT = 2
_QUIET_S = 5.0  # between lines of progress where there is no terminal, as in a log

NetworkFile = Annotated[
    Path,
    typer.Argument(
        help="The network: matgas, GasLib (a .net file, a zip or a folder) or pandapipes JSON.", readable=False
    ),
]
OutagesFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Compressors out, valves shut and limits lowered: CSV or .xlsx.", readable=False),
]
ForecastFile = Annotated[
    Path,
    typer.Option(
        metavar="FILE", help="Demands, supplies and valve positions: CSV, .xlsx or GasLib nominations.", readable=False
    ),
]
OutFolder = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the results to.", readable=False)]
TimeZone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="The zone of times that have no offset, such as America/Chicago.")
]
SegmentLength = Annotated[
    float | None, typer.Option(metavar="METRES", help="The longest segment that pipes are cut into.  [default: 10000]")
]
ConfigFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A TOML file of settings, whose [planning] and [reading] apply.", readable=False),
]


@contextmanager
def refusing_bad_input(restate: Restate = str) -> Iterator[None]:
    """Turn bad input, and files that cannot be written, into a message and exit code 2."""
    try:
        yield
    except InputError as error:
        for problem in error.problems:
            typer.echo(f"{problem.severity}: {problem.place}: {restate(problem.message)}", err=True)
        raise typer.Exit(BAD_INPUT) from None
    except OSError as error:
        typer.echo(f"error: {error.filename or 'writing'}: {error.strerror or error}.", err=True)
        raise typer.Exit(BAD_INPUT) from None


@contextmanager
def solving(out: Path, inputs: Iterable[Path | None], restate: Restate = str) -> Iterator[Callable[[str], None]]:
    """Show progress. If there turns out to be no solution, say so in `out` too, and exit with code 1."""
    from gasservice.formats.results.runs import write_failure
    from gasservice.physics import NoSolutionError

    nearest = next(folder for folder in (out, *out.parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError.at("--out", f"{nearest} is a file, so the results cannot go in {out}.")
    try:
        with _progress() as report:
            yield report
    except NoSolutionError as error:
        write_failure(out, str(error), keep=filter(None, inputs))
        typer.echo(f"FAILED: {restate(str(error))}", err=True)
        raise typer.Exit(NOT_VERIFIED) from None


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as display:
            task = display.add_task("Starting")
            yield lambda step: display.update(task, description=step)
        return
    last = time.monotonic() - _QUIET_S

    def report(step: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_S:
            last = time.monotonic()
            typer.echo(step, err=True)

    yield report


@contextmanager
def counting(what: str, done: int, total: int) -> Iterator[Callable[[], None]]:
    """A progress bar, or where there is no terminal a line now and then. Call what it gives as each thing is done."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as display:
            task = display.add_task(what.capitalize(), completed=done, total=total)
            yield lambda: display.advance(task)
    else:
        numbers = count(done + 1)
        with _progress() as report:
            yield lambda: report(f"{next(numbers):,} of {total:,} {what}")


def parsed(flag: str, parse: Callable[[str], T], text: str | None) -> T | None:
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise InputError.at(flag, str(error)) from None


def warn(warnings: Iterable[object], restate: Restate = str) -> None:
    for warning in warnings:
        typer.echo(f"warning: {restate(str(warning))}", err=True)


def show(rows: Iterable[tuple[str, str]], restate: Restate = str) -> None:
    for label, value in rows:
        typer.echo(f"  {label:<19}{restate(value)}")


def margin_text(least_margin_pa: float, tolerance_pa: float) -> str:
    if least_margin_pa >= 0:
        return f"at least {least_margin_pa / 1e3:,.1f} kPa inside their limits"
    return f"at most {-least_margin_pa / 1e3:,.1f} kPa past a limit (the tolerance is {tolerance_pa / 1e3:g} kPa)"
