"""A grid, its profiles, and the deliveries that feed its gas-fired units."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from os import PathLike
from pathlib import Path

from gasservice.errors import InputError, Problem, Severity, listed, raise_errors
from powerlink.grid.elements import Net
from powerlink.grid.files import load_net
from powerlink.grid.model import Grid, unknown_row_message
from powerlink.grid.tables import has_cost, is_controllable, read_unit
from powerlink.grid.units import BackupFuel, GasSupply, GeneratingUnit, UnitId
from powerlink.inputs.coupling_file import CouplingFile, DispatchSettings, UnitEntry, read_coupling_file
from powerlink.inputs.profile_file import read_profiles
from powerlink.inputs.profiles import Profiles

_HORIZON_KEYS = {"commitment_interval", "commitment_gap", "reserve_mw", "reserve_share_of_load"}
_HORIZON_UNIT_KEYS = {"ramp_mw_per_h", "startup_cost", "min_up_time", "min_down_time", "backup_extra_cost_per_mwh"}


@dataclass(frozen=True, eq=False)
class Coupling:
    """A grid and its ties to a pipeline, as `read_coupling` returns them, checked.

    Attributes:
        settings: The coupling file's keys, such as `method` and `period`.
        grid: The pandapower network, with its DC model.
        units: Every generating unit that can run, on gas or not.
        profiles: The loads and the units' available outputs over time.
        deliveries: The ids of the deliveries that feed units, each with the place in the file that first names it.
        compressors: The ids of the electric compressors, each with its place in the file.
        warnings: What was assumed or left out.
    """

    settings: DispatchSettings
    grid: Grid = field(repr=False)
    units: tuple[GeneratingUnit, ...] = field(repr=False)
    profiles: Profiles = field(repr=False)
    deliveries: Mapping[str, str]
    compressors: Mapping[str, str]
    warnings: tuple[Problem, ...]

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


def read_coupling(path: str | PathLike[str]) -> Coupling:
    """Read a coupling file, and the grid and profiles that it names. docs/powerlink-files.md describes them.

    Args:
        path: The TOML file. The files that it names are relative to its folder.

    Raises:
        InputError: A file cannot be used. The error gives each problem's place and cause.
    """
    path = Path(path)
    file = read_coupling_file(path)
    net, reading_warnings = load_net(file.grid, path.parent, f"{path}, grid")
    source = str(path.parent / file.grid) if Path(file.grid).suffix else f"{path}, grid"
    compressors = _compressor_places(file, net, path)
    grid = Grid.of(net, source, {entry.id: entry.bus for entry in file.compressor})
    problems = [Problem(source, warning, Severity.WARNING) for warning in reading_warnings]
    problems += [*grid.warnings, *_warnings(file, grid, path, source)]
    for entry in file.compressor:
        if entry.bus not in grid.dc.nodes:
            problems.append(Problem(f"{compressors[entry.id]}, bus", f"no power reaches bus {entry.bus}."))
    try:
        profiles, warnings = read_profiles(file, path.parent, grid)
    except InputError as error:
        raise InputError(*problems, *error.problems) from None
    units = _grid_units(grid, profiles, source, problems)
    units |= _units_in_file(file, grid, units, path, problems)
    deliveries: dict[str, str] = {}
    for number, unit in enumerate(file.unit, start=1):
        if unit.delivery is not None:
            deliveries.setdefault(unit.delivery, f"{path}, unit {number}, delivery")
    if not deliveries:
        problems.append(Problem(f"{path}, unit", "no unit burns gas. Give at least one a delivery."))
    found = raise_errors([*problems, *warnings])
    return Coupling(file, grid, tuple(units.values()), profiles, deliveries, compressors, found)


def _compressor_places(file: CouplingFile, net: Net, path: Path) -> dict[str, str]:
    places: dict[str, str] = {}
    for number, entry in enumerate(file.compressor, start=1):
        place = f"{path}, compressor {number}"
        if places.setdefault(entry.id, place) != place:
            raise InputError.at(place, f"compressor {entry.id} is listed twice. It is fed from one bus.")
        if entry.bus not in net.bus.index:
            raise InputError.at(f"{place}, bus", f"the grid has no bus {entry.bus}.")
    return places


def _warnings(file: CouplingFile, grid: Grid, path: Path, source: str) -> Iterator[Problem]:
    net = grid.net
    if free := [unit for unit in grid.unit_ids() if is_controllable(net, unit) and not has_cost(net, unit)]:
        yield Problem(source, f"these have no cost, and so run for free: {listed(free)}.", Severity.WARNING)
    keys = file.model_fields_set.union(*(entry.model_fields_set for entry in file.unit))
    if file.method == "opf" and (unused := sorted(keys & (_HORIZON_KEYS | _HORIZON_UNIT_KEYS))):
        yield Problem(f"{path}, method", f'"opf" has no use for {", ".join(unused)}.', Severity.WARNING)


def _grid_units(grid: Grid, profiles: Profiles, source: str, problems: list[Problem]) -> dict[UnitId, GeneratingUnit]:
    units = {}
    for unit in grid.unit_ids():
        profile = profiles.available_mw.get(unit)
        try:
            units[unit] = read_unit(grid.net, unit, source, profile.peak if profile else None)
        except InputError as error:
            problems += error.problems
    return units


def _units_in_file(
    file: CouplingFile, grid: Grid, units: Mapping[UnitId, GeneratingUnit], path: Path, problems: list[Problem]
) -> dict[UnitId, GeneratingUnit]:
    units_read: dict[UnitId, GeneratingUnit] = {}
    for number, entry in enumerate(file.unit, start=1):
        place = f"{path}, unit {number}"
        for unit in (UnitId(entry.table, row) for row in entry.index):
            if fault := unknown_row_message(grid, *unit):
                problems.append(Problem(place, fault))
            elif unit in units_read:
                problems.append(Problem(place, f"{unit} is listed twice. Put all its keys in one table."))
            elif not grid.can_run(unit):
                problems.append(
                    Problem(place, f"{unit} is out of service or cut off, and stays off.", Severity.WARNING)
                )
            elif not is_controllable(grid.net, unit):
                remedy = "Set its controllable to True, or in a MATPOWER case put a unit in place of the negative load."
                problems.append(Problem(place, f"{unit} cannot be dispatched. {remedy}"))
            elif unit in units:
                try:
                    units_read[unit] = _with_entry(units[unit], entry, file.hhv_to_lhv_ratio, place)
                except InputError as error:
                    problems += error.problems
    return units_read


def _with_entry(unit: GeneratingUnit, entry: UnitEntry, hhv_to_lhv_ratio: float, place: str) -> GeneratingUnit:
    """Return the grid's unit with what its [[unit]] table adds."""
    min_mw = unit.min_mw if entry.min_output_mw is None else entry.min_output_mw
    if not unit.min_mw <= min_mw <= unit.max_mw:
        message = f"it must be within the range of {unit.id}, from {unit.min_mw:g} to {unit.max_mw:g} MW."
        raise InputError.at(f"{place}, min_output_mw", message)
    unit = replace(
        unit,
        min_mw=min_mw,
        must_run=entry.must_run,
        ramp_mw_per_h=entry.ramp_mw_per_h or unit.ramp_mw_per_h,
        startup_cost=unit.startup_cost if entry.startup_cost is None else entry.startup_cost,
        min_up=entry.min_up_time,
        min_down=entry.min_down_time,
    )
    if entry.delivery is None:
        return unit
    if min_mw < 0 or unit.max_mw <= 0:
        raise InputError.at(place, f"to burn gas, {unit.id} needs min_p_mw >= 0 and max_p_mw > 0 in the grid.")
    fuel = entry.fuel_w(unit.max_mw, hhv_to_lhv_ratio)
    if fuel.outputs_mw[0] > min_mw or fuel.outputs_mw[-1] < unit.max_mw:
        message = f"the curve must cover the whole range of {unit.id}, from {min_mw:g} to {unit.max_mw:g} MW."
        raise InputError.at(f"{place}, output_mw", message)
    extra_cost = entry.backup_extra_cost_per_mwh
    backup = None if extra_cost is None else BackupFuel(extra_cost, entry.fuel_switch_cost)
    return replace(unit, gas=GasSupply(entry.delivery, fuel, backup))
