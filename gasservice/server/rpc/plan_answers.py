"""Answers that hold plans: what a request asks to see, and the plan's bytes with what is known of it by now."""

from collections.abc import AsyncGenerator, Sequence

from google.protobuf.message import Message

from gasservice.errors import InputError
from gasservice.messages.values import duration
from gasservice.operations.cycles.outcomes import FailedCycle
from gasservice.operations.history import PlanSource
from gasservice.operations.scheduler import CycleScheduler
from gasservice.server.messages.plan_encoding import PlanEncoder
from gasservice.server.messages.plans import PlanFilter, failed_cycle_message, outlook_message
from gasservice.server.messages.requests import RequestReader
from gasservice.server.messages.wire import nested
from gasservice.server.rpc.interceptor import ACCOUNT, CALLER
from gasservice.v1 import gas_service_pb2 as pb

_LARGE_BYTES = 4 * 2**20  # copying more than this takes milliseconds

_ViewRequest = (
    pb.ReplanRequest
    | pb.GetPlanRequest
    | pb.GetPlanInPartsRequest
    | pb.ListPlansRequest
    | pb.WatchPlansRequest
    | pb.EvaluateScenarioRequest
    | pb.GetHeadroomRequest
)


class PlanAnswers:
    """Puts plans into the answers of the call that is being handled."""

    def __init__(self, scheduler: CycleScheduler, reader: RequestReader) -> None:
        self._scheduler = scheduler
        self._reader = reader
        self._encoder = PlanEncoder()

    def view(self, request: _ViewRequest, default: pb.PlanView.ValueType) -> PlanFilter:
        """Return the part of a plan that a request asks for. Raises InputError or RefusalError."""
        if request.view not in pb.PlanView.values():
            raise InputError.at("view", f"there is no view {request.view}.")
        chosen = self._reader.deliveries(CALLER.get(), request.delivery_ids)
        return PlanFilter(CALLER.get(), request.view or default, chosen, is_requested=bool(request.delivery_ids))

    async def pieces(self, source: PlanSource, view: PlanFilter, *, with_cycle: bool = False) -> AsyncGenerator[bytes]:
        """Yield the bytes of a plan. `with_cycle` has its outlook say whether a cycle is running."""
        account = ACCOUNT.get()
        await account.give_way()
        yield self._as_of_now(source, with_cycle).SerializeToString()
        async for piece in self._encoder.pieces(source, view, account):
            yield piece

    async def whole(self, source: PlanSource, view: PlanFilter, *, with_cycle: bool = False) -> list[bytes]:
        """Return all the pieces of a plan."""
        return [piece async for piece in self.pieces(source, view, with_cycle=with_cycle)]

    async def outcome(
        self,
        response: type[pb.ReplanResponse | pb.WatchPlansResponse],
        outcome: PlanSource | FailedCycle,
        view: PlanFilter,
    ) -> Message | bytes:
        """Return a response with a cycle's outcome in its field `plan` or `failed_cycle`."""
        if isinstance(outcome, FailedCycle):
            await ACCOUNT.get().give_way()
            return response(failed_cycle=failed_cycle_message(outcome, view.caller))
        return await joined(nested(response, "plan", await self.whole(outcome, view)))

    def _as_of_now(self, source: PlanSource, with_cycle: bool) -> pb.Plan:
        """Return the fields of a plan that change while it is kept."""
        scheduler = self._scheduler
        summary = source.summary
        now = scheduler.now() if summary.cycle.revision else summary.start  # a what-if plan does not age
        message = pb.Plan(age=duration(now - summary.start), expired=now > summary.end)
        in_force = scheduler.journal.snapshot.in_force
        if in_force is not None and in_force.cycle == summary.cycle:
            message.outlook_pending = scheduler.lookout.is_pending
            if scheduler.lookout.outlook is not None:
                message.outlook.CopyFrom(outlook_message(scheduler.lookout.outlook, CALLER.get()))
                message.outlook.cycle_running = with_cycle and scheduler.running_since is not None
        return message


async def joined(pieces: Sequence[bytes]) -> bytes:
    """Return the pieces of a response as one."""
    if sum(map(len, pieces)) < _LARGE_BYTES:
        return b"".join(pieces)
    return await ACCOUNT.get().in_thread(lambda: b"".join(pieces))
