"""The mapping file, which says what an export's columns are, and ties an operator's names to components and units."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

from gasservice.errors import Problem, did_you_mean, raise_errors
from gasservice.tables.row_times.headings import TimeRole, heads_times, time_heading
from gasservice.tables.text import FilePath, folded, quoted, read_toml


class ColumnRole(StrEnum):
    """What a column of an export is, if it does not tell the time."""

    NAME = "name"
    VALUE = "value"
    UNIT = "unit"
    QUALITY = "quality"
    UNUSED = "unused"


ROLES = (*ColumnRole, *TimeRole)
_KEYS = ("columns", "names", "sentinels", "good_quality")


@dataclass(frozen=True)
class ExportMapping:
    """The contents of a mapping file. Headings and names are looked up in any letter case and spacing.

    Attributes:
        file: The file's name, for messages, or None if no mapping was given.
        columns: The role of each heading. That of a time may name a zone, as in `start [Europe/Berlin]`.
        names: What each of the operator's names stands for, written as a heading of ours. An empty one is not used.
        sentinels: Numbers that stand for a missing value, besides the usual ones.
        good_quality: The quality flags and codes of a good sample, in lower case.
    """

    file: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    sentinels: frozenset[float] = frozenset()
    good_quality: frozenset[str] = frozenset()

    def role(self, heading: str) -> str | None:
        """Return the role that is given to a heading, with or without its unit, if any is."""
        return self._roles.get(folded(heading)) or self._roles.get(folded(split_notes(heading)[0]))

    def position(self, heading: str) -> int:
        """Return the place among the columns of a heading that has a role."""
        name = folded(heading)
        return list(self._roles).index(name if name in self._roles else folded(split_notes(heading)[0]))

    def target(self, name: str) -> str | None:
        """Return what a name stands for, or None if the mapping lacks it."""
        return self._targets.get(folded(name))

    def target_of_heading(self, heading: str) -> str | None:
        """Return what a heading stands for, with or without its unit, or None if the mapping lacks it."""
        target = self.target(heading)
        return self.target(split_notes(heading)[0]) if target is None else target

    def is_heading(self, text: str) -> int:
        """Return how surely a cell is in the header, as it heads times or has a role here. See `HeadingTest`."""
        return heads_times(text) or self.role(text) is not None

    @cached_property
    def _roles(self) -> dict[str, str]:
        return {folded(heading): role for heading, role in self.columns.items()}

    @cached_property
    def _targets(self) -> dict[str, str]:
        return {folded(name): target for name, target in self.names.items()}


def read_mapping(path: FilePath | None) -> ExportMapping:
    """Read a mapping file, or return an empty mapping for None. Raise InputError with every problem found."""
    if path is None:
        return ExportMapping()
    document = read_toml(path)
    raise_errors(Problem(f"{path}, {key}", fault) for key, fault in _faults(document))
    return ExportMapping(
        str(path),
        {heading: _spelled_role(role) for heading, role in document.get("columns", {}).items()},
        {name: target.strip() for name, target in document.get("names", {}).items()},
        frozenset(document.get("sentinels", ())),
        frozenset(str(flag).lower() for flag in document.get("good_quality", ())),
    )


def split_notes(heading: str) -> tuple[str, str]:
    """Return a heading's name, and what it has in brackets at its end, such as a unit."""
    found = re.search(r"(?:\[([^\[\]]*)\]|\(([^()]*)\))$", heading)
    return (heading[: found.start()].strip(), (found[1] or found[2] or "").strip()) if found else (heading, "")


def _spelled_role(text: str) -> str:
    name, zone = split_notes(text.strip())
    role = folded(name.replace("_", " "))
    return f"{role} [{zone}]" if zone and time_heading(role) else role


def _faults(document: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield the key and the message of each mistake."""
    for key, value in document.items():
        if key not in _KEYS:
            yield key, f"a mapping has no such key.{did_you_mean(key, _KEYS) or ' Names go under [names].'}"
        elif key in ("columns", "names"):
            yield from _entry_faults(key, value) if isinstance(value, dict) else [(key, f"write it as [{key}].")]
        elif key == "sentinels" and not _is_list_of(value, (int, float)):
            yield key, "it must be a list of numbers, such as [32767]."
        elif not _is_list_of(value, (int, float, str)):
            yield key, 'it must be a list of codes or words, such as [0, "OK"].'


def _is_list_of(value: object, kinds: tuple[type, ...]) -> bool:
    return isinstance(value, list) and all(isinstance(one, kinds) for one in value)


def _entry_faults(table: str, entries: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    first: dict[str, str] = {}
    for name, value in entries.items():
        key = f"[{table}] {quoted(name)}"
        if name in _KEYS and isinstance(value, list):
            yield key, "it belongs at the top of the file, above the first heading in brackets."
        elif isinstance(value, dict):
            yield key, 'put a name that has a point in quotes, as in "PT-1042.PV".'
        elif not isinstance(value, str):
            yield key, "its value must be text in quotes."
        elif first.setdefault(folded(name), name) != name:
            yield key, f"it differs from {quoted(first[folded(name)])} only in case or spacing. Keep one."
        elif table == "columns" and (role := split_notes(_spelled_role(value))[0]) not in ROLES:
            hint = did_you_mean(role, ROLES) or f" The roles are {', '.join(ROLES)}."
            yield key, f"{quoted(value)} is not a column's role.{hint}"
        elif table == "names" and value.strip() and ":" not in value and split_notes(value.strip())[0] != "load":
            yield key, 'it must have the form kind:id [unit], such as "junction:18 [barg]", or be "" if it is not used.'
