"""Letting bids move their owners' gas where they do not compete, so that nobody else's grant falls for one.

First the shortage is shared with no regard to bids. Then each bidder has a turn, in which the others' grants are
reserved, and its own gas goes to the deliveries and the hours in which it is worth most.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.network.bids import periods_within
from gasservice.physics import NoSolutionError
from gasservice.planning.attempt import Attempt, after_cuts
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.tranches import PriorityClass, Turn, request_key
from gasservice.planning.search import optimised_attempts
from gasservice.planning.settings import Mode
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.solution import WarmStart
from gasservice.verification import Verifier

_log = logging.getLogger(__name__)


def best_attempts(
    problem: PlanningProblem, warm_start: WarmStart | None, verifier: Verifier, context: SolveContext
) -> Iterator[Attempt]:
    """Yield attempts that may be published, each better than the last, so that time may run out after any of them.

    If the bids lead to no plan that holds, the search is made again without them.

    Raises:
        NoSolutionError: The solvers fail, or the pipes cannot carry a solution's flows.
    """
    best = None
    if bidders := _bidders(problem):
        try:
            for attempt in _turns(problem, bidders, warm_start, verifier, context):
                if not attempt.problem.turn.waiting and (best is None or attempt.rank <= best.rank):
                    yield (best := attempt)
        except NoSolutionError as error:
            _log.info("With the bids, %s", error)
        if best and not best.failed:
            return
    for attempt in optimised_attempts(problem, warm_start, verifier, context):
        if best is None or attempt.improves_on(best):
            yield (best := attempt)


def _turns(
    problem: PlanningProblem,
    bidders: list[frozenset[str]],
    warm_start: WarmStart | None,
    verifier: Verifier,
    context: SolveContext,
) -> Iterator[Attempt]:
    """Yield the best attempt at sharing, and then that of each turn. A bidder with all its gas needs none."""

    def search(turn: Turn, start: WarmStart | None) -> Attempt:
        best, *repaired = optimised_attempts(replace(problem, turn=turn), start, verifier, context)
        for attempt in repaired:
            best = attempt if attempt.improves_on(best) else best
        return best

    waiting = frozenset[str]().union(*(bidder for bidder in bidders if _has_let_go(problem, bidder)))
    was_short = warm_start is not None and any(key.sign > 0 for key in warm_start.optimum.cuts)
    if (waiting or was_short) and _is_alone(problem, bidders[0]):
        yield search(Turn(bidders[0]), warm_start)
        return
    last = search(Turn(waiting=waiting), warm_start)
    yield last
    for bidder in bidders:
        if bidder & waiting or bidder & _cut_deliveries(last):
            context.begin("Moving a bidder's gas")
            waiting -= bidder
            last = search(Turn(bidder, waiting, _grants(last)), last.warm_start)
            yield last


def _bidders(problem: PlanningProblem) -> list[frozenset[str]]:
    """Return the deliveries of each bid, and each other delivery whose price prefers some hours to others."""
    if problem.valuation.is_market or problem.settings.mode is Mode.ETC:
        return []
    forecast = problem.forecast
    interruptible = [delivery for delivery in problem.mesh.network.deliveries if not delivery.firm]
    ids = {delivery.id for delivery in interruptible}
    bids = (bid for bid in forecast.bids if periods_within(bid, problem.start_s, problem.end_s))
    groups = sorted((frozenset(bid.delivery_ids) for bid in bids if ids & {*bid.delivery_ids}), key=sorted)
    others = (one for one in interruptible if not any(one.id in group for group in groups))
    return groups + [frozenset([one.id]) for one in others if np.ptp(problem.valuation.price(one).values) > 0]


def _has_let_go(problem: PlanningProblem, bidder: frozenset[str]) -> bool:
    """Tell whether a bidder will take less than it desires, at any of its deliveries and times."""
    series = problem.forecast.series
    keys = (SeriesKey(SeriesKind.DELIVERY, delivery_id) for delivery_id in bidder)
    tolerance = problem.settings.cut_tolerance_kg_per_s
    return any((series[key] - series[request_key(key)]).values.max() >= tolerance for key in keys)


def _is_alone(problem: PlanningProblem, bidder: frozenset[str]) -> bool:
    """Tell whether all the gas that could be shared is one bidder's, so that there is nobody to share it with."""
    own = {SeriesKey(SeriesKind.DELIVERY, delivery_id) for delivery_id in bidder}
    cheap = (one for one in problem.tranches if one.key.priority < PriorityClass.FIRM)
    return all(SeriesKey.of(problem.mesh.points[tranche.key.point]) in own for tranche in cheap)


def _cut_deliveries(attempt: Attempt) -> set[str]:
    keys = (SeriesKey.of(attempt.problem.mesh.points[tranche.point]) for tranche in attempt.cuts)
    return {key.id for key in keys if key.kind is SeriesKind.DELIVERY}


def _grants(attempt: Attempt) -> dict[SeriesKey, Series]:
    """Return what an attempt grants each point, to the end of its look-ahead if it has one."""
    problem = attempt.problem
    cuts = attempt.cuts
    ahead = attempt.warm_start.optimum.ahead if attempt.warm_start else None
    if ahead and problem.looking_ahead:
        problem, cuts = problem.looking_ahead, ahead.cuts
    granted = after_cuts(problem.mesh, problem.schedule, cuts)
    return {key: granted[key] for key in map(SeriesKey.of, problem.mesh.points)}
