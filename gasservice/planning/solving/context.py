"""What all the solves of one plan share: their solvers, their deadline, and the report of their progress."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gasservice.nlp import Backend, Deadline, Ipopt, Iterate, Nlp, Sqp
from gasservice.physics import NoSolutionError
from gasservice.planning.settings import Solver

_log = logging.getLogger(__name__)


def backends_of(solver: Solver) -> tuple[Backend, ...]:
    """Return the solvers that the setting `solver` stands for. Each takes over where the one before it fails."""
    return (Sqp(), Ipopt()) if solver is Solver.SQP else (Ipopt(),)


@dataclass
class SolveContext:
    """The surroundings of one plan's solves.

    Attributes:
        backends: The solvers, in the order in which they are tried.
        deadline: When to give up.
        on_progress: Called with the name of each step as it begins.
        step: The name of the step that is under way.
        fallbacks: How many programs a solver has left to the next.
        repairs: How many times the problem has been solved again.
        has_repaired_set_points: Whether set points have been kept for a repair, though they did worse than ratios.
        verify_seconds: The time spent so far on verifying.
    """

    backends: Sequence[Backend]
    deadline: Deadline
    on_progress: Callable[[str], None]
    step: str = "Setting up the problem"
    fallbacks: int = 0
    repairs: int = 0
    has_repaired_set_points: bool = False
    verify_seconds: float = 0.0

    def begin(self, step: str) -> None:
        """Report that a step begins. Raises TimeUpError if the deadline has passed."""
        self.deadline.check()
        self.step = step
        self.on_progress(step)

    def check_deadline(self, _: str) -> None:
        """Raise TimeUpError if the deadline has passed. It serves as a simulation's report of progress."""
        self.deadline.check()

    def solve(self, nlp: Nlp, guess: Iterate, *, warm: bool) -> Iterate:
        """Return the first solver's solution that there is. Raises NoSolutionError if all of them fail."""
        status = "there is none"
        for backend in self.backends:
            if backend is not self.backends[0]:
                self.fallbacks += 1
                self.begin(f"Solving with {backend.name}")
            outcome = backend.solve(nlp, guess, warm=warm, deadline=self.deadline)
            if isinstance(outcome, Iterate):
                return outcome
            status = outcome.status
            _log.info('At the step "%s", %s.', self.step, status)
        raise NoSolutionError(f"the solver found no plan: {status}.")
