"""Margins, charts, tables and the map follow the limits in force at each time."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice import physics, planning
from gasservice.network import Compressor
from gasservice.pages import write_report
from gasservice.reports import plan_report, simulation_report
from tests.networks import SLACK_PA, START, at_hour, delivery, edge, network_of, outage, pipe, series_of
from tests.pages.browser import chart, legend, slide_to
from tests.pages.reading import drawn_values, notices, parts, plain, rows
from tests.planning.test_outages import replayed_plan
from tests.reports.test_reports import shades_at, simulated

NETWORK = network_of(edge(Compressor, "s", "a", max_ratio=1.5, max_power_w=4e6), pipe("a", "b"), delivery("b", 50))
OUTLET_PA = 1.1 * SLACK_PA  # at junction a
DENT = outage("pipe", NETWORK.pipes[0].id, 2, 4, max_pressure_pa=OUTLET_PA + 2e4)


def under(*outages):
    return replace(series_of(6, compressor_sa=1.1), outages=outages)


def drawn(page, title, name, hours):
    return drawn_values(page, title, name, at_hour(np.array(hours)))


def test_a_junction_is_at_its_maximum_just_while_a_pipe_s_limit_is_lowered():
    page = plain(simulated(NETWORK, under(DENT)))
    (section,) = (one for one in page["sections"] if one["title"] == "Pressures")
    times = section["arrays"][parts(section, "Map")[0]["times"]]
    expected = ["at max" if at_hour(2) <= time <= at_hour(4) else "clear" for time in times]
    assert shades_at(page, "junction a") == expected

    hours = [1, 2, 3, 4, 5]
    lowered_pa = DENT.max_pressure_pa
    limits_pa = np.array([7e6, lowered_pa, lowered_pa, lowered_pa, 7e6])
    assert drawn(page, "Pressure at junction a", "maximum", hours) == pytest.approx(limits_pa)
    margins_pa = drawn(page, "Least margin at any junction", "to maximum", hours)
    assert margins_pa == pytest.approx(limits_pa - OUTLET_PA, abs=10)
    tightest = rows(page, "Junction")[0]
    assert (tightest["Junction"], tightest["Least margin"], tightest["To its"]) == ("a", "0.2 bar", "maximum")
    assert tightest["Maximum"] == f"70 bara, at times {lowered_pa / 1e5:g} bara"


def test_a_lowered_limit_that_is_broken_shows_on_the_map():
    page = plain(simulated(NETWORK, under(replace(DENT, max_pressure_pa=OUTLET_PA - 1e5))))
    assert set(shades_at(page, "junction a")) == {"clear", "above max"}


def test_a_derated_compressor_is_drawn_under_its_derated_limits():
    page = plain(simulated(NETWORK, under(outage("compressor", "sa", 2, 4, max_ratio=1.2, max_power_w=9e5))))
    assert drawn(page, "Ratio of compressor sa", "maximum", [1, 2.5, 4, 4.1]) == pytest.approx([1.5, 1.2, 1.2, 1.5])
    # The usual limit on power is far above the curve, and is left out.
    power_w = drawn(page, "Power of compressor sa", "maximum", [1, 3, 5])
    assert power_w == pytest.approx([np.nan, 9e5, np.nan], nan_ok=True)
    (row,) = rows(page, "Compressor")
    assert (row["Ratio limit"], row["Power limit"]) == ("1.5, at times 1.2", "4 MW, at times 0.9 MW")


def test_a_standing_derating_is_a_plan_s_one_limit():
    standing = outage("compressor", "sa", -1, max_power_w=9e5)
    page = plain(plan_report(replayed_plan(NETWORK, replace(series_of(4), outages=(standing,)))))
    assert rows(page, "Compressor")[0]["Power limit"] == "0.9 MW"


def test_the_limit_on_a_ratio_that_has_still_to_run_down_falls_with_it():
    initial = physics.simulate(NETWORK, under()).initial_state
    run = physics.simulate(NETWORK, under(outage("compressor", "sa", -1)), initial=initial)
    page = plain(simulation_report(run, planning.verify(run)))
    limits = drawn(page, "Ratio of compressor sa", "maximum", [0, 1 / 60, 1 / 30, 6])  # 0.1 of its 0.5 takes 2 minutes
    assert limits == pytest.approx([1.1, 1.05, 1, 1], abs=1e-5)  # a page holds six digits


def test_an_outage_at_another_time_changes_nothing():
    later = outage("compressor", "sa", 30, 31, max_ratio=1.2, max_power_w=9e5)
    earlier = replace(DENT, id="dent", start=START - timedelta(hours=5), end=START - timedelta(hours=4))
    page = plain(simulated(NETWORK, under(later, earlier)))
    assert [row["Allowed for"] for row in rows(page, "Allowed for")] == ["beyond the horizon"]
    page["sections"] = [section for section in page["sections"] if section["title"] != "Outages"]
    assert page == plain(simulated(NETWORK, under()))


def test_a_report_names_an_outage_with_the_limit_that_it_sets():
    page = plain(simulated(NETWORK, under(DENT)))
    assert f"is limited to {DENT.max_pressure_pa / 1e5:g} bara from 02:00" in notices(page)["Outage ahead"]
    assert [tag["label"] for tag in parts(page, "MapTag")] == [f"pipe {DENT.component_id} limited"]


def test_the_legend_gives_the_limit_at_the_time_shown(visit, tmp_path):
    write_report(tmp_path / "report.html", simulated(NETWORK, under(DENT)))
    page = visit(tmp_path / "report.html")
    for hours, maximum_pa in ((1, 7e6), (3, DENT.max_pressure_pa)):
        slide_to(page, START + timedelta(hours=hours))
        assert legend(chart(page, "Pressure at junction a"))["maximum"] == pytest.approx(maximum_pa / 1e5)
