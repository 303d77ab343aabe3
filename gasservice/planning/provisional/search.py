"""The search for a provisional plan: simulate, grant what was taken, verify, and tighten where a limit is broken."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from gasservice.network import Series, SeriesKey
from gasservice.network.topology import connected_parts
from gasservice.nlp import TimeUpError
from gasservice.physics import NoSolutionError
from gasservice.physics.limits import HIGH, LOW, Limit
from gasservice.planning.attempt import Attempt, after_cuts
from gasservice.planning.collocation.time_grid import TimeGrid, with_edges
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.tranches import PriorityClass, TrancheKey
from gasservice.planning.provisional.operation import MARGIN_PA, first_run, under_ratios
from gasservice.planning.provisional.pressure_driven import PressureDrivenRun
from gasservice.planning.provisional.supplies import supplies_under, with_supplies_opened
from gasservice.planning.set_points import schedule_of_ratios, set_points_in
from gasservice.planning.solving.context import SolveContext
from gasservice.verification import Check, Expectation, Verifier
from gasservice.verification.limit_table import OUTWARD

_log = logging.getLogger(__name__)

_PERIOD_S = 600.0  # a grant is the least share that was taken within about this long of it


def provisional_attempt(
    problem: PlanningProblem, operation: Mapping[SeriesKey, Series], verifier: Verifier, context: SolveContext
) -> Attempt:
    """Return the first attempt that does not fail, or else the one that fails least.

    Dispatchable supplies stay as they were if that serves everyone. Otherwise they are opened, if that does less harm.

    Args:
        problem: The problem.
        operation: An earlier plan's set points and other decided series.
        verifier: The request's own verifier.
        context: The deadline, and the report of progress.
    """
    context.begin("Planning by simulation alone")
    run = first_run(problem, operation, context.check_deadline)
    runs = [run, opened] if (opened := with_supplies_opened(run)) else [run]
    attempts: list[Attempt] = []
    for supplied in runs:
        repairs = problem.settings.max_repairs if supplied is runs[-1] else 0  # no bound mends a wrong supply
        try:
            attempts.append(_by_set_points_or_ratios(supplied, verifier, repairs))
        except (NoSolutionError, TimeUpError) as error:
            failure = error
        else:
            if not attempts[-1].failed and not attempts[-1].cuts:
                break
    if not attempts:
        raise failure
    return min(attempts, key=_harm)


def _by_set_points_or_ratios(run: PressureDrivenRun, verifier: Verifier, repairs: int) -> Attempt:
    try:
        return _best_attempt(run, verifier, repairs)
    except NoSolutionError as error:
        _log.info("Under set points, %s Ratios are tried.", error)
        return _best_attempt(under_ratios(run), verifier, repairs)


def _harm(attempt: Attempt) -> list[float]:
    """Return what to compare attempts by: the verdict, and then the mass that is cut from each class, dearest first."""
    cuts = attempt.cuts.items()
    masses = (sum(cut.integral() for key, cut in cuts if key.priority is one) for one in reversed(PriorityClass))
    return [attempt.rank, *masses]


def _best_attempt(first: PressureDrivenRun, verifier: Verifier, repairs: int) -> Attempt:
    run = _in_order_of_priority(_within_commitments(first))
    best = last = _attempt(run, verifier)
    for _ in range(repairs):
        if not last.failed or not (tighter := _tightened(run, last.check)):
            break
        run = tighter
        last = _attempt(run, verifier)
        best = last if last.improves_on(best) else best
    return best


def _within_commitments(run: PressureDrivenRun) -> PressureDrivenRun:
    """Withhold what is not yet committed for as long as grants are commitments, so that no more gas becomes so."""
    grants = run.problem.commitments.grants
    return _without(run, PriorityClass.INTERRUPTIBLE, max((grant.end for grant in grants.values()), default=-np.inf))


def _in_order_of_priority(run: PressureDrivenRun) -> PressureDrivenRun:
    """While a dearer class is short of gas, withhold each cheaper class in turn, if that is of any help."""
    for priority in (PriorityClass.OVERRUN, PriorityClass.INTERRUPTIBLE, PriorityClass.COMMITTED):
        short = _shortfall(run, priority)
        if short.any():
            other = _without(run, priority, run.trajectory.times[short > 0][-1] + _PERIOD_S)
            if other is not run and _mass(other, priority) < _mass(run, priority) * (1 - 0.01):
                run = other
    return run


def _shortfall(run: PressureDrivenRun, above: PriorityClass) -> np.ndarray:
    """Return the flow that is cut from the withdrawals of all the classes above one, at each of a run's times."""
    points = run.problem.mesh.points
    times = run.trajectory.times
    dearer = (one for one in run.problem.cuttable if one.key.priority > above)
    cuts = (
        run.cut_shares[one.key] * one.amount.at(times)
        for one in dearer
        if points[one.key.point].inward * one.key.sign < 0
    )
    total = sum(cuts, np.zeros(len(times)))
    return np.where(total > run.problem.settings.cut_tolerance_kg_per_s, total, 0)


def _mass(run: PressureDrivenRun, above: PriorityClass) -> float:
    return float(run.trajectory.weights_s @ _shortfall(run, above))


def _without(run: PressureDrivenRun, priority: PriorityClass, until_s: float) -> PressureDrivenRun:
    """Return the run with all of one class withheld until a time, or the same run if that is no change."""
    problem = run.problem
    until_s = min(np.ceil(until_s), problem.end_s)
    if until_s <= problem.start_s:
        return run
    nothing = Series.constant(0.0, problem.start_s, problem.end_s)
    withheld = {
        one.key: run.withheld.get(one.key, nothing).spliced(part)
        for one in problem.cuttable
        if one.key.priority is priority and (part := one.amount.over(problem.start_s, until_s)).values.any()
    }
    return replace(run, withheld={**run.withheld, **withheld}) if withheld else run


def _attempt(run: PressureDrivenRun, verifier: Verifier) -> Attempt:
    problem = run.problem
    requested = run.requested
    if not problem.settings.holds_pressures:
        ratios = schedule_of_ratios(run.trajectory, run.times).series
        requested = {key: (ratios if key in set_points_in(run.trajectory) else requested)[key] for key in ratios}
    cuts = _cuts(run)
    requested = requested | supplies_under(run, cuts)
    taken = problem.experience.as_taken(after_cuts(problem.mesh, requested, cuts))
    check = verifier.check(taken, run.trajectory.initial_state, run.progress)
    # It cannot know that no plan would do better, so it foresees no violation but that of the state that it inherits.
    expectation = Expectation(float(check.excess[0].max()) if problem.initial else 0.0, problem.recovery_end_s)
    cause = partial(_cause, run)
    return Attempt(
        problem=problem,
        requested=requested,
        cuts=cuts,
        schedule=schedule_of_ratios(check.trajectory, run.times),
        check=check,
        expectation=expectation,
        cause=cause,
        provisional=True,
    )


def _cuts(run: PressureDrivenRun) -> dict[TrancheKey, Series]:
    """Return cuts that leave no point more than it took, so that a verifier's fixed flows draw no pressure lower."""
    problem = run.problem
    tolerance = problem.settings.cut_tolerance_kg_per_s
    periods = np.arange(np.ceil(problem.start_s / _PERIOD_S), problem.end_s / _PERIOD_S) * _PERIOD_S
    jumps = np.concatenate([[], *(one.jumps for one in run.withheld.values())])
    grid = TimeGrid(with_edges(run.times[[0, -1]], np.r_[np.unique(jumps), periods]), 1, 1, problem.periodic)
    elements = grid.containing(run.trajectory.times - 1e-3)
    at_middles = run.cut_shares_at(grid.middles)
    cuts = {}
    for tranche in problem.cuttable:
        deepest = np.zeros(grid.count)
        np.maximum.at(deepest, elements, run.cut_shares[tranche.key])
        deepest = np.maximum(deepest, at_middles[tranche.key])
        if deepest.max() * tranche.amount.values.max() >= tolerance:
            cuts[tranche.key] = tranche.amount * Series.stepped(grid.edges, deepest)
    return cuts


def _cause(run: PressureDrivenRun, point: int, start: float, end: float) -> Limit | None:
    """Return the limit on pressure at a point's own junction, if that is what held it back."""
    mesh = run.problem.mesh
    during = (run.trajectory.times >= start) & (run.trajectory.times <= end)
    for key, shares in run.cut_shares.items():
        if key.point == point and shares[during].any():
            side = HIGH if mesh.points[point].inward * key.sign > 0 else LOW
            return run.problem.limits.limit((start + end) / 2, side, mesh.point_nodes[point])
    return None


def _tightened(run: PressureDrivenRun, check: Check) -> PressureDrivenRun | None:
    """Return the run with tighter bounds around each broken limit on pressure, or None if none is broken.

    All the nodes that pipes join to the place get a bound inside their own pressure at the worst time, by as much as
    the limit was broken, from the start until it holds again.
    """
    mesh = run.problem.mesh
    trajectory = check.trajectory
    nodes = mesh.unknowns.pressure
    table = check.limits.table
    at_stations = np.r_[mesh.inlets[mesh.links.stations], mesh.outlets[mesh.links.stations]]
    places = np.r_[np.arange(nodes.stop), at_stations].astype(np.intp)
    excess = (check.excess - run.problem.recovery_allowance(trajectory.times))[:, :, table.pressures]
    bounds = run.bounds.copy()
    for zone in _zones(run.problem):
        for side in (LOW, HIGH):
            worst = excess[:, side, np.isin(places, zone)].max(axis=1)
            if worst.max() > 1:
                outward = OUTWARD[side, 0]
                gap = worst.max() * table.settings.pressure_tolerance_pa + MARGIN_PA
                until = np.searchsorted(run.times, trajectory.times[worst > 1][-1]) + 1
                reached = outward * trajectory.vectors[worst.argmax(), zone]
                tighter = np.minimum(outward * bounds[:until, side, zone], reached - gap)
                bounds[:until, side, zone] = outward * tighter
    return None if np.array_equal(bounds, run.bounds) else replace(run, bounds=bounds)


def _zones(problem: PlanningProblem) -> list[list[int]]:
    """Return the nodes of each part of the network that no station divides."""
    mesh = problem.mesh
    network = mesh.network
    passive = (*network.pipes, *network.links[mesh.links.stations.stop :])
    zones = []
    for junctions in connected_parts(network.junctions, passive):
        ids = {junction.id for junction in junctions}
        pipes = (nodes for pipe, nodes in zip(network.pipes, mesh.pipe_nodes, strict=True) if pipe.from_junction in ids)
        zones.append(sorted({*(mesh.node_of[one] for one in ids), *(int(node) for nodes in pipes for node in nodes)}))
    return zones
