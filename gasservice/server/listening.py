"""The two ports: who may reach them, and opening them."""

import socket
from ipaddress import ip_address

import grpc
from aiohttp import web

from gasservice.errors import InputError
from gasservice.server.certificates import Certificates
from gasservice.server.configuration.settings import ServiceSettings


def check_exposure(settings: ServiceSettings) -> None:
    """Refuse to face a network without both TLS and credentials, unless that is asked for by name."""
    missing = [
        name for name, given in (("[tls]", settings.tls), ("[[credentials]]", settings.credentials)) if not given
    ]
    if missing and not settings.insecure and not _is_loopback(settings.host):
        raise InputError.at(
            "host",
            f"{settings.host} can be reached from other machines, and the settings have no {' and no '.join(missing)}. "
            "Add what is missing, or accept the risk with --insecure.",
        )


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def grpc_options(settings: ServiceSettings) -> list[tuple[str, int]]:
    """Return the gRPC server's options for its port, the size of messages and keepalive pings."""
    return [
        ("grpc.so_reuseport", 0),  # or a second service would silently share the port
        ("grpc.max_receive_message_length", settings.limits.message_bytes),
        # Pings find dead peers, whose streams would otherwise stay open. Clients may ping every 10 s.
        ("grpc.keepalive_time_ms", 60_000),
        ("grpc.keepalive_timeout_ms", 20_000),
        ("grpc.keepalive_permit_without_calls", 1),
        ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ]


def open_grpc_port(server: grpc.aio.Server, settings: ServiceSettings, certificates: Certificates | None) -> str:
    """Bind the gRPC port, and return its address, with the port that was chosen if the setting is 0."""
    address = _address(settings.host, settings.port)
    _check_free(settings.host, settings.port, "port")
    try:
        if certificates is None:
            return _address(settings.host, server.add_insecure_port(address))
        return _address(settings.host, server.add_secure_port(address, certificates.grpc_credentials()))
    except RuntimeError:
        raise InputError.at("port", f"cannot listen on {address}.") from None


async def open_http_port(runner: web.AppRunner, settings: ServiceSettings, certificates: Certificates | None) -> str:
    """Start listening on the HTTP port, and return the URL of its root."""
    _check_free(settings.host, settings.http_port, "http_port")
    context = certificates.http_context() if certificates else None
    await web.TCPSite(runner, settings.host.strip("[]"), settings.http_port, ssl_context=context).start()
    return f"{'https' if context else 'http'}://{_address(settings.host, runner.addresses[0][1])}"


def _check_free(host: str, port: int, setting: str) -> None:
    """Raise InputError, with the cause and the flag to change, if a port cannot be bound."""
    try:
        socket.create_server(
            (host.strip("[]"), port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        ).close()
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0].lower()
        flag = "--" + setting.replace("_", "-")
        raise InputError.at(
            setting, f"cannot listen on {_address(host, port)}: {cause}. Choose another with {flag}."
        ) from None


def _address(host: str, port: int) -> str:
    return f"[{host.strip('[]')}]:{port}" if ":" in host else f"{host}:{port}"
