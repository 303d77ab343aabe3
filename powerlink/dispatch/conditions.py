"""What holds in one period: its loads, its prices, and what is in service."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import NamedTuple

from powerlink.grid.dc_model import DcModel
from powerlink.grid.elements import ElementId
from powerlink.grid.flexible import FlexibleElement
from powerlink.grid.tables import is_controllable, rated_mw
from powerlink.grid.units import GeneratingUnit, UnitPrices
from powerlink.inputs.coupling import Coupling
from powerlink.inputs.profiles import LOAD_FACTOR, ProfileKey, ProfileKind
from powerlink.periods import Period

CompressorLoads = Mapping[tuple[str, Period], float]  # MW, by compressor id and period


class PeriodConditions(NamedTuple):
    """The means of a coupling's profiles over one period, and its outages then.

    Attributes:
        period: The span of time.
        loads_mw: The loads, in the order of the grid's load table. A controllable one has the least that it draws.
        available_mw: The most that each unit can produce, in the order of the coupling's units.
        prices: What each unit pays, in that order.
        optional_mw: How much more each controllable load may draw, in the order of the grid's flexible elements.
        out: The elements that are out of service, and the units and flexible elements that this cuts off.
    """

    period: Period
    loads_mw: tuple[float, ...]
    available_mw: tuple[float, ...]
    prices: tuple[UnitPrices, ...]
    optional_mw: tuple[float, ...]
    out: frozenset[ElementId]

    @classmethod
    def of(
        cls, coupling: Coupling, period: Period, compressors_mw: CompressorLoads, now: datetime | None = None
    ) -> "PeriodConditions":
        """Return a period's conditions. An outage takes all of it if it touches the part that is left `now`."""
        left = period.left_at(now or period.start)
        outages = [each for each in coupling.outages if each.touches(left)]
        out = _with_cut_off(coupling, frozenset(each.element for each in outages if not each.max_mw))
        available = []
        for unit in coupling.units:
            deratings = [each.max_mw for each in outages if each.element == unit.id and each.max_mw]
            available.append(0.0 if unit.id in out else min([_available_mw(coupling, unit, period), *deratings]))
        loads = _loads_mw(coupling, period)
        optional = []
        for load in coupling.grid.flexible.loads:
            most_mw = coupling.profiles.mean(ProfileKey(ProfileKind.LOAD, load.id), period, _constant(load.max_mw))
            loads[load.position] = min(load.min_mw, most_mw)
            optional.append(0.0 if load.id in out else min(load.max_mw, most_mw) - loads[load.position])
        prices = tuple(_prices(coupling, unit, period) for unit in coupling.units)
        conditions = cls(period, tuple(loads), tuple(available), prices, tuple(optional), out)
        return conditions.with_compressors(coupling, compressors_mw)

    def with_compressors(self, coupling: Coupling, compressors_mw: CompressorLoads) -> "PeriodConditions":
        """Return these conditions with new loads for those electric compressors that are given."""
        loads = list(self.loads_mw)
        for compressor, position in coupling.grid.compressor_loads.items():
            loads[position] = compressors_mw.get((compressor, self.period), loads[position])
        return self._replace(loads_mw=tuple(loads))

    def topology(self, coupling: Coupling) -> DcModel:
        """Return the grid that is in service, without the set points of the elements that are dispatched."""
        return coupling.grid.dc.without(self.out.union(each.id for each in coupling.grid.flexible))


def _constant(value: float) -> Callable[[Period], float]:
    return lambda _: value


def _with_cut_off(coupling: Coupling, out: frozenset[ElementId]) -> frozenset[ElementId]:
    live = coupling.grid.dc.without(out).nodes
    flexible: list[FlexibleElement] = list(coupling.grid.flexible)
    return out.union(
        (unit.id for unit in coupling.units if unit.bus not in live),
        (each.id for each in flexible if not all(bus in live for bus in each.buses)),
    )


def _loads_mw(coupling: Coupling, period: Period) -> list[float]:
    profiles = coupling.profiles
    nominal_mw = coupling.grid.nominal_loads_mw

    def factor(span: Period) -> float:
        return profiles.mean(LOAD_FACTOR, span, _constant(1.0))

    def own_mw(key: ProfileKey, position: int) -> float:
        return profiles.mean(key, period, lambda span: float(nominal_mw[position]) * factor(span))

    loads: list[float] = (nominal_mw * factor(period)).tolist()
    for key in profiles.of_kind(ProfileKind.LOAD):
        if isinstance(key.subject, ElementId):
            position = coupling.grid.net.load.index.get_loc(key.subject.row)
            loads[position] = own_mw(key, position)
    return loads


def _available_mw(coupling: Coupling, unit: GeneratingUnit, period: Period) -> float:
    key = ProfileKey(ProfileKind.AVAILABLE, unit.id)
    if key not in coupling.profiles:
        return unit.max_mw
    net = coupling.grid.net

    def usual_mw(_: Period) -> float:
        return math.inf if is_controllable(net, unit.id) else rated_mw(net, unit.id)

    return min(unit.max_mw, coupling.profiles.mean(key, period, lambda span: min(unit.max_mw, usual_mw(span))))


def _prices(coupling: Coupling, unit: GeneratingUnit, period: Period) -> UnitPrices:
    """Return a unit's prices. Backup fuel that has no price of its own costs what gas does."""
    profiles = coupling.profiles

    def price(keys: list[ProfileKey], otherwise: Callable[[Period], float]) -> Callable[[Period], float]:
        """Return the price by the first key that has a profile."""
        if not keys:
            return otherwise
        return lambda span: profiles.mean(keys[0], span, price(keys[1:], otherwise))

    gas = _constant(0.0)
    if unit.gas:
        delivery = unit.gas.delivery_id
        pipeline = next(each.name for each in coupling.pipelines if delivery in each.deliveries.values())
        gas = price([ProfileKey(ProfileKind.GAS_PRICE, name) for name in dict.fromkeys([delivery, pipeline, ""])], gas)
    stored = gas
    for tank in (each for each in coupling.tanks if unit.draws_on(each.name)):
        usual = gas if tank.price is None else _constant(tank.price / tank.heat_mwh)
        stored = price([ProfileKey(ProfileKind.TANK_PRICE, tank.name)], usual)
    output = price([ProfileKey(ProfileKind.OUTPUT_PRICE, unit.id)], _constant(0.0))
    return UnitPrices((gas if unit.gas else stored)(period), stored(period), output(period))
