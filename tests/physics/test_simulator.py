"""The simulator: conservation, orders of convergence, and other programs' results."""

import csv
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.random_problems import random_forecast, random_network
from gasservice.formats import read_network, read_series
from gasservice.physics import Mesh, NoSolutionError, radau, simulate
from gasservice.physics.schedule import InputTable
from gasservice.tables import parse_time
from tests.networks import at_hour, daily, delivery, line, network_of, pipe, series_of, steps

ONE_PIPE = network_of(pipe("s", "b", 100), delivery("b", 40))


def orders(results):
    """From results whose step halves each time."""
    changes = [np.abs(coarse - fine).max() for coarse, fine in pairwise(results)]
    return [np.log2(coarse / fine) for coarse, fine in pairwise(changes)]


@pytest.mark.parametrize("seed", range(12))
def test_mass_is_conserved_on_a_random_network(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    schedule = random_forecast(rng, network, scale=0.35)
    ratios = {f"compressor_{unit.id}": daily(1.1, 0.05) for unit in network.compressors}
    run = simulate(network, replace(schedule, series={**schedule.series, **series_of(**ratios).series}))
    taken = -sum(point.inward * run.schedule[f"{point.kind}:{point.id}"].integral() for point in run.mesh.points)
    gained = run.line_pack_kg[-1] - run.line_pack_kg[0]
    assert gained == pytest.approx(run.slack_supply_kg - taken - run.fuel_kg, abs=1e-6 * run.line_pack_kg[0] + 5)


def test_the_error_falls_with_the_square_of_the_segment_length():
    schedule = series_of(6, delivery_b=daily(40, 15, points=12))
    runs = [simulate(ONE_PIPE, schedule, segment_length_m=100e3 / n, tolerance_pa=5) for n in (2, 4, 8, 16)]
    results = [run.pressures["junction:b"].at(at_hour(np.arange(1, 7))) for run in runs]
    assert orders(results) == pytest.approx([2, 2], abs=0.15)


def test_the_error_falls_with_the_fifth_power_of_the_time_step():
    # Every step here is shorter than sound takes to cross the one segment, so each interval is one step.
    mesh = Mesh(network_of(pipe("s", "b", 100, 0.9), delivery("b", 10)), 100e3)
    start = simulate(mesh.network, series_of(1), segment_length_m=100e3).initial_state.vector
    usual = InputTable.of(mesh, series_of(1).completed(mesh.network)).values[0]

    def final_pressure(count):
        inputs = InputTable(np.linspace(0, 480, count + 1), np.tile(usual, (count + 1, 1)))
        inputs.values[:, mesh.inputs.point_flow.start] = np.linspace(10, 40, count + 1)
        crossings = list(radau.integrate(mesh, start, inputs, tolerance_pa=1e-5))
        assert sum(map(len, crossings)) == count
        return crossings[-1][-1].stages[-1, mesh.node_of["b"]]

    assert orders([final_pressure(count) for count in (8, 16, 32)]) == pytest.approx([5], abs=0.3)


def test_the_error_stays_within_the_tolerance_at_every_reported_time():
    schedule = series_of(delivery_b=steps(30, 55, 20, 45))
    usual, exact = (simulate(ONE_PIPE, schedule, tolerance_pa=tolerance) for tolerance in (200, 0.5))
    times = usual.times[usual.reported]
    assert np.diff(times).max() <= 900
    assert 0 < np.abs(usual.pressures["junction:b"].values - exact.pressures["junction:b"].at(times)).max() < 200


def test_a_step_becomes_a_ramp_of_the_same_mass():
    followed = simulate(ONE_PIPE, series_of(delivery_b=steps(30, 50))).schedule["delivery:b"]
    assert len(followed.jumps) == 0
    assert followed.integral() == pytest.approx(40 * 86400)


def test_a_repeating_day_settles_where_many_days_in_a_row_end():
    network, day = line(delivery("b", 40)), daily(45, 20)
    settled = simulate(network, series_of(delivery_b=day, compressor_sa=1.2), periodic=True)
    days = simulate(network, series_of(72, delivery_b=np.r_[day, day[1:], day[1:]], compressor_sa=1.2))
    assert settled.initial_state.pressures_pa == pytest.approx(days.final_state.pressures_pa, abs=200)


def test_a_run_in_two_halves_ends_where_a_whole_one_does():
    schedule = series_of(delivery_b=daily(40, 15))
    half = simulate(ONE_PIPE, schedule.over(schedule.start, schedule.start + (schedule.end - schedule.start) / 2))
    rest, whole = simulate(ONE_PIPE, schedule, initial=half.final_state), simulate(ONE_PIPE, schedule)
    assert rest.final_state.pressures_pa == pytest.approx(whole.final_state.pressures_pa, abs=20)


def test_a_load_that_empties_the_pipe_is_reported_with_its_place_and_time():
    with pytest.raises(NoSolutionError, match=r"at junction b collapses at 2027-01-15T1[23]:"):
        simulate(ONE_PIPE, series_of(delivery_b=steps(40, 200)))


@pytest.mark.parametrize(("case", "tolerance"), [("triangle", {"abs": 1500}), ("gaslib40-steady", {"rel": 1e-4})])
def test_pressures_match_another_program(shared, case, tolerance):
    folder = shared / "cases" / case
    network = read_network(folder / "network.m")
    found = simulate(network, read_series(folder / "schedule.csv", network)).pressures
    rows = list(csv.DictReader((folder / "expected_pressure.csv").read_text().splitlines()))
    times = [parse_time(row.pop("time"), None).timestamp() for row in rows]
    for column in rows[0]:
        expected = [float(row[column]) for row in rows]
        assert found[column.split()[0]].at(times) == pytest.approx(expected, **tolerance), column
