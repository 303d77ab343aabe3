"""The study of Zlotnik, Chertkov and Backhaus (2015): what planning with time gains over ratios that stay constant.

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
from gasservice.physics import NoSolutionError, Trajectory, simulate
from gasservice.planning.limits import LimitKind
from gasservice.planning.planner import OutOfTimeError, plan
from gasservice.planning.plans import Plan
from gasservice.planning.settings import Mode, PlanningSettings, Scheme
from gasservice.planning.verification import Verdict, Verification, verify

Limited = TypeVar("Limited", Junction, Pipe)
AnyStation = TypeVar("AnyStation", Compressor, Regulator)

MAX_PRESSURE_RISE = 1.0  # of the maximum pressures: twice what a pipe is rated for
MAX_LOAD_SCALE = 16.0  # of the interruptible loads
_RISE_STEP = 1 / 512  # 0.2%, which is about the tolerance of a pressure limit
_SCALE_STEP = 1 / 128
_NO_ENERGY_J = 3.6e6  # a kWh, which idle compressors stay under
_LOADS = (SeriesKind.DELIVERY, SeriesKind.RECEIPT, SeriesKind.TRANSFER)


class ControlMethod(StrEnum):
    TRANSIENT = "transient"  # ratios that vary, for the real loads
    QUASI_STATIC = "quasi-static"  # constant ratios, for the real loads
    STATIC = "static"  # constant ratios, for the mean loads


@dataclass(frozen=True, eq=False)
class SimulatedOutcome:
    trajectory: Trajectory
    verification: Verification

    @property
    def holds(self) -> bool:
        return self.verification.verdict is Verdict.VERIFIED

    @property
    def below_minimum_pa(self) -> float:
        return self._past(LimitKind.MIN_PRESSURE)

    @property
    def above_maximum_pa(self) -> float:
        return self._past(LimitKind.MAX_PRESSURE)

    def _past(self, kind: LimitKind) -> float:
        """The worst violation, or 0 if there is none beyond the tolerance."""
        return max((one.excess for one in self.verification.violations if one.limit.kind is kind), default=0.0)


@dataclass(frozen=True)
class NoSolution:
    """There is no plan, or the pipes cannot carry the real loads under it."""

    reason: str


@dataclass(frozen=True, eq=False)
class PaperStudy:
    network: Network
    outcomes: dict[ControlMethod, SimulatedOutcome | NoSolution]
    # The least share by which all maximum pressures must rise for constant ratios to hold the limits. It is None if
    # MOST_RISE is not enough, and then the quasi-static plan is the one that breaks the real limits least.
    pressure_rise: float | None
    # For each method, the greatest factor on the interruptible loads at which it holds the real limits with no cut, up
    # to MOST_SCALE. It is None if the method fails without those loads. Empty if not sought, or if there are none.
    load_scales: dict[ControlMethod, float | None]
    shedding: Plan | None  # the transient plan with the least cuts, if every load cannot be served

    def extra_energy(self, method: ControlMethod) -> float | None:
        """What another method takes beyond the transient one, as a share of that. None if there is no such share."""
        base, other = self.outcomes[ControlMethod.TRANSIENT], self.outcomes[method]
        if other is base or isinstance(base, NoSolution) or isinstance(other, NoSolution):
            return None
        least_j = base.trajectory.compression_energy_j
        return other.trajectory.compression_energy_j / least_j - 1 if least_j > _NO_ENERGY_J else None


def study(
    network: Network,
    forecast: SeriesSet,
    *,
    settings: PlanningSettings | None = None,
    scale_loads: bool = True,
    progress: Callable[[str], None] = lambda _: None,
) -> PaperStudy:
    """Compare the methods on a forecast's desired loads. It makes a dozen plans, and thirty more to `scale_loads`."""
    unused = (SeriesKind.ACCEPTED, *PLANNED_KINDS)
    loads = replace(forecast, series={key: one for key, one in forecast.series.items() if key.kind not in unused})
    bench = _Bench(network, loads, replace(settings or PlanningSettings(), mode=None))
    progress("Planning with ratios that vary")
    transient = bench.planned(ControlMethod.TRANSIENT)
    rise, constant = _least_rise(bench, progress)
    progress("Simulating each method under the real loads")
    plans = {
        ControlMethod.TRANSIENT: transient,
        ControlMethod.QUASI_STATIC: constant,
        ControlMethod.STATIC: bench.planned(ControlMethod.STATIC),
    }
    return PaperStudy(
        network=network,
        outcomes={method: bench.outcome(method, made) for method, made in plans.items()},
        pressure_rise=rise,
        load_scales={
            one: _load_scale(bench, one, progress) for one in ControlMethod if scale_loads and bench.interruptible
        },
        shedding=transient if isinstance(transient, Plan) and transient.curtailments else None,
    )


@dataclass(frozen=True, eq=False)
class _Bench:
    """One network and one day of loads, on which the methods are tried."""

    network: Network
    loads: SeriesSet
    settings: PlanningSettings

    @property
    def interruptible(self) -> list[SeriesKey]:
        points: list[Delivery | Transfer] = [*self.network.deliveries, *self.network.transfers]
        return [SeriesKey.of(point) for point in points if not point.firm]

    def planned(self, method: ControlMethod, mode: Mode | None = None) -> Plan | NoSolution:
        """Unless the mode forbids it, the plan may cut, as that shows a shortage much sooner than a failure does."""
        scheme = Scheme.TRANSIENT if method is ControlMethod.TRANSIENT else Scheme.CONSTANT
        loads = _mean_loads(self.loads) if method is ControlMethod.STATIC else self.loads
        try:
            return plan(self.network, loads, settings=replace(self.settings, scheme=scheme, mode=mode))
        except NoSolutionError as error:
            if isinstance(error, OutOfTimeError) and mode is None:  # it would pass for the end of the capacity
                raise
            return NoSolution(str(error))

    def outcome(self, method: ControlMethod, made: Plan | NoSolution) -> SimulatedOutcome | NoSolution:
        """What a plan comes to when every load is taken in full. One that cuts is first made again without cuts."""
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
        made = self.planned(method)
        if method is not ControlMethod.STATIC or not _serves_all(made):
            return _serves_all(made)
        outcome = self.outcome(method, made)
        return isinstance(outcome, SimulatedOutcome) and outcome.holds

    def scaled(self, factor: float) -> "_Bench":
        series, nominal = dict(self.loads.series), default_values(self.network)
        for key in self.interruptible:
            flow = series.get(key) or Series.constant(
                nominal[key], self.loads.start.timestamp(), self.loads.end.timestamp()
            )
            series[key] = Series(flow.times, factor * flow.values)
        return replace(self, loads=replace(self.loads, series=series))


def _serves_all(made: Plan | NoSolution) -> bool:
    return isinstance(made, Plan) and made.verified and not made.curtailments


def _mean_loads(loads: SeriesSet) -> SeriesSet:
    series = dict(loads.over(loads.start, loads.end).series)
    for key, one in series.items():
        if key.kind in _LOADS:
            series[key] = Series.constant(one.integral() / (one.end - one.start), one.start, one.end)
    return replace(loads, series=series)


def _least_rise(bench: _Bench, progress: Callable[[str], None]) -> tuple[float | None, Plan | NoSolution]:
    """The rise, and the constant ratios that it allows. If no rise will do, those for the real limits."""
    plans: dict[float, Plan | NoSolution] = {}

    def is_enough(rise: float) -> bool:
        progress(f"Planning constant ratios, with maximum pressures raised by {rise:.1%}")
        plans[rise] = replace(bench, network=_uprated(bench.network, 1 + rise)).planned(ControlMethod.QUASI_STATIC)
        return _serves_all(plans[rise])

    rise = (
        0.0
        if is_enough(0.0)
        else _bisected(is_enough, MAX_PRESSURE_RISE, 0.0, _RISE_STEP)
        if is_enough(MAX_PRESSURE_RISE)
        else None
    )
    return rise, plans[rise or 0.0]


def _load_scale(bench: _Bench, method: ControlMethod, progress: Callable[[str], None]) -> float | None:
    def holds(factor: float) -> bool:
        progress(f"Trying the {method} method with {factor:.3g} times the interruptible loads")
        return bench.scaled(factor).holds(method)

    if not holds(1.0):
        return _bisected(holds, 0.0, 1.0, _SCALE_STEP) if holds(0.0) else None
    good = 1.0
    while good < MAX_LOAD_SCALE and holds(2 * good):
        good *= 2
    return good if good >= MAX_LOAD_SCALE else _bisected(holds, good, 2 * good, good * _SCALE_STEP)


def _bisected(holds: Callable[[float], bool], good: float, bad: float, step: float) -> float:
    """A value that holds, and is within a step of one that does not."""
    while abs(good - bad) > step:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def _uprated(network: Network, factor: float) -> Network:
    """The network with every maximum pressure raised."""

    def raised(part: Limited) -> Limited:
        return replace(part, max_pressure_pa=factor * part.max_pressure_pa)

    def raised_ends(station: AnyStation) -> AnyStation:
        inlet, outlet = factor * station.max_inlet_pressure_pa, factor * station.max_outlet_pressure_pa
        return replace(station, max_inlet_pressure_pa=inlet, max_outlet_pressure_pa=outlet)

    return replace(
        network,
        junctions=tuple(raised(one) for one in network.junctions),
        pipes=tuple(raised(one) for one in network.pipes),
        compressors=tuple(raised_ends(one) for one in network.compressors),
        regulators=tuple(raised_ends(one) for one in network.regulators),
    )
