"""The screening that the service runs on a schedule."""

from datetime import UTC

import pytest

from gasservice.operations.contingencies import evaluation
from gasservice.operations.worker import CrashError
from gasservice.v1 import gas_service_pb2 as pb
from tests.pages.reading import rows
from tests.server.access.test_callers import CREDENTIALS, token_of
from tests.server.calls import eventually, refusal
from tests.server.console.test_data import seen
from tests.server.launch import Planner
from tests.server.resimulation import assert_holds
from tests.server.tiny import at, outage

HOURLY = {"screening.every": "1h"}


def screening(service):
    return service.stub.GetScreening(pb.GetScreeningRequest()).screening


def test_the_worst_contingencies_are_in_the_api_the_metrics_and_the_console_but_not_for_shippers(start):
    service = start(credentials=CREDENTIALS, token=token_of("control"), **HOURLY)
    found = eventually(lambda: screening(service))
    names = [one.scenario for one in found.contingencies]
    slack, compressor, side = found.contingencies
    assert (names, found.base.curtailed_kg) == (["receipt:1", "compressor:1", "receipt:2"], 0)
    assert slack.cost.firm_curtailed_kg > 0
    assert slack.survival.duration.seconds < compressor.survival.duration.seconds < 4 * 3600
    assert side.cost.curtailed_kg < 5 * 3600  # the slack makes up for its 5 kg/s, once the compressor has had time to
    assert (side.component_kind, side.component_id) == (pb.COMPONENT_KIND_RECEIPT, "2")
    asked = service.stub.EvaluateScenario(pb.EvaluateScenarioRequest(outages=[outage()])).plan
    assert_holds(asked, outage())
    assert compressor.cost.curtailed_kg == pytest.approx(asked.curtailed_kg, rel=0.01)

    metrics = service.metrics()
    assert metrics["gasservice_contingency_curtailed_kilograms{scenario=compressor:1}"] == compressor.cost.curtailed_kg
    assert metrics["gasservice_screening_age_seconds"] == 0
    assert [row["Scenario"] for row in rows(seen(service, "screen"), "Survival")] == names
    assert "Contingencies" not in [section["title"] for section in seen(service, "plant")]


def test_it_follows_the_clock_and_a_crash_is_a_contingency_with_no_figures(start, monkeypatch):
    def crash(baseline, scenario):
        raise CrashError("Traceback: a secret")

    monkeypatch.setattr(evaluation, "cost_under", crash)
    service = start(**HOURLY)
    assert eventually(lambda: screening(service)).time.ToDatetime(UTC) == at(0)
    service.advance(at(1))
    eventually(lambda: screening(service).time.ToDatetime(UTC) == at(1))
    for one in screening(service).contingencies:
        assert (one.HasField("cost"), one.HasField("survival")) == (False, True)
        assert (one.no_answer.reason, "secret" in one.no_answer.message) == (pb.FAILURE_REASON_CRASH, False)
    metrics = service.metrics()
    assert metrics["gasservice_contingency_verified{scenario=compressor:1}"] == 0
    assert not any("contingency_curtailed" in name for name in metrics)


def test_until_one_has_finished_there_is_none(start):
    planner = Planner()
    planner.hold()
    assert refusal(screening, start(planner=planner, **HOURLY)).code == "NOT_FOUND"
