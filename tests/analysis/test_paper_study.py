"""Under a constant load the three methods are one, and Weymouth's equation gives every figure."""

import math

import pytest

from gasservice.analysis.paper_study import MAX_LOAD_SCALE, ControlMethod, NoSolution, study
from gasservice.planning import Mode, PlanningSettings, plan
from gasservice.planning.planner import OutOfTimeError
from gasservice.reports.study import study_report
from tests.networks import (
    HIGH_PA,
    LOW_PA,
    SLACK_PA,
    capacity,
    daily,
    delivery,
    line,
    network_of,
    pipe,
    power_w,
    series_of,
    squared_drop_per_flow,
)
from tests.pages.reading import plain, rows

COARSE = PlanningSettings(segment_length_m=40e3, elements=2)
PIPE = line().pipes[0]


def inlet_pressure(flow):
    return math.sqrt(LOW_PA**2 + squared_drop_per_flow(PIPE) * flow**2)


def test_interruptible_load_can_grow_until_the_pipe_is_full():
    network = line(delivery("b", 40, id="town"), delivery("b", 25, firm=False), max_ratio=2)
    found = study(network, series_of(2), settings=COARSE)
    room = (capacity(PIPE, HIGH_PA, LOW_PA) - 40) / 25
    assert found.load_scales == dict.fromkeys(ControlMethod, pytest.approx(room, rel=0.01))
    assert (found.pressure_rise, found.shedding) == (0, None)
    for outcome in found.outcomes.values():
        energy_j = power_w(65, inlet_pressure(65) / SLACK_PA) * 7200
        assert (outcome.holds, outcome.trajectory.compression_energy_j) == (True, pytest.approx(energy_j, rel=0.01))


def test_the_least_rise_is_judged_by_the_real_limits_and_a_shortage_is_also_shed():
    found = study(line(delivery("b", 130, firm=False), max_ratio=2), series_of(2), settings=COARSE, scale_loads=False)
    assert found.pressure_rise == pytest.approx(inlet_pressure(130) / HIGH_PA - 1, abs=0.002)
    constant = found.outcomes[ControlMethod.QUASI_STATIC]
    assert constant.above_maximum_pa == pytest.approx(inlet_pressure(130) - HIGH_PA, rel=0.01)
    assert (constant.holds, constant.below_minimum_pa, found.load_scales) == (False, 0, {})
    assert found.shedding.curtailed_kg == pytest.approx((130 - capacity(PIPE, HIGH_PA, LOW_PA)) * 7200, rel=0.01)


def test_static_ratios_are_for_the_mean_load_and_meet_the_real_one():
    found = study(line(delivery("b", 0)), series_of(delivery_b=daily(70, 15)))
    static = found.outcomes[ControlMethod.STATIC]
    assert static.trajectory.schedule["compressor:sa"].values == pytest.approx(inlet_pressure(70) / SLACK_PA, rel=1e-3)
    assert static.trajectory.schedule["delivery:b"].values.max() == pytest.approx(85)
    assert [outcome.holds for outcome in found.outcomes.values()] == [True, True, False]
    assert (found.load_scales, found.extra_energy(ControlMethod.QUASI_STATIC) > 0) == ({}, True)


def test_a_load_that_no_ratio_can_carry_is_an_outcome_and_not_an_error():
    found = study(line(delivery("b", 400)), series_of(2), settings=COARSE)
    assert found.pressure_rise is None
    assert all(isinstance(outcome, NoSolution) for outcome in found.outcomes.values())


def test_without_compressors_no_energy_is_compared_and_scaling_has_an_end():
    found = study(network_of(pipe("s", "b"), delivery("b", 1, firm=False)), series_of(2), settings=COARSE)
    assert (found.extra_energy(ControlMethod.STATIC), set(found.load_scales.values())) == (None, {MAX_LOAD_SCALE})


def test_a_time_out_in_a_search_is_an_error_and_not_the_end_of_the_capacity():
    def slow_with_more_load(network, loads, **options):
        if loads.series and loads["delivery:b"].values.max() > 25:
            raise OutOfTimeError("no plan was found in time.")
        return plan(network, loads, **options)

    with pytest.raises(OutOfTimeError):
        study(line(delivery("b", 25, firm=False)), series_of(2), settings=COARSE, planner=slow_with_more_load)


def test_a_plan_without_cuts_that_runs_out_of_time_is_not_reported_as_having_no_solution():
    def slow_without_cuts(network, loads, settings):
        if settings.mode is Mode.ETC:
            raise OutOfTimeError("no plan was found in time.")
        return plan(network, loads, settings=settings)

    network = line(delivery("b", 130, firm=False), max_ratio=2)
    found = study(network, series_of(2), settings=COARSE, scale_loads=False, planner=slow_without_cuts)
    assert found.outcomes[ControlMethod.TRANSIENT] == NoSolution("no plan was found in time.", timed_out=True)
    assert "Out of time" in rows(plain(study_report(found)), "Method")[0]["Limits"]
