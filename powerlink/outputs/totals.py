"""The running totals of a run, kept in constant memory."""

from dataclasses import dataclass, field

from powerlink.negotiation.settlement import Ending, Settlement
from powerlink.periods import HOUR, Period


@dataclass(frozen=True)
class DispatchAmounts:
    """The energy, cost and gas of a settlement's dispatch over some span."""

    load_mwh: float = 0.0
    unserved_mwh: float = 0.0
    power_cost: float = 0.0  # of running and of starts, without the value of unserved load
    redispatched_mwh: float = 0.0  # taken off gas by the caps
    desired_kg: float = 0.0
    burned_kg: float = 0.0

    @classmethod
    def of(cls, settlement: Settlement, span: Period) -> "DispatchAmounts":
        """Return a settlement's amounts over a span.

        A period's start-up costs are spread over it, so they count once however many settlements share it.
        """
        total = cls()
        for each, uncapped in zip(settlement.dispatch, settlement.unlimited, strict=True):
            overlap = each.period.overlap(span)
            desired = sum(settlement.desired_kg_per_s[delivery, each.period] for delivery in each.gas_kg_per_s)
            moved_mw = sum(max(0.0, uncapped.gas_fired_mw[name] - output) for name, output in each.gas_fired_mw.items())
            total += cls(
                load_mwh=each.load_mw * (overlap / HOUR),
                unserved_mwh=each.unserved_mw * (overlap / HOUR),
                power_cost=each.cost_per_h * (overlap / HOUR) + each.startup_cost * (overlap / each.period.length),
                redispatched_mwh=moved_mw * (overlap / HOUR),
                desired_kg=desired * overlap.total_seconds(),
                burned_kg=sum(each.gas_kg_per_s.values()) * overlap.total_seconds(),
            )
        return total

    @classmethod
    def over_horizon(cls, settlement: Settlement) -> "DispatchAmounts":
        """Return a settlement's amounts over all that is left of its horizon."""
        return cls.of(settlement, Period(settlement.time, settlement.periods[-1].end))

    @property
    def curtailed_kg(self) -> float:
        return self.desired_kg - self.burned_kg

    def __add__(self, other: "DispatchAmounts") -> "DispatchAmounts":
        return DispatchAmounts(**{name: amount + getattr(other, name) for name, amount in vars(self).items()})


@dataclass(frozen=True)
class Totals:
    """A run's totals. Each settlement counts until the next, and the newest until its next negotiation is due."""

    cycles: int = 0
    reactions: int = 0
    rounds: int = 0
    unsettled: int = 0  # settlements that did not end in GRANTED
    ac_violations: int = 0  # in the periods that were run
    past: DispatchAmounts = field(default_factory=DispatchAmounts)  # up to the newest settlement
    newest: Settlement | None = None

    def after(self, settlement: Settlement) -> "Totals":
        """Return the totals with one more settlement."""
        past = self.past
        if self.newest is not None:
            past += DispatchAmounts.of(self.newest, Period(self.newest.time, settlement.time))
        violations = [each for each in settlement.ac_violations if each.period.start < settlement.until]
        return Totals(
            cycles=self.cycles if settlement.reaction else self.cycles + 1,
            reactions=self.reactions + 1 if settlement.reaction else self.reactions,
            rounds=self.rounds + settlement.rounds,
            unsettled=self.unsettled if settlement.ending is Ending.GRANTED else self.unsettled + 1,
            ac_violations=self.ac_violations + len(violations),
            past=past,
            newest=settlement,
        )

    @property
    def amounts(self) -> DispatchAmounts:
        if self.newest is None:
            return self.past
        return self.past + DispatchAmounts.of(self.newest, Period(self.newest.time, self.newest.until))
