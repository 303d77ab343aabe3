"""Rows that are periods, in the layouts that operators publish. Expected times are worked out by hand, in UTC."""

from datetime import UTC, datetime, time
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from gasservice.errors import InputError, Severity
from gasservice.tables.reading import parse_table
from gasservice.tables.row_times.headings import heads_times
from gasservice.tables.row_times.reader import TimeReader
from tests.tables.test_time_columns import BERLIN, REMEDIES

CHICAGO = ZoneInfo("America/Chicago")
CLOCK_HOURS = [*range(6, 24), *range(6)]


def read(header, rows, zone=BERLIN, in_steps=False, **choices):
    text = "\n".join([f"{header};x", *(f"{row};1" for row in rows)])
    table = parse_table("t.csv", text.encode(), heads_times)
    return TimeReader(remedies=REMEDIES, zone=zone, **choices).read_rows(table, in_steps=in_steps)


def utc(seconds):
    return f"{datetime.fromtimestamp(seconds, UTC):%m-%d %H:%M}"


def span(times):
    """Return the start and the end of periods that follow one another row by row."""
    assert not errors(times)
    rows = sorted(times.seconds)
    assert all(times.ends[one] == times.seconds[following] for one, following in pairwise(rows))
    return utc(times.seconds[rows[0]]), utc(times.ends[rows[-1]])


def errors(times):
    return "\n".join(str(problem) for problem in times.problems if problem.severity is Severity.ERROR)


def said(times):
    return "\n".join(map(str, times.problems))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date;time", "15.01.2027;{0:02}:00-{1:02}:00"),
        ("Date;Hour", "15.01.2027;{0}:00 – {1}:00"),
        ("Date;Period", "15.01.2027;{0:02}-{1:02}"),
        ("Day;Time", "Fri 15 Jan 2027;{0} AM to {1} AM"),
        ("time", "15.01.2027 {0:02}:00-{1:02}:00"),
        ("time", "2027-01-15T{0:02}:00+01:00/2027-01-15T{1:02}:00+01:00"),
        ("MTU (CET/CEST)", "15.01.2027 {0:02}:00 - 15.01.2027 {1:02}:00"),
        ("date;time", "15.01.2027;{0:02}:00-{0:02}:59"),
        ("Date;From;To", "15.01.2027;{0}:00;{1}:00"),
        ("Start Date;Start Time;End Date;End Time", "15.01.2027;{0}:00;15.01.2027;{1}:00"),
        ("periodFrom;periodTo", "2027-01-15 {0:02}:00;2027-01-15 {1:02}:00"),
        ("Time;Interval Start;Interval End", "2027-01-15 {0:02}:00;2027-01-15 {0:02}:00;2027-01-15 {1:02}:00"),
        ("Interval Start", "2027-01-15 {0:02}:00"),
        ("Interval Ending", "2027-01-15 {1:02}:00"),
        ("datetime_beginning_ept;datetime_beginning_utc", "1/15/2027 {2}:00 AM;2027-01-15 {3:02}:00"),
        ("Date;Hour Ending", "01/15/2027;{1}"),
        ("OperDay;HourEnding", "01/15/2027;{1:02}:00"),
        ("Date;Hour Ending", "01/15/2027;{1}.0"),
        ("Date;HE", "01/15/2027;HE{1:02}"),
        ("Date;Hr_End", "01/15/2027;{1:02}00"),
        ("Hour Ending", "01/15/2027 {1:02}:00"),
        ("Date;Hour Beginning", "2027-01-15 00:00:00;{0}"),
        ("Year;Month;Day;Period", "2027;1;15;{1}"),
        ("Year;Month;Day;Hour Ending", "2027;Jan;15;{1}"),
        ("Date;Hour Ending", "46402;{1}"),
    ],
)
def test_three_hours_from_six_in_berlin(header, row):
    times = read(header, [row.format(hour, hour + 1, hour - 5, hour - 1) for hour in (6, 7, 8)])
    assert span(times) == ("01-15 05:00", "01-15 08:00")
    assert len(times.columns) == len(header.split(";"))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([f"2027-01-15 {hour:02}:00-07:00" for hour in (5, 6, 7)], ["01-15 12:00", "01-15 13:00", "01-15 14:00"]),
        (["2027-03-14T01:00-06:00", "2027-03-14T03:00-05:00"], ["03-14 07:00", "03-14 08:00"]),
        (["2027-11-07 00:00-05:00", "2027-11-08 00:00-06:00"], ["11-07 05:00", "11-08 06:00"]),
        (["2027-11-07 00:00:00-05:00", "2027-11-07 02:00:00-06:00"], ["11-07 05:00", "11-07 08:00"]),
        (["2027-11-07T00:00-05:00", "2027-11-07T02:00-06:00"], ["11-07 05:00", "11-07 08:00"]),
    ],
)
def test_an_offset_west_of_greenwich_is_no_range(rows, expected):
    times = read("time", rows)
    assert (list(map(utc, times.seconds.values())), times.ends, times.problems) == (expected, {}, [])


def test_what_could_be_an_offset_or_a_range_gets_a_warning_whose_remedy_works():
    assert "put spaces around" in said(read("date;time", ["15.01.2027;06:00-06:00", "16.01.2027;06:00-06:00"]))
    spaced = read("date;time", ["15.01.2027;06:00 - 06:00", "16.01.2027;06:00 - 06:00"])
    assert span(spaced) == ("01-15 05:00", "01-17 05:00")


@pytest.mark.parametrize("header", ["Date;Hour Ending", "Date;Hour", "Date;Period"])
def test_hours_1_to_24_are_one_day(header):
    assert span(read(header, [f"2027-01-15;{hour}" for hour in range(1, 25)])) == ("01-14 23:00", "01-15 23:00")


def test_a_clock_that_runs_to_24_ends_its_periods_only_if_the_values_are_steps():
    rows = [f"2027-01-15;{hour:02}:00" for hour in range(1, 25)]
    assert span(read("Date;Time", rows, in_steps=True)) == ("01-14 23:00", "01-15 23:00")
    assert not read("Date;Time", rows).ends


def test_hours_from_0_begin_their_periods_and_those_that_could_be_either_are_refused():
    assert span(read("Date;Hour", [f"2027-01-15;{hour}" for hour in range(3)])) == ("01-14 23:00", "01-15 02:00")
    with pytest.raises(InputError, match=r'column "Hour".*Hour Beginning or Hour Ending'):
        read("Date;Hour", ["2027-01-15;1", "2027-01-15;2"])


@pytest.mark.parametrize("count", [48, 96, 288])
def test_the_number_of_periods_in_a_day_gives_their_length(count):
    rows = [f"2027;1;15;{period}" for period in range(1, count + 1)]
    assert span(read("Year;Month;Day;Period", rows, UTC)) == ("01-15 00:00", "01-16 00:00")


LATER = list(range(4, 25))


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    ("day", "labels", "expected"),
    [
        *(
            ("2027-11-07", labels, ("11-07 05:00", "11-08 06:00"))
            for labels in (
                range(1, 26),
                [1, 2, 2, 3, *LATER],
                [1, 1, 2, 3, *LATER],
                ["01", "02", "02X", "03", *LATER],
                [1, 2, "2*", 3, *LATER],
                [1, 2, 25, 3, *LATER],
                [f"{hour:02}:00" for hour in (1, 2, 2, 3, *LATER)],
            )
        ),
        *(
            ("2027-03-14", labels, ("03-14 06:00", "03-15 05:00"))
            for labels in (range(1, 24), [1, 2, *LATER], [1, 3, *LATER])
        ),
        ("2027-11-07", [1, 2, 2, 3], ("11-07 05:00", "11-07 09:00")),
        ("2027-03-14", [1, 2, 4], ("03-14 06:00", "03-14 09:00")),
        ("2027-03-14", [1, 3, 4], ("03-14 06:00", "03-14 09:00")),
    ],
)
def test_days_of_23_and_25_hours_in_each_publishers_labels(day, labels, expected, backwards):
    rows = [f"{day};{label}" for label in labels]
    times = read("Date;Hour Ending", rows[::-1] if backwards else rows, CHICAGO)
    if backwards:
        times.seconds.update(zip(range(len(rows)), list(times.seconds.values())[::-1], strict=True))
        times.ends.update(zip(range(len(rows)), [times.ends[row] for row in reversed(range(len(rows)))], strict=True))
    assert span(times) == expected


def test_a_flag_tells_the_repeated_hour_in_any_order():
    rows = ["11/07/2027;02:00;Y", "11/07/2027;01:00;N", "11/07/2027;03:00;N", "11/07/2027;02:00;N"]
    times = read("OperDay;HourEnding;DSTFlag", rows, CHICAGO, date_order="month-first")
    assert list(map(utc, times.seconds.values())) == ["11-07 07:00", "11-07 05:00", "11-07 08:00", "11-07 06:00"]


def test_ranges_pass_through_both_changes_of_the_clocks():
    autumn = [f"31.10.2027;{hour:02}:00-{hour + 1:02}:00" for hour in (0, 1, 2, 2, 3)]
    assert span(read("date;time", autumn)) == ("10-30 22:00", "10-31 03:00")
    for middle in ("01:00-02:00", "01:00-03:00"):
        spring = [f"28.03.2027;{hours}" for hours in ("00:00-01:00", middle, "03:00-04:00")]
        assert span(read("date;time", spring)) == ("03-27 23:00", "03-28 02:00")


@pytest.mark.parametrize(
    ("day", "count", "zone", "cause"),
    [
        ("2027-11-07", 25, UTC, "has only 24 hours in UTC"),
        ("2027-03-14", 24, CHICAGO, "has only 23 hours"),
        ("2027-11-07", 24, CHICAGO, "comes twice"),
    ],
)
def test_a_day_with_the_wrong_number_of_hours_for_its_zone_is_refused(day, count, zone, cause):
    assert cause in errors(read("Date;Hour Ending", [f"{day};{hour + 1}" for hour in range(count)], zone))


@pytest.mark.parametrize(
    ("header", "clocks", "choices"),
    [
        ("date;time", [f"{hour:02}:00" for hour in CLOCK_HOURS], {"day_start": time(6)}),
        ("date;time", [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in CLOCK_HOURS], {"day_start": time(6)}),
        ("Gas Day;Time", [f"{hour:02}:00" for hour in CLOCK_HOURS], {}),
        ("Gas Day;Hour Ending", [hour + 1 for hour in CLOCK_HOURS], {"day_start": time(6)}),
        ("Gas Day;Hour", range(1, 25), {"day_start": time(6)}),
        ("Gas Day;Gas Hour", range(1, 25), {"day_start": time(6)}),
    ],
)
def test_the_small_hours_belong_to_the_gas_day_before(header, clocks, choices):
    rows = [f"2027-01-{day};{clock}" for day in (15, 16) for clock in clocks]
    assert span(read(header, rows, **choices)) == ("01-15 05:00", "01-17 05:00")


@pytest.mark.parametrize(
    ("header", "clocks"),
    [
        ("date;time", [f"{hour:02}:00" for hour in (*range(6, 24), 0, 1, 2, 2, 3, 4, 5)]),
        ("Gas Day;Hour", range(1, 26)),
    ],
)
def test_a_gas_day_of_25_hours(header, clocks):
    times = read(header, [f"2027-10-30;{clock}" for clock in clocks], day_start=time(6))
    assert span(times) == ("10-30 04:00", "10-31 05:00")


def test_calendar_dates_stay_so_whatever_the_start_of_the_gas_day():
    rows = [f"2027-01-{15 if hour >= 6 else 16};{hour:02}:00" for hour in CLOCK_HOURS]
    times = read("date;time", rows, day_start=time(6))
    assert ([utc(times.seconds[row]) for row in (0, 23)], times.problems) == (["01-15 05:00", "01-16 04:00"], [])


def test_dates_that_may_be_gas_days_get_a_warning():
    rows = [f"2027-01-15;{hour:02}:00" for hour in CLOCK_HOURS]
    assert 'row 20, column "time": time runs backwards' in said(read("date;time", rows))
    assert "head their column Gas Day" in said(read("date;time", sorted(rows), day_start=time(6)))
    assert utc(read("Gas Day;time", sorted(rows), day_start=time(6)).seconds[0]) == "01-15 23:00"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date", "2027-11-{:02}"),
        ("Gas Day", "2027-11-{:02}T00:00:00"),
        ("Flow Date", "Nov {}, 2027"),
        ("Year;Month;Day", "2027;11;{}"),
        ("Beg Date;End Date", "2027-11-{0:02};2027-11-{0:02}"),
        ("From;To", "2027-11-{0:02};2027-11-{1:02}"),
    ],
)
def test_a_date_alone_is_a_whole_gas_day(header, row):
    times = read(header, [row.format(day, day + 1) for day in (5, 6, 7)], CHICAGO, day_start=time(9))
    assert span(times) == ("11-05 14:00", "11-08 15:00")


@pytest.mark.parametrize(
    ("names", "zone"), [(("EDT", "EST"), None), (("-04:00", "UTC-5"), BERLIN), (("edt", "est"), CHICAGO)]
)
def test_a_column_gives_each_rows_zone(names, zone):
    times = read("Time Stamp;Time Zone", [f"2027-11-07 01:30;{name}" for name in names], zone)
    assert (list(map(utc, times.seconds.values())), times.problems) == (["11-07 05:30", "11-07 06:30"], [])


def test_an_abbreviation_means_what_it_does_in_the_users_zone():
    rows = ["2027-01-15 12:00;CST"]
    assert utc(read("time;tz", rows, ZoneInfo("Asia/Shanghai")).seconds[0]) == "01-15 04:00"
    assert utc(read("time;tz", rows, None).seconds[0]) == "01-15 18:00"
    with pytest.raises(InputError, match=r'column "tz": "IST" is not a time zone.*Or name a zone'):
        read("time;tz", ["2027-01-15 12:00;IST"], None)
    assert "so Europe/Berlin is used" in said(read("time;tz", ["2027-01-15 12:00;MEZ"]))


def test_cet_beside_cest_is_the_second_pass():
    times = read("time;time zone", ["2027-10-31 02:30;CET", "2027-10-31 02:30;CEST"], None)
    assert list(map(utc, times.seconds.values())) == ["10-31 01:30", "10-31 00:30"]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("time", ["46402.25", "46402.2917", "46403"]),
        ("time", ["46402,25", "46402,291666666664", "46403"]),
        ("date;time", ["46402;0.25", "46402;0.29166667", "46403;0"]),
        ("Year;Month;Day;Hour;Minute", ["2027;1;15;6;0", "2027;1;15;7;0", "2027;1;16;0;0"]),
    ],
)
def test_serial_numbers_and_parts_are_instants(header, rows):
    times = read(header, rows, UTC)
    assert (list(map(utc, times.seconds.values())), times.ends) == (["01-15 06:00", "01-15 07:00", "01-16 00:00"], {})


def test_elapsed_seconds_are_not_serial_numbers():
    assert "plain number" in errors(read("time", ["0", "3600"]))


def test_notes_under_a_times_heading_are_left_as_notes():
    times = read("time;Day;From;Period", ["2027-01-15 06:00;Friday;North;peak", "2027-01-15 07:00;Friday;North;peak"])
    assert (times.columns, times.ends) == ([0], {})


@pytest.mark.parametrize("header", ["Interval Start", "Interval End"])
@pytest.mark.parametrize(
    "rows",
    [
        ["2027-03-26T05:00Z", "2027-03-27T05:00Z", "2027-03-28T04:00Z", "2027-03-29T04:00Z"],
        ["2027-10-29T06:00+02:00", "2027-10-30T06:00+02:00", "2027-10-31T06:00+01:00", "2027-11-01T06:00+01:00"],
    ],
)
def test_days_with_offsets_meet_across_a_change_of_the_clocks(header, rows):
    times = read(header, rows)
    assert span(times)
    assert sum(times.ends[row] - times.seconds[row] == 86_400 for row in range(4)) == 3


def test_an_end_may_have_a_date_of_its_own():
    times = read("Beg Date;Beg Time;End Date;End Time", ["01/15/2027;9:00 AM;01/18/2027;9:00 AM"], CHICAGO)
    assert span(times) == ("01-15 15:00", "01-18 15:00")


def test_numbered_intervals_divide_their_hour():
    rows = [f"01/15/2027;{hour};{quarter}" for hour in range(1, 25) for quarter in (1, 2, 3, 4)]
    assert span(read("Delivery Date;Delivery Hour;Delivery Interval", rows, CHICAGO)) == ("01-15 06:00", "01-16 06:00")


@pytest.mark.parametrize("order", [1, -1])
def test_an_hour_that_ends_at_midnight_is_the_last_of_the_date_that_lists_it_last(order):
    rows = [f"2027-01-15;{hour % 24:02}:00" for hour in range(1, 25)][::order]
    times = read("Date;Hour Ending", rows, zone=UTC)
    assert [utc(times.seconds[row]) for row in (0, 23)][::order] == ["01-15 00:00", "01-15 23:00"]


def test_midnight_under_the_next_date_ends_the_day_before():
    rows = [f"2027-01-{15 + hour // 24};{hour % 24:02}:00" for hour in range(1, 27)]
    assert span(read("Date;Hour Ending", rows, zone=UTC)) == ("01-15 00:00", "01-16 02:00")


def test_the_time_of_posting_does_not_replace_the_gas_day():
    rows = ["2027-01-15;2027-01-14 16:30:12", "2027-01-16;2027-01-15 16:31:40"]
    times = read("Gas Day;Timestamp", rows, day_start=time(6))
    assert span(times) == ("01-15 05:00", "01-17 05:00")
    assert 'column "Timestamp": it is not used' in said(times)


def test_a_time_in_utc_may_lie_on_the_date_before_its_day():
    times = read("Date;Timestamp", ["2027-01-15;2027-01-14T23:00Z", "2027-01-16;2027-01-15T23:00Z"])
    assert ([utc(one) for one in times.seconds.values()], said(times)) == (["01-14 23:00", "01-15 23:00"], "")


def test_part_of_a_day_of_settlement_periods_is_in_half_hours():
    times = read("Settlement Date;Settlement Period", [f"2027-01-15;{period}" for period in range(15, 25)], zone=UTC)
    assert (span(times), "taken to be 30 minutes" in said(times)) == (("01-15 07:00", "01-15 12:00"), True)


def test_a_date_that_is_written_once_holds_for_the_rows_below():
    rows = [f"{f'2027-01-{day}' if hour == 1 else ''};{hour}" for day in (15, 16) for hour in range(1, 25)]
    assert span(read("Date;HE", rows, zone=UTC)) == ("01-15 00:00", "01-17 00:00")


def test_the_midnights_of_a_workbooks_dates_are_no_times_of_day():
    rows = ["2027-01-15T00:00:00;2027-01-19T00:00:00", "20.01.2027;2027-01-24T00:00:00"]
    assert span(read("Start Date;End Date", rows, day_start=time(6))) == ("01-15 05:00", "01-25 05:00")


def test_rows_that_are_dated_the_first_are_months():
    assert span(read("Date", ["2027-01-01", "2027-02-01"], zone=UTC)) == ("01-01 00:00", "03-01 00:00")


@pytest.mark.parametrize("cell", ["1799992800", "1799992800000"])
def test_posix_times_are_read_in_seconds_and_milliseconds(cell):
    assert read("t_stamp", [cell]).seconds == {0: 1_799_992_800}
