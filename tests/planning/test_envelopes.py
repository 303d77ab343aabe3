"""Stations with maps. The machine here obeys the fan laws, so its envelope has a closed form."""

from dataclasses import replace

import numpy as np
import pytest

from gasservice.formats import read_network, read_series
from gasservice.network import Compressor, MapPoint, SeriesKey
from gasservice.network.envelopes import envelope_of
from gasservice.physics import simulate
from gasservice.planning import LimitKind, Verdict, plan, verify
from tests.networks import (
    LOW_PA,
    SLACK_PA,
    SOUND_SPEED,
    capacity,
    daily,
    delivery,
    edge,
    network_of,
    pipe,
    series_of,
)

DENSITY = SLACK_PA / SOUND_SPEED**2
PIPE = pipe("a", "b", 80)
# At full speed it runs from surge at 1.2 m³/s and 40 kJ/kg to choke at 2.4 m³/s and 20 kJ/kg.
SURGE, CHOKE = (1.2, 40e3), (2.4, 20e3)


def machine(name="1", size=1.0, **fields):
    return [
        MapPoint(
            unit=name, speed_rpm=1e4 * speed, flow_m3_per_s=size * flow * speed, head_j_per_kg=head * speed**2, **fields
        )
        for speed in (0.5, 1.0)
        for flow, head in (SURGE, CHOKE)
    ]


def station(points):
    return network_of(edge(Compressor, "s", "a", max_ratio=1.5, map_points=points), PIPE, delivery("b", 0, firm=False))


def on_line(corner, head):
    return corner[0] * np.sqrt(head / corner[1])


def head_of(ratio):
    return 3.5 * SOUND_SPEED**2 * (ratio ** (1 / 3.5) - 1)


def ratio_of(head):
    return (1 + head / 3.5 / SOUND_SPEED**2) ** 3.5


def held(network, flow_m3_per_s, head):
    return simulate(network, series_of(2, delivery_b=DENSITY * flow_m3_per_s, compressor_sa=ratio_of(head)))


def test_four_corners_give_the_surge_and_choke_lines_of_the_fan_laws():
    heads = np.array([12e3, 16e3, 19e3])
    envelope = envelope_of(station(machine()).compressors[0])
    assert envelope.least_flow(heads) == pytest.approx(on_line(SURGE, heads), rel=2e-3)
    assert envelope.capacity(heads, DENSITY) == pytest.approx(on_line(CHOKE, heads), rel=2e-3)
    assert envelope.capacity(np.array([4e3, 30e3, 41e3]), DENSITY) == pytest.approx([0, 1.8, 0])


def test_machines_in_parallel_add_their_flows_and_the_smallest_runs_alone():
    heads = np.array([12e3, 19e3])
    envelope = envelope_of(station([*machine("big"), *machine("small", 0.5)]).compressors[0])
    assert envelope.capacity(heads, DENSITY) == pytest.approx(1.5 * on_line(CHOKE, heads), rel=2e-3)
    assert envelope.least_flow(heads) == pytest.approx(0.5 * on_line(SURGE, heads), rel=2e-3)


def test_a_driver_passes_only_the_gas_that_its_power_can_lift():
    envelope = envelope_of(station(machine(max_power_w=1e6, efficiency=0.8)).compressors[0])
    assert envelope.capacity(np.array([15e3]), DENSITY) == pytest.approx(0.8e6 / 15e3 / DENSITY, rel=5e-3)


@pytest.mark.parametrize(("flow", "compressed"), [(0.3, on_line(SURGE, 25e3)), (1.5, 1.5)])
def test_below_surge_the_gas_that_is_recycled_takes_power_too(flow, compressed):
    run = held(station(machine()), flow, 25e3)
    assert run.power_w[-1, 0] == pytest.approx(DENSITY * compressed * 25e3, rel=0.01)
    assert verify(run).verdict is Verdict.VERIFIED


@pytest.mark.parametrize(
    ("flow", "head", "fields"),
    [(1.45, 6e3, {}), (0.5, 3e3, {}), (1.5, 37e3, {}), (0.5, 42e3, {}), (1.5, 25e3, {"max_power_w": 1.2e6})],
    ids=["choke", "too slow", "too fast", "above the map", "driver"],
)
def test_the_verifier_finds_a_point_outside_the_map(flow, head, fields):
    broken = [violation.limit.kind for violation in verify(held(station(machine(**fields)), flow, head)).violations]
    assert LimitKind.ENVELOPE in broken


def test_a_stopped_station_passes_any_flow_for_no_power():
    run = held(station(machine(size=0.1)), 1.0, 0.0)
    assert (verify(run).verdict, run.compression_energy_j) == (Verdict.VERIFIED, pytest.approx(0, abs=1))


@pytest.mark.slow
def test_a_plan_raises_the_head_to_stay_out_of_choke():
    flow = capacity(PIPE, 1.02 * SLACK_PA, LOW_PA)
    made = plan(station(machine()), series_of(delivery_b=flow))
    least_head = CHOKE[1] * (flow / DENSITY / CHOKE[0]) ** 2
    assert (made.verdict, made.curtailed_kg) == (Verdict.VERIFIED, 0)
    assert least_head < head_of(made.schedule["compressor:sa"].values.min()) < 1.15 * least_head


@pytest.mark.slow
def test_gas_is_cut_for_the_top_of_the_map():
    made = plan(station(machine()), series_of(delivery_b=120))
    granted = made.allocations[SeriesKey("delivery", "b")].granted.values.mean()
    heads = np.linspace(20e3, 40e3, 2001)
    by_pipe = [capacity(PIPE, ratio_of(head) * SLACK_PA, LOW_PA) for head in heads]
    most = np.minimum(by_pipe, DENSITY * np.interp(heads, [CHOKE[1], SURGE[1]], [CHOKE[0], SURGE[0]])).max()
    assert made.verified
    assert 0.98 * most < granted <= most


def with_maps(shared, tmp_path, name):
    (tmp_path / "maps.toml").write_text('[compressor."*"]\nuse_map = true\n')
    return read_network(shared / "public" / "gaslib" / name, settings=tmp_path / "maps.toml")


def test_gaslib_135_is_read_as_its_own_measurements_say_and_is_planned(shared, tmp_path):
    network = with_maps(shared, tmp_path, "GasLib-135.zip")
    surge = envelope_of(network.compressors[0]).least_flow(np.array([33336.2, 59041.7]))
    assert surge == pytest.approx([0.236199, 0.330651], rel=2e-3)  # two of the file's surgelineMeasurements
    assert plan(network, read_series(shared / "public" / "gaslib" / "GasLib-135-winter.csv", network)).verified


def test_gaslib_24_runs_inside_its_maps_when_its_supply_is_weak(shared, tmp_path):
    network = with_maps(shared, tmp_path, "GasLib-24.zip")
    (slack,) = network.slacks
    loads = {f"delivery_{one.id}": 1.2 * one.nominal_flow_kg_per_s * daily(1, 0.15) for one in network.deliveries}
    made = plan(network, series_of(**loads, **{f"junction_{slack.id}": 36e5}))
    assert (made.verdict, made.curtailed_kg) == (Verdict.VERIFIED, 0)
    assert made.compression_energy_j > 0
    unmapped = replace(network, compressors=[replace(unit, map_points=()) for unit in network.compressors])
    free = plan(unmapped, series_of(**loads, **{f"junction_{slack.id}": 36e5}))
    as_if_mapped = simulate(network, free.schedule, initial=free.initial_state)
    assert LimitKind.ENVELOPE in [violation.limit.kind for violation in verify(as_if_mapped).violations]
