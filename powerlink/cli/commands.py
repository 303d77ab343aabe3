"""The powerlink command. Heavy imports wait until a command runs, so that --help is quick."""

import logging
import os
import sys
from contextlib import ExitStack, suppress
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from gasservice.client import DEFAULT_ADDRESS, options
from powerlink.cli import studies
from powerlink.cli.arguments import (
    EXIT_BAD_INPUT,
    EXIT_FAILED,
    EXIT_INTERRUPTED,
    CouplingPath,
    duration_in,
    exit_codes,
    parse_start,
    read_with_warnings,
)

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
    coupling_file: CouplingPath,
    address: options.Address = DEFAULT_ADDRESS,
    cycles: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after N negotiations. By default, run until stopped.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the dispatch, history, prices and a log here.  [default: --state-dir]"),
    ] = None,
    state_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep states, caps, stocks and the history here, and carry on from them."),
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
    """Negotiate gas with running services, once per dispatch interval and whenever the input files change.

    Follows a service on the wall clock, or drives one on a stepped clock. Prints a line for each negotiation.

    Exit codes: 0 done or stopped, with or without cuts; 1 no service, or no first dispatch; 2 bad input.
    """
    retry_for = duration_in("--patience", patience)
    with exit_codes(when_stopped=0), ExitStack() as stack:
        credentials = options.credentials_from(token_file, ca_file, certificate_file, key_file, insecure)

        from powerlink.cli.run import RunOutputs
        from powerlink.inputs.live import LiveCoupling, feed_of
        from powerlink.negotiation.loop import coordinate
        from powerlink.outputs.metrics import serving

        live = LiveCoupling(read_with_warnings(coupling_file))
        outputs = RunOutputs(feed_of(live), out or state_dir, state_dir)
        if metrics_port is not None:
            typer.echo(f"Metrics are at {stack.enter_context(serving(outputs.metrics, metrics_host, metrics_port))}")
        outputs.report(
            coordinate(
                live,
                address,
                credentials=credentials,
                cycles=cycles,
                patience=retry_for,
                follow=follow,
                state_dir=state_dir,
            )
        )


@app.command(short_help="Check the input files against a running service, and try a dispatch.")
def check(
    coupling_file: CouplingPath,
    address: options.Address = DEFAULT_ADDRESS,
    offline: Annotated[bool, typer.Option("--offline", help="Check the files alone, with no service.")] = False,
    units: Annotated[bool, typer.Option("--units", help="List every unit, with its table and index.")] = False,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="When the trial begins: how long from now, or a time, by default in time_zone."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    token_file: options.TokenFile = None,
    ca_file: options.CaFile = None,
    certificate_file: options.CertificateFile = None,
    key_file: options.KeyFile = None,
    insecure: options.Insecure = False,
) -> None:
    """Check the grid, the profiles and the coupling file against a running service, and try a dispatch.

    Before there is a coupling file, give the grid's own file, with --units to list them.

    Nothing is sent that changes the service. Exit codes: 0 usable, perhaps with warnings; 1 no service; 2 bad input.
    """
    with exit_codes(when_stopped=EXIT_INTERRUPTED):
        credentials = options.credentials_from(token_file, ca_file, certificate_file, key_file, insecure)

        from powerlink.cli.check import check_inputs

        result = check_inputs(coupling_file, None if offline else address, credentials, start)
    typer.echo(result.as_json() if as_json else result.as_text(list_units=units))
    if not result.ok:
        raise typer.Exit(EXIT_FAILED if result.only_the_service_failed else EXIT_BAD_INPUT)


@app.command(short_help="Ask how many MW more each delivery could fuel.")
def headroom(
    coupling_file: CouplingPath,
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
    if (length := duration_in("--duration", duration)) < timedelta(minutes=1):
        raise typer.BadParameter("it must be at least a minute.", param_hint="--duration")
    with exit_codes(when_stopped=EXIT_INTERRUPTED):
        credentials = options.credentials_from(token_file, ca_file, certificate_file, key_file, insecure)

        from powerlink.cli import headroom as headroom_command

        begin = parse_start(start)
        answers = headroom_command.query_headroom(
            read_with_warnings(coupling_file), address, credentials, delivery or (), begin, length
        )
    typer.echo(headroom_command.as_json(answers) if as_json else "\n".join(headroom_command.as_lines(answers)))


app.command(short_help="Find out whether the grid gets through the coming days.")(studies.adequacy)
app.command(short_help="Run a day of your own files with and without coordination.")(studies.compare)
app.command(short_help="Show what coordination is worth on a winter day.")(studies.demo)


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
