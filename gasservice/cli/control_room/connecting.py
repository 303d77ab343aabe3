"""The options by which a command reaches a service, and what it prints if it cannot."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import grpc
import typer

from gasservice.cli import options, terminal
from gasservice.cli.option_groups import with_options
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
            except (grpc.RpcError, TimeoutError) as error:
                cause = cause_of(error) if isinstance(error, grpc.RpcError) else str(error)
                self._print_as_json(cause)
                typer.echo(f"error: {self.address}: {cause}", err=True)
                raise typer.Exit(terminal.NOT_VERIFIED) from None

    def _print_as_json(self, cause: str) -> None:
        if self.as_json:
            typer.echo(json.dumps({"address": self.address, "verified": False, "error": cause}))


with_service_options = with_options("service", ServiceOptions)
