"""The handlers of the calls that return the outcomes of cycles."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing, contextmanager, suppress
from datetime import timedelta
from typing import Any

import grpc
import structlog
from cachetools import LRUCache
from google.protobuf.message import Message

from gasservice.errors import InputError
from gasservice.messages.values import timestamp
from gasservice.operations.cycles.outcomes import FailedCycle, Outcome
from gasservice.operations.history import HeldPlan, PlanSource
from gasservice.operations.persistence import PrunedError
from gasservice.operations.scheduler import CycleScheduler
from gasservice.server.access.quotas import Quotas
from gasservice.server.access.refusals import RefusalError
from gasservice.server.messages.plans import PlanFilter
from gasservice.server.messages.requests import checked_id
from gasservice.server.messages.wire import nested
from gasservice.server.plan_files import PlanFiles
from gasservice.server.rpc.interceptor import ACCOUNT, CALLER
from gasservice.server.rpc.plan_answers import PlanAnswers, joined
from gasservice.v1 import gas_service_pb2 as pb

_log = structlog.get_logger()

_DEFAULT_PAGE_SIZE = 20
_MAX_PAGE_SIZE = 100
_MAX_TOKEN_DIGITS = 18  # a page token is a revision, which must fit in 64 bits
_PAGE_BYTES = 3 * 2**20  # inside the 4 MB that clients accept by default
_PART_BYTES = 2**20
_REMEMBERED_REPLANS = 1000  # of each caller


class PlanCalls:
    """Each method that is named after a call handles that call. `heartbeat` is the longest silence on a watch."""

    def __init__(
        self, scheduler: CycleScheduler, answers: PlanAnswers, files: PlanFiles, quotas: Quotas, heartbeat: timedelta
    ) -> None:
        self._scheduler = scheduler
        self._journal = scheduler.journal
        self._history = scheduler.journal.history
        self._answers = answers
        self._files = files
        self._quotas = quotas
        self._heartbeat = heartbeat
        self._replans: dict[str, LRUCache[str, asyncio.Future[int]]] = {}  # by caller and request id
        self._replan_lines: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._revisions: dict[asyncio.Task[Outcome], asyncio.Task[int]] = {}
        self._stopping = False

    def end_watches(self) -> None:
        """End every watch with UNAVAILABLE, so that clients resume elsewhere while the service stops."""
        self._stopping = True
        self._journal.wake_watchers()

    async def Replan(self, request: pb.ReplanRequest, context: Any) -> Message | bytes:
        caller = CALLER.get()
        view = self._answers.view(request, pb.PLAN_VIEW_FULL)
        self._quotas.count_update(caller)
        if caller.name not in self._replans:
            self._replans[caller.name] = LRUCache(_REMEMBERED_REPLANS)
        remembered = self._replans[caller.name]
        cycle = remembered.get(checked_id(request.request_id))
        if cycle is None or (cycle.done() and (cycle.cancelled() or cycle.exception())):
            _log.info("replan requested", by=caller.name)
            cycle = self._next_revision()
            if request.request_id:
                remembered[request.request_id] = cycle
        if not cycle.done():
            async with self._replan_lines[caller.name]:  # or all of a caller's calls would wake together
                await asyncio.wait([cycle])
        outcome = await self._history.outcome(cycle.result(), ACCOUNT.get())
        return await self._answers.outcome(pb.ReplanResponse, outcome, view)

    async def GetPlan(self, request: pb.GetPlanRequest, context: Any) -> bytes:
        view = self._answers.view(request, pb.PLAN_VIEW_FULL)
        with _not_found_if_pruned(request):
            pieces = await self._answers.whole(await self._requested_plan(request), view, with_cycle=True)
        return await joined(nested(pb.GetPlanResponse, "plan", pieces))

    async def GetPlanInParts(
        self, request: pb.GetPlanInPartsRequest, context: Any
    ) -> AsyncIterator[pb.GetPlanInPartsResponse]:
        view = self._answers.view(request, pb.PLAN_VIEW_FULL)
        with _not_found_if_pruned(request):
            async for piece in self._pieces_and_files(request, view):
                for first in range(0, len(piece), _PART_BYTES):
                    await ACCOUNT.get().give_way()
                    yield pb.GetPlanInPartsResponse(part=piece[first : first + _PART_BYTES])

    async def ListPlans(self, request: pb.ListPlansRequest, context: Any) -> bytes:
        view = self._answers.view(request, pb.PLAN_VIEW_SUMMARY)
        token = request.page_token
        if request.page_size < 0:
            raise InputError.at("page_size", "it must not be negative.")
        if token and not (token.isascii() and token.isdecimal() and len(token) <= _MAX_TOKEN_DIGITS):
            raise InputError.at("page_token", "it must be the next_page_token of an earlier response.")
        await self._settle_outlook()
        size = min(request.page_size or _DEFAULT_PAGE_SIZE, _MAX_PAGE_SIZE)
        before = int(token or self._journal.snapshot.revision + 1)
        page: list[bytes] = []
        for index, revision in enumerate(await self._history.plan_revisions(before, size + 1, ACCOUNT.get())):
            room = _PAGE_BYTES - sum(map(len, page)) if page else None
            with suppress(PrunedError):  # since it was listed
                if index == size or (pieces := await self._plan_within(room, revision, view)) is None:
                    page.append(pb.ListPlansResponse(next_page_token=str(revision + 1)).SerializeToString())
                    break
                page += nested(pb.ListPlansResponse, "plans", pieces)
        return await joined(page)

    async def WatchPlans(self, request: pb.WatchPlansRequest, context: Any) -> AsyncIterator[Message | bytes]:
        """Stream each cycle's outcome. A watcher holds only its revision, and reads on from there at its own pace."""
        view = self._answers.view(request, pb.PLAN_VIEW_FULL)
        sent = self._watch_start(request)
        await context.send_initial_metadata(())
        await self._settle_outlook()
        last_sent = time.monotonic()
        while self._journal.is_writer and not self._stopping:
            self._check_reached(sent)
            until_heartbeat_s = last_sent + self._heartbeat.total_seconds() - time.monotonic()
            if sent < self._journal.snapshot.revision:
                sent += 1
                await ACCOUNT.get().give_way()  # a caller's watchers all wake together
                outcome = await self._history.outcome(sent, ACCOUNT.get())
                yield await self._answers.outcome(pb.WatchPlansResponse, outcome, view)
                del outcome  # or an idle watcher would keep a whole plan in memory
            elif until_heartbeat_s <= 0:
                await ACCOUNT.get().give_way()
                heartbeat = pb.Heartbeat(time=timestamp(self._scheduler.now()), revision=sent)
                yield pb.WatchPlansResponse(heartbeat=heartbeat)
            else:
                with suppress(TimeoutError):
                    async with asyncio.timeout(until_heartbeat_s):
                        await self._journal.changed()
                continue
            last_sent = time.monotonic()
        raise RefusalError(grpc.StatusCode.UNAVAILABLE, "this instance has stopped serving. Resume the watch.")

    def _next_revision(self) -> "asyncio.Future[int]":
        """Return the revision that a cycle will end with, which starts as soon as it can. Raises StoreError."""
        cycle = self._scheduler.start_replan()
        if cycle not in self._revisions:  # the cycle's own task would keep a whole plan in memory
            self._revisions[cycle] = asyncio.create_task(_revision_of(cycle))
            cycle.add_done_callback(self._revisions.pop)
        return self._revisions[cycle]

    async def _requested_plan(self, request: pb.GetPlanRequest | pb.GetPlanInPartsRequest) -> PlanSource:
        await self._settle_outlook()
        if request.HasField("revision"):
            return await self._kept_plan(request.revision)
        if (in_force := self._journal.snapshot.in_force) is None:
            raise RefusalError(grpc.StatusCode.NOT_FOUND, "there is no plan yet.")
        return HeldPlan(in_force)

    async def _pieces_and_files(self, request: pb.GetPlanInPartsRequest, view: PlanFilter) -> AsyncIterator[bytes]:
        order = self._files.order(view.caller, request.files) if request.HasField("files") else None
        source = await self._requested_plan(request)
        async for piece in self._answers.pieces(source, view, with_cycle=True):
            yield piece
        if order:
            yield await self._files.piece(
                order, await self._history.whole_plan(source.summary.cycle.revision, ACCOUNT.get())
            )

    async def _kept_plan(self, revision: int) -> PlanSource:
        outcome = await self._history.outcome(revision, ACCOUNT.get())
        if isinstance(outcome, FailedCycle):
            raise PrunedError(revision)
        return outcome

    async def _plan_within(self, room_bytes: int | None, revision: int, view: PlanFilter) -> list[bytes] | None:
        """Return the pieces of a plan, or None as soon as it is clear that they take more than the room there is."""
        pieces = []
        async with aclosing(self._answers.pieces(await self._kept_plan(revision), view)) as made:
            async for piece in made:
                pieces.append(piece)
                if room_bytes is not None and sum(map(len, pieces)) > room_bytes:
                    return None
        return pieces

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

    async def _settle_outlook(self) -> None:
        """On a stepped clock, bring the outlook up to date, so that the same calls get the same answers."""
        if self._scheduler.is_stepped:
            await self._scheduler.lookout.catch_up()


async def _revision_of(cycle: "asyncio.Task[Outcome]") -> int:
    return (await asyncio.shield(cycle)).cycle.revision


@contextmanager
def _not_found_if_pruned(request: pb.GetPlanRequest | pb.GetPlanInPartsRequest) -> Iterator[None]:
    try:
        yield
    except PrunedError:
        raise RefusalError(grpc.StatusCode.NOT_FOUND, f"no kept plan has revision {request.revision}.") from None
