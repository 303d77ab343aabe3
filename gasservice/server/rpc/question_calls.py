"""The handlers of the what-if queries."""

from functools import partial
from typing import Any

from google.protobuf.message import Message

from gasservice.formats.states import state_json
from gasservice.messages.values import time_of, timestamp
from gasservice.operations.cycles.failures import Failure
from gasservice.operations.history import HeldPlan
from gasservice.operations.scheduler import CycleScheduler
from gasservice.operations.what_if.queries import WhatIfQueries
from gasservice.operations.what_if.turns import Asker
from gasservice.server.access.quotas import Quotas
from gasservice.server.configuration.settings import Role
from gasservice.server.messages.plans import limit_message, no_answer_message
from gasservice.server.messages.requests import RequestReader
from gasservice.server.messages.states import record_message
from gasservice.server.messages.wire import nested
from gasservice.server.plan_files import PlanFiles
from gasservice.server.rpc.interceptor import ACCOUNT, CALLER
from gasservice.server.rpc.plan_answers import PlanAnswers, joined
from gasservice.v1 import gas_service_pb2 as pb


class QuestionCalls:
    """Each method that is named after a call handles that call."""

    def __init__(
        self,
        scheduler: CycleScheduler,
        queries: WhatIfQueries,
        reader: RequestReader,
        answers: PlanAnswers,
        files: PlanFiles,
        quotas: Quotas,
    ) -> None:
        self._scheduler = scheduler
        self._queries = queries
        self._reader = reader
        self._answers = answers
        self._files = files
        self._quotas = quotas

    async def EvaluateScenario(self, request: pb.EvaluateScenarioRequest, context: Any) -> Message | bytes:
        caller = CALLER.get()
        now = self._scheduler.now()
        snapshot = self._scheduler.journal.snapshot
        with self._quotas.question(caller):
            view = self._answers.view(request, pb.PLAN_VIEW_FULL)
            order = self._files.order(caller, request.files) if request.HasField("files") else None
            scenario = await ACCOUNT.get().in_thread(partial(self._reader.scenario, caller, request))
            answer = await self._queries.evaluate(scenario, snapshot, now, _asker())
        if isinstance(answer, Failure):
            return pb.EvaluateScenarioResponse(no_answer=no_answer_message(answer, caller))
        after = answer.after_run
        rest = pb.EvaluateScenarioResponse(
            record=record_message(after.latest) if after else None,
            final_state_json=state_json(after.state) if after else "",
        )
        plan = await self._answers.whole(HeldPlan(answer.published), view)
        if order:
            plan.append(await self._files.piece(order, answer.published, beside=snapshot.in_force))
        return await joined([rest.SerializeToString(), *nested(pb.EvaluateScenarioResponse, "plan", plan)])

    async def GetHeadroom(self, request: pb.GetHeadroomRequest, context: Any) -> Message | bytes:
        caller = CALLER.get()
        now = self._scheduler.now()
        snapshot = self._scheduler.journal.snapshot
        with self._quotas.question(caller):
            self._reader.check_delivery(caller, request.delivery_id, "delivery_id")
            view = self._answers.view(request, pb.PLAN_VIEW_SUMMARY)
            start = time_of(request.start_time, "start_time") if request.HasField("start_time") else None
            end = time_of(request.end_time, "end_time") if request.HasField("end_time") else None
            answer = await self._queries.headroom(request.delivery_id, start, end, snapshot, now, _asker())
        if isinstance(answer, Failure):
            return pb.GetHeadroomResponse(no_answer=no_answer_message(answer, caller))
        limit = None if caller.is_shipper else answer.headroom.limit  # it may tell where another would be cut
        step = caller.headroom_step_kg_per_s
        headroom = pb.Headroom(
            start_time=timestamp(answer.window.start),
            end_time=timestamp(answer.window.end),
            extra_kg_per_s=answer.rounded_down_kg_per_s(step) if step else answer.headroom.extra_kg_per_s,
            limit=limit_message(limit) if limit else None,
            step_kg_per_s=step,
        )
        pieces = [headroom.SerializeToString()]
        if not step:  # the plan holds the exact flow
            pieces += nested(pb.Headroom, "plan", await self._answers.whole(HeldPlan(answer.published), view))
        return await joined(nested(pb.GetHeadroomResponse, "headroom", pieces))


def _asker() -> Asker:
    return Asker(CALLER.get().name, CALLER.get().role is Role.OPERATOR, ACCOUNT.get())
