"""An initial guess for a periodic problem that has none: its solution on a coarse mesh, which is far cheaper.

A pipe's steady pressure drop is exact for any length of segment, so that solution is close.
"""

from dataclasses import replace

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
_LEAST_SAVING = 100  # unknowns at each collocation point. With fewer saved, building another program costs more


def coarse_solution(problem: PlanningProblem, grid: TimeGrid, context: SolveContext) -> Solution | None:
    """Return the solution on a coarse mesh, or None if that is not worth trying."""
    mesh = Mesh(problem.mesh.network, _COARSENING * problem.mesh.segment_length_m)
    if (
        not problem.periodic
        or problem.settings.solver is not Solver.SQP
        or problem.mesh.size - mesh.size < _LEAST_SAVING
    ):
        return None
    context.begin("Solving on a coarse mesh")
    coarse = replace(problem, mesh=mesh)
    return solve_roughly(Transcription(FORMULATION, coarse, grid), None, context)
