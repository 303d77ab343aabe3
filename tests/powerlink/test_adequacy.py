"""`powerlink adequacy` by hand on the grid in conftest.py with a fake service, and once with the real one."""

import json

import pytest

from gasservice.v1 import gas_service_pb2 as pb
from powerlink import coordinate, read_coupling
from tests.client.live import NETWORK
from tests.pages.reading import embedded_page, parts
from tests.powerlink.conftest import OWN_UNITS, UNITS, powerlink, rows, stamp
from tests.powerlink.dispatch.test_fuel import DUAL_FUEL, tank
from tests.powerlink.fake_service import HOUR, START, at_most
from tests.powerlink.negotiation.test_pipelines import TWO, tables

SETTINGS = "cap_margin = 0.0\n"


def oil(stock_mwh, keys=""):
    return DUAL_FUEL + tank(stock_mwh, keys).replace("capacity = 300", "capacity = 9000")


def daily_loads(*loads_mw):
    return "time,load [MW step]\n" + "".join(f"{stamp(24 * day)},{mw}\n" for day, mw in enumerate([*loads_mw, ""]))


@pytest.fixture
def study(serve, tmp_path):
    def run(path, rule=None, *options, service=None):
        service = service or serve(rule, horizon=24 * HOUR)
        service.cycle()
        out = tmp_path / "out"
        result = powerlink("adequacy", path, "--address", service.address, "--duration", "3d", "--out", out, *options)
        assert result.exit_code == 0, result.output
        assert (service.messages, service.replans) == ([], 0)
        return result.output, json.loads((out / "summary.json").read_text())

    return run


def by_day(summary, key):
    return pytest.approx([day[key] for day in summary["days"]], abs=0.01)


def test_each_day_has_its_unserved_energy_its_gas_cut_and_the_oil_left(study, coupling_file, tmp_path):
    # With no gas at north on the second day, 180 MW are left, and the oil makes 1,200 of the 2,400 MWh that are short.
    path = coupling_file(SETTINGS, oil(1200), profiles=daily_loads(260, 280, 260))
    output, summary = study(path, lambda name, time, flow: 0 if (name, time.day) == ("north", 16) else flow)
    assert (by_day(summary, "unserved_mwh"), by_day(summary, "tank:oil")) == ([0, 1200, 0], [1200, 0, 0])
    assert by_day(summary, "curtailed_kg") == [0, 8 * 86400, 0]
    assert summary["adequate"] is False
    assert "No: 1,200.0 MWh go unserved, on 1 day from Sat 2027-01-16." in output
    assert [row["unserved_mwh"] for row in rows(tmp_path / "out" / "days.csv")] == ["0.0", "1200.0", "0.0"]
    assert len(rows(tmp_path / "out" / "dispatch.csv")) == 24 + 2 * 8 + 1
    assert parts(embedded_page(tmp_path / "out" / "report.html"), "Notice")[0]["tone"] == "alarm"


def test_oil_is_saved_for_the_day_that_needs_it(study, coupling_file):
    # Day by day, the first would burn 2,400 MWh of oil in place of dearer power, and the last would shed 1,200.
    path = coupling_file(SETTINGS, oil(2600, "final_stock = 100"), profiles=daily_loads(180, 180, 230))
    output, summary = study(path, at_most(north=0))
    assert (by_day(summary, "unserved_mwh"), summary["adequate"]) == ([0, 0, 0], True)
    assert summary["days"][1]["tank:oil"] >= 1300 - 0.01
    assert summary["days"][2]["tank:oil"] == pytest.approx(100)
    assert "Yes: all load is served." in output


def test_a_long_period_gets_the_mean_of_its_hours_grants(study, coupling_file):
    _, summary = study(coupling_file(SETTINGS), lambda name, time, flow: min(flow, 5 + time.hour % 3))
    assert by_day(summary, "curtailed_kg") == [2 * 86400] * 3


def test_a_plan_that_is_not_verified_leaves_the_answer_open(study, coupling_file, serve):
    service = serve(horizon=24 * HOUR)
    service.verdict = pb.VERDICT_LEAST_VIOLATION
    output, summary = study(coupling_file(), None, "--no-report", service=service)
    assert (summary["adequate"], "Not known" in output, "LEAST_VIOLATION" in output) == (None, True, True)


def test_a_pipeline_with_no_plan_ends_the_study_with_the_days_before(study, coupling_file, serve):
    service = serve(horizon=24 * HOUR)
    service.has_answer = lambda time: time.day < 16
    _, summary = study(coupling_file(), service=service)
    assert (summary["adequate"], len(summary["days"])) == (None, 1)
    assert summary["failure"].startswith("From 2027-01-16T00:00:00Z a pipeline has no plan")


def test_it_starts_from_a_runs_stocks_and_counts_days_in_the_couplings_zone(study, coupling_file, serve, tmp_path):
    path = coupling_file('time_zone = "America/Chicago"', oil(9000))
    service = serve(at_most(north=0), horizon=24 * HOUR)
    list(coordinate(read_coupling(path), service.address, cycles=2, state_dir=tmp_path / "state"))
    service.messages, service.replans = [], 0
    _, summary = study(path, None, "--state-dir", tmp_path / "state", service=service)
    assert [day["end"][8:13] for day in summary["days"]] == ["15T06", "16T06", "17T06", "18T02"]
    assert by_day(summary, "tank:oil") == [8400, 6000, 3600, 1600]


def test_several_pipelines_are_studied_from_the_later_of_their_states(study, coupling_file, serve):
    west, east = serve(at_most(north=6), horizon=24 * HOUR), serve(at_most(north=3), horizon=12 * HOUR)
    east.time = START + HOUR
    east.cycle()
    west.stepped = east.stepped = False
    _, summary = study(coupling_file(SETTINGS, TWO + tables(west=west.address, east=east.address)), service=west)
    assert by_day(summary, "burned_kg") == [9 * 3600 * hours for hours in (23, 24, 24, 1)]


@pytest.mark.parametrize(
    "option", [("--duration", "40d"), ("--later-period", "5h"), ("--every", "10m"), ("--state-dir", "nowhere")]
)
def test_a_bad_option_exits_with_2(coupling_file, serve, tmp_path, option):
    service = serve()
    service.cycle()
    result = powerlink("adequacy", coupling_file(units=UNITS), "--address", service.address, "--out", tmp_path, *option)
    assert (result.exit_code, option[0] in result.output) == (2, True)


def test_it_starts_a_real_service_on_a_users_files(coupling_file, tmp_path):
    (tmp_path / "gas.toml").write_text('horizon = "6h"\nforecast = "gas.csv"')
    (tmp_path / "gas.csv").write_text(f"time,delivery:7 [kg/s],delivery:8 [kg/s]\n{stamp(0)},5,1\n{stamp(24)},5,1")
    path = coupling_file(units=OWN_UNITS)
    options = "--network", NETWORK, "--config", tmp_path / "gas.toml", "--out", tmp_path / "out"
    result = powerlink("adequacy", path, *options, "--duration", "12h")
    assert result.exit_code == 0, result.output
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["adequate"] is True
    assert sum(day["load_mwh"] for day in summary["days"]) == pytest.approx(12 * 200)
    assert 5 < sum(day["burned_kg"] for day in summary["days"]) / (12 * 3600) < 9  # of the 10 kg/s that it would burn
