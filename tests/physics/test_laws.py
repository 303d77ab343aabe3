"""Each component against its closed form, in steady flow."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from gasservice.network import Compressor, Receipt, Regulator, Resistor, ShortPipe, Storage, Transfer, Valve
from gasservice.physics import NoSolutionError, simulate
from tests.networks import (
    GAS,
    SLACK_PA,
    SOUND_SPEED,
    at_hour,
    capacity,
    delivery,
    edge,
    junction,
    network_of,
    outlet_pressure,
    pipe,
    power_w,
    series_of,
    steps,
)

MAIN = pipe("a", "b")


def steady(network, segment_length_m=None, **columns):
    return simulate(network, series_of(1, **columns), segment_length_m=segment_length_m)


def pressures(network, **columns):
    return steady(network, **columns).final_state.pressures_pa


def link_flows(run):
    return dict(zip(map(str, run.mesh.network.links), run.vectors[-1, run.mesh.unknowns.link_flow], strict=True))


@pytest.mark.parametrize("segment_length_m", [50e3, 7e3])
@pytest.mark.parametrize("ends", ["sb", "bs"])
def test_steady_flow_matches_weymouth_on_any_mesh_and_either_way_round(ends, segment_length_m):
    found = pressures(network_of(pipe(*ends), delivery("b", 60)), segment_length_m=segment_length_m)
    assert found["b"] == pytest.approx(outlet_pressure(MAIN, SLACK_PA, 60), rel=1e-7)


def test_parallel_pipes_of_unlike_diameter_share_the_flow_by_their_capacities():
    wide, narrow = pipe("s", "b", id="wide"), pipe("s", "b", 30, 0.4, id="narrow")
    outlet = pressures(network_of(wide, narrow, delivery("b", 80)))["b"]
    assert capacity(wide, SLACK_PA, outlet) + capacity(narrow, SLACK_PA, outlet) == pytest.approx(80, rel=1e-6)


def test_gas_flows_from_the_higher_of_two_slacks_and_reverses_with_them():
    network = network_of(pipe("s", "t"), junction("t", slack_pressure_pa=4.5e6))
    run = simulate(network, series_of(junction_t=[4.5e6, 5.5e6, 5.5e6, 5.5e6]))
    first, last = run.vectors[[0, -1], run.mesh.unknowns.pipe_flow.start]
    assert (first, -last) == pytest.approx((capacity(MAIN, SLACK_PA, 4.5e6), capacity(MAIN, 5.5e6, SLACK_PA)), rel=1e-4)


def test_still_gas_on_a_hill_follows_the_barometric_formula():
    found = pressures(network_of(pipe("s", "b"), junction("b", elevation_m=900)))
    assert found["b"] == pytest.approx(SLACK_PA * math.exp(-9.80665 * 900 / SOUND_SPEED**2), rel=1e-5)


def test_a_real_gas_follows_the_cnga_formula():
    gas = replace(GAS, real_gas=True)
    k = 344400 * 10 ** (1.785 * 0.6) / (1.8 * gas.temperature_k) ** 3.825 / 6894.757
    constant = 8314.46 / (28.9647 * 0.6) * gas.temperature_k

    def potential(p):  # ∫ρ dp, which falls along a pipe by λ·L·q²/(2·D·A²)
        return (p**2 / 2 * (1 - k * 101325) + k * p**3 / 3) / constant

    fall = 0.01 * 50e3 * 60**2 / (2 * 0.6 * (math.pi * 0.09) ** 2)
    expected = brentq(lambda p: potential(SLACK_PA) - potential(p) - fall, 1e6, SLACK_PA)
    assert pressures(network_of(pipe("s", "b"), delivery("b", 60), gas=gas))["b"] == pytest.approx(expected, rel=2e-5)


def test_a_compressor_burns_fuel_from_its_inlet_by_its_power():
    unit = edge(Compressor, "s", "a", max_ratio=2, efficiency=0.8, driver_efficiency=0.35)
    run = steady(network_of(unit, MAIN, delivery("b", 60)), compressor_sa=1.25)
    energy = power_w(60, 1.25) / 0.8 * 3600
    assert run.final_state.pressures_pa["a"] == pytest.approx(1.25 * SLACK_PA)
    assert run.compression_energy_j == pytest.approx(energy)
    assert (run.fuel_kg, run.slack_supply_kg - 60 * 3600) == pytest.approx((energy / 0.35 / 52.2e6,) * 2, rel=1e-5)


def test_a_reversible_compressor_does_the_same_work_backwards():
    unit = edge(Compressor, "a", "s", max_ratio=2, min_flow_kg_per_s=-100, reversible=True)
    run = steady(network_of(unit, MAIN, delivery("b", 60)), compressor_as=0.8)
    assert run.compression_energy_j == pytest.approx(power_w(60, 1.25) * 3600, rel=1e-4)


def test_a_stopped_compressor_passes_gas_backwards_for_nothing():
    run = steady(network_of(edge(Compressor, "a", "s", max_ratio=2, min_flow_kg_per_s=-100), MAIN, delivery("b", 60)))
    assert link_flows(run)["compressor as"] == pytest.approx(-60)
    assert run.compression_energy_j == pytest.approx(0, abs=1)


def test_twin_compressors_share_the_flow_and_the_work():
    twins = [edge(Compressor, "s", "a", id=name, max_ratio=2) for name in "xy"]
    run = steady(network_of(*twins, MAIN, delivery("b", 60)), compressor_x=1.2, compressor_y=1.2)
    assert list(link_flows(run).values()) == pytest.approx([30, 30])
    assert run.final_state.ratios == pytest.approx([1.2, 1.2])
    assert run.compression_energy_j == pytest.approx(power_w(60, 1.2) * 3600)


def test_a_compressor_inside_a_loop_of_short_pipes_is_bypassed():
    loop = [edge(Compressor, "s", "a", max_ratio=2), edge(ShortPipe, "s", "x"), edge(ShortPipe, "x", "a")]
    run = steady(network_of(*loop, MAIN, delivery("b", 60)))
    flows = link_flows(run)
    assert flows["compressor sa"] + flows["short pipe xa"] == pytest.approx(60)
    assert run.final_state.pressures_pa["b"] == pytest.approx(outlet_pressure(MAIN, SLACK_PA, 60), rel=1e-4)


@pytest.mark.parametrize(
    ("link", "columns", "expected_pa"),
    [
        (edge(ShortPipe, "s", "a"), {}, SLACK_PA),
        (edge(Valve, "s", "a"), {}, SLACK_PA),
        (edge(Regulator, "s", "a"), {"regulator_sa": 0.9}, 0.9 * SLACK_PA),
        (edge(Resistor, "a", "s", pressure_loss_pa=1e5), {}, SLACK_PA - 1e5),
        (
            edge(Resistor, "s", "a", drag_factor=20, diameter_m=0.4),
            {},
            math.sqrt(SLACK_PA**2 - 20 * (60 / (math.pi * 0.04) * SOUND_SPEED) ** 2),
        ),
    ],
    ids=str,
)
def test_a_link_sets_its_outlet_pressure_and_passes_all_the_gas(link, columns, expected_pa):
    found = pressures(network_of(link, MAIN, delivery("b", 60)), **columns)
    assert (found["a"], found["b"]) == pytest.approx((expected_pa, outlet_pressure(MAIN, expected_pa, 60)), rel=1e-6)


def test_a_part_that_a_valve_shuts_in_lives_on_its_line_pack_and_refills():
    network = network_of(pipe("s", "x", 10), edge(Valve, "x", "a"), MAIN, delivery("b", 10))
    run = simulate(network, series_of(valve_xa=steps(1, 0, *[1] * 10)))
    volume = math.pi * 0.09 * 50e3
    shut_in, end = run.pressures["junction:b"].at(at_hour(np.array([2.5, 3.5]))), run.final_state.pressures_pa
    assert shut_in[0] - shut_in[1] == pytest.approx(10 * 3600 / volume * SOUND_SPEED**2, rel=1e-3)
    assert end == pytest.approx(run.initial_state.pressures_pa, rel=1e-5)


def test_a_junction_between_two_closed_valves_keeps_a_pressure():
    valves = edge(Valve, "s", "x", open=False), edge(Valve, "x", "b", open=False)
    found = pressures(network_of(*valves, pipe("s", "b"), delivery("b", 60)))
    assert found["b"] == pytest.approx(outlet_pressure(MAIN, SLACK_PA, 60), rel=1e-6)
    assert found["b"] < found["x"] < SLACK_PA


def test_a_slack_at_its_supply_limit_gives_that_flow_and_lets_its_pressure_fall():
    supply = Receipt(id="r", junction="s", nominal_flow_kg_per_s=0, max_flow_kg_per_s=50)
    network = network_of(pipe("s", "b", 100), supply, delivery("b", 40))
    run = simulate(network, series_of(delivery_b=steps(40, 60, *[30] * 4)))
    pack = np.interp(at_hour(np.array([6, 7])), run.times, run.line_pack_kg)
    assert run.vectors[run.weights_s > 0, run.mesh.unknowns.supply].max() == pytest.approx(50, abs=1e-3)
    assert pack[0] - pack[1] == pytest.approx(10 * 3600, rel=1e-3)
    assert run.pressures["junction:s"].at(at_hour(7)) < SLACK_PA - 1e5
    assert run.final_state.pressures_pa["s"] == pytest.approx(SLACK_PA)
    with pytest.raises(NoSolutionError, match="no steady state"):
        steady(network, delivery_b=51)


def test_a_storage_and_a_transfer_relieve_the_pipe_and_the_inventory_counts_it():
    field = Storage(
        id="f",
        junction="b",
        max_injection_kg_per_s=9,
        max_withdrawal_kg_per_s=9,
        max_inventory_kg=1e6,
        initial_inventory_kg=5e5,
    )
    network = network_of(
        pipe("s", "b"), delivery("b", 60), field, Transfer(id="t", junction="b", nominal_flow_kg_per_s=-5)
    )
    state = steady(network, storage_f=8).final_state
    assert state.pressures_pa["b"] == pytest.approx(outlet_pressure(MAIN, SLACK_PA, 47), rel=1e-6)
    assert state.inventories_kg == pytest.approx({"f": 5e5 - 8 * 3600})
