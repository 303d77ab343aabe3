"""All that a dispatch depends on, apart from gas caps. Equal requests have equal answers, which can be reused."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from powerlink.dispatch.caps import Caps
from powerlink.dispatch.conditions import CompressorLoads, PeriodConditions
from powerlink.dispatch.results import Dispatch, EarlierStates, States, UnitState, stock_at
from powerlink.grid.inventories import Inventory, Stock
from powerlink.grid.units import GeneratingUnit
from powerlink.inputs.coupling import Coupling, inventories_of
from powerlink.periods import HOUR, Period


@dataclass(frozen=True)
class DispatchRequest:
    """The periods to dispatch, and where the units and the stocks stand as they begin.

    Attributes:
        conditions: What holds in each period.
        stocks: What each of the coupling's inventories holds, at the time of the request.
        previous_states: The units' states in the period before the first. With None, one begins as suits it best.
        current_states: The units' states in the first period, if that is already being run.
        fixed_commitment: States whose on and off are to be kept, for each period from the first on.
        other_caps: The caps of other pipelines, which hold whatever caps it is dispatched under.
    """

    conditions: tuple[PeriodConditions, ...]
    stocks: tuple[Stock, ...] = ()
    previous_states: EarlierStates | None = None
    current_states: States | None = None
    fixed_commitment: tuple[States, ...] = ()
    other_caps: Caps = field(default_factory=Caps)

    @classmethod
    def over(
        cls,
        coupling: Coupling,
        periods: Sequence[Period],
        compressors_mw: CompressorLoads,
        *,
        now: datetime | None = None,
        last: Dispatch = (),
        hold_commitment: bool = False,
    ) -> "DispatchRequest":
        """Return the request for some periods.

        Args:
            coupling: The grid.
            periods: The periods.
            compressors_mw: The loads of the electric compressors.
            now: The time, within the first period. None is its start.
            last: The dispatch in force. With none, or if the clock has gone back, the initial states and stocks hold.
            hold_commitment: Whether to keep that dispatch's commitment.
        """
        now = now or periods[0].start
        last = last if last and last[0].period.start <= now else ()
        past = [each for each in last if each.period.end <= periods[0].start]
        if past:
            previous: EarlierStates | None = past[-1].states
        else:
            previous = last[0].before if last else tuple(_initial_state(unit, periods[0]) for unit in coupling.units)
        return cls(
            conditions=tuple(PeriodConditions.of(coupling, period, compressors_mw, now) for period in periods),
            stocks=tuple(_stock(inventory, last, now) for inventory in inventories_of(coupling)),
            previous_states=previous,
            current_states=last[0].states if last and not past else None,
            fixed_commitment=tuple(_commitment(last, periods)) if hold_commitment else (),
        )

    @property
    def periods(self) -> tuple[Period, ...]:
        return tuple(each.period for each in self.conditions)

    def with_compressors(self, coupling: Coupling, compressors_mw: CompressorLoads) -> "DispatchRequest":
        conditions = tuple(each.with_compressors(coupling, compressors_mw) for each in self.conditions)
        return replace(self, conditions=conditions)


def _initial_state(unit: GeneratingUnit, first: Period) -> UnitState | None:
    if (initial := unit.initial) is None:
        return None
    since = None if initial.duration is None else first.start - initial.duration
    return UnitState(bool(initial.output_mw) or not unit.switchable, initial.output_mw, initial.on_backup, since)


def _commitment(last: Dispatch, periods: Sequence[Period]) -> Iterator[States]:
    return (each.states for each in last if each.period in periods)


def _stock(inventory: Inventory, last: Dispatch, now: datetime) -> Stock:
    """Return what an inventory holds now: by a new reading if there is one, and otherwise as the dispatch left it."""
    stock = stock_at(last, inventory, now) or Stock(now, inventory.initial)
    if reading := inventory.new_reading(stock):
        since = Period(reading.time, now)
        drawn = sum(each.draws_per_h.get(inventory.name, 0.0) * (each.period.overlap(since) / HOUR) for each in last)
        return inventory.later(Stock(reading.time, reading.amount - drawn, reading), 0.0, now)
    return stock
