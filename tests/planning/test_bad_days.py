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
from gasservice.planning import Verdict, plan, verify
from tests.networks import START, at_hour
from tests.planning.replays import assert_replays

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(8))
def test_a_bad_day_gets_a_plan_that_replays(seed):
    day = bad_day(seed)
    made = day.planned()
    assert made.verdict is not Verdict.FAILED, (day.troubles, made.verification.violations)
    assert_replays(made)


def test_hours_of_overrun_that_leave_the_state_outside_its_limits_with_gas_committed_are_recovered_from():
    network = read_network(examples.NETWORK)
    forecast = read_series(examples.TIGHT, network)
    in_force = plan(network, forecast)
    now = START + timedelta(hours=14)
    plant = SeriesKey(SeriesKind.DELIVERY, "24")
    metered = in_force.schedule.series[plant] + Series.stepped(at_hour(np.array([0, 7, 24])), [0, 15])
    taken = in_force.schedule_with_set_points.overlaid({plant: metered}).over(START, now)
    overrun = simulate(network, taken, initial=in_force.initial_state)
    assert verify(overrun).worst_violation_pa > 1e5

    committed = replace(in_force, commitment_end=now + timedelta(hours=2))
    made = plan(network, forecast, initial=overrun.final_state, horizon=timedelta(days=1), previous=committed)
    assert (made.verdict, made.provisional, made.effort.fallbacks) == (Verdict.RECOVERING, False, 0)
    assert {span.component_id for span in made.curtailments} <= {"18", "24"}  # the interruptible ones
    assert_replays(made)
