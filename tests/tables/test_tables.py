import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from gasservice.tables import (
    InputError,
    parse_duration,
    parse_time,
    parse_zone,
    read_table,
    read_text,
    read_toml,
    write_table,
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "t").write_bytes(f"Köln{end}Zürich{end}".encode(encoding))
    assert read_text(tmp_path / "t") == "Köln\nZürich\n"


def test_the_size_of_a_file_is_limited(tmp_path):
    with (tmp_path / "t").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_text(tmp_path / "t")


def test_toml_pasted_from_a_web_page(tmp_path):
    (tmp_path / "t").write_text("```toml\na\u00a0= 1\n```\n", encoding="utf-8")
    assert read_toml(tmp_path / "t") == {"a": 1}


def test_a_stray_byte_does_not_spoil_the_rest_of_utf8(tmp_path):
    (tmp_path / "t").write_bytes("Köln, Zürich, ".encode() + "Liège".encode("cp1252"))
    assert read_text(tmp_path / "t") == "Köln, Zürich, Liège"


@pytest.mark.parametrize(
    ("read", "data", "cause"),
    [
        (read_text, b"PK\x03\x04", "workbook"),
        (read_text, bytes(range(256)), "not a text file"),
        (read_toml, b"a = 1\nb =\n", "line 2"),
        (read_table, b"\n,,\n", "empty"),
        (read_table, b"1\n" * 300_000, "limit of 200,000 rows"),
    ],
    ids=["zip", "binary", "toml", "empty", "long"],
)
def test_unusable_files(tmp_path, read, data, cause):
    (tmp_path / "t").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "t")


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1234.5,2\n",
        'a,b\n"1,234.5",2\n',
        "a;b\n1.234,5;2\n",
        "```csv\na,b\n1234.5,2\n```\n",
        "sep=|\na|b\n1234.5|2\n",
        "Loads\n\n\t a \t\tb\n\n\t1 234,5\t\t2\n",
    ],
)
def test_spellings_of_one_table(tmp_path, text):
    (tmp_path / "t").write_text(text)
    table = read_table(tmp_path / "t")
    assert {cell.text: table.number(table.column(i)[0]) for i, cell in enumerate(table.header)} == {"a": 1234.5, "b": 2}


def test_an_ambiguous_number_names_its_cell(tmp_path):
    (tmp_path / "t").write_text("a;b\n\n1.234;2\n")
    table = read_table(tmp_path / "t")
    with pytest.raises(InputError, match=r'row 3, column "a".*Write 1.2340 or 1234'):
        table.number(table.column(0)[0])


def test_formulas_are_inert_and_numbers_untouched(tmp_path):
    write_table(tmp_path / "t", ["=a", "b"], [[" @x", -1.5]])
    assert (tmp_path / "t").read_text() == "'=a,b\n' @x,-1.5\n"


@pytest.mark.parametrize(("text", "seconds"), [("24h", 86400), ("1h30m", 5400), ("15 min", 900), ("0.5D", 43200)])
def test_durations(text, seconds):
    assert parse_duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize("text", ["", "24", "-1h", "1 month", "1,5h", "9999999999999d"])
def test_bad_durations(text):
    with pytest.raises(ValueError, match=r"not a duration|longer than"):
        parse_duration(text)


@pytest.mark.parametrize(
    "text",
    [
        "2027-01-15T18:00:00Z",
        "2027-01-15 12:00-06:00",
        "2027/1/15 19:00 UTC+1",
        "15.01.2027 18:00",
        "1/15/27 6:00 PM",
        "Fri, 15 Jan 2027 18:00:00 GMT",
        "January 15, 2027 6pm",
    ],
)
def test_spellings_of_one_time(text):
    assert parse_time(text) == datetime(2027, 1, 15, 18, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2027", "day first or the month first"),
        ("2027-11-07 01:30", "comes twice"),
        ("2027-03-14 02:30", "does not exist"),
        ("2027-01-15 06:00 CST", "abbreviation"),
        ("46402.25", "plain number"),
    ],
)
def test_unclear_times(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(text, parse_zone("America/Chicago"))


def test_importing_loads_no_numpy():
    code = "import sys, gasservice.tables; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
