"""A connection to one service, over gRPC channels whose options suit it."""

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
    """A connection to a service, as `connect` returns it. It is a context manager that closes it.

    Args:
        address: The address, or comma-separated addresses, of the service.
        channels: A gRPC channel for each distinct address.
        token: The bearer token to send with each call, if any.

    Attributes:
        address: The address as it was given.
        stub: A gRPC stub with every call of the contract. Each goes to the instance that is the writer.
    """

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
        """Yield plans, failed cycles and heartbeats in order, until the time is up or the generator is closed.

        Args:
            after_revision: The last revision that the caller has seen. None begins with the plan in force.
            view: How much of each plan to send.
            delivery_ids: The deliveries to keep in each plan. With none, all that the caller may see are kept.
            timeout: How long to watch, in seconds. None sets no limit.
            reconnect: Whether to make a lost connection again, with back-off, and resume with no gap or repeat.

        Raises:
            ConnectionError: The connection was lost, and `reconnect` is false.
            grpc.RpcError: The call failed in another way, such as OUT_OF_RANGE for a revision that is too old.
        """
        request = pb.WatchPlansRequest(after_revision=after_revision, view=view, delivery_ids=delivery_ids)
        return watch_plans(self.stub, request, timeout, reconnect)

    def plan(
        self,
        revision: int | None = None,
        *,
        view: pb.PlanView.ValueType = pb.PLAN_VIEW_UNSPECIFIED,
        delivery_ids: Iterable[str] = (),
        timeout: float | None = None,
    ) -> pb.Plan:
        """Return a plan of any size, which is fetched in parts.

        Args:
            revision: The plan's revision. None gives the plan in force.
            view: How much of the plan to fetch. The default is all of it.
            delivery_ids: The deliveries to keep in the plan. With none, all that the caller may see are kept.
            timeout: How long to wait for all of it, in seconds. None sets no limit.

        Raises:
            grpc.RpcError: The call failed, such as with NOT_FOUND if there is no such plan.
        """
        request = pb.GetPlanInPartsRequest(revision=revision, view=view, delivery_ids=delivery_ids)
        answers = self.stub.GetPlanInParts(request, timeout=timeout)
        return pb.Plan.FromString(b"".join(answer.part for answer in answers))

    def close(self) -> None:
        """Close the channels, which cancels any call that is under way."""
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
    """Return a connection to a service. Nothing is sent until the first call.

    Args:
        address: HOST:PORT. With several, between commas, each call goes to the one that is the writer.
        credentials: The token and TLS files. None takes them from the environment.

    Raises:
        InputError: The address or the credentials are malformed.
    """
    credentials = credentials or Credentials.from_environment()
    return Connection(address, [_channel(each, credentials) for each in split_addresses(address)], credentials.token)


def _channel(address: str, credentials: Credentials) -> grpc.Channel:
    options = list(_CHANNEL_OPTIONS)
    if is_loopback(address):
        options.append(("grpc.enable_http_proxy", 0))  # a proxy's loopback is not ours
    tls = tls_for(address, credentials)
    return grpc.insecure_channel(address, options) if tls is None else grpc.secure_channel(address, tls, options)
