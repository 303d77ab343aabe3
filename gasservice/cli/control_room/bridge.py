"""`gasservice bridge`: live telemetry from an OPC UA server."""

import asyncio
import os
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.cli.control_room.connecting import ServiceOptions, with_service_options
from gasservice.cli.option_groups import with_options
from gasservice.cli.options import option
from gasservice.errors import InputError

if TYPE_CHECKING:
    from gasservice.bridge.security import ServerAccess


@dataclass(frozen=True)
class OpcOptions:
    """The options that secure the connection to the OPC UA server."""

    opc_security: Annotated[
        str, option("sign-and-encrypt|sign|none", "What protects the messages to and from the server.")
    ] = "sign-and-encrypt"
    opc_policy: Annotated[
        str | None,
        option("NAME", "Basic256Sha256, Aes128_Sha256_RsaOaep or Aes256_Sha256_RsaPss.  [default: Basic256Sha256]"),
    ] = None
    opc_certificate_file: Annotated[Path | None, option("FILE", "The bridge's certificate, in PEM or DER.")] = None
    opc_key_file: Annotated[Path | None, option("FILE", "That certificate's key.")] = None
    opc_server_certificate_file: Annotated[
        Path | None, option("FILE", "The server's own certificate. No other is trusted.")
    ] = None
    opc_user: Annotated[str | None, option("NAME", "The user on the server.  [default: anonymous]")] = None
    opc_password_file: Annotated[Path | None, option("FILE", "Holds that user's password.")] = None
    opc_insecure_password: Annotated[
        bool, typer.Option("--opc-insecure-password", help="Send the password even where others could read it.")
    ] = False

    def access(self, url: str) -> "ServerAccess":
        """Return how to reach the server at a URL. Raise InputError for a bad option or file."""
        from gasservice.bridge.security import ServerAccess, channel_security, login_from, server_url

        files = self.opc_certificate_file, self.opc_key_file, self.opc_server_certificate_file
        return ServerAccess(
            server_url(url),
            channel_security(self.opc_security, self.opc_policy, *files),
            login_from(self.opc_user, self.opc_password_file, self.opc_insecure_password),
        )


@with_service_options
@with_options("opc", OpcOptions)
def bridge(
    service: ServiceOptions,
    opc: OpcOptions,
    url: Annotated[str, typer.Argument(metavar="opc.tcp://HOST:PORT", help="The OPC UA server.")],
    mapping: Annotated[Path, option("FILE", "Ties node ids or tags' names to components, with their units.")],
    namespace: Annotated[
        str | None, option("URI|INDEX", "The namespace of the mapping's names that are not node ids.")
    ] = None,
    network: Annotated[
        Path | None, option("PATH", "The service's network, which a telemetry credential may not ask it for.")
    ] = None,
    network_settings: Annotated[
        Path | None, option("FILE", "What that network's format lacks.  [default: NAME.settings.toml beside it]")
    ] = None,
) -> None:
    """Stream an OPC UA server's values to a running service, as measurements.

    It only reads from the server, and reconnects to both sides until SIGTERM or Ctrl-C stops it. The exit code is 1 if
    the service refuses it, and 2 for bad input or if the server refuses it.
    """
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # gRPC's core would log each failed handshake
    with service.connected() as connection:
        if find_spec("asyncua") is None:
            raise InputError.at("bridge", "it needs asyncua. Install it with: pip install 'gasservice[opcua]'")
        if network_settings and not network:
            raise InputError.at("--network-settings", "it applies to the file in --network. Give that too.")

        from gasservice.bridge.logs import configure_bridge_logs
        from gasservice.bridge.pace import BridgePace
        from gasservice.bridge.running import run_bridge
        from gasservice.formats import read_network
        from gasservice.tables.exports.mapping import read_mapping

        configure_bridge_logs(as_json=service.as_json)
        running = run_bridge(
            opc.access(url),
            connection,
            read_mapping(mapping),
            namespace=namespace,
            network=read_network(network, settings=network_settings) if network else None,
            pace=BridgePace(),
        )
        asyncio.run(_until_stopped(running))


async def _until_stopped(work: Awaitable[None]) -> None:
    from gasservice.server.signals import stop_on_signals

    task = asyncio.ensure_future(work)
    stop_on_signals(task)
    with suppress(asyncio.CancelledError):
        await task
