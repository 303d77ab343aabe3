"""A grid, its profiles and outages, and the pipelines and tanks that feed its units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from os import PathLike
from pathlib import Path

from gasservice.errors import InputError, Problem, Severity, raise_errors
from gasservice.tables.exports.mapping import read_mapping
from powerlink.grid.files import load_net
from powerlink.grid.inventories import Inventory, Tank
from powerlink.grid.model import Grid
from powerlink.grid.units import GeneratingUnit
from powerlink.inputs.coupling_file import CouplingFile, DispatchSettings, read_coupling_file
from powerlink.inputs.forecast_files import ForecastFiles
from powerlink.inputs.grid_options import with_options
from powerlink.inputs.outages import GridOutage
from powerlink.inputs.pipelines import Pipeline, key_of, pipelines_of
from powerlink.inputs.profile_headings import ProfileHeadings
from powerlink.inputs.profiles import Profiles
from powerlink.inputs.tanks import tanks_of


@dataclass(frozen=True, eq=False)
class Coupling:
    """A grid and its ties to pipelines, as `read_coupling` returns them, checked.

    With [[pipeline]] tables, the id of a delivery or a compressor has its pipeline's name in front, as in "east/18".

    Attributes:
        settings: The coupling file's keys, such as `method` and `period`.
        grid: The pandapower network, with its DC model.
        units: Every generating unit that can run, on gas or not.
        profiles: The loads, the prices and the units' available outputs over time.
        deliveries: The ids of the deliveries that feed units, each with the place in the file that first names it.
        compressors: The ids of the electric compressors, each with its place in the file.
        warnings: What was assumed or left out.
        pipelines: The gas services, each with its deliveries and compressors.
        tanks: The tanks of fuel, with their refills.
        outages: The outages of units and branches.
        files: The files of profiles, outages and refills, as they were read.
    """

    settings: DispatchSettings
    grid: Grid = field(repr=False)
    units: tuple[GeneratingUnit, ...] = field(repr=False)
    profiles: Profiles = field(repr=False)
    deliveries: Mapping[str, str]
    compressors: Mapping[str, str]
    warnings: tuple[Problem, ...]
    pipelines: tuple[Pipeline, ...] = field(repr=False)
    tanks: tuple[Tank, ...] = field(repr=False)
    outages: tuple[GridOutage, ...] = field(repr=False)
    files: ForecastFiles = field(repr=False)

    @property
    def interval(self) -> timedelta:
        """The time between negotiations."""
        return self.settings.interval or self.settings.period

    def with_settings(self, **changes: object) -> "Coupling":
        """Return a copy with other settings, which are not checked.

        Args:
            **changes: Keys of the coupling file and their new values, with durations as `timedelta`.
        """
        if "weights" in changes:  # as in the file, that chooses weights
            changes.setdefault("bids", False)
        return replace(self, settings=self.settings.model_copy(update=changes))


def inventories_of(coupling: Coupling) -> list[Inventory]:
    """Return all that a coupling holds from one period to the next: its tanks, and then its storage."""
    storage = coupling.grid.flexible.storage
    return [*(each.inventory for each in coupling.tanks), *(each.inventory for each in storage)]


def read_coupling(path: str | PathLike[str]) -> Coupling:
    """Read a coupling file, and the grid and the tables that it names. docs/powerlink-files.md describes them.

    Args:
        path: The TOML file. The files that it names are relative to its folder.

    Raises:
        InputError: A file cannot be used. The error gives each problem's place and cause.
    """
    path = Path(path)
    coupling = coupling_of(read_coupling_file(path), path)
    if not coupling.deliveries:
        raise InputError(*coupling.warnings, uncoupled_problem(path, Severity.ERROR))
    return coupling


def uncoupled_problem(path: Path, severity: Severity) -> Problem:
    message = "give a [[unit]] table with a delivery for each gas-fired unit, as no unit burns gas yet."
    return Problem(f"{path}, unit", message, severity)


def coupling_of(file: CouplingFile, path: Path) -> Coupling:
    """Return what a coupling file at some path describes, even if no unit burns gas. Raise InputError."""
    deliveries = _delivery_places(file, path)
    compressors = _compressor_places(file, path)
    pipelines = pipelines_of(file, path, deliveries, compressors)
    problems: list[Problem] = []
    grid = with_options(_grid(file, path, compressors, problems), file, path, problems)
    gas_points = [*deliveries, *(each.name for each in pipelines if each.name)]
    try:
        headings = ProfileHeadings(grid, gas_points, tanks_of(file.tank, path))
        mapping = read_mapping(path.parent / file.reading.mapping if file.reading.mapping else None)
        files = ForecastFiles.read(file, path, headings, mapping)
        forecasts = files.parse()
    except InputError as error:
        raise InputError(*problems, *error.problems) from None
    return Coupling(
        settings=file,
        grid=grid,
        units=forecasts.units,
        profiles=forecasts.profiles,
        deliveries=deliveries,
        compressors=compressors,
        warnings=raise_errors([*problems, *forecasts.warnings]),
        pipelines=pipelines,
        tanks=forecasts.tanks,
        outages=forecasts.outages,
        files=files,
    )


def _delivery_places(file: CouplingFile, path: Path) -> dict[str, str]:
    places: dict[str, str] = {}
    for number, unit in enumerate(file.unit, start=1):
        place = f"{path}, unit {number}"
        if unit.delivery is not None:
            places.setdefault(key_of(file, unit.pipeline, unit.delivery, place), f"{place}, delivery")
    return places


def _compressor_places(file: CouplingFile, path: Path) -> dict[str, str]:
    places: dict[str, str] = {}
    for number, entry in enumerate(file.compressor, start=1):
        place = f"{path}, compressor {number}"
        if places.setdefault(key_of(file, entry.pipeline, entry.id, place), place) != place:
            raise InputError.at(place, f"compressor {entry.id} is listed twice. It is fed from one bus.")
    return places


def _grid(file: CouplingFile, path: Path, compressors: Mapping[str, str], problems: list[Problem]) -> Grid:
    """Return the grid that a file names, with a load for each of its compressors."""
    net, warnings = load_net(file.grid, path.parent, f"{path}, grid")
    source = str(path.parent / file.grid) if Path(file.grid).suffix else f"{path}, grid"
    buses = {key: entry.bus for key, entry in zip(compressors, file.compressor, strict=True)}
    for key, bus in buses.items():
        if bus not in net.bus.index:
            raise InputError.at(f"{compressors[key]}, bus", f"the grid has no bus {bus}.")
    grid = Grid.of(net, source, buses)
    problems += [*(Problem(source, each, Severity.WARNING) for each in warnings), *grid.warnings]
    for key, bus in buses.items():
        if bus not in grid.dc.nodes:
            problems.append(Problem(f"{compressors[key]}, bus", f"no power reaches bus {bus}."))
    return grid
