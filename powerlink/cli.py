"""The powerlink command. Heavy imports wait until a command runs, so that --help is quick."""

import logging
import signal
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from gasservice.client import DEFAULT_ADDRESS, options
from gasservice.tables import InputError, parse_duration
from powerlink.errors import DispatchError, ServiceError

_EXIT_FAILED = 1
_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130  # as shells report Ctrl-C

app = typer.Typer(
    help="Dispatch a pandapower grid on the gas that a pipeline can really deliver. To see it work: powerlink demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"powerlink {version('gasservice')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    coupling_file: Annotated[
        Path, typer.Argument(metavar="COUPLING.toml", help="Names the grid, and ties its gas units to deliveries.")
    ],
    address: options.Address = DEFAULT_ADDRESS,
    cycles: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after N negotiations. By default, run until stopped.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep dispatch.csv, negotiations.csv and summary.json here.")
    ] = None,
    patience: Annotated[
        str, typer.Option(metavar="DURATION", help="How long to retry a silent service before the last caps hold.")
    ] = "30s",
    token_file: options.TokenFile = None,
    ca_file: options.CaFile = None,
    certificate_file: options.CertificateFile = None,
    key_file: options.KeyFile = None,
    insecure: options.Insecure = False,
) -> None:
    """Negotiate gas with a running service, once per dispatch interval.

    Follows a service on the wall clock, or drives one on a stepped clock. Prints a line for each negotiation.

    Exit codes: 0 done or stopped, with or without cuts; 1 no service, or no dispatch; 2 bad input.
    """
    try:
        retry_for = parse_duration(patience)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--patience") from None
    with _exit_codes(when_stopped=0):
        credentials = options.credentials_from(token_file, ca_file, certificate_file, key_file, insecure)

        from powerlink.coordination import coordinate
        from powerlink.coupling import read_coupling
        from powerlink.narration import describe, describe_totals
        from powerlink.outputs import OutputFolder, summary_of
        from powerlink.totals import Totals

        coupling = read_coupling(coupling_file)
        folder = OutputFolder(out) if out else None
        totals = Totals()
        settlements = coordinate(coupling, address, credentials=credentials, cycles=cycles, patience=retry_for)
        with closing(settlements):
            for settlement in settlements:
                totals = totals.after(settlement)
                if folder:
                    folder.record(settlement)
                    folder.summarise(summary_of(totals))
                typer.echo(describe(settlement))
        typer.echo(describe_totals(totals))


@app.command()
def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to write summary.json, the last dispatch and the logs.")
    ] = Path("out/demo"),
) -> None:
    """Co-simulate a winter day on which the pipeline runs short.

    Starts its own gas service, and runs the IEEE 24-bus system on the 24-pipe network for 24 hourly cycles.
    It takes a minute or two.
    """
    with _exit_codes(when_stopped=_EXIT_INTERRUPTED):
        from powerlink.demo.display import show_winter_day

        show_winter_day(out)


@contextmanager
def _exit_codes(when_stopped: int) -> Iterator[None]:
    """Turn what can go wrong into a message and an exit code. SIGTERM unwinds as Ctrl-C does."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except (InputError, DispatchError, ServiceError, OSError) as error:
        typer.echo(str(error), err=True)
        raise typer.Exit(_EXIT_BAD_INPUT if isinstance(error, InputError) else _EXIT_FAILED) from None
    except KeyboardInterrupt:
        typer.echo("Stopped.", err=True)
        raise typer.Exit(when_stopped) from None
    finally:
        signal.signal(signal.SIGTERM, previous)


def main() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("pandapower").setLevel(logging.ERROR)  # it repeats its advice for every period of every round
    app(prog_name="powerlink")
