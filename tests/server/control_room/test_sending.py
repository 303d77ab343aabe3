"""`gasservice send`, and the client's `send`."""

from dataclasses import fields

import pytest

from gasservice.client import Credentials, connect
from gasservice.errors import InputError
from gasservice.formats import read_network, read_series
from gasservice.messages.networks import network_from
from gasservice.network import SeriesKind
from gasservice.network.series_set import PLANNED_KINDS
from gasservice.server.access.callers import ANYONE
from gasservice.server.messages.network import network_message
from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny
from tests.server.access.test_callers import CREDENTIALS, token_of
from tests.server.console.test_data import no_solution
from tests.server.control_room.commands import answer, run, table
from tests.server.tiny import PLANT, RIVAL, START, TOWN, at, flows, values_at
from tests.server.wall import SetClock

SHORTAGE = f"time,delivery:{PLANT} [t/h step]\n2027-01-15T03:00Z,432\n2027-01-15T04:00Z,432\n"


def test_a_forecast_leads_to_its_verdict_cuts_and_changes(service, tmp_path):
    told = answer(service, "send", table(tmp_path, SHORTAGE))
    plan = service.plan()
    assert values_at(flows(plan).desired_kg_per_s, [2.5, 3.5]) == pytest.approx([20, 120])
    assert (told["plan_revision"], told["verdict"], told["compared_revision"]) == (2, "VERIFIED", 1)
    assert sum(cut["curtailed_kg"] for cut in told["cuts"]) == pytest.approx(plan.curtailed_kg)
    changes = {(one["figure"], one["component"]): one["new"] - one["old"] for one in told["changes"]}
    assert changes["request", f"delivery:{PLANT}"] == pytest.approx(100 * 3600)
    assert sum(size for (figure, _), size in changes.items() if figure == "cut") == pytest.approx(
        plan.curtailed_kg, rel=0.01
    )


def test_on_the_wall_clock_it_waits_for_the_cycle_that_the_update_starts(start, tmp_path):
    service = start(wall=SetClock(START), replan_delay="0s")
    service.outcome(1)
    told = answer(service, "send", table(tmp_path, SHORTAGE))
    assert (told["plan_revision"], told["trigger"], service.state().latest_revision) == (2, "FORECAST", 2)


def test_a_failed_cycle_is_told_with_what_the_plan_in_force_will_do(service, tmp_path):
    service.planner.tamper = no_solution
    result = run(
        service, "send", table(tmp_path, f"time,delivery:{TOWN} [kg/s]\n2027-01-15T00:00Z,70\n2027-01-16T00:00Z,70")
    )
    assert result.exit_code == 1
    assert "cycle 2 FAILED, and plan 1 stays in force" in result.stdout
    assert "minimum pressure at junction 4 is broken" in result.stdout


def test_times_with_no_offset_are_on_the_service_s_clock_unless_a_zone_is_given(start, tmp_path):
    service = start(time_zone="Europe/Berlin")
    file = table(tmp_path, f"time;delivery:{PLANT} [kg/s step]\n15.01.2027 02:00;12,5\n15.01.2027 03:00;12,5\n")
    answer(service, "send", file)
    assert values_at(flows(service.plan()).desired_kg_per_s, [1.5, 2.5]) == [12.5, 20]
    answer(service, "send", file, "--time-zone", "UTC")
    assert values_at(flows(service.plan()).desired_kg_per_s, [2.5]) == [12.5]


def test_every_kind_of_series_reaches_the_service_as_the_file_has_it(start, tmp_path):
    columns = {
        f"delivery:{PLANT} [kg/s]": (18, 22),
        f"accepted:{PLANT} [kg/s]": (17, 17),
        f"weight:{PLANT}": (2, 2),
        f"price:{RIVAL} [/kg]": (0.3, 0.4),
        "receipt:2 [kg/s]": (4, 6),
        "junction:1 [bar]": (40, 41),
        "margin:4 [bar]": (0.1, 0.1),
        "line_pack:network [t]": (500, 500),
        "electricity_price:1 [/MWh]": (80, 80),
        "receipt_price:2 [/kg]": (0.2, 0.2),
        "compressor:1": (1.2, 1.2),
    }
    rows = [
        ["time", *columns],
        *([at(24 * day).isoformat(), *(two[day] for two in columns.values())] for day in (0, 1)),
    ]
    file = table(tmp_path, "\n".join(",".join(map(str, row)) for row in rows))
    service = start()
    sent = answer(service, "send", file, "--no-wait")["sent"]
    assert (sent["series_count"], "compressor:1" in sent["warnings"][-1]) == (10, True)
    held = service.running.scheduler.journal.snapshot.forecasts.over(at(0), at(24)).series
    times = [at(hour).timestamp() for hour in (1, 12, 23)]
    read = read_series(file, read_network(tiny.NETWORK)).series
    for key in (key for key in read if key.kind not in PLANNED_KINDS):
        assert held[key].at(times) == pytest.approx(read[key].at(times)), key
    assert {key.kind for key in read} | {SeriesKind.TRANSFER, SeriesKind.VALVE, *PLANNED_KINDS} == set(SeriesKind)


def test_in_a_market_the_higher_bid_is_served_first(start, tmp_path):
    service = start(**{"planning.allocation": "market"})
    service.update(tiny.demand(60, hours=(2.5, 48)), tiny.demand(60, RIVAL, hours=(2.5, 48)))
    day = "2027-01-15T02:30Z,2027-01-16T00:00Z"
    for winner, loser in ((PLANT, RIVAL), (RIVAL, PLANT)):
        bids = f"deliveries,start,end,flow [kg/s],price [/kg]\n{loser},{day},60,0.2\n{winner},{day},60,0.9\n"
        told = answer(service, "send", table(tmp_path, bids))
        assert (told["sent"]["bid_count"], told["cuts"][0]["point"]) == (2, f"delivery:{loser}")


def test_readings_are_told_from_a_forecast_and_the_plan_is_checked_against_them(service, tmp_path):
    service.advance(at(0.5))
    readings = "time,junction:4 [bar ±0.02]\n2027-01-15T00:00Z,35\n2027-01-15T00:28Z,30\n2027-01-15T00:30Z,30"
    result = run(service, "send", table(tmp_path, readings))
    assert ("sent 2 readings" in result.stdout, "1 of its readings" in result.stderr) == (True, True)
    assert (result.exit_code, "minimum pressure at junction 4 is broken" in result.stdout) == (1, True)
    assert service.state().forecast_revision == 1
    service.advance(at(0.6))
    (gauge,) = service.state().estimate.sensors
    assert (gauge.sensor.component_id, gauge.value, gauge.time.seconds) == ("4", 30e5, at(0.5).timestamp())


def test_past_flows_could_be_either_and_need_saying(service, tmp_path):
    service.advance(at(0.5))
    file = table(tmp_path, f"time,delivery:{PLANT} [kg/s]\n2027-01-15T00:28Z,21\n2027-01-15T00:30Z,21")
    assert "--as measurements" in answer(service, "send", file, exit_code=2)["error"]
    assert answer(service, "send", file, "--as", "measurements", "--no-wait")["sent"]["reading_count"] == 2


def test_a_table_of_outages_leaves_a_trip_in_force_and_skips_what_is_over(service, tmp_path):
    answer(service, "outage", "declare", "compressor:1", "--for", "10m", "--no-wait")
    text = "component,start,end\ncompressor:1,2027-01-17T06:00Z,2027-01-17T09:00Z\n"
    text += "pipe:1,2027-01-02T00:00Z,2027-01-03T00:00Z"
    sent = answer(service, "send", table(tmp_path, text), "--no-wait")["sent"]
    assert [one.id for one in service.outages()] == ["compressor:1", "compressor:1@2027-01-17T06:00Z"]
    assert "is over" in sent["warnings"][0]


def test_a_corrected_row_replaces_its_outage_wherever_it_stands_and_no_row_replaces_a_trip(service, tmp_path):
    service.declare(tiny.outage(id="compressor:1"))
    header = "component,start,end,max_ratio\n"
    rows = "compressor:1,,,1.5\ncompressor:1,2027-01-17T06:00Z,2027-01-17T09:00Z,\n"
    answer(service, "send", table(tmp_path, header + rows), "--no-wait")
    answer(service, "send", table(tmp_path, header + "compressor:1,2027-01-17T06:00Z,2027-01-17T07:00Z,"), "--no-wait")
    assert [(one.id, one.end_time.seconds) for one in service.outages()] == [
        ("compressor:1", 0),
        ("compressor:1@2027-01-15T00:00Z", 0),
        ("compressor:1@2027-01-17T06:00Z", at(55).timestamp()),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,delivery:7009 [kg/s]\n2027-01-15T00:00Z,1\n2027-01-16T00:00Z,1", "no delivery 7009"),
        (f"time,delivery:{PLANT} [kg/s]\n2027-01-15T00:00Z,1\n2027-06-16T00:00Z,1", f"delivery:{PLANT}: "),
        ("time,compressor:1\n2027-01-15T00:00Z,1.1\n2027-01-16T00:00Z,1.1", "nothing to send"),
        ("time,junction:4 [bar]\n2026-01-15T00:00Z,40\n2026-01-16T00:00Z,40", "too late"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_changes_nothing(service, tmp_path, text, cause):
    result = run(service, "send", table(tmp_path, text))
    assert (result.exit_code, "sent.csv" in result.stderr, cause in result.stderr) == (2, True, True), result.stderr
    assert service.state().forecast_revision == 1


def test_a_shipper_sends_its_own_and_a_viewer_nothing(start, tmp_path):
    service = start(credentials=CREDENTIALS, token=token_of("control"))
    file = table(tmp_path, SHORTAGE)
    told = answer(service, "send", file, who="plant")
    assert {one["component"] for one in told["changes"]} <= {f"delivery:{PLANT}"}
    assert (told["compression_energy_j"], told["least_margin_pa"]) == (None, None)
    assert "no delivery" in answer(service, "send", file, who="rival", exit_code=2)["error"]
    assert "a viewer may not" in answer(service, "send", file, who="screen", exit_code=1)["error"]


def test_python_sends_a_forecast_that_it_holds(service, tmp_path):
    forecast = read_series(table(tmp_path, SHORTAGE), read_network(tiny.NETWORK))
    with connect(service.address, Credentials()) as connection:
        plan = connection.outcome(connection.send(forecast))
        assert (plan.mode, plan.forecast_revision) == (pb.MODE_MLS, 2)
        with pytest.raises(InputError, match="kind: it must be one of"):
            connection.send(tmp_path / "sent.csv", kind="prices")


def test_a_client_s_copy_of_a_network_has_every_name_and_limit(shared):
    network = read_network(shared / "released" / "every_kind.m")
    copy = network_from(network_message(network, ANYONE))
    assert (copy.fingerprint, copy.gas) == (network.fingerprint, network.gas)
    for own, copied in zip(network.components, copy.components, strict=True):
        limits = [field.name for field in fields(own) if field.name.startswith(("id", "min_", "max_", "firm"))]
        assert [getattr(copied, name) for name in limits] == [getattr(own, name) for name in limits]
