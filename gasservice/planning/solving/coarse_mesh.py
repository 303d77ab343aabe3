"""An initial guess for a periodic problem that has none: its solution on coarser meshes, which is far cheaper.

In time, the coarsest is one element at the mean loads. In space, a pipe's steady pressure drop is exact for any length
of segment, so a solution with long segments is close.
"""

from dataclasses import replace

from gasservice.network import Series
from gasservice.network.times import DAY_S
from gasservice.physics import Mesh
from gasservice.planning.collocation.time_grid import TimeGrid
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.statement import FORMULATION
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.settings import Solver
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.lexicographic import solve_roughly
from gasservice.planning.solving.solution import Solution

_COARSENING = 5.0
# With less than these to save, building another program costs more.
_LEAST_SAVING = 100  # unknowns at each collocation point
_LEAST_CONTROL_DAYS = 20  # controls, times the days of a horizon that is longer than one


def coarse_solution(problem: PlanningProblem, grid: TimeGrid, context: SolveContext) -> Solution | None:
    """Return the solution on the finest of the coarse meshes that are worth solving, if any is."""
    if not problem.periodic or problem.settings.solver is not Solver.SQP:
        return None
    mesh = Mesh(problem.mesh.network, _COARSENING * problem.mesh.segment_length_m)
    coarse = replace(problem, mesh=mesh) if problem.mesh.size - mesh.size >= _LEAST_SAVING else problem
    solution = None
    days = max((problem.end_s - problem.start_s) / DAY_S, 1)
    if len(problem.controls) * days >= _LEAST_CONTROL_DAYS and grid.count > 1:
        context.begin("Solving at the mean loads")
        whole = TimeGrid(grid.edges[[0, -1]], degree=1, control_degree=1, periodic=True)
        solution = solve_roughly(Transcription(FORMULATION, _at_mean_loads(coarse), whole), None, context)
    if coarse is not problem:
        context.begin("Solving on a coarse mesh")
        solution = solve_roughly(Transcription(FORMULATION, coarse, grid), solution, context)
    return solution


def _at_mean_loads(problem: PlanningProblem) -> PlanningProblem:
    forecast = problem.given_forecast
    span_s = problem.end_s - problem.start_s
    means = {key: Series.constant(one.integral() / span_s, one.start, one.end) for key, one in forecast.series.items()}
    return replace(problem, given_forecast=replace(forecast, series=means, outages=(), bids=()))
