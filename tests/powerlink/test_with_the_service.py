"""powerlink against the real service, in a process of its own."""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import pytest

from benchmarks import northeast
from gasservice.client import connect, series_points
from gasservice.v1 import gas_service_pb2 as pb
from powerlink import Ending, coordinate, read_coupling
from powerlink.demo import winter_day
from powerlink.periods import HOUR
from powerlink.service.own_service import running_service
from tests.client.live import NETWORK
from tests.pages.reading import embedded_page, parts
from tests.powerlink.conftest import OWN_UNITS, UNITS, powerlink, rows

PRESSURE_TOLERANCE_PA = 7000
DAYS = ["uncoordinated", "steady_caps", "coordinated"]


def test_in_the_demo_coordination_holds_the_pressures_that_break_without_it_and_sheds_no_load(tmp_path, monkeypatch):
    # To save time the front comes at once, and is colder to make up for the night's light load.
    day = winter_day.winter_day()
    front = winter_day.ColdFront(2.4, announcement_hour=1)
    first_hours = replace(day, coupling=day.coupling.with_settings(interval=HOUR), span=2 * HOUR, update_forecast=front)
    monkeypatch.setattr(winter_day, "winter_day", lambda: first_hours)
    result = powerlink("demo", "--out", tmp_path)
    assert result.exit_code == 0, result.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert list(summary) == DAYS
    uncoordinated, steady, coordinated = summary.values()
    assert uncoordinated.keys() == steady.keys() == coordinated.keys()
    assert {(day["hours"], day["failure"], day["unsettled"]) for day in summary.values()} == {(2, None, 0)}
    assert uncoordinated["worst_violation_pa"] > 100e3
    assert coordinated["worst_violation_pa"] <= PRESSURE_TOLERANCE_PA
    assert (coordinated["unserved_mwh"], uncoordinated["curtailed_kg"]) == (0, pytest.approx(0, abs=1))
    assert coordinated["curtailed_kg"] > 0.05 * coordinated["burned_kg"]
    assert coordinated["median_rounds"] <= 3
    firm_kg = [day["delivered_kg"] - day["burned_kg"] for day in summary.values()]
    assert firm_kg == pytest.approx([firm_kg[0]] * 3, rel=1e-4)  # so each grid got the gas that it burned
    assert f"{coordinated['power_cost']:,.0f}" in result.output
    assert "Uncoordinated: a pressure limit breaks by" in result.output
    assert "Coordinated: pressures hold to within 7 kPa. No load is shed." in result.output
    assert str(tmp_path / "report.html") in result.output
    page = embedded_page(tmp_path / "report.html")
    assert "leaves out the value of lost load" in parts(page, "Paragraph")[0]["text"]
    in_us_units = {amount["unit"]["name"]: amount["unit"]["us"] for amount in parts(page, "Amount")}
    assert in_us_units["kPa"]["name"] == "psi"
    assert in_us_units["t"]["size"] == pytest.approx(20, rel=0.05)  # a dekatherm of natural gas, in kg
    negotiations = rows(tmp_path / "negotiations.csv")
    assert [mode for mode, _ in groupby(row["mode"] for row in negotiations)][:2] == ["ETC", "MLS"]
    assert {row["verdict"] for row in negotiations} == {"VERIFIED"}


@pytest.fixture
def compare(tmp_path):
    def run(coupling, *options):
        (tmp_path / "gas.toml").write_text('horizon = "3h"\nforecast = "gas.csv"')
        (tmp_path / "gas.csv").write_text("time,delivery:7 [kg/s]\n2027-01-15T00:00Z,9\n2027-01-16T00:00Z,9")
        files = "--network", NETWORK, "--config", tmp_path / "gas.toml", "--out", tmp_path / "out"
        result = powerlink("compare", coupling, *files, "--duration", "2h", *options)
        assert result.exit_code == 0, result.output
        return json.loads((tmp_path / "out" / "summary.json").read_text())

    return run


def test_compare_runs_a_users_files_and_their_names_stay_text(compare, coupling_file, tmp_path, monkeypatch):
    monkeypatch.setenv("GASSERVICE_CA_FILE", "absent.pem")  # for the user's real service, and not for this one
    name = "</script><img src=x>"
    units = OWN_UNITS.replace('"8"', '"7"') + "[[compressor]]\nid = 1\nbus = 1"  # delivery 8 is another's
    summary = compare(
        coupling_file("daily_load_factors = [0.8]", units, lambda grid: grid.gen.__setitem__("name", name))
    )
    assert [summary[day]["worst_violation_pa"] > PRESSURE_TOLERANCE_PA for day in DAYS] == [True, False, False]
    assert [summary[day]["curtailed_kg"] > 1000 for day in DAYS] == [False, True, True]
    compressor_mwh = summary["coordinated"]["compression_energy_j"] / 3.6e9
    assert summary["coordinated"]["load_mwh"] == pytest.approx(320 + compressor_mwh, abs=0.2)
    report = (tmp_path / "out" / "report.html").read_text()
    page = json.loads(report.partition('id="page">')[2].partition("</script>")[0])
    assert name not in report
    assert f"gen:0 {name} at bus 0" in json.dumps(page)
    assert [row["time"][11:16] for row in rows(tmp_path / "out" / "steady_caps_prices.csv")] == [
        "00:00",
        "01:00",
        "02:00",
    ]


def test_a_day_on_which_the_pipeline_collapses_is_reported_and_the_others_go_on(compare, coupling_file, tmp_path):
    summary = compare(coupling_file(units=OWN_UNITS.replace("9000", "60000")), "--no-report")
    assert "no way to carry these flows" in summary["uncoordinated"]["failure"]
    assert [summary[day]["hours"] for day in DAYS] == [0, 2, 2]
    assert not (tmp_path / "out" / "report.html").exists()


def test_compare_refuses_a_bad_network_and_a_real_services_store(coupling_file, tmp_path):
    (tmp_path / "gas.toml").write_text('state_dir = "kept"')
    for option, cause in (("--config=gas.toml", "state_dir: a comparison"), ("--network=no.m", "no.m: there is no")):
        result = powerlink("compare", coupling_file(), option.replace("=", f"={tmp_path}/"), "--out", tmp_path / "out")
        assert (result.exit_code, cause in result.output) == (2, True), result.output
    assert not (tmp_path / "kept").exists()


def test_a_wall_clock_service_is_followed(tmp_path, coupling_file):
    coupling = read_coupling(coupling_file('interval = "2s"', UNITS.replace("north", "24").replace("south", "18")))
    with running_service(["--horizon", "6h"], tmp_path / "log") as address, connect(address) as connection:
        first, second = coordinate(coupling, address, cycles=2)
        plan = connection.stub.GetPlan(pb.GetPlanRequest(delivery_ids=["24"])).plan
    assert [(each.ending, each.verdict) for each in (first, second)] == [(Ending.GRANTED, "VERIFIED")] * 2
    assert second.time >= first.until
    assert second.plan.forecast_revision > first.plan.forecast_revision
    middle = second.dispatch[2]
    granted = [flow for time, flow in series_points(plan.deliveries[0].granted_kg_per_s) if time <= middle.period.start]
    burned, tolerance = middle.gas_kg_per_s["24"], plan.cut_tolerance_kg_per_s
    with_margin = burned / (
        1 - coupling.settings.cap_margin
    )  # which a bid wins, until a plan has seen what is accepted
    assert burned - tolerance <= granted[-1] <= with_margin + tolerance


def test_case118_runs_on_gaslib40_from_files_alone(shared, tmp_path):
    coupling = Path(__file__).parents[2] / "benchmarks" / "case118_on_gaslib40" / "coupling.toml"
    case = shared / "cases" / "gaslib40"
    options = ["--network", str(case / "network.m"), "--forecast", str(case / "normal.csv"), "--clock", "stepped"]
    with running_service([*options, "--replan-every", "1d", "--horizon", "4h"], tmp_path / "log") as address:
        result = powerlink("run", coupling, "--address", address, "--cycles", 1, "--out", tmp_path)
        with connect(address) as connection:
            record = connection.stub.GetState(pb.GetStateRequest()).record
    assert result.exit_code == 0, result.output
    assert [(row["ending"], row["verdict"]) for row in rows(tmp_path / "negotiations.csv")] == [("granted", "VERIFIED")]
    assert record.end_time.ToJsonString() == "2027-01-15T01:00:00Z"
    first = rows(tmp_path / "dispatch.csv")[0]
    output_mw = float(first["gen:27 [MW step]"]) + float(first["gen:28 [MW step]"])
    assert output_mw > 100
    assert float(first["delivery:15 [kg/s step]"]) == pytest.approx(output_mw * 7000 / 3412.14 / 52.2, rel=1e-3)


def first_negotiation(coupling, folder, *options):
    with running_service([*map(str, options), "--clock", "stepped", "--replan-every", "1d"], folder / "log") as address:
        result = powerlink("run", coupling, "--address", address, "--cycles", 1, "--out", folder)
    assert result.exit_code == 0, result.output
    (negotiation,) = rows(folder / "negotiations.csv")
    return negotiation["ending"], negotiation["mode"], negotiation["verdict"]


def test_elma_runs_from_its_files_alone(shared, tmp_path):
    case = shared / "public" / "elma"
    options = "--network", case / "network.m", "--forecast", case / "forecast.csv", "--horizon", "4h"
    assert first_negotiation(case / "coupling.toml", tmp_path, *options) == ("granted", "ETC", "VERIFIED")


def test_the_northeast_is_short_of_gas_on_its_cold_day(shared, tmp_path):
    case = shared / "public" / "northeast"
    northeast.write_day(case, tmp_path)
    options = "--network", case / "northeast.m", "--forecast", tmp_path / "forecast.csv", "--horizon", "4h"
    found = first_negotiation(tmp_path / "coupling.toml", tmp_path, tmp_path / "gas.toml", *options)
    assert found == ("granted", "MLS", "VERIFIED")


def test_the_service_does_not_outlive_a_process_that_is_killed(tmp_path):
    script = (
        "import pathlib, sys\n"
        "from powerlink.service.own_service import running_service\n"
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
