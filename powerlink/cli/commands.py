"""The powerlink command. Heavy imports wait until a command runs, so that --help is quick."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gasservice.client import DEFAULT_ADDRESS, options
from gasservice.tables import InputError, parse_duration
from powerlink.compare.service import ServiceFiles, comparison_service
from powerlink.errors import DispatchError, ServiceError

if TYPE_CHECKING:
    from powerlink.inputs.coupling import Coupling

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

_CouplingFile = Annotated[
    Path,
    typer.Argument(
        metavar="COUPLING.toml", help="Names the grid, and ties its gas units to deliveries.", readable=False
    ),
]
_Results = Annotated[Path, typer.Option(metavar="DIR", help="Where to write the figures, the report and the logs.")]
_Report = Annotated[bool, typer.Option("--report/--no-report", help="Whether to write report.html.")]


def _file(meaning: str) -> Any:
    return typer.Option(metavar="FILE", help=meaning, readable=False)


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
    coupling_file: _CouplingFile,
    address: options.Address = DEFAULT_ADDRESS,
    cycles: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after N negotiations. By default, run until stopped.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the dispatch, prices, a log and summary.json here.")
    ] = None,
    patience: Annotated[
        str, typer.Option(metavar="DURATION", help="How long to retry a silent service before the last caps hold.")
    ] = "30s",
    follow: Annotated[
        bool, typer.Option("--follow", help="Leave a stepped clock for another client to drive.")
    ] = False,
    metrics_port: Annotated[
        int | None, typer.Option(metavar="P", min=0, max=65535, help="Serve Prometheus metrics. 0 picks a free port.")
    ] = None,
    metrics_host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where to serve them.")] = "127.0.0.1",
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
    retry_for = _duration("--patience", patience)
    with _exit_codes(when_stopped=0), ExitStack() as stack:
        credentials = options.credentials_from(token_file, ca_file, certificate_file, key_file, insecure)

        from powerlink.negotiation.loop import coordinate
        from powerlink.outputs.files import OutputFolder, summary_of
        from powerlink.outputs.metrics import RunMetrics, serving
        from powerlink.outputs.text import describe, describe_totals
        from powerlink.outputs.totals import Totals

        coupling = _read(coupling_file)
        folder = OutputFolder(out) if out else None
        totals = Totals()
        metrics = RunMetrics()
        if metrics_port is not None:
            typer.echo(f"Metrics are at {stack.enter_context(serving(metrics, metrics_host, metrics_port))}")
        settlements = coordinate(
            coupling, address, credentials=credentials, cycles=cycles, patience=retry_for, follow=follow
        )
        for settlement in stack.enter_context(closing(settlements)):
            totals = totals.after(settlement)
            metrics.record(totals)
            if folder:
                folder.record(settlement)
                folder.write_summary({"coordinated": summary_of(totals)})
            typer.echo(describe(settlement))
        typer.echo(describe_totals(totals))


@app.command(short_help="Check the input files against a running service, and try a dispatch.")
def check(
    coupling_file: _CouplingFile,
    address: options.Address = DEFAULT_ADDRESS,
    offline: Annotated[bool, typer.Option("--offline", help="Check the files alone, with no service.")] = False,
    units: Annotated[bool, typer.Option("--units", help="List every unit, with its table and index.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    token_file: options.TokenFile = None,
    ca_file: options.CaFile = None,
    certificate_file: options.CertificateFile = None,
    key_file: options.KeyFile = None,
    insecure: options.Insecure = False,
) -> None:
    """Check the grid, the profiles and the coupling file against a running service, and try a dispatch.

    Nothing is sent that changes the service. Exit codes: 0 usable, perhaps with warnings; 1 no service; 2 bad input.
    """
    with _exit_codes(when_stopped=_EXIT_INTERRUPTED):
        credentials = options.credentials_from(token_file, ca_file, certificate_file, key_file, insecure)

        from powerlink.cli.check import check_inputs

        result = check_inputs(coupling_file, None if offline else address, credentials)
    typer.echo(result.as_json() if as_json else result.as_text(list_units=units))
    if not result.ok:
        raise typer.Exit(_EXIT_FAILED if result.only_the_service_failed else _EXIT_BAD_INPUT)


@app.command(short_help="Ask how many MW more each delivery could fuel.")
def headroom(
    coupling_file: _CouplingFile,
    address: options.Address = DEFAULT_ADDRESS,
    delivery: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Repeatable.  [default: each that feeds a unit]")
    ] = None,
    start: Annotated[
        str, typer.Option(metavar="TIME", help="How long from now, or a time, which is UTC if it has no offset.")
    ] = "0h",
    duration: Annotated[str, typer.Option("--duration", metavar="DURATION", help="How long the gas is wanted.")] = "1h",
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    token_file: options.TokenFile = None,
    ca_file: options.CaFile = None,
    certificate_file: options.CertificateFile = None,
    key_file: options.KeyFile = None,
    insecure: options.Insecure = False,
) -> None:
    """Ask how many MW more each delivery could fuel, with nobody else cut.

    Nothing is changed or reserved. Exit codes: 0 answered; 1 no service, or no answer; 2 bad input.
    """
    if (length := _duration("--duration", duration)) < timedelta(minutes=1):
        raise typer.BadParameter("it must be at least a minute.", param_hint="--duration")
    with _exit_codes(when_stopped=_EXIT_INTERRUPTED):
        credentials = options.credentials_from(token_file, ca_file, certificate_file, key_file, insecure)

        from powerlink.cli import headroom as headroom_command

        begin = headroom_command.parse_start(start)
        answers = headroom_command.query_headroom(
            _read(coupling_file), address, credentials, delivery or (), begin, length
        )
    typer.echo(headroom_command.as_json(answers) if as_json else "\n".join(headroom_command.as_lines(answers)))


@app.command(short_help="Run a day of your own files with and without coordination.")
def compare(
    coupling_file: _CouplingFile,
    network: Annotated[Path | None, _file("The gas network.  [default: the 24-pipe example]")] = None,
    forecast: Annotated[Path | None, _file("The other gas demands. The days begin where it does.")] = None,
    config: Annotated[Path | None, _file("Settings, as for gasservice serve.")] = None,
    duration: Annotated[str, typer.Option("--duration", metavar="DURATION", help="How long to run.")] = "24h",
    out: _Results = Path("out/compare"),
    report: _Report = True,
) -> None:
    """Run a day three ways: uncoordinated, under steady-state caps, and coordinated.

    Starts its own gas service, on a stepped clock. Exit codes: 0 done; 1 no service, or no dispatch; 2 bad input.
    """
    span = _duration("--duration", duration)
    if not span:
        raise typer.BadParameter("it must be more than zero.", param_hint="--duration")
    with _exit_codes(when_stopped=_EXIT_INTERRUPTED):
        from powerlink.compare.terminal import ComparisonCase, run_comparison

        case = ComparisonCase(f"{coupling_file.name}, three ways", _read(coupling_file), span)
        with comparison_service(ServiceFiles(network, forecast, config), out) as service:
            run_comparison(case, service, out, report=report)


@app.command(short_help="Show what coordination is worth on a winter day.")
def demo(out: _Results = Path("out/demo"), report: _Report = True) -> None:
    """Co-simulate a winter day on which the pipeline runs short, and show what coordination is worth.

    Starts its own gas service, and runs the IEEE 24-bus system on the 24-pipe network for 24 hours, three ways.
    It takes a little over a minute.
    """
    with _exit_codes(when_stopped=_EXIT_INTERRUPTED), comparison_service(ServiceFiles(), out) as service:
        from powerlink.compare.terminal import run_comparison
        from powerlink.demo.winter_day import winter_day

        run_comparison(winter_day(), service, out, report=report)


def _duration(flag: str, text: str) -> timedelta:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint=flag) from None


def _read(path: Path) -> "Coupling":
    from powerlink.inputs.coupling import read_coupling

    coupling = read_coupling(path)
    for warning in coupling.warnings:
        typer.echo(f"warning: {warning}", err=True)
    return coupling


@contextmanager
def _exit_codes(when_stopped: int) -> Iterator[None]:
    """Turn what can go wrong into a message and an exit code. SIGTERM unwinds as Ctrl-C does."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except InputError as error:
        for problem in error.problems:
            typer.echo(f"{problem.severity}: {problem}", err=True)
        raise typer.Exit(_EXIT_BAD_INPUT) from None
    except (DispatchError, ServiceError, OSError) as error:
        typer.echo(str(error), err=True)
        raise typer.Exit(_EXIT_FAILED) from None
    except KeyboardInterrupt:
        typer.echo("Stopped.", err=True)
        raise typer.Exit(when_stopped) from None
    finally:
        signal.signal(signal.SIGTERM, previous)


def main() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("pandapower").setLevel(logging.ERROR)  # it repeats its advice for every period of every round
    try:
        app(prog_name="powerlink")
    except SystemExit as ending:
        # Ctrl-C can land inside gRPC and leave a call half made, which the interpreter's clean-up awaits for ever.
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(int(ending.code or 0))
