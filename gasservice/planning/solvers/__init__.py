"""Two solvers for one kind of nonlinear program. They know nothing of gas."""

from gasservice.planning.solvers.deadline import Deadline, TimeUpError
from gasservice.planning.solvers.ipopt import Ipopt
from gasservice.planning.solvers.program import Affine, Costs, NodeFunction, SeparableProgram
from gasservice.planning.solvers.sqp import Sqp
from gasservice.planning.solvers.task import Iterate, Staging, Stopped, Task

__all__ = [
    "Affine",
    "Costs",
    "Deadline",
    "Ipopt",
    "Iterate",
    "NodeFunction",
    "SeparableProgram",
    "Sqp",
    "Staging",
    "Stopped",
    "Task",
    "TimeUpError",
]
