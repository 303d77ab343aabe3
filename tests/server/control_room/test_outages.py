"""`gasservice outage`, `status`, `replan` and `advance`."""

import re
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from gasservice.client import Credentials, connect
from gasservice.network.units import HORSEPOWER_W, PSI_PA
from tests.server.calls import PATIENCE_S
from tests.server.console.test_data import no_solution
from tests.server.control_room.commands import answer, run
from tests.server.launch import environment
from tests.server.tiny import PLANT, START, at, outage, values_at
from tests.server.wall import SetClock


def declared(service, *arguments):
    answer(service, "outage", "declare", *arguments, "--no-wait")
    return service.outages()[-1]


def span_of(message):
    return message.start_time.ToDatetime(UTC), message.end_time.ToDatetime(UTC) if message.HasField(
        "end_time"
    ) else None


def test_a_trip_is_declared_seen_in_the_status_and_cancelled(service):
    told = answer(service, "outage", "declare", "Compressor:1", "--for", "3h")
    assert told["curtailed_kg"] == pytest.approx(service.plan().curtailed_kg)
    assert "under outage compressor:1" in told["cuts"][0]["cause"]
    status = answer(service, "status")
    assert (status["cuts"], status["outages"]) == (told["cuts"], answer(service, "outage", "list")["outages"])
    assert [(one["order"], one["until"]) for one in status["stations"]] == [("out", "2027-01-15T03:00:00Z")]
    assert "OUT OF SERVICE" in run(service, "status").stdout
    back = answer(service, "outage", "cancel", "compressor:1")
    assert (service.outages(), back["curtailed_kg"] < told["curtailed_kg"]) == ([], True)


@pytest.mark.parametrize(
    ("arguments", "hours"),
    [
        ([], (0, None)),
        (["--from", "+90m", "--for", "1h"], (1.5, 2.5)),
        (["--from", "22:00", "--until", "06:00"], (4, 12)),  # it is 18:00 in Chicago
        (["--from", "17:45", "--until", "24:00"], (-0.25, 6)),
        (["--from", "2027-01-16 06:00", "--until", "2027-01-16T14:00Z"], (36, 38)),
        (["--until", "03:00", "--time-zone", "UTC"], (0, 3)),
    ],
)
def test_times_are_on_the_operator_s_clock(start, arguments, hours):
    service = start(time_zone="America/Chicago")
    assert span_of(declared(service, "compressor:1", *arguments)) == tuple(
        hour if hour is None else at(hour) for hour in hours
    )


@pytest.mark.parametrize(
    ("component", "flag", "text", "field", "value"),
    [
        ("compressor:1", "--max-ratio", "1.2", "max_ratio", 1.2),
        ("compressor:1", "--max-power", "4000 hp", "max_power_w", 4000 * HORSEPOWER_W),
        ("pipe:1", "--max-pressure", "700psig", "max_pressure_pa", 700 * PSI_PA + 101_325),
        (f"delivery:{PLANT}", "--max-flow", "36t/h", "max_flow_kg_per_s", 10),
    ],
)
def test_limits_have_units(service, component, flag, text, field, value):
    assert getattr(declared(service, component, flag, text), field) == pytest.approx(value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compressor:9"], "compressor:9: the network has no compressor 9"),
        (["compresor:1"], "Did you mean compressor?"),
        (["1"], "kind:id"),
        (["pipe:1", "--max-pressure", "45"], "--max-pressure: it must be a number"),
        (["pipe:1", "--max-pressure", "45,5 bar"], "--max-pressure: it must be a number"),
        (["pipe:1", "--max-pressure", "700 psi"], "--max-pressure: "),
        (["pipe:1", "--max-ratio", "1.2"], "--max-ratio: a pipe has no such limit"),
        (["pipe:1", "--for", "3"], "--for: "),
        (["pipe:1", "--for", "0h"], "--for: "),
        (["pipe:1", "--for", "3h", "--until", "04:00"], "not both"),
        (["pipe:1", "--from", "soon"], "--from: "),
        (["pipe:1", "--from", "2027-01-01T00:00Z", "--for", "1h"], "the end: it must be after the service's time"),
    ],
)
def test_a_slip_is_refused_by_its_flag_and_changes_nothing(service, arguments, message):
    result = run(service, "outage", "declare", *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert service.state().forecast_revision == 1


def test_later_works_do_not_replace_a_trip_and_a_cancellation_never_guesses(service):
    service.declare(outage(id="observed compressor 1"))
    works = declared(service, "compressor:1", "--from", "+2d")
    assert "several outages" in answer(service, "outage", "cancel", "compressor:1", exit_code=2)["error"]
    assert f'(id "{works.id}")' in run(service, "outage", "list", "--time-zone", "Asia/Tokyo").stdout
    for name in (works.id, "compressor:1"):
        answer(service, "outage", "cancel", name, "--no-wait")
    assert service.outages() == []


def test_the_status_gives_the_set_points_of_now(service):
    assert answer(service, "advance", "+20m")["time"] == "2027-01-15T00:20:00Z"
    (station,) = answer(service, "status")["stations"]
    planned = service.plan().compressors[0].discharge_set_point_pa
    until = (datetime.fromisoformat(station["until"]) - at(0)).total_seconds() / 3600
    told = [station[key]["discharge_pa"] for key in ("set_points", "set_points_by_then")]
    assert told == pytest.approx(values_at(planned, [1 / 3, until]), abs=5e3)
    assert f"discharge {told[0] / PSI_PA:.1f}"[:14] in run(service, "status", "--units", "us").stdout


def test_replan_and_advance_say_what_they_led_to(service):
    assert (answer(service, "replan")["plan_revision"], service.state().plan_revision) == (2, 2)
    told = answer(service, "advance", "02:00")
    assert (told["revisions"], told["plan_revision"], told["compared_revision"]) == ([3, 4], 4, 2)


def test_python_declares_by_name_and_refuses_a_time_with_no_zone(service):
    with connect(service.address, Credentials()) as connection:
        sent = connection.declare_outage("compressor:1", start=at(1), end=at(2), max_ratio=1.1)
        assert [one.id for one in connection.outages()] == list(sent.outage_ids) == ["compressor:1@2027-01-15T01:00Z"]
        assert max(values_at(connection.outcome(sent).compressors[0].ratio, [1.25, 1.5, 1.9])) <= 1.1 + 1e-6
        with pytest.raises(ValueError, match="no time zone"):
            connection.declare_outage("compressor:1", start=at(1).replace(tzinfo=None))


def test_a_replaced_outage_is_named_and_another_component_s_id_is_refused(service):
    declared(service, "compressor:1", "--for", "3h")
    again = answer(service, "outage", "declare", "compressor:1", "--from", "now", "--max-ratio", "1.2", "--no-wait")
    assert "had compressor:1 wholly out until 2027-01-15T03:00:00Z" in again["sent"]["warnings"][0]
    assert "has this id" in answer(service, "outage", "declare", "pipe:1", "--id", "compressor:1", exit_code=2)["error"]
    assert [(one.id, one.max_ratio) for one in service.outages()] == [("compressor:1", 1.2)]


def test_a_cancellation_warns_if_the_unit_is_still_out(service):
    service.declare(outage(id="observed compressor 1"))
    declared(service, "compressor:1")
    (warning,) = answer(service, "outage", "cancel", "compressor:1", "--no-wait")["sent"]["warnings"]
    assert "observed compressor 1" in warning


def test_the_status_says_why_a_cycle_failed(service):
    assert answer(service, "status")["last_failure"] is None
    service.planner.tamper = no_solution
    failure = service.replan()
    assert answer(service, "status")["last_failure"] == failure.message


def test_while_the_solver_works_a_trip_is_told_to_break_the_plan_and_so_is_a_lost_connection(start, tmp_path):
    service = start(wall=SetClock(START), state_dir=tmp_path)
    service.outcome(1)
    service.planner.hold()
    words = [sys.executable, "-m", "gasservice", "outage", "declare", "compressor:1", "--address", service.address]
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment()
    ) as command:
        try:
            assert "plan 1 NO LONGER HOLDS: the minimum pressure" in command.stderr.readline()
            service.stop()
            assert "CONNECTION LOST" in command.stderr.readline()
            start(wall=SetClock(START), state_dir=tmp_path, port=service.address.rpartition(":")[2])
            assert "under outage compressor:1" in command.communicate(timeout=PATIENCE_S)[0]
        finally:
            command.kill()


def test_the_time_that_a_refusal_gives_as_an_example_can_be_typed(start):
    service = start(time_zone="America/Chicago")
    refusal = answer(service, "outage", "declare", "compressor:1", "--from", "soon", exit_code=2)["error"]
    example = re.search(r"Write it like (.*?)\. ", refusal)[1]
    assert span_of(declared(service, "compressor:1", "--from", example)) == (at(6), None)
