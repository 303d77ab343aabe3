"""Adding up a run, in constant memory."""

from dataclasses import dataclass, field

from powerlink.periods import HOUR, Period
from powerlink.settlement import Ending, Settlement


@dataclass(frozen=True)
class Amounts:
    """What a settlement's dispatch comes to over some span."""

    load_mwh: float = 0.0
    unserved_mwh: float = 0.0
    power_cost: float = 0.0  # of generation, without the value of unserved load
    desired_kg: float = 0.0
    burned_kg: float = 0.0

    @classmethod
    def of(cls, settlement: Settlement, span: Period) -> "Amounts":
        total = cls()
        for each in settlement.dispatch:
            held = each.period.overlap(span)
            desired = sum(settlement.desired_kg_per_s[delivery, each.period] for delivery in each.gas_kg_per_s)
            total += cls(
                load_mwh=each.load_mw * (held / HOUR),
                unserved_mwh=each.unserved_mw * (held / HOUR),
                power_cost=each.cost_per_h * (held / HOUR),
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
    _closed: Amounts = field(default_factory=Amounts)
    _newest: Settlement | None = None

    def after(self, settlement: Settlement) -> "Totals":
        closed = self._closed
        if self._newest is not None:
            closed += Amounts.of(self._newest, Period(self._newest.time, settlement.time))
        return Totals(
            self.cycles + (not settlement.reaction),
            self.reactions + settlement.reaction,
            self.rounds + settlement.rounds,
            self.unsettled + (settlement.ending is not Ending.GRANTED),
            closed,
            settlement,
        )

    @property
    def amounts(self) -> Amounts:
        if self._newest is None:
            return self._closed
        return self._closed + Amounts.of(self._newest, Period(self._newest.time, self._newest.until))
