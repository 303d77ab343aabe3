"""Margins, line-pack targets, prices and rules of running, through the contract."""

import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny
from tests.server.calls import refusal
from tests.server.test_bids import CREDENTIALS, started
from tests.server.test_measurements import rough_pipe
from tests.server.tiny import at, demand, steps

LOW_PA = 35e5
DAYS = [0, 48]


def margin(pascals, *junctions):
    return pb.OperatingMargin(junction_ids=junctions, margin_pa=steps(DAYS, [pascals]))


def last_pressure(plan):
    return next(one for one in plan.prediction.junctions if one.junction_id == "4").pressure_pa[-1]


def full_plan(service):
    service.replan()
    return service.plan(view=pb.PLAN_VIEW_FULL)


def test_a_margin_is_changed_while_running_and_outlives_a_restart(start, store):
    service = started(start, **store)
    usual = service.plan(view=pb.PLAN_VIEW_FULL)
    assert (list(usual.margins), usual.HasField("margin_cost")) == ([], False)
    service.update(margins=[margin(2e5, "4")])
    service.stop()
    service = start(**store)
    plan, metrics = full_plan(service), service.metrics()
    assert (plan.verdict, list(plan.alarms)) == (pb.VERDICT_VERIFIED, [])
    assert list(plan.margins) == [pb.JunctionMargin(junction_id="4", operator_pa=2e5)]
    assert last_pressure(plan) > LOW_PA + 1.9e5 > last_pressure(usual)
    assert metrics["gasservice_plan_extra_energy_joules{rule=margins}"] == plan.margin_cost.energy_j > 0
    assert metrics["gasservice_operating_margin_pascals{junction=4,part=operator}"] == 2e5
    service.update(margins=[margin(0, "4")])
    assert list(full_plan(service).margins) == []


def test_a_margin_that_names_no_junction_is_for_all_the_others(service):
    service.update(margins=[margin(1e5), margin(2e5, "4")])
    assert {one.junction_id: one.operator_pa for one in full_plan(service).margins} == {"2": 1e5, "3": 1e5, "4": 2e5}


@pytest.mark.parametrize(("deviations", "is_learned"), [(2.0, True), (0.0, False)])
def test_pressure_readings_bring_learned_margins_unless_those_are_turned_off(start, deviations, is_learned):
    service = started(start, estimation={"margin_deviations": deviations})
    service.report(*rough_pipe(service, 1))
    service.advance(at(1))
    assert any(one.learned_at_minimum_pa for one in service.plan(view=pb.PLAN_VIEW_FULL).margins) is is_learned


def test_a_line_pack_target_is_met_at_the_end_of_the_gas_day(start):
    service = started(start, horizon="30h")
    wanted_kg = 1.1 * service.state().state.line_pack_kg
    service.update(line_pack_targets=[pb.LinePackTarget(line_pack_kg=steps(DAYS, [wanted_kg]))])
    (target,) = full_plan(service).line_pack_targets
    assert (target.zone, target.time.ToDatetime(at(0).tzinfo)) == ("network", at(24))
    assert (target.target_kg, target.predicted_kg) == pytest.approx((wanted_kg, wanted_kg), rel=2e-3)


def test_a_price_of_electricity_is_costed_in_a_scenario_and_in_a_plan(service):
    prices = [pb.ElectricityPrice(compressor_id="1", price_per_j=steps(DAYS, [50 / 3.6e9]))]
    asked = service.stub.EvaluateScenario(pb.EvaluateScenarioRequest(electricity_prices=prices)).plan
    assert asked.costs.electricity == pytest.approx(asked.compression_energy_j * 50 / 3.6e9, rel=1e-3)
    assert not service.replan().HasField("costs")
    service.update(electricity_prices=prices)
    assert service.replan().costs.electricity == pytest.approx(asked.costs.electricity, rel=0.01)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"margins": [margin(-1, "4")]}, "margins[0]"),
        ({"margins": [margin(1e5, "40")]}, "no junction 40"),
        ({"line_pack_targets": [pb.LinePackTarget(zone="east", line_pack_kg=steps(DAYS, [1e6]))]}, "east"),
        ({"electricity_prices": [pb.ElectricityPrice(compressor_id="1")]}, "price_per_j"),
        ({"receipt_prices": [pb.ReceiptPrice(receipt_id="2", price_per_kg=steps(DAYS, [-1]))]}, "receipt_prices[0]"),
    ],
)
def test_bad_terms_are_refused_with_their_place(service, fields, words):
    refused = refusal(service.update, **fields)
    assert refused.code == "INVALID_ARGUMENT"
    assert words in refused.message


def test_a_shipper_neither_sets_nor_sees_margins(start, connect):
    service = started(start, credentials=CREDENTIALS, token="control")
    shipper = connect(service, token="plant")
    assert refusal(shipper.update, margins=[margin(1e5)]).code == "PERMISSION_DENIED"
    service.update(margins=[margin(1e5)])
    service.replan()
    seen = shipper.plan(view=pb.PLAN_VIEW_FULL)
    assert (list(seen.margins), seen.HasField("margin_cost")) == ([], False)


def test_the_kept_state_remembers_when_a_station_stopped(start, store, tmp_path):
    (tmp_path / "rules.toml").write_text('[compressor."*"]\nmin_running_ratio = 1.1\nmin_stop_time = "3h"\n')
    settings = {"reading": {"network_settings": tmp_path / "rules.toml"}, **store}
    service = started(start, **settings)
    service.declare(tiny.outage(0.5, 1))
    service.advance(at(1.5))
    service.stop()
    service = start(**settings)
    (unit,) = service.state().state.compressors
    assert (unit.running, at(0) < unit.switch_time.ToDatetime(at(0).tzinfo) < at(1)) == (False, True)
    assert tiny.values_at(service.replan().compressors[0].ratio, [2, 3]) == pytest.approx([1, 1], abs=1e-3)


def test_a_forecast_that_runs_out_is_named_in_the_plans_warnings(service):
    service.update(demand(20, hours=(0, 2)))
    plan = service.replan()
    assert [f"delivery:{tiny.PLANT}" in one and "02:00" in one for one in plan.warnings] == [True]
    assert service.metrics()["gasservice_plan_extrapolated"] == 1
