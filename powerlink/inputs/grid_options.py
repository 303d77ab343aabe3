"""What a coupling file makes of its grid: the elements that are dispatched, and the contingencies."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gasservice.errors import InputError, Problem, Severity, listed
from powerlink.grid.elements import BRANCH_TABLES, ElementId
from powerlink.grid.flexible import FlexibleElements
from powerlink.grid.flexible_tables import read_flexible, with_storage_keys
from powerlink.grid.flow_limits import MAX_OUTAGE_FACTORS, limits_of
from powerlink.grid.model import Grid
from powerlink.grid.tables import has_cost, is_controllable
from powerlink.inputs.coupling_file import CouplingFile

_HORIZON_KEYS = {"commitment_interval", "commitment_gap", "reserve_mw", "reserve_share_of_load", "storage"}
_HORIZON_UNIT_KEYS = {"ramp_mw_per_h", "startup_cost", "min_up_time", "min_down_time", "backup_extra_cost_per_mwh"}


def with_options(grid: Grid, file: CouplingFile, path: Path, problems: list[Problem]) -> Grid:
    """Return the grid with its flexible elements and its contingencies."""
    problems += _method_problems(file, path)
    if free := [unit for unit in grid.unit_ids() if is_controllable(grid.net, unit) and not has_cost(grid.net, unit)]:
        message = f"these have no cost, and so run for free: {listed(free)}."
        problems.append(Problem(grid.source, message, Severity.WARNING))
    flexible = _flexible(grid, file, path, problems)
    return replace(grid, flexible=flexible, contingencies=_contingencies(grid, file, path, problems))


def _method_problems(file: CouplingFile, path: Path) -> Iterator[Problem]:
    """Yield what the OPF cannot honour. It is an error where a dispatch without it would pass for a safe one."""
    if file.method != "opf":
        return
    keys = file.model_fields_set.union(*(entry.model_fields_set for entry in file.unit))
    if unused := sorted(keys & (_HORIZON_KEYS | _HORIZON_UNIT_KEYS)):
        yield Problem(f"{path}, method", f'"opf" has no use for {", ".join(unused)}.', Severity.WARNING)
    wanted = {"contingencies": file.contingencies, "tank": file.tank, "dc_lines": file.dc_lines == "dispatched"}
    for key in (key for key, given in wanted.items() if given):
        yield Problem(f"{path}, {key}", 'it needs method = "horizon".')


def _flexible(grid: Grid, file: CouplingFile, path: Path, problems: list[Problem]) -> FlexibleElements:
    warnings: list[str] = []
    flexible = read_flexible(
        grid, warnings, with_storage=file.method == "horizon", with_dc_lines=file.dc_lines == "dispatched"
    )
    storage = {each.id: each for each in flexible.storage}
    for number, entry in enumerate(file.storage, start=1):
        place = f"{path}, storage {number}"
        for text in entry.name or [f"storage:{index}" for index in entry.index or ()]:
            try:
                element = grid.names.find(text, ["storage"])
            except ValueError as error:
                problems.append(Problem(place, str(error)))
                continue
            if element in storage:
                keys = entry.round_trip_efficiency, entry.final_soc_percent
                storage[element] = with_storage_keys(storage[element], *keys)
            else:
                problems.append(Problem(place, f"{element} is not dispatched, so this is not used.", Severity.WARNING))
    if lossless := [each.id for each in storage.values() if each.round_trip_efficiency is None]:
        warnings.append(
            f"these are taken to lose nothing: {listed(lossless)}. Give [[storage]] a round_trip_efficiency."
        )
    problems += (Problem(grid.source, each, Severity.WARNING) for each in warnings)
    return replace(flexible, storage=tuple(storage.values()))


def _contingencies(grid: Grid, file: CouplingFile, path: Path, problems: list[Problem]) -> tuple[ElementId, ...]:
    place = f"{path}, contingencies"
    closed = dict.fromkeys(each for each in grid.dc.branch_elements if each.table in BRANCH_TABLES)
    chosen: dict[ElementId, None] = {}
    for text in file.contingencies:
        try:
            chosen |= closed if text.lower() == "all" else {grid.names.find(text, BRANCH_TABLES): None}
        except ValueError as error:
            problems.append(Problem(place, str(error)))
    if out := [each for each in chosen if each not in closed]:
        problems.append(Problem(place, f"these are out of service already: {listed(out)}.", Severity.WARNING))
    most = MAX_OUTAGE_FACTORS // max(len(grid.dc.branches), 1)
    if len(chosen) > most:
        raise InputError.at(
            place, f"{len(chosen):,} are past the limit of {most:,} for this grid. Give a shorter list."
        )
    contingencies = tuple(chosen)
    if splitting := limits_of(grid.dc, contingencies).splitting:
        message = f"losing any of these would split the grid, so no dispatch is secure against it: {listed(splitting)}."
        problems.append(Problem(place, message, Severity.WARNING))
    return contingencies
