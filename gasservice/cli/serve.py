"""`gasservice serve`: the long-running service."""

import copy
import os
from pathlib import Path
from typing import Annotated

import typer

from gasservice.cli import options, terminal
from gasservice.cli.options import option
from gasservice.cli.reading import ReadingOptions, with_reading_options


@with_reading_options
def serve(
    reading: ReadingOptions,
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG.toml]", help="A file of settings.", readable=False)
    ] = None,
    network: Annotated[
        Path | None, option("PATH", "Spreadsheets, matgas, GasLib or pandapipes.  [default: the 24-pipe example]")
    ] = None,
    forecast: Annotated[Path | None, option("FILE", "The series that a new store begins with.")] = None,
    initial: options.FirstState = None,
    state_dir: Annotated[Path | None, option("DIR", "Keep forecasts, state and plans here, across restarts.")] = None,
    database_url: Annotated[str | None, option("URL", "Keep them in PostgreSQL instead.")] = None,
    adopt_network: Annotated[
        bool, typer.Option("--adopt-network", help="Carry on in a store whose network has been edited.")
    ] = False,
    host: Annotated[str | None, option("ADDRESS", "The address to listen on.  [default: 127.0.0.1]")] = None,
    port: Annotated[int | None, option("P", "The gRPC port. 0 picks a free one.  [default: 50051]")] = None,
    http_port: Annotated[
        int | None, option("P", "The port of the console and /metrics. 0 picks a free one.  [default: 9464]")
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Listen beyond loopback without TLS or credentials.")
    ] = False,
    replan_every: options.ReplanEvery = None,
    replan_cron: options.ReplanCron = None,
    horizon: options.CycleHorizon = None,
    station_control: options.StationControl = None,
    clock: Annotated[
        str | None, option("wall|stepped", "A stepped clock moves by AdvanceTime.  [default: wall]")
    ] = None,
    start_time: Annotated[
        str | None,
        option("TIME", "When a stepped clock starts.  [default: the initial state's, or the forecast's start, or now]"),
    ] = None,
    allocation: options.Allocation = None,
) -> None:
    """Keep a pipeline's state, replan on a schedule, and serve the plans over gRPC.

    With no arguments it runs the embedded example. A flag overrides a variable such as GASSERVICE_HTTP_PORT, and that
    overrides the file. SIGTERM or Ctrl-C stops it, and SIGHUP reloads its credentials and certificates.
    """
    # Every other parameter is named after the setting that it overrides. A switch that is off overrides nothing.
    flags = {
        name: value for name, value in locals().items() if name not in ("reading", "config") and value is not False
    }
    flags["planning.station_control"] = flags.pop("station_control")
    flags["planning.allocation"] = flags.pop("allocation")
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # gRPC's core would put a line that is not JSON in the log
    # Where Python has no vfork, gRPC's fork handlers can crash a new worker before it has run its own program.
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

    from gasservice.server import service

    with terminal.exit_on_bad_input(reading.in_units):
        as_given = copy.copy(reading)  # reading the settings fills in the options that were not given
        service.serve(
            reading.settings(config, flags),
            lambda running: typer.echo(
                f"gasservice listening on {running.address}, metrics at {running.url}/metrics\n"
                f"The console is at {running.url}/"
            ),
            read_settings=lambda: copy.copy(as_given).settings(config, flags),
        )
