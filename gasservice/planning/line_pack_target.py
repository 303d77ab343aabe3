"""The line pack that a plan from a state aims to end with: that of the periodic optimum, at the same time of day.

That neither drains the pipes, nor keeps them drained after a shortage. For the same reason, it leaves out all outages.
"""

from dataclasses import replace
from datetime import timedelta

from gasservice.network import Series, SeriesKind
from gasservice.network.times import DAY_S, HOUR_S
from gasservice.numerics.symbolic import for_each
from gasservice.physics.rnf import rnf_of
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.statement import FORMULATION
from gasservice.planning.memory import Memory
from gasservice.planning.problem_setup import periodic_problem
from gasservice.planning.request import PlanRequest
from gasservice.planning.settings import AllocationRule, Scheme
from gasservice.planning.solving.coarse_mesh import coarse_solution
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.lexicographic import solve_roughly
from gasservice.planning.solving.solution import Solution, WarmStart

_REFERENCE_LIFE_S = 6 * HOUR_S  # the target lies a day ahead, so it can lag the forecast by this much at no real cost
_ELEMENTS = 6  # line pack swings about once a day, so these are enough to follow it


def with_line_pack_reference(memory: Memory, request: PlanRequest, context: SolveContext) -> Memory:
    """Return the memory with the line-pack reference that this request needs, which is none unless it has a target.

    If the remembered one is missing or stale, the periodic day is solved. Its solution then serves as the warm start
    too, unless there is one already.
    """
    if request.initial is None or request.settings.scheme is Scheme.STEADY:
        return replace(memory, line_pack_reference=None)
    known = memory.line_pack_reference
    if known and known.end - known.start >= DAY_S and 0 <= request.start.timestamp() - known.start < _REFERENCE_LIFE_S:
        return memory
    context.begin("Finding the line pack to aim for")
    settings = replace(
        request.settings,
        mode=None,
        scheme=Scheme.TRANSIENT,
        allocation=AllocationRule.WEIGHTED,
        elements=_ELEMENTS,
        degree=2,
        control_degree=1,
    )
    day = request.forecast_until(request.start + timedelta(days=1))
    untargeted = {key: series for key, series in day.series.items() if key.kind is not SeriesKind.LINE_PACK}
    day = replace(day, series=untargeted, outages=(), bids=())
    problem, _ = periodic_problem(request.mesh, settings, day)
    problem = replace(problem, friction_corrections=request.initial.friction_corrections)
    grid = initial_grid(problem)
    guess = memory.warm_start.optimum if memory.warm_start else coarse_solution(problem, grid, context)
    optimum = solve_roughly(Transcription(FORMULATION, problem, grid), guess, context)
    return replace(memory, line_pack_reference=_line_pack(optimum), warm_start=memory.warm_start or WarmStart(optimum))


def _line_pack(periodic: Solution) -> Series:
    """Return a periodic solution's line pack at the edges of its elements."""
    return Series(periodic.grid.edges, for_each(rnf_of(periodic.mesh).line_pack, periodic.edge_states)[:, 0])
