"""The study of Zlotnik, Chertkov and Backhaus (2015): what transient planning gains over constant ratios.

Every method makes a periodic plan, which is simulated under the forecast's loads and judged by the network's limits.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TypeVar

from gasservice.network import (
    Compressor,
    Delivery,
    Junction,
    Network,
    Pipe,
    Regulator,
    Series,
    SeriesKey,
    SeriesKind,
    SeriesSet,
    Transfer,
)
from gasservice.network.series_set import PLANNED_KINDS, default_values
from gasservice.numerics.bisection import Bracket, bisect
from gasservice.physics import NoSolutionError, Trajectory, simulate
from gasservice.physics.limits import LimitKind
from gasservice.planning.planner import OutOfTimeError, plan
from gasservice.planning.plans import Plan
from gasservice.planning.settings import Mode, PlanningSettings, Scheme
from gasservice.verification import Verdict, Verification, verify

PressureLimited = TypeVar("PressureLimited", Junction, Pipe)
AnyStation = TypeVar("AnyStation", Compressor, Regulator)

MAX_PRESSURE_RISE = 1.0  # of the maximum pressures: twice what a pipe is rated for
MAX_LOAD_SCALE = 16.0  # of the interruptible loads
_RISE_TOLERANCE = 1 / 512  # 0.2%, which is about the tolerance of a pressure limit
_SCALE_TOLERANCE = 1 / 128  # relative
_NO_ENERGY_J = 3.6e6  # a kWh, which idle compressors stay under
_LOADS = (SeriesKind.DELIVERY, SeriesKind.RECEIPT, SeriesKind.TRANSFER)


class ControlMethod(StrEnum):
    """The ways of choosing compressor ratios that the study compares."""

    TRANSIENT = "transient"  # ratios that vary, for the real loads
    QUASI_STATIC = "quasi-static"  # constant ratios, for the real loads
    STATIC = "static"  # constant ratios, for the mean loads


@dataclass(frozen=True, eq=False)
class SimulatedOutcome:
    """A method's plan, simulated under the real loads and checked against the real limits."""

    trajectory: Trajectory
    verification: Verification

    @property
    def holds(self) -> bool:
        """True if every limit holds."""
        return self.verification.verdict is Verdict.VERIFIED

    @property
    def below_minimum_pa(self) -> float:
        """The furthest that a pressure falls below its minimum, or 0 if that is within the tolerance."""
        return self._worst_violation(LimitKind.MIN_PRESSURE)

    @property
    def above_maximum_pa(self) -> float:
        """The furthest that a pressure rises above its maximum, or 0 if that is within the tolerance."""
        return self._worst_violation(LimitKind.MAX_PRESSURE)

    def _worst_violation(self, kind: LimitKind) -> float:
        """Return the worst violation of one kind of limit, or 0 if there is none beyond the tolerance."""
        return max((one.excess for one in self.verification.violations if one.limit.kind is kind), default=0.0)


@dataclass(frozen=True)
class NoSolution:
    """No plan was found, or the pipes cannot carry the real loads under it.

    Attributes:
        reason: The planner's or the simulator's message.
        timed_out: True if planning ran out of time, so that a plan may still exist.
    """

    reason: str
    timed_out: bool = False


@dataclass(frozen=True, eq=False)
class PaperStudy:
    """The three methods compared on one network and one day of loads.

    Attributes:
        network: The network, with its real limits.
        outcomes: What each method comes to under the real loads.
        pressure_rise: The least share by which all maximum pressures must rise for constant ratios to hold the limits.
            It is None if MAX_PRESSURE_RISE is not enough, and then the quasi-static plan is the one that breaks the
            real limits least.
        load_scales: For each method, the greatest factor on the interruptible loads, up to MAX_LOAD_SCALE, at which it
            holds the real limits with no cut. A factor is None if the method fails even without those loads. The
            mapping is empty if the factors were not sought, or if there are no such loads.
        shedding: The transient plan with the least cuts, if not every load can be served.
    """

    network: Network
    outcomes: dict[ControlMethod, SimulatedOutcome | NoSolution]
    pressure_rise: float | None
    load_scales: dict[ControlMethod, float | None]
    shedding: Plan | None

    def extra_energy(self, method: ControlMethod) -> float | None:
        """Return the energy that a method takes beyond the transient one, as a share of that, or None if undefined."""
        base = self.outcomes[ControlMethod.TRANSIENT]
        other = self.outcomes[method]
        if other is base or isinstance(base, NoSolution) or isinstance(other, NoSolution):
            return None
        base_j = base.trajectory.compression_energy_j
        return other.trajectory.compression_energy_j / base_j - 1 if base_j > _NO_ENERGY_J else None


def study(
    network: Network,
    forecast: SeriesSet,
    *,
    settings: PlanningSettings | None = None,
    scale_loads: bool = True,
    progress: Callable[[str], None] = lambda _: None,
    planner: Callable[..., Plan] = plan,
) -> PaperStudy:
    """Compare the methods on a forecast's desired loads. It makes a dozen plans, and thirty more with `scale_loads`.

    Raises OutOfTimeError if a plan that decides whether a method holds is not found in time.
    """
    unused = (SeriesKind.ACCEPTED, *PLANNED_KINDS)
    loads = replace(forecast, series={key: one for key, one in forecast.series.items() if key.kind not in unused})
    case = _Case(network, loads, replace(settings or PlanningSettings(), mode=None), planner)
    progress("Planning with ratios that vary")
    transient = case.planned(ControlMethod.TRANSIENT)
    rise, constant = _least_pressure_rise(case, progress)
    progress("Simulating each method under the real loads")
    plans = {
        ControlMethod.TRANSIENT: transient,
        ControlMethod.QUASI_STATIC: constant,
        ControlMethod.STATIC: case.planned(ControlMethod.STATIC),
    }
    return PaperStudy(
        network=network,
        outcomes={method: case.outcome(method, made) for method, made in plans.items()},
        pressure_rise=rise,
        load_scales={
            one: _greatest_load_scale(case, one, progress)
            for one in ControlMethod
            if scale_loads and case.interruptible
        },
        shedding=transient if isinstance(transient, Plan) and transient.curtailments else None,
    )


@dataclass(frozen=True, eq=False)
class _Case:
    """One network and one day of loads, on which the methods are tried."""

    network: Network
    loads: SeriesSet
    settings: PlanningSettings
    planner: Callable[..., Plan]

    @property
    def interruptible(self) -> list[SeriesKey]:
        points: list[Delivery | Transfer] = [*self.network.deliveries, *self.network.transfers]
        return [SeriesKey.of(point) for point in points if not point.firm]

    def planned(self, method: ControlMethod, mode: Mode | None = None) -> Plan | NoSolution:
        """Return a method's plan. Unless `mode` forbids it, the plan may cut, which shows a shortage quickly."""
        scheme = Scheme.TRANSIENT if method is ControlMethod.TRANSIENT else Scheme.CONSTANT
        loads = _mean_loads(self.loads) if method is ControlMethod.STATIC else self.loads
        try:
            made = self.planner(self.network, loads, settings=replace(self.settings, scheme=scheme, mode=mode))
            if made.provisional:  # it says nothing of what the method can do at best
                raise OutOfTimeError("the optimiser found no plan in time, and there is only a provisional one.")
            return made
        except OutOfTimeError as error:
            if mode is None:  # the searches go by these plans, and would take a time-out for the end of the capacity
                raise
            return NoSolution(str(error), timed_out=True)
        except NoSolutionError as error:
            return NoSolution(str(error))

    def outcome(self, method: ControlMethod, made: Plan | NoSolution) -> SimulatedOutcome | NoSolution:
        """Simulate a plan with every load taken in full. A plan that cuts is first made again without cuts."""
        if isinstance(made, Plan) and made.curtailments:
            made = self.planned(method, Mode.ETC)
        if isinstance(made, NoSolution):
            return made
        schedule = made.schedule
        if method is ControlMethod.STATIC:
            controls = (*map(SeriesKey.of, self.network.stations), *made.decided)
            schedule = replace(
                self.loads, series={**self.loads.series, **{key: schedule.series[key] for key in controls}}
            )
        try:
            trajectory = simulate(self.network, schedule, initial=made.initial_state, periodic=True)
        except NoSolutionError as error:
            return NoSolution(str(error))
        return SimulatedOutcome(trajectory, verify(trajectory, self.settings))

    def holds(self, method: ControlMethod) -> bool:
        """Return True if the method serves every load within the limits."""
        made = self.planned(method)
        if method is not ControlMethod.STATIC or not _serves_all(made):
            return _serves_all(made)
        outcome = self.outcome(method, made)
        return isinstance(outcome, SimulatedOutcome) and outcome.holds

    def scaled(self, factor: float) -> "_Case":
        """Return the case with its interruptible loads multiplied by a factor."""
        series = dict(self.loads.series)
        nominal = default_values(self.network)
        for key in self.interruptible:
            flow = series.get(key) or Series.constant(
                nominal[key], self.loads.start.timestamp(), self.loads.end.timestamp()
            )
            series[key] = Series(flow.times, factor * flow.values)
        return replace(self, loads=replace(self.loads, series=series))


def _serves_all(made: Plan | NoSolution) -> bool:
    return isinstance(made, Plan) and made.verified and not made.curtailments


def _mean_loads(loads: SeriesSet) -> SeriesSet:
    """Return the series with each load held at its mean."""
    series = dict(loads.over(loads.start, loads.end).series)
    for key, one in series.items():
        if key.kind in _LOADS:
            series[key] = Series.constant(one.integral() / (one.end - one.start), one.start, one.end)
    return replace(loads, series=series)


def _least_pressure_rise(case: _Case, progress: Callable[[str], None]) -> tuple[float | None, Plan | NoSolution]:
    """Return the least rise in maximum pressures that allows constant ratios, and the plan that it allows.

    If no rise is enough, return None and the plan for the real limits.
    """
    plans: dict[float, Plan | NoSolution] = {}

    def is_enough(rise: float) -> bool:
        progress(f"Planning constant ratios, with maximum pressures raised by {rise:.1%}")
        plans[rise] = replace(case, network=_uprated(case.network, 1 + rise)).planned(ControlMethod.QUASI_STATIC)
        return _serves_all(plans[rise])

    if is_enough(0.0):
        return 0.0, plans[0.0]
    if not is_enough(MAX_PRESSURE_RISE):
        return None, plans[0.0]
    rise = bisect(is_enough, Bracket(feasible=MAX_PRESSURE_RISE, infeasible=0.0), _RISE_TOLERANCE)
    return rise, plans[rise]


def _greatest_load_scale(case: _Case, method: ControlMethod, progress: Callable[[str], None]) -> float | None:
    """Return the greatest factor on the interruptible loads at which a method holds, or None if even 0 fails."""

    def holds(factor: float) -> bool:
        progress(f"Trying the {method} method with {factor:.3g} times the interruptible loads")
        return case.scaled(factor).holds(method)

    if not holds(1.0):
        return bisect(holds, Bracket(feasible=0.0, infeasible=1.0), _SCALE_TOLERANCE) if holds(0.0) else None
    scale = 1.0
    while scale < MAX_LOAD_SCALE and holds(2 * scale):
        scale *= 2
    if scale >= MAX_LOAD_SCALE:
        return scale
    return bisect(holds, Bracket(feasible=scale, infeasible=2 * scale), scale * _SCALE_TOLERANCE)


def _uprated(network: Network, factor: float) -> Network:
    """Return the network with every maximum pressure multiplied by a factor."""

    def raised(part: PressureLimited) -> PressureLimited:
        return replace(part, max_pressure_pa=factor * part.max_pressure_pa)

    def raised_ends(station: AnyStation) -> AnyStation:
        return replace(
            station,
            max_inlet_pressure_pa=factor * station.max_inlet_pressure_pa,
            max_outlet_pressure_pa=factor * station.max_outlet_pressure_pa,
        )

    return replace(
        network,
        junctions=tuple(raised(one) for one in network.junctions),
        pipes=tuple(raised(one) for one in network.pipes),
        compressors=tuple(raised_ends(one) for one in network.compressors),
        regulators=tuple(raised_ends(one) for one in network.regulators),
    )
