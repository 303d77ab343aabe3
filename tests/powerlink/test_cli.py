import csv
import json
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from powerlink.cli import app
from tests.powerlink.fake_service import HOUR, START, at_most


def powerlink(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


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
        assert "ETC VERIFIED" in process.stdout.readline()
        process.send_signal(stop)
        _, errors = process.communicate()
    assert (process.returncode, errors) == (0, "Stopped.\n")
