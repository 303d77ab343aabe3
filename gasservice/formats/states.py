"""State files: the gas in a network at one time, as JSON."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from gasservice.errors import InputError
from gasservice.network import Network
from gasservice.network.components import Component
from gasservice.network.network import other_links
from gasservice.network.times import iso
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh, State
from gasservice.physics.indexing import Unknown
from gasservice.physics.runs import Run
from gasservice.physics.state import values_by_id, values_of
from gasservice.tables.text import FilePath, read_text

FORMAT_VERSION = 1

_Pressure = Annotated[float, Field(ge=1e3, le=1e8)]
_Flow = Annotated[float, Field(ge=-1e5, le=1e5)]


class _StrictModel(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _PipeEntry(_StrictModel):
    inner_pressure_pa: list[_Pressure]
    flow_kg_per_s: list[_Flow]


class _MeshEntry(_StrictModel):
    segment_length_m: Annotated[float, Field(gt=0)]


class _RunEntry(_StrictModel):
    running: bool
    since: AwareDatetime | None = None


class _StateFile(_StrictModel):
    format_version: int
    time: AwareDatetime
    network_fingerprint: str
    mesh: _MeshEntry
    junction_pressure_pa: dict[str, _Pressure]
    pipes: dict[str, _PipeEntry]
    compressor_flow_kg_per_s: dict[str, _Flow]
    link_flow_kg_per_s: dict[str, _Flow] = {}  # of the other links, by names such as "valve 3"
    slack_supply_kg_per_s: dict[str, _Flow]
    storage_inventory_kg: dict[str, float] = {}
    friction_corrections: dict[str, Annotated[float, Field(ge=0.1, le=10)]] = {}
    compressor_runs: dict[str, _RunEntry] = {}


def write_state(path: FilePath, state: State) -> None:
    """Write a state as JSON, in the layout of docs/results.md.

    Args:
        path: The file to write, which is replaced if it exists.
        state: The gas in a network at one time.
    """
    Path(path).write_text(state_json(state), encoding="utf-8")


def read_state(path: FilePath, network: Network) -> State:
    """Read a state file, such as the final_state.json of a plan or a simulation.

    Args:
        path: The JSON file.
        network: The network that the state is of.

    Raises:
        InputError: The file is not a state of this network.
    """
    return state_from_json(read_text(path), network, str(path))


def state_json(state: State) -> str:
    return json.dumps(state_document(state), indent=1) + "\n"


def state_from_json(text: str, network: Network, place: str) -> State:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError.at(f"{place}, line {error.lineno}", f"this is not JSON: {error.msg}.") from None
    except (RecursionError, ValueError):  # nested, or with numbers, beyond what Python's parser takes
        document = None
    return state_from(document, network, place)


def state_document(state: State) -> dict[str, Any]:
    """Return a state as the plain data of a state file."""
    mesh = state.mesh
    network = state.mesh.network
    links = other_links(network)
    link_flows = zip(links, values_of(state, Unknown.LINK_FLOW, links), strict=True)
    runs = {
        name: {"running": run.is_running, "since": iso(run.since) if run.since else None}
        for name, run in state.runs.items()
    }
    return {
        "format_version": FORMAT_VERSION,
        "time": iso(state.time),
        "network_fingerprint": network.fingerprint,
        "mesh": {"segment_length_m": mesh.segment_length_m},
        "junction_pressure_pa": state.pressures_pa,
        "pipes": {
            pipe.id: {
                "inner_pressure_pa": values_of(state, Unknown.PRESSURE, [pipe]),
                "flow_kg_per_s": values_of(state, Unknown.PIPE_FLOW, [pipe]),
            }
            for pipe in network.pipes
        },
        "compressor_flow_kg_per_s": values_by_id(state, Unknown.LINK_FLOW, network.compressors),
        "link_flow_kg_per_s": {str(link.ref): flow for link, flow in link_flows},
        "slack_supply_kg_per_s": values_by_id(state, Unknown.SUPPLY, network.slacks),
        "storage_inventory_kg": state.inventories_kg,
        "friction_corrections": dict(state.friction_corrections),
        **({"compressor_runs": runs} if runs else {}),
    }


def state_from(document: object, network: Network, place: str) -> State:
    """Return the state in the plain data of a state file. Raise InputError, at `place`, if it does not fit."""
    file = _validated(document, place)
    if file.network_fingerprint != network.fingerprint:
        raise InputError.at(
            f"{place}, network_fingerprint",
            f"this is a state of another network. Its gas or its components are not those of {network.name}.",
        )
    mesh = Mesh(network, file.mesh.segment_length_m)
    try:
        vector = _unknowns_from(file, mesh, place)
    except KeyError as missing:
        raise InputError.at(place, f"it has no entry for the component {missing}.") from None
    runs = {name: Run(run.running, run.since) for name, run in file.compressor_runs.items()}
    if late := [name for name, run in runs.items() if run.since and run.since > file.time]:
        raise InputError.at(f"{place}, compressor_runs.{late[0]}.since", "it is after the state's own time.")
    return State(mesh, file.time, vector, file.friction_corrections, runs)


def _unknowns_from(file: _StateFile, mesh: Mesh, place: str) -> Array:
    """Return the vector of unknowns in a file. Raise KeyError for a component that the file lacks."""
    network = mesh.network
    vector = np.zeros(mesh.size)

    def put(unknown: Unknown, components: Sequence[Component], values: Sequence[float]) -> None:
        vector[mesh.index.places(unknown, components)] = values

    links = other_links(network)
    put(Unknown.PRESSURE, network.junctions, [file.junction_pressure_pa[one.id] for one in network.junctions])
    put(Unknown.LINK_FLOW, network.compressors, [file.compressor_flow_kg_per_s[one.id] for one in network.compressors])
    put(Unknown.LINK_FLOW, links, [file.link_flow_kg_per_s[str(link.ref)] for link in links])
    put(Unknown.INVENTORY, network.storages, [file.storage_inventory_kg[one.id] for one in network.storages])
    put(Unknown.SUPPLY, network.slacks, [file.slack_supply_kg_per_s.get(one.id, 0.0) for one in network.slacks])
    entries = [file.pipes[pipe.id] for pipe in network.pipes]
    for pipe, entry, count in zip(network.pipes, entries, mesh.segment_counts, strict=True):
        if len(entry.inner_pressure_pa) != count - 1 or len(entry.flow_kg_per_s) != count:
            raise InputError.at(
                f"{place}, {pipe}", f"this mesh gives it {count - 1} inner pressures and {count} flows."
            )
        put(Unknown.PRESSURE, [pipe], entry.inner_pressure_pa)
        put(Unknown.PIPE_FLOW, [pipe], entry.flow_kg_per_s)
    return vector


def _validated(document: object, place: str) -> _StateFile:
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int):
        raise InputError.at(place, "this is not a state file, such as the final_state.json of a plan or a simulation.")
    if version > FORMAT_VERSION:
        raise InputError.at(place, f"its format is version {version}, from a newer gasservice. Upgrade to read it.")
    try:
        return _StateFile.model_validate(document)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        raise InputError.at(f"{place}, {'.'.join(map(str, error['loc']))}", f"{error['msg'].lower()}.") from None
