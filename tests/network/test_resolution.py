import numpy as np
import pytest

from gasservice.network import Series
from gasservice.network.resolution import detail_warnings, without_fine_detail
from tests.networks import at_hour, daily, series_of, steps

T0 = at_hour(0)
DAY = 86400


def stepped(seconds, values):
    return Series.stepped(T0 + np.r_[0, seconds, DAY], values)


def coarse(series, name="delivery_b"):
    return without_fine_detail(series_of(**{name: series}))[name.replace("_", ":")]


@pytest.mark.parametrize(
    "series",
    [
        steps(*[0, 40] * 144),
        steps(*daily(50, 20, 1439)),
        steps(*[0, 40] * 144).ramped(60),
        Series(at_hour(np.arange(289) / 12), 100.0 * (np.arange(289) % 2)),
        Series(at_hour(np.arange(25)), daily(50, 20)).minimum(steps(45, 60, 40)),
        stepped([600, 601], [20, 0, 20]),
    ],
    ids=["five minutes", "one minute", "ramped", "zigzag", "capped", "dip"],
)
def test_an_ordinary_series_is_untouched(series):
    assert coarse(series) is series


@pytest.mark.parametrize("name", ["delivery_b", "accepted_b", "weight_b", "receipt_b", "transfer_b"])
@pytest.mark.parametrize(
    "spike",
    [
        stepped([3600, 3601], [20, 3000, 20]),
        stepped([3600, 3610, 3620, 3630], [20, 900, 3000, 500, 20]),
        stepped(3600 + np.arange(10), [20, *[3000, 20] * 5]),
        stepped([1], [3000, 20]),
        Series(T0 + np.array([0, 3600, 3601, 3602, DAY]), [20, 20, 3000, 20, 20]),
    ],
    ids=["step", "staircase", "burst", "first", "line"],
)
def test_a_spike_is_shaved_off(spike, name):
    assert set(coarse(spike, name).values) == {20}


def test_a_transfers_spike_into_the_network_is_shaved_towards_zero():
    assert coarse(stepped([600, 601], [-5, -3000, -8]), "transfer_b").at(T0 + 600.5) == -8
    assert coarse(stepped([600, 601], [5, -3000, 5]), "transfer_b").at(T0 + 600.5) == 0


def test_rapid_steps_keep_their_mass_and_leave_the_rest_alone():
    dense = stepped(100 + 2 * np.arange(1001), [7, *[0, 40] * 500, 9])
    averaged = coarse(dense)
    assert averaged.integral() == pytest.approx(dense.integral(), abs=1e-3)
    assert averaged.at(T0 + np.array([99, 100, 1000, 2099, 2100])) == pytest.approx([7, 20, 20, 20, 9])
    assert len(averaged.jumps) == 8


def test_a_flow_that_swings_widely_each_minute_is_averaged():
    assert set(coarse(steps(*[0, 40] * 720)).over(T0 + 300, T0 + DAY).values) == {16, 24}


def test_a_spike_among_rapid_steps_does_not_lift_their_mean():
    values = np.array([10.0, 12.0] * 500)
    values[400] = 1e5
    assert coarse(stepped(np.arange(1, 1000), values)).values.max() == 12


def test_a_warning_names_the_point_and_the_gas_if_the_detail_is_within_the_span():
    given = series_of(delivery_b=stepped([7200, 7201], [20, 3020, 20]), delivery_c=5)
    (warning,) = detail_warnings(given, without_fine_detail(given))
    assert "delivery b" in warning
    assert "3,000 kg" in warning
    first_hour = series_of(1, delivery_b=given["delivery:b"])
    assert not list(detail_warnings(first_hour, without_fine_detail(first_hour)))
