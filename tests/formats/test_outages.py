from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from gasservice import examples
from gasservice.errors import InputError
from gasservice.formats import read_network, read_outages
from gasservice.network import Outage

NETWORK = read_network(examples.NETWORK)
CLEAN = """id,component,start,end,max_ratio,max_pressure [bar],announced
trip,compressor:2,2027-01-15T16:00Z,2027-01-15T19:00Z,,,2027-01-15T04:00Z
,compressor:4,2027-01-15T06:00Z,,1.25,,
,pipe:3,2027-01-15T06:00Z,,,50.5,
"""
TYPED = """Works in January

Component;ID;Start;End;Max Ratio;max pressure (bar);Announced;Note
 Compressor : 2;trip;15.01.2027 17:00;15.01.2027 20:00;;;15.01.2027 05:00;seal

COMPRESSOR:4;;15.01.2027 07:00;;1,25;;;
pipe:3;;15.01.2027 07:00;;;50,5;;"dent, found by a pig"
"""


def hour(count):
    return datetime(2027, 1, 15, count, tzinfo=UTC)


def read(folder, text, encoding="utf-8", **options):
    (folder / "outages.csv").write_text(text, encoding=encoding)
    return read_outages(folder / "outages.csv", NETWORK, **options)


def test_a_file_as_people_type_it_gives_the_same_outages_as_a_clean_one(tmp_path):
    clean, typed = read(tmp_path, CLEAN), read(tmp_path, TYPED, "utf-16", zone=ZoneInfo("Europe/Berlin"))
    assert clean == typed
    assert clean.announced == {"trip": hour(4)}
    assert clean.outages == (
        Outage(id="trip", component_kind="compressor", component_id="2", start=hour(16), end=hour(19)),
        Outage(id="compressor:4", component_kind="compressor", component_id="4", start=hour(6), max_ratio=1.25),
        Outage(id="pipe:3", component_kind="pipe", component_id="3", start=hour(6), max_pressure_pa=50.5e5),
    )


def test_a_component_alone_is_out_for_all_time(tmp_path):
    first, second = read(tmp_path, "component\ncompressor:2\ncompressor:2\n").outages
    assert (first.id, second.id, first.start.year, first.end) == ("compressor:2", "compressor:2 (2)", 1970, None)


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("max_ratio", "max_ratoi", 'row 1, column "max_ratoi"', "Did you mean max_ratio?"),
        (" [bar]", "", 'row 1, column "max_pressure"', "needs a unit"),
        ("compressor:2", "compressor:20", 'row 2, column "component"', "no compressor 20"),
        ("compressor:2", "compresor:2", 'row 2, column "component"', "Did you mean compressor?"),
        ("T19:00Z", "T15:00Z", 'row 2, column "end"', "after the start"),
        ("2027-01-15T19:00Z", "03/04/2027", 'row 2, column "end"', "--date-order"),
        ("1.25", "0.5", 'row 3, column "max_ratio"', "from 1 to 10"),
        ("50.5", "0", 'row 4, column "max_pressure [bar]"', "must be a number from"),
        (",pipe", "trip,pipe", 'row 4, column "id"', "an earlier row"),
    ],
)
def test_a_mistake_is_placed_at_its_cell(tmp_path, old, new, place, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, CLEAN.replace(old, new))
    (problem,) = caught.value.problems
    assert (problem.place.endswith(place), words in problem.message) == (True, True), problem
