from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gasservice.operations.timing.timetable import Cron, Every

CHICAGO, BERLIN = ZoneInfo("America/Chicago"), ZoneInfo("Europe/Berlin")


def due_times(timetable, after, count):
    times = [datetime.fromisoformat(after)]
    for _ in range(count):
        times.append(timetable.after(times[-1]))
    return [time.astimezone(UTC).strftime("%m-%d %H:%M") for time in times[1:]]


def test_an_interval_falls_due_on_its_whole_multiples():
    quarters = Every(timedelta(minutes=15))
    assert due_times(quarters, "2027-01-15T10:14:59Z", 2) == ["01-15 10:15", "01-15 10:30"]


@pytest.mark.parametrize(
    ("line", "zone", "after", "expected"),
    [
        ("0 6 * * *", BERLIN, "2027-03-27T00:00Z", ["03-27 05:00", "03-28 04:00", "03-29 04:00"]),
        ("0 6 * * *", BERLIN, "2027-10-30T00:00Z", ["10-30 04:00", "10-31 05:00", "11-01 05:00"]),
        ("0 0 * * *", CHICAGO, "2027-03-13T12:00Z", ["03-14 06:00", "03-15 05:00", "03-16 05:00"]),
        ("30 2 * * *", CHICAGO, "2027-03-13T00:00Z", ["03-13 08:30", "03-14 08:30", "03-15 07:30"]),
        ("30 1 * * *", CHICAGO, "2027-11-06T12:00Z", ["11-07 06:30", "11-07 07:30", "11-08 07:30"]),
    ],
    ids=["23-hour gas day", "25-hour gas day", "midnight loses no day", "a skipped time", "a repeated time"],
)
def test_local_times_follow_the_clock_changes(line, zone, after, expected):
    assert due_times(Cron([line], zone), after, 3) == expected


@pytest.mark.parametrize("after", ["2027-03-14T05:00Z", "2027-11-07T04:00Z"])
def test_a_frequent_schedule_runs_evenly_through_both_changes(after):
    assert due_times(Cron(["*/20 * * * *"], CHICAGO), after, 18) == due_times(Every(timedelta(minutes=20)), after, 18)


@pytest.mark.parametrize(
    ("day", "weekday", "days"),
    [
        ("*", "0", [3, 10, 17]),
        ("*", "7", [3, 10, 17]),
        ("*", "0-0", [3, 10, 17]),
        ("*", "1-5", [4, 5, 6]),
        ("*", "Sat-Sun", [2, 3, 9]),
        ("*", "*/3", [2, 3, 6]),
        ("5", "mon", [4, 5, 11]),
    ],
)
def test_days_are_counted_as_cron_counts_them(day, weekday, days):
    friday_evening = "2027-01-01T18:00Z"
    assert due_times(Cron([f"0 9 {day} * {weekday}"], UTC), friday_evening, 3) == [f"01-{d:02} 09:00" for d in days]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("0 9 * *", "five fields"),
        ("60 9 * * *", "not a crontab line"),
        ("0 9 30 2 *", "never comes"),
        *((f"0 9 * * {weekday}", "weekday") for weekday in ("8", "funday", "5-2", "*/0", "1,")),
    ],
)
def test_a_line_that_cannot_be_read_is_refused(line, cause):
    with pytest.raises(ValueError, match=cause):
        Cron([line], UTC)
