"""What passes between a grid and the pipeline, through a real broker."""

import json
import math
from datetime import UTC

import helics
import pytest

from gasservice.physics import NoSolutionError
from gasservice.v1 import gas_service_pb2 as pb
from tests.federate.rig import HOUR_S, outcome
from tests.server.tiny import PLANT, RIVAL, TOWN, at, flows, outage, values_at


def test_demands_are_answered_within_their_step_and_hold_until_others_come(service, launch, grid):
    limit = {"component_kind": pb.COMPONENT_KIND_DELIVERY, "component_id": PLANT, "max_flow_kg_per_s": 12.0}
    service.declare(outage(**limit))
    gas = launch(service, "--json")
    helics.helicsFederateSetFlagOption(grid.federate, helics.HELICS_FLAG_WAIT_FOR_CURRENT_TIME_UPDATE, True)
    demand = grid.demand(PLANT, "vector", "t/h")
    grant, ahead = (
        grid.subscribe(f"gas/delivery/{PLANT}/grant", "t/h"),
        grid.subscribe(f"gas/delivery/{PLANT}/grant_ahead"),
    )
    prices, rival = grid.subscribe(f"gas/delivery/{PLANT}/price_ahead"), grid.subscribe(f"gas/delivery/{RIVAL}/grant")
    slack, verdict, mode = (grid.subscribe(f"gas/{name}") for name in ("junction/1/pressure", "verdict", "mode"))
    grid.begin()

    demand.publish([18.0, 36.0, 72.0])  # 5, 10 and 20 kg/s, of which the outage leaves 12
    grid.reach(1)
    assert (verdict.string, mode.string) == ("VERIFIED", "MLS")
    assert grant.double == pytest.approx(18, abs=0.01)
    assert ahead.vector == pytest.approx([5, 10, 12, 12], abs=0.01)
    assert prices.vector == pytest.approx(flows(service.plan()).price_per_kg.values)
    assert (rival.double, slack.double) == pytest.approx((20, 40e5))

    grid.reach(HOUR_S + 1)
    assert ahead.vector == pytest.approx([10, 12, 12, 12], abs=0.01)

    demand.publish([25.2])  # too late for this step
    grid.reach(2 * HOUR_S - 1)
    assert not ahead.is_updated()
    grid.reach(2 * HOUR_S + 1)
    assert ahead.vector == pytest.approx([7, 7, 7, 7], abs=0.01)
    assert mode.string == "ETC"
    grid.leave()

    code, output, errors = outcome(gas)
    steps = [json.loads(line) for line in output.splitlines()]
    assert (code, errors) == (
        0,
        f"warning: gas/delivery/{RIVAL}/demand: nothing is connected, so the service's forecast stands.\n",
    )
    assert [(step["federation_time_s"], step["plan_revision"]) for step in steps] == [(0, 2), (3600, 3), (7200, 4)]
    assert steps[1]["time"] == "2027-01-15T01:00:00Z"
    assert service.state().time.ToDatetime(UTC) == at(3)


def test_a_configuration_names_the_federate_its_period_and_its_targets(service, launch, grid, tmp_path):
    service.advance(at(5))
    inputs = [{"name": f"delivery/{one}/demand", "targets": [f"grid/{one}"]} for one in (TOWN, PLANT)]
    inputs[0]["units"] = "kg/h"
    config = tmp_path / "the pipeline.json"
    config.write_text(json.dumps({"name": "west", "period": 1800, "offset": 7, "inputs": inputs}))
    gas = launch(
        service, f"--helics-config={config}", f"--delivery=delivery:{TOWN}", f"--delivery={PLANT}", "--for=90m"
    )
    town, _silent = grid.publication(TOWN), grid.publication(PLANT)
    grants = [grid.subscribe(f"west/delivery/{one}/grant") for one in (TOWN, PLANT)]
    grid.begin()

    grid.reach(1800)
    assert [one.double for one in grants] == pytest.approx([35, 20])  # the network's nominal flows
    town.publish(30.0 * 3600)
    grid.reach(1801)
    assert [one.double for one in grants] == pytest.approx([30, 20])
    grid.leave()

    code, output, errors = outcome(gas)
    assert (code, len(output.splitlines())) == (0, 3)
    assert output.splitlines()[1] == (
        f"1,800 s, 2027-01-15T05:30:00Z: VERIFIED ETC. Plan 3 grants 30.0 kg/s to {TOWN}, 20.0 kg/s to {PLANT}"
    )
    assert errors == "warning: at 3,600 s: every federate that publishes demands has left. The last demands stand.\n"
    assert service.state().time.ToDatetime(UTC) == at(6.5)
    assert values_at(flows(service.plan(), TOWN).desired_kg_per_s, [6.1, 9.9]) == pytest.approx([30, 30])


def test_a_failed_cycle_is_published_as_failed_with_the_old_plans_grants(service, launch, grid):
    def no_solution(plan):
        raise NoSolutionError("the solver gave up.")

    gas = launch(service, f"--delivery={PLANT}")
    demand = grid.demand(PLANT, "vector")
    names = "verdict", "mode", f"delivery/{PLANT}/grant_ahead", f"delivery/{PLANT}/price"
    verdict, mode, ahead, price = (grid.subscribe(f"gas/{name}") for name in names)
    grid.begin()
    demand.publish([15.0])
    grid.reach(HOUR_S)
    assert verdict.string == "VERIFIED"

    service.planner.tamper = service.provisional_planner.tamper = no_solution
    demand.publish([25.0, 10.0, 25.0])
    grid.reach(HOUR_S + 1)
    assert (verdict.string, mode.string) == ("FAILED", "")
    assert ahead.vector == pytest.approx([15, 10, 15, math.nan], nan_ok=True)
    assert math.isnan(price.double)

    service.planner.tamper = lambda plan: plan
    grid.reach(2 * HOUR_S + 1)
    assert verdict.string == "VERIFIED"
    grid.leave()
    code, output, errors = outcome(gas)
    assert code == 1
    assert "FAILED. Plan 2 grants 15.0 kg/s" in output
    assert errors.startswith("warning: at 3,600 s: ")
    assert "the solver gave up" in errors
