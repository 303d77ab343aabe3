"""What a pandapower network's tables say about its storage, controllable loads and DC lines."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from gasservice.errors import InputError, listed
from powerlink.grid.elements import FORWARD_LOSSES, ElementId
from powerlink.grid.flexible import ControllableLoad, DcLine, EnergyStorage, FlexibleElements
from powerlink.grid.inventories import Inventory
from powerlink.grid.model import Grid
from powerlink.grid.tables import has_cost, is_controllable, number_in, read_cost
from powerlink.grid.units import CostFunction

_Element = TypeVar("_Element")

_ASSUMED_SOC_PERCENT = 50.0


def read_flexible(grid: Grid, warnings: list[str], *, with_storage: bool, with_dc_lines: bool) -> FlexibleElements:
    """Return the elements that can be dispatched, and add to `warnings` those that keep to their set points."""

    def read_all(elements: list[ElementId], read: Callable[[Grid, ElementId, Any], _Element]) -> Iterator[_Element]:
        for element in elements:
            try:
                yield read(grid, element, grid.net[element.table].loc[element.row])
            except InputError as error:
                warnings.append(f"{element} is not dispatched, and keeps to its p_mw: {error.problems[0].message}")

    loads = [each for each in _live(grid, "load") if is_controllable(grid.net, each)]
    storage = [each for each in _live(grid, "storage") if is_controllable(grid.net, each)]
    dc_lines = _live(grid, "dcline")
    flexible = FlexibleElements(
        tuple(read_all(loads, _load)),
        tuple(read_all(storage if with_storage else [], _storage)),
        tuple(read_all(dc_lines if with_dc_lines else [], _dc_line)),
    )
    if storage and not with_storage:
        warnings.append(f'only method = "horizon" dispatches storage, so these keep to their p_mw: {listed(storage)}.')
    if dc_lines and not with_dc_lines:
        warnings.append(f'without dc_lines = "dispatched", these keep to their p_mw: {listed(dc_lines)}.')
    warnings += _doubts(grid, flexible)
    return flexible


def with_storage_keys(storage: EnergyStorage, efficiency: float | None, final_percent: float | None) -> EnergyStorage:
    """Return storage with the round-trip efficiency and the final state of charge that a coupling file gives it."""
    inventory = storage.inventory
    if final_percent is not None:
        inventory = replace(inventory, final=inventory.capacity * final_percent / 100)
    return replace(storage, inventory=inventory, round_trip_efficiency=efficiency or storage.round_trip_efficiency)


def _live(grid: Grid, table: str) -> list[ElementId]:
    rows = grid.net[table]
    is_live = rows.in_service & rows["from_bus" if table == "dcline" else "bus"].isin(grid.dc.nodes)
    return [ElementId(table, int(row)) for row in rows.index[is_live]]


def _doubts(grid: Grid, flexible: FlexibleElements) -> Iterator[str]:
    dispatched = {each.id for each in flexible}
    held = (each for each in grid.dc.set_points if each.element.table == "storage" and each.element not in dispatched)
    if endless := [each.element for each in held if each.injected_mw > 0]:
        yield (
            f"these discharge at their p_mw for ever, and so make energy from nothing: {listed(endless)}. "
            "To have them keep to their energy, set controllable, min_p_mw and max_p_mw."
        )
    if idle := [each.id for each in flexible.loads if not has_cost(grid.net, each.id)]:
        yield f"these loads have no cost, so they draw their least: {listed(idle)}. A negative cost gives their value."
    socs = grid.net.storage.soc_percent.astype(float)
    if unknown := [each.id for each in flexible.storage if math.isnan(socs[each.id.row])]:
        yield f"these have no soc_percent, and begin at {_ASSUMED_SOC_PERCENT:g}%: {listed(unknown)}."


def _range_and_cost(
    grid: Grid, element: ElementId, least_mw: float, most_mw: float
) -> tuple[float, float, CostFunction]:
    if not -math.inf < least_mw <= most_mw < math.inf:
        raise InputError.at(str(element), "it needs numbers for min_p_mw and max_p_mw, the first no greater.")
    return least_mw, most_mw, read_cost(grid.net, element, (least_mw, most_mw), str(element))


def _load(grid: Grid, element: ElementId, row: Any) -> ControllableLoad:
    limits = _range_and_cost(grid, element, number_in(row, "min_p_mw", 0.0), number_in(row, "max_p_mw"))
    return ControllableLoad(element, (int(row.bus),), *limits, grid.net.load.index.get_loc(element.row))


def _storage(grid: Grid, element: ElementId, row: Any) -> EnergyStorage:
    size_mw = number_in(row, "sn_mva")
    least_mw = number_in(row, "min_p_mw", -size_mw)
    most_mw = number_in(row, "max_p_mw", size_mw)
    if least_mw > 0 or most_mw < 0:
        raise InputError.at(str(element), "it must be able to rest, with min_p_mw <= 0 <= max_p_mw.")
    limits = _range_and_cost(grid, element, least_mw, most_mw)
    least = number_in(row, "min_e_mwh", 0.0)
    capacity = number_in(row, "max_e_mwh")
    if not 0 <= least <= capacity < math.inf:
        raise InputError.at(str(element), "it needs a number for max_e_mwh, of at least min_e_mwh.")
    initial = min(max(capacity * number_in(row, "soc_percent", _ASSUMED_SOC_PERCENT) / 100, least), capacity)
    inventory = Inventory(str(element), "MWh", least, capacity, initial, final=initial)
    efficiency = number_in(row, "efficiency_percent")
    if efficiency > 1:  # SimBench's grids hold a share in this column
        efficiency /= 100
    return EnergyStorage(element, (int(row.bus),), *limits, inventory, efficiency if 0 < efficiency <= 1 else None)


def _dc_line(grid: Grid, element: ElementId, row: Any) -> DcLine:
    """As in pandapower's optimiser, a line sends only the way of its p_mw, unless it has a min_p_mw."""
    most_mw = number_in(row, "max_p_mw")
    least_mw = number_in(row, "min_p_mw")
    if math.isnan(least_mw):
        least_mw, most_mw = (0.0, most_mw) if row.p_mw >= 0 else (-most_mw, 0.0)
    loss_percent = number_in(row, FORWARD_LOSSES[0], row.loss_percent)
    loss_mw = number_in(row, FORWARD_LOSSES[1], row.loss_mw)
    buses = int(row.from_bus), int(row.to_bus)
    return DcLine(element, buses, *_range_and_cost(grid, element, least_mw, most_mw), loss_percent / 100, loss_mw)
