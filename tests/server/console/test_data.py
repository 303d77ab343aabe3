"""What the console is sent, and to whom."""

import json
import re
import urllib.error
import urllib.request
from dataclasses import replace

import numpy as np
import pytest

from gasservice.network.components import ComponentKind
from gasservice.physics import NoSolutionError
from gasservice.planning import Limit, LimitKind
from gasservice.v1 import gas_service_pb2 as pb
from tests.pages.reading import drawn_values, facts, notices, parts, rows
from tests.server.access.test_callers import CREDENTIALS, token_of
from tests.server.calls import PATIENCE_S, eventually
from tests.server.launch import STEPPED, Planner, is_gone
from tests.server.resimulation import assert_holds
from tests.server.test_measurements import flow, minutes, pressure
from tests.server.tiny import PLANT, RIVAL, START, TOO_MUCH_KG_PER_S, TOWN, at, demand, line, outage
from tests.server.wall import SetClock


def fetch(service, path, **headers):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(service.url + path, headers=headers), None, PATIENCE_S) as response:
        return response.read().decode(), response.headers


def seen(service, who=None):
    """All the console's sections."""
    headers = {"authorization": f"Bearer {token_of(who)}"} if who else {}
    status, sections = (json.loads(fetch(service, f"/console/{name}", **headers)[0]) for name in ("status", "sections"))
    return [*status["page"]["sections"], *sections]


def no_solution(plan):
    raise NoSolutionError(f"delivery {TOWN} takes too much.")


@pytest.fixture
def guarded(start):
    service = start(credentials=CREDENTIALS, token=token_of("control"))
    service.outcome(1)
    return service


@pytest.mark.parametrize("headers", [{}, {"authorization": "Bearer guess"}])
def test_the_data_needs_a_token_and_the_page_holds_none(guarded, headers):
    seen(guarded, "control")  # so that there is something in the cache
    for name in ("status", "sections"):
        with pytest.raises(urllib.error.HTTPError, match="401"):
            fetch(guarded, f"/console/{name}", **headers)
    page, sent = fetch(guarded, "/", **headers)
    assert "tiny" not in page
    assert "default-src 'none'" in sent["content-security-policy"]
    with pytest.raises(urllib.error.HTTPError, match="304"):
        fetch(guarded, "/", **{"if-none-match": sent["etag"]})


def test_a_shipper_is_sent_nothing_of_others_cuts_alarms_limits_or_failures(guarded):
    limit = Limit(LimitKind.MIN_PRESSURE, ComponentKind.DELIVERY, RIVAL, 4e6)
    guarded.planner.tamper = lambda plan: replace(
        plan, curtailments=tuple(replace(cut, cause=limit) for cut in plan.curtailments), warnings=(TOWN,)
    )
    guarded.update(pb.Demand(delivery_id=TOWN, desired_kg_per_s=line([0, 1, 48], [35, 135, 135])))
    guarded.replan()
    guarded.planner.tamper = no_solution
    guarded.update(demand(200, TOWN))
    guarded.replan()

    whole, own, rivals = (seen(guarded, who) for who in ("screen", "plant", "rival"))
    assert all(f"delivery {name}" in json.dumps(whole) for name in (TOWN, PLANT, RIVAL))
    assert set(re.findall(r"\b(?:delivery|receipt|junction|compressor) \d+", json.dumps(own))) == {f"delivery {PLANT}"}
    assert {part["name"] for part in parts(own, "Curve")} == {"granted", "cut", "requested", f"delivery {PLANT}"}
    assert {part["unit"]["name"] for part in parts(own, "Amount")} == {"kg", "kg/s", "%", "per kg"}
    assert [section["title"] for section in own] == [
        "Status",
        "What changed",
        "Cuts",
        "Deliveries",
        "Prices",
        "Recent plans",
    ]
    assert rows(own, "Caused by the")[0]["Caused by the"] == "minimum pressure at another party's point"
    assert rows(rivals, "Caused by the")[0]["Caused by the"] == f"minimum pressure at delivery {RIVAL} (40 bara)"
    assert f"at delivery {PLANT}" in notices(own)["Alarm: commitment withdrawn"]
    assert f"at delivery {RIVAL}" in notices(whole)["Alarm: commitment withdrawn"]
    assert notices(own)["The plan is stale"] == "The cycle of 00:00 failed. No plan was found."


def test_another_s_shortage_leaves_a_shipper_s_page_as_it_would_be_without(guarded):
    guarded.update(demand(0), demand(TOO_MUCH_KG_PER_S, RIVAL))
    guarded.replan()
    own = seen(guarded, "plant")
    assert (facts(seen(guarded, "control"))["Mode"], facts(own)["Mode"], list(notices(own))) == (
        "MLS",
        "ETC",
        ["Verified"],
    )
    assert [(row["Mode"], row["Cut"]) for row in rows(own, "Mode")] == [("ETC", "0 kg")] * 2


def test_a_plan_that_has_failed_a_new_simulation_or_expired_never_passes_for_verified(service):
    service.planner.tamper = no_solution
    service.advance(at(1))
    assert list(notices(seen(service))) == ["Verified", "The plan is stale"]
    service.update(demand(50, TOWN))
    service.advance(at(2.25))
    page = seen(service)
    assert list(notices(page)) == ["Not verified", "The plan is stale"]
    assert "The minimum pressure at junction 4 (35 bara) is broken by" in notices(page)["Not verified"]
    assert (facts(page)["Age"], facts(page)["Next cycle"]) == ("2 h 15 min", "in 45 min")
    assert [row["Outcome"][:12] for row in rows(page, "Outcome")] == ["Cycle failed", "Cycle failed", "Verified"]
    service.advance(at(4.5))
    assert list(notices(seen(service))) == ["Expired", "The plan is stale"]


def test_a_plan_is_stale_once_a_due_cycle_has_had_its_deadline(start):
    wall = SetClock(START)
    service = start(wall=wall, solver_deadline="10m")
    service.outcome(1)
    service.planner.hold()
    wall.time = at(1.1)
    assert list(notices(seen(service))) == ["Verified"]
    wall.time = at(1.2)
    assert notices(seen(service))["The plan is stale"] == "A cycle was due on 01:00, and none has ended since."


def test_a_first_cycle_that_fails_is_explained(start):
    planner = Planner()
    planner.tamper = no_solution
    service = start(planner=planner)
    service.outcome(1)
    assert "takes too much" in notices(seen(service))["No plan yet"]


def test_changes_are_counted_over_the_time_that_both_plans_cover_even_after_a_restart(start, tmp_path):
    service = start(state_dir=tmp_path)
    service.outcome(1)
    service.replan()
    assert "What changed" not in [section["title"] for section in seen(service)]
    service.update(demand(15, hours=(2, 9)))
    service.advance(at(1))
    service.stop()
    change = rows(seen(start(state_dir=tmp_path)), "Change")[0]
    hour = 3600
    before, after = 20 * 3 * hour, 20 * hour + 15 * 2 * hour
    assert list(change.values()) == [f"Requested at delivery {PLANT}", f"{before} kg", f"{after} kg", "-36000 kg"]


def test_a_standby_says_so_and_shows_no_plan(start, tmp_path):
    start(state_dir=tmp_path).outcome(1)
    page = seen(start(state_dir=tmp_path))
    assert (list(notices(page)), len(page)) == (["Standby"], 1)


def test_the_command_makes_sections_in_a_process_that_starts_when_needed_and_may_die(spawn):
    service = spawn(**STEPPED)
    service.outcome(1)
    before = set(service.process.children())
    assert "Pressures" in [section["title"] for section in seen(service)]
    (worker,) = set(service.process.children()) - before
    worker.kill()
    eventually(lambda: is_gone(worker))
    service.replan()
    assert [row["Revision"] for row in rows(seen(service), "Revision")] == ["2", "1"]


def test_sections_that_cannot_be_made_leave_the_status_and_are_tried_again_for_the_next_plan(service):
    service.planner.tamper = lambda plan: replace(plan, prediction=replace(plan.prediction, line_pack_kg=np.zeros(1)))
    service.replan(view=pb.PLAN_VIEW_SUMMARY)
    with pytest.raises(urllib.error.HTTPError, match="500"):
        fetch(service, "/console/sections")
    assert facts(json.loads(fetch(service, "/console/status")[0]))["In force"] == "Plan 2"
    service.planner.tamper = lambda plan: plan
    service.replan()
    assert facts(seen(service))["In force"] == "Plan 3"


def test_outages_overruns_and_sensors_are_shown_each_to_those_who_may_see_them(guarded):
    guarded.declare(outage(2, 3, max_ratio=1.5))
    guarded.report(*(flow(PLANT, hour, 22) for hour in minutes(0, 1)), pressure("3", 1, 1e5))
    guarded.advance(at(1))
    headlines = {"Outage ahead", "More gas is taken than granted", "Sensors set aside", "Sensors"}
    texts = {who: json.dumps(seen(guarded, who)) for who in ("screen", "plant", "rival")}
    assert {who: {one for one in headlines if f'"{one}"' in text} for who, text in texts.items()} == {
        "screen": headlines,
        "plant": {"Outage ahead", "More gas is taken than granted"},
        "rival": {"Outage ahead"},
    }


def test_the_charts_follow_a_lowered_limit_and_a_shipper_is_sent_no_limit(guarded):
    dent = outage(1, 3, component_kind=pb.COMPONENT_KIND_PIPE, max_pressure_pa=5.5e6)
    guarded.declare(dent)
    assert_holds(guarded.replan(), dent)
    times = [at(hour).timestamp() for hour in (0.5, 2, 3.5)]
    maximum_pa = drawn_values(seen(guarded, "screen"), "Pressure at junction 2", "maximum", times)
    assert maximum_pa == pytest.approx([6e6, 5.5e6, 6e6])
    own = seen(guarded, "plant")
    assert {curve["style"] for one in parts(own, "Chart") for curve in one["curves"]}.isdisjoint({"level"})
    assert "limited to 55 bara" in notices(own)["Outage ahead"]  # as ListOutages tells it
    assert "junction" not in json.dumps(own)
    assert not re.search(r"bara|5500000", json.dumps([one for one in own[1:] if one["title"] != "Outages"]))


def test_the_amount_in_an_alarm_is_sent_in_both_systems_of_units(start):
    service = start()
    service.outcome(1)
    service.update(demand(TOO_MUCH_KG_PER_S, TOWN))
    service.replan()
    (alarm,) = (text for text in parts(seen(service), "TextByUnits") if "withdrawn" in text["metric"])
    assert re.search(r"Committed gas is withdrawn: [\d,]+ kg at", alarm["metric"])
    assert re.search(r"Committed gas is withdrawn: [\d.]+ MMscf at", alarm["us"])
