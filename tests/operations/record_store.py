"""`python -m tests.operations.record_store`: adds a store of this release's format to the folder `stores`."""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from google.protobuf.json_format import MessageToDict

from gasservice.operations.database import SQLITE_FILE
from gasservice.operations.schema import FORMAT_VERSION
from gasservice.physics import NoSolutionError
from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny
from tests.server.launch import STEPPED, TINY, InProcess
from tests.server.test_measurements import flow, pressure

STORES = Path(__file__).with_name("stores")
RETRIED = pb.UpdateForecastRequest(
    request_id="stored",
    demands=[
        pb.Demand(delivery_id=tiny.TOWN, desired_kg_per_s=tiny.line([0, 1, 48], [35, 135, 135])),
        pb.Demand(delivery_id=tiny.PLANT, accepted_kg_per_s=tiny.steps([0, 9], [18]), weight=tiny.steps([0, 9], [2])),
    ],
)


def served(service):
    """All that the service tells of its store."""
    state = service.state()
    outcomes = [service.outcome(revision) for revision in range(1, state.latest_revision + 1)]
    return {
        "state": MessageToDict(state),
        "outcomes": list(map(MessageToDict, outcomes)),
        "outages": list(map(MessageToDict, service.outages())),
    }


def _fail(plan):
    raise NoSolutionError("the solver gave up.")


def main():
    folder = STORES / f"format_{FORMAT_VERSION}"
    folder.mkdir()  # a store that is there already is never made again
    with tempfile.TemporaryDirectory() as state_dir:
        service = InProcess(TINY | STEPPED | {"state_dir": state_dir})
        service.stub.UpdateForecast(RETRIED)
        service.declare(tiny.outage(30, 33, max_ratio=1.2))
        service.report(*(flow(tiny.RIVAL, hour, 5) for hour in (0.5, 1.25, 2)), pressure("2", 1.25, 1e5))
        service.replan()
        service.planner.tamper = _fail
        service.update(tiny.demand(140, tiny.TOWN, hours=(2, 48)))
        service.advance(tiny.at(1.5))
        (folder / "served.json").write_text(json.dumps(served(service), separators=(",", ":")) + "\n")
        service.stop()
        with closing(sqlite3.connect(Path(state_dir, SQLITE_FILE))) as connection:
            (folder / "store.sql").write_text("\n".join(connection.iterdump()) + "\n")
    shutil.copy(tiny.NETWORK, folder / "network.m")


if __name__ == "__main__":
    main()
