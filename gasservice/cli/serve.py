"""`gasservice serve`: the long-running service."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from gasservice.cli import terminal
from gasservice.cli.reading import ReadingOptions, with_reading_options


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning, readable=False)


@with_reading_options
def serve(
    reading: ReadingOptions,
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG.toml]", help="A file of settings.", readable=False)
    ] = None,
    network: Annotated[
        Path | None, _option("FILE", "matgas, GasLib or pandapipes.  [default: the 24-pipe example]")
    ] = None,
    forecast: Annotated[Path | None, _option("FILE", "The series that a new store begins with.")] = None,
    initial: Annotated[Path | None, _option("STATE.json", "The first state.  [default: the periodic optimum]")] = None,
    state_dir: Annotated[Path | None, _option("DIR", "Keep forecasts, state and plans here, across restarts.")] = None,
    database_url: Annotated[str | None, _option("URL", "Keep them in PostgreSQL instead.")] = None,
    adopt_network: Annotated[
        bool, typer.Option("--adopt-network", help="Carry on in a store whose network has been edited.")
    ] = False,
    host: Annotated[str | None, _option("ADDRESS", "To listen on.  [default: 127.0.0.1]")] = None,
    port: Annotated[int | None, _option("P", "For gRPC. 0 picks a free one.  [default: 50051]")] = None,
    http_port: Annotated[
        int | None, _option("P", "For the console and /metrics. 0 picks a free one.  [default: 9464]")
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Listen beyond loopback without TLS or credentials.")
    ] = False,
    replan_every: Annotated[str | None, _option("DURATION", "Between scheduled cycles.  [default: 15m]")] = None,
    replan_cron: Annotated[
        list[str] | None,
        _option("LINE", 'Replan at times in --time-zone instead, such as "30 14 * * *". May be repeated.'),
    ] = None,
    horizon: Annotated[str | None, _option("DURATION", "How far ahead each plan reaches.  [default: 24h]")] = None,
    clock: Annotated[
        str | None, _option("wall|stepped", "A stepped clock moves by AdvanceTime.  [default: wall]")
    ] = None,
    start_time: Annotated[
        str | None,
        _option("TIME", "Of a stepped clock.  [default: the initial state's, or the forecast's start, or now]"),
    ] = None,
) -> None:
    """Keep a pipeline's state, replan on a schedule, and serve the plans over gRPC.

    With no arguments it runs the embedded example. A flag overrides a variable such as GASSERVICE_HTTP_PORT, and that
    overrides the file. SIGTERM or Ctrl-C stops it.
    """
    flags = {
        name: value for name, value in locals().items() if name not in ("reading", "config") and value is not False
    }
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # its core would put a line that is not JSON in the log
    # Where Python has no vfork, gRPC's fork handlers can crash a new worker before it has run its own program.
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

    from gasservice.server import service

    with terminal.refusing_bad_input(reading.restate):
        service.serve(
            reading.settings(config, flags),
            lambda running: typer.echo(
                f"gasservice listening on {running.address}, metrics at {running.url}/metrics\n"
                f"The console is at {running.url}/"
            ),
        )
