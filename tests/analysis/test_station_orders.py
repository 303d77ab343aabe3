import numpy as np
import pytest
from hypothesis import given, strategies as st

from gasservice.analysis.station_orders import Line, Setting, StationSchedule

HOURS = [3600.0 * hour for hour in range(7)]


def discharge(bars, running=None):
    return StationSchedule({Setting.DISCHARGE: Line(HOURS, [1e5 * bar for bar in bars])}, running)


def in_hours(orders):
    return [(order.action, order.start_s / 3600, order.end_s / 3600) for order in orders]


def test_points_on_a_line_and_moves_within_a_gauge_s_accuracy_make_no_order():
    orders = discharge([50, 50.02, 50, 51, 52, 53, 53]).orders(0, HOURS[-1])
    assert in_hours(orders) == [("hold", 0, 2), ("ramp", 2, 5), ("hold", 5, 6)]
    assert orders[1].at(3.5 * 3600) == {Setting.DISCHARGE: pytest.approx(51.5e5)}


def test_a_station_that_is_stopped_or_out_has_one_order_and_no_set_points():
    running = Line([0, 7200, 7200, HOURS[-1]], [0, 0, 1, 1])
    orders = discharge([30, 45, 50, 50, 57, 50, 50], running).orders(0, HOURS[-1], [(3 * 3600, 5 * 3600)])
    assert in_hours(orders) == [("stop", 0, 2), ("hold", 2, 3), ("out", 3, 5), ("hold", 5, 6)]
    assert [bool(order.first) for order in orders] == [False, True, False, True]


@given(st.lists(st.floats(49.5, 50.5), min_size=7, max_size=7))
def test_following_the_orders_keeps_within_5_kpa_of_the_plan(bars):
    for order in discharge(bars).orders(0, HOURS[-1]):
        for time_s in np.linspace(order.start_s, order.end_s, 13):
            assert abs(order.at(time_s)[Setting.DISCHARGE] - 1e5 * np.interp(time_s, HOURS, bars)) <= 5e3 + 1e-6
