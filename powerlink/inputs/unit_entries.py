"""A grid's generating units, with what its profiles and the [[unit]] tables add to them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from gasservice.errors import InputError, Problem, Severity
from powerlink.grid.elements import UNIT_TABLES, ElementId
from powerlink.grid.inventories import Tank
from powerlink.grid.model import Grid
from powerlink.grid.tables import is_controllable, rated_mw, read_unit
from powerlink.grid.units import BackupFuel, GasSupply, GeneratingUnit, InitialUnitState, TankSupply
from powerlink.inputs.coupling_file import CouplingFile
from powerlink.inputs.entries import UnitEntry
from powerlink.inputs.pipelines import key_of
from powerlink.inputs.profile_headings import one_of
from powerlink.inputs.profiles import ProfileKey, ProfileKind, Profiles


def grid_units(grid: Grid, profiles: Profiles, problems: list[Problem]) -> dict[ElementId, GeneratingUnit]:
    """Return the units as the grid and their profiles describe them."""
    units = {}
    for unit in grid.unit_ids():
        key = ProfileKey(ProfileKind.AVAILABLE, unit)
        try:
            peak_mw = profiles.peak(key, rated_mw(grid.net, unit)) if key in profiles else None
            units[unit] = read_unit(grid.net, unit, grid.source, peak_mw)
        except InputError as error:
            problems += error.problems
    return units


def with_entries(
    units: dict[ElementId, GeneratingUnit],
    file: CouplingFile,
    path: Path,
    grid: Grid,
    tanks: Sequence[Tank],
    problems: list[Problem],
) -> tuple[GeneratingUnit, ...]:
    """Return the units with what their [[unit]] tables add."""
    read: dict[ElementId, GeneratingUnit] = {}
    for number, entry in enumerate(file.unit, start=1):
        place = f"{path}, unit {number}"
        for unit in _named_units(entry, grid, place, problems):
            if unit in read:
                problems.append(Problem(place, f"{unit} is listed twice. Put all its keys in one table."))
            elif not grid.can_run(unit):
                message = f"{unit} is out of service or cut off, and stays off."
                problems.append(Problem(place, message, Severity.WARNING))
            elif not is_controllable(grid.net, unit):
                remedy = "Set its controllable to True, or in a MATPOWER case put a unit in place of the negative load."
                problems.append(Problem(place, f"{unit} cannot be dispatched. {remedy}"))
            elif unit in units:
                try:
                    read[unit] = _with_fuel(_with_limits(units[unit], entry, place), entry, file, tanks, place)
                except InputError as error:
                    problems += error.problems
    return tuple((units | read).values())


def _named_units(entry: UnitEntry, grid: Grid, place: str, problems: list[Problem]) -> Iterator[ElementId]:
    tables = [entry.table] if entry.table else UNIT_TABLES
    texts = [*(entry.name or ()), *(f"{entry.table}:{index}" for index in entry.index or ())]
    for row in entry.row or ():
        if grid.names.knows(name := f"mpc.gen row {row}", tables):
            texts.append(name)
        else:
            problems.append(Problem(f"{place}, row", f"the grid has no {name}. Rows are a MATPOWER case's, from 1."))
    for text in texts:
        try:
            yield grid.names.find(text, tables)
        except ValueError as error:
            problems.append(Problem(place, str(error)))


def _with_limits(unit: GeneratingUnit, entry: UnitEntry, place: str) -> GeneratingUnit:
    min_mw = unit.min_mw if entry.min_output_mw is None else entry.min_output_mw
    if not unit.min_mw <= min_mw <= unit.max_mw:
        message = f"it must be within the range of {unit.id}, from {unit.min_mw:g} to {unit.max_mw:g} MW."
        raise InputError.at(f"{place}, min_output_mw", message)
    initial_mw = entry.initial_output_mw
    if initial_mw and not min_mw <= initial_mw <= unit.max_mw:
        message = f"it must be 0, or within the range of {unit.id}, from {min_mw:g} to {unit.max_mw:g} MW."
        raise InputError.at(f"{place}, initial_output_mw", message)
    return replace(
        unit,
        min_mw=min_mw,
        must_run=entry.must_run,
        ramp_mw_per_h=entry.ramp_mw_per_h or unit.ramp_mw_per_h,
        startup_cost=unit.startup_cost if entry.startup_cost is None else entry.startup_cost,
        min_up=entry.min_up_time,
        min_down=entry.min_down_time,
        initial=None
        if initial_mw is None
        else InitialUnitState(initial_mw, entry.initial_on_backup, entry.initial_duration),
    )


def _with_fuel(
    unit: GeneratingUnit, entry: UnitEntry, file: CouplingFile, tanks: Sequence[Tank], place: str
) -> GeneratingUnit:
    if not entry.has_fuel_curve:
        return unit
    if unit.min_mw < 0 or unit.max_mw <= 0:
        raise InputError.at(place, f"to burn fuel, {unit.id} needs min_p_mw >= 0 and max_p_mw > 0 in the grid.")
    fuel = entry.fuel_w(unit.max_mw, file.hhv_to_lhv_ratio)
    if fuel.outputs_mw[0] > unit.min_mw or fuel.outputs_mw[-1] < unit.max_mw:
        message = f"the curve must cover the whole range of {unit.id}, from {unit.min_mw:g} to {unit.max_mw:g} MW."
        raise InputError.at(f"{place}, output_mw", message)
    if entry.tank is not None:
        try:
            unit = replace(unit, tank=TankSupply(one_of(entry.tank, [tank.name for tank in tanks], "tank"), fuel))
        except ValueError as error:
            raise InputError.at(f"{place}, tank", str(error)) from None
    if entry.delivery is None:
        return unit
    backup = BackupFuel(entry.backup_extra_cost_per_mwh or 0.0, entry.fuel_switch_cost) if entry.is_dual_fuel else None
    return replace(unit, gas=GasSupply(key_of(file, entry.pipeline, entry.delivery, place), fuel, backup))
