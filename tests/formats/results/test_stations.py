"""stations.csv, of a plan whose set points are made up so that their changes are known."""

import csv
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice.formats import write_plan
from gasservice.network import Regulator, Series
from gasservice.planning import PlanningSettings, StationControl, plan
from tests.networks import SLACK_PA, START, at_hour, delivery, edge, line, power_w, series_of

NETWORK = line(edge(Regulator, "b", "c"), delivery("c", 70))


@pytest.fixture(scope="module")
def by_ratio():
    forecast = series_of(3, start=START + timedelta(minutes=30))
    return plan(NETWORK, forecast, settings=PlanningSettings(station_control=StationControl.RATIO))


def rows_by_time(folder, made, station):
    write_plan(folder, made)
    rows = list(csv.DictReader((folder / "stations.csv").read_text().splitlines()))
    assert [row["time"] for row in rows] == sorted(row["time"] for row in rows)
    return {row["time"][11:16]: row for row in rows if row["station"] == station}


def test_under_ratio_control_there_is_a_row_on_each_hour_with_what_was_simulated(by_ratio, tmp_path):
    rows = rows_by_time(tmp_path, by_ratio, "compressor:sa")
    assert list(rows) == ["00:30", "01:00", "02:00", "03:00", "03:30"]
    ratio = float(by_ratio.schedule["compressor:sa"].at(at_hour(2)))
    _, _, running, suction, discharge, *simulated = rows["02:00"].values()
    assert (running, suction, discharge) == ("1", "", "")
    expected = [SLACK_PA, ratio * SLACK_PA, ratio, 70, power_w(70, ratio)]
    assert list(map(float, simulated)) == pytest.approx(expected, rel=1e-3)


def test_a_regulator_neither_runs_nor_has_a_power(by_ratio, tmp_path):
    row = rows_by_time(tmp_path, by_ratio, "regulator:bc")["02:00"]
    assert (row["running"], row["simulated power [W]"]) == ("", "")
    assert float(row["simulated flow [kg/s]"]) == pytest.approx(70)


def test_a_stop_and_each_bend_of_note_in_a_set_point_get_a_row(by_ratio, tmp_path):
    set_points = series_of(
        compressor_sa=Series(at_hour(np.array([0.5, 2.5, 2.75, 3.5])), [1.3, 1.3, 1, 1]),
        compressor_discharge_sa=Series(at_hour(np.array([0.5, 1, 1.25, 1.5, 3.5])), [6e6, 6e6, 6e6, 6.1e6, 6.1e6]),
        compressor_suction_sa=Series(at_hour(np.array([0.5, 2.3, 3, 3.2, 3.5])), [4e6, 4.001e6, 4e6, 5e6, 4e6]),
    )
    rows = rows_by_time(tmp_path, replace(by_ratio, set_points=set_points.series), "compressor:sa")
    assert {time: (row["running"], row["discharge set point [Pa]"]) for time, row in rows.items()} == {
        **dict.fromkeys(["00:30", "01:00", "01:15"], ("1", "6000000")),
        **dict.fromkeys(["01:30", "02:00"], ("1", "6100000")),
        **dict.fromkeys(["02:45", "03:00", "03:30"], ("0", "6100000")),
    }
