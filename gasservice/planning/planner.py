"""Making a plan: set up the problem, search for a solution that simulation bears out, and say what it means."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta

from gasservice.network import Network, SeriesSet
from gasservice.nlp import Backend, Deadline, TimeUpError
from gasservice.physics import NoSolutionError, State
from gasservice.planning.attempt import Attempt
from gasservice.planning.line_pack_target import with_line_pack_reference
from gasservice.planning.memory import Memory
from gasservice.planning.plans import Effort, Plan
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem_setup import periodic_problem, problem_from_state
from gasservice.planning.provisional.search import provisional_attempt
from gasservice.planning.publishing import plan_of
from gasservice.planning.request import PlanRequest
from gasservice.planning.settings import PlanningSettings, Scheme
from gasservice.planning.solving.context import SolveContext, backends_of
from gasservice.planning.turns import best_attempts
from gasservice.verification import Verdict, Verifier

_log = logging.getLogger(__name__)

_BEYOND_LIMITS = (Verdict.FAILED, Verdict.LEAST_VIOLATION)
_PROVISIONAL_LIMIT_S = 60.0  # beyond the time limit. It mostly takes a second or two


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
        forecast: The requests for gas, any prices, bids, slack pressures and valve positions, and the outages. A series
            that is not given takes the network's nominal value.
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
    return make_plan(request, Memory.of(previous), progress=progress)


def provisional_plan(
    network: Network,
    forecast: SeriesSet,
    *,
    initial: State | None = None,
    horizon: timedelta | None = None,
    settings: PlanningSettings | None = None,
    previous: Plan | Memory | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Plan:
    """Do as `plan` does, by simulation alone."""
    request = PlanRequest.of(network, forecast, initial=initial, horizon=horizon, settings=settings)
    return make_plan(request, Memory.of(previous), backends=(), progress=progress)


def make_plan(
    request: PlanRequest,
    memory: Memory,
    backends: Sequence[Backend] | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Plan:
    """Do as `plan` does, with the given solvers in place of those that the settings name."""
    began = time.perf_counter()
    settings = request.settings
    backends = backends_of(settings.solver) if backends is None else backends
    context = SolveContext(backends, Deadline.after(settings.time_limit.total_seconds()), progress)
    verifier = Verifier(request.mesh, request.horizon_forecast, request.initial, settings)
    memory = memory.on(request.mesh)
    best: Attempt | None = None
    failure = NoSolutionError("there is no solver.")
    try:
        if backends:
            memory = with_line_pack_reference(memory, request, context)
            for attempt in best_attempts(_problem_of(request, memory)[0], memory.warm_start, verifier, context):
                best = attempt
    except TimeUpError:
        failure = _out_of_time(request, context)
        _log.info("The optimiser is stopped: %s", failure)
    except NoSolutionError as error:
        _log.info('At the step "%s", %s', context.step, error)
        failure = error

    problem, warnings = _problem_of(request, memory)
    if settings.scheme is Scheme.TRANSIENT and (best is None or best.verification.verdict in _BEYOND_LIMITS):
        context.deadline = Deadline.after(_PROVISIONAL_LIMIT_S)
        try:
            attempt = provisional_attempt(problem, memory.operation, verifier, context)
            attempt = attempt.with_outages_named_by(best) if best else attempt
            best = attempt if best is None or attempt.improves_on(best) else best
        except (TimeUpError, NoSolutionError) as error:
            _log.info("There is no plan by simulation alone: %r", error)
            failure = failure if backends or isinstance(error, TimeUpError) else error
    if best is None:
        raise failure
    effort = Effort(
        elements=best.warm_start.optimum.grid.count if best.warm_start else 0,
        repairs=context.repairs,
        solve_seconds=time.perf_counter() - began - context.verify_seconds,
        verify_seconds=context.verify_seconds,
        fallbacks=context.fallbacks,
    )
    return plan_of(best, memory, effort, [*warnings, *request.warnings()])


def _out_of_time(request: PlanRequest, context: SolveContext) -> OutOfTimeError:
    return OutOfTimeError(
        f"no plan was found within the time limit of {request.settings.time_limit.total_seconds():g} s, which passed "
        f'at the step "{context.step}". A plan may still exist. Put right what the input\'s warnings name, raise '
        "time_limit, or make the problem smaller with fewer elements or longer segments."
    )


def _problem_of(request: PlanRequest, memory: Memory) -> tuple[PlanningProblem, list[str]]:
    forecast = request.horizon_forecast
    if request.initial is None:
        return periodic_problem(request.mesh, request.settings, forecast)
    problem = problem_from_state(request.initial, request.settings, forecast, memory)
    # Elements that the settings fix are equal, and may be of too high a degree to add more of.
    may_look_ahead = request.settings.scheme is Scheme.TRANSIENT and request.settings.elements is None
    return replace(problem, longer_forecast=request.longer_forecast if may_look_ahead else None), []
