import numpy as np
import pytest

from gasservice.network import Compressor, Regulator, Series
from gasservice.network.set_points import running_steps, with_own_set_points
from tests.networks import edge, network_of, series_of

NETWORK = network_of(
    edge(Compressor, "s", "a", max_ratio=1.5, ratio_set_point=1.2),
    edge(Regulator, "a", "b", discharge_set_point_pa=45e5),
)


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ({}, {"compressor:sa": 1.2, "regulator_discharge:ab": 45e5}),
        ({"regulator_ab": 0.9}, {"compressor:sa": 1.2}),
        ({"compressor_flow_sa": 10, "regulator_suction_ab": 4e6}, {}),
    ],
)
def test_a_station_holds_its_own_set_point_only_if_the_schedule_gives_it_nothing(given, added):
    schedule = series_of(**given)
    held = with_own_set_points(NETWORK, schedule).series
    assert {str(key): held[key].values[0] for key in held.keys() - schedule.series.keys()} == added


def test_a_compressor_runs_from_when_its_ratio_leaves_one_until_it_is_back():
    running = running_steps(Series([0, 10, 20, 30, 40, 50, 50, 60], [1, 1.0005, 1.3, 1.3, 1, 1, 0.8, 0.8]))
    assert running.jumps.tolist() == [10, 40, 50]
    assert running.at(np.array([0, 10, 40, 50])).tolist() == [0, 1, 0, 1]
