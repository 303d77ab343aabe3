"""The console of a live service, in a browser."""

from dataclasses import replace
from datetime import UTC

import pytest
from playwright.sync_api import expect

from gasservice.network.units import PSI_PA
from gasservice.v1 import gas_service_pb2 as pb
from tests.pages.browser import chart, legend, slide_to
from tests.server.access.test_callers import CREDENTIALS, token_of
from tests.server.launch import Planner
from tests.server.tiny import (
    PLANT,
    RIVAL,
    TOO_MUCH_KG_PER_S,
    TOWN,
    at,
    demand,
    edited_network,
    flows,
    outage,
    values_at,
)

MARKUP = "<img/src=x/onerror=alert(1)>"


def section(page, title):
    return page.get_by_role("region", name=title)


def sign_in(page, token):
    page.get_by_label("Access token").fill(token)
    page.get_by_role("button", name="Sign in").click()


def test_plans_arrive_without_a_reload_and_the_slider_shows_their_times(start, visit):
    planner = Planner()
    planner.hold()
    service = start(planner=planner)
    page = visit(service.url)
    expect(section(page, "Status")).to_contain_text("No plan yet")
    page.evaluate("window.isFirstLoad = true")
    planner.may_finish.set()
    expect(section(page, "Status")).to_contain_text("Verified")
    expect(section(page, "Status")).to_contain_text("ETC")
    page.get_by_label("Pick here or on the map").select_option("junction 3")
    slide_to(page, at(3.5))

    service.update(demand(TOO_MUCH_KG_PER_S, hours=(3, 4)))
    plan = service.replan(view=pb.PLAN_VIEW_FULL)
    expect(section(page, "Cuts")).to_contain_text(f"delivery {PLANT}")
    expect(section(page, "Cuts")).to_contain_text("minimum pressure at junction 4 (35.00 bara)")
    expect(section(page, "Status")).to_contain_text(f"{plan.curtailed_kg:,.0f} kg at delivery {PLANT}")
    expect(section(page, "Status")).to_contain_text("MLS")
    expect(section(page, "What changed")).to_contain_text(f"Cut at delivery {PLANT}")
    assert page.evaluate("window.isFirstLoad")

    # The reader's choices are as they were, and the figures are those of the API to the last digit shown.
    row = [time.ToDatetime(UTC) for time in plan.prediction.times].index(at(3.5))
    pressures = {one.junction_id: one.pressure_pa[row] for one in plan.prediction.junctions}
    assert legend(chart(page, "Pressure at junction 3"))["pressure"] == pytest.approx(pressures["3"] / 1e5, abs=0.01)
    shown = legend(chart(page, f"Gas at delivery {PLANT}"))
    assert shown["requested"] == TOO_MUCH_KG_PER_S
    assert shown["granted"] == pytest.approx(values_at(flows(plan).granted_kg_per_s, [3.5])[0], abs=0.1)
    junction = page.locator('[data-name="junction 4"]')
    junction.click()
    page.get_by_label("Units").select_option("us")
    assert legend(chart(page, "Pressure at junction 4"))["pressure"] == pytest.approx(pressures["4"] / PSI_PA, abs=0.1)
    expect(junction).to_contain_text("being cut")
    slide_to(page, at(1))
    expect(junction).not_to_contain_text("being cut")
    page.get_by_role("button", name="Now").click()
    expect(page.locator("output")).to_have_text("Fri 15 Jan 2027, 00:00 UTC")


def test_a_shipper_signs_in_and_sees_its_own_deliveries_alone(start, visit):
    service = start(credentials=CREDENTIALS, token=token_of("control"))
    service.update(demand(TOO_MUCH_KG_PER_S), demand(TOO_MUCH_KG_PER_S, RIVAL))
    assert {cut.component_id for cut in service.replan(view=pb.PLAN_VIEW_FULL).curtailments} == {PLANT, RIVAL}
    page, addresses = visit(service.url), []
    page.on("request", lambda sent: addresses.append(sent.url))
    sign_in(page, "a-guess")
    expect(page.locator("main")).to_contain_text("does not accept that token")
    sign_in(page, token_of("plant"))
    expect(section(page, "Cuts")).to_contain_text(f"delivery {PLANT}")
    expect(page.locator("nav a")).to_have_text(["What changed", "Cuts", "Deliveries", "Prices", "Recent plans"])
    assert not [name for name in (RIVAL, TOWN) if f"delivery {name}" in page.content()]

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Access token")).to_be_visible()
    assert f"delivery {PLANT}" not in page.content()
    sign_in(page, token_of("screen"))
    expect(section(page, "Cuts")).to_contain_text(f"delivery {RIVAL}")
    expect(section(page, "Pressures")).to_be_visible()
    assert addresses
    assert not [address for address in addresses if "secret" in address]
    assert not page.context.cookies()


def test_a_name_that_holds_markup_stays_text_on_a_narrow_screen(start, visit, tmp_path):
    network = edited_network(tmp_path, (f"{PLANT} 4 0 300 20", f"'{MARKUP}' 4 0 300 200"))
    service = start(network=network)
    service.planner.tamper = lambda plan: replace(plan, warnings=(MARKUP,))
    service.replan()
    page = visit(service.url, width=360)
    for title in ("Warnings", "Status", "Pressures", "Cuts", "Deliveries"):
        expect(section(page, title)).to_contain_text(MARKUP)
    expect(chart(page, f"Gas at delivery {MARKUP}").locator(".trace")).to_have_count(3)
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_lost_connection_is_announced_and_so_is_a_new_service_on_the_same_port(start, visit):
    service = start()
    page = visit(service.url)
    expect(section(page, "Line pack")).to_be_visible()
    service.stop()
    expect(page.get_by_role("alert")).to_contain_text("Connection lost")
    expect(page.get_by_role("alert")).to_contain_text("stood on Fri 15 Jan 2027, 00:00 UTC")
    start(http_port=service.url.rpartition(":")[2], horizon="2h")  # whose first plan has the same revision
    expect(page.get_by_label("Time shown")).to_have_attribute("max", str(int(at(2).timestamp())))
    expect(page.get_by_role("alert")).to_be_hidden()
    assert page.title() == "tiny"


def test_a_service_with_no_plan_yet_shows_nothing_of_the_one_before_it(start, visit):
    service = start()
    page = visit(service.url)
    expect(section(page, "Line pack")).to_be_visible()
    page.route("**/console/sections", lambda route: None)  # never answered
    service.stop()
    planner = Planner()
    planner.hold()
    start(http_port=service.url.rpartition(":")[2], planner=planner)
    expect(section(page, "Status")).to_contain_text("No plan yet")
    assert page.locator("section").count() == 1


def test_a_telemetry_token_is_turned_away_and_a_pasted_header_is_taken(start, visit):
    page = visit(start(credentials=CREDENTIALS).url)
    sign_in(page, token_of("scada"))
    expect(page.locator("main")).to_contain_text("may not open the console")
    expect(page.get_by_role("alert")).to_be_hidden()
    sign_in(page, f" Bearer {token_of('screen')} ")
    expect(section(page, "Pressures")).to_be_visible()


def test_metric_is_remembered_on_a_us_service_and_a_fixed_offset_is_a_zone(start, visit):
    page = visit(start(time_zone="-06:00", **{"reading.units": "us"}).url)
    expect(section(page, "Pressures")).to_contain_text("psia")
    expect(page.locator("#subtitle")).to_contain_text("14 Jan 18:00")
    expect(page.get_by_label("Time zone").locator("option")).to_have_text(["UTC-06:00", "UTC"])
    page.get_by_label("Units").select_option("metric")
    page.reload()
    expect(section(page, "Pressures")).to_contain_text("bara")


def test_the_keyboard_keeps_its_place_as_plans_arrive(service, visit):
    page = visit(service.url)
    controls = page.get_by_role("link", name="Line pack"), page.get_by_label("Pick here or on the map")
    for revision, control in enumerate(controls, start=2):
        control.focus()
        service.update(demand(15 + revision))
        service.replan()
        expect(section(page, "What changed")).to_contain_text(f"Plan {revision} was made")
        expect(control).to_be_focused()


def test_links_and_buttons_suit_a_finger_on_a_phone(service, visit):
    page = visit(service.url, width=360)
    expect(section(page, "Line pack")).to_be_visible()
    boxes = [control.bounding_box() for control in page.locator("a:visible, button:visible, select:visible").all()]
    assert len(boxes) > 10
    assert min(min(box["width"], box["height"]) for box in boxes) >= 44


def test_the_map_names_stations_and_marks_outages_while_they_last(service, visit):
    page = visit(service.url)
    labels = section(page, "Pressures").locator(".map text:visible")
    expect(labels.filter(has_text="C1")).to_have_count(1)
    service.declare(outage(1, 2))
    service.declare(outage(0, 3, id="meter", component_kind=pb.COMPONENT_KIND_DELIVERY, component_id=RIVAL))
    service.replan()
    expect(labels.filter(has_text="compressor 1")).to_have_text("compressor 1 out later")
    slide_to(page, at(1.5))
    expect(labels.filter(has_text=" out")).to_have_text(["compressor 1 out", f"delivery {RIVAL} out"])
    expect(section(page, "Pressures").locator('.cross[data-name="compressor 1"]')).to_contain_text("outage works")
    slide_to(page, at(3.5))
    expect(labels.filter(has_text=" out")).to_have_count(0)
    expect(labels.filter(has_text="C1")).to_have_count(1)
