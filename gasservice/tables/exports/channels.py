"""Splitting a table into its channels: a wide table has one in each column, and a long export one for each name."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from gasservice.errors import InputError, Problem, Severity, listed
from gasservice.tables import Cell, Table
from gasservice.tables.exports.bad_samples import (
    are_flags,
    is_sentinel,
    judge_flags,
    may_be_sentinel,
    missing_warning,
    quality_subject,
)
from gasservice.tables.exports.mapping import ColumnRole, ExportMapping, split_notes
from gasservice.tables.exports.stacking import stacked
from gasservice.tables.row_times.headings import TimeColumns, TimeRole, time_heading
from gasservice.tables.special_rows import is_total
from gasservice.tables.table import Row
from gasservice.tables.text import folded, quoted

NAME_SEPARATOR = " / "

# The usual headings of a long export, in lower case and without spaces or punctuation, the likeliest first.
_NAMES = (
    *("tagname", "tag", "pointlabel", "pointname", "point", "pointkey", "locname", "locationname", "location", "loc"),
    *("sensor", "meter", "signal", "series", "component", "nodeid", "itemid", "item", "tagid", "name"),
)
_VALUES = ("value", "val", "reading", "totalscheduledquantity", "scheduledquantity", "quantity", "nomination", "flow")
_UNITS = ("unit", "units", "uom", "engunits", "engineeringunits", "unitofmeasure")
# These tell apart the channels of one point, and so are part of its name.
_QUALIFIERS = ("operatorlabel", "directionkey", "direction", "flowind", "indicator", "attribute", "parameter", "cycle")


@dataclass
class Channel:
    """The values of one quantity.

    Attributes:
        name: What the file calls it, which may end with a unit in brackets.
        unit: The unit that another column gives it, or "".
        place: Where the file names it.
        cells: The cell of each value, by the index of its row.
        bad_flags: The flag of each value that is flagged as bad, likewise.
    """

    name: str
    unit: str
    place: str
    cells: dict[int, Cell] = field(default_factory=dict)
    bad_flags: dict[int, str] = field(default_factory=dict)


class Export:
    """A table whose columns' roles are known, from a mapping or from their headings.

    Args:
        table: The table as it was read.
        mapping: What its headings and names stand for.
        remedy: A clause that says how to give a mapping file.
        names_series: Tells whether a heading is a series's, so that its column is never passed over as notes.

    Attributes:
        table: The table without its unused columns, and with our own headings on the mapped columns of times.
        roles: The indices of the columns that play each role. Only a long export has names, values and units.
        problems: What was wrong or left out, once `channels` has been called.
    """

    def __init__(
        self,
        table: Table,
        mapping: ExportMapping,
        remedy: str = "give it with --mapping",
        names_series: Callable[[str], bool] = lambda _: False,
    ) -> None:
        self._remedy = remedy
        self._names_series = names_series
        self.table = stacked(_with_mapped_times(table, mapping))
        self.roles = _roles(self.table, mapping)
        self.problems: list[Problem] = []
        self._mapping = mapping

    @property
    def is_long(self) -> bool:
        return ColumnRole.VALUE in self.roles

    @cached_property
    def names_of_rows(self) -> list[tuple[str, str]]:
        """The name and the unit in each row of a long export, or nothing for a wide table."""
        if not self.is_long:
            return []
        common_unit = split_notes(self.table.header[self.roles[ColumnRole.VALUE][0]].text)[1]
        unit_column = self.roles.get(ColumnRole.UNIT, [])
        spellings: dict[str, str] = {}
        unit_spellings: dict[str, str] = {}
        units: dict[str, str] = {}
        rows = []
        for row in self.table.rows:
            name = NAME_SEPARATOR.join(row.texts[index] for index in self.roles[ColumnRole.NAME])
            name = spellings.setdefault(folded(name), name)
            if unit := "".join(row.texts[index] for index in unit_column[:1]):
                unit = unit_spellings.setdefault(folded(unit), unit)
                units.setdefault(name, unit)
            rows.append((name, unit))
        return [(name, unit or units.get(name, common_unit)) for name, unit in rows]  # a bad sample may lack its unit

    def channels(self) -> list[Channel]:
        """Return the channels, in the order in which the file first has them."""
        return self._long_channels() if self.is_long else list(self._wide_channels())

    def good_cells(self, channel: Channel) -> dict[int, Cell]:
        """Return the cells that are neither flagged as bad nor a sentinel, and add a warning that counts the others."""
        listed_sentinels = self._mapping.sentinels
        sentinels = set()
        for text in {cell.text for cell in channel.cells.values() if listed_sentinels or may_be_sentinel(cell.text)}:
            with suppress(ValueError):
                if is_sentinel(number := self.table.number_style.parse(text)) or number in listed_sentinels:
                    sentinels.add(text)
        missing = [row for row, cell in channel.cells.items() if row in channel.bad_flags or cell.text in sentinels]
        if not missing:
            return channel.cells
        flag = channel.bad_flags.get(missing[0])
        cause = "it is a sentinel" if flag is None else f"it is flagged {quoted(flag)}"
        self.problems.append(missing_warning([channel.cells[row] for row in missing], cause))
        left_out = set(missing)
        return {row: cell for row, cell in channel.cells.items() if row not in left_out}

    def empty_rows(self, channels: Iterable[Channel]) -> set[int]:
        """Return the indices of the rows in which none of these channels has a value."""
        filled = {row for channel in channels for row, cell in channel.cells.items() if cell.text}
        return set(range(len(self.table.rows))) - filled

    def _long_channels(self) -> list[Channel]:
        values = self.table.column(self.roles[ColumnRole.VALUE][0])
        names = self.table.column(self.roles[ColumnRole.NAME][0])
        flags = self._bad_flags(self.roles.get(ColumnRole.QUALITY, []))
        self.problems += [
            problem
            for index, heading in enumerate(self.table.header[1:], start=1)
            if not heading.text and (problem := _unnamed_column_problem(self.table, index))
        ]
        channels: dict[tuple[str, str], Channel] = {}
        for row, (name, unit) in enumerate(self.names_of_rows):
            if (name, unit) not in channels:
                channels[name, unit] = Channel(name, unit, names[row].place)
            channels[name, unit].cells[row] = values[row]
            if row in flags:
                channels[name, unit].bad_flags[row] = flags[row]
        return list(channels.values())

    def _wide_channels(self) -> Iterator[Channel]:
        qualities = self.roles.get(ColumnRole.QUALITY, [])
        taken = {*TimeColumns.of(self.table).indices, *qualities}
        valued = []
        for index, heading in enumerate(self.table.header):
            if index in taken:
                continue
            is_named = ":" in heading.text or self._mapping.target_of_heading(heading.text) is not None
            is_named = is_named or self._names_series(split_notes(heading.text)[0])
            if problem := None if is_named else _unnamed_column_problem(self.table, index):
                self.problems.append(problem)
            else:
                valued.append(index)
        flags = defaultdict[int, dict[int, str]](dict)
        for quality in qualities:
            found = self._bad_flags([quality])
            for index in self._columns_of_quality(quality, qualities, valued):
                flags[index] |= found
        for index in valued:
            heading = self.table.header[index]
            yield Channel(heading.text, "", heading.place, dict(enumerate(self.table.column(index))), flags[index])

    def _columns_of_quality(self, quality: int, qualities: Sequence[int], valued: Sequence[int]) -> Sequence[int]:
        """Return the columns that a quality is of: those that it names, or the one beside it, or if it is alone all."""
        subject = folded(quality_subject(self.table.header[quality].text) or "")
        follows_subject = re.compile(rf"{re.escape(subject)}(?:[\s._/-]*(?:value|pv))?\s*(?:[\[(].*)?")
        if named := [index for index in valued if follows_subject.fullmatch(folded(self.table.header[index].text))]:
            return named
        before = [index for index in valued if index < quality]
        is_for_all = not subject and not any(min(qualities) < index < max(qualities) for index in valued)
        if is_for_all and len(before) in (0, len(valued)):
            return valued
        return [quality + 1] if valued == [index + 1 for index in qualities] else before[-1:]

    def _bad_flags(self, columns: Sequence[int]) -> dict[int, str]:
        """Return the flag of each row that one of these columns flags as bad."""
        flags: dict[int, str] = {}
        unclear = []
        for index in columns:
            heading = self.table.header[index]
            texts = [row.texts[index] for row in self.table.rows]
            remedy = f"List the good ones in a mapping file, as in good_quality = [{{}}], and {self._remedy}."
            try:
                bad, unknown = judge_flags(heading.text, texts, self._mapping.good_quality)
            except ValueError as error:
                unclear.append(Problem(heading.place, f"{error} {remedy.format(0)}"))
                continue
            if names := sorted(map(quoted, unknown)):
                commonest = quoted(Counter(filter(None, texts)).most_common(1)[0][0])
                message = f"samples with these unknown flags are used: {listed(names)}. {remedy.format(commonest)}"
                self.problems.append(Problem(heading.place, message, Severity.WARNING))
            flags |= {row: text for row, text in enumerate(texts) if text in bad}
        if len(unclear) == len(columns):  # otherwise another column says the same in a known way
            self.problems += unclear
        return flags


def _with_mapped_times(table: Table, mapping: ExportMapping) -> Table:
    """Return a table with our headings on its mapped times, and without their rivals or the unused columns."""
    if not mapping.columns:
        return table
    roles = [mapping.role(cell.text) for cell in table.header]
    mapped = {heading.role for role in roles if role and (heading := time_heading(role))}
    rivals = mapped | ({TimeRole.TIME, TimeRole.START} if TimeRole.START in mapped else set())
    header = {}
    for index, (cell, role) in enumerate(zip(table.header, roles, strict=True)):
        own = time_heading(cell.text)
        if role and (given := time_heading(role)):
            header[index] = cell._replace(text=f"{role} [{own.zone}]" if own and own.zone and not given.zone else role)
        elif role != ColumnRole.UNUSED and (role or not own or own.role not in rivals):
            header[index] = cell
    if not header:
        raise InputError.at(table.file, f"{mapping.file} marks all its columns as unused.")
    rows = tuple(Row(row.number, [row.texts[index] for index in header]) for row in table.rows)
    return replace(table, header=tuple(header.values()), rows=rows)


def _roles(table: Table, mapping: ExportMapping) -> dict[ColumnRole, list[int]]:
    """Return the columns of each role. Those that the mapping gives come before the usual headings."""
    stated = defaultdict(list)
    usual: dict[str, int] = {}
    qualities = []
    for index, cell in enumerate(table.header):
        if (role := mapping.role(cell.text)) in list(ColumnRole):
            stated[ColumnRole(role)].append(index)
        elif _is_quality(index, table) and mapping.target_of_heading(cell.text) is None:
            qualities.append(index)
        else:
            usual.setdefault(re.sub(r"[\W_]", "", split_notes(cell.text)[0].lower()), index)

    # A name's parts are joined in the mapping's order, so that it stays the same if the columns are moved.
    for indices in stated.values():
        indices.sort(key=lambda index: mapping.position(table.header[index].text))

    def headed(spellings: Sequence[str]) -> list[int]:
        return [usual[spelling] for spelling in spellings if spelling in usual]

    names = headed(_NAMES)[:1]
    roles = {
        ColumnRole.NAME: names and [*names, *headed(_QUALIFIERS)],
        ColumnRole.VALUE: [] if any(":" in cell.text for cell in table.header) else headed(_VALUES)[:1],
        ColumnRole.UNIT: headed(_UNITS)[:1],
        ColumnRole.QUALITY: qualities,
    } | stated
    if len(roles[ColumnRole.VALUE]) > 1:
        place = table.header[roles[ColumnRole.VALUE][1]].place
        raise InputError.at(place, f'{mapping.file} makes two columns the value. Mark one as "unused".')
    is_long = roles[ColumnRole.NAME] and roles[ColumnRole.VALUE]
    return {role: indices for role, indices in roles.items() if indices and (is_long or role is ColumnRole.QUALITY)}


def _is_quality(index: int, table: Table) -> bool:
    """Tell whether a column is a quality's, and not that of a component such as `valve:main status`."""
    heading = table.header[index].text
    subject = quality_subject(heading)
    if subject is None:
        return ":" not in heading and are_flags(row.texts[index] for row in table.rows)
    if ":" not in subject:
        return True
    return any(folded(subject) in (folded(cell.text), folded(split_notes(cell.text)[0])) for cell in table.header)


def _unnamed_column_problem(table: Table, index: int) -> Problem | None:
    """Return the problem with a column whose heading names no series.

    Notes, totals and row numbers get a warning, and values with no heading an error. Values under some other heading
    get None, as they are a channel under the operator's own name.
    """
    heading = table.header[index]
    filled = [cell for cell in table.column(index) if cell.text]
    texts = [cell.text for cell in filled]
    numbers = [cell for cell in filled if not cell.text.strip("0123456789+-.,eE ")]
    is_row_number = index == 0 and any(texts == [str(first + i) for i in range(len(texts))] for first in (0, 1))
    if is_row_number or not numbers or is_total(heading.text):
        return Problem(heading.place, "the column names no series, and is not used.", Severity.WARNING)
    if heading.text:
        return None
    message = "this value has no heading. Give the column one, or look for a stray delimiter or a decimal comma."
    return Problem(numbers[0].place, message)
