"""All that a dispatch depends on, apart from gas caps. Equal tasks have equal answers, which can be reused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from powerlink.dispatch.results import Dispatch, States
from powerlink.inputs.coupling import Coupling
from powerlink.periods import Period

CompressorLoads = Mapping[tuple[str, Period], float]  # MW, by compressor id and period


class Conditions(NamedTuple):
    period: Period
    loads_mw: tuple[float, ...]  # in the order of the grid's load table
    available_mw: tuple[float, ...]  # in the order of the coupling's units

    @classmethod
    def of(cls, coupling: Coupling, period: Period, compressors_mw: CompressorLoads) -> "Conditions":
        profiles = coupling.profiles
        loads = profiles.loads_over(period, coupling.grid.nominal_loads_mw)
        for compressor, position in coupling.grid.compressor_loads.items():
            loads[position] = compressors_mw.get((compressor, period), 0.0)
        available = (
            min(unit.max_mw, profile.mean_over(period))
            if (profile := profiles.available_mw.get(unit.id))
            else unit.max_mw
            for unit in coupling.units
        )
        return cls(period, tuple(loads.tolist()), tuple(available))


@dataclass(frozen=True)
class Task:
    conditions: tuple[Conditions, ...]
    before: States | None = None  # of the period before the first. Without them, units begin as suits them best
    under_way: States | None = None  # of the first period, if it is already being run
    held: tuple[States, ...] = ()  # a commitment to keep, from the first period on

    @classmethod
    def over(cls, coupling: Coupling, periods: Sequence[Period], compressors_mw: CompressorLoads) -> "Task":
        return cls(tuple(Conditions.of(coupling, period, compressors_mw) for period in periods))

    @property
    def periods(self) -> tuple[Period, ...]:
        return tuple(each.period for each in self.conditions)

    def following(self, last: Dispatch, *, hold_commitment: bool) -> "Task":
        """Starting from where the dispatch in force has brought the units."""
        first = self.periods[0]
        run = [each for each in last if each.period < first]
        ahead = tuple(each.states for each in last if each.period in self.periods)
        held = ahead if hold_commitment else ()
        if run:
            return replace(self, before=run[-1].states, held=held)
        if last[0].period == first:
            return replace(self, before=last[0].before, under_way=last[0].states, held=held)
        return self  # the clock has gone back
