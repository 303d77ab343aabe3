"""The rules for steps, demands and answers, which need no federation."""

import math
from datetime import timedelta

import pytest

from gasservice.client import connect, series_points
from gasservice.errors import InputError
from gasservice.federate.answers import answer_of_failure, answer_of_plan
from gasservice.federate.demands import PublishedDemand, checked_flows, kg_per_s_in_unit
from gasservice.federate.pipeline import SteppedPipeline
from gasservice.federate.timeline import StepTimeline
from gasservice.v1 import gas_service_pb2 as pb
from tests.server.tiny import PLANT, RIVAL, START, at, line, steps

HOUR = timedelta(hours=1)
STATE = pb.GetStateResponse(time=START, horizon=4 * HOUR)
GAS = pb.Gas(
    sound_speed_m_per_s=380,
    heat_capacity_ratio=1.4,
    specific_gravity=0.6,
    temperature_k=288,
    higher_heating_value_j_per_kg=50e6,
    atmospheric_pressure_pa=101325,
)


@pytest.mark.parametrize(
    ("step", "length", "flag"),
    [
        (0 * HOUR, None, "--step"),
        (timedelta(seconds=1.5), None, "--step"),
        (5 * HOUR, None, "--step"),
        (HOUR, 1.5 * HOUR, "--for"),
        (HOUR, 0 * HOUR, "--for"),
    ],
)
def test_steps_that_the_service_cannot_take_are_refused(step, length, flag):
    with pytest.raises(InputError, match=f"^{flag}: "):
        StepTimeline.starting_at(STATE, step, length)


def test_a_plan_answers_only_the_steps_that_it_wholly_covers():
    assert StepTimeline.starting_at(STATE, 1.5 * HOUR, None).edges_ahead(2) == [at(3), at(4.5), at(6)]


def test_a_vector_keeps_its_times_and_its_last_flow_holds_to_a_day_past_the_horizon():
    series = PublishedDemand(1, (5.0, 6.0, 7.0)).series_from(2, StepTimeline.starting_at(STATE, HOUR, None))
    assert series_points(series) == [(at(2), 6), (at(3), 6), (at(3), 7), (at(30), 7)]


def test_a_years_vector_is_sent_only_as_far_as_it_matters():
    series = PublishedDemand(0, tuple(range(8760))).series_from(100, StepTimeline.starting_at(STATE, HOUR, None))
    assert list(series.values) == list(range(100, 128))


@pytest.mark.parametrize(
    ("unit", "kg_per_s"),
    [("", 1), ("t/h", 1 / 3.6), ("lb/s", 0.45359237), ("MW", 0.02), ("MMBtu/hr", 1055.056 / 180e3)],
)
def test_a_demand_may_be_in_mass_or_energy(unit, kg_per_s):
    assert kg_per_s_in_unit("input", unit, GAS) == pytest.approx(kg_per_s)


@pytest.mark.parametrize(("unit", "words"), [("bar", 'published in "bar"'), ("m^3/s", "Write Nm3 or Sm3")])
def test_a_unit_that_is_no_certain_flow_is_refused(unit, words):
    with pytest.raises(InputError, match=f"^input: .*{words}"):
        kg_per_s_in_unit("input", unit, GAS)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([], "it is an empty vector"),
        ([math.nan], "it is nan"),
        ([1, math.inf], "entry 1 is inf"),
        ([-0.01], "it is -0.01"),
        ([-1e49], "how HELICS marks a value that is missing"),
    ],
)
def test_a_value_that_is_no_flow_is_refused(values, words):
    with pytest.raises(InputError, match=f"^input: .*{words}"):
        checked_flows("input", values, 1.0)


def test_a_solvers_rounding_below_zero_is_no_flow():
    assert checked_flows("input", [-1e-9, 4.0], 0.5) == (0, 2)


def test_a_grant_is_the_least_in_its_step_and_a_price_the_mean():
    stepped = pb.DeliveryPlan(
        delivery_id="stepped",
        granted_steps_kg_per_s=steps([0, 1, 1.5, 3], [9, 4, 8]),
        price_per_kg=steps([0, 1, 2, 3], [1, 4, 7]),
    )
    ramp = pb.DeliveryPlan(delivery_id="ramp", granted_kg_per_s=line([0, 3], [30, 0]))
    answer = answer_of_plan(pb.Plan(deliveries=[stepped, ramp]), [at(0), at(1.5), at(3)])
    assert answer.grants_kg_per_s == {"stepped": [4, 8], "ramp": [15, 0]}
    assert answer.prices_per_kg["stepped"] == pytest.approx([2, 6])
    assert all(map(math.isnan, answer.prices_per_kg["ramp"]))


@pytest.mark.parametrize(
    ("verdict", "name"),
    [(pb.VERDICT_RECOVERING, "RECOVERING"), (pb.VERDICT_LEAST_VIOLATION, "LEAST_VIOLATION"), (99, "UNKNOWN")],
)
def test_no_other_verdict_passes_for_verified(verdict, name):
    answer = answer_of_plan(pb.Plan(verdict=verdict), [at(0), at(1)])
    assert (answer.verdict, answer.verified) == (name, False)


def test_a_failed_cycle_with_no_plan_in_force_grants_nothing_that_looks_like_a_flow():
    answer = answer_of_failure(pb.FailedCycle(), pb.Plan(), {PLANT: [5.0]}, [at(0), at(1)])
    assert math.isnan(answer.grants_kg_per_s[PLANT][0])


def test_the_interruptible_deliveries_are_coupled_unless_others_are_named(service):
    with connect(service.address) as connection:
        assert SteppedPipeline.behind(connection, []).delivery_ids == (PLANT, RIVAL)
        with pytest.raises(InputError, match=r"--delivery: the network has no delivery 7020. Did you mean 7002\?"):
            SteppedPipeline.behind(connection, ["7020"])
