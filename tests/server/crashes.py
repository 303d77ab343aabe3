"""Killing a service at random moments, and checking that nothing acknowledged is lost."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count

import grpc

from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import lasting
from tests.server.tiny import PLANT, RIVAL, demand, flows

SETTINGS = {"replan_every": "1d", "variables": {"GASSERVICE_REPLAN_DELAY": "0s"}}  # so cycles run back to back


class Shipper:
    """Streams numbered updates to one delivery. After a crash it first repeats the one that got no answer."""

    def __init__(self, delivery):
        self.delivery, self._start = delivery, datetime.now(UTC)
        self.flows = {}  # by the forecast revision that each was acknowledged with

    def stream(self, service, most=None):
        with suppress(grpc.RpcError), service.demand_stream() as send:
            for _ in range(most) if most else count():
                number = len(self.flows)
                flow = 15 - 1e-5 * number
                answer = send(demand(flow, self.delivery, start=self._start), request_id=f"{self.delivery}/{number}")
                if answer.refusal.code != grpc.StatusCode.RESOURCE_EXHAUSTED.value[0]:  # a fast disk passes the limit
                    assert answer.forecast_revision > max(self.flows, default=1), answer
                    self.flows[answer.forecast_revision] = flow

    def flow_as_of(self, forecast_revision):
        return self.flows.get(max((one for one in self.flows if one <= forecast_revision), default=0), 20)


def follow(service, seen):
    with suppress(grpc.RpcError):
        for outcome in service.outcomes(after_revision=len(seen)):
            seen.append(outcome)


def survive_kills(spawn, kills):
    """Return how many updates and outcomes came through. `spawn` starts a service, always on the same store."""
    moments, shippers, seen = random.Random(1), [Shipper(PLANT), Shipper(RIVAL)], []
    for kill in range(kills):
        service = spawn(**SETTINGS)
        state = service.state()  # at once, with no waiting for a cycle or for a lease to run out
        assert state.forecast_revision >= max(max(shipper.flows, default=1) for shipper in shippers)
        assert state.latest_revision >= len(seen)
        if plans := [outcome for outcome in seen if isinstance(outcome, pb.Plan)]:
            assert service.plan().revision >= plans[-1].revision
        with ThreadPoolExecutor(3) as pool:
            work = [pool.submit(shipper.stream, service) for shipper in shippers] + [pool.submit(follow, service, seen)]
            try:
                if kill % 3 == 1:  # these come while cycles publish, and the rest while the first is starting
                    service.outcome(state.latest_revision + 1)
                time.sleep(moments.uniform(0, 0.3))
            finally:
                service.stop()
        for future in work:
            future.result()

    restart = datetime.now(UTC).replace(microsecond=0)
    service = spawn(**SETTINGS)
    for shipper in shippers:
        shipper.stream(service, most=1)
    last = service.replan()
    assert service.state().state.time.ToDatetime(UTC) >= restart
    assert sorted(r for shipper in shippers for r in shipper.flows) == list(range(2, last.forecast_revision + 1))

    replayed = service.outcomes(after_revision=0)
    history = [next(replayed) for _ in range(last.revision)]
    assert [outcome.revision for outcome in history] == list(range(1, last.revision + 1))
    assert len(seen) >= kills // 4
    assert [lasting(outcome) for outcome in history[: len(seen)]] == [lasting(outcome) for outcome in seen]
    for plan in (outcome for outcome in history if isinstance(outcome, pb.Plan)):
        assert pb.ALARM_KIND_STATE_UNCERTAIN not in {alarm.kind for alarm in plan.alarms}
        for shipper in shippers:
            desired = flows(plan, shipper.delivery).desired_kg_per_s
            assert desired.values[-1] == shipper.flow_as_of(plan.forecast_revision)
    return last.forecast_revision - 1, len(history)
