"""The files of a coupling that may change while it runs: profiles, outages and refills."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from gasservice.errors import InputError, Problem, raise_errors
from gasservice.tables.exports.mapping import ExportMapping
from gasservice.tables.text import read_bytes
from powerlink.grid.inventories import Tank
from powerlink.grid.units import GeneratingUnit
from powerlink.inputs.coupling_file import CouplingFile, ProfileHints
from powerlink.inputs.outages import GridOutage, read_grid_outages
from powerlink.inputs.profile_file import ProfileReader
from powerlink.inputs.profile_headings import ProfileHeadings
from powerlink.inputs.profiles import ProfileKey, Profiles, ProfileUpdate
from powerlink.inputs.table_reader import TableReader
from powerlink.inputs.tanks import TankEvent, read_refills, with_events
from powerlink.inputs.unit_entries import grid_units, with_entries

# A program's table is written out with points, and each of its columns may have its own times.
_HINTS_FOR_PROGRAMS = ProfileHints(decimal_mark="point", empty_cells="skip")


class GridForecasts(NamedTuple):
    """What those files hold, and the units, whose ranges follow from their profiles."""

    profiles: Profiles
    units: tuple[GeneratingUnit, ...]
    outages: tuple[GridOutage, ...]
    tanks: tuple[Tank, ...]
    warnings: tuple[Problem, ...]


@dataclass(frozen=True, eq=False)
class ForecastFiles:
    """The contents of those files, with all that is needed to understand them.

    Attributes:
        file: The coupling file that names them.
        path: That file's path.
        headings: The grid, and all else that they may name.
        mapping: The mapping file's contents.
        contents: Each file's bytes.
    """

    file: CouplingFile
    path: Path
    headings: ProfileHeadings
    mapping: ExportMapping
    contents: Mapping[Path, bytes]

    @classmethod
    def read(cls, file: CouplingFile, path: Path, headings: ProfileHeadings, mapping: ExportMapping) -> "ForecastFiles":
        """Return the files as they are now. Raise InputError if one cannot be read."""
        paths = [path.parent / name for name in (*file.profiles, *file.outages, *file.refills)]
        return cls(file, path, headings, mapping, {each: read_bytes(each) for each in paths})

    def with_contents(self, changed: Mapping[Path, bytes]) -> "ForecastFiles":
        return replace(self, contents={**self.contents, **changed})

    def parse(self) -> GridForecasts:
        """Return what the files hold. Raise InputError with every problem found."""
        tables = TableReader(self.file.time_zone, self.file.reading)
        reader = ProfileReader(tables, self.mapping, self.headings)
        problems: list[Problem] = []
        outages, events = self._outages_and_refills(tables, problems)
        try:
            profiles, warnings = reader.read_files(self._named(self.file.profiles), self.file.daily_load_factors)
        except InputError as error:
            raise InputError(*problems, *error.problems) from None
        units = self.units_with(profiles, problems)
        tanks = tuple(with_events(tank, events) for tank in self.headings.tanks)
        return GridForecasts(profiles, units, tuple(outages), tanks, raise_errors([*problems, *warnings]))

    def parse_update(
        self, name: str, data: bytes, profiles: Profiles
    ) -> tuple[dict[ProfileKey, ProfileUpdate], tuple[Problem, ...]]:
        """Return the updates in a table that a program gives, and warnings. Raise InputError."""
        reader = ProfileReader(TableReader(self.file.time_zone, _HINTS_FOR_PROGRAMS), ExportMapping(), self.headings)
        return reader.read_update(name, data, profiles)

    def units_with(self, profiles: Profiles, problems: list[Problem]) -> tuple[GeneratingUnit, ...]:
        grid = self.headings.grid
        units = grid_units(grid, profiles, problems)
        return with_entries(units, self.file, self.path, grid, self.headings.tanks, problems)

    def _named(self, names: Sequence[str]) -> list[tuple[Path, bytes]]:
        return [(self.path.parent / name, self.contents[self.path.parent / name]) for name in names]

    def _outages_and_refills(
        self, tables: TableReader, problems: list[Problem]
    ) -> tuple[list[GridOutage], list[TankEvent]]:
        outages: list[GridOutage] = []
        events: list[TankEvent] = []
        for path, data in self._named(self.file.outages):
            outages += read_grid_outages(str(path), data, tables, self.headings.grid.names, problems)
        for path, data in self._named(self.file.refills):
            events += read_refills(str(path), data, tables, self.headings.tanks, problems)
        return outages, events
