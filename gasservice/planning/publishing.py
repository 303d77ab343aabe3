"""From the attempt that a search ends with to the plan that is published: who gets what, why, and what to warn of."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.network.bids import bid_at
from gasservice.network.display import Message, kilograms
from gasservice.network.series import greater
from gasservice.network.times import instant
from gasservice.planning.attempt import Attempt, after_cuts
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.curtailment import Allocation, Curtailment, cuts_at, inherited_cause, is_sliver
from gasservice.planning.memory import Memory
from gasservice.planning.plans import Alarm, AlarmKind, Effort, Plan, Prediction
from gasservice.planning.problem.tranches import PriorityClass, TrancheKey, request_key
from gasservice.planning.results import costs_of, margins_of, result_warnings, targets_of
from gasservice.planning.set_points import set_points_in

_BY_RATIO = "This plan could not be verified with the stations holding pressures, so it gives them ratios to hold."


def plan_of(attempt: Attempt, memory: Memory, effort: Effort, warnings: Sequence[str]) -> Plan:
    """Return the plan of an attempt.

    Args:
        attempt: The candidate, with its simulation.
        memory: What the plan inherited.
        effort: What the search took.
        warnings: What had to be assumed.
    """
    problem = attempt.problem
    trajectory = attempt.check.trajectory
    granted = after_cuts(problem.mesh, attempt.requested, attempt.cuts)
    prediction = Prediction.of(trajectory)
    allocations = {key: _allocation(attempt, key, granted[key]) for key in map(SeriesKey.of, problem.mesh.points)}
    ratios = set(map(SeriesKey.of, problem.mesh.network.stations))
    set_points = set_points_in(trajectory)
    falls_back = problem.settings.holds_pressures and ratios and not set_points
    margins = margins_of(problem, trajectory)
    targets = targets_of(problem, trajectory)
    return Plan(
        schedule=replace(attempt.schedule, bids=()),
        set_points=set_points,
        allocations=allocations,
        curtailments=_curtailments(attempt, allocations, memory.curtailments),
        cut_tolerance_kg_per_s=problem.settings.cut_tolerance_kg_per_s,
        commitment_end=_commitment_end(attempt, memory),
        periodic=problem.periodic,
        initial_state=trajectory.initial_state,
        final_state=trajectory.final_state,
        prediction=prediction,
        compression_energy_j=trajectory.compression_energy_j,
        verification=attempt.verification,
        alarms=tuple(_alarms(attempt)),
        warnings=(*warnings, *([_BY_RATIO] if falls_back else []), *result_warnings(problem, margins, targets)),
        effort=effort,
        fuel_kg=trajectory.fuel_kg,
        decided=tuple(control.key for control in problem.controls if control.key not in ratios),
        provisional=attempt.provisional,
        prices=dict(attempt.prices),
        costs=costs_of(problem, trajectory),
        margins=margins,
        margin_cost=attempt.warm_start.optimum.margin_cost if attempt.warm_start else None,
        switching_cost=problem.switching.cost,
        line_pack_targets=targets,
        expectation=attempt.expectation,
        line_pack_reference=memory.line_pack_reference or Series(prediction.times, prediction.line_pack_kg),
        solution=attempt.warm_start or memory.warm_start,
    )


def _allocation(attempt: Attempt, key: SeriesKey, granted: Series) -> Allocation:
    if key.kind is not SeriesKind.DELIVERY:
        return Allocation(attempt.requested[key], attempt.requested[key], granted)
    requests = attempt.problem.requests.series  # so that what a delivery's own outage takes is curtailed
    desired, accepted = requests[key], requests[request_key(key)]
    if bid_at(attempt.problem.forecast.bids, key.id):  # what a bid wins above the desired flow counts as desired
        desired = greater(desired, granted)
        accepted = accepted.minimum(desired)
    return Allocation(desired, accepted, granted)


def _curtailments(
    attempt: Attempt, allocations: Mapping[SeriesKey, Allocation], earlier: Sequence[Curtailment]
) -> tuple[Curtailment, ...]:
    """Return the cuts in order of time. A span that this solution did not cut was accepted, and keeps its cause."""
    problem = attempt.problem
    found = []
    for index, point in enumerate(problem.mesh.points):
        flows = allocations[SeriesKey.of(point)]
        for span in cuts_at(point, flows, problem.settings.cut_tolerance_kg_per_s, problem.forecast.outages):
            cause = span.cause or attempt.cause(index, span.start.timestamp(), span.end.timestamp())
            found.append(replace(span, cause=cause or inherited_cause(span, earlier)))
    return tuple(sorted(found, key=lambda span: span.start))


def _commitment_end(attempt: Attempt, memory: Memory) -> datetime:
    """Return the end of the period in which the notice ends. A provisional plan adds none, and no plan shortens one."""
    problem = attempt.problem
    forecast = problem.forecast
    if problem.periodic:
        return forecast.start
    notice_end_s = problem.start_s + (0 if attempt.provisional else problem.settings.notice_period.total_seconds())
    periods = initial_grid(problem).edges
    end = instant(min(periods[periods >= notice_end_s], default=periods[-1]))
    return min(max(end, memory.commitment_end), forecast.end) if memory.commitment_end else end


def _alarms(attempt: Attempt) -> Iterator[Alarm]:
    by_class: dict[TrancheKey, Series] = {}
    for key, layer in attempt.cuts.items():
        whole = key._replace(layer=0)
        by_class[whole] = by_class[whole] + layer if whole in by_class else layer
    for tranche, cut in by_class.items():
        point = attempt.problem.mesh.points[tranche.point]
        if is_sliver(cut, attempt.requested[SeriesKey.of(point)]):
            continue
        amount = Message(kilograms(cut.integral()), f" at {point}.")
        if tranche.priority is PriorityClass.COMMITTED:
            yield Alarm(AlarmKind.COMMITMENT_WITHDRAWN, "Committed gas is withdrawn: " + amount, SeriesKey.of(point))
        elif tranche.priority is PriorityClass.FIRM:
            yield Alarm(AlarmKind.FIRM_CUT, "Firm gas is cut: " + amount, SeriesKey.of(point))
    if violations := attempt.verification.violations:
        others = f", and {len(violations) - 1} more limits are broken" if len(violations) > 1 else ""
        yield Alarm(AlarmKind.LIMIT_BROKEN, Message("The ", violations[0], others, "."))
