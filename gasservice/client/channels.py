"""gRPC channels whose options suit the service."""

import grpc

from gasservice.client.addresses import is_loopback
from gasservice.client.credentials import Credentials, tls_for

_CHANNEL_OPTIONS = (
    # A full plan of a large network can pass gRPC's default of 4 MB.
    ("grpc.max_receive_message_length", 256 * 2**20),
    # A watch only receives, so without pings it would never notice a dead peer. The server permits this rate.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    # gRPC's own pause between attempts grows to two minutes, which is long after a restart has finished.
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 5_000),
    # Otherwise a new connection inherits the pause of an earlier one to the same address.
    ("grpc.use_local_subchannel_pool", 1),
)


def open_channel(address: str, credentials: Credentials) -> grpc.Channel:
    """Return a channel to one address, with TLS if the credentials call for it."""
    options = list(_CHANNEL_OPTIONS)
    if is_loopback(address):
        options.append(("grpc.enable_http_proxy", 0))  # a proxy's loopback is not ours
    tls = tls_for(address, credentials)
    return grpc.insecure_channel(address, options) if tls is None else grpc.secure_channel(address, tls, options)
