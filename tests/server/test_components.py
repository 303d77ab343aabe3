"""Every kind of component, through the contract."""

from pathlib import Path

import numpy as np
import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny
from tests.server.calls import refusal

EVERY_KIND = Path(__file__).parents[1] / "formats/data/every_kind.m"


@pytest.fixture
def service(start, tmp_path):
    service = start(network=EVERY_KIND, state_dir=tmp_path)
    assert service.outcome(1).verdict == pb.VERDICT_VERIFIED
    return service


def test_the_network_is_sent_as_its_file_gives_it(service):
    network = service.stub.GetNetwork(pb.GetNetworkRequest()).network
    ends = {"id": "1", "from_junction_id": "3", "to_junction_id": "4"}
    assert list(network.valves) == [pb.Valve(**ends, open=True)]
    assert [link.from_junction_id for link in network.short_pipes] == ["4"]
    assert (network.resistors[0].drag_factor, network.regulators[0].max_ratio) == (12, 0.9)
    assert (network.transfers[0].nominal_flow_kg_per_s, network.transfers[0].contract) == (-5, pb.CONTRACT_FIRM)
    assert (network.storages[0].max_withdrawal_kg_per_s, network.receipts[1].dispatchable) == (25, True)


def test_a_plan_balances_the_flows_of_all_its_components(service):
    service.update(transfer_flows=[pb.TransferFlow(transfer_id="1", flow_kg_per_s=tiny.steps([0, 48], [4]))])
    plan = service.replan()
    assert tiny.values_at(plan.transfers[0].granted_kg_per_s, [2]) == [4]
    assert [receipt.receipt_id for receipt in plan.receipts] == ["2"]
    assert 0.1 <= min(plan.regulators[0].ratio.values) <= max(plan.regulators[0].ratio.values) <= 0.9
    prediction = plan.prediction
    links = {pb.ComponentKind.Name(link.component_kind): link.flow_kg_per_s[-1] for link in prediction.links}
    assert links == pytest.approx(
        {
            "COMPONENT_KIND_VALVE": 50,
            "COMPONENT_KIND_SHORT_PIPE": 50,
            "COMPONENT_KIND_RESISTOR": 30,
            "COMPONENT_KIND_REGULATOR": 30,
        }
    )
    assert prediction.compressors[0].flow_kg_per_s[-1] == pytest.approx(54)
    assert [bool(junction.supply_kg_per_s) for junction in prediction.junctions] == [True] + [False] * 6
    field, held = plan.storages[0].flow_kg_per_s, prediction.storages[0].inventory_kg
    withdrawn = np.trapezoid(field.values, [time.seconds for time in field.times])
    assert held[0] - held[-1] == pytest.approx(withdrawn, abs=1)


def test_the_state_has_every_component_and_survives_a_restart(service, start, tmp_path):
    service.advance(tiny.at(1.5))
    state = service.state().state
    assert (state.regulators[0].flow_kg_per_s, len(state.links)) == (pytest.approx(30), 3)
    assert state.storages[0].inventory_kg == pytest.approx(8e6, rel=0.02)
    assert state.junctions[0].supply_kg_per_s > 0
    prediction = service.plan().prediction
    service.stop()
    restarted = start(network=EVERY_KIND, state_dir=tmp_path)
    assert (restarted.state().state, restarted.plan().prediction) == (state, prediction)


def test_a_closed_valve_shifts_the_load_onto_the_pipe_beside_it(start, tmp_path):
    valved = "% id fr_junction to_junction status\nmgc.valve = [\n9 2 3 1\n];\n\n%% receipt data"
    service = start(network=tiny.edited_network(tmp_path, ("%% receipt data", valved)))
    service.outcome(1)
    service.update(valve_positions=[pb.ValvePosition(valve_id="9", position=tiny.steps([2, 48], [0]))])
    plan = service.replan()
    assert tiny.values_at(plan.valve_positions[0].position, [1, 3]) == [1, 0]
    assert plan.verdict == pb.VERDICT_VERIFIED
    assert plan.prediction.links[0].flow_kg_per_s[1] > 50
    assert plan.prediction.links[0].flow_kg_per_s[-1] == pytest.approx(0, abs=0.01)


def test_a_valve_is_refused_a_position_past_open(service):
    position = pb.ValvePosition(valve_id="1", position=tiny.steps([0, 4], [2]))
    assert refusal(service.update, valve_positions=[position]).fields == ["valve_positions[0].position.values[0]"]
