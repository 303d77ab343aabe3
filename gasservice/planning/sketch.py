"""A start for a periodic problem that has none: its solution on a coarse mesh, where most of the way is far cheaper.

A pipe's steady pressure drop is exact for any length of segment, so that solution is close.
"""

from dataclasses import replace

from gasservice.physics import Mesh
from gasservice.planning.elements import Elements
from gasservice.planning.priorities import Prioritiser, Tally
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.repair import first_bounds
from gasservice.planning.settings import Solver
from gasservice.planning.solution import Solution

_COARSENING = 5.0
_WORTH_SKETCHING = 100  # unknowns saved at each node in time. With fewer, building another program costs more


def sketch(problem: PlanningProblem, elements: Elements, tally: Tally) -> Solution | None:
    mesh = Mesh(problem.mesh.network, _COARSENING * problem.mesh.segment_length_m)
    if problem.settings.solver is not Solver.SQP or problem.mesh.size - mesh.size < _WORTH_SKETCHING:
        return None
    tally.progress("Solving on a coarse mesh")
    coarse = replace(problem, mesh=mesh)
    return Prioritiser(coarse, elements, tally).sketch(first_bounds(coarse, elements))
