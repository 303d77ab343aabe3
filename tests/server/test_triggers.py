"""When cycles run on the wall clock, whatever that clock does."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import PATIENCE_S, eventually
from tests.server.tiny import START, at, demand
from tests.server.wall import SetClock


@pytest.fixture
def wall():
    return SetClock(START)


@pytest.fixture
def service(start, wall):
    service = start(wall=wall, replan_delay="0s")
    service.outcome(1)
    return service


def show(wall, hours):
    """Set the clock, and wait until the service has acted on it at its next tick."""
    wall.time = at(hours)
    readings = wall.readings
    eventually(lambda: wall.readings > readings)


def history(service):
    """The trigger and the hour of every cycle. A requested cycle comes after all that are owed, and is left out."""
    last = service.replan()
    plans = [service.plan(revision=revision) for revision in range(1, last.revision)]
    return [(plan.trigger, (plan.effective_time.seconds - START.timestamp()) / 3600) for plan in plans]


def test_a_late_trigger_runs_late_and_missed_ones_run_once(service, wall):
    show(wall, 0.99)
    for revision, hours in ((2, 1.25), (3, 7.5)):
        show(wall, hours)
        service.outcome(revision)
    assert history(service) == [(pb.TRIGGER_STARTUP, 0), (pb.TRIGGER_SCHEDULE, 1.25), (pb.TRIGGER_SCHEDULE, 7.5)]
    state = service.state()
    assert state.next_cycle_time.ToDatetime(UTC) == at(8)
    assert state.record.delivered_kg == pytest.approx(75 * 7.5 * 3600)  # the state went through all that was missed


def test_all_that_arises_during_a_cycle_is_folded_into_the_next(service, wall):
    service.planner.hold()
    service.update(demand(19))
    assert service.planner.entered.wait(PATIENCE_S)
    revisions = [service.update(demand(flow)) for flow in (18, 17, 16)]
    eventually(lambda: not service.plan().outlook_pending)  # as that simulation reads the clock too
    show(wall, 1)
    show(wall, 2)
    service.planner.may_finish.set()
    assert [service.outcome(revision).forecast_revision for revision in (2, 3)] == [2, revisions[-1]]
    assert history(service) == [(pb.TRIGGER_STARTUP, 0), (pb.TRIGGER_FORECAST, 0), (pb.TRIGGER_FORECAST, 2)]


def test_a_replan_during_a_cycle_gets_one_that_has_seen_the_updates_before_it(service):
    service.planner.hold()
    with ThreadPoolExecutor() as pool:
        first = pool.submit(service.replan)
        assert service.planner.entered.wait(PATIENCE_S)
        revision = service.update(demand(19))
        second = pool.submit(service.replan)
        service.planner.may_finish.set()
    assert (first.result().forecast_revision, second.result().forecast_revision) == (1, revision)


def test_the_wait_for_more_updates_holds_up_no_other_trigger(start, wall):
    service = start(wall=wall, replan_delay="1h")
    service.outcome(1)
    service.update(demand(19))
    assert service.replan().revision == 2
    service.update(demand(18))
    show(wall, 1)
    assert service.outcome(3).forecast_revision == 3


def test_a_clock_that_steps_back_a_little_is_waited_for(service, wall):
    show(wall, 1)
    service.outcome(2)
    show(wall, 0.9)
    plan = service.replan()
    assert (plan.effective_time.ToDatetime(UTC), list(plan.alarms)) == (at(1), [])
    assert service.state().time.ToDatetime(UTC) == at(1)


@pytest.mark.parametrize(
    ("hours", "cause"), [(-30, "The clock went back"), (9 * 24, "No cycle has run since")], ids=["back", "forward"]
)
def test_after_a_great_step_of_the_clock_planning_goes_on_with_an_alarm(service, wall, hours, cause):
    show(wall, hours + 0.5)
    revision = service.replan().revision
    show(wall, hours + 1)
    plan = service.outcome(revision + 1)
    assert (plan.trigger, plan.verdict) == (pb.TRIGGER_SCHEDULE, pb.VERDICT_VERIFIED)
    assert [(alarm.kind, cause in alarm.message) for alarm in plan.alarms] == [(pb.ALARM_KIND_STATE_UNCERTAIN, True)]
    assert plan.commitment_end_time.ToDatetime(UTC) == at(hours + 3)


@pytest.mark.parametrize(
    ("day", "hours"), [("2027-03-13", [0, 4, 5.5, 10, 23]), ("2027-11-06", [0, 4, 5.5, 10, 25])], ids=["23h", "25h"]
)
def test_cycles_follow_the_nominations_of_a_gas_day_in_which_the_clocks_change(start, day, hours):
    lines = ["0 9,13,19 * * *", "30 14 * * *"]
    service = start(replan_every=None, replan_cron=lines, time_zone="America/Chicago", start_time=f"{day} 08:59")
    begin = service.state().next_cycle_time.ToDatetime(UTC)
    assert begin == datetime.fromisoformat(f"{day}T{15 if hours[-1] == 23 else 14}:00Z")
    plans = [service.plan(revision=revision) for revision in service.advance(at(26, begin)).revisions]
    assert [plan.effective_time.ToDatetime(UTC) for plan in plans] == [at(hour, begin) for hour in hours]
