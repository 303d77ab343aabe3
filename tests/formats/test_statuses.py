"""The `status` of components in a long series file."""

from datetime import UTC

import pytest

from gasservice.errors import InputError
from gasservice.formats import read_series
from gasservice.network import Compressor, Receipt, Regulator, ShortPipe, Storage
from tests.networks import at_hour, delivery, edge, network_of, pipe

NETWORK = network_of(
    edge(Compressor, "s", "a", id="1", max_ratio=1.3),
    pipe("a", "b", id="1"),
    edge(Regulator, "b", "c", id="1"),
    edge(ShortPipe, "c", "d", id="1"),
    delivery("d", 10, id="1"),
    Receipt(id="1", junction="b", nominal_flow_kg_per_s=1),
    Storage(
        id="1",
        junction="b",
        max_injection_kg_per_s=1,
        max_withdrawal_kg_per_s=1,
        max_inventory_kg=1e6,
        initial_inventory_kg=0,
    ),
)


@pytest.fixture
def read(tmp_path):
    def read_statuses(component, *statuses):
        rows = [f"2027-01-15T{hour:02}:00Z,{component},status,{status}" for hour, status in enumerate(statuses)]
        path = tmp_path / "long.csv"
        path.write_text("\n".join(["#si", "timestamp,component_type,component_id,parameter,value", *rows]))
        return read_series(path, NETWORK, zone=UTC)

    return read_statuses


@pytest.mark.parametrize(
    ("component", "kind"),
    [
        *((f"{kind},1", kind) for kind in ("pipe", "compressor", "regulator", "delivery", "receipt", "storage")),
        ("control_valve,1.0", "regulator"),
        ("junction,s", "junction"),
    ],
)
def test_each_span_with_a_status_of_zero_is_an_outage(read, component, kind):
    outages = read(component, 0, 1, 0, "off", 1, 0).outages
    assert [one.span_s for one in outages] == [(at_hour(a), at_hour(b)) for a, b in [(0, 1), (2, 4), (5, float("inf"))]]
    assert {(one.component_kind, bool(one.limits)) for one in outages} == {(kind, False)}


@pytest.mark.parametrize(
    ("component", "status", "message"),
    [
        ("short_pipe,1", 0, "row 3.*a short pipe cannot be taken out"),
        ("junction,b", 0, "row 3.*no slack junction b"),
        ("pipe,7", 0, "row 3.*no pipe 7"),
        ("pipe,", 0, "row 3.*needs the type and the id"),
        ("pipe,1", 0.5, "row 4.*is not a status"),
        ("pipe,1", "", "row 4.*is empty"),
    ],
)
def test_a_status_that_cannot_be_obeyed_is_an_error(read, component, status, message):
    with pytest.raises(InputError, match=message):
        read(component, 1, status, 1)


def test_a_status_that_stays_one_changes_nothing_unless_the_network_lacks_the_component(read):
    assert read("short_pipe,1", 1, 1).outages == ()
    assert any("no pipe 7 in service" in warning.message for warning in read("pipe,7", 1, 1).warnings)
