"""Stations and supplies whose readings show that they do not follow the plan."""

import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny
from tests.server.test_measurements import minutes, pressure, pressures
from tests.server.tiny import at

OBSERVED = "observed compressor 1"
GAUGE = "gasservice_not_following{component=compressor:1}"


def readings(quantity, kind, name, hours, values):
    sensor = pb.Sensor(quantity=quantity, component_kind=kind, component_id=name)
    return [pb.Measurement(sensor=sensor, time=at(hour), value=one) for hour, one in zip(hours, values, strict=True)]


def planned_ratios(service, hours):
    return tiny.values_at(service.plan().compressors[0].ratio, hours)


def run(service, first_hour, last_hour, ratio=None):
    """Report a ratio every five minutes, or else the planned one, and move the clock on with each."""
    for hour in minutes(first_hour, last_hour):
        values = [ratio] if ratio else planned_ratios(service, [hour])
        service.report(*readings(pb.QUANTITY_RATIO, pb.COMPONENT_KIND_COMPRESSOR, "1", [hour], values))
        service.advance(at(hour))


def alarms(service):
    return [alarm.message for alarm in service.plan().alarms if alarm.kind == pb.ALARM_KIND_NOT_FOLLOWING]


@pytest.fixture
def tripped(service):
    run(service, 0, 0.25, ratio=1.0)
    return service


def test_a_station_that_follows_its_plan_or_has_one_bad_reading_is_left_alone(service):
    run(service, 0, 0.25)
    run(service, 0.25, 20 / 60, ratio=1.0)
    run(service, 20 / 60, 1)
    assert (alarms(service), service.outages(), service.metrics().get(GAUGE, 0)) == ([], [], 0)


def test_a_dead_station_is_named_by_its_third_reading_and_planned_as_out(tripped):
    (message,) = alarms(tripped)
    assert "compressor 1 does not follow its plan. It is planned as out" in message
    assert [(one.id, one.HasField("end_time")) for one in tripped.outages()] == [(OBSERVED, False)]
    assert planned_ratios(tripped, [1, 3]) == pytest.approx([1, 1], abs=1e-3)
    assert tripped.metrics()[GAUGE] == 1


@pytest.mark.parametrize(("discharge_pa", "is_named"), [(40e5, True), (36e5, False)], ids=["a trip", "a bad gauge"])
def test_two_gauges_stand_in_for_a_ratio_though_the_estimator_distrusts_one(service, discharge_pa, is_named):
    usual = pressures(service)
    for hour in minutes(0, 1):
        read = usual | ({"2": discharge_pa} if hour > 0.5 else {})
        service.report(*(pressure(name, hour, value) for name, value in read.items()))
        service.advance(at(hour))
    assert [one.id for one in service.outages()] == [OBSERVED] * is_named


def test_a_weak_station_is_planned_as_derated(service):
    weak = 1 + (planned_ratios(service, [0.1])[0] - 1) / 2
    run(service, 0, 0.5, ratio=weak)
    (outage,) = service.outages()
    assert outage.max_ratio == pytest.approx(weak, abs=1e-3)
    assert max(planned_ratios(service, [1, 2, 3])) < weak + 2e-3
    assert "planned as derated" in alarms(service)[0]


def test_a_station_that_runs_again_is_counted_on_again(tripped):
    run(tripped, 0.25, 0.5, ratio=1.0)
    run(tripped, 0.5, 0.75, ratio=1.1)
    assert tripped.outages() == []
    assert max(planned_ratios(tripped, [2, 3])) > 1.05
    run(tripped, 0.75, 1)
    assert (alarms(tripped), tripped.metrics().get(GAUGE, 0)) == ([], 0)


def test_an_operator_may_cancel_the_outage_and_it_comes_back_only_on_new_readings(tripped):
    tripped.cancel(OBSERVED)
    tripped.replan()
    assert (tripped.outages(), alarms(tripped)) == ([], [])
    assert max(planned_ratios(tripped, [1, 2])) > 1.05
    run(tripped, 0.25, 1, ratio=1.0)
    assert [one.id for one in tripped.outages()] == [OBSERVED]


def test_an_operators_own_outage_takes_over(tripped):
    tripped.declare(tiny.outage(None, 3))
    run(tripped, 0.25, 1, ratio=1.0)
    assert ([one.id for one in tripped.outages()], alarms(tripped)) == (["works"], [])


def test_a_restart_keeps_the_outage_and_its_alarm(start, store):
    service = start(**store)
    service.outcome(1)
    run(service, 0, 0.25, ratio=1.0)
    service.stop()
    service = start(**store)
    service.replan()
    assert ([one.id for one in service.outages()], len(alarms(service))) == ([OBSERVED], 1)


def test_a_supply_that_falls_short_is_planned_at_what_it_gives(service):
    hours = minutes(0, 0.25)
    service.report(*readings(pb.QUANTITY_FLOW, pb.COMPONENT_KIND_RECEIPT, "2", hours, [2.0] * 3))
    service.advance(at(0.25))
    (receipt,) = [one for one in service.plan().receipts if one.receipt_id == "2"]
    assert tiny.values_at(receipt.granted_kg_per_s, [1, 3]) == pytest.approx([2, 2])
    assert "receipt 2 does not follow its plan" in alarms(service)[0]
