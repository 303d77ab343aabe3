"""Two solvers for one kind of nonlinear program. They know nothing of gas."""

from gasservice.nlp.deadline import Deadline as Deadline, TimeUpError as TimeUpError
from gasservice.nlp.ipopt import Ipopt as Ipopt
from gasservice.nlp.program import (
    Affine as Affine,
    Costs as Costs,
    NodeFunction as NodeFunction,
    SeparableProgram as SeparableProgram,
)
from gasservice.nlp.sqp import Sqp as Sqp
from gasservice.nlp.task import Iterate as Iterate, Staging as Staging, Stopped as Stopped, Task as Task
