from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, strategies as st

from gasservice.formats import read_network
from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.operations.inputs.forecasts import Forecasts, SeriesChange
from tests.server import tiny
from tests.server.tiny import START, at

NETWORK = read_network(tiny.NETWORK)
DESIRED, ACCEPTED = (SeriesKey(kind, tiny.PLANT) for kind in (SeriesKind.DELIVERY, SeriesKind.ACCEPTED))


def held(key, flow, start, end):
    return SeriesChange(key, Series.constant(flow, start.timestamp(), end.timestamp()), "")


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(-5, 30), st.integers(1, 30), st.integers(0, 99)), max_size=8))
def test_an_update_changes_its_own_span_from_now_on_and_nothing_else_until_its_end(updates):
    forecasts, now, hours = Forecasts.first(None, START), 0, np.arange(100)
    middles = START.timestamp() + 3600 * (hours + 0.5)
    for waited, lead, length, flow in updates:
        now += waited
        first, last = now + lead, max(now + lead + length, now + 1)
        before = forecasts.over(at(0), at(100)).completed(NETWORK).series[DESIRED].at(middles)
        forecasts = forecasts.with_changes(NETWORK, [held(DESIRED, flow, at(first), at(last))], at(now), START)
        expected = np.where((hours >= max(first, now)) & (hours < last), flow, before)
        after = forecasts.over(at(0), at(100)).series[DESIRED].at(middles)
        assert after[: max(last, now + 24)].tolist() == expected[: max(last, now + 24)].tolist()
    assert forecasts.revision == 1 + len(updates)


def test_updates_that_never_stop_leave_a_series_small_and_keep_its_mass():
    forecasts, count, every = Forecasts.first(None, START), 4000, timedelta(seconds=10)
    flows = 10.0 + np.arange(count) % 7
    for number, flow in enumerate(flows):
        now = START + number * every
        changes = [held(DESIRED, flow, now, at(48)), *([held(ACCEPTED, flow, now, at(48))] if number == 900 else [])]
        forecasts = forecasts.with_changes(NETWORK, changes, now, state_time=now - 5 * every)
    assert len(forecasts.by_key[DESIRED].series.times) < count  # each update made two
    past = forecasts.over(START, START + count * every).completed(NETWORK).series
    assert past[DESIRED].integral() == pytest.approx(flows.sum() * 10, rel=1e-12)
    assert np.abs((past[DESIRED] - forecasts.by_key[ACCEPTED].series).values).max() < 1e-9
    # What the kept state has yet to go through is as it was given.
    assert past[DESIRED].at(now.timestamp() - 10 * np.arange(6)).tolist() == flows[:-7:-1].tolist()


def test_the_past_is_kept_for_a_day_or_back_to_the_kept_state():
    forecasts = Forecasts.first(None, START).with_changes(NETWORK, [held(DESIRED, 1, at(0), at(1))], START)
    change = [held(DESIRED, 2, at(100), at(101))]
    starts = [
        forecasts.with_changes(NETWORK, change, at(100), at(hour)).by_key[DESIRED].series.start for hour in (99, 50)
    ]
    assert starts == [at(76).timestamp(), at(50).timestamp()]


def test_a_one_off_renomination_is_not_tomorrows_forecast_once_an_ordinary_day_is_known():
    def evenings(*changes):
        forecasts = Forecasts.first(None, START)
        for change in changes:
            forecasts = forecasts.with_changes(NETWORK, [change], START)
        return forecasts.over(at(0), at(96)).series[DESIRED].at(at(19).timestamp() + 86400 * np.arange(3)).tolist()

    ordinary, one_off = held(DESIRED, 30, at(0), at(24)), held(DESIRED, 90, at(18), at(20))
    assert evenings(ordinary, one_off) == [90, 30, 30]
    assert evenings(ordinary, one_off, held(DESIRED, 40, at(24), at(48))) == [90, 40, 40]
    assert evenings(one_off) == [90, 90, 90]
