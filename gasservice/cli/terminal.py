"""What the commands print: progress, warnings, rows of results, and errors with their exit codes."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path

import typer

from gasservice.errors import InputError

UnitConversion = Callable[[str], str]  # puts the amounts of a message into the units that the user asked for

# Exit codes
NOT_VERIFIED = 1
BAD_INPUT = 2

_MWH_J = 3.6e9
_LOG_INTERVAL_S = 5.0  # between lines of progress where there is no terminal, as in a log


@contextmanager
def exit_on_bad_input(in_units: UnitConversion = str) -> Iterator[None]:
    """Turn bad input, and files that cannot be written, into a message and exit code 2."""
    try:
        yield
    except InputError as error:
        for problem in error.problems:
            typer.echo(f"{problem.severity}: {problem.place}: {in_units(problem.message)}", err=True)
        raise typer.Exit(BAD_INPUT) from None
    except OSError as error:
        typer.echo(f"error: {error.filename or 'writing'}: {error.strerror or error}.", err=True)
        raise typer.Exit(BAD_INPUT) from None


@contextmanager
def with_places(places: Mapping[str, str]) -> Iterator[None]:
    """Give an InputError's problems the places that the user knows, such as flags for a request's fields."""
    try:
        yield
    except InputError as error:
        raise InputError(*(replace(one, place=places.get(one.place, one.place)) for one in error.problems)) from None


@contextmanager
def solving(
    out: Path, inputs: Iterable[Path | None], in_units: UnitConversion = str
) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows progress. If no solution is found, write that to `out` and exit with code 1.

    Earlier results in `out` are then removed, except for any files that are among the `inputs`.
    """
    from gasservice.formats.results.runs import write_failure
    from gasservice.physics import NoSolutionError
    from gasservice.planning.planner import OutOfTimeError

    nearest = next(folder for folder in (out, *out.parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError.at("--out", f"{nearest} is a file, so the results cannot go in {out}.")
    try:
        with spinner() as report:
            yield report
    except NoSolutionError as error:
        write_failure(out, str(error), keep=filter(None, inputs), timed_out=isinstance(error, OutOfTimeError))
        typer.echo(f"FAILED: {in_units(str(error))}", err=True)
        raise typer.Exit(NOT_VERIFIED) from None


@contextmanager
def spinner() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows the current step: by a spinner on a terminal, or else by a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as display:
            task = display.add_task("Starting")
            yield lambda step: display.update(task, description=step)
        return
    last = time.monotonic() - _LOG_INTERVAL_S

    def report(step: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_INTERVAL_S:
            last = time.monotonic()
            typer.echo(step, err=True)

    yield report


@contextmanager
def progress_bar(what: str, done: int, total: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call as each item is done, which moves a bar, or prints a line where there is no terminal."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as display:
            task = display.add_task(what.capitalize(), completed=done, total=total)
            yield lambda: display.advance(task)
    else:
        numbers = count(done + 1)
        with spinner() as report:
            yield lambda: report(f"{next(numbers):,} of {total:,} {what}")


def warn(warnings: Iterable[object], in_units: UnitConversion = str) -> None:
    """Print each warning to standard error."""
    for warning in warnings:
        typer.echo(f"warning: {in_units(str(warning))}", err=True)


def print_rows(rows: Iterable[tuple[str, str]], in_units: UnitConversion = str) -> None:
    """Print labels and their values in two indented columns."""
    for label, value in rows:
        typer.echo(f"  {label:<19}{in_units(value)}")


def _kilopascals(pressure_pa: float, spec: str) -> str:
    from gasservice.network.display import Message, SiAmount

    return Message(SiAmount(pressure_pa / 1e3, "kPa", spec))


def margin_text(
    least_margin_pa: float, tolerance_pa: float, kilopascals: Callable[[float, str], str] = _kilopascals
) -> str:
    """Return a phrase that says how far the pressures stay inside their limits, or go past them."""
    margin = kilopascals(abs(least_margin_pa), ",.1f")
    if least_margin_pa >= 0:
        return "at least " + margin + " inside their limits"
    return "at most " + margin + " past a limit (the tolerance is " + kilopascals(tolerance_pa, "g") + ")"


def mass_text(mass_kg: float) -> str:
    """Return a mass to the kilogram, as a message that can be shown in US units."""
    from gasservice.network.display import Message, kilograms

    return Message(kilograms(mass_kg))


def energy_text(energy_j: float) -> str:
    """Return an energy in MWh, which both systems of units use."""
    return f"{energy_j / _MWH_J:,.1f} MWh"
