"""No kind of component is dropped on its way through the project.

Each test runs for every kind, on a sample network that must have them all. So a new kind fails here, wherever it is
not yet handled.
"""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from gasservice.errors import InputError
from gasservice.formats import read_network
from gasservice.formats.results.screening_inputs import InputsDigest
from gasservice.formats.states import state_from_json, state_json
from gasservice.messages.values import SeriesMessages, component_kind
from gasservice.network import Junction, SeriesKey
from gasservice.network.components import Component, ComponentKind, Edge, Point
from gasservice.network.topology import allowed_pressures
from gasservice.operations.state.kept_state import first_state
from gasservice.physics import Mesh, State
from gasservice.physics.indexing import Output, Unknown
from gasservice.planning import Limit, LimitKind, PlanningSettings, plan
from gasservice.screening.scenarios import ScenarioSet
from gasservice.server.access.callers import ANYONE, Caller
from gasservice.server.configuration.settings import Role
from gasservice.server.messages.network import network_message
from gasservice.server.messages.schedules import delivery_pieces, operation_message
from gasservice.server.messages.states import state_message
from gasservice.storage.mapping.fields import unchecked
from gasservice.storage.mapping.network import network_from, network_record
from gasservice.storage.mapping.states import state_from, state_record
from gasservice.v1 import gas_service_pb2 as pb
from gasservice.verification import Tolerances
from gasservice.verification.limit_table import LimitTable
from tests.formats.samples import DATA
from tests.networks import START, series_of

NETWORK = read_network(DATA / "every_kind.m")
MESH = Mesh(NETWORK, 4e3)
STATE = State(MESH, START, 50_000.0 + np.arange(MESH.size))  # all differ, and each could be a pressure or a flow


def kinds_of(base):
    """Return the kinds of component whose classes derive from a class."""
    own = {base.kind} if hasattr(base, "kind") else set()
    return sorted(own.union(*map(kinds_of, base.__subclasses__())))


LINK_KINDS = [kind for kind in kinds_of(Edge) if kind is not ComponentKind.PIPE]


def table_of(kind):
    """Return the name of the network's field that holds one kind of component."""
    for field in fields(NETWORK):
        value = getattr(NETWORK, field.name)
        if isinstance(value, tuple) and any(getattr(one, "kind", None) is kind for one in value):
            return field.name
    pytest.fail(f"The sample network has no {kind}. Add one to every_kind.m, and see that the reader keeps it.")


def components_of(kind):
    return getattr(NETWORK, table_of(kind))


def with_first_changed(kind, **changes):
    first, *others = components_of(kind)
    return replace(NETWORK, **{table_of(kind): (replace(first, **changes), *others)})


def entries_about(message, kind):
    """Return a message's entries about one kind of component, by id, from all its lists, whichever way they name it."""
    id_field = f"{kind.name.lower()}_id"
    entries = [entry for field, value in message.ListFields() if field.is_repeated for entry in value]
    named = {getattr(entry, id_field): entry for entry in entries if hasattr(entry, id_field)}
    tagged = [entry for entry in entries if getattr(entry, "component_kind", None) == component_kind(kind)]
    return named | {entry.component_id: entry for entry in tagged}


@pytest.fixture(scope="module")
def made():
    return plan(NETWORK, series_of(hours=6))


def test_each_kind_has_a_class():
    assert kinds_of(Component) == sorted(ComponentKind)


@pytest.mark.parametrize("kind", ComponentKind)
def test_the_network_lists_it_among_its_components(kind):
    assert set(components_of(kind)) <= set(NETWORK.components)


@pytest.mark.parametrize("kind", ComponentKind)
def test_validation_finds_its_repeated_id(kind):
    first = components_of(kind)[0]
    with pytest.raises(InputError, match=f"{first}: this id is used 2 times"):
        replace(NETWORK, **{table_of(kind): (*components_of(kind), first)})


@pytest.mark.parametrize("kind", [kind for kind in ComponentKind if kind is not Junction.kind])
def test_validation_finds_its_unknown_junction(kind):
    first = components_of(kind)[0]
    with pytest.raises(InputError, match=f"{first}: the network has no junction nowhere"):
        with_first_changed(kind, **{"to_junction" if isinstance(first, Edge) else "junction": "nowhere"})


@pytest.mark.parametrize("kind", [kind for kind in ComponentKind if kind is not Junction.kind])
def test_the_fingerprint_depends_on_it_just_if_a_state_has_a_value_for_it(kind):
    has_unknown = any(owner.kind is kind for unknown in Unknown for owner in MESH.index.owners(unknown))
    assert (with_first_changed(kind, id="renamed").fingerprint != NETWORK.fingerprint) == has_unknown


def test_the_fingerprint_is_that_of_earlier_releases():
    """State files and stores hold it."""
    released = Path(__file__).parent / "release/screenings/inputs/network.m"
    assert read_network(released).fingerprint == "480063f8fa9d0dee"


@pytest.mark.parametrize("kind", ComponentKind)
def test_the_store_keeps_it(kind):
    assert getattr(network_from(network_record(NETWORK)), table_of(kind)) == components_of(kind)


def test_the_store_and_a_state_file_keep_every_unknown():
    assert state_from(state_record(STATE), NETWORK).vector.tolist() == STATE.vector.tolist()
    assert state_from_json(state_json(STATE), NETWORK, "state").vector.tolist() == STATE.vector.tolist()


@pytest.mark.parametrize("kind", ComponentKind)
def test_the_networks_message_lists_it(kind):
    sent = getattr(network_message(NETWORK, ANYONE), table_of(kind))
    assert [one.id for one in sent] == [one.id for one in components_of(kind)]


@pytest.mark.parametrize("kind", LINK_KINDS)
def test_a_states_message_has_each_links_own_flow(kind):
    sent = entries_about(state_message(first_state(STATE)), kind)
    flows = {link.id: STATE.vector[MESH.index.place(Unknown.LINK_FLOW, link.ref)] for link in components_of(kind)}
    assert {name: entry.flow_kg_per_s for name, entry in sent.items()} == flows


@pytest.mark.parametrize("kind", LINK_KINDS)
def test_a_plans_message_predicts_each_links_own_flow(kind, made):
    sent = entries_about(operation_message(made).prediction, kind)
    end = made.final_state
    flows = {link.id: end.vector[end.mesh.index.place(Unknown.LINK_FLOW, link.ref)] for link in components_of(kind)}
    assert {name: entry.flow_kg_per_s[-1] for name, entry in sent.items()} == flows


def test_a_plans_message_has_every_series_of_its_schedule(made):
    message = operation_message(made)
    for key in (key for key in made.allocations if key.kind == "delivery"):
        pieces = delivery_pieces(key.id, made.allocations[key], None, SeriesMessages())
        message.deliveries.add().MergeFromString(b"".join(pieces))
    unsent = [key for key in MESH.input_keys if key.id not in entries_about(message, ComponentKind(key.kind))]
    assert unsent == []


@pytest.mark.parametrize("kind", kinds_of(Point))
def test_a_shipper_sees_nothing_of_a_point_that_it_does_not_own(kind):
    shipper = Caller("shipper", Role.SHIPPER)
    point = components_of(kind)[0]
    assert not shipper.sees_point(SeriesKey.of(point))
    assert not shipper.sees_limit(Limit(kind=LimitKind.MAX_FLOW, component_kind=kind, component_id=point.id, value=1))
    assert not getattr(network_message(NETWORK, shipper), table_of(kind))


@pytest.mark.parametrize("kind", ComponentKind)
def test_a_screenings_digest_depends_on_it(kind):
    table = table_of(kind)
    first, *others = components_of(kind)
    changes = {"elevation_m": 77.0} if kind is Junction.kind else {"id": "renamed"}
    networks = (NETWORK, replace(NETWORK, **{table: (replace(first, **changes), *others)}))
    digests = {InputsDigest.of(one, series_of(), PlanningSettings(), ScenarioSet(())).current for one in networks}
    assert len(digests) == 2


@pytest.mark.parametrize("kind", ComponentKind)
def test_validation_knows_the_limits_that_it_puts_on_a_junctions_pressure(kind):
    limits = [field.name for field in fields(components_of(kind)[0]) if field.name.endswith("pressure_pa")]
    lowest = max(junction.min_pressure_pa for junction in NETWORK.junctions if junction.slack_pressure_pa is None)
    changes = {name: lowest + 1e5 for name in limits if name.startswith(("min_", "max_"))}
    tables = {table_of(kind): tuple(replace(one, **changes) for one in components_of(kind))}
    values = {field.name: getattr(NETWORK, field.name) for field in fields(NETWORK)} | tables
    network = unchecked(type(NETWORK), **values)  # as these limits may contradict the sample's own
    mesh = Mesh(network)
    imposed = LimitTable(mesh, Tolerances()).values.copy()
    for output, nodes in ((Output.SUCTION, mesh.inlets), (Output.DISCHARGE, mesh.outlets)):  # with all stations running
        for node, (low, high) in zip(nodes[mesh.links.stations], imposed.T[mesh.index.block(output)], strict=True):
            imposed[:, node] = max(low, imposed[0, node]), min(high, imposed[1, node])
    validated = allowed_pressures(network.junctions, network.components)
    assert validated == {junction: tuple(imposed[:, node]) for junction, node in mesh.node_of.items()}


@pytest.mark.parametrize("kind", LimitKind)
def test_the_contract_names_each_kind_of_limit(kind):
    assert f"LIMIT_KIND_{kind.name}" in pb.LimitKind.keys()  # noqa: SIM118
