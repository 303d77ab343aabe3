"""A sample of `benchmarks/bad_days.py`, and a day on which a delivery takes more than it is granted."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from benchmarks.bad_days import bad_day
from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.physics import simulate
from gasservice.planning import Verdict, plan
from tests.networks import START, at_hour
from tests.planning.replays import assert_replays

pytestmark = pytest.mark.slow

_STOPPED_TWO_WAY = pytest.mark.xfail(reason="no ratio keeps a unit with no check valve stopped against a pressure")


@pytest.mark.parametrize("seed", [0, 1, 2, pytest.param(3, marks=_STOPPED_TWO_WAY), 4, 5, 6, 7])
def test_a_bad_day_gets_a_plan_that_replays(seed):
    day = bad_day(seed)
    made = day.planned()
    assert made.verdict is not Verdict.FAILED, (day.troubles, made.verification.violations)
    assert_replays(made)


def test_hours_of_overrun_that_leave_the_state_outside_its_limits_with_gas_committed_are_recovered_from():
    network = read_network(examples.NETWORK)
    forecast = read_series(examples.TIGHT, network)
    in_force = plan(network, forecast)
    now = START + timedelta(hours=10)
    plant = SeriesKey(SeriesKind.DELIVERY, "24")
    metered = in_force.schedule.series[plant] + Series.stepped(at_hour(np.array([0, 7, 24])), [0, 15])
    taken = in_force.schedule_with_set_points.overlaid({plant: metered}).over(START, now)
    overrun = simulate(network, taken, initial=in_force.initial_state)
    least_pa = np.array([one.min_pressure_pa for one in network.junctions])
    inherited_pa = max(least_pa - [overrun.final_state.pressures_pa[one.id] for one in network.junctions])
    assert inherited_pa > 1e5

    committed = replace(in_force, commitment_end=now + timedelta(hours=2))
    made = plan(network, forecast, initial=overrun.final_state, horizon=timedelta(days=1), previous=committed)
    shortfalls_pa = (least_pa - made.prediction.junction_pressure_pa).max(axis=1)
    tolerance_pa = made.verification.pressure_tolerance_pa
    assert made.verdict in (Verdict.RECOVERING, Verdict.LEAST_VIOLATION)
    assert (made.provisional, made.effort.fallbacks) == (False, 0)
    assert shortfalls_pa.max() < inherited_pa + tolerance_pa
    assert shortfalls_pa[made.prediction.times >= at_hour(14)].max() < tolerance_pa
    assert_replays(made)
