"""The bridge's calls to the service. gRPC's calls block, so each is awaited in a thread."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from queue import SimpleQueue

import grpc
import structlog

from gasservice.bridge.backlog import ReadingBacklog
from gasservice.bridge.pace import BridgePace
from gasservice.bridge.reconnecting import Peer, PeerAwayError
from gasservice.client import Connection
from gasservice.client.failures import cause_of
from gasservice.errors import InputError
from gasservice.messages.networks import network_from
from gasservice.messages.updates import measurement_message
from gasservice.network import Network
from gasservice.network.readings import Reading, Sensor
from gasservice.v1 import gas_service_pb2 as pb

_log = structlog.get_logger()

_Exchange = Callable[[Sequence[Reading]], Awaitable[pb.ReportMeasurementsResponse]]

_READINGS_PER_MESSAGE = 1_000  # about 50 kB, and a tenth of the service's default limit
_REFUSED = (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED, grpc.StatusCode.UNIMPLEMENTED)
_TLS_FAULTS = ("its certificate", "it does not use TLS")  # how `cause_of` begins, where gRPC says only UNAVAILABLE
_FIELD = re.compile(r"measurements\[(?P<index>\d+)\]\.(?P<name>.*)")


class ServiceReporter:
    """Sends a backlog's readings to the service, on one stream for as long as that lasts.

    Attributes:
        tally: What the service has made of all the readings so far.
    """

    def __init__(self, connection: Connection, backlog: ReadingBacklog, pace: BridgePace) -> None:
        self.tally = pb.MeasurementTally()
        self._stub = connection.stub
        self._backlog = backlog
        self._pace = pace
        self._peer = Peer("service", connection.address, pace)
        self._message_size = _READINGS_PER_MESSAGE
        self._explained: set[tuple[Sensor, str]] = set()  # the fields that the stream has called invalid
        self._has_been_late = False  # on this stream

    async def network(self) -> Network:
        """Return the service's network, once the service answers. Raise InputError if the credential may not see it."""
        try:
            return await self._peer.retrying(self._get_network)
        except grpc.RpcError as error:
            if error.code() is not grpc.StatusCode.PERMISSION_DENIED:
                raise
        message = (
            "this credential may not ask the service for its network, which the bridge needs to check the mapping and "
            "convert units. Give the network's file, as the service has it."
        )
        raise InputError.at("--network", message)

    async def run(self) -> None:
        """Report until cancelled. Raise RpcError or InputError if the service refuses the bridge for good."""
        await self._peer.retrying(self._report_on_one_stream)

    async def flush(self) -> None:
        """Send what is left, if the service is there and is quick about it."""
        if self._backlog and self._peer.is_connected:
            with suppress(TimeoutError, PeerAwayError, grpc.RpcError, InputError):
                async with asyncio.timeout(self._pace.parting_s), self._stream() as exchange:
                    await self._drain(exchange)

    async def _get_network(self) -> Network:
        with _passing_faults():
            answer = await asyncio.to_thread(self._stub.GetNetwork, pb.GetNetworkRequest(), self._pace.patience_s)
        self._peer.answered()
        return network_from(answer.network)

    async def _report_on_one_stream(self) -> None:
        self._explained.clear()
        self._has_been_late = False
        clock = asyncio.get_running_loop().time
        async with self._stream() as exchange:
            while True:
                await self._drain(exchange)
                recheck_at_s = clock() + self._pace.recheck_s
                await asyncio.sleep(self._pace.report_s)
                while not self._backlog and clock() < recheck_at_s:
                    await asyncio.sleep(self._pace.report_s)

    async def _drain(self, exchange: _Exchange) -> None:
        """Send the backlog. If it is empty, so is the message, which shows whether the service would take one."""
        while True:
            readings = self._backlog.oldest(self._message_size)
            answer = await exchange(readings)
            if answer.HasField("refusal"):
                self._heed(answer.refusal, len(readings))
                continue
            self._peer.answered()
            self._backlog.acknowledge(readings)
            self._count(answer.tally, readings)
            if len(readings) < self._message_size:
                return

    def _heed(self, refusal: pb.Refusal, count: int) -> None:
        """Make messages smaller if this one had too many readings. Raise for any other refusal."""
        code = next((one for one in grpc.StatusCode if one.value[0] == refusal.code), None)
        if code is grpc.StatusCode.INVALID_ARGUMENT and count > 1:
            self._message_size = count // 2
        elif code is grpc.StatusCode.INVALID_ARGUMENT or code in _REFUSED:
            raise InputError.at(self._peer.address, refusal.message)
        else:
            raise PeerAwayError(refusal.message)

    def _count(self, tally: pb.MeasurementTally, readings: Sequence[Reading]) -> None:
        self.tally.stored_count += tally.stored_count
        self.tally.late_count += tally.late_count
        self.tally.invalid_count += tally.invalid_count
        if tally.late_count and not self._has_been_late:
            self._has_been_late = True
            _log.warning("readings late", count=tally.late_count, cause="the service's estimate has passed their times")
        for violation in tally.field_violations:
            if field := _FIELD.fullmatch(violation.field):
                sensor = readings[int(field["index"])].sensor
                if (sensor, field["name"]) not in self._explained:
                    self._explained.add((sensor, field["name"]))
                    cause = f"{field['name']}: {violation.description}"
                    _log.warning("readings invalid", sensor=sensor.name, cause=cause)

    @asynccontextmanager
    async def _stream(self) -> AsyncIterator[_Exchange]:
        """Open a stream, and yield a function that sends some readings on it and returns the answer."""
        outbox = SimpleQueue[pb.ReportMeasurementsRequest | None]()

        async def exchange(readings: Sequence[Reading]) -> pb.ReportMeasurementsResponse:
            outbox.put(pb.ReportMeasurementsRequest(measurements=map(measurement_message, readings)))
            with _passing_faults():
                async with asyncio.timeout(self._pace.patience_s):
                    return await asyncio.to_thread(_next_answer, answers)

        with ExitStack() as ending:
            ending.callback(outbox.put, None)
            answers = await asyncio.to_thread(self._stub.ReportMeasurements, iter(outbox.get, None))
            ending.callback(answers.cancel)
            yield exchange


def _next_answer(answers: Iterator[pb.ReportMeasurementsResponse]) -> pb.ReportMeasurementsResponse:
    if (answer := next(answers, None)) is None:
        raise PeerAwayError("it ended the stream")
    return answer


@contextmanager
def _passing_faults() -> Iterator[None]:
    """Turn a call's failure into PeerAwayError, unless to try again would be of no use."""
    try:
        yield
    except TimeoutError:
        raise PeerAwayError("it did not answer in time") from None
    except grpc.RpcError as error:
        cause = cause_of(error)
        if error.code() in _REFUSED or cause.startswith(_TLS_FAULTS):
            raise
        raise PeerAwayError(cause) from error
