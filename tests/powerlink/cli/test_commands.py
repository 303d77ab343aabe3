import json
import signal
import subprocess
import sys
from importlib.metadata import version
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

from powerlink import coordinate, read_coupling
from powerlink.outputs.metrics import RunMetrics, serving
from powerlink.outputs.totals import Totals
from tests.powerlink.conftest import UNITS, powerlink, rows
from tests.powerlink.fake_service import HOUR, START, at_most


def test_version():
    assert powerlink("--version").output == f"powerlink {version('gasservice')}\n"


def test_help_does_not_load_pandapower():
    check = "import sys, powerlink.cli; sys.exit('pandapower' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_a_run_reports_shed_load_and_counts_each_dispatch_while_it_was_in_force(coupling_file, serve, tmp_path):
    service = serve(replan_every=HOUR / 2)
    service.rule = lambda *request: (at_most() if service.time == START else at_most(north=0))(*request)
    out = tmp_path / "out"
    result = powerlink("run", coupling_file(), "--address", service.address, "--cycles", 2, "--out", out)
    assert result.exit_code == 0
    assert "30.0 MWh of load shed" in result.output.splitlines()[-1]
    # Half an hour with all the gas, then one and a half with none from the north, and 20 MW short.
    expected = {"cycles": 2, "reactions": 1, "unserved_mwh": 30, "curtailed_kg": 8 * 5400, "power_cost": 1600 + 9000}
    summary = json.loads((out / "summary.json").read_text())["coordinated"]
    assert {key: summary[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    assert [row["reaction"] for row in rows(out / "negotiations.csv")] == ["false", "true", "false"]
    first, _, end = rows(out / "dispatch.csv")
    assert (first["time"], end["time"]) == ("2027-01-15T01:00:00Z", "2027-01-15T03:00:00Z")
    assert (first["cap:north [kg/s step]"], first["cap:south [kg/s step]"]) == ("0.0", "")
    assert float(first["sgen:1 [MW step]"]) == pytest.approx(100, abs=0.01)


def test_bad_input_exits_with_2_prints_the_users_text_as_it_is_and_writes_nothing(coupling_file, serve, tmp_path):
    path = coupling_file('"[bold]x[/]" = 1')
    result = powerlink("run", path, "--address", serve().address, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert f"{path}, [bold]x[/]: there is no such key." in result.output
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("option", [("--address", "localhost"), ("--cycles", 0), ("--patience", "soon")])
def test_a_bad_option_exits_with_2(coupling_file, serve, option):
    result = powerlink("run", coupling_file(), "--address", serve().address, *option)
    assert (result.exit_code, option[0] in result.output) == (2, True)


def test_an_output_folder_that_is_a_file_exits_with_2(coupling_file):
    result = powerlink("demo", "--out", coupling_file())
    assert (result.exit_code, "folder for output" in result.output) == (2, True)


def test_no_service_exits_with_1(coupling_file, serve):
    service = serve()
    service.stop()
    result = powerlink("run", coupling_file(), "--address", service.address, "--patience", "0s")
    assert (result.exit_code, f"{service.address} does not answer" in result.output) == (1, True)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_cleanly(coupling_file, serve, stop):
    command = [sys.executable, "-m", "powerlink", "run", coupling_file(), "--address", serve(stepped=False).address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "ETC VERIFIED" in process.stdout.readline()
            process.send_signal(stop)
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, errors) == (0, "Stopped.\n")


def test_check_describes_sound_files_and_changes_nothing(coupling_file, serve):
    service = serve()
    result = powerlink("check", coupling_file(), "--address", service.address, "--units")
    assert (result.exit_code, result.output.splitlines()[-1]) == (0, "No problems found.")
    assert "160 MW in 2 units, drawing up to 8.0 kg/s" in result.output
    assert (service.messages, service.replans, service.time) == ([], 0, START)


def test_check_lists_every_problem_as_json(coupling_file, serve):
    units = UNITS.replace("south", "suoth") + '[[compressor]]\nid = "c2"\nbus = 0'
    result = powerlink(
        "check", coupling_file("daily_load_factors = [2]", units), "--address", serve().address, "--json"
    )
    found = json.loads(result.output)
    assert (result.exit_code, found["ok"], found["buses"]) == (2, False, 2)
    assert [(each["severity"], each["message"]) for each in found["problems"]] == [
        ("error", "the service's network has no delivery suoth. Did you mean south?"),
        ("error", "the service's network has no compressor c2. It has c1."),
        ("warning", "even with no gas limits, the grid sheds 60.0 MW at 2027-01-15T00:00:00Z."),
    ]


def test_check_with_no_service_exits_with_1_unless_it_is_offline(coupling_file, serve):
    service = serve()
    service.stop()
    results = [powerlink("check", coupling_file(), "--address", service.address, *more) for more in ([], ["--offline"])]
    assert [(each.exit_code, "give --offline" in each.output) for each in results] == [(1, True), (0, False)]


def test_the_ac_check_finds_what_the_dc_model_cannot_see(coupling_file, serve, tmp_path):
    def weaken(grid):  # 160 MW fit the line, but not with 60 Mvar beside them
        grid.line[["r_ohm_per_km", "x_ohm_per_km", "max_i_ka"]] = 0, 1.21, 165 / (110 * 3**0.5)
        grid.load["q_mvar"], grid.bus["min_vm_pu"] = 60.0, 0.95

    result = powerlink(
        "run", coupling_file(edit=weaken), "--address", serve().address, "--cycles", 1, "--out", tmp_path
    )
    # Across a reactance x: v⁴ + (2·q·x − 1)·v² + x²·(p² + q²) = 0, in per unit of 100 MVA.
    voltage = ((0.88 + (0.88**2 - 4 * 0.01 * (1.6**2 + 0.6**2)) ** 0.5) / 2) ** 0.5
    found = [(row["element"], float(row["value"])) for row in rows(tmp_path / "ac_violations.csv")]
    loading = 100 * (160**2 + 60**2) ** 0.5 / voltage / 165
    assert found == [("bus:1", pytest.approx(voltage, abs=1e-3)), ("line:0", pytest.approx(loading, abs=0.1))] * 2
    assert f"AC check at 2027-01-15T00:00:00Z: bus:1 is at {voltage:.3f} pu" in result.output
    assert float(rows(tmp_path / "prices.csv")[0]["bus:1 [1/MWh step]"]) == 20


def test_an_ac_power_flow_with_no_solution_is_reported_and_not_taken_from_the_period_before(coupling_file, serve):
    def weaken(grid):
        grid.line["x_ohm_per_km"] = 4.84  # which carries 125 MW at most

    coupling = read_coupling(coupling_file(f"daily_load_factors = {[0.2, 1] * 12}", edit=weaken))
    (settlement,) = coordinate(coupling, serve().address, cycles=1)
    assert [(each.period.start, each.kind) for each in settlement.ac_violations] == [(START + HOUR, "no_solution")]


def test_metrics_count_what_was_run_and_the_age_of_caps_that_hold(coupling, serve):
    service, totals, metrics = serve(at_most(north=0)), Totals(), RunMetrics(monotonic=lambda: 0.0)
    for settlement in coordinate(coupling, service.address, cycles=3):
        metrics.record(totals := totals.after(settlement))
        service.fails = lambda: service.time > START + HOUR
    with serving(metrics, "127.0.0.1", 0) as url, build_opener(ProxyHandler({})).open(url) as response:
        families = list(text_string_to_metric_families(response.read().decode()))
    found = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
    expected = {
        ("powerlink_negotiations_total", "granted"): 2,
        ("powerlink_negotiations_total", "cycle_failed"): 1,
        ("powerlink_negotiation_rounds_sum",): 2 + 2 + 1,
        ("powerlink_redispatched_mwh_total",): 2 * 160,
        ("powerlink_unserved_mwh_total",): 2 * 20,
        ("powerlink_cost_total",): 2 * (100 * 20 + 80 * 50),
        ("powerlink_caps_age_seconds",): 3600,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_a_metrics_port_that_is_taken_exits_with_2(coupling_file, serve):
    with serving(RunMetrics(), "127.0.0.1", 0) as url:
        result = powerlink("run", coupling_file(), "--address", serve().address, "--metrics-port", urlsplit(url).port)
    assert (result.exit_code, "--metrics-port: cannot listen" in result.output) == (2, True)
