"""What all the solves of one plan share: their solvers, their deadline, and the report of their progress."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from gasservice.nlp import Backend, Deadline, Ipopt, Sqp
from gasservice.planning.settings import Solver


class Backends(NamedTuple):
    """The solver that is tried first, and the one that takes over where it fails, if any."""

    primary: Backend
    fallback: Backend | None = None

    @classmethod
    def of(cls, solver: Solver) -> "Backends":
        """Return the solvers that the setting `solver` stands for."""
        return cls(Sqp(), Ipopt()) if solver is Solver.SQP else cls(Ipopt())


@dataclass
class SolveContext:
    """The surroundings of one plan's solves.

    Attributes:
        backends: The solvers.
        deadline: When to give up.
        on_progress: Called with the name of each step as it begins.
        step: The name of the step that is under way.
        fallbacks: How many programs have been left to the fallback solver.
    """

    backends: Backends
    deadline: Deadline
    on_progress: Callable[[str], None]
    step: str = "Setting up the problem"
    fallbacks: int = 0

    def begin(self, step: str) -> None:
        """Report that a step begins. Raises TimeUpError if the deadline has passed."""
        self.deadline.check()
        self.step = step
        self.on_progress(step)
