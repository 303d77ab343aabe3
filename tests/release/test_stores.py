"""A store that a release made serves what it served then, and planning carries on from it."""

import json
import sqlite3
import zlib
from contextlib import closing

import pytest
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from gasservice.storage.schema import FORMAT_VERSION
from gasservice.storage.sqlite import SQLITE_FILE
from gasservice.v1 import gas_service_pb2 as pb
from tests.release.history import FIRST_UPDATE, PLANT, TOWN, served
from tests.release.record import STORES, SURFACES
from tests.server import tiny
from tests.server.launch import STEPPED, TINY, InProcess, Planner

RECORDED = sorted(STORES.iterdir())
FIRST_FIELDS = {line.partition("=")[0] for line in (SURFACES / "24d77d9.txt").read_text().splitlines()}


def as_recorded(sent, recorded):
    """Return messages as JSON, without the fields that the contract has gained since `recorded` was sent."""
    if isinstance(sent, dict):
        return {key: as_recorded(value, recorded[key]) for key, value in sent.items()}
    if not isinstance(sent, Message):
        pairs = zip(sent, recorded, strict=False)
        return [as_recorded(*pair) for pair in pairs] if len(sent) == len(recorded) else list(sent)
    document = MessageToDict(sent)
    if sent.DESCRIPTOR.file is not pb.DESCRIPTOR:
        return document
    for field, value in sent.ListFields():
        if field.json_name not in recorded and f"{sent.DESCRIPTOR.name}.{field.name}" not in FIRST_FIELDS:
            del document[field.json_name]
        elif field.json_name in recorded and field.message_type:
            document[field.json_name] = as_recorded(value, recorded[field.json_name])
    return document


@pytest.fixture
def serve(tmp_path, request):
    """Starts a service on a dump of a store. Its planner is held, so that no cycle changes what it serves."""

    def serve(dump, network, change=lambda connection: None):
        with closing(sqlite3.connect(tmp_path / SQLITE_FILE)) as connection:
            connection.executescript(dump.read_text())
            change(connection)
            connection.commit()
        planner = Planner()
        planner.hold()
        service = InProcess(TINY | STEPPED | {"state_dir": tmp_path, "network": network}, planner=planner)
        request.addfinalizer(service.stop)
        return service

    return serve


def test_there_is_a_recorded_store_of_each_format():
    assert {int(folder.name.split("_")[1]) for folder in RECORDED} == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.parametrize("folder", RECORDED, ids=lambda folder: folder.name)
def test_a_recorded_store_serves_what_it_served_and_planning_carries_on(folder, serve):
    service = serve(folder / "store.sql", folder / "network.m")
    recorded = json.loads((folder / "served.json").read_text())
    assert as_recorded(served(service), recorded) == recorded

    service.planner.may_finish.set()
    for outage in service.outages():
        service.cancel(outage.id)
    network = service.stub.GetNetwork(pb.GetNetworkRequest()).network
    service.update(*(tiny.demand(10, delivery.id, (2.6, 48)) for delivery in network.deliveries))
    plan = service.replan()
    assert plan.prediction.line_pack_kg[0] == pytest.approx(recorded["state"]["state"]["linePackKg"])


@pytest.mark.parametrize("folder", [one for one in RECORDED if "tiny" not in one.name], ids=lambda folder: folder.name)
def test_a_recorded_store_remembers_its_forecasts_and_its_request_ids(folder, serve):
    service = serve(folder / "store.sql", folder / "network.m")
    assert service.stub.UpdateForecast(FIRST_UPDATE).forecast_revision == 2
    service.planner.may_finish.set()
    service.cancel("dent")
    plan = service.stub.EvaluateScenario(pb.EvaluateScenarioRequest()).plan
    assert tiny.values_at(tiny.flows(plan, TOWN).desired_kg_per_s, [3]) == [150]
    assert tiny.values_at(tiny.flows(plan, PLANT).desired_kg_per_s, [3]) == [60]
    assert tiny.values_at(plan.transfers[0].desired_kg_per_s, [3]) == [-4]


def test_the_tiny_store_remembers_its_forecasts(serve):
    service = serve(STORES / "format_1_tiny" / "store.sql", STORES / "format_1_tiny" / "network.m")
    service.planner.may_finish.set()
    plan = service.replan()
    assert tiny.values_at(tiny.flows(plan, tiny.TOWN).desired_kg_per_s, [1.75, 3]) == [135, 140]
    assert tiny.values_at(tiny.flows(plan, tiny.PLANT).accepted_kg_per_s, [3]) == [18]


def test_the_reference_store_serves_what_it_served(shared, serve):
    folder = shared / "released"
    service = serve(folder / "every_kind.sql", folder / "every_kind.m")
    recorded = json.loads((folder / "every_kind.json").read_text())
    state = service.state()
    plans = {revision: service.plan(revision=int(revision)) for revision in recorded["plans"]}
    for plan in plans.values():
        plan.ClearField("age")
    outages = service.stub.ListOutages(pb.ListOutagesRequest())
    sent = {"state": state.state, "estimate": state.estimate, "outages": outages, "plans": plans}
    assert as_recorded(sent, recorded) == recorded


@pytest.mark.parametrize(
    ("outage_id", "change"), [("derated", {"max_power_w": None}), ("overhaul", {"max_ratio": 1.2})]
)
def test_an_outage_that_loses_or_gains_a_limit_is_noticed(serve, outage_id, change):
    def edit(connection):
        (body,) = connection.execute("SELECT body FROM outages WHERE id = ?", [outage_id]).fetchone()
        edited = zlib.compress(json.dumps(json.loads(zlib.decompress(body)) | change).encode())
        connection.execute("UPDATE outages SET body = ? WHERE id = ?", [edited, outage_id])

    folder = STORES / "format_1_24d77d9"
    recorded = json.loads((folder / "served.json").read_text())
    sent = as_recorded(served(serve(folder / "store.sql", folder / "network.m", edit)), recorded)
    assert [part for part in recorded if sent[part] != recorded[part]] == ["outages"]
