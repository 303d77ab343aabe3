"""The handlers of the contract's calls, which the proto file documents.

`CallInterceptor` has identified the caller before each one runs, and turns what it raises into a status.
"""

import asyncio
import hashlib
import json
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import grpc
import structlog
from cachetools import LRUCache

from gasservice.errors import InputError
from gasservice.formats.states import state_json
from gasservice.network.times import iso
from gasservice.operations.contingencies.screener import Screener
from gasservice.operations.cycles.failures import Failure
from gasservice.operations.cycles.outcomes import Outcome, PublishedPlan
from gasservice.operations.inputs.outage_registry import Cancellation, is_over
from gasservice.operations.inputs.updates import RequestStamp, Update
from gasservice.operations.persistence import NotWriterError
from gasservice.operations.scheduler import CycleScheduler
from gasservice.operations.what_if.queries import WhatIfQueries
from gasservice.server.access.quotas import Quotas
from gasservice.server.access.refusals import RefusalError
from gasservice.server.configuration.settings import ServiceSettings
from gasservice.server.messages.measurements import MeasurementReader, estimate_message
from gasservice.server.messages.network import network_message
from gasservice.server.messages.outages import declaration_from, outage_message
from gasservice.server.messages.plans import (
    PlanFilter,
    PlanMessages,
    failed_cycle_message,
    limit_message,
    no_answer_message,
    outlook_message,
)
from gasservice.server.messages.requests import RequestReader, checked_id
from gasservice.server.messages.screenings import screening_message
from gasservice.server.messages.states import record_message, state_message
from gasservice.server.messages.values import duration, time_of, timestamp
from gasservice.server.monitoring.metrics import EventMetrics
from gasservice.server.rpc.interceptor import CALLER
from gasservice.v1 import gas_service_pb2 as pb

_log = structlog.get_logger()

_DEFAULT_PAGE_SIZE = 20
_MAX_PAGE_SIZE = 100
_MAX_TOKEN_DIGITS = 18  # a page token is a revision, which must fit in 64 bits
_PAGE_BYTES = 3 * 2**20  # inside the 4 MB that clients accept by default
_REMEMBERED_REPLANS = 1000
_WATCHER_PAUSE_S = 0.002  # a loop that is never idle would keep the store's thread from the interpreter

_UpdateRequest = pb.UpdateForecastRequest | pb.StreamDemandsRequest | pb.DeclareOutageRequest | pb.CancelOutageRequest
_ViewRequest = (
    pb.ReplanRequest
    | pb.GetPlanRequest
    | pb.ListPlansRequest
    | pb.WatchPlansRequest
    | pb.EvaluateScenarioRequest
    | pb.GetHeadroomRequest
)


class Servicer:
    """Implements GasService. Each method that is named after a call handles that call."""

    def __init__(
        self,
        scheduler: CycleScheduler,
        queries: WhatIfQueries,
        screener: Screener,
        quotas: Quotas,
        metrics: EventMetrics,
        settings: ServiceSettings,
    ) -> None:
        self._scheduler = scheduler
        self._journal = scheduler.journal
        self._queries = queries
        self._reader = RequestReader(scheduler.replanner.network, settings.limits.points_per_series)
        self._quotas = quotas
        self._metrics = metrics
        self._heartbeat = settings.heartbeat
        self._messages = PlanMessages()
        self._measurements = MeasurementReader(scheduler.replanner.network, settings.limits.measurements_per_message)
        self._replans: LRUCache[tuple[str, str], asyncio.Task[int]] = LRUCache(_REMEMBERED_REPLANS)
        self._screener = screener
        self._watcher_turn = asyncio.Lock()
        self._stopping = False

    def end_watches(self) -> None:
        """End every watch with UNAVAILABLE, so that clients resume elsewhere while the service stops."""
        self._stopping = True
        self._journal.wake_watchers()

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
        )

    async def UpdateForecast(self, request: pb.UpdateForecastRequest, context: Any) -> pb.UpdateForecastResponse:
        self._quotas.count_update(CALLER.get())
        update = self._reader.update(CALLER.get(), request)
        return pb.UpdateForecastResponse(forecast_revision=await self._update(request, update))

    async def StreamDemands(
        self, requests: AsyncIterator[pb.StreamDemandsRequest], context: Any
    ) -> AsyncIterator[pb.StreamDemandsResponse]:
        async for request in requests:
            response = pb.StreamDemandsResponse(request_id=request.request_id)
            with self._errors_as_refusal(response.refusal):
                self._quotas.count_update(CALLER.get())
                response.forecast_revision = await self._update(request, self._reader.update(CALLER.get(), request))
            yield response

    async def ReportMeasurements(
        self, requests: AsyncIterator[pb.ReportMeasurementsRequest], context: Any
    ) -> AsyncIterator[pb.ReportMeasurementsResponse]:
        _log.info("measurements reported", by=CALLER.get().name)  # once for a stream, as they never stop coming
        async for request in requests:
            response = pb.ReportMeasurementsResponse(request_id=request.request_id)
            with self._errors_as_refusal(response.refusal):
                self._quotas.count_update(CALLER.get())
                readings, tally = self._measurements.read(request, *self._scheduler.reading_span_s)
                await self._scheduler.report(readings)
                response.tally.CopyFrom(tally)
                self._metrics.count_measurements(tally.stored_count, tally.late_count, tally.invalid_count)
            yield response

    async def DeclareOutage(self, request: pb.DeclareOutageRequest, context: Any) -> pb.DeclareOutageResponse:
        self._quotas.count_update(CALLER.get())
        edit = declaration_from(request.outage, "outage")
        revision = await self._update(request, Update([], CALLER.get().name, outage_edits=[edit]))
        return pb.DeclareOutageResponse(forecast_revision=revision)

    async def CancelOutage(self, request: pb.CancelOutageRequest, context: Any) -> pb.CancelOutageResponse:
        self._quotas.count_update(CALLER.get())
        edit = Cancellation(request.outage_id)
        revision = await self._update(request, Update([], CALLER.get().name, outage_edits=[edit]))
        return pb.CancelOutageResponse(forecast_revision=revision)

    async def ListOutages(self, request: pb.ListOutagesRequest, context: Any) -> pb.ListOutagesResponse:
        forecasts = self._journal.snapshot.forecasts
        now = self._scheduler.now()
        standing = [one for one in forecasts.outages if not is_over(one, now) and CALLER.get().sees_outage(one)]
        return pb.ListOutagesResponse(outages=map(outage_message, standing), forecast_revision=forecasts.revision)

    async def Replan(self, request: pb.ReplanRequest, context: Any) -> pb.ReplanResponse:
        caller = CALLER.get()
        view = self._plan_filter(request, pb.PLAN_VIEW_FULL)
        self._quotas.count_update(caller)
        key = caller.name, checked_id(request.request_id)
        cycle = self._replans.get(key)
        if cycle is None or (cycle.done() and (cycle.cancelled() or cycle.exception())):
            _log.info("replan requested", by=caller.name)
            cycle = asyncio.create_task(self._replanned_revision())
            if request.request_id:
                self._replans[key] = cycle
        return pb.ReplanResponse(**self._outcome_fields(await self._stored_outcome(await asyncio.shield(cycle)), view))

    async def GetPlan(self, request: pb.GetPlanRequest, context: Any) -> pb.GetPlanResponse:
        view = self._plan_filter(request, pb.PLAN_VIEW_FULL)
        given = request.HasField("revision")
        await self._settle_outlook()
        outcome = await self._journal.outcome(request.revision) if given else self._journal.snapshot.in_force
        if not isinstance(outcome, PublishedPlan):
            message = f"no kept plan has revision {request.revision}." if given else "there is no plan yet."
            raise RefusalError(grpc.StatusCode.NOT_FOUND, message)
        plan = self._plan(outcome, view)
        if plan.HasField("outlook"):
            plan.outlook.cycle_running = self._scheduler.running_since is not None
        return pb.GetPlanResponse(plan=plan)

    async def ListPlans(self, request: pb.ListPlansRequest, context: Any) -> pb.ListPlansResponse:
        view = self._plan_filter(request, pb.PLAN_VIEW_SUMMARY)
        token = request.page_token
        if request.page_size < 0:
            raise InputError.at("page_size", "it must not be negative.")
        if token and not (token.isascii() and token.isdecimal() and len(token) <= _MAX_TOKEN_DIGITS):
            raise InputError.at("page_token", "it must be the next_page_token of an earlier response.")
        await self._settle_outlook()
        size = min(request.page_size or _DEFAULT_PAGE_SIZE, _MAX_PAGE_SIZE)
        revisions = await self._journal.plan_revisions(int(token or self._journal.snapshot.revision + 1), size + 1)
        page = pb.ListPlansResponse()
        total = 0
        for index, revision in enumerate(revisions):
            outcome = await self._journal.outcome(revision)
            if not isinstance(outcome, PublishedPlan):  # pruned just now, with all that is older
                break
            plan = self._plan(outcome, view)
            total += plan.ByteSize()
            if index == size or (index and total > _PAGE_BYTES):
                page.next_page_token = str(revision + 1)
                break
            page.plans.append(plan)
        return page

    async def WatchPlans(self, request: pb.WatchPlansRequest, context: Any) -> AsyncIterator[pb.WatchPlansResponse]:
        """Stream each cycle's outcome. A watcher holds only its revision, and reads on from there at its own pace."""
        view = self._plan_filter(request, pb.PLAN_VIEW_FULL)
        sent = self._watch_start(request)
        await context.send_initial_metadata(())
        await self._settle_outlook()
        last_sent = time.monotonic()
        while self._journal.is_writer and not self._stopping:
            self._check_reached(sent)
            until_heartbeat_s = last_sent + self._heartbeat.total_seconds() - time.monotonic()
            if sent < self._journal.snapshot.revision:
                sent += 1
                async with self._watcher_turn:  # watchers take turns, and other calls are answered between them
                    await asyncio.sleep(_WATCHER_PAUSE_S)
                yield pb.WatchPlansResponse(**self._outcome_fields(await self._stored_outcome(sent), view))
            elif until_heartbeat_s <= 0:
                heartbeat = pb.Heartbeat(time=timestamp(self._scheduler.now()), revision=sent)
                yield pb.WatchPlansResponse(heartbeat=heartbeat)
            else:
                with suppress(TimeoutError):
                    async with asyncio.timeout(until_heartbeat_s):
                        await self._journal.changed()
                continue
            last_sent = time.monotonic()
        raise RefusalError(grpc.StatusCode.UNAVAILABLE, "this instance has stopped serving. Resume the watch.")

    async def AdvanceTime(self, request: pb.AdvanceTimeRequest, context: Any) -> pb.AdvanceTimeResponse:
        if not self._scheduler.is_stepped:
            message = "the service runs on the wall clock. Start it with --clock stepped to move its time."
            raise RefusalError(grpc.StatusCode.FAILED_PRECONDITION, message)
        to = time_of(request.time, "time")
        advance = await self._scheduler.advance_time(to)
        _log.info("time advanced", by=CALLER.get().name, to=iso(to))
        record = record_message(advance.record) if advance.record else None
        return pb.AdvanceTimeResponse(time=timestamp(to), revisions=advance.revisions, record=record)

    async def EvaluateScenario(self, request: pb.EvaluateScenarioRequest, context: Any) -> pb.EvaluateScenarioResponse:
        caller = CALLER.get()
        now = self._scheduler.now()
        with self._quotas.question(caller):
            view = self._plan_filter(request, pb.PLAN_VIEW_FULL)
            scenario = self._reader.scenario(caller, request)
            answer = await self._queries.evaluate(scenario, self._journal.snapshot, now)
        if isinstance(answer, Failure):
            return pb.EvaluateScenarioResponse(no_answer=no_answer_message(answer, caller))
        published = answer.published
        after = answer.after_run
        return pb.EvaluateScenarioResponse(
            plan=self._messages.plan(published, view, published.cycle.time),
            record=record_message(after.latest) if after else None,
            final_state_json=state_json(after.state) if after else "",
        )

    async def GetHeadroom(self, request: pb.GetHeadroomRequest, context: Any) -> pb.GetHeadroomResponse:
        caller = CALLER.get()
        now = self._scheduler.now()
        with self._quotas.question(caller):
            self._reader.check_delivery(caller, request.delivery_id, "delivery_id")
            view = self._plan_filter(request, pb.PLAN_VIEW_SUMMARY)
            start = time_of(request.start_time, "start_time") if request.HasField("start_time") else None
            end = time_of(request.end_time, "end_time") if request.HasField("end_time") else None
            answer = await self._queries.headroom(request.delivery_id, start, end, self._journal.snapshot, now)
        if isinstance(answer, Failure):
            return pb.GetHeadroomResponse(no_answer=no_answer_message(answer, caller))
        limit = None if caller.is_shipper else answer.headroom.limit  # it may tell where another would be cut
        headroom = pb.Headroom(
            start_time=timestamp(answer.window.start),
            end_time=timestamp(answer.window.end),
            extra_kg_per_s=answer.headroom.extra_kg_per_s,
            limit=limit_message(limit) if limit else None,
            plan=self._messages.plan(answer.published, view, now),
        )
        return pb.GetHeadroomResponse(headroom=headroom)

    async def GetScreening(self, request: pb.GetScreeningRequest, context: Any) -> pb.GetScreeningResponse:
        if not self._screener.is_scheduled:
            message = "the service does not screen. Give it the setting screening.every."
            raise RefusalError(grpc.StatusCode.FAILED_PRECONDITION, message)
        if self._screener.latest is None:
            raise RefusalError(grpc.StatusCode.NOT_FOUND, "no screening has finished yet.")
        return pb.GetScreeningResponse(screening=screening_message(self._screener.latest))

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

    async def _update(self, request: _UpdateRequest, update: Update) -> int:
        """Store an update, and return its forecast revision. With a request id, a retry is applied only once."""
        if checked_id(request.request_id):
            digest = hashlib.sha256(request.SerializeToString(deterministic=True)).hexdigest()
            update = replace(update, stamp=RequestStamp(json.dumps([update.by, request.request_id]), digest))
        return await self._scheduler.update(update)

    async def _replanned_revision(self) -> int:
        return (await self._scheduler.replan()).cycle.revision

    async def _stored_outcome(self, revision: int) -> Outcome:
        outcome = await self._journal.outcome(revision)
        if outcome is None:
            message = f"revision {revision} is no longer kept. Start again from the plan in force."
            raise RefusalError(grpc.StatusCode.OUT_OF_RANGE, message)
        return outcome

    def _watch_start(self, request: pb.WatchPlansRequest) -> int:
        """Return the revision after which a watch begins. By default it begins with the plan in force."""
        snapshot = self._journal.snapshot
        if not request.HasField("after_revision"):
            return snapshot.in_force.cycle.revision - 1 if snapshot.in_force else max(snapshot.revision - 1, 0)
        if request.after_revision < 0:
            raise InputError.at("after_revision", "it must not be negative.")
        return request.after_revision

    def _check_reached(self, revision: int) -> None:
        if revision > (newest := self._journal.snapshot.revision):
            message = f"the service has reached only revision {newest}. Has it been given a new store?"
            raise RefusalError.at(grpc.StatusCode.OUT_OF_RANGE, "after_revision", message)

    def _plan_filter(self, request: _ViewRequest, default: pb.PlanView.ValueType) -> PlanFilter:
        if request.view not in pb.PlanView.values():
            raise InputError.at("view", f"there is no view {request.view}.")
        chosen = self._reader.deliveries(CALLER.get(), request.delivery_ids)
        return PlanFilter(CALLER.get(), request.view or default, chosen, is_requested=bool(request.delivery_ids))

    def _outcome_fields(self, outcome: Outcome, view: PlanFilter) -> dict[str, Any]:
        """Return the field of a response that holds a cycle's outcome: `plan` or `failed_cycle`."""
        if isinstance(outcome, PublishedPlan):
            return {"plan": self._plan(outcome, view)}
        return {"failed_cycle": failed_cycle_message(outcome, view.caller)}

    async def _settle_outlook(self) -> None:
        """On a stepped clock, bring the outlook up to date, so that the same calls get the same answers."""
        if self._scheduler.is_stepped:
            await self._scheduler.lookout.catch_up()

    def _plan(self, published: PublishedPlan, view: PlanFilter) -> pb.Plan:
        """Return a plan as protobuf, and if it is in force, with what is known of it by now."""
        message = self._messages.plan(published, view, self._scheduler.now())
        in_force = self._journal.snapshot.in_force
        lookout = self._scheduler.lookout
        if in_force is not None and in_force.cycle == published.cycle:
            message.outlook_pending = lookout.is_pending
            if lookout.outlook is not None:
                message.outlook.CopyFrom(outlook_message(lookout.outlook, view.caller))
        return message
