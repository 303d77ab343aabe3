"""Past a limit the answer is a refusal that names it, and no flood stops the plans."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice, takewhile

import numpy as np

from gasservice.server.access.callers import ANYONE
from gasservice.server.access.quotas import Quotas
from gasservice.server.access.refusals import RefusalError
from gasservice.server.configuration.settings import CallLimits
from gasservice.v1 import gas_service_pb2 as pb
from tests.server.access.test_callers import CREDENTIALS, token_of
from tests.server.calls import eventually, refusal
from tests.server.tiny import PLANT, RIVAL, START, demand, line
from tests.server.wall import SetClock


def with_points(size):
    return pb.Demand(delivery_id=PLANT, desired_kg_per_s=line(np.linspace(0, 48, size), [19] * size))


def test_a_series_may_have_ten_thousand_points(service):
    assert service.update(with_points(10_000)) == 2
    refused = refusal(service.update, with_points(10_001))
    assert (refused.code, "10,000 points (limits.points_per_series)" in refused.message) == ("INVALID_ARGUMENT", True)


def test_a_message_that_is_too_large_is_refused_with_the_limit(start):
    service = start(**{"limits.message_bytes": 2000})
    with service.demand_stream() as send:
        refusals = refusal(service.update, with_points(200)), refusal(send, with_points(200))
    assert {(refused.code, "2000" in refused.message) for refused in refusals} == {("RESOURCE_EXHAUSTED", True)}
    assert service.update(with_points(50)) == 2


def test_each_credential_has_its_own_rate_of_updates(start, connect):
    service = start(credentials=CREDENTIALS, token=token_of("control"), **{"limits.updates_per_second": 1e-3})
    plant = connect(service, token=token_of("plant"))
    assert plant.update(demand(19)) == 2
    with plant.demand_stream() as send:
        refusals = refusal(plant.update, demand(1)), refusal(plant.replan), send(demand(1)).refusal
    assert [refused.code for refused in refusals] == ["RESOURCE_EXHAUSTED", "RESOURCE_EXHAUSTED", 8]
    assert all("0.001 updates a second (limits.updates_per_second)" in refused.message for refused in refusals)
    assert (service.update(demand(18)), plant.outcome(1).revision) == (3, 1)


def test_the_allowance_of_updates_returns_at_its_rate_and_is_not_saved_up():
    def allowed():
        number = 0
        with suppress(RefusalError):
            while number < 100:
                quotas.count_update(ANYONE)
                number += 1
        return number

    now, counts = 0.0, []
    quotas = Quotas(CallLimits(updates_per_second=8), lambda: now)
    for wait_s in (0, 0.25, 60):
        now += wait_s
        counts.append(allowed())
    assert counts == [8, 2, 8]


def test_each_credential_has_its_own_streams_and_gets_back_those_it_closes(start, connect):
    service = start(credentials=CREDENTIALS, token=token_of("control"), **{"limits.open_streams": 2})
    plant = connect(service, token=token_of("plant"))
    watch = plant.watch()
    next(watch)
    with plant.demand_stream() as send:
        send(demand(19))
        refused = refusal(plant.outcome, 1)
        assert service.outcome(1).revision == 1
    assert (refused.code, "2 open streams (limits.open_streams)" in refused.message) == ("RESOURCE_EXHAUSTED", True)
    eventually(lambda: plant.outcome(1))


def test_plans_keep_coming_through_a_flood_of_updates(start, connect, tmp_path):
    service = start(wall=SetClock(START), state_dir=tmp_path, replan_delay="0.2s", **{"limits.updates_per_second": 1e9})
    service.outcome(1)
    enough, flooder = threading.Event(), connect(service)

    def flood(delivery):
        request = pb.StreamDemandsRequest(demands=[demand(19, delivery)])
        requests = takewhile(lambda _: not enough.is_set(), iter(lambda: request, None))
        answers = flooder.stub.StreamDemands(requests)
        revisions = [answer.forecast_revision for answer in takewhile(lambda _: not enough.is_set(), answers)]
        answers.cancel()
        return revisions

    with ThreadPoolExecutor(8) as pool:
        floods = [pool.submit(flood, delivery) for delivery in (PLANT, RIVAL) * 4]
        try:
            plans = list(islice(service.outcomes(after_revision=1), 3))
        finally:
            enough.set()
    assert [(plan.trigger, plan.verdict) for plan in plans] == [(pb.TRIGGER_FORECAST, pb.VERDICT_VERIFIED)] * 3
    assert plans[0].forecast_revision < plans[1].forecast_revision < plans[2].forecast_revision
    revisions = [revision for one in floods for revision in one.result()]
    assert len(set(revisions)) == len(revisions) > len(plans)
