import json
import sqlite3
from contextlib import closing

import pytest

from gasservice.operations.database import SQLITE_FILE
from gasservice.operations.schema import FORMAT_VERSION
from tests.operations.record_store import RETRIED, STORES, served
from tests.server import tiny
from tests.server.launch import STEPPED, TINY, InProcess, Planner


def part_like(whole, part):
    """Without the fields that have been added to the contract since `part` was sent."""
    if isinstance(part, dict):
        return {key: part_like(whole.get(key), value) for key, value in part.items()} if whole else whole
    if isinstance(part, list) and whole and len(whole) == len(part):
        return list(map(part_like, whole, part))
    return whole


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_each_format_opens_whole_and_planning_carries_on(version, tmp_path, request):
    folder, planner = STORES / f"format_{version}", Planner()
    with closing(sqlite3.connect(tmp_path / SQLITE_FILE)) as connection:
        connection.executescript((folder / "store.sql").read_text())
    planner.hold()  # a reader that finds more in the network file would start a cycle
    service = InProcess(TINY | STEPPED | {"state_dir": tmp_path, "network": folder / "network.m"}, planner=planner)
    request.addfinalizer(service.stop)

    expected = json.loads((folder / "served.json").read_text())
    assert part_like(served(service), expected) == expected
    assert service.stub.UpdateForecast(RETRIED).forecast_revision == 2

    planner.may_finish.set()
    plan = service.replan()
    assert tiny.values_at(tiny.flows(plan, tiny.TOWN).desired_kg_per_s, [1.75, 3]) == [135, 140]
    assert tiny.values_at(tiny.flows(plan, tiny.PLANT).accepted_kg_per_s, [3]) == [18]
    assert plan.prediction.line_pack_kg[0] == pytest.approx(expected["state"]["state"]["linePackKg"])
