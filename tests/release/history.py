"""Run a service through a history that leaves one of everything in its store."""

from pathlib import Path

from gasservice.physics import NoSolutionError
from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny
from tests.server.launch import STEPPED, TINY, InProcess
from tests.server.test_measurements import flow, pressure

EVERY_KIND = Path(__file__).parents[1] / "formats" / "data" / "every_kind.m"
TOWN, PLANT = "1", "2"  # the first is firm

FIRST_UPDATE = pb.UpdateForecastRequest(
    request_id="stored",
    demands=[
        pb.Demand(delivery_id=TOWN, desired_kg_per_s=tiny.line([0, 1, 48], [30, 34, 34])),
        pb.Demand(delivery_id=PLANT, accepted_kg_per_s=tiny.steps([0, 9], [18]), weight=tiny.steps([0, 9], [2])),
    ],
    transfer_flows=[pb.TransferFlow(transfer_id="1", flow_kg_per_s=tiny.steps([0, 48], [-4]))],
    valve_positions=[pb.ValvePosition(valve_id="1", position=tiny.steps([0, 48], [1]))],
)
OUTAGES = [
    tiny.outage(0, 40, id="derated", max_ratio=1.4, max_power_w=2e6),
    tiny.outage(30, 33, id="overhaul"),
    tiny.outage(34, 35, id="shut", component_kind=pb.COMPONENT_KIND_VALVE),
    tiny.outage(36, None, id="corroded", component_kind=pb.COMPONENT_KIND_PIPE, max_pressure_pa=5.5e6),
    tiny.outage(2, 40, id="well", component_kind=pb.COMPONENT_KIND_RECEIPT, component_id="2", max_flow_kg_per_s=6),
    tiny.outage(2, 40, id="terminal", component_kind=pb.COMPONENT_KIND_JUNCTION, max_flow_kg_per_s=90),
]


def served(service):
    """Return the messages in which the service tells of its store."""
    state = service.state()
    outcomes = [service.outcome(revision) for revision in range(1, state.latest_revision + 1)]
    return {"state": state, "outcomes": outcomes, "outages": service.outages()}


def make_history(store_settings, network_file):
    """Fill a new store, write its last network to `network_file`, and return what the service then serves."""
    settings = TINY | STEPPED | store_settings
    service = InProcess(settings | {"network": EVERY_KIND})
    service.outcome(1)
    service.stub.UpdateForecast(FIRST_UPDATE)
    for outage in OUTAGES:
        service.declare(outage)
    service.replan()
    service.stop()

    # An edited pipe makes a second version of the network, and casts doubt on the state.
    network_file.write_text(EVERY_KIND.read_text().replace("0.6 50000", "0.6 52000"))
    service = InProcess(settings | {"network": network_file, "adopt_network": True})
    service.outcome(3)
    _report_readings(service)
    service.update(tiny.demand(150, TOWN, hours=(1, 48)), tiny.demand(60, PLANT, hours=(1, 48)))
    service.advance(tiny.at(1))
    # The slack holds more than this, so no plan can keep the limit.
    service.declare(tiny.outage(1, 40, id="dent", component_kind=pb.COMPONENT_KIND_PIPE, max_pressure_pa=4.8e6))
    service.replan()
    service.planner.tamper = _fail
    service.advance(tiny.at(2.5))
    answers = served(service)
    service.stop()
    return answers


def _report_readings(service):
    """Report a sound gauge, a faulty one, and a meter that shows an overrun. The last readings are not yet due."""
    usual_pa = service.state().state.junctions[1].pressure_pa
    service.report(
        pressure("2", 0.25, usual_pa - 2e4),
        pressure("2", 0.75, usual_pa - 3e4, accuracy=5e3),
        pressure("6", 2.25, 1e5),
        *(flow(PLANT, hour, 52) for hour in (2.45, 3)),
        pb.Measurement(
            sensor=pb.Sensor(quantity=pb.QUANTITY_FLOW, component_kind=pb.COMPONENT_KIND_SHORT_PIPE, component_id="1"),
            time=tiny.at(2.25),
            value=150,
            accuracy=50,
        ),
    )


def _fail(plan):
    raise NoSolutionError("the solver gave up.")
