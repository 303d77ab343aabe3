"""Tokens, roles, and what one shipper can learn of another."""

import hashlib
import json
import math
import socket
import urllib.error
from dataclasses import replace

import pytest

from gasservice.errors import InputError
from gasservice.network.components import ComponentKind
from gasservice.physics import NoSolutionError
from gasservice.planning import Limit, LimitKind
from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import refusal
from tests.server.launch import STEPPED
from tests.server.tiny import PLANT, RIVAL, TOWN, at, demand, line, outage, steps


def token_of(name):
    return f"secret-of-{name}"


def credential(name, role, **fields):
    return {"name": name, "role": role, "token_sha256": hashlib.sha256(token_of(name).encode()).hexdigest(), **fields}


CREDENTIALS = [
    credential("control", "operator"),
    credential("screen", "viewer"),
    credential("plant", "shipper", deliveries=[PLANT], max_weight=2),
    credential("rival", "shipper", deliveries=[RIVAL]),
    credential("scada", "telemetry"),
]
REQUESTS = {
    "GetNetwork": pb.GetNetworkRequest(),
    "GetState": pb.GetStateRequest(),
    "UpdateForecast": pb.UpdateForecastRequest(demands=[demand(20)]),
    "StreamDemands": pb.StreamDemandsRequest(demands=[demand(20)]),
    "Replan": pb.ReplanRequest(view=pb.PLAN_VIEW_FULL),
    "GetPlan": pb.GetPlanRequest(view=pb.PLAN_VIEW_FULL),
    "GetPlanInParts": pb.GetPlanInPartsRequest(view=pb.PLAN_VIEW_FULL),
    "ListPlans": pb.ListPlansRequest(view=pb.PLAN_VIEW_FULL),
    "WatchPlans": pb.WatchPlansRequest(view=pb.PLAN_VIEW_FULL),
    "AdvanceTime": pb.AdvanceTimeRequest(time=at(0)),
    "EvaluateScenario": pb.EvaluateScenarioRequest(view=pb.PLAN_VIEW_FULL),
    "GetHeadroom": pb.GetHeadroomRequest(delivery_id=PLANT, view=pb.PLAN_VIEW_FULL),
    "GetScreening": pb.GetScreeningRequest(),
    "DeclareOutage": pb.DeclareOutageRequest(outage=outage(start=40)),
    "CancelOutage": pb.CancelOutageRequest(outage_id="works"),
    "ReportMeasurements": pb.ReportMeasurementsRequest(),
    "ListOutages": pb.ListOutagesRequest(),
}
READS = {
    "GetNetwork",
    "GetState",
    "GetPlan",
    "GetPlanInParts",
    "ListPlans",
    "WatchPlans",
    "ListOutages",
    "EvaluateScenario",
    "GetHeadroom",
}
STREAMED = ("StreamDemands", "ReportMeasurements")
UPDATES = {"UpdateForecast", "StreamDemands", "DeclareOutage", "CancelOutage"}


def response_to(client, method):
    request = REQUESTS[method]
    response = getattr(client.stub, method)(iter([request]) if method in STREAMED else request)
    if method == "GetPlanInParts":
        return pb.Plan.FromString(b"".join(answer.part for answer in response))
    return next(response) if method in (*STREAMED, "WatchPlans") else response


@pytest.fixture
def service(start):
    service = start(credentials=CREDENTIALS, token=token_of("control"))
    service.outcome(1)
    return service


@pytest.fixture
def plant(service, connect):
    return connect(service, token=token_of("plant"))


@pytest.mark.parametrize(
    ("token", "allowed", "code"),
    [
        (token_of("control"), set(REQUESTS), None),
        (token_of("screen"), READS | {"GetScreening"}, "PERMISSION_DENIED"),
        (token_of("plant"), READS | {"UpdateForecast", "StreamDemands", "Replan"}, "PERMISSION_DENIED"),
        (token_of("scada"), {"ReportMeasurements"}, "PERMISSION_DENIED"),
        (None, set(), "UNAUTHENTICATED"),
        ("guess", set(), "UNAUTHENTICATED"),
        (CREDENTIALS[0]["token_sha256"], set(), "UNAUTHENTICATED"),
    ],
    ids=["operator", "viewer", "shipper", "telemetry", "no token", "wrong token", "the hash"],
)
def test_each_role_has_its_calls_and_no_others(service, connect, token, allowed, code):
    client = connect(service, token=token)
    for method in vars(client.stub):  # so a call that is added must be given its place here
        if method == "GetScreening" and method in allowed:  # let in, and told that this service does not screen
            assert refusal(response_to, client, method).code == "FAILED_PRECONDITION"
        elif method in allowed:
            assert response_to(client, method).ListFields()
        else:
            assert refusal(response_to, client, method).code == code, method
    assert service.state().forecast_revision == 1 + len(allowed & UPDATES)
    assert client.is_serving()


@pytest.mark.parametrize(("name", "status"), [("plant", 403), ("scada", 403), ("nobody", 401), (None, 401)])
def test_the_metrics_are_for_operators_and_viewers(service, connect, name, status):
    assert connect(service, token=token_of("screen")).metrics()["gasservice_plan_revision"] == 1
    with pytest.raises(urllib.error.HTTPError) as caught:
        connect(service, token=name and token_of(name)).metrics()
    with caught.value as page:
        assert (page.code, b"gasservice_" in page.read()) == (status, False)


def test_a_shipper_changes_only_its_own_demands_and_weights_up_to_its_allowance(service, plant):
    def weight(value):
        return pb.Demand(delivery_id=PLANT, weight=line([0, 1], [1, value]))

    forbidden = [
        {"demands": [demand(1), demand(1, RIVAL)]},
        {"demands": [weight(2.01)]},
        {"supplies": [pb.Supply(receipt_id="2", flow_kg_per_s=steps([0, 1], [1]))]},
        {"slack_pressures": [pb.SlackPressure(junction_id="1", pressure_pa=steps([0, 1], [4e6]))]},
    ]
    for fields in forbidden:
        assert refusal(plant.stub.UpdateForecast, pb.UpdateForecastRequest(**fields)).code == "PERMISSION_DENIED"
    with plant.demand_stream() as send:
        assert [send(*fields["demands"]).refusal.code for fields in forbidden[:2]] == [7, 7]
    assert (plant.update(weight(2)), service.update(weight(100))) == (2, 3)


def test_anothers_delivery_is_refused_in_the_same_words_as_one_that_does_not_exist(plant):
    def refusals(delivery):
        chosen = {"delivery_ids": [delivery]}
        with plant.demand_stream() as send:
            in_stream = send(demand(1, delivery)).refusal
        return [
            in_stream,
            refusal(plant.update, demand(1, delivery)),
            refusal(plant.update, demand(math.nan, delivery)),
            refusal(plant.update, pb.Demand(delivery_id=delivery, accepted_kg_per_s=steps([0, 1], [999]))),
            *(refusal(call, **chosen) for call in (plant.plan, plant.plans, plant.replan)),
            refusal(next, plant.watch(**chosen)),
        ]

    assert refusals(RIVAL) == refusals("7030")
    assert not {RIVAL, TOWN} & set(str(refusals("7030")).replace(".", " ").split())


def test_each_credential_has_its_own_request_ids(service, plant, connect):
    rival = connect(service, token=token_of("rival"))
    assert (plant.update(demand(15), request_id="1"), rival.update(demand(16, RIVAL), request_id="1")) == (2, 3)
    assert (plant.replan(request_id="1").revision, rival.replan(request_id="1").revision) == (2, 3)


def leaves(message, path=""):
    """Each plain value in a message, with the path to it."""
    for field, value in message.ListFields():
        for item in value if field.is_repeated else [value]:
            if field.message_type is None:
                yield f"{path}.{field.name}", item
            elif not field.message_type.full_name.startswith("google."):
                yield from leaves(item, f"{path}.{field.name}")


# All the numbers that a shipper may be sent, apart from the network's. Any other would need thinking about.
OWN_NUMBERS = (
    "_kg_per_s.values",
    ".price_per_kg.values",
    ".filtered_curtailed_kg",
    ".curtailed_kg",
    ".desired_kg",
    ".granted_kg",
    ".cause.value",
    ".extra_kg_per_s",
    "tolerance_kg_per_s",
)


def test_no_call_tells_a_shipper_about_the_others(service, plant):
    def fail(plan):
        raise NoSolutionError(f"delivery {TOWN} draws too much.")

    # The others are cut, with an alarm, and the plant asks for nothing.
    town = pb.Demand(delivery_id=TOWN, desired_kg_per_s=line([0, 1, 48], [35, 155, 155]))
    service.update(town, demand(0))
    plan = service.replan()
    assert (plan.mode, RIVAL in plan.alarms[0].message) == (pb.MODE_MLS, True)
    service.planner.tamper = fail
    assert TOWN in service.replan().message

    responses = {method: response_to(plant, method) for method in READS | {"Replan"}}
    responses["failure"] = plant.outcome(3)
    for name, response in responses.items():
        for path, value in leaves(response):
            assert not (isinstance(value, str) and name != "GetNetwork" and (TOWN in value or RIVAL in value)), path
            assert not isinstance(value, float) or name == "GetNetwork" or path.endswith(OWN_NUMBERS), path
    network, own = responses["GetNetwork"].network, responses["GetPlan"].plan
    assert ([one.id for one in network.deliveries], len(network.receipts)) == ([PLANT], 0)
    assert [one.delivery_id for one in own.deliveries] == [PLANT]
    assert (own.mode, own.curtailed_kg, len(own.alarms), len(own.curtailments)) == (pb.MODE_ETC, 0, 0, 0)


def test_a_shippers_scenario_changes_and_shows_only_its_own_deliveries(service, plant):
    service.update(pb.Demand(delivery_id=TOWN, desired_kg_per_s=line([0, 1, 48], [35, 155, 155])))
    answer = plant.stub.EvaluateScenario(pb.EvaluateScenarioRequest(demands=[demand(0)]))
    assert [one.delivery_id for one in answer.plan.deliveries] == [PLANT]
    for path, value in leaves(answer):
        assert not (isinstance(value, str) and (TOWN in value or RIVAL in value)), path
        assert not isinstance(value, float) or path.endswith(OWN_NUMBERS), path
    state_json = service.stub.GetState(pb.GetStateRequest(include_state_json=True)).state_json
    for fields in (
        {"demands": [demand(1, RIVAL)]},
        {"initial_state_json": state_json},
        {"run_duration": at(1) - at(0)},
    ):
        assert refusal(plant.stub.EvaluateScenario, pb.EvaluateScenarioRequest(**fields)).code == "PERMISSION_DENIED"


def test_a_shipper_sees_its_own_cuts_and_alarms(service, plant):
    service.update(pb.Demand(delivery_id=TOWN, desired_kg_per_s=line([0, 1, 48], [35, 135, 135])))
    whole, own = service.replan(), plant.plan()
    assert list(own.curtailments) == [span for span in whole.curtailments if span.component_id == PLANT]
    assert list(own.alarms) == [alarm for alarm in whole.alarms if PLANT in alarm.message] != []
    assert (own.mode, 0 < own.curtailed_kg < whole.curtailed_kg) == (pb.MODE_MLS, True)


@pytest.mark.parametrize(("owner", "told"), [(PLANT, (PLANT, 4e6)), (RIVAL, ("", 0))])
def test_a_shipper_is_not_told_the_limits_at_anothers_delivery(service, plant, owner, told):
    limit = Limit(LimitKind.MIN_PRESSURE, ComponentKind.DELIVERY, owner, 4e6)
    service.planner.tamper = lambda plan: replace(plan, curtailments=(replace(plan.curtailments[0], cause=limit),))
    plant.update(pb.Demand(delivery_id=PLANT, accepted_kg_per_s=steps([0, 4], [5])))
    cause = plant.replan().curtailments[0].cause
    assert (cause.kind, cause.component_id, cause.value) == (pb.LIMIT_KIND_MIN_PRESSURE, *told)
    assert RIVAL not in cause.description
    assert service.plan().curtailments[0].cause.component_id == owner


def test_an_unforeseen_error_reaches_the_client_without_its_text(service, monkeypatch):
    monkeypatch.setattr("gasservice.server.messages.requests.value_faults", lambda *_: {}["a secret"])
    with service.demand_stream() as send:
        messages = refusal(service.update, demand(1)).message, send(demand(1)).refusal.message
    assert set(messages) == {"the service failed. Its log has the details."}


def test_a_credential_for_a_delivery_that_does_not_exist_is_refused(start):
    with pytest.raises(InputError, match=r'credential "x": the network has no delivery 7020\. Did you mean 7002'):
        start(credentials=[credential("x", "shipper", deliveries=["7020"])])


def test_the_log_is_json_names_who_made_each_change_and_holds_no_secret(spawn, connect, tmp_path):
    tables = ["[[credentials]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in c.items()) for c in CREDENTIALS]
    (tmp_path / "gas.toml").write_text("".join(tables))
    service = spawn(config=tmp_path / "gas.toml", token=token_of("control"), **STEPPED)
    plant = connect(service, token=token_of("plant"))
    plant.update(demand(15))
    with service.demand_stream() as send:
        send(demand(16, RIVAL))
    plant.replan()
    service.advance(at(0.5))
    refusal(connect(service, token=token_of("nobody")).state)
    with socket.create_connection(("127.0.0.1", int(service.url.rpartition(":")[2]))) as garbled:
        garbled.sendall(f"GET /metrics HTTP/1.1\r\nAuthorization : Bearer {token_of('screen')}\r\n\r\n".encode())
        assert b" 400 " in garbled.recv(100)
    assert [(e["by"], e["forecast_revision"], e["series"]) for e in service.events("forecast changed")] == [
        ("plant", 2, [f"delivery:{PLANT}"]),
        ("control", 3, [f"delivery:{RIVAL}"]),
    ]
    assert [e["by"] for name in ("replan requested", "time advanced") for e in service.events(name)] == [
        "plant",
        "control",
    ]
    secrets = [token_of(""), *(one["token_sha256"] for one in CREDENTIALS)]
    assert [secret for secret in secrets if secret in service.log.read_text()] == []
