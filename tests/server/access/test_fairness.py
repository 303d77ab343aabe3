"""No caller's work stands in the way of another's."""

import threading
from contextlib import contextmanager

import numpy as np
import pytest

from gasservice.storage.archive import OutcomeRows
from gasservice.v1 import gas_service_pb2 as pb
from gasservice.v1.gas_service_pb2_grpc import GasServiceStub
from tests.server.access.test_callers import CREDENTIALS, token_of
from tests.server.calls import PATIENCE_S, eventually, refusal
from tests.server.tiny import PLANT, RIVAL, demand, flows, line, values_at


@pytest.fixture
def guarded(start):
    def guarded(**settings):
        service = start(credentials=CREDENTIALS, token=token_of("control"), **settings)
        service.outcome(1)
        return service

    return guarded


@pytest.fixture
def restarted(guarded, start, store):
    """With revisions 1 and 2 in the store alone."""
    before = guarded(**store)
    before.replan()
    before.replan()
    before.stop()
    return start(credentials=CREDENTIALS, token=token_of("control"), **store)  # a watch would read on in the history


def begun(service, name, who, request):
    method = getattr(GasServiceStub(service.channel), name)
    return method.future(request, PATIENCE_S, [("authorization", f"Bearer {token_of(who)}")])


@contextmanager
def stalled_reads(monkeypatch):
    """Yields an event that is set once a read of history stands still within its transaction."""

    def stall(*arguments):
        rows = fetch(*arguments)
        entered.set()
        assert may_finish.wait(PATIENCE_S)
        return rows

    fetch, entered, may_finish = OutcomeRows.fetch, threading.Event(), threading.Event()
    monkeypatch.setattr(OutcomeRows, "fetch", stall)
    try:
        yield entered
    finally:
        may_finish.set()


def test_updates_and_the_plan_in_force_do_not_wait_behind_reads_of_history(restarted, connect, monkeypatch):
    plant, rival = (connect(restarted, token=token_of(name)) for name in ("plant", "rival"))
    with stalled_reads(monkeypatch) as entered:
        reads = [begun(restarted, "GetPlan", "plant", pb.GetPlanRequest(revision=2)) for _ in range(50)]
        assert entered.wait(PATIENCE_S)
        assert (rival.update(demand(19, RIVAL), request_id="a"), plant.update(demand(19))) == (2, 3)
        assert rival.plan().revision == 3
        assert not all(read.done() for read in reads)
    assert reads[-1].result().plan.revision == 2


def test_a_reader_of_history_decodes_only_the_parts_that_it_is_sent(restarted, connect, monkeypatch):
    def fetch(*arguments):
        rows = whole(*arguments)
        fetched.update(rows.parts)
        return rows

    whole, fetched = OutcomeRows.fetch, set()
    monkeypatch.setattr(OutcomeRows, "fetch", fetch)
    assert ([plan.revision for plan in restarted.plans().plans], fetched) == ([3, 2, 1], set())
    page = connect(restarted, token=token_of("plant")).plans(view=pb.PLAN_VIEW_FULL)
    assert ([len(plan.deliveries) for plan in page.plans], fetched) == ([1, 1, 1], {f"delivery:{PLANT}"})


def test_each_credential_is_charged_for_its_own_calls(guarded, connect):
    service = guarded()
    connect(service, token=token_of("plant")).plan()
    connect(service, token=token_of("rival")).update(demand(19, RIVAL))
    charged = {name for name, seconds in service.metrics().items() if "caller_cpu" in name and seconds > 0}
    assert {name.partition("{")[2] for name in charged if "control" not in name} == {
        "caller=plant,work=reads}",
        "caller=rival,work=writes}",
    }


@pytest.mark.parametrize(
    ("limits", "request_id", "limit"),
    [({"limits.open_calls": 2}, "", "2 open calls"), ({"limits.message_bytes": 1024}, "x" * 100, "16,384 bytes")],
)
def test_each_credential_has_its_own_open_calls(guarded, connect, limits, request_id, limit):
    service = guarded(**limits)
    service.planner.hold()
    request = pb.ReplanRequest(request_id=request_id, delivery_ids=[PLANT] * 150)
    calls = [begun(service, "Replan", "plant", request) for _ in range(17)]
    refused = eventually(lambda: [call for call in calls if call.done()])[0]
    assert (refused.code().name, limit in refused.details()) == ("RESOURCE_EXHAUSTED", True)
    assert connect(service, token=token_of("rival")).plan().revision == 1
    service.planner.may_finish.set()


def test_large_updates_are_applied_and_stored_as_small_ones_are(guarded, connect, store):
    def dense(hours, level):
        return pb.Demand(delivery_id=PLANT, desired_kg_per_s=line(np.linspace(*hours, 9001), [level] * 9001))

    service = guarded(**store)
    plant = connect(service, token=token_of("plant"))
    assert [plant.update(dense((first, first + 250), 17), request_id=str(first)) for first in (0, 250)] == [2, 3]
    assert plant.update(demand(18, hours=(1, 2))) == 4  # small, but it rewrites a large series
    too_much = pb.Demand(delivery_id=PLANT, accepted_kg_per_s=demand(50).desired_kg_per_s)
    assert refusal(plant.update, too_much).fields == ["demands[0].accepted_kg_per_s"]
    service.advance(service.state().time)
    assert plant.update(dense((0, 250), 17), request_id="0") == 2
    service.stop()
    assert values_at(flows(guarded(**store).replan()).desired_kg_per_s, [0.5, 1.5, 3]) == [17, 18, 17]


def test_an_operators_question_is_answered_while_a_shippers_take_for_ever(guarded):
    service = guarded()
    service.planner.hold()
    slow = [begun(service, "EvaluateScenario", "plant", pb.EvaluateScenarioRequest()) for _ in range(4)]
    assert service.planner.entered.wait(PATIENCE_S)
    held, service.planner.may_finish = service.planner.may_finish, threading.Event()
    service.planner.may_finish.set()
    assert service.stub.EvaluateScenario(pb.EvaluateScenarioRequest()).plan.verdict == pb.VERDICT_VERIFIED
    assert not any(question.done() for question in slow)
    held.set()
    assert all(question.result().HasField("plan") for question in slow)


def test_a_question_has_a_time_limit_of_its_own(guarded):
    service = guarded(**{"limits.question_time": "1s"})
    service.planner.hold()
    answer = service.stub.GetHeadroom(pb.GetHeadroomRequest(delivery_id=PLANT))
    assert answer.no_answer.reason == pb.FAILURE_REASON_DEADLINE
