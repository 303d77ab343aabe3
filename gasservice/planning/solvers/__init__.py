"""Two solvers for one kind of nonlinear program. They know nothing of gas."""

from gasservice.planning.solvers.deadline import Deadline as Deadline, TimeUpError as TimeUpError
from gasservice.planning.solvers.ipopt import Ipopt as Ipopt
from gasservice.planning.solvers.program import (
    Affine as Affine,
    Costs as Costs,
    NodeFunction as NodeFunction,
    SeparableProgram as SeparableProgram,
)
from gasservice.planning.solvers.sqp import Sqp as Sqp
from gasservice.planning.solvers.task import Iterate as Iterate, Staging as Staging, Stopped as Stopped, Task as Task
