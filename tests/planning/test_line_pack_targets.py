"""The line pack that an operator wants when a gas day ends."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gasservice.network import Compressor, Series, SeriesKey, SeriesKind
from gasservice.planning import PlanningSettings, plan
from gasservice.planning.problem.targets import line_pack_targets
from tests.networks import SOUND_SPEED, START, at_hour, delivery, edge, network_of, pipe, series_of

NETWORK = network_of(
    edge(Compressor, "s", "a", max_ratio=1.3),
    pipe("a", "b", 10, zone="west"),
    pipe("b", "c", 70),
    delivery("c", 60, firm=False),
)
SIX = PlanningSettings(day_start=time(6))


def with_target(zone, kg, forecast=None):
    forecast = forecast or series_of()
    target = Series.constant(kg, forecast.start.timestamp(), forecast.end.timestamp())
    return forecast.overlaid({SeriesKey(SeriesKind.LINE_PACK, zone): target})


def at_six(made, values):
    return np.interp(at_hour(6), made.prediction.times, values)


@pytest.fixture(scope="module")
def usual():
    return plan(NETWORK, series_of())


@pytest.mark.slow
@pytest.mark.parametrize("from_state", [False, True])
def test_the_network_holds_its_target_when_the_gas_day_ends(usual, from_state):
    target_kg = 1.1 * usual.initial_state.line_pack_kg
    initial = usual.initial_state if from_state else None
    made = plan(NETWORK, with_target("network", target_kg), settings=SIX, initial=initial)
    (target,) = made.line_pack_targets
    assert (made.verified, made.warnings, target.time) == (True, (), START + timedelta(hours=6))
    assert target.predicted_kg == pytest.approx(at_six(made, made.prediction.line_pack_kg))
    assert target.predicted_kg == pytest.approx(target_kg, rel=2e-3)


@pytest.mark.slow
def test_a_zone_holds_its_own_target():
    volume_m3 = 10e3 * np.pi * 0.3**2
    made = plan(NETWORK, with_target("west", 6e6 * volume_m3 / SOUND_SPEED**2), settings=SIX)
    ends = [index for index, one in enumerate(NETWORK.junctions) if one.id in "ab"]
    assert at_six(made, made.prediction.junction_pressure_pa[:, ends].mean(axis=1)) == pytest.approx(6e6, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("share", "side"), [(2, "below"), (0.5, "above")])
def test_a_target_out_of_reach_is_missed_with_a_warning_and_cuts_no_gas(usual, share, side):
    made = plan(NETWORK, with_target("network", share * usual.initial_state.line_pack_kg), settings=SIX)
    assert (made.verified, made.curtailed_kg) == (True, 0)
    assert [f"{side} its target" in warning for warning in made.warnings] == [True]


def test_gas_days_end_by_the_local_clock_through_a_change_of_the_clocks():
    forecast = with_target("network", 1.0, series_of(48, start=datetime(2027, 3, 27, tzinfo=UTC)))
    targets = line_pack_targets(NETWORK, forecast, time(6, tzinfo=ZoneInfo("Europe/Berlin")))
    assert [(target.time.day, target.time.hour) for target in targets] == [(27, 5), (28, 4)]
