import math

import numpy as np
import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny
from tests.server.access.test_callers import CREDENTIALS, token_of
from tests.server.calls import eventually, lasting
from tests.server.tiny import PLANT, RIVAL, at
from tests.server.wall import SetClock


def pressure(junction, hour, value, **fields):
    sensor = pb.Sensor(quantity=pb.QUANTITY_PRESSURE, component_kind=pb.COMPONENT_KIND_JUNCTION, component_id=junction)
    return pb.Measurement(sensor=sensor, time=at(hour), value=value, **fields)


def flow(delivery, hour, value):
    sensor = pb.Sensor(quantity=pb.QUANTITY_FLOW, component_kind=pb.COMPONENT_KIND_DELIVERY, component_id=delivery)
    return pb.Measurement(sensor=sensor, time=at(hour), value=value)


def pressures(service):
    return {one.junction_id: one.pressure_pa for one in service.state().state.junctions}


def minutes(first_hour, last_hour):
    return [minute / 60 for minute in range(round(60 * first_hour) + 5, round(60 * last_hour) + 1, 5)]


def friction(service):
    return {one.pipe_id: one.multiplier for one in service.state().state.friction_corrections}


def rough_pipe(service, last_hour):
    """Readings of a second pipe that loses a fifth more pressure than the file says."""
    usual = pressures(service)
    low = usual["4"] - 0.2 * (usual["3"] - usual["4"])
    return [pressure(*place) for hour in minutes(0, last_hour) for place in [("3", hour, usual["3"]), ("4", hour, low)]]


def test_measurements_correct_the_state_and_the_plan_allows_for_what_was_learned(service):
    usual, readings = service.plan(), rough_pipe(service, 1)
    assert not service.state().HasField("estimate")
    assert service.report(*readings).tally == pb.MeasurementTally(stored_count=24)
    service.advance(at(1))
    state, plan = service.state(), service.plan()
    assert pressures(service)["4"] == pytest.approx(readings[-1].value, abs=5e3)
    assert friction(service)["2"] > 1.08
    assert tiny.values_at(plan.compressors[0].ratio, [3]) > tiny.values_at(usual.compressors[0].ratio, [3])
    assert (state.estimate.reading_time, state.estimate.age.seconds) == (readings[-1].time, 0)
    assert [(one.sensor, one.status) for one in state.estimate.sensors] == [
        (one.sensor, pb.SENSOR_STATUS_USED) for one in readings[:2]
    ]
    service.advance(at(1.5))
    metrics = service.metrics()
    assert metrics["gasservice_estimate_age_seconds"] == 1800
    assert metrics["gasservice_friction_correction_ratio{pipe=2}"] == friction(service)["2"]
    assert abs(metrics["gasservice_pressure_residual_pascals{sensor=pressure:junction:4}"]) < 5e3


def test_one_bad_sensor_is_named_and_does_not_move_the_plan(start):
    plans = []
    for bad in (False, True):
        service = start(estimation={"margin_deviations": 0})  # so that the plan stays where these readings are
        service.outcome(1)
        usual = pressures(service)
        service.report(*(pressure(name, hour, usual[name]) for name in "24" for hour in minutes(0, 2)))
        service.report(*(pressure("3", hour, usual["3"] - 4e5 * bad * (hour > 0.5)) for hour in minutes(0, 2)))
        service.advance(at(2))
        plans.append(service.plan())
    sound, spoiled = (tiny.values_at(plan.compressors[0].ratio, [2.5, 4, 6]) for plan in plans)
    assert (plans[1].verdict, spoiled) == (pb.VERDICT_VERIFIED, pytest.approx(sound, abs=2e-4))
    (named,) = [one for one in service.state().estimate.sensors if one.status != pb.SENSOR_STATUS_USED]
    assert (named.sensor.component_id, named.residual) == ("3", pytest.approx(-4e5, rel=0.01))
    assert service.metrics()["gasservice_sensor_set_aside{sensor=pressure:junction:3}"] == 1


def test_a_restart_keeps_what_was_learned_and_the_readings_that_were_yet_to_be_used(start, store):
    services = [start(), start(**store)]
    for service in services:
        service.outcome(1)
        service.report(*rough_pipe(service, 3))
        service.advance(at(2))
    learned = friction(services[1])
    services[1].stop()
    services[1] = start(**store)
    assert friction(services[1]) == learned != {}
    for service in services:
        service.advance(at(2.9))
    assert friction(services[1]) == pytest.approx(friction(services[0]), rel=1e-9)
    assert friction(services[1]) != learned


def test_a_reading_that_comes_after_its_cycle_counts_in_the_next(service):
    service.report(flow(PLANT, 0.1, 20))
    service.advance(at(1))
    before = service.state().state.line_pack_kg
    service.report(*(flow(PLANT, hour, 26) for hour in minutes(0.5, 1)))
    service.replan()
    assert service.state().state.line_pack_kg < before - 1000


def test_a_departure_from_the_plan_starts_a_cycle_on_the_stepped_clock(service):
    service.report(*(flow(PLANT, hour, 20.5 if hour <= 0.25 else 40) for hour in minutes(0, 0.75)))
    assert list(service.advance(at(0.25)).revisions) == []
    assert 0 < service.state().estimate.departure_pa < 50e3
    assert list(service.advance(at(0.75)).revisions) == [2]
    assert (service.plan().trigger, service.state().estimate.departure_pa) == (pb.TRIGGER_DEPARTURE, 0)


def test_a_departure_from_the_plan_starts_a_cycle_on_the_wall_clock(start):
    wall = SetClock(at(0))
    service = start(wall=wall)
    service.outcome(1)
    wall.time = at(0.25)
    service.report(*(flow(PLANT, hour, 20) for hour in minutes(0, 0.25)))
    assert eventually(lambda: service.state().estimate.sensors)
    assert service.state().latest_revision == 1
    wall.time = at(0.75)
    service.report(*(flow(PLANT, hour, 40) for hour in minutes(0.25, 0.75)))
    assert service.outcome(2).trigger == pb.TRIGGER_DEPARTURE


def test_an_overrun_is_shown_to_the_operator_and_to_its_own_shipper_alone(start, connect):
    service = start(credentials=CREDENTIALS, token=token_of("control"))
    service.outcome(1)
    scada, plant, rival = (connect(service, token=token_of(name)) for name in ("scada", "plant", "rival"))
    scada.report(*(flow(name, hour, taken) for name, taken in [(PLANT, 22), (RIVAL, 20.2)] for hour in minutes(0, 0.5)))
    record = service.advance(at(0.5)).record
    overrun = pb.Overrun(delivery_id=PLANT, time=at(0.5), taken_kg_per_s=22, granted_kg_per_s=20)
    assert list(service.state().estimate.overruns) == [overrun]
    assert (plant.state().estimate, rival.state().estimate) == (pb.Estimate(overruns=[overrun]), pb.Estimate())
    assert service.metrics()[f"gasservice_overrun_kilograms_per_second{{delivery={PLANT}}}"] == 2
    assert (record.delivered_kg, record.curtailed_kg) == (pytest.approx(1800 * (35 + 22 + 20.2)), 0)


def test_invalid_and_late_measurements_are_counted_and_keep_out_no_other(start):
    service = start(limits={"measurements_per_message": 8})
    before = lasting(service.outcome(1))
    wrong = {
        "sensor": pressure("9", 0, 4e6),
        "value": pressure("3", 0, math.nan),
        "time": pressure("3", 24 * 8, 4e6),
        "accuracy": pressure("3", 0, 4e6, accuracy=0),
        "sensor.quantity": pb.Measurement(time=at(0)),
    }
    tally = service.report(*wrong.values(), pressure("3", -1, 4e6), flow(PLANT, 0, 20)).tally
    assert (tally.stored_count, tally.late_count, tally.invalid_count) == (1, 1, 5)
    assert [one.field for one in tally.field_violations] == [f"measurements[{i}].{f}" for i, f in enumerate(wrong)]
    assert tally.field_violations[1].description == "it must be a number of at most 1e+12 in size."
    assert "limits.measurements_per_message" in service.report(*[flow(PLANT, 0, 90)] * 9).refusal.message
    assert service.metrics()["gasservice_measurements_total{result=invalid}"] == 5
    after = service.replan().prediction.line_pack_kg
    assert np.array(after)[[0, -1]] == pytest.approx(np.array(before.prediction.line_pack_kg)[[0, -1]], rel=1e-4)
