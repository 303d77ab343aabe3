"""Adding up a run, in constant memory."""

from dataclasses import dataclass, field

from powerlink.negotiation.settlement import Ending, Settlement
from powerlink.periods import HOUR, Period


@dataclass(frozen=True)
class Amounts:
    """What a settlement's dispatch comes to over some span."""

    load_mwh: float = 0.0
    unserved_mwh: float = 0.0
    power_cost: float = 0.0  # of running and of starts, without the value of unserved load
    redispatched_mwh: float = 0.0  # taken off gas by the caps
    desired_kg: float = 0.0
    burned_kg: float = 0.0

    @classmethod
    def of(cls, settlement: Settlement, span: Period) -> "Amounts":
        """A period's starts are spread over it, so they count once however many settlements share it."""
        total = cls()
        for each, free in zip(settlement.dispatch, settlement.unlimited, strict=True):
            held = each.period.overlap(span)
            desired = sum(settlement.desired_kg_per_s[delivery, each.period] for delivery in each.gas_kg_per_s)
            moved_mw = sum(max(0.0, free.gas_fired_mw[name] - output) for name, output in each.gas_fired_mw.items())
            total += cls(
                load_mwh=each.load_mw * (held / HOUR),
                unserved_mwh=each.unserved_mw * (held / HOUR),
                power_cost=each.cost_per_h * (held / HOUR) + each.startup_cost * (held / each.period.length),
                redispatched_mwh=moved_mw * (held / HOUR),
                desired_kg=desired * held.total_seconds(),
                burned_kg=sum(each.gas_kg_per_s.values()) * held.total_seconds(),
            )
        return total

    @classmethod
    def ahead(cls, settlement: Settlement) -> "Amounts":
        """Over all that is left of the horizon."""
        return cls.of(settlement, Period(settlement.time, settlement.periods[-1].end))

    @property
    def curtailed_kg(self) -> float:
        return self.desired_kg - self.burned_kg

    def __add__(self, other: "Amounts") -> "Amounts":
        return Amounts(**{name: amount + getattr(other, name) for name, amount in vars(self).items()})


@dataclass(frozen=True)
class Totals:
    """Each settlement counts until the next one. The newest counts until its next negotiation is due."""

    cycles: int = 0
    reactions: int = 0
    rounds: int = 0
    unsettled: int = 0  # settlements that did not end in GRANTED
    ac_violations: int = 0  # in the periods that were run
    past: Amounts = field(default_factory=Amounts)  # up to the newest settlement
    newest: Settlement | None = None

    def after(self, settlement: Settlement) -> "Totals":
        past = self.past
        if self.newest is not None:
            past += Amounts.of(self.newest, Period(self.newest.time, settlement.time))
        return Totals(
            self.cycles + (not settlement.reaction),
            self.reactions + settlement.reaction,
            self.rounds + settlement.rounds,
            self.unsettled + (settlement.ending is not Ending.GRANTED),
            self.ac_violations + sum(each.period.start < settlement.until for each in settlement.ac_violations),
            past,
            settlement,
        )

    @property
    def amounts(self) -> Amounts:
        if self.newest is None:
            return self.past
        return self.past + Amounts.of(self.newest, Period(self.newest.time, self.newest.until))
