"""What is held from one period to the next: the fuel in a tank, and the energy in storage."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from powerlink.periods import HOUR


class TimedAmount(NamedTuple):
    """A refill that arrives at a time, or the stock that a gauge shows then."""

    time: datetime
    amount: float


class Stock(NamedTuple):
    """What an inventory holds at a time. `gauged` is the newest reading that has been taken into account."""

    time: datetime
    amount: float
    gauged: TimedAmount | None = None


@dataclass(frozen=True)
class Inventory:
    """A stock between two limits. Amounts are in its own measure.

    Attributes:
        name: Its name in results, such as "tank:oil" or "storage:0".
        measure: What it is counted in, such as "bbl" or "MWh".
        least: The least that it can hold.
        capacity: The most that it can hold.
        initial: What it holds before the first dispatch.
        final: What is to be kept at the horizon's end.
        refills: What arrives, in order of time. What does not fit is turned away.
        readings: What it was found to hold, in order of time.
    """

    name: str
    measure: str
    least: float
    capacity: float
    initial: float
    final: float
    refills: tuple[TimedAmount, ...] = ()
    readings: tuple[TimedAmount, ...] = ()

    def refilled(self, after: datetime, until: datetime) -> float:
        """Return what arrives after one time, up to and including another."""
        return sum(each.amount for each in self.refills if after < each.time <= until)

    def later(self, stock: Stock, draw_per_h: float, time: datetime) -> Stock:
        """Return a stock at a later time, after a steady draw. Refills count at the end of that span."""
        time = max(time, stock.time)
        left = max(stock.amount - draw_per_h * ((time - stock.time) / HOUR), self.least)
        return Stock(time, min(left + self.refilled(stock.time, time), self.capacity), stock.gauged)

    def new_reading(self, stock: Stock) -> TimedAmount | None:
        """Return the newest reading up to a stock's time, unless the stock follows from it or from a later one."""
        newest = max((each for each in self.readings if each.time <= stock.time), default=None)
        if newest is None or newest == stock.gauged or (stock.gauged and newest.time < stock.gauged.time):
            return None
        return newest


@dataclass(frozen=True)
class Tank:
    """A tank of fuel, which several units may share.

    Attributes:
        name: Its name in the coupling file.
        inventory: Its limits, stocks and refills.
        heat_mwh: The higher heating value of one measure of its fuel.
        price: The price of one measure, unless a profile gives it, or None if it has none.
    """

    name: str
    inventory: Inventory
    heat_mwh: float
    price: float | None
