"""Solvers for nonlinear programs that are staged in time, as those of optimal control are.

`Nlp` states a problem, and any `Backend` solves it: `Sqp` is the fast one, and `Ipopt` the general one.
"""

from gasservice.nlp.backend import Backend as Backend, Iterate as Iterate, SolverFailure as SolverFailure
from gasservice.nlp.deadline import Deadline as Deadline, TimeUpError as TimeUpError
from gasservice.nlp.ipopt import Ipopt as Ipopt
from gasservice.nlp.problem import Nlp as Nlp, StageStructure as StageStructure
from gasservice.nlp.program import (
    Affine as Affine,
    NodeFunction as NodeFunction,
    Objective as Objective,
    SeparableProgram as SeparableProgram,
)
from gasservice.nlp.sqp.iteration import Sqp as Sqp
from gasservice.nlp.sqp.projection import (
    newton_step_size as newton_step_size,
    with_states_solved as with_states_solved,
)
from gasservice.nlp.sqp.stage_lu import StageFactors as StageFactors
