from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from gasservice import physics, planning
from gasservice.formats import read_network
from gasservice.network import Compressor
from gasservice.network.display import Message, kilograms
from gasservice.pages import write_report
from gasservice.planning import Mode, PlanningSettings
from gasservice.reports import plan_report, simulation_report
from tests.networks import (
    LOW_PA,
    SLACK_PA,
    at_hour,
    delivery,
    edge,
    junction,
    line,
    network_of,
    outlet_pressure,
    pipe,
    power_w,
    series_of,
    steps,
)
from tests.pages.browser import chart
from tests.pages.reading import facts, notices, parts, plain, rows
from tests.planning.test_envelopes import machine

EVERY_KIND = Path(__file__).parents[1] / "formats" / "data" / "every_kind.m"
NETWORKS = {
    "one junction": network_of(junction("s", slack_pressure_pa=SLACK_PA)),
    "twin pipes, no compressor and no maximum": network_of(
        pipe("s", "b"), pipe("b", "s"), delivery("b", 20), junction("b", max_pressure_pa=np.inf)
    ),
    "every kind": read_network(EVERY_KIND),
}


def simulated(network, schedule):
    run = physics.simulate(network, schedule)
    return simulation_report(run, planning.verify(run))


def shades_at(page, name):
    section = next(section for section in page["sections"] if section["title"] == "Pressures")
    (drawn,) = parts(section, "Map")
    node = next(node for node in drawn["nodes"] if node["name"] == name)
    return [drawn["shades"][index]["meaning"] for index in section["arrays"][node["shades"]]]


@pytest.mark.parametrize("name", NETWORKS)
def test_any_network_is_drawn_whole(name, visit, tmp_path):
    network = NETWORKS[name]
    plan = planning.plan(network, series_of(4))
    assert notices(plain(simulated(network, plan.schedule))) == {"Every limit holds": ""}
    write_report(tmp_path / "report.html", plan_report(plan))
    page = visit(tmp_path / "report.html")
    expect(page.locator(".node[transform]")).to_have_count(len(network.junctions))
    expect(page.locator(".plot:not(:has(.trace))")).to_have_count(0)
    assert page.locator(".marker").count() == len(network.stations) + len(network.valves)
    assert not {"NaN", "undefined", "null"} & set(page.locator("main").text_content().split())
    assert "NaN" not in page.locator(".map").inner_html()


def test_tables_hold_the_steady_state_s_closed_forms():
    network = line(delivery("b", 50))
    page = plain(simulated(network, series_of(10, compressor_sa=1.1)))
    outlet_pa = outlet_pressure(network.pipes[0], 1.1 * SLACK_PA, 50)
    tightest, unit = rows(page, "Junction")[0], rows(page, "Compressor")[0]
    assert (tightest["Junction"], tightest["To its"]) == ("b", "minimum")
    assert float(tightest["Least margin"].split()[0]) == pytest.approx((outlet_pa - LOW_PA) / 1e5, rel=1e-3)
    assert float(unit["Energy"].split()[0]) == pytest.approx(power_w(50, 1.1) * 10 / 1e6, rel=1e-3)


@pytest.mark.parametrize(
    ("pressure_pa", "shade"),
    [
        (3.9e6, "below min"),
        (3.995e6, "at min"),  # within the tolerance
        (4.3e6, "near min"),
        (5.5e6, "clear"),
        (6.7e6, "near max"),
        (6.95e6, "at max"),
        (7.1e6, "above max"),
    ],
)
def test_a_junction_s_shade_says_which_limit_is_near_and_a_slack_at_its_limit_has_none(pressure_pa, shade):
    slack = junction("s", slack_pressure_pa=3e6, min_pressure_pa=3e6)
    network = network_of(slack, edge(Compressor, "s", "a", max_ratio=3), pipe("a", "b"))
    page = plain(simulated(network, series_of(1, compressor_sa=pressure_pa / 3e6)))
    assert (set(shades_at(page, "junction b")), set(shades_at(page, "junction s"))) == ({shade}, {"clear"})


def test_a_delivery_s_own_minimum_counts_as_its_junction_s():
    page = plain(simulated(network_of(pipe("s", "b"), delivery("b", 40, min_pressure_pa=4.9e6)), series_of(1)))
    assert "The minimum pressure at delivery b (49 bara) is broken by" in notices(page)["Limits are broken"]
    assert set(shades_at(page, "junction b")) == {"below min"}


def test_a_long_run_is_thinned_and_keeps_its_lowest_pressure():
    network = network_of(pipe("s", "b", 10), delivery("b", 40))
    loads = np.full(24 * 30, 40.0)
    loads[333] = 150
    run = physics.simulate(network, series_of(24 * 30, delivery_b=steps(*loads[::3], hours=24 * 30)))
    section = simulation_report(run, planning.verify(run)).sections[1]
    curve = section.blocks[0].panels[1][0].options["junction b"].curves[0]
    assert len(curve.times) <= 1501 < len(run.reported)
    assert (curve.times[-1], curve.values.min()) == (at_hour(24 * 30), run.pressures["junction:b"].values.min())


def test_a_plan_that_breaks_limits_leads_with_that_and_opens_at_the_worst_time():
    network = line(delivery("b", 100, firm=False), max_ratio=1.05)
    plan = planning.plan(network, series_of(4), settings=PlanningSettings(mode=Mode.ETC))
    page = plan_report(
        replace(plan, warnings=(Message("From 2027-01-15T02:00:00Z, ", kilograms(1000), " is assumed."),))
    )
    assert list(notices(plain(page))) == ["Not verified: limits broken"]
    assert page.time == plan.verification.violations[0].time
    assert list(rows(plain(page), "What was assumed or left out")[0].values()) == ["From 02:00, 1,000 kg is assumed."]
    assert "MMscf is assumed" in parts(plain(page), "TextByUnits")[-1]["us"]


def test_the_map_zooms_and_pans_and_a_click_that_is_no_drag_picks_what_it_hits(visit, tmp_path):
    write_report(tmp_path / "report.html", simulated(line(delivery("b", 20)), series_of(1)))
    page = visit(tmp_path / "report.html")
    picker, middle = page.get_by_label("Pick here or on the map"), page.locator('[data-name="junction a"] .mark')
    page.locator('[data-name="compressor sa"]').click()
    expect(picker).to_have_value("compressor sa")
    page.get_by_label("Zoom the map in").click()
    before = middle.bounding_box()
    middle.hover()
    page.mouse.down()
    page.mouse.move(before["x"] + before["width"] / 2 + 60, before["y"] + before["height"] / 2, steps=3)
    page.mouse.up()
    assert middle.bounding_box()["x"] == pytest.approx(before["x"] + 60, abs=1)
    expect(picker).to_have_value("compressor sa")
    middle.click()
    expect(picker).to_have_value("junction a")


def test_a_compressor_under_set_points_is_shown_at_the_ratio_that_it_had():
    report = simulated(line(delivery("b", 50)), series_of(2, compressor_discharge_sa=1.1 * SLACK_PA))
    assert float(rows(plain(report), "Compressor")[0]["Highest ratio"]) == pytest.approx(1.1)
    (chart,) = [one for one in parts(plain(report), "Chart") if one["title"] == "Pressures at compressor sa"]
    assert [curve["name"] for curve in chart["curves"]] == ["discharge", "suction", "discharge set point"]


def test_a_map_margins_and_costs_are_shown(visit, tmp_path):
    unit = edge(Compressor, "s", "a", max_ratio=1.5, map_points=machine(), electricity_price_per_j=50 / 3.6e9)
    network = network_of(unit, pipe("a", "b", 80), delivery("b", 75), junction("b", margin_pa=1e5))
    plan = planning.plan(network, series_of(4))
    data = plain(plan_report(plan))
    assert facts(data)["Operating margins"] == "All kept"
    assert float(facts(data)["Electricity"]) == pytest.approx(plan.compression_energy_j * 50 / 3.6e9, rel=2e-3)
    assert [(row["Junction"], row["Operator's"]) for row in rows(data, "Given up")] == [("b", "1 bar")]
    write_report(tmp_path / "report.html", plan_report(plan))
    diagram = chart(visit(tmp_path / "report.html"), "Head of compressor sa")
    expect(diagram).to_contain_text("operating points")
    expect(diagram.locator("svg").first).to_be_visible()
