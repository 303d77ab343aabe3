"""What the console shows when outages, failed cycles and readings arrive."""

import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.pages.reading import drawn_values, notices, parts, rows, words
from tests.server.calls import eventually
from tests.server.console.test_data import no_solution, seen
from tests.server.test_measurements import minutes, pressure, pressures
from tests.server.tiny import PLANT, TOWN, at, demand, outage


def titled(page, title):
    return next(section for section in page if section["title"] == title)


def test_every_outage_is_listed_with_whether_the_plan_allows_for_it(service):
    service.declare(outage(1, 2, id="planned", max_ratio=1.3))
    service.declare(outage(100, 101, id="next week"))
    service.replan()
    service.declare(outage(3, id="just now", component_kind=pb.COMPONENT_KIND_DELIVERY, component_id=PLANT))
    listed = {row["Outage"]: (row["Effect"], row["Allowed for"]) for row in rows(seen(service), "Allowed for")}
    assert listed == {
        "planned": ("compressor 1 is limited to a ratio of 1.3", "yes"),
        "just now": (f"delivery {PLANT} is stopped", "Not yet"),
        "next week": ("compressor 1 is out", "beyond the horizon"),
    }


def test_after_a_failed_cycle_the_outlook_has_every_broken_limit_and_a_map_and_after_a_restart_the_limits(
    start, tmp_path
):
    service = start(state_dir=tmp_path)
    service.outcome(1)
    service.planner.tamper = no_solution
    service.update(demand(75, TOWN))
    broken = service.replan().outlook.verification.violations
    outlook = titled(seen(service), "Outlook")
    assert len(broken) > 1
    assert [row["Limit"].partition(" (")[0] for row in rows(outlook, "Broken by")] == [
        one.limit.description for one in broken
    ]
    worst = next(one for one in broken if one.limit.description == "minimum pressure at junction 4")
    (drawn,) = drawn_values(outlook, "Pressure at junction 4", "pressure", [worst.time.seconds])
    assert drawn == pytest.approx(worst.limit.value - worst.excess, abs=2e3)
    assert len(parts(outlook, "Map")) == 1
    service.stop()
    assert rows(titled(seen(start(state_dir=tmp_path)), "Outlook"), "Broken by") == rows(outlook, "Broken by")


def test_what_changed_comes_first_and_outlasts_routine_cycles(service):
    service.update(demand(15))
    service.replan()
    before = seen(service)[1]
    service.advance(at(12))
    after = seen(service)[1]
    assert (before["title"], after["title"]) == ("What changed", "What changed")
    assert rows(after, "Change") == rows(before, "Change")
    assert words(after["blocks"][0]["text"]) == "Plan 2 was made on 00:00 (request). 12 routine plans have followed it."


def test_the_warnings_of_the_files_and_the_end_of_a_forecast_are_shown(start, tmp_path):
    (tmp_path / "day.csv").write_text(f"time,delivery:{PLANT} [kg/s]\n2027-01-15 00:00,20\n2027-01-15 02:00,20")
    service = start(forecast=tmp_path / "day.csv")
    service.outcome(1)
    page = seen(service)
    assert "day.csv" in rows(page, "What was assumed or left out")[0]["What was assumed or left out"]
    assert notices(page)["A forecast runs out"].startswith("From 02:00 on")
    service.advance(at(2.5))
    assert "A forecast has run out" in notices(seen(service))


def test_a_gauge_is_set_beside_what_the_plan_before_its_reading_predicted(service):
    plan = service.plan()
    low_pa = pressures(service)["4"] - 3e4
    service.report(*(pressure("4", hour, low_pa) for hour in minutes(0, 1)))
    service.advance(at(1))
    page = seen(service)
    row = [time.seconds for time in plan.prediction.times].index(at(1).timestamp())
    predicted_pa = next(one for one in plan.prediction.junctions if one.junction_id == "4").pressure_pa[row]
    (shown,) = rows(page, "Predicted")
    assert (shown["Measured"], shown["Predicted"]) == (f"{low_pa / 1e5:.4g} bara", f"{predicted_pa / 1e5:.4g} bara")
    title = "Measured and predicted at junction 4"
    assert drawn_values(page, title, "measured", [at(1).timestamp()]) == pytest.approx([low_pa], abs=10)
    assert drawn_values(page, title, "plan 1", [at(1).timestamp()]) == pytest.approx([predicted_pa], abs=10)


@pytest.mark.parametrize(
    ("settings", "lasting"), [({}, "all that time"), ({"screening.outage_duration": "90m"}, "for 1 h 30 min")]
)
def test_contingencies_say_how_long_they_last(start, settings, lasting):
    service = start(**{"screening.every": "1h"}, **settings)
    eventually(lambda: service.stub.GetScreening(pb.GetScreeningRequest()))
    (meaning,) = parts(titled(seen(service), "Contingencies"), "Paragraph")
    assert f"if it lasts {lasting}." in words(meaning["text"])


def test_the_station_sheet_does_not_pass_for_verified_or_run_a_unit_that_has_just_tripped(service):
    service.declare(outage())
    (sheet,) = parts(seen(service), "TimedTable")
    assert words(sheet["title"]) == "Plan 1, from 00:00 No longer verified"
    assert [words(row["cells"][1]) for row in sheet["rows"]] == ["Out Outage works"]
