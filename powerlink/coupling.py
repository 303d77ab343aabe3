"""A grid, its load, and the deliveries that feed its gas-fired units."""

from dataclasses import dataclass, field
from datetime import timedelta
from os import PathLike
from pathlib import Path

from gasservice.tables import InputError, Problem
from powerlink.coupling_file import CouplingFile, UnitEntry, read_coupling_file
from powerlink.fuel import GasUnit, UnitId
from powerlink.grid import Grid, load_grid, nominal_load_mw, output_range_mw
from powerlink.load_profile import LoadProfile, read_load_profile


@dataclass(frozen=True)
class Coupling:
    """Made by `read_coupling`, which checks it."""

    source: str  # names the file in messages
    grid: Grid = field(repr=False, compare=False)
    units: tuple[GasUnit, ...]
    load_profile: LoadProfile = field(repr=False)
    period: timedelta
    interval: timedelta  # between negotiations
    value_of_lost_load_per_mwh: float
    cap_margin: float
    max_rounds: int

    @property
    def delivery_ids(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(unit.delivery_id for unit in self.units))


def read_coupling(path: str | PathLike[str]) -> Coupling:
    """Read a coupling file and the files that it names. Raises InputError, with the place and the cause."""
    path = Path(path)
    file = read_coupling_file(path)
    grid = load_grid(file.grid, path.parent, f"{path}, grid")
    if isinstance(file.load_profile, str):
        profile = read_load_profile(path.parent / file.load_profile, nominal_load_mw(grid), file.time_zone)
    else:
        profile = LoadProfile.daily(file.load_profile, file.time_zone)
    return Coupling(
        source=str(path),
        grid=grid,
        units=_units(file, grid, path),
        load_profile=profile,
        period=file.period,
        interval=file.interval or file.period,
        value_of_lost_load_per_mwh=file.value_of_lost_load_per_mwh,
        cap_margin=file.cap_margin,
        max_rounds=file.max_rounds,
    )


def _units(file: CouplingFile, grid: Grid, path: Path) -> tuple[GasUnit, ...]:
    units: dict[UnitId, GasUnit] = {}
    problems: list[Problem] = []
    for number, entry in enumerate(file.unit, start=1):
        place = f"{path}, unit {number}"
        try:
            unit = _unit(entry, grid, file.hhv_to_lhv_ratio, place)
        except InputError as error:
            problems += error.problems
            continue
        if unit.id in units:
            problems.append(Problem(place, f"{unit.id} is listed twice. A unit draws from one delivery."))
        units[unit.id] = unit
    if problems:
        raise InputError(*problems)
    return tuple(units.values())


def _unit(entry: UnitEntry, grid: Grid, hhv_to_lhv_ratio: float, place: str) -> GasUnit:
    unit_id = UnitId(entry.table, entry.index)
    min_mw, max_mw = output_range_mw(grid, unit_id, place)
    curve = entry.curve(max_mw, hhv_to_lhv_ratio)
    if curve.outputs_mw[0] > min_mw or curve.outputs_mw[-1] < max_mw:
        message = f"the curve must cover the whole range of {unit_id}, from {min_mw} to {max_mw} MW."
        raise InputError.at(f"{place}, output_mw", message)
    return GasUnit(unit_id, entry.delivery, curve, min_mw, max_mw)
