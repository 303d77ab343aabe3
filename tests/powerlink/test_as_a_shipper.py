"""powerlink with a shipper's token, over TLS, against real services that are killed under it."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, timedelta
from itertools import pairwise

import pytest
from typer.testing import CliRunner

from gasservice.client import connect
from gasservice.v1 import gas_service_pb2 as pb
from powerlink import Ending, coordinate, read_coupling
from powerlink.cli.commands import app
from powerlink.negotiation.grants import PeriodGrants
from tests.client.live import Service, Site, eventually
from tests.powerlink.conftest import OWN_UNITS, UNITS
from tests.powerlink.fake_service import HOUR, START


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
    assert settlement.bid
    assert [each.delivery_id for each in settlement.plan.deliveries] == ["7", "8"]
    assert plan.forecast_revision >= 3  # counted on from the store's 2, and not from the start
    assert not PeriodGrants.of(plan, settlement.periods).cuts(settlement.accepted_kg_per_s)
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
    assert "only an operator may drive. Give --follow" in result.stderr


def test_a_shipper_cannot_tie_a_compressor_whose_power_it_is_not_told(site, stepped, coupling_file):
    result = run(coupling_file(units=OWN_UNITS + "[[compressor]]\nid = 1\nbus = 0"), stepped, *site.flags("shipper"))
    assert (result.exit_code, "a shipper is not told a compressor's power" in result.stderr) == (2, True)


def test_two_grids_settle_at_once_and_neither_loses_committed_gas_to_the_other(site, coupling_file):
    """Each wants 5 of the 7 kg/s. The second wants it only from 01:00, by when the first has a commitment."""
    only_gen = UNITS.split("\n\n")[0]
    couplings = {
        "7": read_coupling(coupling_file(units=only_gen.replace("north", "7"))),
        "8": read_coupling(coupling_file(f"daily_load_factors = {[0.1] + [1] * 23}", only_gen.replace("north", "8"))),
    }
    settled = {name: [] for name in couplings}
    with (
        ThreadPoolExecutor(2) as threads,
        Service(site, clock="stepped", planning__notice_period="1h") as service,
        connect(service.planned().address, site.credentials("operator")) as operator,
    ):

        def negotiate(name):
            credentials = site.credentials("shipper")
            for each in coordinate(couplings[name], service.address, credentials=credentials, cycles=4, follow=True):
                settled[name].append(each)

        def both_have_all_that_they_burn():
            plan, now = operator.stub.GetPlan(pb.GetPlanRequest()).plan, service.state().time.ToDatetime(UTC)
            newest = [each[-1] for each in settled.values() if each and each[-1].time == now]
            return len(newest) == 2 and not any(
                PeriodGrants.of(plan, one.periods).cuts(one.accepted_kg_per_s) for one in newest
            )

        runs = [threads.submit(negotiate, name) for name in couplings]
        for hour in (1, 2, 3):
            eventually(lambda: any(run.done() for run in runs) or both_have_all_that_they_burn())
            operator.stub.AdvanceTime(pb.AdvanceTimeRequest(time=START + hour * HOUR))
        for run in runs:
            run.result()
        plans = operator.stub.ListPlans(pb.ListPlansRequest(page_size=100)).plans
    assert not [alarm.message for plan in plans for alarm in plan.alarms]
    for name, settlements in settled.items():
        assert {each.ending for each in settlements} == {Ending.GRANTED}
        assert any(each.caps.flows for each in settlements)
        for earlier, later in pairwise(settlements):
            if later.reaction:  # to the other's demands, which reach only gas that is not yet committed
                assert later.dispatch[0].gas_kg_per_s[name] >= earlier.dispatch[0].gas_kg_per_s[name] - 0.01


def test_anothers_delivery_is_bad_input(site, stepped, coupling_file):
    result = run(coupling_file(units=OWN_UNITS.replace('"8"', '"9"')), stepped, *site.flags("shipper"))
    assert (result.exit_code, "no delivery 9 that this token may see" in result.stderr) == (2, True)


@pytest.mark.parametrize(("token", "cause"), [("", "needs a valid token"), ("prometheus", "a viewer may not call")])
def test_a_token_that_cannot_negotiate_is_not_retried(site, stepped, coupling_file, token, cause):
    variables = site.variables("shipper") | {"GASSERVICE_TOKEN": token and site.token(token)}
    result = run(coupling_file(units=OWN_UNITS), stepped, "--patience", "1h", env=variables)
    assert (result.exit_code, cause in result.stderr) == (1, True)
