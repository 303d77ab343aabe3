"""The commands for backup and restore, run as docs/operations.md gives them."""

import os
import re
import shutil

import pytest

from gasservice.client import connect
from gasservice.v1 import gas_service_pb2 as pb
from tests.client.live import Service, Site
from tests.deploy.tools import ROOT, need, run
from tests.server.postgres import Cluster, find_programs


def documented(step):
    return re.search(rf"^{step}.*:\n\n```\n(.*)\n```", (ROOT / "docs" / "operations.md").read_text(), re.M)[1]


@pytest.fixture(params=["SQLite", "PostgreSQL"])
def stores(request, tmp_path):
    """The kind of store, the setting that names one, and the old and the new one."""
    if request.param == "SQLite":
        need(shutil.which("sqlite3"), "sqlite3")
        yield request.param, "state_dir", tmp_path / "old", tmp_path / "new"
        return
    need(find_programs(), "PostgreSQL")
    cluster = Cluster(find_programs())
    yield request.param, "database_url", cluster.new_database(), cluster.new_database()
    cluster.remove()


def plans(stub):
    return list(stub.ListPlans(pb.ListPlansRequest(view=pb.PLAN_VIEW_FULL)).plans)


def test_a_backup_of_a_running_service_restores_its_plans_forecasts_and_state(stores, tmp_path):
    kind, setting, old, new = stores
    site = Site(tmp_path / "secrets")
    variables = {setting.upper(): str(old), f"NEW_{setting.upper()}": str(new), "BACKUP": str(tmp_path / "backup")}
    with (
        Service(site, clock="stepped", **{setting: old}) as service,
        connect(service.address, site.credentials()) as connection,
    ):
        now = service.planned().state().time
        series = pb.Series(
            interpolation=pb.INTERPOLATION_STEP, times=[now, {"seconds": now.seconds + 86_400}], values=[0.25]
        )
        connection.stub.UpdateForecast(
            pb.UpdateForecastRequest(demands=[{"delivery_id": "7", "desired_kg_per_s": series}])
        )
        state, history = service.state(), plans(connection.stub)
        run("bash", "-ec", documented(f"Back up {kind}"), env=os.environ | variables)
        assert connection.stub.Replan(pb.ReplanRequest()).plan.revision == 2
    run("bash", "-ec", documented(f"Restore {kind}"), env=os.environ | variables)
    with (
        Service(site, clock="stepped", **{setting: new}) as restored,
        connect(restored.address, site.credentials()) as connection,
    ):
        next(connection.watch())  # waits until it has taken the store over
        assert (restored.state(), plans(connection.stub)) == (state, history)
        plan = connection.stub.Replan(pb.ReplanRequest(delivery_ids=["7"])).plan
    assert (plan.revision, set(plan.deliveries[0].desired_kg_per_s.values)) == (2, {0.25})
