import pytest

from gasservice.tables.reading import parse_table, parse_tables
from tests.formats.samples import workbook

DAYS = "2027-01-15,1,2\n2027-01-16,3,4\n"


def read(text):
    table = parse_table("t.csv", text.encode(), lambda cell: cell in ("time", "name"))
    return [cell.text for cell in table.header], [",".join(row.texts) for row in table.rows]


@pytest.mark.parametrize("first", ["", "unit", "-", "yyyy-mm-dd", "[DD.MM.YYYY hh:mm]"])
def test_a_row_of_units_joins_the_headings(first):
    assert read(f"time,a,b [step]\n{first},[bar],1000 Nm3/h\n{DAYS}") == (
        ["time", "a [bar]", "b [1000 Nm3/h step]"],
        DAYS.split(),
    )


def test_a_row_of_units_may_name_the_zone_and_repeat_a_headings_unit():
    assert read(f"time,a [bar],b\nUTC,bar,-\n{DAYS}")[0] == ["time [UTC]", "a [bar]", "b"]


@pytest.mark.parametrize("text", ["name,to,open\nV1,A,yes\nV2,B,1", "time,a\n15-Jan-27,Bad\n16-Jan-27,1"])
def test_a_first_record_of_words_is_not_a_row_of_units(text):
    header, *rows = text.split("\n")
    assert read(text) == (header.split(","), rows)


@pytest.mark.parametrize("last", ["Total,4,6", "TOTAL (Dth):,4,6", "Average,2,3\nMax,3,4", ",Sum,6"])
def test_totals_and_statistics_are_passed_over(last):
    assert read(f"time,a,b\n{DAYS}{last}")[1] == DAYS.split()


def test_a_record_may_be_named_total():
    assert read("name,to,km\nL1,A,5\nTotal,B,7\nMax,,1\nTotal,,13")[1] == ["L1,A,5", "Total,B,7", "Max,,1"]


def test_a_title_with_a_headings_word_is_not_the_header():
    assert read("time,2027-01-15\ntime,a\n2027-01-15,1")[0] == ["time", "a"]


def test_each_sheet_of_a_workbook_is_a_table():
    data = workbook(nodes=[["name", "p"], [None, "bar"], ["A", 5]], notes=[["# nothing"]], pipes=[["name"], ["L"]])
    tables = parse_tables("n.xlsx", data, lambda cell: cell == "name")
    assert {title: [cell.text for cell in table.header] for title, table in tables.items()} == {
        "nodes": ["name", "p [bar]"],
        "pipes": ["name"],
    }
