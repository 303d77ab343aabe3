"""What the service learns from its errors of prediction, and from how deliveries depart from their grants."""

import numpy as np
import pytest

from gasservice.network import SeriesKey, SeriesKind
from gasservice.operations.state.habits import Habits
from gasservice.operations.state.prediction_errors import PredictionErrors
from gasservice.physics import simulate
from tests.networks import LOW_PA, delivery, line, series_of

HOUR_S = 3600
KEY = SeriesKey(SeriesKind.DELIVERY, "b")


@pytest.fixture(scope="module")
def state():
    return simulate(line(delivery("b", 30)), series_of(1, compressor_sa=1.1)).final_state


def after(state, errors_pa):
    errors = PredictionErrors.before_any(state)
    for error_pa in errors_pa:
        errors = errors.updated(state, dict.fromkeys(state.pressures_pa, error_pa), HOUR_S, HOUR_S)
    return errors.margins_pa(2.0)


def test_a_margin_tends_to_so_many_errors_and_is_greater_at_the_minimum(state):
    at_minimum, at_maximum = after(state, [3e4, -3e4] * 36)["b"]
    assert at_maximum == pytest.approx(6e4, rel=0.01)
    assert at_minimum == pytest.approx(6e4 * state.pressures_pa["b"] / LOW_PA, rel=0.01)


def test_a_trip_does_not_swell_the_margins_for_days(state):
    usual = [1e4] * 48
    assert after(state, [*usual, 2e6])["b"][1] < 1.6 * after(state, usual)["b"][1]


def test_margins_go_once_predictions_are_exact(state):
    assert after(state, [0] * 96) == {}


def test_a_take_is_split_into_an_ordinary_share_and_an_excess():
    (take,) = Habits().takes({KEY: 25}, {KEY: 100}).values()
    assert take == pytest.approx((0.1, 0, 15))


def test_a_habit_is_counted_on_but_a_passing_lull_is_not():
    habits = Habits()
    for _ in range(96):
        habits = habits.updated(habits.takes({KEY: -4}, {KEY: 100}), HOUR_S)
    assert habits.takes({KEY: -9}, {KEY: 100})[KEY].factor(np.zeros(1)) == pytest.approx(0.96, abs=1e-3)
