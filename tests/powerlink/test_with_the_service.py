"""powerlink against the real service, in a process of its own."""

import csv
import json
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta

import pytest
from typer.testing import CliRunner

from gasservice.client import connect, series_points
from gasservice.v1 import gas_service_pb2 as pb
from powerlink import Ending, coordinate, read_coupling
from powerlink.cli import app
from powerlink.demo.service import running_service
from powerlink.demo.winter_day import COUPLING

PRESSURE_TOLERANCE_PA = 7000


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.timeout(900)
def test_the_demo_runs_short_of_gas_sheds_no_load_and_holds_its_pressures(tmp_path):
    result = CliRunner().invoke(app, ["demo", "--out", str(tmp_path)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    summary = json.loads((tmp_path / "summary.json").read_text())["coordinated"]
    assert (summary["cycles"], summary["unserved_mwh"], summary["unsettled"]) == (24, 0, 0)
    assert summary["worst_violation_pa"] <= PRESSURE_TOLERANCE_PA
    assert summary["curtailed_kg"] > 0.05 * summary["burned_kg"]
    assert f"${summary['power_cost']:,.0f}" in result.output
    negotiations = rows(tmp_path / "negotiations.csv")
    assert [row["mode"] for row in negotiations] == ["ETC"] * 10 + ["MLS"] * 14
    assert {row["verdict"] for row in negotiations} == {"VERIFIED"}


def test_a_wall_clock_service_is_followed(tmp_path):
    coupling = replace(read_coupling(COUPLING), interval=timedelta(seconds=2))
    with running_service(["--horizon", "6h"], tmp_path / "log") as address, connect(address) as connection:
        first, second = coordinate(coupling, address, cycles=2)
        plan = connection.stub.GetPlan(pb.GetPlanRequest(delivery_ids=["24"])).plan
    assert [(each.ending, each.verdict) for each in (first, second)] == [(Ending.GRANTED, "VERIFIED")] * 2
    assert second.time >= first.until
    assert second.plan.forecast_revision > first.plan.forecast_revision
    middle = second.dispatch[2]
    granted = [flow for time, flow in series_points(plan.deliveries[0].granted_kg_per_s) if time <= middle.period.start]
    assert granted[-1] == pytest.approx(middle.gas_kg_per_s["24"], abs=plan.cut_tolerance_kg_per_s)


def test_another_network_and_grid_need_only_files(shared, tmp_path):
    units = "".join(
        f'[[unit]]\ntable = "gen"\nindex = {index}\ndelivery = {delivery}\n'
        'basis = "HHV"\nheat_rate_btu_per_kwh = 7000\n'
        for index, delivery in ((0, 3), (1, 7), (2, 7))
    )
    (tmp_path / "coupling.toml").write_text(f'grid = "case30"\nload_profile = [0.7, 1, 0.9]\n{units}')
    case = shared / "cases" / "gaslib40"
    options = ["--network", str(case / "network.m"), "--forecast", str(case / "normal.csv"), "--clock", "stepped"]
    with running_service([*options, "--replan-every", "1d"], tmp_path / "log") as address:
        arguments = ["run", str(tmp_path / "coupling.toml"), "--address", address, "--cycles", "1"]
        result = CliRunner().invoke(app, [*arguments, "--out", str(tmp_path)], catch_exceptions=False)
        with connect(address) as connection:
            record = connection.stub.GetState(pb.GetStateRequest()).record
    assert result.exit_code == 0, result.output
    assert [(row["ending"], row["verdict"]) for row in rows(tmp_path / "negotiations.csv")] == [("granted", "VERIFIED")]
    assert (record.end_time.ToJsonString(), record.curtailed_kg) == ("2027-01-15T01:00:00Z", pytest.approx(0, abs=1))
    first = rows(tmp_path / "dispatch.csv")[0]
    output_mw = float(first["gen:1 [MW step]"]) + float(first["gen:2 [MW step]"])
    assert float(first["delivery:7 [kg/s step]"]) == pytest.approx(output_mw * 7000 / 3412.14 / 52.2, rel=1e-3)


def test_the_service_does_not_outlive_a_process_that_is_killed(tmp_path):
    script = (
        "import pathlib, sys\n"
        "from powerlink.demo.service import running_service\n"
        "with running_service(['--clock', 'stepped'], pathlib.Path(sys.argv[1])) as address:\n"
        "    print(address, flush=True)\n"
        "    input()\n"
    )
    command = [sys.executable, "-c", script, tmp_path / "log"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as owner:
        address = owner.stdout.readline().strip()
        with connect(address) as connection:
            connection.stub.GetState(pb.GetStateRequest())
            owner.kill()
            with pytest.raises(ConnectionError):
                list(connection.watch(timeout=120, reconnect=False))
