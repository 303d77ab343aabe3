"""A plan of many deliveries is stored in short transactions, without what can be derived, and is fetched in parts."""

import numpy as np
import pytest

from gasservice.client import connect
from gasservice.operations.persistence import PrunedError
from gasservice.storage import store as sql_store
from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny
from tests.server.calls import lasting, refusal
from tests.storage.stores import all_rows, opened
from tests.storage.test_mapping import plain

COUNT = 150
HOURS = np.arange(24 * 12 + 1) / 12


@pytest.fixture
def settings(tmp_path):
    text = tiny.NETWORK.read_text()
    rows = "".join(f"{7001 + index} {3 + index % 2} 0 300 {75 / COUNT} {index % 2} 1\n" for index in range(COUNT))
    (tmp_path / "many.m").write_text(text[: text.index("7001 3")] + rows + "];\n\nend\n")
    return {"network": tmp_path / "many.m", "state_dir": tmp_path / "state", "horizon": "24h"}


@pytest.fixture
def service(start, settings):
    """With a large plan in force, as revision 2."""
    service = start(**settings)
    service.outcome(1)
    flows = 75 / COUNT * np.random.default_rng(0).uniform(0.95, 1.05, (COUNT, len(HOURS) - 1))
    service.update(
        *(
            pb.Demand(delivery_id=str(7001 + index), desired_kg_per_s=tiny.steps(HOURS, row))
            for index, row in enumerate(flows)
        )
    )
    assert service.replan(view=pb.PLAN_VIEW_SUMMARY).revision == 2
    return service


def test_it_reaches_a_client_in_parts_from_memory_and_from_the_store(service, start, settings):
    def in_parts(client):
        answers = client.stub.GetPlanInParts(pb.GetPlanInPartsRequest(revision=2))
        return lasting(pb.Plan.FromString(b"".join(answer.part for answer in answers)))

    assert refusal(service.plan).code == "RESOURCE_EXHAUSTED"
    with connect(service.address) as connection:
        whole = lasting(connection.stub.GetPlan(pb.GetPlanRequest()).plan)
        assert lasting(connection.plan()) == in_parts(service) == whole
        assert refusal(connection.plan, 3).code == "NOT_FOUND"
    assert len(whole.deliveries) == COUNT
    service.replan(view=pb.PLAN_VIEW_SUMMARY)
    service.stop()
    assert in_parts(start(**settings)) == whole

    # Each step has one number of its own, of 8 bytes. The rest is its time, and the hourly prices.
    deliveries = [row.body for row in all_rows(settings)["plan_parts"] if row.revision == 2 and row.name != "operation"]
    assert sum(map(len, deliveries)) < 2 * 8 * COUNT * len(HOURS)


def test_a_save_that_is_cut_short_leaves_nothing_to_be_seen_and_is_made_again(service, settings, tmp_path, monkeypatch):
    published = service.running.scheduler.journal.snapshot.in_force
    monkeypatch.setattr(sql_store, "_TRANSACTION_BYTES", 100_000)
    with opened({"state_dir": tmp_path / "other"}, settings["network"]) as (store, _):
        *preparations, _ = store.outcome_transactions(published, None)
        assert len(preparations) > 5
        for transaction in preparations:
            transaction()
        with pytest.raises(PrunedError):
            store.archive.summary(2)
        for transaction in store.outcome_transactions(published, None):
            transaction()
        stored = store.archive.plan(2).plan
    assert {key: plain(one) for key, one in stored.schedule.series.items()} == {
        key: plain(one) for key, one in published.plan.schedule.series.items()
    }
    assert plain(stored.allocations) == plain(published.plan.allocations)
