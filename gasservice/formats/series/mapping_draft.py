"""A first draft of a mapping file, from the headings and the names in an operator's exports."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from gasservice.errors import InputError
from gasservice.formats.series.channels import is_our_heading, table_of_channels
from gasservice.formats.series.hints import SeriesHints
from gasservice.network import Network
from gasservice.network.components import ComponentKind, ComponentRef
from gasservice.network.units import FLOW_UNITS, MASS_UNITS, PRESSURE_UNITS, Unit, find_unit
from gasservice.tables import Table
from gasservice.tables.exports.channels import NAME_SEPARATOR, Channel, Export
from gasservice.tables.exports.mapping import ColumnRole, ExportMapping, read_mapping, split_notes
from gasservice.tables.limits import SAMPLE_ROWS
from gasservice.tables.row_times.headings import TimeColumns, TimeRole, first_text
from gasservice.tables.row_times.layout import has_dates
from gasservice.tables.special_rows import is_number, is_value
from gasservice.tables.text import FilePath, read_bytes

_OPENING = """\
# A mapping file: give it with --mapping. Check each line, as all are guesses.
# A line that starts with # has no effect. Complete it, and remove the #.
"""
_NAMES_NOTE = '# Tie each name to kind:id, with a [unit] if the file has none, or to "" if it is not to be used.'
_POINT_KINDS = (ComponentKind.DELIVERY, ComponentKind.RECEIPT, ComponentKind.TRANSFER, ComponentKind.STORAGE)
_DIRECTIONS = {"exit": ComponentKind.DELIVERY, "entry": ComponentKind.RECEIPT}
_OTHER_QUANTITIES = re.compile(r"capacity|gcv|wobbe|interrupt|temp", re.IGNORECASE)


def write_mapping_draft(path: Path, exports: Sequence[FilePath], network: Network, hints: SeriesHints) -> None:
    """Write a mapping for some exports, which keeps what the hinted mapping says. Raise InputError if `path` exists."""
    mapping = read_mapping(hints.mapping)
    draft = _MappingDraft(network, mapping, dict(mapping.columns))
    for export in exports:
        draft.add(table_of_channels(str(export), read_bytes(export), hints, mapping))
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write("\n".join(draft.lines()) + "\n")
    except FileExistsError:
        raise InputError.at(str(path), "it exists already. Give the draft a new name.") from None
    except OSError as error:
        raise InputError.at(str(path), f"it cannot be written: {error.strerror}.") from None


@dataclass
class _MappingDraft:
    network: Network
    mapping: ExportMapping
    columns: dict[str, str]
    other_headings: list[str] = field(default_factory=list)
    channels: dict[str, Channel] = field(default_factory=dict)

    def add(self, table: Table) -> None:
        """Add the columns and the names of one export."""
        export = Export(table, self.mapping)
        if not export.is_long:
            self.columns |= _roles_by_content(export.table, self.mapping)
            export = Export(table, replace(self.mapping, columns=self.columns))
        for role, indices in export.roles.items():
            self.columns |= {export.table.header[index].text: role for index in indices if export.is_long}
        times = TimeColumns.of(export.table).indices
        if export.is_long:
            self.other_headings += [cell.text for index, cell in enumerate(export.table.header) if index not in times]
        for channel in export.channels():
            name, notes = split_notes(channel.name)
            if not export.is_long and _unit(notes):
                channel = replace(channel, name=name, unit=notes)
            if not is_our_heading(channel.name) and self.mapping.target(channel.name) is None:
                self.channels.setdefault(channel.name, channel)

    def lines(self) -> Iterator[str]:
        yield _OPENING
        for key in ("sentinels", "good_quality"):
            if values := getattr(self.mapping, key):
                yield f"{key} = {json.dumps(sorted(values), ensure_ascii=False)}\n"
        yield "[columns]"
        yield from (_entry(heading, role) for heading, role in self.columns.items())
        others = dict.fromkeys(heading for heading in self.other_headings if heading not in self.columns)
        yield from (f"# {_entry(heading, ColumnRole.UNUSED)}" for heading in others)
        yield f"\n[names]\n{_NAMES_NOTE}"
        yield from (_entry(name, target) for name, target in self.mapping.names.items())
        yield from self._guessed_names()

    def _guessed_names(self) -> Iterator[str]:
        """Yield a line for each name. It has effect only if the name is the id of one component, which no other is."""
        by_words: dict[str, list[ComponentRef]] = {}
        for component in self.network.components:
            by_words.setdefault(_words(component.id), []).append(component.ref)
        point_names = {name: _words(name.partition(NAME_SEPARATOR)[0]) for name in self.channels}
        sure = {
            name: _only(by_words.get(words, ()), self.channels[name])
            for name, words in point_names.items()
            if not _OTHER_QUANTITIES.search(name.partition(NAME_SEPARATOR)[2])
        }
        taken = Counter(sure.values())
        for name, channel in self.channels.items():
            parts = [ref for word in point_names[name].split() for ref in by_words.get(word, ())]
            guess = sure.get(name) or _only(parts, channel)
            has_unit = _unit(channel.unit) is not None
            target = f"{guess.kind.replace(' ', '_')}:{guess.id}" if guess else "kind:id"
            line = _entry(name, target if has_unit else f"{target} [unit]")
            is_sure = guess and guess == sure.get(name) and taken[guess] == 1 and has_unit
            unit_note = f"  # in {_text(channel.unit)}" if channel.unit else ""
            yield f"{line}{unit_note}" if is_sure else f"# {line}{unit_note}"


def _only(candidates: Iterable[ComponentRef], channel: Channel) -> ComponentRef | None:
    """Return the one candidate that suits a channel's unit and direction, or None."""
    unit = _unit(channel.unit)
    directed = [kind for word, kind in _DIRECTIONS.items() if word in _words(channel.name).split()]
    kinds = [ComponentKind.JUNCTION] if unit in PRESSURE_UNITS else directed or _POINT_KINDS if unit else ComponentKind
    suiting = {ref for ref in candidates if ref.kind in kinds}
    return suiting.pop() if len(suiting) == 1 else None


def _roles_by_content(table: Table, mapping: ExportMapping) -> dict[str, str]:
    """Return a guess at the roles of columns whose headings are not known, as in another language."""
    times = TimeColumns.of(table)
    free = [
        index
        for index, cell in enumerate(table.header)
        if cell.text and index not in times.indices and not mapping.role(cell.text)
    ]
    dated = [index for index in free if is_value(text := first_text(table, index)) and not is_number(text)]
    roles: dict[int, str] = {}
    if not has_dates(times) and dated:
        is_split = len(dated) > 1 and ":" not in first_text(table, dated[0])
        roles = {dated[0]: TimeRole.DATE, dated[1]: TimeRole.TIME} if is_split else {dated[0]: TimeRole.TIME}
    texts = {index: {row.texts[index] for row in table.rows} - {""} for index in free if index not in dated}
    numbers = [index for index, own in texts.items() if 2 * sum(map(is_number, own)) > len(own)]
    units = [index for index, own in texts.items() if any(map(_unit, sorted(own)[:SAMPLE_ROWS]))]
    words = [index for index, own in texts.items() if own and index not in (*numbers, *units)]
    distinct = {index: len(own) for index, own in texts.items()}
    stamps = {tuple(row.texts[index] for index in (*times.indices, *roles)) for row in table.rows}
    repeats_times = len(stamps) < len(table.rows)
    if numbers and words and (units or repeats_times) and not any(is_our_heading(one.text) for one in table.header):
        roles |= dict.fromkeys(units[:1], ColumnRole.UNIT)
        roles[max(words, key=distinct.__getitem__)] = ColumnRole.NAME
        roles[max(reversed(numbers), key=distinct.__getitem__)] = ColumnRole.VALUE
    return {table.header[index].text: role for index, role in sorted(roles.items())}


def _unit(text: str) -> Unit | None:
    with suppress(ValueError):
        return find_unit(text, PRESSURE_UNITS) or find_unit(text, FLOW_UNITS) or find_unit(text, MASS_UNITS)
    return None


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def _entry(key: str, value: str) -> str:
    return f"{_text(key)} = {_text(value)}"


def _text(text: str) -> str:
    """Return a text as a TOML string, on one line."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
