"""All that a dispatch depends on, apart from gas caps. Equal requests have equal answers, which can be reused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from powerlink.dispatch.results import Dispatch, States
from powerlink.inputs.coupling import Coupling
from powerlink.periods import Period

CompressorLoads = Mapping[tuple[str, Period], float]  # MW, by compressor id and period


class PeriodConditions(NamedTuple):
    """The loads, and the output that each unit has available, in one period."""

    period: Period
    loads_mw: tuple[float, ...]  # in the order of the grid's load table
    available_mw: tuple[float, ...]  # in the order of the coupling's units

    @classmethod
    def of(cls, coupling: Coupling, period: Period, compressors_mw: CompressorLoads) -> "PeriodConditions":
        """Return the means of the coupling's profiles over a period, with the electric compressors' loads."""
        profiles = coupling.profiles
        loads = profiles.loads_over(period, coupling.grid.nominal_loads_mw)
        for compressor, position in coupling.grid.compressor_loads.items():
            loads[position] = compressors_mw.get((compressor, period), 0.0)
        available = []
        for unit in coupling.units:
            profile = profiles.available_mw.get(unit.id)
            available.append(min(unit.max_mw, profile.mean_over(period)) if profile else unit.max_mw)
        return cls(period, tuple(loads.tolist()), tuple(available))


@dataclass(frozen=True)
class DispatchRequest:
    """The periods to dispatch, and where the units stand as they begin.

    Attributes:
        conditions: The loads and available outputs in each period.
        previous_states: The units' states in the period before the first. With None, they begin as suits them best.
        current_states: The units' states in the first period, if that is already being run.
        fixed_commitment: States whose on and off are to be kept, for each period from the first on.
    """

    conditions: tuple[PeriodConditions, ...]
    previous_states: States | None = None
    current_states: States | None = None
    fixed_commitment: tuple[States, ...] = ()

    @classmethod
    def over(cls, coupling: Coupling, periods: Sequence[Period], compressors_mw: CompressorLoads) -> "DispatchRequest":
        """Return a request for these periods that knows nothing of the units' past."""
        return cls(tuple(PeriodConditions.of(coupling, period, compressors_mw) for period in periods))

    @property
    def periods(self) -> tuple[Period, ...]:
        return tuple(each.period for each in self.conditions)

    def following(self, last: Dispatch, *, hold_commitment: bool) -> "DispatchRequest":
        """Return this request, starting from where the dispatch in force has brought the units."""
        first = self.periods[0]
        past = [each for each in last if each.period < first]
        fixed = tuple(each.states for each in last if each.period in self.periods) if hold_commitment else ()
        if past:
            return replace(self, previous_states=past[-1].states, fixed_commitment=fixed)
        if last[0].period == first:
            return replace(self, previous_states=last[0].before, current_states=last[0].states, fixed_commitment=fixed)
        return self  # the clock has gone back
