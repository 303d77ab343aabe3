"""The Node.js and Go examples, against the real service."""

import os
import re
import shutil
from pathlib import Path

import pytest

from gasservice.client import connect
from gasservice.v1 import gas_service_pb2 as pb
from tests.client.live import Service, Site
from tests.deploy.tools import ROOT, need, run

EXAMPLES = ROOT / "examples"
DEBIAN_GOPATH = Path("/usr/share/gocode")
HORIZON_S = 4 * 3600
CUT = re.compile(r"delivery (\S+), (\S+) to (\S+): (\d+) of (\d+) kg, limited by (.+)")


def node_client(folder):
    need((EXAMPLES / "node" / "node_modules").is_dir(), "`npm ci` in examples/node")
    return ["node", EXAMPLES / "node" / "client.js"]


def go_client(folder):
    """Built from Debian's packages, so that no module is fetched."""
    need((DEBIAN_GOPATH / "src/google.golang.org/grpc").is_dir(), "Debian's golang-google-grpc-dev")
    for program in ("protoc", "protoc-gen-go", "protoc-gen-go-grpc"):
        need(shutil.which(program), program)
    source = shutil.copytree(EXAMPLES / "go", folder / "src" / "gasclient")
    shutil.copytree(ROOT / "proto", folder / "proto")
    options = {"cwd": source, "env": os.environ | {"GO111MODULE": "off", "GOPATH": f"{folder}:{DEBIAN_GOPATH}"}}
    run("go", "generate", **options)
    run("go", "build", "-o", "gasclient", **options)
    return [source / "gasclient"]


@pytest.fixture(scope="module", params=[node_client, go_client])
def client(request, tmp_path_factory):
    command = request.param(tmp_path_factory.mktemp("build"))

    def ask(service, *demands, who="shipper"):
        return run(*command, service.address, *demands, env=os.environ | service.site.variables(who), check=False)

    return ask


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    with Service(Site(tmp_path_factory.mktemp("secured") / "secrets", "mutual"), clock="stepped") as service:
        yield service


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    with Service(Site(tmp_path_factory.mktemp("plain") / "secrets", "none")) as service:
        yield service


def test_a_shortage_is_printed_as_the_service_has_it(client, secured):
    before = secured.state().forecast_revision
    result = client(secured, "7=20", "8=0")
    assert result.returncode == 0, result.stderr
    with connect(secured.address, secured.site.credentials()) as connection:
        plan = connection.stub.GetPlan(pb.GetPlanRequest()).plan
    headline, line = result.stdout.splitlines()
    assert headline == f"plan {plan.revision}: MODE_MLS, VERDICT_VERIFIED"
    assert plan.forecast_revision == before + 2
    (cut,) = plan.curtailments
    delivery, start, end, granted_kg, desired_kg, cause = CUT.fullmatch(line).groups()
    assert (delivery, start, end) == ("7", cut.start_time.ToJsonString(), cut.end_time.ToJsonString())
    assert (int(granted_kg), int(desired_kg)) == (round(cut.granted_kg), 20 * HORIZON_S)
    assert cause == cut.cause.description


def test_a_wall_clock_service_is_waited_for(client, plain):
    result = client(plain, "7=0.5")
    assert result.returncode == 0, result.stderr
    assert re.fullmatch(r"plan \d+: MODE_ETC, VERDICT_VERIFIED\nnothing is curtailed\n", result.stdout)


@pytest.mark.parametrize(
    ("demand", "who", "code", "cause"),
    [
        ("9=1", "shipper", 1, "not one of your deliveries"),
        ("7=-1", "shipper", 1, "desired_kg_per_s"),
        ("7=1", "prometheus", 1, "a viewer may not"),
        ("7=", "shipper", 2, "usage"),
    ],
)
def test_a_refusal_is_shown(client, secured, demand, who, code, cause):
    result = client(secured, demand, who=who)
    assert (result.returncode, result.stdout) == (code, "")
    assert cause in result.stderr


def test_the_lock_file_names_no_registry():
    assert '"resolved"' not in (EXAMPLES / "node" / "package-lock.json").read_text()
