"""plan and simulate, from files to files."""

import csv
import json
import re
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from gasservice import examples, planning
from gasservice.cli import app
from tests.networks import delivery, line, series_of
from tests.pages.reading import embedded_page, facts, notices, parts

NETWORK = examples.NETWORK


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def rows(file):
    return list(csv.DictReader(file.read_text().splitlines()))


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    out = tmp_path_factory.mktemp("plan")
    assert run("plan", NETWORK, "--forecast", examples.SHORTAGE, "--out", out).exit_code == 0
    return out


def test_a_shortage_is_done_and_its_files_agree(planned):
    figures, cuts = summary(planned), rows(planned / "curtailment.csv")
    assert (figures["verdict"], figures["verified"], figures["mode"]) == ("VERIFIED", True, "MLS")
    assert sum(float(row["curtailed [kg]"]) for row in cuts) == pytest.approx(figures["curtailed_kg"])
    assert all(row["cause"].startswith("minimum pressure at") for row in cuts)


def test_a_plan_s_folder_replays_it(planned, tmp_path):
    start = ["--initial", planned / "initial_state.json"]
    assert (
        run(
            "simulate", NETWORK, "--schedule", planned / "schedule_with_set_points.csv", *start, "--out", tmp_path
        ).exit_code
        == 0
    )
    for ours, theirs in zip(rows(tmp_path / "pressure.csv"), rows(planned / "pressure.csv"), strict=True):
        assert ours.pop("time") == theirs.pop("time")
        assert list(map(float, ours.values())) == pytest.approx(list(map(float, theirs.values())), abs=20)
    assert summary(tmp_path)["compression_energy_j"] == pytest.approx(
        summary(planned)["compression_energy_j"], rel=1e-5
    )


def test_a_plan_carries_on_from_the_last_one_s_final_state(planned, tmp_path):
    start = ["--initial", planned / "final_state.json", "--horizon", "12h"]
    result = run("plan", NETWORK, "--forecast", examples.NORMAL, *start, "--out", tmp_path)
    assert result.exit_code == 0, result.output
    assert (summary(tmp_path)["start"], summary(tmp_path)["end"]) == ("2027-01-16T00:00:00Z", "2027-01-16T12:00:00Z")
    assert "repeated" in result.output


def test_a_plan_that_is_not_verified_exits_with_1_and_says_so(tmp_path):
    result = run("plan", NETWORK, "--forecast", examples.SHORTAGE, "--mode", "ETC", "--out", tmp_path)
    assert (result.exit_code, summary(tmp_path)["verdict"], summary(tmp_path)["verified"]) == (
        1,
        "LEAST_VIOLATION",
        False,
    )


def test_a_schedule_with_no_physical_solution_exits_with_1(tmp_path):
    (tmp_path / "s.csv").write_text("time,delivery:18 [kg/s]\n2027-01-15T00:00Z,900\n2027-01-15T01:00Z,900\n")
    result = run("simulate", NETWORK, "--schedule", tmp_path / "s.csv", "--out", tmp_path)
    assert (result.exit_code, summary(tmp_path)["verified"]) == (1, False)
    assert "junction 18" in result.output


def on_one_pipe(folder, flow_kg_per_s, *command):
    """Run a command on a pipe that carries 75 kg/s within its limits, and 94 kg/s into a vacuum."""
    (folder / "line.m").write_text(
        "mgc.units = 'si'; mgc.sound_speed = 370; mgc.junction = [1 3e6 7e6 5e6 1 1; 2 3e6 7e6 5e6 0 1];"
        "mgc.pipe = [1 1 2 0.5 40000 0.01 1e5 7e6 1]; mgc.delivery = [1 2 0 300 30 0 1];"
    )
    rows = [f"2027-01-{day}T00:00Z,{flow_kg_per_s}" for day in (15, 16)]
    (folder / "day.csv").write_text("\n".join(["time,delivery:1 [kg/s]", *rows]))
    return run(*command, folder / "day.csv", folder / "line.m", "--out", folder, "--no-report")


@pytest.mark.parametrize(
    ("flow_kg_per_s", "exit_code", "verdict", "reason"),
    [(70, 0, "VERIFIED", "LIMITS_HOLD"), (85, 0, "FAILED", "LIMITS_BROKEN"), (120, 1, "FAILED", "NO_SOLUTION")],
)
def test_a_simulation_tells_a_broken_limit_from_no_solution(tmp_path, flow_kg_per_s, exit_code, verdict, reason):
    assert on_one_pipe(tmp_path, flow_kg_per_s, "simulate", "--schedule").exit_code == exit_code
    assert (summary(tmp_path)["verdict"], summary(tmp_path)["verdict_reason"]) == (verdict, reason)


@pytest.mark.parametrize(("flow_kg_per_s", "mode"), [(85, "ETC"), (120, "ETC"), (85, "MLS")])
def test_a_mode_that_forbids_the_cuts_that_are_needed_is_named_and_the_remedy_works(tmp_path, flow_kg_per_s, mode):
    result = on_one_pipe(tmp_path, flow_kg_per_s, "plan", "--mode", mode, "--forecast")
    assert result.exit_code == 1
    assert f"demand cannot be met without cuts, which the mode {mode} forbids" in result.output
    assert on_one_pipe(tmp_path, flow_kg_per_s, "plan", "--forecast").exit_code == 0


@pytest.mark.parametrize(
    ("forecast", "options", "message"),
    [
        (None, [], "f.csv"),
        ("time,delivery:81 [kg/s]\n2027-01-15T00:00Z,1\n2027-01-16T00:00Z,1\n", [], "Did you mean delivery:18?"),
        ("time,delivery:18 [kg/s]\n2027-01-15T00:00Z,NaN\n2027-01-16T00:00Z,1\n", [], "row 2"),
        (examples.NORMAL.read_text(), ["--horizon", "soon"], "--horizon"),
        (examples.NORMAL.read_text(), ["--degree", "0"], "--degree"),
        (examples.NORMAL.read_text(), ["--initial", NETWORK], "not JSON"),
    ],
    ids=["missing", "unknown id", "NaN", "horizon", "degree", "state"],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, forecast, options, message):
    if forecast:
        (tmp_path / "f.csv").write_text(forecast)
    result = run("plan", NETWORK, "--forecast", tmp_path / "f.csv", *options, "--out", tmp_path / "out")
    assert (result.exit_code, (tmp_path / "out").exists()) == (2, False)
    assert message in result.output


def test_a_plan_s_report_agrees_with_its_summary(planned):
    page = embedded_page(planned / "report.html")
    assert (list(notices(page)), facts(page)["Mode"]) == (["Verified", "Gas is cut"], "MLS")
    assert parts(page, "Amount")[0]["value"] == summary(planned)["curtailed_kg"]


def test_a_report_takes_the_command_s_units_and_zone_and_never_outlives_its_run(tmp_path):
    command = ["simulate", NETWORK, "--out", tmp_path, "--schedule"]
    (light := tmp_path / "light.csv").write_text("time,compressor:1\n2027-01-15T00:00Z,1.6\n2027-01-15T01:00Z,1.6\n")
    (heavy := tmp_path / "heavy.csv").write_text(
        "time,delivery:18 [kg/s]\n2027-01-15T00:00Z,900\n2027-01-16T00:00Z,900\n"
    )
    report = tmp_path / "report.html"
    for arguments, exit_code in (([light, "--no-report"], 0), ([heavy], 1)):
        assert str(report) in run(*command, light, "--units", "us", "--time-zone", "America/Chicago").output
        assert (embedded_page(report)["zone"], embedded_page(report)["us_units"]) == ("America/Chicago", True)
        assert (run(*command, *arguments).exit_code, report.exists()) == (exit_code, False)


def test_a_plan_and_its_simulation_obey_a_file_of_outages(tmp_path):
    outages, out, again = tmp_path / "outages.csv", tmp_path / "plan", tmp_path / "again"
    outages.write_text(
        "id,component,start,end,max_pressure [bar]\ndent,pipe:1,2027-01-15T10:00Z,2027-01-15T14:00Z,45\n"
    )
    assert run("plan", examples.NETWORK, "--forecast", examples.NORMAL, "--out", again).exit_code == 0
    assert (
        run("plan", examples.NETWORK, "--forecast", examples.NORMAL, "--outages", outages, "--out", out).exit_code == 0
    )
    assert summary(out)["outages"] == ["dent"]
    for folder, verified in ((out, True), (again, False)):
        replay = ["--schedule", folder / "schedule.csv", "--initial", folder / "initial_state.json"]
        run("simulate", examples.NETWORK, *replay, "--outages", outages, "--out", tmp_path / "run")
        assert summary(tmp_path / "run")["verified"] is verified
    assert "under outage dent" in summary(tmp_path / "run")["violations"][0]["limit"]


def test_in_us_units_no_cut_alarm_or_violation_is_left_in_si(tmp_path):
    (heavy := tmp_path / "heavy.csv").write_text(
        "time,delivery:6 [kg/s]\n2027-01-15T00:00Z,150\n2027-01-15T02:00Z,150\n"
    )
    (idle := tmp_path / "idle.csv").write_text("time,compressor:1\n2027-01-15T00:00Z,1.3\n2027-01-15T01:00Z,1.3\n")
    common = [NETWORK, "--out", tmp_path / "out", "--units", "us", "--no-report"]
    output = run("plan", *common, "--forecast", heavy).output + run("simulate", *common, "--schedule", idle).output
    assert re.search(r"Firm gas is cut: [\d.]+ MMscf", output)
    assert re.search(r"is broken by [\d.]+ psi", output)
    assert not re.search(r"\d (k?Pa|kg)", output)


@pytest.mark.parametrize("provisional", [False, True])
def test_a_provisional_plan_says_so_wherever_its_verdict_is_given(provisional, tmp_path, monkeypatch):
    made = replace(planning.plan(line(delivery("b", 20)), series_of(2)), provisional=provisional)
    monkeypatch.setattr(planning, "plan", lambda *_, **__: made)
    result = run("plan", NETWORK, "--forecast", examples.NORMAL, "--out", tmp_path)
    assert summary(tmp_path)["provisional"] is provisional
    assert ("PROVISIONAL" in result.output) is provisional
    assert ("Provisional" in notices(embedded_page(tmp_path / "report.html"))) is provisional


def test_schedule_csv_has_ratios_alone_and_following_them_holds_the_limits(planned, tmp_path):
    kinds = {heading.partition(":")[0] for heading in rows(planned / "schedule.csv")[0]}
    assert kinds == {"time", "delivery", "receipt", "compressor", "junction"}
    start = ["--initial", planned / "initial_state.json"]
    run("simulate", NETWORK, "--schedule", planned / "schedule.csv", *start, "--out", tmp_path)
    assert summary(tmp_path)["verified"]


def test_station_control_is_chosen_by_a_flag(planned, tmp_path):
    forecast = ["--forecast", examples.NORMAL, "--out", tmp_path, "--no-report"]
    assert run("plan", NETWORK, *forecast, "--station-control", "ratio").exit_code == 0
    assert not any(row["discharge set point [Pa]"] for row in rows(tmp_path / "stations.csv"))
    assert all(row["discharge set point [Pa]"] for row in rows(planned / "stations.csv"))
    refused = run("plan", NETWORK, *forecast, "--station-control", "flow")
    assert (refused.exit_code, refused.output) == (
        2,
        "error: --station-control: it must be 'pressure' or 'ratio', not flow.\n",
    )
