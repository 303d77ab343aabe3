from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import pytest

from gasservice.errors import InputError, Severity
from gasservice.tables.reading import parse_table
from gasservice.tables.row_times.headings import heads_times
from gasservice.tables.row_times.reader import TimeReader, TimeRemedies

REMEDIES = TimeRemedies(
    header="Head it.",
    zone="name a zone",
    date_order="name an order",
    repeated_hour="pick",
    day_start="name a start",
)
BERLIN = ZoneInfo("Europe/Berlin")


def read(text, series_of_row=(), **choices):
    table = parse_table("t.csv", text.encode(), heads_times)
    return TimeReader(remedies=REMEDIES, **choices).read_rows(table, series_of_row)


def in_utc(times):
    return [f"{datetime.fromtimestamp(seconds, UTC):%m-%d %H:%M}" for seconds in times.seconds.values()]


def test_a_zone_in_the_heading_comes_before_the_readers_own():
    assert in_utc(read("time [America/Chicago],x\n2027-01-15 06:00,1", zone=BERLIN)) == ["01-15 12:00"]


def test_a_date_and_a_clock_column_are_joined_in_either_order():
    times = read("time,x,date\n06:30,1,15.01.2027", zone=BERLIN)
    assert in_utc(times) == ["01-15 05:30"]
    assert times.columns == [0, 2]


def test_only_a_bare_date_begins_at_the_start_of_the_day():
    times = read("time,x\n2027-01-15,1\n2027-01-16 00:00,1", zone=UTC, day_start=time(6))
    assert in_utc(times) == ["01-15 06:00", "01-16 00:00"]


def test_each_series_passes_through_the_repeated_hour_in_its_own_order():
    text = "time,x\n" + "2027-10-31 02:30,1\n" * 4
    times = read(text, ["a", "b", "a", "b"], zone=BERLIN, repeated_hour="in-order")
    assert in_utc(times) == ["10-31 00:30", "10-31 00:30", "10-31 01:30", "10-31 01:30"]


@pytest.mark.parametrize(
    ("cell", "zone", "severity", "ending"),
    [
        ("2027-01-15 06:00", None, Severity.WARNING, "name a zone."),
        ("03/04/2027 06:00", UTC, Severity.ERROR, "Or name an order."),
        ("2027-10-31 02:30", BERLIN, Severity.ERROR, "Or pick."),
        ("", UTC, Severity.ERROR, "or remove the row."),
    ],
)
def test_a_doubtful_time_gets_the_remedy_of_the_program_that_reads_it(cell, zone, severity, ending):
    (problem,) = read(f"time,x\n{cell},1", zone=zone).problems
    assert problem.severity is severity
    assert problem.message.endswith(ending)


@pytest.mark.parametrize(("header", "cause"), [("x,y", 'no "time" column'), ("time,timestamp", "several time columns")])
def test_a_table_needs_one_time_column(header, cause):
    with pytest.raises(InputError, match=cause):
        read(f"{header}\n1,2")
