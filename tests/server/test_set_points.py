"""Stations' set points in the API, and in the state that the service keeps."""

import pytest

from tests.server import tiny

SET_POINTS = ("discharge_set_point_pa", "suction_set_point_pa", "max_ratio")


def test_a_plan_gives_a_compressors_set_points_and_when_it_stops(start):
    service = start()
    service.outcome(1)
    service.declare(tiny.outage(2, 2.5))
    plan = service.replan()
    (unit,) = plan.compressors
    assert tiny.values_at(unit.running, [1.5, 2.4]) == [1, 0]
    assert tiny.values_at(unit.max_ratio, [1.5, 2.4]) == [2, 1]
    inlet, outlet = (one.pressure_pa for one in plan.prediction.junctions[:2])
    row = [time.seconds for time in plan.prediction.times].index(tiny.at(1).timestamp())
    assert tiny.values_at(unit.discharge_set_point_pa, [1]) == pytest.approx([outlet[row]], abs=1e3)
    assert tiny.values_at(unit.ratio, [1]) == pytest.approx([outlet[row] / inlet[row]], abs=1e-3)
    assert tiny.values_at(unit.suction_set_point_pa, [1])[0] < inlet[row]


def test_under_ratio_control_a_plan_has_no_set_points(start):
    (unit,) = start(planning={"station_control": "ratio"}).outcome(1).compressors
    assert [name for name in SET_POINTS if unit.HasField(name)] == []
    assert set(unit.running.values) == {1}


def test_set_points_outlast_a_restart(start, tmp_path):
    service = start(state_dir=tmp_path)
    (before,) = service.outcome(1).compressors
    service.stop()
    assert all(before.HasField(name) for name in SET_POINTS)
    assert start(state_dir=tmp_path).outcome(1).compressors[0] == before
