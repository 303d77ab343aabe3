from datetime import timedelta

import numpy as np
import pytest

from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.network import Compressor, SeriesSet
from gasservice.operations.state.kept_state import first_state
from gasservice.operations.state.simulation import advance_state, simulate_outlook
from gasservice.planning import PlanningSettings, StationControl, plan
from tests.networks import START, daily, delivery, edge, network_of, pipe, series_of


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


BOOSTED = network_of(pipe("s", "a", 20), edge(Compressor, "a", "b", max_ratio=1.5), pipe("b", "c"), delivery("c", 90))


def advanced(made, forecast, hours):
    """The kept state, brought to each of these hours in turn."""
    kept = first_state(made.initial_state)
    for hour in hours:
        span = forecast.over(kept.state.time, START + timedelta(hours=hour))
        kept = advance_state(kept, made, span, PlanningSettings())
    return kept.state


@pytest.mark.parametrize("control", StationControl)
def test_under_a_load_that_was_not_planned_for_a_station_keeps_to_what_it_was_told(control):
    made = plan(BOOSTED, series_of(4), settings=PlanningSettings(station_control=control))
    planned = made.final_state.pressures_pa
    kept = advanced(made, series_of(6, delivery_c=80), [1, 6]).pressures_pa  # two hours past the plan's end
    assert kept["a"] > planned["a"] + 5e4
    if control is StationControl.PRESSURE:
        assert kept["b"] == pytest.approx(planned["b"], abs=100)
    else:
        assert kept["b"] / kept["a"] == pytest.approx(planned["b"] / planned["a"])


def test_the_kept_state_and_the_outlook_bear_a_plan_out_in_any_steps_and_as_it_repeats():
    forecast = series_of(delivery_c=daily(85, 10))
    made = plan(BOOSTED, forecast)
    for hours in (np.arange(1, 11) / 60, [7.3, 24, 24.01, 30], [23.99, 30]):
        state = advanced(made, forecast, hours)
        time_s = START.timestamp() + hours[-1] % 24 * 3600
        planned = [np.interp(time_s, made.prediction.times, one) for one in made.prediction.junction_pressure_pa.T]
        assert list(state.pressures_pa.values()) == pytest.approx(planned, abs=1e3)
    tomorrow = forecast.over(state.time, state.time + timedelta(days=1))
    assert simulate_outlook(made, state, tomorrow, PlanningSettings()).verdict == "VERIFIED"
