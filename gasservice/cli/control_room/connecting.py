"""The options by which a command reaches a service, and what it prints if it cannot."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Annotated

import grpc
import typer

from gasservice.cli import options, terminal
from gasservice.cli.control_room.desk import Desk
from gasservice.cli.control_room.wording import Wording
from gasservice.cli.option_groups import with_options
from gasservice.cli.reading import ReadingOptions
from gasservice.client import DEFAULT_ADDRESS, Connection, connect, options as client_options
from gasservice.client.failures import cause_of
from gasservice.errors import InputError


@dataclass(frozen=True)
class ServiceOptions:
    """The options of every command that calls a service. `with_service_options` gives them to a command."""

    address: client_options.Address = DEFAULT_ADDRESS
    as_json: options.AsJson = False
    token_file: client_options.TokenFile = None
    ca_file: client_options.CaFile = None
    certificate_file: client_options.CertificateFile = None
    key_file: client_options.KeyFile = None
    insecure: client_options.Insecure = False

    @contextmanager
    def connected(self) -> Iterator[Connection]:
        """Yield a connection. A call that fails ends the command with exit code 1, and bad input with 2."""
        with terminal.exit_on_bad_input():
            try:
                files = self.token_file, self.ca_file, self.certificate_file, self.key_file
                with connect(self.address, client_options.credentials_from(*files, self.insecure)) as connection:
                    yield connection
            except InputError as error:
                self._print_as_json(" ".join(map(str, error.problems)))
                raise
            except BrokenPipeError:  # of the output, as when `head` has read enough
                raise typer.Exit from None
            except (grpc.RpcError, TimeoutError, ConnectionError) as error:
                cause = cause_of(error) if isinstance(error, grpc.RpcError) else str(error)
                self._print_as_json(cause)
                typer.echo(f"error: {self.address}: {cause}", err=True)
                raise typer.Exit(terminal.NOT_VERIFIED) from None

    @contextmanager
    def desk(self, zone: tzinfo | str | None, units: str | None) -> Iterator[Desk]:
        """Yield a connection whose answers are printed in this zone, or else the service's, and in these units."""
        with self.connected() as connection:
            yield Desk(connection, Wording.of(connection, zone, units), self.as_json)

    @contextmanager
    def reading_desk(self, reading: ReadingOptions, config: Path | None) -> Iterator[Desk]:
        """Yield a desk for a command that reads files. The settings fill in the options that were not given."""
        with self.connected() as connection:
            zone = reading.settings(config, {}).time_zone
            yield Desk(connection, Wording.of(connection, zone, reading.units), self.as_json)

    def _print_as_json(self, cause: str) -> None:
        if self.as_json:
            typer.echo(json.dumps({"address": self.address, "verified": False, "error": cause}))


@dataclass(frozen=True)
class DisplayOptions:
    """The options that say how a command that reads no file shows times and amounts."""

    time_zone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", envvar="GASSERVICE_TIME_ZONE", help="The zone of times.  [default: the service's]"
        ),
    ] = None
    units: Annotated[
        str | None,
        typer.Option(metavar="metric|us", envvar="GASSERVICE_READING__UNITS", help="The units of what is printed."),
    ] = None


with_service_options = with_options("service", ServiceOptions)
with_display_options = with_options("display", DisplayOptions)
with_table_options = with_options("reading", ReadingOptions, without=["network_settings"])
