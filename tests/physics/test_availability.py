"""What compiled outages leave of the inputs."""

from dataclasses import replace

import numpy as np
import pytest

from gasservice.network import Receipt, Series, SeriesKey, SeriesKind
from gasservice.physics import Mesh, simulate
from gasservice.physics.availability import availability_of, outages_during
from tests.networks import at_hour, delivery, line, outage, series_of

RATIO = SeriesKey(SeriesKind.COMPRESSOR, "sa")
RECEIPTS = [Receipt(id=name, junction="s", nominal_flow_kg_per_s=0, max_flow_kg_per_s=50) for name in "xy"]
MESH = Mesh(line(delivery("b", 60), *RECEIPTS))


def test_overlapping_outages_of_a_slack_and_its_receipts_leave_the_tightest_supply():
    outages = (
        outage("receipt", "x", 1, 6, id="lost"),
        outage("receipt", "y", 2, 4, id="low", max_flow_kg_per_s=10),
        outage("junction", "s", 3, 8, max_flow_kg_per_s=30),
    )
    limit = availability_of(MESH, outages).supply_limit(MESH.network.slacks[0], at_hour(0), at_hour(9))
    assert limit.at(at_hour(np.arange(9) + 0.5)).tolist() == [100, 50, 10, 10, 30, 30, 30, 30, 100]


@pytest.mark.parametrize("hours", [(0, 24), (7, 12), (9.05, 24)])
def test_a_ceiling_is_the_same_at_each_time_whatever_span_it_is_read_over(hours):
    availability = availability_of(MESH, (outage("compressor", "sa", 6, 9, max_ratio=1.1),))
    whole = availability.restricted(RATIO, Series.constant(1.3, at_hour(0), at_hour(24)))
    assert whole.at(at_hour(np.array([6, 6 + 1 / 12, 7, 9, 9 + 1 / 12, 10]))) == pytest.approx(
        [1.3, 1.2, 1.1, 1.1, 1.2, 1.3]
    )
    part = availability.restricted(RATIO, whole.over(*at_hour(np.array(hours))))
    assert part.values == pytest.approx(whole.at(part.times))


def test_a_ratio_above_a_standing_ceiling_runs_down_from_where_it_is_and_a_replay_changes_nothing():
    schedule = series_of(1, compressor_sa=1.25)
    state = simulate(MESH.network, schedule).initial_state
    falling = Series(at_hour(np.array([0, 1 / 12, 1])), [1.25, 1.2, 1.0])
    schedule = replace(series_of(1, compressor_sa=falling), outages=[outage("compressor", "sa", -3, max_ratio=1.05)])
    first = simulate(MESH.network, schedule, initial=state).schedule
    again = simulate(MESH.network, first, initial=state).schedule
    times = at_hour(np.array([0, 1 / 12, 1 / 6, 0.5, 1]))
    assert first["compressor:sa"].at(times) == pytest.approx([1.25, 1.125, 1.05, 1.05, 1.0])  # 0.25 in ten minutes
    assert again["compressor:sa"].at(times) == pytest.approx(first["compressor:sa"].at(times))


def test_a_compressors_outage_acts_until_it_has_run_up_again():
    running_up = outage("compressor", "sa", -2, -0.1)
    outages = [outage("compressor", "sa", -5, -0.2), running_up, outage("receipt", "x", -2, -0.1)]
    assert outages_during(MESH, outages, at_hour(0), at_hour(24)) == (running_up,)
