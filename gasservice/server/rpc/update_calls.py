"""The handlers of the calls that bring forecasts, bids, outages and measurements."""

import hashlib
import json
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import structlog

from gasservice.operations.inputs.outage_registry import Cancellation, OutageEdit
from gasservice.operations.inputs.updates import RequestStamp, Update
from gasservice.operations.persistence import NotWriterError
from gasservice.operations.scheduler import CycleScheduler
from gasservice.server.access.quotas import Quotas
from gasservice.server.access.refusals import RefusalError
from gasservice.server.messages.measurements import MeasurementReader
from gasservice.server.messages.outages import declaration_from
from gasservice.server.messages.requests import RequestReader, checked_id
from gasservice.server.monitoring.metrics import EventMetrics
from gasservice.server.rpc.interceptor import ACCOUNT, CALLER, RECEIVED
from gasservice.v1 import gas_service_pb2 as pb

_log = structlog.get_logger()

_READINGS_AT_ONCE = 500  # in one transaction, which another's update may wait behind
_S_PER_READING = 1e-5  # the processor time that storing one takes

_UpdateRequest = pb.UpdateForecastRequest | pb.StreamDemandsRequest | pb.DeclareOutageRequest | pb.CancelOutageRequest


class UpdateCalls:
    """Each method that is named after a call handles that call."""

    def __init__(
        self,
        scheduler: CycleScheduler,
        reader: RequestReader,
        measurements: MeasurementReader,
        quotas: Quotas,
        metrics: EventMetrics,
    ) -> None:
        self._scheduler = scheduler
        self._reader = reader
        self._measurements = measurements
        self._quotas = quotas
        self._metrics = metrics

    async def UpdateForecast(self, request: pb.UpdateForecastRequest, context: Any) -> pb.UpdateForecastResponse:
        return pb.UpdateForecastResponse(forecast_revision=await self._change_forecasts(request))

    async def StreamDemands(
        self, requests: AsyncIterator[pb.StreamDemandsRequest], context: Any
    ) -> AsyncIterator[pb.StreamDemandsResponse]:
        async for request in requests:
            response = pb.StreamDemandsResponse(request_id=request.request_id)
            with self._errors_as_refusal(response.refusal):
                response.forecast_revision = await self._change_forecasts(request)
            yield response

    async def ReportMeasurements(
        self, requests: AsyncIterator[pb.ReportMeasurementsRequest], context: Any
    ) -> AsyncIterator[pb.ReportMeasurementsResponse]:
        _log.info("measurements reported", by=CALLER.get().name)  # once for a stream, as they never stop coming
        async for request in requests:
            response = pb.ReportMeasurementsResponse(request_id=request.request_id)
            with self._errors_as_refusal(response.refusal):
                response.tally.CopyFrom(await self._store_measurements(request))
            yield response

    async def DeclareOutage(self, request: pb.DeclareOutageRequest, context: Any) -> pb.DeclareOutageResponse:
        revision = await self._edit_outages(request, lambda: declaration_from(request.outage, "outage"))
        return pb.DeclareOutageResponse(forecast_revision=revision)

    async def CancelOutage(self, request: pb.CancelOutageRequest, context: Any) -> pb.CancelOutageResponse:
        revision = await self._edit_outages(request, lambda: Cancellation(request.outage_id))
        return pb.CancelOutageResponse(forecast_revision=revision)

    async def _change_forecasts(self, request: pb.UpdateForecastRequest | pb.StreamDemandsRequest) -> int:
        caller = CALLER.get()
        return await self._update(request, lambda: self._reader.update(caller, request))

    async def _edit_outages(self, request: _UpdateRequest, edit: Callable[[], OutageEdit]) -> int:
        name = CALLER.get().name
        return await self._update(request, lambda: Update([], name, outage_edits=[edit()]))

    async def _update(self, request: _UpdateRequest, read: Callable[[], Update]) -> int:
        """Store the update that `read` finds in a request, and return its forecast revision."""
        self._quotas.count_update(CALLER.get())
        update = await RECEIVED.get().read(lambda: _stamped(read(), request))
        return await self._scheduler.update(update, ACCOUNT.get())

    async def _store_measurements(self, request: pb.ReportMeasurementsRequest) -> pb.MeasurementTally:
        """Store a message's readings, some at a time. A retry is always safe, so they need not be all or none."""
        self._quotas.count_update(CALLER.get())
        span_s = self._scheduler.reading_span_s
        readings, tally = await RECEIVED.get().read(lambda: self._measurements.read(request, *span_s))
        for first in range(0, max(len(readings), 1), _READINGS_AT_ONCE):
            some = readings[first : first + _READINGS_AT_ONCE]
            await ACCOUNT.get().give_way()
            ACCOUNT.get().charge(_S_PER_READING * len(some))
            await self._scheduler.report(some)
        self._metrics.count_measurements(tally.stored_count, tally.late_count, tally.invalid_count)
        return tally

    @contextmanager
    def _errors_as_refusal(self, field: pb.Refusal) -> Iterator[None]:
        """Put any error into the `refusal` field of one response, so that the stream stays open."""
        try:
            yield
        except NotWriterError:
            raise  # ends the stream, so that the client looks for the writer
        except Exception as error:
            refusal = RefusalError.of(error)
            field.CopyFrom(refusal.in_stream())
            self._metrics.count_stream_refusal(refusal.code.name)


def _stamped(update: Update, request: _UpdateRequest) -> Update:
    """Return an update with the stamp by which a retry is applied only once, if its request has an id."""
    if not checked_id(request.request_id):
        return update
    digest = hashlib.sha256(request.SerializeToString(deterministic=True)).hexdigest()
    return replace(update, stamp=RequestStamp(json.dumps([update.by, request.request_id]), digest))
