"""screen, from files to files, on this machine and on a Dask cluster."""

import logging
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest
from distributed import Client, LocalCluster

from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.formats.results.screening_inputs import InputsDigest
from gasservice.formats.results.screenings import ScreeningFolder
from tests.cli.test_plan import rows, run, summary
from tests.pages import reading
from tests.server import tiny
from tests.server.calls import PATIENCE_S, eventually
from tests.server.launch import ROOT, environment

MEMBERS = 12
ENSEMBLE = "--no-singles", "--ensemble", MEMBERS, "--error", "30%", "--seed", 4


def write_day(path, flow, hours=(0, 4)):
    lines = [f"time,delivery:{tiny.PLANT} [kg/s]", *(f"{tiny.at(hour).isoformat()},{flow}" for hour in hours)]
    path.write_text("\n".join(lines))
    return path


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Four hours on the tiny network, near its capacity."""
    return "screen", tiny.NETWORK, "--forecast", write_day(tmp_path_factory.mktemp("screen") / "day.csv", 42)


@pytest.fixture(scope="module")
def local(inputs, tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    assert run(*inputs, *ENSEMBLE, "--out", out, "--workers", 1).exit_code == 0
    return out


def table(out):
    return {row["scenario"]: row for row in rows(out / "screen.csv")}


def results(out):
    return [(out / name).read_text() for name in ("screen.csv", "cut_probability.csv")]


@contextmanager
def under_way(*arguments, out):
    """The command in a process of its own, once it has written a row."""
    command = [sys.executable, "-m", "gasservice", *map(str, arguments), "--out", out]
    with subprocess.Popen(command, cwd=ROOT, env=environment(), stderr=subprocess.PIPE, text=True) as process:
        try:
            eventually((out / "screen.csv").exists)
            yield process
        finally:
            process.kill()


def test_on_a_tight_day_each_single_failure_costs_what_the_reference_and_the_mass_balance_say(tmp_path):
    assert run("screen", examples.NETWORK, "--forecast", examples.TIGHT, "--out", tmp_path).exit_code == 0
    found = table(tmp_path)
    cut = {name: float(row["curtailed_kg"]) for name, row in found.items()}
    assert list(cut)[:4] == ["receipt:1", "compressor:1", "compressor:2", "compressor:4"]
    assert {row["verdict"] for row in found.values()} == {"VERIFIED"}
    # The reference's plans are not tightened until simulation bears them out, and do not use a limit's tolerance.
    assert 0.99 * 750_000 <= cut["compressor:2"] <= 1.03 * 750_000
    assert 96_000 <= cut["compressor:4"] <= 1.1 * 96_000
    assert (cut["compressor:3"], cut["compressor:5"], cut["receipt:13"]) == (0, 0, 0)
    asked_kg = sum(
        one.integral() for one in read_series(examples.TIGHT, read_network(examples.NETWORK)).series.values()
    )
    assert cut["receipt:1"] == pytest.approx(asked_kg - 10 * 86400, rel=1e-4)  # receipt 13 is all that is left
    assert 0.95 * cut["receipt:1"] < cut["compressor:1"]  # as the slack is at the minimum pressure
    assert [float(row["firm_curtailed_kg"]) > 0 for row in found.values()] == [True] * 2 + [False] * 5
    assert (found["compressor:3"]["survival_s"], float(found["compressor:2"]["survival_s"]) < 86400) == ("inf", True)
    page = reading.embedded_page(tmp_path / "report.html")
    assert [row["Scenario"] for row in reading.rows(page, "Scenario")] == list(found)


def test_timed_outages_and_a_users_own_scenarios_are_rows_too(inputs, tmp_path):
    (folder := tmp_path / "works").mkdir()
    (folder / "=trip.csv").write_text(f"component,start,end\ncompressor:1,{tiny.at(1)},{tiny.at(2)}")
    (folder / "for good.csv").write_text("component,start,end\ncompressor:1,,")
    (folder / "~$for good.csv").write_text("a spreadsheet's lock")
    own = "--scenario-outages", folder, "--scenario-forecast", write_day(tmp_path / "cold.csv", 92)
    timing = "--outage-start", "1h", "--outage-duration", "1h"
    run(*inputs, *own, *timing, "--out", tmp_path / "out", "--workers", 1, "--no-report")
    found = table(tmp_path / "out")
    cut = {name: float(row["curtailed_kg"]) for name, row in found.items()}
    assert cut.keys() == {
        "compressor:1",
        "receipt:1",
        "receipt:2",
        "outages:=trip",
        "outages:for good",
        "forecast:cold",
    }
    assert found["outages:=trip"] | {"scenario": ""} == found["compressor:1"] | {"scenario": ""}
    assert 0 < cut["compressor:1"] < cut["outages:for good"] / 2
    assert 0 < cut["forecast:cold"] < (92 - 42) * 4 * 3600

    # A screening writes no schedules, so the row's plan is made again to be simulated under the file's outage.
    declared = "--outages", folder / "for good.csv", "--no-report"
    planned = tmp_path / "plan"
    assert run("plan", *inputs[1:], *declared, "--out", planned).exit_code == 0
    assert summary(planned)["curtailed_kg"] == pytest.approx(cut["outages:for good"], rel=0.01)
    published = "--schedule", planned / "schedule.csv", "--initial", planned / "initial_state.json"
    assert run("simulate", tiny.NETWORK, *published, *declared, "--out", tmp_path / "run").exit_code == 0


def test_an_ensemble_gives_the_share_of_its_members_that_are_cut(local):
    odds = rows(local / "cut_probability.csv")
    cut_share = sum(row["curtailed_kg"] != "0" for row in table(local).values()) / MEMBERS
    plant = [float(row["probability"]) for row in odds if row["delivery"] == f"delivery:{tiny.PLANT}"]
    assert (len(odds), summary(local)["planned"]) == (3 * 4, MEMBERS)
    assert 0 < max(plant) <= cut_share + 1e-6 <= sum(plant) + 1e-5
    assert all(float(row["low_95"]) <= float(row["probability"]) <= float(row["high_95"]) for row in odds)
    shown = reading.rows(reading.embedded_page(local / "report.html"), "Standard error")[0]
    assert shown["Probability"] == f"{100 * max(plant):.4g} %"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=lambda stop: stop.name)
def test_an_interrupted_run_resumes_and_ends_with_the_same_table(inputs, local, tmp_path, stop):
    with under_way(*inputs, *ENSEMBLE, "--workers", 1, out=tmp_path) as process:
        process.send_signal(stop)
        assert process.wait(PATIENCE_S) == {signal.SIGINT: 130, signal.SIGKILL: -9}[stop]
        assert "Traceback" not in process.stderr.read()
    assert not (tmp_path / "summary.json").exists()
    assert 0 < len(table(tmp_path)) < MEMBERS
    resumed = run(*inputs, *ENSEMBLE, "--out", tmp_path, "--workers", 1, "--no-report")
    assert (resumed.exit_code, "Resuming: " in resumed.output, results(tmp_path)) == (0, True, results(local))


def test_a_cluster_that_loses_a_worker_gives_the_same_table(inputs, local, tmp_path):
    quiet = {
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.ERROR,
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster, Client(cluster) as dask:
        pids = dask.run(os.getpid)
        with under_way(*inputs, *ENSEMBLE, "--cluster", cluster.scheduler_address, out=tmp_path) as process:
            busy = eventually(lambda: [worker for worker, tasks in dask.processing().items() if tasks])
            os.kill(pids[busy[0]], signal.SIGKILL)
            assert len(table(tmp_path)) < MEMBERS
            assert process.wait(PATIENCE_S) == 0, process.stderr.read()
    assert results(tmp_path) == results(local)


def test_a_scenario_that_times_out_is_a_row_with_no_figures_and_is_tried_again(inputs, tmp_path):
    one = *inputs, "--no-singles", "--ensemble", 1, "--out", tmp_path, "--workers", 1
    assert run(*one, "--timeout", "0.001s").exit_code == 1
    (row,) = table(tmp_path).values()
    assert (row["status"], row["verdict"], row["curtailed_kg"], row["survival_s"]) == ("timed out", "FAILED", "", "")
    assert "Failed or timed out: 1" in reading.notices(reading.embedded_page(tmp_path / "report.html"))
    assert (run(*one).exit_code, table(tmp_path)["ensemble:1"]["status"]) == (0, "planned")


def test_a_folder_that_belongs_to_other_inputs_is_refused_and_left_alone(inputs, local, tmp_path):
    before, other_day = results(local), write_day(tmp_path / "day.csv", 41)
    for changed in (("--seed", 5), ("--singles",), ("--forecast", other_day), ("--segment-length-m", 5000)):
        result = run(*inputs, *ENSEMBLE, *changed, "--out", local)
        assert (result.exit_code, "holds a screening with another" in result.output) == (2, True)
    assert (results(local), summary(local)["scenarios"]) == (before, MEMBERS)


def test_a_folder_in_use_or_with_a_damaged_record_is_refused(inputs, tmp_path):
    with closing(ScreeningFolder(tmp_path, InputsDigest("", ""))):
        assert "another screening is writing" in run(*inputs, "--out", tmp_path).output
    (tmp_path / "findings.sqlite").write_text("not a database" * 100)
    result = run(*inputs, "--out", tmp_path)
    assert (result.exit_code, "findings.sqlite: it cannot be used" in result.output) == (2, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--outage-start", "4h"], "--outage-start: it is 2027-01-15T04:00:00Z, and must be within the plan"),
        (["--outage-start", "soon"], "such as 6h"),
        (["--outage-duration", "0s"], "--outage-duration: it must be at least a minute"),
        (["--ensemble", "2000000"], "--ensemble: it must be from 0 to the limit of 1,000,000"),
        (["--ensemble", "5", "--error", "5"], "--error: it must be a share from 0 to 1"),
        (["--ensemble", "5", "--correlation", "nan"], "--correlation: it must be a share from 0 to 1"),
        (["--ensemble", "5", "--seed", "-1"], "--seed: it must not be negative"),
        (["--seed", "1"], "Give its size"),
        (["--no-singles"], "nothing to screen"),
        (["--workers", "0"], "--workers: it must be from 1"),
        (["--timeout", "0s"], "--timeout: it must be longer than nothing"),
        (["--horizon", "8d"], "to 7 days"),
        (["--scenario-outages", "none.csv"], "none.csv"),
        (["--scenario-forecast", "a/day.csv", "--scenario-forecast", "b/day.xlsx"], "2 files are named day"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(inputs, tmp_path, options, message):
    result = run(*inputs, *options, "--out", tmp_path / "out")
    assert (result.exit_code, message in result.output, (tmp_path / "out").exists()) == (2, True, False), result.output


def test_a_scheduler_that_does_not_answer_is_named(inputs, tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = run(*inputs, "--cluster", f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "--out", tmp_path)
    assert (result.exit_code, "--cluster: no Dask scheduler answers" in result.output) == (2, True)
