"""Simulating a published plan of the tiny network anew, from its message alone, under the outages as declared."""

from dataclasses import replace
from datetime import UTC

import numpy as np

from gasservice.client import series_points
from gasservice.formats import read_network
from gasservice.network import Outage, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.physics import Mesh, State, simulate
from gasservice.physics.indexing import Unknown
from gasservice.planning import Verdict, verify
from gasservice.v1 import gas_service_pb2 as pb
from tests.networks import SOUND_SPEED, capacity
from tests.server import tiny

_LIMITS = ("max_ratio", "max_power_w", "max_pressure_pa", "max_flow_kg_per_s")


def assert_holds(plan, *outages, network_file=tiny.NETWORK):
    """Return the simulation of a plan, which must hold every limit and bear out the plan's own verdict."""
    network = read_network(network_file)
    initial = _initial_state(plan, network)
    declared = tuple(_outage(message, initial.time) for message in outages)
    schedule = SeriesSet(initial.time, plan.end_time.ToDatetime(UTC), _inputs(plan), outages=declared)
    run = simulate(network, schedule, initial=initial)
    verification = verify(run)
    assert (plan.verdict, verification.verdict) == (pb.VERDICT_VERIFIED, Verdict.VERIFIED), verification.violations
    for junction in plan.prediction.junctions:
        times = [time.ToDatetime(UTC).timestamp() for time in plan.prediction.times]
        gaps_pa = run.pressures[f"junction:{junction.junction_id}"].at(np.array(times)) - junction.pressure_pa
        assert np.abs(gaps_pa).max() < verification.pressure_tolerance_pa
    return run


def _inputs(plan):
    messages = {
        **{(SeriesKind.DELIVERY, one.delivery_id): one.granted_kg_per_s for one in plan.deliveries},
        **{(SeriesKind.RECEIPT, one.receipt_id): one.granted_kg_per_s for one in plan.receipts},
        **{(SeriesKind.COMPRESSOR, one.compressor_id): one.ratio for one in plan.compressors},
        **{(SeriesKind.JUNCTION, one.junction_id): one.pressure_pa for one in plan.slack_pressures},
    }
    return {SeriesKey(*key): _series(message) for key, message in messages.items()}


def _series(message):
    times, values = zip(*series_points(message), strict=True)
    return Series([time.timestamp() for time in times], values)


def _initial_state(plan, network):
    """Return the state of the prediction's first row. A pipe's inside is steady, shifted to hold the line pack."""
    mesh = Mesh(network, max(pipe.length_m for pipe in network.pipes))
    index = mesh.index
    pressures_pa = {one.junction_id: one.pressure_pa[0] for one in plan.prediction.junctions}
    vector = np.zeros(mesh.size)
    vector[index.junction_nodes(pressures_pa)] = list(pressures_pa.values())
    (unit,) = plan.prediction.compressors
    vector[index.blocks(Unknown.LINK_FLOW, Unknown.SUPPLY)] = unit.flow_kg_per_s[0]
    for pipe in network.pipes:
        flow = capacity(pipe, pressures_pa[pipe.from_junction], pressures_pa[pipe.to_junction])
        vector[index.place(Unknown.PIPE_FLOW, pipe.ref)] = flow * SOUND_SPEED / network.gas.sound_speed_m_per_s
    steady = State(mesh, plan.effective_time.ToDatetime(UTC), vector).on(Mesh(network))
    inside = np.zeros(steady.mesh.size)
    inside[steady.mesh.unknowns.pressure] = 1
    inside[steady.mesh.index.junction_nodes(pressures_pa)] = 0
    if not inside.any():
        return steady
    kg_per_pa = replace(steady, vector=steady.vector + inside).line_pack_kg - steady.line_pack_kg
    missing_kg = plan.prediction.line_pack_kg[0] - steady.line_pack_kg
    return replace(steady, vector=steady.vector + inside * missing_kg / kg_per_pa)


def _outage(message, now):
    """Return the outage that a request declares. One with no start begins `now`."""
    return Outage(
        id=message.id,
        component_kind=pb.ComponentKind.Name(message.component_kind).removeprefix("COMPONENT_KIND_").lower(),
        component_id=message.component_id,
        start=message.start_time.ToDatetime(UTC) if message.HasField("start_time") else now,
        end=message.end_time.ToDatetime(UTC) if message.HasField("end_time") else None,
        **{name: getattr(message, name) for name in _LIMITS if message.HasField(name)},
    )
