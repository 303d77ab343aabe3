"""A bad request is refused with its field, and changes nothing."""

import math

import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import refusal
from tests.server.launch import STEPPED, TINY, InProcess
from tests.server.tiny import PLANT, RIVAL, at, demand, flows, line, steps

GOOD = demand(11, RIVAL)
DESIRED = "demands[1].desired_kg_per_s"


def desired(series):
    return pb.Demand(delivery_id=PLANT, desired_kg_per_s=series)


def raw(seconds, values, interpolation=pb.INTERPOLATION_LINEAR):
    return desired(pb.Series(interpolation=interpolation, times=[{"seconds": s} for s in seconds], values=values))


NOW = int(at(0).timestamp())
BAD_DEMANDS = {
    "unknown id": (demand(1, "7020"), "demands[1].delivery_id", "Did you mean delivery:7002?"),
    "no id": (demand(1, ""), "demands[1].delivery_id", "no delivery"),
    "huge id": (demand(1, "é" * 20_000), "demands[1].delivery_id", "no delivery"),
    "NaN": (demand(math.nan), f"{DESIRED}.values[0]", "nan"),
    "infinity": (demand(math.inf), f"{DESIRED}.values[0]", "inf"),
    "negative": (desired(line([0, 1], [1, -1])), f"{DESIRED}.values[1]", "-1"),
    "no series": (pb.Demand(delivery_id=PLANT), f"{DESIRED}.times", "at least two"),
    "no interpolation": (raw([NOW, NOW + 9], [1, 1], 0), f"{DESIRED}.interpolation", "choose"),
    "unknown interpolation": (raw([NOW, NOW + 9], [1, 1], 9), f"{DESIRED}.interpolation", "choose"),
    "a value too many": (raw([NOW, NOW + 9], [1, 1], pb.INTERPOLATION_STEP), f"{DESIRED}.values", "take 1"),
    "out of order": (desired(line([0, 2, 1], [1, 1, 1])), f"{DESIRED}.times[2]", "after"),
    "a jump at the start": (desired(line([0, 0, 1], [1, 2, 1])), f"{DESIRED}.times[1]", "after"),
    "a time thrice": (desired(line([0, 1, 1, 1, 2], [1] * 5)), f"{DESIRED}.times[2]", "after"),
    "an empty step": (desired(steps([0, 1, 1, 2], [1] * 3)), f"{DESIRED}.times[2]", "after"),
    "milliseconds": (raw([1000 * NOW, 1001 * NOW], [1, 1]), f"{DESIRED}.times[0]", "milliseconds"),
    "in the past": (demand(1, hours=(-2, 0)), DESIRED, "already"),
    "too far ahead": (demand(1, hours=(0, 32 * 24)), DESIRED, "limit of 31 days"),
    "twice": (GOOD, DESIRED, "already changed"),
    "accepted above desired": (
        pb.Demand(delivery_id=PLANT, accepted_kg_per_s=line([0, 1], [0, 21])),
        "demands[1].accepted_kg_per_s",
        "1 kg/s above",
    ),
    "zero weight": (pb.Demand(delivery_id=PLANT, weight=steps([0, 1], [0])), "demands[1].weight.values[0]", "0.01"),
}


@pytest.fixture(scope="module")
def service():
    """One will do for all, as nothing may change it."""
    service = InProcess(TINY | STEPPED)
    service.outcome(1)
    yield service
    service.stop()


@pytest.fixture(autouse=True)
def _nothing_changes(service):
    before = service.state()
    yield
    assert service.state() == before


@pytest.mark.parametrize(("bad", "field", "cause"), BAD_DEMANDS.values(), ids=BAD_DEMANDS)
def test_a_bad_demand_spoils_its_whole_request_by_either_call(service, bad, field, cause):
    refused = refusal(service.update, GOOD, bad)
    assert (refused.code, refused.fields) == ("INVALID_ARGUMENT", [field])
    assert refused.message.startswith(field)
    assert cause in refused.message
    with service.demand_stream() as send:
        in_stream = send(GOOD, bad).refusal
    assert (in_stream.code, in_stream.message) == (3, refused.message)


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({}, "demands"),
        ({"demands": [GOOD], "request_id": "x" * 129}, "request_id"),
        ({"demands": [GOOD], "request_id": "a\0b"}, "request_id"),
        ({"supplies": [{"receipt_id": "1", "flow_kg_per_s": steps([0, 1], [1])}]}, "supplies[0].receipt_id"),
        ({"supplies": [{"receipt_id": "2"}]}, "supplies[0].flow_kg_per_s.times"),
        (
            {"slack_pressures": [{"junction_id": "3", "pressure_pa": steps([0, 1], [4e6])}]},
            "slack_pressures[0].junction_id",
        ),
        (
            {"slack_pressures": [{"junction_id": "1", "pressure_pa": steps([0, 1], [40])}]},
            "slack_pressures[0].pressure_pa.values[0]",
        ),
    ],
)
def test_the_other_parts_of_an_update_are_checked(service, fields, field):
    refused = refusal(service.stub.UpdateForecast, pb.UpdateForecastRequest(**fields))
    assert (refused.code, refused.fields) == ("INVALID_ARGUMENT", [field])


def test_a_request_full_of_faults_still_gets_a_status_that_clients_accept(service):
    refused = refusal(service.update, *(demand(1, f"{n}" + "é" * 300) for n in range(500)))
    assert (refused.code, refused.fields[0]) == ("INVALID_ARGUMENT", "demands[0].delivery_id")


@pytest.mark.parametrize(
    ("call", "fields", "field"),
    [
        ("plan", {"view": 9}, "view"),
        ("plan", {"delivery_ids": [PLANT, "9"]}, "delivery_ids[1]"),
        ("replan", {"delivery_ids": ["9"]}, "delivery_ids[0]"),
        ("plans", {"page_size": -1}, "page_size"),
        ("plans", {"page_token": "9" * 30}, "page_token"),
        ("plans", {"page_token": "next"}, "page_token"),
        ("outcome", {"revision": 0}, "after_revision"),
        ("advance", {"to": None}, "time"),
        ("advance", {"to": at(-1)}, "time"),
        ("advance", {"to": at(32 * 24)}, "time"),
    ],
)
def test_every_other_call_checks_its_fields(service, call, fields, field):
    refused = refusal(getattr(service, call), **fields)
    assert (refused.code, refused.fields) == ("INVALID_ARGUMENT", [field])


@pytest.mark.parametrize("method", list(pb.DESCRIPTOR.services_by_name["GasService"].methods_by_name))
def test_bytes_that_are_no_request_are_refused_without_an_exceptions_text(service, method):
    call = service.channel.stream_stream(f"/gasservice.v1.GasService/{method}")
    refused = refusal(lambda: next(call(iter([b"\xff\xff\xff"]))))
    assert (refused.code, refused.message) == ("INVALID_ARGUMENT", f"request: it is not a {method}Request.")


def test_the_good_part_of_a_refused_update_reaches_no_plan(start):
    service = start()
    refusal(service.update, GOOD, BAD_DEMANDS["accepted above desired"][0])
    assert set(flows(service.replan(), RIVAL).desired_kg_per_s.values) == {20}
