import json
import socket
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from gasservice.cli import app
from gasservice.client import connect
from gasservice.v1 import gas_service_pb2 as pb
from tests.client.live import Service, Site
from tests.server import tiny
from tests.server.launch import STEPPED, TINY, InProcess


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(Site(tmp_path_factory.mktemp("status") / "secrets", "mutual"), clock="stepped") as service:
        yield service.planned()


@pytest.fixture
def nowhere():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{closed.getsockname()[1]}"


def status(address, *arguments, env=None):
    return CliRunner().invoke(app, ["status", "--address", address, *arguments], env=env, catch_exceptions=False)


def test_a_verified_plan_is_shown_with_credentials_from_flags(service):
    result = status(service.address, *service.site.flags("prometheus"))
    assert result.exit_code == 0
    assert "is VERIFIED, ETC" in result.stdout
    assert "line pack" in result.stdout


def test_a_shipper_gets_no_figure_that_it_may_not_see(service):
    result = status(service.address, "--json", env=service.site.variables("shipper"))
    report = json.loads(result.stdout)
    assert (result.exit_code, report["verified"], report["forecast_revision"]) == (0, True, 1)
    assert (report["line_pack_kg"], report["least_margin_pa"]) == (None, None)


def test_a_flag_overrides_its_variable(service):
    site = service.site
    variables = site.variables("shipper") | {"GASSERVICE_TOKEN": "revoked"}
    refused = status(service.address, env=variables)
    assert (refused.exit_code, "needs a valid token" in refused.stderr) == (1, True)
    assert status(service.address, f"--token-file={site.folder / 'operator.token'}", env=variables).exit_code == 0


def test_a_token_file_may_come_from_notepad(service, tmp_path):
    (tmp_path / "token").write_text(service.site.token("operator") + "\r\n", encoding="utf-16")
    assert status(service.address, *service.site.flags("shipper"), f"--token-file={tmp_path / 'token'}").exit_code == 0


def test_the_writer_is_found_among_several_addresses(service, nowhere):
    assert status(f"{nowhere},{service.address}", *service.site.flags("operator")).exit_code == 0


def test_no_service_is_not_verified(nowhere):
    result = status(nowhere, "--json")
    assert (result.exit_code, json.loads(result.stdout)["verified"]) == (1, False)
    assert "no service answers there" in result.stderr


@pytest.mark.parametrize("flag", ["--token-file", "--ca-file", "--key-file", "--address"])
def test_a_bad_flag_exits_with_2(nowhere, flag):
    result = status(nowhere, flag, "absent")
    assert (result.exit_code, "absent" in result.stderr) == (2, True)


def test_an_expired_plan_is_not_verified(service):
    with connect(service.address, service.site.credentials()) as connection:
        plan = connection.stub.GetPlan(pb.GetPlanRequest()).plan
        connection.stub.AdvanceTime(pb.AdvanceTimeRequest(time={"seconds": plan.end_time.seconds + 60}))
        result = status(service.address, *service.site.flags("operator"))
        connection.stub.Replan(pb.ReplanRequest())  # for the other tests
    assert (result.exit_code, f"plan {plan.revision} has EXPIRED" in result.stdout) == (1, True)


def test_status_loads_nothing_that_is_slow_to_import(service):
    command = [sys.executable, "-X", "importtime", "-m", "gasservice", "status", "--address", service.address]
    result = subprocess.run([*command, *service.site.flags("operator")], capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert loaded & {"grpc", "numpy", "scipy", "casadi", "sqlalchemy"} == {"grpc"}


def test_it_says_when_a_forecast_has_run_out(tmp_path):
    (tmp_path / "hour.csv").write_text(f"time,delivery:{tiny.PLANT} [kg/s]\n2027-01-15T00:00Z,20\n2027-01-15T01:00Z,20")
    service = InProcess(TINY | STEPPED | {"forecast": tmp_path / "hour.csv"})
    try:
        service.outcome(1)
        assert "01:00:00Z on" in " ".join(status(service.address).stdout.split())
        assert json.loads(status(service.address, "--json").stdout)["extrapolation_start"] == "2027-01-15T01:00:00Z"
    finally:
        service.stop()
