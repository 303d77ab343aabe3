"""Finding a network's tables among the sheets of a workbook or the files of a folder, by their names."""

import re
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from functools import partial
from typing import NamedTuple, TypeAlias

from gasservice.errors import InputError, did_you_mean, listed
from gasservice.formats.networks.spreadsheets.gas import is_gas_heading
from gasservice.formats.networks.spreadsheets.headings import is_heading
from gasservice.formats.networks.spreadsheets.maps import is_map_heading
from gasservice.formats.networks.spreadsheets.records import Findings
from gasservice.formats.networks.spreadsheets.vocabulary import KIND_NAMES, Kind, Phrase, phrase, phrases, table_name
from gasservice.network import Junction
from gasservice.tables import Table
from gasservice.tables.bundles import Member, check_unpacked_size
from gasservice.tables.reading import HeadingTest, parse_table, parse_tables

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


class OtherTable(Enum):
    """The tables that are not of one kind of component. Each value lists their names."""

    GAS = "gas, gas property, gas quality, gas parameter, property, fluid, parameter, setting, general"
    STATIONS = "station, facility, equipment"
    EDGES = "link, edge, branch, arc, element, connection, component"
    POINTS = "point, meter, meter station, boundary, supply and demand, receipt and delivery, entry and exit"
    MAPS = "map, compressor map, station map, performance map, compressor curve, performance curve, envelope"


Subject: TypeAlias = Kind | OtherTable

_SUBJECTS: Mapping[Phrase, Subject] = {
    **{name: kind for kind, names in KIND_NAMES.items() for name in phrases(names)},
    **{name: other for other in OtherTable for name in phrases(other.value)},
}
_FILLERS = phrase("data table list sheet tbl input")
_NUMBERING = re.compile(r"^\d{1,2}(?!\d)")
_TIME_HEADINGS = phrases("time, timestamp, date, datetime, date time, hour, gas day")
_SERIES_WORDS = phrase("forecast schedule outage measurement nomination profile result")


class Sheet(NamedTuple):
    """A sheet or a file that may hold one of a network's tables. It is read only if its name says so."""

    name: str
    place: str
    read: Callable[[], Table]


def sheets_of_workbook(file: str, data: bytes) -> list[Sheet]:
    tables = parse_tables(file, data, _is_any_heading)
    return [Sheet(title, table.file, partial(tables.__getitem__, title)) for title, table in tables.items()]


def sheets_of_folder(members: Sequence[Member]) -> list[Sheet]:
    """Return the files that lie beside a table of junctions, or none if there is no such table.

    Raises InputError if several folders have one.
    """
    files = [member for member in members if member.path.suffix.lower() in TABLE_SUFFIXES]
    anchors = [member for member in files if _subject_of(member.path.stem)[0] is Junction]
    if not anchors:
        return []
    depth = min(len(member.path.parts) for member in anchors)
    nearest = {member.path.parent: member.place for member in anchors if len(member.path.parts) == depth}
    if len(nearest) > 1:
        first, *others = nearest.values()
        raise InputError.at(first, f"there are other networks beside it: {listed(others)}. Give the folder of one.")
    beside = [member for member in files if member.path.parent in nearest]
    check_unpacked_size(beside[0].place, [member for member in beside if names_a_table(member.path.stem)])
    return [Sheet(member.path.stem, member.place, partial(_table_in, member)) for member in beside]


def names_a_table(name: str) -> bool:
    return _subject_of(name)[0] is not None


def network_tables(sheets: Sequence[Sheet], findings: Findings) -> list[tuple[Subject, Table]]:
    """Return each table of the network with what it lists, and warn of the sheets that are not used.

    A name that only holds a table's, such as "Pipes 2027", counts unless some sheet has that name and no more.
    """
    named = [(sheet, *_subject_of(sheet.name)) for sheet in sheets]
    exactly_named = {subject for _, subject, is_exact in named if is_exact}
    tables = []
    for sheet, subject, is_exact in named:
        if subject is None:
            hint = did_you_mean(sheet.name.lower(), [*map(table_name, KIND_NAMES), "gas", "maps"])
            findings.warn(sheet.place, f"it is not used, as its name is not that of a network's table.{hint}")
        elif not is_exact and subject in exactly_named:
            findings.warn(sheet.place, f"it is not used, as another table is plainly named {_label(subject)}.")
        elif table := _read(sheet, findings):
            tables.append((subject, table))
            if not is_exact:
                findings.warn(sheet.place, f"by its name, it is read as a table of {_label(subject)}.")
    return tables


def _read(sheet: Sheet, findings: Findings) -> Table | None:
    try:
        table = sheet.read()
    except InputError as error:
        for problem in error.problems:
            findings.refuse(problem.place, problem.message)
        return None
    if phrase(re.split(r"[(\[]", table.header[0].text)[0]) in _TIME_HEADINGS:
        findings.warn(sheet.place, "it is not used, as it is a series in time, such as a forecast.")
        return None
    return table


def _table_in(member: Member) -> Table:
    subject, _ = _subject_of(member.path.stem)
    tests: Mapping[Subject | None, HeadingTest] = {OtherTable.GAS: is_gas_heading, OtherTable.MAPS: is_map_heading}
    return parse_table(member.place, member.read(), tests.get(subject, is_heading))


def _is_any_heading(text: str) -> bool:
    return is_heading(text) or is_gas_heading(text) or is_map_heading(text)


def _subject_of(name: str) -> tuple[Subject | None, bool]:
    """Return what a table with this name lists, if its name tells, and whether the name says that and no more."""
    words = phrase(_NUMBERING.sub("", name)) - _FILLERS
    if words in _SUBJECTS:
        return _SUBJECTS[words], True
    held = [known for known in _SUBJECTS if known <= words and words.isdisjoint(_SERIES_WORDS)]
    subjects = {_SUBJECTS[known] for known in held if not any(known < other for other in held)}
    if len(subjects) > 1:  # in "gas pipes" and "pipeline nodes", the first word only says which network it is
        return _SUBJECTS.get(phrase(re.split(r"[\W_]+", name)[-1])), False
    return next(iter(subjects), None), False


def _label(subject: Subject) -> str:
    return subject.name.lower() if isinstance(subject, OtherTable) else table_name(subject)
