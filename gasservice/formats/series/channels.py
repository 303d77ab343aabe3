"""A table's times and channels, each under a heading of ours, as both forecasts and measurements are read."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo

from gasservice.errors import InputError, Problem, Severity, did_you_mean, listed
from gasservice.formats.series.hints import SeriesHints, time_reader
from gasservice.network import SeriesKind
from gasservice.network.components import ComponentKind
from gasservice.network.units import FLOW_UNITS, PRESSURE_UNITS, Measure, find_unit
from gasservice.tables import Cell, Table
from gasservice.tables.exports.channels import Channel, Export
from gasservice.tables.exports.mapping import ExportMapping, split_notes
from gasservice.tables.row_times.reader import RowTimes
from gasservice.tables.text import quoted

KEEP_ONE_OR_ADD = "Keep one, or to add them up, put + or - before each in a mapping file."

# What brackets may hold besides a unit: the shape of a series, and the accuracy of a sensor.
_MARKS = re.compile(r"\b(?:steps?|stepped|linear)\b|(?:±|\+/?-).*", re.IGNORECASE)
_STEP = re.compile(r"[\[(, ]step(?:s|ped)?\b", re.IGNORECASE)
_KINDS = {*SeriesKind, *(kind.replace(" ", "_") for kind in ComponentKind)}
_SIGNS = {"+": 1, "-": -1}
_DRAFT = "`gasservice check` writes a draft with --draft-mapping FILE."


@dataclass(frozen=True)
class HeadedChannel:
    """A channel under a heading of ours.

    Attributes:
        heading: The heading, such as `delivery:18 [kWh/d]`.
        place: Where the file names the channel, and the mapping that heads it, for messages.
        cells: The cell of each value that is not missing, by the index of its row.
        sign: 1 or -1 if the channel is one term of a sum, and otherwise None.
    """

    heading: str
    place: str
    cells: dict[int, Cell]
    sign: int | None


@dataclass(frozen=True)
class ChannelTable:
    """A table, its rows' times, the channels that are used, and the problems other than those of the times."""

    table: Table
    times: RowTimes
    channels: list[HeadedChannel]
    problems: list[Problem]


def table_of_channels(file: str, data: bytes, hints: SeriesHints, mapping: ExportMapping) -> Table:
    """Return the table in a file, whose header has a time column, or one that the mapping names."""
    return hints.table(file, data, mapping.is_heading)


def read_channels(table: Table, zone: tzinfo | None, hints: SeriesHints, mapping: ExportMapping) -> ChannelTable:
    """Return a table's times and channels. Raise InputError if its header does not show which columns tell the time."""
    export = Export(table, mapping)
    channels = export.channels()
    problems = export.problems
    headed = []
    used = []
    unknown = []
    for channel in channels:
        target = _target(channel, mapping, problems)
        if target is None:
            unknown.append(channel)
        elif target:
            place = channel.place if target == channel.name else f"{channel.place}, read as {target}"
            cells = export.good_cells(channel)
            used.append(channel)
            headed.append(HeadedChannel(target.lstrip("+- "), place, cells, _SIGNS.get(target[0])))
    if changing := list(_changing_unit_problems(used)):
        raise InputError(*changing)
    problems += _unknown_name_problems(unknown, mapping, is_any_used=bool(headed))
    in_steps = any(_STEP.search(channel.heading) for channel in headed)
    times = time_reader(zone, hints).read_rows(
        export.table, export.names_of_rows, in_steps=in_steps, empty_rows=export.empty_rows(used)
    )
    return ChannelTable(export.table, times, headed, problems)


def is_our_heading(name: str, *, or_slip: bool = False) -> bool:
    """Return whether a name starts with one of our kinds, or if wanted with a slip for one, and a colon."""
    word, colon, _ = name.partition(":")
    word = re.sub(r"[\s-]+", "_", word.strip().lower())
    return bool(colon) and (word in _KINDS or (or_slip and bool(did_you_mean(word, _KINDS))))


def _target(channel: Channel, mapping: ExportMapping, problems: list[Problem]) -> str | None:
    """Return a channel's heading, with its unit, or "" if it is not to be used, or None if its name is unknown."""
    name, notes = split_notes(channel.name)
    if (target := mapping.target(channel.name)) is not None:
        notes = notes if _size(notes) else ""  # brackets may be part of a name
    elif (target := mapping.target(name)) is None:
        if not is_our_heading(channel.name, or_slip=mapping.file is None):
            return None
        target, notes = channel.name, ""
    notes = channel.unit or notes
    if not target or not notes:
        return target
    component, stated = split_notes(target)
    stated_unit, own_unit = (_MARKS.sub("", text).strip(" ,;") for text in (stated, notes))
    if not stated_unit:
        return f"{component} [{f'{notes} {stated}'.strip()}]"
    if None not in (sizes := (_size(stated_unit), _size(own_unit))) and sizes[0] != sizes[1]:
        message = f"the file gives it in {own_unit}, and it is read in {stated_unit}, as {target} says."
        problems.append(Problem(channel.place, message, Severity.WARNING))
    return f"{component} [{' '.join([stated_unit, *_MARKS.findall(notes), *_MARKS.findall(stated)])}]"


def _size(text: str) -> tuple[Measure, float] | None:
    """Return the measure and the size of a unit of flow or pressure, by which spellings are compared, or None."""
    with suppress(ValueError):
        if unit := find_unit(text, FLOW_UNITS) or find_unit(text, PRESSURE_UNITS):
            return unit.measure, unit.size
    return None


def _changing_unit_problems(channels: Iterable[Channel]) -> Iterator[Problem]:
    """Yield an error for each name whose rows give one quantity in two units, as the export has joined two sources."""
    first: dict[tuple[str, bool], Channel] = {}
    for channel in channels:
        if _size(channel.unit):
            other = first.setdefault((channel.name, bool(find_unit(channel.unit, PRESSURE_UNITS))), channel)
            if other is not channel:
                message = f"its unit changes here from {other.unit} to {channel.unit}. Give all its rows one unit."
                yield Problem(channel.place, message)


def _unknown_name_problems(unknown: list[Channel], mapping: ExportMapping, *, is_any_used: bool) -> Iterable[Problem]:
    """Return an error for names that nothing ties to a component, or a warning if a mapping ties others."""
    if not unknown:
        return []
    names = listed([quoted(name) for name in dict.fromkeys(channel.name for channel in unknown)])
    if mapping.names and is_any_used:
        message = f'{mapping.file} lacks these names, so they are not used: {names}. Tie each to a component, or to "".'
        return [Problem(unknown[0].place, message, Severity.WARNING)]
    message = (
        f"no component is named by {names}. A name must have the form kind:id [unit], such as delivery:18 [kg/s], or "
        f"be tied to a component in a mapping file, which is given with --mapping. {_DRAFT}"
    )
    return [Problem(unknown[0].place, message)]
