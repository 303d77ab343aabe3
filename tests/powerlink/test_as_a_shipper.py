"""powerlink with a shipper's token, over TLS, against real services that are killed under it."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import timedelta

import pytest
from typer.testing import CliRunner

from gasservice.client import connect
from gasservice.v1 import gas_service_pb2 as pb
from powerlink import Ending, coordinate, read_coupling
from powerlink.caps import Grants
from powerlink.cli import app
from tests.client.live import Service, Site, eventually
from tests.powerlink.conftest import UNITS

# The grid would burn 10 kg/s, and the pipeline has about 7 to spare.
OWN_UNITS = UNITS.replace("north", "7").replace("south", "8")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(tmp_path_factory.mktemp("shipper") / "secrets", "mutual")


@pytest.fixture(scope="module")
def stepped(site):
    with Service(site, clock="stepped") as service:
        yield service


def run(path, service, *arguments, env=None):
    arguments = ["run", str(path), "--address", service.address, "--cycles", "1", *arguments]
    return CliRunner().invoke(app, arguments, env=env, catch_exceptions=False)


@pytest.mark.parametrize("successor", ["restart", "standby"])
def test_a_negotiation_outlives_a_service_that_is_killed_before_it_answers(site, coupling_file, tmp_path, successor):
    coupling, store = read_coupling(coupling_file(units=OWN_UNITS)), tmp_path / "state"
    with ThreadPoolExecutor(1) as thread, ExitStack() as stack:
        # This one acknowledges demands but never gets round to planning them, so the kill is sure to fall in between.
        services = [stack.enter_context(Service(site, state_dir=store, replan_delay="1h")).planned()]
        if successor == "standby":
            services.append(stack.enter_context(Service(site, state_dir=store)))
        addresses, shipper = ",".join(each.address for each in services), site.credentials("shipper")
        settlements = coordinate(coupling, addresses, credentials=shipper, cycles=1, patience=timedelta(minutes=2))
        negotiation = thread.submit(list, settlements)
        eventually(lambda: services[0].state().forecast_revision == 2)
        assert not negotiation.done()
        services[0].kill()
        if successor == "restart":
            stack.enter_context(Service(site, state_dir=store, port=services[0].port))
        (settlement,) = negotiation.result()
        with connect(addresses, site.credentials("operator")) as connection:
            plan = connection.stub.GetPlan(pb.GetPlanRequest(revision=settlement.plan.revision)).plan
    assert (settlement.ending, settlement.mode, settlement.verdict) == (Ending.GRANTED, "MLS", "VERIFIED")
    assert settlement.rounds >= 2
    assert [each.delivery_id for each in settlement.plan.deliveries] == ["7", "8"]
    assert plan.forecast_revision > 3  # counted on from the store's 2, and not from the start
    assert not Grants.of(plan, settlement.periods).cuts(settlement.accepted_kg_per_s)
    assert min(sum(each.gas_kg_per_s.values()) for each in settlement.dispatch) < 8


def test_an_operator_drives_a_stepped_clock_with_credentials_from_flags(site, stepped, coupling_file, tmp_path):
    before = stepped.state().time.seconds
    result = run(coupling_file(units=OWN_UNITS), stepped, "--out", str(tmp_path), *site.flags("operator"))
    assert result.exit_code == 0, result.output
    assert stepped.state().time.seconds - before == 3600
    assert json.loads((tmp_path / "summary.json").read_text())["coordinated"]["unsettled"] == 0


def test_a_shipper_negotiates_on_a_stepped_clock_but_may_not_drive_it(site, stepped, coupling_file):
    result = run(coupling_file(units=OWN_UNITS), stepped, env=site.variables("shipper"))
    assert (result.exit_code, "MLS VERIFIED" in result.stdout) == (1, True)
    assert "only an operator may drive" in result.stderr


def test_anothers_delivery_is_bad_input(site, stepped, coupling_file):
    result = run(coupling_file(units=OWN_UNITS.replace('"8"', '"9"')), stepped, *site.flags("shipper"))
    assert (result.exit_code, "no delivery 9 that this token may see" in result.stderr) == (2, True)


@pytest.mark.parametrize(("token", "cause"), [("", "needs a valid token"), ("prometheus", "a viewer may not call")])
def test_a_token_that_cannot_negotiate_is_not_retried(site, stepped, coupling_file, token, cause):
    variables = site.variables("shipper") | {"GASSERVICE_TOKEN": token and site.token(token)}
    result = run(coupling_file(units=OWN_UNITS), stepped, "--patience", "1h", env=variables)
    assert (result.exit_code, cause in result.stderr) == (1, True)
