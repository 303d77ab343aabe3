"""A channel to one service, with settings that suit it."""

from collections.abc import Generator, Iterable
from ipaddress import ip_address
from typing import Self

import grpc

from gasservice.client.watch import watch_plans
from gasservice.v1 import gas_service_pb2 as pb
from gasservice.v1.gas_service_pb2_grpc import GasServiceStub

DEFAULT_ADDRESS = "127.0.0.1:50051"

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

    def __init__(self, address: str, channel: grpc.Channel) -> None:
        self.address = address
        self.stub = GasServiceStub(channel)
        self._channel = channel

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
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def connect(address: str = DEFAULT_ADDRESS) -> Connection:
    """A connection to the service at HOST:PORT. Nothing is sent until the first call, so this does not fail."""
    options = list(_CHANNEL_OPTIONS)
    if _is_loopback(address):
        options.append(("grpc.enable_http_proxy", 0))  # a proxy's loopback is not ours
    return Connection(address, grpc.insecure_channel(address, options))


def _is_loopback(address: str) -> bool:
    host = address.rpartition(":")[0].strip("[]") or address
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
