from datetime import UTC, datetime, timedelta, timezone

import pytest

from gasservice.client import linear_series, series_points, step_series
from gasservice.v1 import gas_service_pb2 as pb

T0, T1, T2 = (datetime(2027, 1, 15, hour, tzinfo=UTC) for hour in range(3))


def test_a_linear_series_comes_back_as_it_went_in():
    assert series_points(linear_series([T0, T1, T1, T2], [1, 2, 5, 6])) == [(T0, 1), (T1, 2), (T1, 5), (T2, 6)]


def test_steps_come_back_as_flat_lines_with_jumps():
    assert series_points(step_series([T0, T1, T2], [3, 4])) == [(T0, 3), (T1, 3), (T1, 4), (T2, 4)]


def test_a_local_time_keeps_its_instant():
    chicago = timezone(timedelta(hours=-6))
    series = step_series([datetime(2027, 1, 14, 18, tzinfo=chicago), T1], [1])
    assert series.times[0].ToJsonString() == "2027-01-15T00:00:00Z"


def test_a_time_without_a_zone_is_refused():
    with pytest.raises(ValueError, match="no time zone"):
        linear_series([T0.replace(tzinfo=None), T1], [1, 2])


@pytest.mark.parametrize(("make", "values"), [(linear_series, [1]), (step_series, [1, 2])])
def test_the_wrong_number_of_values_is_refused(make, values):
    with pytest.raises(ValueError, match=f"{len(values)} values for 2 times"):
        make([T0, T1], values)


def test_an_unknown_interpolation_is_not_guessed():
    with pytest.raises(ValueError, match="neither linear nor stepped"):
        series_points(pb.Series())
