"""The handlers of the calls about the network, its state and the service's time."""

from typing import Any

import grpc
import structlog

from gasservice.formats.states import state_json
from gasservice.messages.updates import outage_message
from gasservice.messages.values import duration, time_of, timestamp
from gasservice.network.times import iso
from gasservice.operations.contingencies.screener import Screener
from gasservice.operations.inputs.outage_registry import is_over
from gasservice.operations.scheduler import CycleScheduler
from gasservice.server.access.refusals import RefusalError
from gasservice.server.messages.measurements import estimate_message
from gasservice.server.messages.network import network_message
from gasservice.server.messages.screenings import screening_message
from gasservice.server.messages.states import record_message, state_message
from gasservice.server.rpc.interceptor import CALLER
from gasservice.v1 import gas_service_pb2 as pb

_log = structlog.get_logger()


class StateCalls:
    """Each method that is named after a call handles that call."""

    def __init__(self, scheduler: CycleScheduler, screener: Screener, zone: str | None) -> None:
        self._zone = zone
        self._scheduler = scheduler
        self._journal = scheduler.journal
        self._screener = screener

    async def GetNetwork(self, request: pb.GetNetworkRequest, context: Any) -> pb.GetNetworkResponse:
        return pb.GetNetworkResponse(network=network_message(self._scheduler.replanner.network, CALLER.get()))

    async def GetState(self, request: pb.GetStateRequest, context: Any) -> pb.GetStateResponse:
        scheduler = self._scheduler
        snapshot = self._journal.snapshot
        kept = None if CALLER.get().is_shipper else snapshot.kept
        return pb.GetStateResponse(
            time=timestamp(scheduler.now()),
            clock=pb.CLOCK_STEPPED if scheduler.is_stepped else pb.CLOCK_WALL,
            horizon=duration(scheduler.replanner.horizon),
            notice_period=duration(scheduler.replanner.settings.notice_period),
            next_cycle_time=timestamp(scheduler.next_cycle_time()),
            forecast_revision=snapshot.forecasts.revision,
            plan_revision=snapshot.in_force.cycle.revision if snapshot.in_force else 0,
            latest_revision=snapshot.revision,
            state=state_message(kept) if kept else None,
            record=record_message(kept.record) if kept else None,
            state_json=state_json(kept.state) if kept and request.include_state_json else "",
            estimate=estimate_message(snapshot, scheduler.replanner, scheduler.now(), CALLER.get()),
            running_cycle_time=timestamp(scheduler.running_since) if scheduler.running_since else None,
            allocation=pb.AllocationRule.Value(f"ALLOCATION_RULE_{scheduler.replanner.settings.allocation.upper()}"),
            time_zone=self._zone or "",
        )

    async def ListOutages(self, request: pb.ListOutagesRequest, context: Any) -> pb.ListOutagesResponse:
        forecasts = self._journal.snapshot.forecasts
        now = self._scheduler.now()
        standing = [one for one in forecasts.outages if not is_over(one, now) and CALLER.get().sees_outage(one)]
        return pb.ListOutagesResponse(outages=map(outage_message, standing), forecast_revision=forecasts.revision)

    async def AdvanceTime(self, request: pb.AdvanceTimeRequest, context: Any) -> pb.AdvanceTimeResponse:
        if not self._scheduler.is_stepped:
            message = "the service runs on the wall clock. Start it with --clock stepped to move its time."
            raise RefusalError(grpc.StatusCode.FAILED_PRECONDITION, message)
        to = time_of(request.time, "time")
        advance = await self._scheduler.advance_time(to)
        _log.info("time advanced", by=CALLER.get().name, to=iso(to))
        record = record_message(advance.record) if advance.record else None
        return pb.AdvanceTimeResponse(time=timestamp(to), revisions=advance.revisions, record=record)

    async def GetScreening(self, request: pb.GetScreeningRequest, context: Any) -> pb.GetScreeningResponse:
        if not self._screener.is_scheduled:
            message = "the service does not screen. Give it the setting screening.every."
            raise RefusalError(grpc.StatusCode.FAILED_PRECONDITION, message)
        if self._screener.latest is None:
            raise RefusalError(grpc.StatusCode.NOT_FOUND, "no screening has finished yet.")
        return pb.GetScreeningResponse(screening=screening_message(self._screener.latest))
