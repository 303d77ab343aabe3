"""Channels to one service, with settings that suit it."""

import threading
from collections.abc import Generator, Iterable, Sequence
from typing import Self

import grpc

from gasservice.client.addresses import DEFAULT_ADDRESS, is_loopback, split_addresses
from gasservice.client.credentials import Credentials, tls_for
from gasservice.client.routing import Router
from gasservice.client.watch import watch_plans
from gasservice.v1 import gas_service_pb2 as pb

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


class Connection:
    """Made by `connect`. `stub` has every call of the contract."""

    def __init__(self, address: str, channels: Sequence[grpc.Channel], token: str | None) -> None:
        self.address = address
        self.stub = Router(channels, token).stub
        self._channels = channels

    def watch(
        self,
        *,
        after_revision: int | None = None,
        view: pb.PlanView.ValueType = pb.PLAN_VIEW_UNSPECIFIED,
        delivery_ids: Iterable[str] = (),
        timeout: float | None = None,
        reconnect: bool = True,
    ) -> Generator[pb.WatchPlansResponse, None, None]:
        """Plans, failed cycles and heartbeats, in order, for `timeout` seconds or until the generator is closed.

        A lost connection is made again with back-off, and the watch resumes with no gap or repeat. With
        `reconnect=False` it raises ConnectionError instead. Any other failure raises grpc.RpcError, such as
        OUT_OF_RANGE when the service no longer has the revision to resume from.
        """
        request = pb.WatchPlansRequest(after_revision=after_revision, view=view, delivery_ids=delivery_ids)
        return watch_plans(self.stub, request, timeout, reconnect)

    def close(self) -> None:
        for channel in self._channels:
            channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is KeyboardInterrupt:  # it may have left a call half made, which closing would await for ever
            threading.Thread(target=self.close, daemon=True).start()
        else:
            self.close()


def connect(address: str = DEFAULT_ADDRESS, credentials: Credentials | None = None) -> Connection:
    """A connection to the service at HOST:PORT. With several, between commas, each call goes to the writer.

    With no `credentials`, those of the environment are used. Nothing is sent until the first call, so this fails only
    for an address or credentials that cannot be right, with InputError.
    """
    credentials = credentials or Credentials.from_environment()
    return Connection(address, [_channel(each, credentials) for each in split_addresses(address)], credentials.token)


def _channel(address: str, credentials: Credentials) -> grpc.Channel:
    options = list(_CHANNEL_OPTIONS)
    if is_loopback(address):
        options.append(("grpc.enable_http_proxy", 0))  # a proxy's loopback is not ours
    tls = tls_for(address, credentials)
    return grpc.insecure_channel(address, options) if tls is None else grpc.secure_channel(address, tls, options)
