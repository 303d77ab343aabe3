"""Gas states, to and from their records."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gasservice.network import Network
from gasservice.network.components import Component
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh, State
from gasservice.physics.indexing import Unknown
from gasservice.physics.runs import Run
from gasservice.physics.state import values_by_id, values_of
from gasservice.storage.mapping.codes import COMPONENT_KINDS
from gasservice.storage.mapping.fields import from_record, to_record, unchecked
from gasservice.storage.records import states as records
from gasservice.storage.records.base import UnreadableRecordError
from gasservice.storage.records.codes import ComponentCode


def state_record(state: State) -> records.StateRecord:
    """Return a state's record, with each unknown under the id of its component."""
    network = state.mesh.network
    pipes = {
        pipe.id: records.PipeStateRecord(
            inner_pressure_pa=values_of(state, Unknown.PRESSURE, [pipe]),
            flow_kg_per_s=values_of(state, Unknown.PIPE_FLOW, [pipe]),
        )
        for pipe in network.pipes
    }
    link_flows: dict[ComponentCode, dict[str, float]] = {}
    for link, flow in zip(network.links, values_of(state, Unknown.LINK_FLOW, network.links), strict=True):
        link_flows.setdefault(COMPONENT_KINDS.code_of[link.kind], {})[link.id] = flow
    return records.StateRecord(
        time=state.time,
        segment_length_m=state.mesh.segment_length_m,
        junction_pressure_pa=values_by_id(state, Unknown.PRESSURE, network.junctions),
        pipes=pipes,
        link_flow_kg_per_s=link_flows,
        slack_supply_kg_per_s=values_by_id(state, Unknown.SUPPLY, network.slacks),
        storage_inventory_kg=values_by_id(state, Unknown.INVENTORY, network.storages),
        friction_corrections=dict(state.friction_corrections),
        runs={name: to_record(records.RunRecord, run) for name, run in state.runs.items()},
    )


def state_from(record: records.StateRecord, network: Network) -> State:
    """Return the state that a record stands for, on a network with the same components in any order."""
    mesh = _mesh(network, record.segment_length_m)
    try:
        vector = _unknowns_from(record, mesh)
    except KeyError as missing:
        raise UnreadableRecordError(f"its gas state has no entry for {missing}") from None
    runs = {name: Run(run.is_running, run.since) for name, run in record.runs.items()}
    return from_record(State, record, mesh=mesh, vector=vector, runs=runs)


@lru_cache(maxsize=4)
def _mesh(network: Network, segment_length_m: float) -> Mesh:
    """Return a mesh that many states share, as laying one out takes longer than reading a state."""
    return unchecked(Mesh, network=network, segment_length_m=segment_length_m)


def _unknowns_from(record: records.StateRecord, mesh: Mesh) -> Array:
    network = mesh.network
    vector = np.zeros(mesh.size)

    def put(unknown: Unknown, components: Sequence[Component], values: Sequence[float]) -> None:
        vector[mesh.index.places(unknown, components)] = values

    put(Unknown.PRESSURE, network.junctions, [record.junction_pressure_pa[one.id] for one in network.junctions])
    link_flows = [record.link_flow_kg_per_s[COMPONENT_KINDS.code_of[link.kind]][link.id] for link in network.links]
    put(Unknown.LINK_FLOW, network.links, link_flows)
    # An edit of the network may have made a junction a slack since the state was stored.
    put(Unknown.SUPPLY, network.slacks, [record.slack_supply_kg_per_s.get(one.id, 0.0) for one in network.slacks])
    put(Unknown.INVENTORY, network.storages, [record.storage_inventory_kg[one.id] for one in network.storages])
    pipes = [record.pipes[pipe.id] for pipe in network.pipes]
    for pipe, stored, count in zip(network.pipes, pipes, mesh.segment_counts, strict=True):
        if len(stored.flow_kg_per_s) != count or len(stored.inner_pressure_pa) != count - 1:
            raise UnreadableRecordError(f"its gas state does not fit the {count} segments of {pipe}")
    put(Unknown.PRESSURE, network.pipes, [pressure for pipe in pipes for pressure in pipe.inner_pressure_pa])
    put(Unknown.PIPE_FLOW, network.pipes, [flow for pipe in pipes for flow in pipe.flow_kg_per_s])
    return vector
