"""Replays of a small line, whose capacity has a closed form."""

from datetime import timedelta

import numpy as np
import pytest

from gasservice.errors import InputError
from gasservice.network.components import ComponentKind
from gasservice.network.readings import Quantity, Samples, Sensor
from gasservice.operations.cycles.outcomes import Trigger
from gasservice.operations.worker import DeadlineError
from gasservice.physics import NoSolutionError
from gasservice.planning import PlanningSettings, Verdict, plan
from gasservice.planning.planner import OutOfTimeError
from gasservice.replay import Announcement, ForecastUpdate, replay
from tests.networks import LOW_PA, SLACK_PA, START, capacity, delivery, line, outage, series_of
from tests.planning.test_outages import assert_holds

HOUR = timedelta(hours=1)
NETWORK = line(delivery("b", 50, firm=False))
CAPACITY = capacity(NETWORK.pipes[0], 1.3 * SLACK_PA, LOW_PA)
SETTINGS = PlanningSettings(segment_length_m=20e3)


class Inline:
    """Runs work in this process. The plans that it is asked for at `failing` times pass their deadline."""

    def __init__(self, failing=lambda time: False):
        self._failing = failing
        self.plans = []

    async def run(self, work, /, *args, **kwargs):
        if work is plan and self._failing(args[1].start):
            raise DeadlineError("no answer")
        result = work(*args, **kwargs)
        if work is plan:
            self.plans.append(result)
        return result


def replayed(hours=12, **options):
    options = {"every": 4 * HOUR, "horizon": 12 * HOUR, "settings": SETTINGS, "runner": Inline(), **options}
    return replay(NETWORK, series_of(delivery_b=50), end=START + hours * HOUR, **options)


def raised_at(hour, flow):
    return ForecastUpdate(START + hour * HOUR, series_of(48, delivery_b=flow))


def hours_of(result):
    return [((cycle.time - START) / HOUR, cycle.trigger, cycle.forecast_revision) for cycle in result.cycles]


@pytest.mark.parametrize("limit", [{}, {"max_power_w": 2e5}], ids=["out", "derated"])
def test_each_plan_after_an_announcement_holds_under_the_outage_as_announced(limit):
    works = outage("compressor", "sa", 3, 9, **limit)
    runner = Inline()
    result = replayed(inputs=[raised_at(0, 80), Announcement(START + HOUR, works)], runner=runner)
    informed = [made for made in runner.plans if made.start >= START + HOUR]
    assert [(made.start - START) / HOUR for made in informed] == [1, 4, 8]
    for made in informed:
        assert_holds(made, (works,))
    assert result.verified
    assert {cut.cause.outage_id for cut in result.curtailments} == {works.id}


def test_an_update_is_unknown_until_its_time_and_then_starts_a_cycle():
    result = replayed(inputs=[raised_at(8, 70), raised_at(5, 60)])
    assert hours_of(result) == [
        (0, Trigger.STARTUP, 1),
        (4, Trigger.SCHEDULE, 1),
        (5, Trigger.FORECAST, 2),
        (8, Trigger.SCHEDULE, 3),
    ]
    assert result.verified
    assert result.record.delivered_kg == pytest.approx(3600 * (5 * 50 + 3 * 60 + 4 * 70), rel=1e-4)
    assert result.pressures.end == result.final_state.time == START + 12 * HOUR


def overrun_metered_at(*hours):
    times = START.timestamp() + 3600 * np.array(hours)
    samples = Samples(times, np.full(len(times), 80.0), np.full(len(times), np.nan))
    return {Sensor(Quantity.FLOW, ComponentKind.DELIVERY, "b"): samples}


@pytest.mark.parametrize(
    ("hours", "inputs", "later_cycles"),
    [
        (1.25, [], [(1, Trigger.DEPARTURE, 1)]),
        (1.25, [raised_at(1, 60)], [(1, Trigger.DEPARTURE, 2)]),
        (1, [], []),
    ],
    ids=["as soon as it is read", "shared with an update", "not at the end"],
)
def test_a_departure_starts_a_cycle(hours, inputs, later_cycles):
    result = replayed(hours=hours, inputs=inputs, measurements=overrun_metered_at(0.8, 0.9, 1))
    assert hours_of(result)[1:] == later_cycles


def test_a_lasting_shortage_is_one_cut_with_its_limit():
    result = replayed(inputs=[raised_at(-1, 1.5 * CAPACITY)], horizon=24 * HOUR)
    (cut,) = result.curtailments
    assert result.verified
    assert (cut.start, cut.end, str(cut.cause)) == (START, START + 12 * HOUR, "minimum pressure at junction b")
    assert cut.curtailed_kg == pytest.approx(0.5 * CAPACITY * 12 * 3600, rel=0.02)
    assert cut.granted_kg == pytest.approx(result.record.delivered_kg)


def test_a_failed_cycle_leaves_the_plan_in_force_and_fails_the_replay():
    result = replayed(hours=8, inputs=[raised_at(4, 60)], runner=Inline(lambda time: time > START))
    assert [cycle.verdict for cycle in result.cycles] == [Verdict.VERIFIED, Verdict.FAILED]
    assert not result.verified
    (cut,) = result.curtailments
    assert (cut.cause, cut.curtailed_kg) == (None, pytest.approx(10 * 4 * 3600))


def test_a_cut_keeps_its_limit_after_its_plan_has_expired():
    result = replayed(
        hours=6, inputs=[raised_at(0, 2 * CAPACITY)], horizon=2 * HOUR, runner=Inline(lambda t: t > START)
    )
    assert result.curtailments[-1].end == START + 6 * HOUR
    assert list(result.curtailed_kg_by_cause) == ["minimum pressure at junction b"]


def test_with_no_state_at_all_there_is_no_result_and_a_time_out_is_told_from_no_solution():
    class Unsolvable:
        async def run(self, work, /, *args, **kwargs):
            raise NoSolutionError("the pipes cannot carry the loads.")

    with pytest.raises(OutOfTimeError, match=r"no cycle found a state to start from\. The solver was stopped"):
        replayed(runner=Inline(lambda time: True))
    with pytest.raises(NoSolutionError, match="cannot carry") as raised:
        replayed(runner=Unsolvable())
    assert not isinstance(raised.value, OutOfTimeError)


@pytest.mark.parametrize(
    ("update", "message"),
    [
        (raised_at(12, 60), "the replay ends at"),
        (ForecastUpdate(START + 3 * HOUR, series_of(2, delivery_b=60)), "it is over when it comes"),
        (ForecastUpdate(START, series_of(24 * 32, delivery_b=60)), "past the limit of 31 days"),
        (ForecastUpdate(START, series_of(delivery_x=60)), "no delivery x"),
        (ForecastUpdate(START, series_of(compressor_sa=1.2)), "would change nothing"),
    ],
)
def test_a_bad_update_is_refused_before_any_cycle(update, message):
    cycles = []
    with pytest.raises(InputError, match=message):
        replayed(inputs=[update], on_cycle=cycles.append)
    assert not cycles
