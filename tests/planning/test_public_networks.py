"""Published networks, planned from their files as they are for a day of their nominal flows."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from gasservice.formats import read_network, read_series
from gasservice.network import Series
from gasservice.planning import LimitKind, Mode, PlanningSettings, Verdict, plan
from gasservice.planning.planner import provisional_plan
from gasservice.replay import replay
from tests.networks import at_hour, daily, series_of
from tests.replay.test_replay import Inline


@pytest.mark.parametrize(
    "name",
    [
        "gaslib/GasLib-24.zip",
        "gaslib/GasLib-Integration.zip",
        "matgas/case-6.m",
        "matgas/case-6-no-slack.m",
        "matgas/case-6-storage.m",
        "matgas/direction.m",
        "matgas/gaslib-40-E.m",
    ],
)
def test_a_sound_network_is_served_in_full(shared, name):
    result = plan(read_network(shared / "public" / name), series_of())
    assert (result.verdict, result.mode, result.provisional) == (Verdict.VERIFIED, Mode.ETC, False)


def test_ten_kilometres_of_height_break_a_maximum_pressure(shared):
    result = plan(read_network(shared / "public/matgas/case-6-elevation.m"), series_of())
    assert result.verdict is Verdict.LEAST_VIOLATION
    assert result.verification.violations[0].limit.kind is LimitKind.MAX_PRESSURE


def test_a_demand_of_several_times_the_capacity_is_cut_and_breaks_no_limit(shared):
    result = plan(read_network(shared / "public/matgas/24-pipe-benchmark.m"), series_of())
    assert (result.verified, result.provisional) == (True, False)
    assert result.curtailed_kg > 2 / 3 * 680.65 * 86400  # pipe 1 cannot carry a third
    assert all(cut.cause for cut in result.curtailments)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [6, 7, 8])
def test_a_firm_shortage_that_runs_into_limits_on_flows_is_repaired_until_it_holds(shared, factor):
    network = read_network(shared / "public/gaslib/GasLib-24.zip")
    ordinary = plan(network, series_of())
    nominal = next(one.nominal_flow_kg_per_s for one in network.deliveries if one.id == "exit01")
    surge = Series.stepped(at_hour(np.array([0, 9, 17, 24])), nominal * np.array([1, factor, 1]))
    result = plan(network, series_of(delivery_exit01=surge), initial=ordinary.initial_state, previous=ordinary)
    assert (result.verified, result.provisional) == (True, False)
    assert 0 < result.curtailed_kg < (factor - 1) * nominal * 8 * 3600


@pytest.mark.parametrize("drag", [10, 20])  # the SQP can lose its way on these, and end at needless cuts
def test_gaslib_582_is_served_in_full_once_its_resistors_let_gas_through(shared, tmp_path, drag):
    (tmp_path / "drag.toml").write_text(f'[resistor."*"]\ndrag_factor = {drag}\n')
    result = plan(read_network(shared / "public/matgas/gaslib-582-G.m", settings=tmp_path / "drag.toml"), series_of())
    assert (result.verdict, result.mode, result.provisional) == (Verdict.VERIFIED, Mode.ETC, False)


def test_a_network_with_many_controls_is_optimised_for_varying_loads_on_long_elements(shared):
    network = read_network(shared / "public/northeast/northeast.m")
    loads = {f"delivery_{one.id}": one.nominal_flow_kg_per_s * daily(1, 0.1) for one in network.deliveries}
    result = plan(network, series_of(**loads))
    assert (result.verdict, result.mode, result.provisional) == (Verdict.VERIFIED, Mode.ETC, False)
    assert result.effort.elements < 24


def test_the_greek_network_is_replayed_through_a_day_before_a_delivery_stops(shared):
    folder, start = shared / "public/gaslib/GasLib-134", datetime(2012, 2, 25, 12, tzinfo=UTC)
    network, end = read_network(folder), start + timedelta(days=1)
    nominations = read_series(folder / "nominations", network)
    result = replay(network, nominations, every=timedelta(hours=6), start=start, end=end, runner=Inline())
    assert [cycle.verdict for cycle in result.cycles] == [Verdict.VERIFIED] * 4
    assert result.verified
    nominated = sum(
        one.integral() for key, one in nominations.over(start, end).series.items() if key.kind == "delivery"
    )
    assert result.record.delivered_kg == pytest.approx(nominated)


def test_a_provisional_plan_falls_back_on_ratios_where_stations_cannot_hold_pressures(shared, caplog):
    network = read_network(shared / "public/northeast/northeast.m")
    settings = PlanningSettings(segment_length_m=40e3)
    first = provisional_plan(network, series_of(), settings=settings)  # so that no tie of the optimiser's has a say
    caplog.set_level("INFO", "gasservice")
    forecast = series_of(hours=2, **{f"delivery_{one.id}": 50 for one in network.deliveries if not one.firm})
    made = provisional_plan(network, forecast, initial=first.initial_state, previous=first, settings=settings)
    assert (made.verdict, made.mode) == (Verdict.VERIFIED, Mode.MLS)
    assert "Ratios are tried" in caplog.text
