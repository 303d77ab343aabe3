from datetime import timedelta

import pytest

from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.network import SeriesSet
from gasservice.operations.state.kept_state import first_state
from gasservice.operations.state.simulation import advance_state
from gasservice.planning import PlanningSettings, plan
from tests.networks import series_of


def test_cycles_seconds_after_a_drop_in_demand_find_no_pressure_below_its_limit():
    network = read_network(examples.NETWORK)
    normal = read_series(examples.NORMAL, network)
    start = normal.start + timedelta(hours=9, minutes=56)  # when the far end rests on its minimum
    first = plan(network, normal.over(start, start + timedelta(days=1)))
    lower = {**normal.series, **series_of(start=start, delivery_18=13, delivery_24=27).series}
    kept = first_state(first.initial_state)
    for _ in range(8):
        second = SeriesSet(kept.state.time, kept.state.time + timedelta(seconds=1), lower)
        kept = advance_state(kept, first, second, PlanningSettings())
    assert kept.record.worst_violation_pa < 1e3
    assert kept.record.curtailed_kg == pytest.approx(0)
