"""What the planner decides besides cuts: ratios, dispatched flows, and some slacks' pressures."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gasservice.network import Compressor, Junction, Receipt, Series, SeriesKey, Storage
from gasservice.network.series_set import LEAST_REGULATOR_RATIO
from gasservice.physics.availability import inputs_in
from gasservice.physics.indexing import Input
from gasservice.physics.restrictions import UNLIMITED_KG_PER_S
from gasservice.physics.schedule import ramped_schedule
from gasservice.planning.problem.switching import runs_in

if TYPE_CHECKING:
    from gasservice.planning.problem.definition import PlanningProblem

# Weights for an hour, in the solver's units, where a compressor at work costs about 0.1 and a cut about 1000.
_FLOW_TRACKING_WEIGHT = 1.0  # a flow strays by a few percent of a pipe's capacity to save compression
_PRICED_TRACKING_WEIGHT = 0.01  # where supplies have prices, those decide, and this only breaks ties
_PRESSURE_TRACKING_WEIGHT = 0.1  # only enough to make a choice where compression does not
_SAG_WEIGHT = 10.0  # more than a sag could ever save in compression
_SUPPLY_SURGE = 2.0  # over all loads at their peak: a supply limit above this is never reached for long


@dataclass(frozen=True, eq=False, kw_only=True)
class Control:
    """A function of time that the planner chooses. Values are in SI.

    Attributes:
        key: The series of the input that it sets.
        input: That input's place in the mesh's vector of inputs.
        low: Its least value, before outages.
        high: Its greatest value, before outages.
        initial: The value that it must start from, if any.
        base: If given, the input is this plus the control. Otherwise the input is the control.
        preferred: The values that it should stay near, if any.
        tracking_weight: The weight of its squared distance from `preferred` in the objective.
        linear_weight: The weight of the control itself in the objective.
        backflow: The place of the input that opens the check valve behind which it acts, if any.
        switched: The compressor whose ratio it is, if that has stints, which then narrow its range.
    """

    key: SeriesKey
    input: int
    low: float
    high: float
    initial: float | None = None
    base: Series | None = None
    preferred: Series | None = None
    tracking_weight: float = 0.0
    linear_weight: float = 0.0
    backflow: int | None = None
    switched: Compressor | None = None


def controls_of(problem: "PlanningProblem") -> Iterator[Control]:
    """Yield all of a problem's controls."""
    yield from _ratios(problem)
    yield from _dispatched_flows(problem)
    for slack, supply_limit in zip(problem.mesh.network.slacks, problem.supply_limits, strict=True):
        if slack.slack_adjustable and SeriesKey.of(slack) not in problem.given_forecast.series:
            yield _slack_pressure(problem, slack)
        elif supply_limit.values.min() < _SUPPLY_SURGE * _peak_load(problem):
            yield _slack_sag(problem, slack)


def _ratios(problem: "PlanningProblem") -> Iterator[Control]:
    allowed = inputs_in(problem.initial) if problem.initial else {}
    runs = runs_in(problem.initial) if problem.initial else {}
    for station in problem.mesh.network.stations:
        key = SeriesKey.of(station)
        low, high = problem.ratio_ranges.get(station.ref, station.ratio_range)
        switched = station if isinstance(station, Compressor) and station.is_switched else None
        # Behind a shut check valve, a state does not show the ratio.
        is_stopped = switched and runs and not runs[switched.id].is_running
        presumed = Series.constant(1.0 if is_stopped else high, problem.start_s, problem.end_s)
        yield Control(
            key=key,
            input=problem.mesh.index.place(Input.RATIO, station.ref),
            low=max(min(low, 1.0) if switched else low, LEAST_REGULATOR_RATIO),
            high=max(high, LEAST_REGULATOR_RATIO),
            initial=problem.availability.present_value(key, presumed, allowed[key]) if allowed else None,
            backflow=problem.mesh.index.place(Input.BACKFLOW, station.ref),
            switched=switched,
        )


def _dispatched_flows(problem: "PlanningProblem") -> Iterator[Control]:
    for point in problem.mesh.points:
        if isinstance(point, Storage):
            flow_range = (-point.max_injection_kg_per_s, point.max_withdrawal_kg_per_s)
        elif isinstance(point, Receipt) and point.dispatchable:
            flow_range = (max(point.min_flow_kg_per_s, 0.0), min(point.max_flow_kg_per_s, UNLIMITED_KG_PER_S))
        else:
            continue
        key = SeriesKey.of(point)
        yield Control(
            key=key,
            input=problem.mesh.index.place(Input.POINT_FLOW, point.ref),
            low=flow_range[0],
            high=flow_range[1],
            preferred=problem.forecast.series[key],
            tracking_weight=_PRICED_TRACKING_WEIGHT if point in problem.tariff.supply_prices else _FLOW_TRACKING_WEIGHT,
        )


def _slack_pressure(problem: "PlanningProblem", slack: Junction) -> Control:
    """Return the control of an adjustable slack whose pressure the forecast does not give."""
    key = SeriesKey.of(slack)
    node = problem.mesh.node_of[slack.id]
    low, high = problem.limits.table.values[:, node]
    return Control(
        key=key,
        input=problem.mesh.index.place(Input.SLACK_PRESSURE, slack.ref),
        low=low,
        high=high,
        initial=float(problem.initial.vector[node]) if problem.initial else None,
        preferred=problem.forecast.series[key],
        tracking_weight=_PRESSURE_TRACKING_WEIGHT,
        backflow=problem.mesh.index.place(Input.BACKFLOW, slack.ref),
    )


def _slack_sag(problem: "PlanningProblem", slack: Junction) -> Control:
    """Return the control by which a slack at its supply limit falls below its given pressure. It is never positive."""
    key = SeriesKey.of(slack)
    node = problem.mesh.node_of[slack.id]
    given = ramped_schedule(problem.mesh, problem.forecast, periodic=problem.periodic).series[key]
    least_pressure, _ = problem.limits.table.values[:, node]
    return Control(
        key=key,
        input=problem.mesh.index.place(Input.SLACK_PRESSURE, slack.ref),
        low=min(least_pressure - given.values.min(), 0.0),
        high=0.0,
        initial=inputs_in(problem.initial)[key].nearest(given.values[0]) - given.values[0] if problem.initial else None,
        base=given,
        linear_weight=-_SAG_WEIGHT,
        backflow=problem.mesh.index.place(Input.BACKFLOW, slack.ref),
    )


def _peak_load(problem: "PlanningProblem") -> float:
    """Return the flow out of the network if every point took its own peak at once."""
    outflows = (problem.forecast.series[SeriesKey.of(point)] for point in problem.mesh.points if point.inward < 0)
    injections = (storage.max_injection_kg_per_s for storage in problem.mesh.network.storages)
    return float(sum(max(flow.values.max(), 0) for flow in outflows)) + sum(injections)
