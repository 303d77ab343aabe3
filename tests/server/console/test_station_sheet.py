"""The station sheet on the screen, on paper and as a file."""

import csv
from datetime import datetime

import pytest
from playwright.sync_api import expect

from gasservice.network.units import PSI_PA
from gasservice.v1 import gas_service_pb2 as pb
from tests.pages.browser import slide_to
from tests.server.console.test_in_a_browser import section
from tests.server.tiny import PLANT, TOWN, at, demand, line, outage, values_at

FORMULA = '=HYPERLINK("x","y")'


@pytest.fixture
def tripped(start):
    service = start(time_zone="Europe/Berlin")
    service.update(pb.Demand(delivery_id=TOWN, desired_kg_per_s=line([0, 2, 48], [35, 45, 45])), demand(15, PLANT))
    service.declare(outage(3, 3.5, id=FORMULA))
    service.replan()
    return service


def test_it_shows_the_order_at_the_slider_s_time_and_prints_them_all_alone(tripped, visit):
    page = visit(tripped.url)
    sheet = section(page, "Station sheet")
    expect(sheet).to_contain_text("Plan 2")
    slide_to(page, at(3.25))
    expect(sheet.locator("tbody tr")).to_have_count(1)
    expect(sheet.locator('[data-column="Order"]')).to_contain_text("Out")
    expect(sheet.locator('[data-column="Next change"]')).to_contain_text("04:30")

    page.evaluate("window.print = () => dispatchEvent(new Event('beforeprint'))")
    sheet.get_by_role("button", name="Print").click()
    page.emulate_media(media="print")
    assert page.locator("section:visible").count() == 1
    assert sheet.locator("tbody tr").count() > 2
    page.set_viewport_size({"width": 718, "height": 1000})  # upright A4, should the printer be set so
    assert sheet.locator("table").bounding_box()["width"] <= sheet.bounding_box()["width"]
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    expect(section(page, "Pressures")).to_be_visible()
    expect(sheet.locator("tbody tr")).to_have_count(1)


def test_its_file_follows_the_plan_in_the_reader_s_units_and_zone(tripped, visit):
    page = visit(tripped.url)
    expect(section(page, "Station sheet")).to_contain_text("Plan 2")
    page.get_by_label("Units").select_option("us")
    with page.expect_download() as saved:
        page.get_by_role("button", name="Save as CSV").click()
    orders = list(csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines()))

    assert (orders[0]["From"], orders[-1]["Next change"]) == ("2027-01-15T01:00:00+01:00", "2027-01-15T05:00:00+01:00")
    assert [one["From"] for one in orders[1:]] == [one["Next change"] for one in orders[:-1]]
    assert [one["Order"] for one in orders if one["Order"].startswith("Out")] == [f"Out Outage {FORMULA}"]
    running = [one for one in orders if one["Discharge [psia]"]]
    hours = [(datetime.fromisoformat(one["From"]) - at(0)).total_seconds() / 3600 for one in running]
    planned_pa = values_at(tripped.plan().compressors[0].discharge_set_point_pa, hours)
    assert running
    assert [float(one["Discharge [psia]"]) for one in running] == pytest.approx(
        [pa / PSI_PA for pa in planned_pa], abs=0.1
    )
