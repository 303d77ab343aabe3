"""What the simulator does with a pipe, a regulator, a delivery or a storage that is out."""

from dataclasses import replace

import numpy as np
import pytest

from gasservice.network import Regulator, Storage
from gasservice.physics import simulate
from gasservice.physics.indexing import Unknown
from gasservice.planning import verify
from tests.networks import (
    SLACK_PA,
    at_hour,
    delivery,
    edge,
    network_of,
    outage,
    outlet_pressure,
    pipe,
    series_of,
    steps,
)

SPARE = pipe("s", "b", 40, id="spare")


def run(network, *outages, **columns):
    return simulate(network, replace(series_of(**columns), outages=outages))


def values(trajectory, unknown, component):
    return trajectory.vectors[:, trajectory.mesh.index.places(unknown, [component])]


def during(trajectory, first, last):
    return (trajectory.times >= at_hour(first)) & (trajectory.times <= at_hour(last))


@pytest.mark.parametrize("km", [5, 20, 40])
def test_with_a_pipe_shut_in_its_twin_carries_all_until_it_reopens(km):
    network = network_of(pipe("s", "b", km), SPARE, delivery("b", 60))
    trajectory = run(network, outage("pipe", "sb", 2, 12))
    pressure = trajectory.pressures["junction:b"]
    assert pressure.at(at_hour(12)) == pytest.approx(outlet_pressure(SPARE, SLACK_PA, 60), abs=50)
    assert pressure.values.min() == pytest.approx(pressure.at(at_hour(12)), abs=50)
    assert pressure.values[-1] == pytest.approx(pressure.values[0], abs=50)
    gained_kg = trajectory.line_pack_kg[-1] - trajectory.line_pack_kg[0]
    assert trajectory.slack_supply_kg - 60 * 86400 == pytest.approx(gained_kg, abs=1)
    assert verify(trajectory).violations == ()


def test_a_pipe_that_is_shut_in_keeps_its_gas_whatever_happens_outside():
    shut = pipe("a", "b", 30)
    network = network_of(pipe("s", "a"), shut, delivery("a", 20))
    trajectory = run(network, outage("pipe", "ab", 1), delivery_a=steps(20, 80))
    inside_and_beyond = trajectory.vectors[:, trajectory.mesh.index.pipe_nodes(shut)[1:]]
    assert np.ptp(trajectory.pressures["junction:a"].values) > 5e5
    assert np.ptp(inside_and_beyond[during(trajectory, 2, 24)], axis=0).max() < 1e3


def test_the_limits_inside_a_pipe_do_not_bind_while_it_is_shut_in():
    network = network_of(pipe("s", "b", 40, min_flow_kg_per_s=10), SPARE, delivery("b", 60))
    assert verify(run(network, outage("pipe", "sb", 2, 12))).violations == ()


@pytest.mark.parametrize("limit", [None, 8])
@pytest.mark.parametrize("least_flow", [0, -100])
def test_a_regulator_passes_no_more_than_its_outage_leaves_and_reopens_gently(limit, least_flow):
    regulator = edge(Regulator, "s", "a", min_flow_kg_per_s=least_flow)
    network = network_of(regulator, pipe("a", "b", 80), delivery("b", 15))
    trajectory = run(network, outage("regulator", "sa", 2, 4, max_flow_kg_per_s=limit), regulator_sa=0.95)
    flow = values(trajectory, Unknown.LINK_FLOW, regulator)[:, 0]
    assert flow[during(trajectory, 2.01, 4)] == pytest.approx(limit or 0, abs=1e-3)
    assert flow.max() < 200
    assert flow[-1] == pytest.approx(15, abs=1e-3)
    assert verify(trajectory).violations == ()


@pytest.mark.parametrize("limit", [None, 8])
def test_a_delivery_takes_no_more_than_its_outage_leaves(limit):
    network = network_of(pipe("s", "b"), delivery("b", 30))
    trajectory = run(network, outage("delivery", "b", 2, 4, max_flow_kg_per_s=limit))
    assert trajectory.slack_supply_kg == pytest.approx(3600 * (30 * 22 + 2 * (limit or 0)), abs=5)


@pytest.mark.parametrize("flow", [10, -10])
def test_a_storage_is_limited_in_both_directions(flow):
    rates = {"max_injection_kg_per_s": 20, "max_withdrawal_kg_per_s": 20}
    field = Storage(id="f", junction="b", max_inventory_kg=1e7, initial_inventory_kg=5e6, **rates)
    network = network_of(pipe("s", "b"), delivery("b", 30), field)
    trajectory = run(network, outage("storage", "f", 12, max_flow_kg_per_s=4), storage_f=flow)
    assert 5e6 - trajectory.final_state.inventories_kg["f"] == pytest.approx(1.4 * flow * 43200, abs=1)
