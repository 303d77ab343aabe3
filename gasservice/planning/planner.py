"""Making a plan: set up the problem, search for a solution that simulation bears out, and say what it means."""

import time
from collections.abc import Callable
from datetime import timedelta

from gasservice.network import Network, SeriesSet
from gasservice.nlp import Deadline, TimeUpError
from gasservice.physics import NoSolutionError, State
from gasservice.planning.line_pack_target import with_line_pack_reference
from gasservice.planning.memory import Memory
from gasservice.planning.plans import Effort, Plan
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem_setup import periodic_problem, problem_from_state
from gasservice.planning.publishing import plan_of
from gasservice.planning.request import PlanRequest
from gasservice.planning.search import Search
from gasservice.planning.settings import PlanningSettings
from gasservice.planning.solving.context import Backends, SolveContext
from gasservice.verification import Verifier


class OutOfTimeError(NoSolutionError):
    """The search was stopped at its time limit, which says nothing of whether a plan exists."""


def plan(
    network: Network,
    forecast: SeriesSet,
    *,
    initial: State | None = None,
    horizon: timedelta | None = None,
    settings: PlanningSettings | None = None,
    previous: Plan | Memory | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Plan:
    """Plan the compressors, and the least cuts if any are needed, and verify the plan by simulation.

    Args:
        network: The pipeline.
        forecast: The requests for gas, any slack pressures and valve positions, and the outages. A series that is not
            given takes the network's nominal value.
        initial: The state to start from, at that state's own time. Without one the plan is periodic.
        horizon: How far ahead to plan, from a minute to 7 days. By default, to the forecast's end.
        settings: The choices that shape the plan, if not the default ones.
        previous: An earlier plan to carry on from. It gives the solver's start, the gas that is already committed, and
            the causes of cuts that have been accepted.
        progress: Called with the name of each step as it begins.

    Returns:
        The best plan that was found, whatever its verdict. Check `verified` before using it.

    Raises:
        InputError: The forecast, its outages, the state or the horizon do not fit the network.
        NoSolutionError: There is no plan to judge, or none was found within the time limit.
    """
    request = PlanRequest.of(network, forecast, initial=initial, horizon=horizon, settings=settings)
    memory = previous if isinstance(previous, Memory) else Memory.of(previous)
    return make_plan(request, memory, progress=progress)


def make_plan(
    request: PlanRequest,
    memory: Memory,
    backends: Backends | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Plan:
    """Do as `plan` does, with the given solvers in place of those that the settings name."""
    limit_s = request.settings.time_limit.total_seconds()
    context = SolveContext(backends or Backends.of(request.settings.solver), Deadline.after(limit_s), progress)
    try:
        return _make_plan(request, memory.on(request.mesh), context)
    except TimeUpError:
        raise OutOfTimeError(
            f"no plan was found within the time limit of {limit_s:g} s, which passed at the step "
            f'"{context.step}". A plan may still exist. Put right what the input\'s warnings name, raise time_limit, '
            "or make the problem smaller with fewer elements or longer segments."
        ) from None


def _make_plan(request: PlanRequest, memory: Memory, context: SolveContext) -> Plan:
    began = time.perf_counter()
    verifier = Verifier(request.mesh, request.horizon_forecast, request.initial, request.settings)
    memory = with_line_pack_reference(memory, request, context)
    problem, warnings = _problem_of(request, memory)
    search = Search(problem, verifier, context)
    attempt = search.run(memory.warm_start)
    effort = Effort(
        elements=attempt.solution.grid.count,
        repairs=search.repairs,
        solve_seconds=time.perf_counter() - began - search.verify_seconds,
        verify_seconds=search.verify_seconds,
        fallbacks=context.fallbacks,
    )
    return plan_of(attempt, memory, search.first_grid.edges, effort, [*warnings, *request.warnings()])


def _problem_of(request: PlanRequest, memory: Memory) -> tuple[PlanningProblem, list[str]]:
    forecast = request.horizon_forecast
    if request.initial is None:
        return periodic_problem(request.mesh, request.settings, forecast)
    return problem_from_state(request.initial, request.settings, forecast, memory), []
