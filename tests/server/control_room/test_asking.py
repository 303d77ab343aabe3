"""`gasservice fetch`, `what-if`, `headroom` and `watch`."""

import csv
import json
import re
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from gasservice.cli import app
from gasservice.client.folders import save_files
from gasservice.errors import InputError
from gasservice.v1 import gas_service_pb2 as pb
from tests.pages.reading import embedded_page, rows
from tests.server import tiny
from tests.server.access.test_callers import CREDENTIALS, token_of
from tests.server.calls import PATIENCE_S, refusal
from tests.server.console.test_data import no_solution
from tests.server.control_room.commands import answer, run, table
from tests.server.control_room.test_sending import SHORTAGE
from tests.server.launch import environment, no_numerics
from tests.server.tiny import PLANT, RIVAL, TOO_MUCH_KG_PER_S, TOWN, at, demand, outage


def offline(*arguments):
    with no_numerics():
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_fetched_plan_has_the_files_of_plan_and_can_be_simulated_again(service, tmp_path):
    service.declare(outage(1, 2))
    plan = service.replan()
    out = tmp_path / "fetched"
    answer(service, "fetch", "--out", out)
    offline(
        "plan",
        tiny.NETWORK,
        "--forecast",
        table(tmp_path, SHORTAGE),
        "--initial",
        out / "state.json",
        "--out",
        tmp_path / "own",
    )
    assert {path.name for path in out.iterdir()} == {path.name for path in (tmp_path / "own").iterdir()} | {
        "state.json",
        "plan_outages.csv",
    }
    assert summary_in(out).keys() == summary_in(tmp_path / "own").keys() | {"revision", "forecast_revision"}

    inputs = ["--schedule", out / "schedule_with_set_points.csv", "--initial", out / "initial_state.json"]
    offline("simulate", tiny.NETWORK, *inputs, "--outages", out / "plan_outages.csv", "--out", tmp_path / "again")
    again = summary_in(tmp_path / "again")
    assert (again["outages"], again["compression_energy_j"]) == (
        ["works"],
        pytest.approx(plan.compression_energy_j, rel=1e-3),
    )


def test_an_earlier_revision_is_fetched_from_the_store_in_place_of_a_later_one(start, tmp_path):
    service = start(state_dir=tmp_path / "state", time_zone="+01:00")
    first = service.outcome(1)
    service.update(demand(TOO_MUCH_KG_PER_S))
    service.replan()
    service.stop()
    service = start(state_dir=tmp_path / "state", time_zone="+01:00")
    answer(service, "fetch", "--out", tmp_path, "--units", "us")
    page = embedded_page(tmp_path / "report.html")
    assert (summary_in(tmp_path)["mode"], page["zone"], page["us_units"]) == ("MLS", "+01:00", True)
    answer(service, "fetch", "--out", tmp_path, "--revision", 1, "--no-report")
    assert (summary_in(tmp_path)["revision"], summary_in(tmp_path)["compression_energy_j"]) == (
        1,
        first.compression_energy_j,
    )
    assert not (tmp_path / "report.html").exists()
    assert "no kept plan" in answer(service, "fetch", "--out", tmp_path, "--revision", 9, exit_code=1)["error"]
    assert run(service, "fetch", "--out", tmp_path / "summary.json").exit_code == 2


def test_a_what_if_is_the_plan_that_would_follow_and_changes_nothing(service, tmp_path):
    forecast = table(tmp_path, SHORTAGE)
    outages = table(tmp_path, "component,start,end\ncompressor:1,2027-01-15T01:00Z,2027-01-15T02:00Z", "trip.csv")
    told = answer(service, "what-if", "--forecast", forecast, "--outages", outages, "--out", tmp_path / "out")
    assert (service.state().forecast_revision, service.state().latest_revision, service.outages()) == (1, 1, [])

    written = csv.DictReader((tmp_path / "out" / "changes.csv").read_text().splitlines())
    assert [(row["component"], float(row["what-if"])) for row in written] == [
        (one["component"], pytest.approx(one["new"], abs=0.01)) for one in told["changes"]
    ]
    assert [row["Plan"] for row in rows(embedded_page(tmp_path / "out" / "report.html"), "Verdict")] == [
        "Plan 1",
        "What-if",
    ]
    answer(service, "send", forecast, "--no-wait")
    assert told["curtailed_kg"] == pytest.approx(answer(service, "send", outages)["curtailed_kg"], rel=0.01)


def test_a_what_if_with_no_answer_leaves_no_earlier_result_to_be_taken_for_it(service, tmp_path):
    answer(service, "what-if", "--out", tmp_path)
    service.planner.tamper = no_solution
    assert answer(service, "what-if", "--out", tmp_path, exit_code=1)["failure"] == "NO_PLAN"
    assert ([path.name for path in tmp_path.iterdir()], summary_in(tmp_path)["verified"]) == (["summary.json"], False)


@pytest.mark.parametrize("command", ["fetch", "what-if"])
def test_a_shipper_s_files_hold_its_own_deliveries_alone(start, tmp_path, command):
    service = start(credentials=CREDENTIALS, token=token_of("control"))
    service.update(demand(TOO_MUCH_KG_PER_S), demand(TOO_MUCH_KG_PER_S, RIVAL))
    service.replan()
    told = answer(service, command, "--out", tmp_path, who="plant")
    names = {path.name for path in tmp_path.iterdir()} - {"changes.csv"}
    assert names == {"summary.json", "schedule.csv", "curtailment.csv", "prices.csv", "report.html"}
    page = json.dumps(embedded_page(tmp_path / "report.html"))
    texts = page + "".join(path.read_text() for path in tmp_path.iterdir() if path.suffix != ".html")
    assert f"delivery:{PLANT}" in texts
    assert not re.search(f"(delivery|price)[: ]({RIVAL}|{TOWN})|compress(or|ion_)|line_pack|Compression", texts)
    assert summary_in(tmp_path)["curtailed_kg"] == pytest.approx(told["curtailed_kg"])


def test_a_bad_zone_for_the_report_is_refused_at_its_field(service):
    request = pb.GetPlanInPartsRequest(files={"time_zone": "Mars"})
    assert refusal(lambda: list(service.stub.GetPlanInParts(request))).fields == ["files.time_zone"]


def test_no_file_is_written_outside_the_folder(tmp_path):
    (tmp_path / "out").mkdir()
    with pytest.raises(InputError, match="not that of a result"):
        save_files(tmp_path / "out", pb.Plan(files=[{"name": "../loose.csv"}, {"name": "summary.json"}]))
    assert [path.name for path in tmp_path.rglob("*")] == ["out"]


def test_headroom_is_the_service_s_answer_for_the_window(service):
    told = answer(service, "headroom", f"delivery:{PLANT}", "--from", "+1h", "--for", "2h")
    own = service.stub.GetHeadroom(pb.GetHeadroomRequest(delivery_id=PLANT, start_time=at(1), end_time=at(3))).headroom
    assert (told["extra_kg_per_s"], told["end"]) == (pytest.approx(own.extra_kg_per_s), "2027-01-15T03:00:00Z")
    assert own.extra_kg_per_s > 1
    assert "Did you mean" in answer(service, "headroom", "7009", exit_code=2)["error"]
    assert answer(service, "headroom", PLANT, "--for", "9h", exit_code=2)["error"].startswith("the end: ")


def test_watch_announces_a_lost_connection_and_misses_nothing(start, tmp_path):
    service = start(state_dir=tmp_path, heartbeat="1s")
    command = [sys.executable, "-m", "gasservice", "watch", "--json", "--address", service.address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment()) as watcher:
        try:
            events = map(json.loads, watcher.stdout)
            assert next(events)["plan_revision"] == 1
            service.stop()
            assert next(events) == {"event": "connection_lost"}
            service = start(state_dir=tmp_path, port=service.address.rpartition(":")[2])
            service.update(demand(15))
            service.replan()
            service.planner.tamper = no_solution
            service.replan()
            again, plan, failed = next(events), next(events), next(events)
            assert (again["event"], plan["compared_revision"], failed["failed_revision"]) == ("connected", 1, 3)
            assert plan["changes"][0]["component"] == f"delivery:{PLANT}"
            watcher.send_signal(signal.SIGINT)
            assert watcher.wait(PATIENCE_S) == 0
        finally:
            watcher.kill()
