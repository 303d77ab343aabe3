"""The arguments that several commands take, and what becomes of an error in them."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.tables import InputError, parse_duration, parse_time
from powerlink.errors import DispatchError, ServiceError

if TYPE_CHECKING:
    from powerlink.inputs.coupling import Coupling

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130  # as shells report Ctrl-C

CouplingPath = Annotated[
    Path,
    typer.Argument(
        metavar="COUPLING.toml", help="Names the grid, and ties its gas units to deliveries.", readable=False
    ),
]


def parse_start(text: str, zone: tzinfo = UTC) -> datetime | timedelta:
    with suppress(ValueError):
        return parse_duration(text)
    try:
        return parse_time(text, zone)
    except ValueError as error:
        raise InputError.at("--start", f"{error} Or give how long from now, such as 2h.") from None


def duration_in(flag: str, text: str) -> timedelta:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint=flag) from None


def read_with_warnings(path: Path) -> "Coupling":
    from powerlink.inputs.coupling import read_coupling

    coupling = read_coupling(path)
    for warning in coupling.warnings:
        typer.echo(f"warning: {warning}", err=True)
    return coupling


@contextmanager
def exit_codes(when_stopped: int) -> Iterator[None]:
    """Turn what can go wrong into a message and an exit code. SIGTERM unwinds as Ctrl-C does."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except InputError as error:
        for problem in error.problems:
            typer.echo(f"{problem.severity}: {problem}", err=True)
        raise typer.Exit(EXIT_BAD_INPUT) from None
    except (DispatchError, ServiceError, OSError) as error:
        typer.echo(str(error), err=True)
        raise typer.Exit(EXIT_FAILED) from None
    except KeyboardInterrupt:
        typer.echo("Stopped.", err=True)
        raise typer.Exit(when_stopped) from None
    finally:
        signal.signal(signal.SIGTERM, previous)
